"""The derivatives of many margins by the many terms of random fields.

An adjoint gives every term for a few margins, and differences give every margin along a few directions. So
some random directions first estimate each margin's slope and show which margins are alike (a sketch; Halko,
Martinsson and Tropp 2011). Those that may matter and differ from each other get the adjoint, and the others
borrow the gradient of their like. A margin that a search follows always gets its own.

Without an adjoint, every term is differenced, or every place that g reads. Only the choice of the directions
to keep then remains.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..evaluation import Evaluator
from ..fields.realisation import FieldSensitivity
from ..variables.distribution import Array
from .place_differences import place_differences
from .planes import SAME_MODE, relevant_distance
from .subspace import Subspace

Rates = Callable[[Array], Array | None]
"""From directions of standard normal space to the derivatives (directions, margins); None if runs fail."""

_FEW_MARGINS = 6  # up to this many, all cost less by the adjoint than the sketch does
_SKETCH = 6  # directions; they give a slope to within about 30 %
_OVERSTATED = 1.5  # a tangent from afar may put a margin that matters this much too far out
_MOST_ADJOINTS, _MOST_KEPT = 24, 120  # margins at one point, with an adjoint and without
_NEAREST = 2  # margins that get their own gradient even if they are alike, as the search may change to them
_ALIKE = 0.7  # the least cosine in the sketch at which a margin borrows a gradient
_CLOSE = 0.95  # without an adjoint, margins within this cosine share a direction
_EXACT, _NEGLIGIBLE = 1e-4, 0.03  # of a gradient's length, for a margin that is followed and for another
_CONFIRMED = 0.02  # of a gradient's length
_BATCH = 2**19  # numbers in the points that are run together
_KEPT_POINTS = 4  # at which the gradients are remembered, beside the first


class ByTerms(NamedTuple):
    """Gradients in the search's coordinates, and the share of each that they may miss."""

    jacobian: Array
    doubt: Array


