"""Fields that are correlated with each other: from their terms to their normal values, and back."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..fields.correlation import MODELS
from ..fields.expansion import Expansion
from ..fields.kriging import rowwise
from ..fields.memo import remembered
from .boreholes import Boreholes
from .distribution import Array
from .field import RandomField

_NUMBERS_AT_ONCE = 4_000_000  # in a block of covariances between points and measurements


@lru_cache(maxsize=16)
def expansion_of(fields: tuple[RandomField, ...], refinement: float) -> Expansion:
    return Expansion([field.structure for field in fields], refinement)


@lru_cache(maxsize=16)
def group_of(
    names: tuple[str, ...], fields: tuple[RandomField, ...], coherence: tuple[float, ...], refinement: float
) -> "FieldGroup":
    """Kept, so that a worker builds a group once, however many realisations it receives."""
    return FieldGroup(names, fields, coherence, refinement)


class FieldGroup:
    """A member is a field's position in the group. Its terms are an array of shape (samples, terms).

    Attributes:
        coherence: The correlation matrix of the members' corresponding terms.
        measured: The members that have measurements.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        fields: tuple[RandomField, ...],
        coherence: tuple[float, ...],
        refinement: float,
    ) -> None:
        self._definition = names, fields, coherence, refinement
        self.names, self.fields = names, fields
        self.expansion = expansion_of(fields, refinement)
        self.coherence = np.reshape(coherence, (len(fields), len(fields)))
        self.measured = [k for k, field in enumerate(fields) if field.measurements]
        self._sites = [field.measured[:2] for field in fields]
        text = repr(([field.digest() for field in fields], coherence, refinement))
        self.digest = hashlib.sha256(text.encode()).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return group_of, self._definition

    @cached_property
    def boreholes(self) -> Boreholes:
        covariance = np.vstack([self._covariances(k, *self._sites[k]) for k in self.measured])
        return Boreholes(self.names, self.fields, (covariance + covariance.T) / 2)

    def corrections(self, terms: Sequence[Array]) -> Array:
        """What the measurements add, (samples, measurements), from the terms of the measured members."""
        simulated = [
            self.expansion.values(k, own, *self._sites[k])
            for k, own in zip(self.measured, terms, strict=True)
        ]
        return self.boreholes.kriging.corrections(np.hstack(simulated))

    def normals(self, member: int, terms: Array, corrections: Array | None, x: Array, y: Array) -> Array:
        """The underlying normal field, (samples, points)."""
        z = self.expansion.values(member, terms, x, y)
        if corrections is not None:
            for block, influences in self._influences(member, x, y):
                z[:, block] += rowwise(corrections, influences)
        return z

    def moments(self, member: int, x: Array, y: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of the underlying normal field, given the measurements."""
        mean, variance = np.zeros(len(x)), np.ones(len(x))
        for block, influences in self._influences(member, x, y):
            mean[block] = rowwise(self.boreholes.kriging.scores[None], influences)[0]
            variance[block] -= np.square(influences).sum(axis=1)
        return mean, np.sqrt(np.maximum(variance, 0.0))

    def transposed(self, member: int, weights: Array, x: Array, y: Array) -> Iterator[tuple[int, Array]]:
        """The derivatives of weights . normals by the terms, as parts to add up for each member."""
        yield member, self.expansion.transposed(member, weights, x, y)
        if self.measured and len(x):
            parts = [rowwise(weights[:, block], matrix.T) for block, matrix in self._influences(member, x, y)]
            by_simulated = self.boreholes.kriging.transposed(np.sum(parts, axis=0))
            ends = np.cumsum([len(self.fields[k].measurements) for k in self.measured])
            for k, own in zip(self.measured, np.split(by_simulated, ends[:-1], axis=1), strict=True):
                yield k, self.expansion.transposed(k, own, *self._sites[k])

    def _influences(self, member: int, x: Array, y: Array) -> Iterator[tuple[slice, Array]]:
        if not self.measured:
            return
        kriging = self.boreholes.kriging

        def of(x: Array, y: Array) -> Array:
            owner = self.digest, member
            return remembered(owner, x, y, lambda: kriging.influences(self._covariances(member, x, y)))

        size = _NUMBERS_AT_ONCE // len(kriging.scores)
        for first in range(0, len(x), size):
            block = slice(first, first + size)
            yield block, of(x[block], y[block])

    def _covariances(self, member: int, x: Array, y: Array) -> Array:
        """Of a member at some points with every measured value, (points, measurements).

        Rough fields take the exact function, since measurements may lie closer than the shortest wave. It
        is known only if they all have one theta. Smooth fields take that of their waves, which is as good,
        and keeps a nearly singular matrix consistent with the values that it corrects.
        """
        first = self.fields[0]
        model = MODELS[first.model]
        is_known = model.is_rough and all(
            (f.model, f.theta) == (first.model, first.theta) for f in self.fields
        )
        columns = []
        for k in self.measured:
            xs, ys = self._sites[k]
            if is_known:
                lags = (x[:, None] - xs) / first.theta[0], (y[:, None] - ys) / first.theta[1]
                columns.append(self.coherence[member, k] * model.at(*lags))
                continue
            shared = min(self.expansion.terms[member], self.expansion.terms[k])
            for site in np.eye(len(xs)):
                terms = np.zeros((1, self.expansion.terms[member]))
                terms[:, :shared] = self.expansion.transposed(k, site[None], xs, ys)[:, :shared]
                columns.append(self.coherence[member, k] * self.expansion.values(member, terms, x, y).T)
        return np.hstack(columns)
