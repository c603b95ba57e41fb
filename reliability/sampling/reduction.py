"""The few directions in which a method adapts, where fields bring thousands of variables.

A density that is fitted in all of them degenerates: its weights vary over many orders of magnitude. So the
other directions keep their standard normal density, and have no part in the weights (Uribe et al. 2021).
"""

from dataclasses import dataclass

import numpy as np

from ..evaluation import Evaluator
from ..variables.distribution import Array

_REDUNDANT = 1e-2  # of a point's length; so little outside the other directions adds nothing


@dataclass(frozen=True, eq=False)
class Reduction:
    """Coordinates along the axes of the names, and then along `basis`: orthonormal rows of further terms."""

    evaluator: Evaluator
    basis: Array

    @classmethod
    def through(cls, evaluator: Evaluator, points: Array) -> "Reduction":
        """The one that holds these points of standard normal space."""
        named = len(evaluator.x)
        basis = np.empty((0, evaluator.dimension - named))
        for point in points:
            rest = point[named:]
            for _ in range(2):  # once leaves rounding errors
                rest = rest - _combined(_components(rest[None], basis), basis)[0]
            if (length := np.sqrt(np.square(rest).sum())) > _REDUNDANT * np.sqrt(np.square(point).sum()):
                basis = np.vstack([basis, rest / length])
        return cls(evaluator, basis)

    @property
    def dimension(self) -> int:
        return len(self.evaluator.x) + len(self.basis)

    def coordinates(self, u: Array) -> Array:
        named = len(self.evaluator.x)
        return np.hstack([u[:, :named], _components(u[:, named:], self.basis)])

    def lifted(self, coordinates: Array) -> Array:
        named = len(self.evaluator.x)
        return np.hstack([coordinates[:, :named], _combined(coordinates[:, named:], self.basis)])

    def completed(self, coordinates: Array, rng: np.random.Generator) -> Array:
        """Points with these coordinates, and random in all other directions."""
        named = len(self.evaluator.x)
        rest = rng.standard_normal((len(coordinates), self.basis.shape[1]))
        rest += _combined(coordinates[:, named:] - _components(rest, self.basis), self.basis)
        return np.hstack([coordinates[:, :named], rest])


# Not matrix products: BLAS rounds by its number of threads, and a stored run is found again by its bits.
def _components(rows: Array, basis: Array) -> Array:
    return np.einsum("ij,kj->ik", rows, basis)


def _combined(weights: Array, basis: Array) -> Array:
    return np.einsum("ik,kj->ij", weights, basis)
