"""FORM's planes as a model of the limit state, which tells where lines are worth running.

Each distinct mode has lines along its own direction, in the part of space where its plane is the most
exceeded. So no failure counts twice. The planes' own roots on thousands of such lines cost nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth
from scipy.special import log_ndtr, ndtr

from ..systems import Gate
from ..variables.distribution import Array
from .subspace import Space

_LEAST_COSINE = 0.1  # a plane that lines cross at a flatter angle, or not at all, counts as crossed at this
_DISTINCT = 0.8  # lines along one direction also serve the planes within this cosine
_SAME_PLANE, _MAX_PLANES = 0.995, 400
_REACH, _REACH_OF_LINES = 3.0, 2.0  # how far behind the nearest a plane still counts, and gets lines
_DEFENSIVE = 0.15  # the share of the lines that are drawn whatever the planes say (Hesterberg 1995)


@dataclass(frozen=True, eq=False)
class LineMode:
    """A direction for lines, with the planes that predict their roots.

    Attributes:
        direction: The unit vector along which g falls.
        beta: The root of the line through the origin.
        rates: How fast each margin falls along it; always positive.
        alphas: The planes' normals.
        betas: Their distances.
        gate: The system that they form.
    """

    direction: Array
    beta: float
    rates: Array
    alphas: Array
    betas: Array
    gate: Gate


def falling_rates(jacobian: Array, direction: Array) -> Array:
    least = _LEAST_COSINE * np.linalg.norm(jacobian, axis=1)
    return np.maximum(-jacobian @ direction, least).clip(1e-150)


def series_modes(alphas: Array, betas: Array, jacobians: Sequence[Array]) -> list[LineMode]:
    """Of planes in series, the first of which is the nearest. Each has the gradients of its own point."""
    kept: list[int] = [0]
    for k in np.argsort(betas, kind="stable").tolist():
        if betas[k] < betas[0] + _REACH and (alphas[kept] @ alphas[k]).max() < _SAME_PLANE:
            kept.append(k)
    kept = kept[:_MAX_PLANES]
    leading = [0]
    for k in kept:
        if betas[k] < betas[0] + _REACH_OF_LINES and (alphas[leading] @ alphas[k]).max() < _DISTINCT:
            leading.append(k)
    planes = alphas[kept], betas[kept], Gate(True, tuple(range(len(kept))))
    return [
        LineMode(alphas[k], float(betas[k]), falling_rates(jacobians[k], alphas[k]), *planes) for k in leading
    ]


@dataclass(frozen=True, eq=False)
class TangentSystem:
    """The modes, in the coordinates of the orthonormal rows of `basis`."""

    basis: Array
    modes: tuple[LineMode, ...]

    @classmethod
    def of(cls, space: Space, modes: Sequence[LineMode]) -> "TangentSystem":
        """From modes in the coordinates of a search."""
        planes = {id(mode.alphas): mode.alphas for mode in modes}
        vectors = np.vstack([*(mode.direction for mode in modes), *planes.values()])
        span = np.pad(orth(vectors[:, : space.used].T).T, ((0, 0), (0, space.dimension - space.used)))
        turned = {key: alphas @ span.T for key, alphas in planes.items()}
        own = (replace(m, direction=span @ m.direction, alphas=turned[id(m.alphas)]) for m in modes)
        return cls(space.lift(span), tuple(own))

    def direction(self, mode: int) -> Array:
        """In standard normal space."""
        return self.modes[mode].direction @ self.basis


class LinePool:
    """Many lines, as far as the planes tell them apart.

    Attributes:
        mode: That of each line.
        origins: Its point across the mode's direction, in the system's coordinates.
        roots: Where the planes fail on it.
        entries: Where it enters its mode's part of space.
        shares: The share of the lines that its mode has.
    """

    def __init__(self, system: TangentSystem, size: int, rng: np.random.Generator) -> None:
        directions = np.array([mode.direction for mode in system.modes])
        betas = np.array([mode.beta for mode in system.modes])
        shares = np.exp((log_ndtr(-betas) - log_ndtr(-betas.min())) / 2)
        counts = np.ceil(size * shares / shares.sum()).astype(int)
        self.mode = np.repeat(np.arange(len(counts)), counts)
        self.shares = (counts / counts.sum())[self.mode]
        self.origins = rng.standard_normal((len(self.mode), directions.shape[1]))
        self.roots, self.entries = np.empty((2, len(self.mode)))
        for k, mode in enumerate(system.modes):
            own = self.mode == k
            z = self.origins[own] - np.outer(self.origins[own] @ mode.direction, mode.direction)
            cosines = np.maximum(mode.alphas @ mode.direction, _LEAST_COSINE)
            self.origins[own], self.roots[own] = (
                z,
                mode.gate.value((mode.betas - z @ mode.alphas.T) / cosines),
            )
            excess = (z @ directions.T - betas + mode.beta) / np.maximum(
                1 - directions @ mode.direction, 1e-9
            )
            self.entries[own] = np.delete(excess, k, axis=1).max(axis=1, initial=-np.inf)

    def terms(self, shift: float) -> Array:
        """Their mean is the probability of the planes, if every root lies `shift` farther out."""
        return ndtr(-np.maximum(self.roots + shift, self.entries)) / self.shares

    def draw(self, count: int, shift: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Lines in proportion to their probability, and the weights that make their mean that of all."""
        terms = self.terms(shift) + 1e-300
        chances = (1 - _DEFENSIVE) * terms / terms.sum() + _DEFENSIVE / len(terms)
        picks = rng.choice(len(terms), count, p=chances / chances.sum())
        return picks, 1 / (len(terms) * chances[picks] * self.shares[picks])
