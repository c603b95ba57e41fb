"""The few directions of standard normal space that a search with random fields ever uses.

Every iterate lies in the span of the gradients before it. So the search runs in a fixed, small number of
coordinates, and each new gradient gives a meaning to the next one that is still free. As it does not depend
on the orientation of the axes, it takes the steps that it would take in all the variables.
"""

import numpy as np

from ..variables.distribution import Array

_CAPACITY = 256  # directions among the fields' terms
_RESERVE = 64  # of them, which only the margins that a search follows may take
_ROUNDING = 1e-9  # of a vector's length


class Space:
    """The coordinates of a search without further terms: those of standard normal space itself.

    Attributes:
        dimension: The number of coordinates.
        named: The leading ones, which are axes of standard normal space.
        used: Those that have a meaning so far. All others are 0 in every point and gradient.
    """

    def __init__(self, dimension: int) -> None:
        self.dimension = self.named = self.used = dimension

    def lift(self, points: Array) -> Array:
        """From coordinates, along the last axis, to standard normal space."""
        return points

    def adopt(self, u: Array) -> Array:
        """The coordinates of a point of standard normal space."""
        return u

    def confined(self, points: Array) -> Array:
        """With only the named coordinates, for a point that no gradient led to."""
        return points * (np.arange(self.dimension) < self.named)


class Subspace(Space):
    """The first `named` of `size` axes, and orthonormal directions among the others."""

    def __init__(self, named: int, size: int) -> None:
        super().__init__(named + _CAPACITY)
        self.named = self.used = named
        self.size, self._basis = size, np.zeros((_CAPACITY, size - named))

    def lift(self, points: Array) -> Array:
        """A point gives the same bits however the basis grows, since stored runs are found by them."""
        if points.ndim > 1:
            return np.array([self.lift(point) for point in points]).reshape(len(points), self.size)
        weights = np.trim_zeros(points[self.named :], "b")
        return np.concatenate([points[: self.named], weights @ self._basis[: len(weights)]]) + 0.0

    def adopt(self, u: Array) -> Array:
        self.extend(u[self.named :], _ROUNDING * float(np.linalg.norm(u)))
        point = self.project(u[None, self.named :])[0]
        point[: self.named] = u[: self.named]
        return point

    def project(self, terms: Array) -> Array:
        """The coordinates of rows that hold the further terms alone."""
        points = np.zeros((len(terms), self.dimension))
        points[:, self.named : self.used] = terms @ self._basis[: self.used - self.named].T
        return points

    def extend(self, terms: Array, negligible: float, *, is_needed: bool = True) -> float:
        """Add the direction of a vector of further terms. Returns the length that stays outside."""
        count = self.used - self.named
        for _ in range(2):  # once leaves rounding errors (Gram-Schmidt with reorthogonalisation)
            terms = terms - (self._basis[:count] @ terms) @ self._basis[:count]
        length = float(np.linalg.norm(terms))
        if length <= negligible or count >= _CAPACITY - (0 if is_needed else _RESERVE):
            return length
        self._basis[count] = terms / length
        self.used += 1
        return 0.0
