"""Standard normal fields as sums of waves with standard normal coefficients.

This is the spectral representation (Shinozuka and Deodatis 1996). Cutting the spectrum off would lose
variance at every point, and scaling up the rest would overstate that of averages. So the variance beyond
the cutoff goes to the shorter of the waves that are kept: a point has all of it, and an average next to none.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .correlation import MODELS
from .grid import Structure, choose_waves
from .memo import remembered
from .realisation import Array
from .waves import Waves

_NUMBERS_AT_ONCE = 50_000  # coefficients; the work of so many stays in the processor's cache


class Expansion:
    """Several fields on the same waves, so that they can be correlated term by term.

    The terms are reflected so that the first is the fields' average over the domain, scaled to unit
    variance. A field that is the same everywhere has that term alone.

    Attributes:
        terms: The number of terms of each field.
        unresolved: The share of each field's variance that was moved to longer waves.
    """

    def __init__(self, structures: Sequence[Structure], refinement: float = 1.0) -> None:
        self.structures = tuple(structures)
        self.waves = across, down = choose_waves(structures, refinement)
        self.terms = [1 if s.is_uniform else across.terms * down.terms for s in structures]
        self._amplitudes: list[Array] = []
        self._averages: list[Array] = []
        self.unresolved: list[float] = []
        for structure in structures:
            if structure.is_uniform:
                amplitudes, average, moved = np.ones(1), np.ones(1), 0.0
            else:
                variances, _, moved = _variances(structure, across, down)
                amplitudes = np.sqrt(variances)[np.ix_(across.of_terms, down.of_terms)].ravel()
                sides = [w.averages(*side) for w, side in zip(self.waves, structure.domain, strict=True)]
                average = amplitudes * np.outer(*sides).ravel()
            self._amplitudes.append(amplitudes)
            self._averages.append(_unit(average))
            self.unresolved.append(moved)

    @cached_property
    def _leading(self) -> Array:
        return _unit(np.sum([average for average in self._averages if len(average) > 1], axis=0))

    @cached_property
    def _mirror(self) -> Array:
        """The axis of the Householder reflection that swaps the first wave and the leading term."""
        return _unit(np.r_[self._leading[0] + 1, self._leading[1:]])

    def _reflected(self, rows: Array) -> Array:
        return 2 * (rows * self._mirror).sum(axis=1, keepdims=True) * self._mirror - rows

    def overlap(self, first: int, second: int) -> float:
        """The correlation of two fields at one point, if their terms were the same."""
        a, b = self._amplitudes[first], self._amplitudes[second]
        if np.array_equal(a, b):
            return 1.0
        across, down = self.waves
        cosines = (a * b).reshape(across.terms, down.terms)[: across.count + 1, : down.count + 1]
        return float(cosines.sum())

    def alignment(self, field: int) -> float:
        """The correlation of a field's average with its first term: 1, unless the fields differ."""
        return float((self._averages[field] * self._leading).sum()) if self.terms[field] > 1 else 1.0

    def values(self, field: int, terms: Array, x: Array, y: Array) -> Array:
        """From (samples, terms) to the field at the points, (samples, points)."""
        if self.terms[field] == 1:
            return np.repeat(terms, len(x), axis=1)
        (across, down), spline = self.waves, self._spline(x, y)
        values = np.empty((len(terms), len(x)))
        for rows in self._batches(len(terms), field):
            coefficients = (self._reflected(terms[rows]) * self._amplitudes[field]).T
            halfway = across.to_knots(coefficients.reshape(across.terms, -1))
            knots = down.to_knots(_swapped(halfway, down.terms))
            values[rows] = (spline @ knots.reshape(spline.shape[1], -1)).T
        return values

    def transposed(self, field: int, weights: Array, x: Array, y: Array) -> Array:
        """The transpose of `values`, from (rows, points) to (rows, terms)."""
        if self.terms[field] == 1:
            return weights.sum(axis=1, keepdims=True)
        (across, down), spline = self.waves, self._spline(x, y)
        terms = np.empty((len(weights), self.terms[field]))
        for rows in self._batches(len(weights), field):
            halfway = down.from_knots((spline.T @ weights[rows].T).reshape(len(down.knots), -1))
            coefficients = across.from_knots(_swapped(halfway, len(across.knots)))
            by_row = np.ascontiguousarray(coefficients.reshape(self.terms[field], -1).T)
            terms[rows] = self._reflected(by_row * self._amplitudes[field])
        return terms

    def from_moved(self, field: int, by_terms: Array) -> float:
        """The variance of by_terms . terms that comes from what was moved to longer waves."""
        if self.terms[field] == 1:
            return self.unresolved[field] * float(by_terms[0]) ** 2
        across, down = self.waves
        shares = _variances(self.structures[field], across, down)[1][np.ix_(across.of_terms, down.of_terms)]
        return float(np.square(self._reflected(by_terms[None])[0]) @ shares.ravel())

    def _batches(self, rows: int, field: int) -> list[slice]:
        size = max(_NUMBERS_AT_ONCE // self.terms[field], 1)
        return [slice(first, first + size) for first in range(0, rows, size)]

    def _spline(self, x: Array, y: Array) -> sparse.csr_array:
        across, down = self.waves

        def make() -> sparse.csr_array:
            (i, along_x), (j, along_y) = across.stencil(x), down.stencil(y)
            columns = (j[:, :, None] * len(across.knots) + i[:, None, :]).astype(np.int32)
            weights = along_y[:, :, None] * along_x[:, None, :]
            starts = np.arange(len(x) + 1, dtype=np.int32) * (i.shape[1] * j.shape[1])
            shape = len(x), len(across.knots) * len(down.knots)
            return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=shape)

        return remembered(self.waves, x, y, make)


def _unit(vector: Array) -> Array:
    return vector / math.sqrt(np.square(vector).sum())


def _swapped(values: Array, middle: int) -> Array:
    """From (a, middle x rest) to (middle, a x rest)."""
    return values.reshape(len(values), middle, -1).transpose(1, 0, 2).reshape(middle, -1)


def _variances(structure: Structure, across: Waves, down: Waves) -> tuple[Array, Array, float]:
    """The variance at each pair of wavenumbers; and the share from beyond the cutoffs, of each and of all."""

    def scaled(waves: Waves, axis: int) -> tuple[Array, Array, float, Array]:
        if not structure.varies(axis):
            # All of the variance counts as beyond a cutoff of zero, and goes to the constant term.
            nothing = np.zeros(waves.count + 1)
            return nothing, nothing, 0.0, np.r_[1.0, nothing[1:]]
        theta = structure.theta[axis]
        return theta * waves.wavenumbers, theta * waves.widths, theta * waves.cutoff, waves.shortest

    model = MODELS[structure.model]
    (a, width_a, end_a, rest_a), (b, width_b, end_b, rest_b) = scaled(across, 0), scaled(down, 1)
    parts = (
        model.spectrum(a[:, None], b) * np.outer(width_a, width_b),
        np.outer(model.strip(a, end_b) * width_a, rest_b),
        np.outer(rest_a, model.strip(b, end_a) * width_b),
        model.corner(end_a, end_b) * np.outer(rest_a, rest_b),
    )
    variances = parts[0] + parts[1] + parts[2] + parts[3]
    own = parts[2 if not structure.varies(0) else 1 if not structure.varies(1) else 0]
    ends = [end for axis, end in enumerate((end_a, end_b)) if structure.varies(axis)]
    moved = sum(model.corner(end, 0.0) for end in ends) - (model.corner(*ends) if len(ends) == 2 else 0.0)
    return variances / variances.sum(), (variances - own) / variances.clip(1e-300), moved