class TermGradients:
    """The gradients by the terms for one search.

    Attributes:
        has_adjoint: Whether the limit state's `field_sensitivities` are used.
        by_places: Whether differences may be taken at the places where g reads its fields.
        explores: Whether margins that are far from the point are looked at.
        overlooked: The distances of distinct margins that might matter, but were too many to follow.
    """

    def __init__(self, evaluator: Evaluator, space: Subspace, has_adjoint: bool, by_places: bool) -> None:
        self.evaluator, self.space, self.has_adjoint, self.explores = evaluator, space, has_adjoint, True
        self.by_places = by_places
        self.overlooked: list[float] = []
        self.sensitivities: dict[tuple[bytes, int], tuple[Mapping[str, FieldSensitivity], int]] = {}
        """By point and margin, what the adjoint gave and the margin's row in that."""
        self._known: dict[bytes, dict[int, Array]] = {}

    def directions(self, u: Array, margins: Array) -> Array:
        """Those to difference along with the named axes: the point's own terms, and the sketch."""
        space = self.space
        if not self.has_adjoint or np.isfinite(margins).sum() <= _FEW_MARGINS:
            return np.empty((0, space.size))
        own = space.lift(u - space.confined(u))
        sketch = np.random.default_rng(0).standard_normal((_SKETCH * self.explores, space.size))
        sketch[:, : space.named] = 0
        return np.vstack([own / np.linalg.norm(own), sketch]) if own.any() else sketch

    def complete(
        self, u: Array, margins: Array, named: Array, further: Array, rates: Rates
    ) -> ByTerms | None:
        """The gradients by the terms.

        Args:
            u: The point, in the search's coordinates.
            margins: Those of g there.
            named: Their gradients by the named axes, in the search's coordinates.
            further: Their derivatives along `directions`.
            rates: Takes more differences there.
        """
        if self.has_adjoint and (found := self._by_adjoint(u, margins, named, further)):
            return found
        if (terms := self._differences(u, margins, rates)) is None:
            return None
        slopes = np.hypot(np.linalg.norm(named, axis=1), np.linalg.norm(terms, axis=1))
        offsets = margins - named @ u - terms @ self.space.lift(u)[self.space.named :]
        vectors = np.hstack([named[:, : self.space.named], terms])
        rows = self._chosen(margins, offsets, vectors, _CLOSE, _MOST_KEPT)
        for row in rows:
            is_needed = len(rows) <= _FEW_MARGINS
            self.space.extend(
                terms[row], (_EXACT if is_needed else _NEGLIGIBLE) * slopes[row], is_needed=is_needed
            )
        return self._projected(terms, slopes)

    def exact(
        self, u: Array, margins: Array, rows: Sequence[int], slopes: Array, rates: Rates
    ) -> Array | None:
        """The gradients by the terms of some margins, whose slopes are about `slopes`."""
        known = self._at(u)
        is_known = self.knows(u, rows) or (self.has_adjoint and self._adjoint(u, rows))
        if not is_known and self._differences(u, margins, rates) is None:
            return None
        for row, slope in zip(rows, slopes, strict=True):
            self.space.extend(known[row], _EXACT * max(slope, float(np.linalg.norm(known[row]))))
        return self.space.project(np.array([known[row] for row in rows]))

    def knows(self, u: Array, rows: Sequence[int]) -> bool:
        return all(row in self._known.get(u.tobytes(), ()) for row in rows)

    def _by_adjoint(self, u: Array, margins: Array, named: Array, further: Array) -> ByTerms | None:
        space, own = self.space, u - self.space.confined(u)
        length = float(np.linalg.norm(own))
        has_own = bool(length and len(further))
        along = further[0] if has_own else np.zeros(len(margins))
        sketch = further[int(has_own) :].T / math.sqrt(_SKETCH)
        rows = np.flatnonzero(np.isfinite(margins)).tolist()
        if len(rows) > _FEW_MARGINS:
            # The sketch holds the part along the point's own terms as well, but less surely.
            across = (
                sketch - np.outer(along, self._sketched(own / length)) if has_own and sketch.size else sketch
            )
            vectors = np.column_stack([named[:, : space.named], along, across])
            rows = self._chosen(
                margins, margins - named @ u - along * length, vectors, SAME_MODE, _MOST_ADJOINTS
            )
        if not self._adjoint(u, rows):
            return None
        terms = np.array([self._at(u)[row] for row in rows]).reshape(len(rows), -1)
        slopes = np.hypot(np.linalg.norm(named[rows], axis=1), np.linalg.norm(terms, axis=1))
        for number, (vector, slope) in enumerate(zip(terms, slopes, strict=True)):
            is_needed = number < _FEW_MARGINS
            space.extend(vector, (_EXACT if is_needed else _NEGLIGIBLE) * slope, is_needed=is_needed)
        exact = self._projected(terms, slopes)
        jacobian, doubt = _borrowed(sketch, rows, exact.jacobian, np.linalg.norm(named, axis=1))
        if has_own:
            jacobian += np.outer(along - jacobian @ own / length, own / length)
        jacobian[rows], doubt[rows] = exact
        return ByTerms(jacobian, np.where(np.isfinite(margins), doubt, 0.0))

    def _sketched(self, direction: Array) -> Array:
        """What the sketch shows of a margin whose gradient is this unit vector."""
        sketch = np.random.default_rng(0).standard_normal((_SKETCH, self.space.size))
        return sketch @ self.space.lift(direction) / math.sqrt(_SKETCH)

    def _projected(self, terms: Array, slopes: Array) -> ByTerms:
        jacobian = self.space.project(terms)
        missed = np.sqrt(np.maximum(np.sum(terms**2, axis=1) - np.sum(jacobian**2, axis=1), 0))
        doubt = missed / np.where(slopes > 0, slopes, 1)
        return ByTerms(jacobian, np.where(doubt > 2 * _EXACT, doubt, 0.0))

    def _chosen(self, margins: Array, offsets: Array, vectors: Array, same: float, most: int) -> list[int]:
        """The nearest margins, and one of each other mode that may matter.

        `offsets` are their planes' values at the origin, and `vectors` have the lengths and angles of their
        gradients.
        """
        slopes = np.linalg.norm(vectors, axis=1)
        if not len(usable := np.flatnonzero((slopes > 0) & np.isfinite(margins))):
            return [int(np.argmin(margins))]
        side = -1 if self.evaluator.system == "parallel" else 1
        betas, gaps = (side * values[usable] / slopes[usable] for values in (offsets, margins))
        units, order = vectors[usable] / slopes[usable, None], np.argsort(betas, kind="stable")
        kept = list(dict.fromkeys([int(order[0]), *np.argsort(gaps, kind="stable")[:_NEAREST].tolist()]))
        limit = _OVERSTATED * relevant_distance(max(float(betas.min()), 0.0)) if self.explores else -math.inf
        is_open = (betas < limit) & ((units @ units[kept].T).max(axis=1) < same)
        for k in order.tolist():
            if is_open[k]:
                kept.append(k)
                is_open &= units @ units[k] < same
        if len(kept) - most > len(self.overlooked):
            self.overlooked = betas[kept[most:]].tolist()
        return usable[kept[:most]].tolist()

    def _at(self, u: Array) -> dict[int, Array]:
        """The gradients by the terms that are known at a point, by margin."""
        known = self._known.setdefault(u.tobytes(), {})
        for key in list(self._known)[1:-_KEPT_POINTS]:
            if self._known[key] is not known:
                del self._known[key]
        return known

    def _adjoint(self, u: Array, rows: Sequence[int]) -> bool:
        """Whether the limit state gave these margins' gradients."""
        known, evaluator = self._at(u), self.evaluator
        if not (rows := [row for row in rows if row not in known]):
            return True
        found = evaluator.field_sensitivities(self.space.lift(u), rows)
        if found is None:
            return False
        gradients = evaluator.x.gradient(found) if found else np.zeros((len(rows), self.space.size))
        if not np.isfinite(gradients).all():
            return False
        self.sensitivities.update(((u.tobytes(), row), (found, k)) for k, row in enumerate(rows))
        known.update(zip(rows, gradients[:, self.space.named :], strict=True))
        return True

    def _differences(self, u: Array, margins: Array, rates: Rates) -> Array | None:
        """(margins, terms), from batches that hold no square matrix."""
        if not self.by_places or (terms := self._by_places(u, margins, rates)) is None:
            size, parts = self.space.size, []
            for first in range(self.space.named, size, batch := max(_BATCH // size, 8)):
                if (found := rates(np.eye(min(batch, size - first), size, first))) is None:
                    return None
                parts.append(found)
            terms = np.vstack(parts).T
        self._at(u).update(enumerate(terms))
        return terms

    def _by_places(self, u: Array, margins: Array, rates: Rates) -> Array | None:
        """None unless a difference along a random direction confirms it."""
        space = self.space
        if (found := place_differences(self.evaluator, space.lift(u), margins)) is None:
            self.by_places = False
            return None
        terms = self.evaluator.x.gradient(found)[:, space.named :]
        across = np.random.default_rng(0).standard_normal(space.size - space.named)
        if (actual := rates(np.pad(across, (space.named, 0))[None])) is None:
            return None
        # At the medians, branches may tie. No differences are right there, and the next step leaves it.
        if (
            u.any()
            and (np.abs(actual[0] - terms @ across) > _CONFIRMED * np.linalg.norm(terms, axis=1)).any()
        ):
            return None
        self.sensitivities.update(((u.tobytes(), row), (found, row)) for row in range(len(margins)))
        return terms


def _borrowed(sketch: Array, rows: Sequence[int], gradients: Array, named_slopes: Array) -> ByTerms:
    """For each margin, the multiple of one of `gradients` that fits its sketch best."""
    if not sketch.size:
        return ByTerms(np.zeros((len(sketch), gradients.shape[1])), np.ones(len(sketch)))
    lengths = np.linalg.norm(sketch, axis=1).clip(1e-150)
    cosines = sketch @ sketch[rows].T / np.outer(lengths, lengths[rows])
    like = np.abs(cosines).argmax(axis=1)
    cosine = cosines[np.arange(len(sketch)), like]
    cosine = np.where(np.abs(cosine) > _ALIKE, cosine, 0.0)
    missed = lengths * np.sqrt(np.maximum(1 - cosine**2, 0)) / np.hypot(lengths, named_slopes)
    return ByTerms((cosine * lengths / lengths[rows][like])[:, None] * gradients[like], missed.clip(_EXACT))
