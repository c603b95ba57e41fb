"""Integration points with their laws, as the argument of a function that treats each point on its own."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..mesh import Floats, Indices
from ..solver.batches import AnyLaw, Batch


class Variation(NamedTuple):
    """The law that the points of a `Piece` have in the perturbed model of this number.

    Its effect is a `share` of that model's. Several variations of one model add up.
    """

    model: int
    law: AnyLaw
    parameters: Floats
    share: float = 1.0


class Piece(NamedTuple):
    """Neighbouring points with one law. Parameters have one row, or one for each of these points."""

    law: AnyLaw
    parameters: Floats
    at: slice
    variations: Sequence[Variation] = ()

    def restricted(self, rows: Indices | slice, at: slice) -> "Piece":
        """Some of its points, counted from its first, in a new place."""

        def own(parameters: Floats) -> Floats:
            return parameters if len(parameters) == 1 else parameters[rows]

        variations = [each._replace(parameters=own(each.parameters)) for each in self.variations]
        return Piece(self.law, own(self.parameters), at, variations)


@dataclass(frozen=True, eq=False)
class Points:
    """States, and for an update the strains and the multipliers to start it from."""

    pieces: Sequence[Piece]
    state: Floats
    strain: Floats = field(default_factory=lambda: np.empty((0, 0)))
    guess: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def with_state(self, state: Floats) -> "Points":
        return Points(self.pieces, state, self.strain, self.guess)

    def take(self, rows: Indices) -> "Points":
        """The points of an update in these rising rows."""
        pieces = []
        for piece in self.pieces:
            start, stop = map(int, np.searchsorted(rows, [piece.at.start, piece.at.stop]))
            if stop > start:
                pieces.append(piece.restricted(rows[start:stop] - piece.at.start, slice(start, stop)))
        return Points(pieces, self.state[rows], self.strain[rows], self.guess[rows])

    def varied(self) -> Iterator[tuple[Variation, slice, "Points"]]:
        """Each variation, with the rows of its piece and those points under its law."""
        for _, _, at, variations in self.pieces:
            for each in variations:
                piece = Piece(each.law, each.parameters, slice(0, at.stop - at.start))
                yield each, at, Points([piece], self.state[at], self.strain[at], self.guess[at])

    def as_batch(self, like: Batch) -> Batch:
        """A batch of that kind for these points. Only its pointwise methods apply."""
        batch = copy(like)
        batch.state, batch.laws = self.state, [(each.law, each.parameters, each.at) for each in self.pieces]
        return batch
