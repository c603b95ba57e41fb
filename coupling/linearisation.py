"""A few margins to first order in the numbers of a response, which is what an adjoint starts from.

The margins are differenced, so any formula and any system serves. Each depends on very few of the
thousands of branches, and those are found by moving whole groups of branches at once.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .model import Combination, Entry, Response

_GROUPS = ("outputs", "components", "largest_of", "least_of")
_STEP = 1e-5  # of the largest number of an output; the differences are of second order
_LEAST_SIZE = 1e-3  # in kN and m; an output near 0 still needs a step that outlasts rounding
_SPLIT = 8  # the parts into which a group that matters is cut
_GOLDEN = 0.6180339887498949  # Its multiples give steps so unlike that their effects do not cancel.


class _Moves:
    """The numbers behind some outputs, each with a step that leaves the governing branch in place.

    An output that equals its governing branch moves with it, so ties between branches count only once.
    """

    def __init__(self, response: Response, names: Collection[str]) -> None:
        self._response = response
        self.entries: list[Entry] = []
        self._governing: dict[str, int] = {}
        self._spans: list[tuple[Any, str, slice]] = []
        steps = [step for name in response.outputs if name in names for step in self._add(name)]
        self.steps = np.concatenate([np.zeros(0), *steps])
        self.steps *= 1 + np.arange(len(self.steps)) * _GOLDEN % 1

    def _add(self, name: str) -> list[np.ndarray]:
        response, value = self._response, np.asarray(self._response.outputs[name], float)
        for group, outward in (("largest_of", 1.0), ("least_of", -1.0)):
            if name in vars(response)[group]:
                branches = np.asarray(vars(response)[group][name], float)
                governing = int(np.argmax(outward * branches))
                self._governing[name] = len(self.entries) + governing
                steps = self._span(group, name, branches) * -outward
                steps[governing] *= -1
                return [steps]
        # The sign of an output must stay that of its least component.
        found = [self._span("outputs", name, value[None]) * (1.0 if value > 0 else -1.0)]
        if name in response.components:
            branches = np.asarray(response.components[name], float)
            steps, least = self._span("components", name, branches), int(np.argmin(branches))
            steps[least] *= 1.0 if 0 < branches[least] <= 4 * steps[least] else -1.0
            found.append(steps)
        return found

    def _span(self, group: Any, name: str, numbers: np.ndarray) -> np.ndarray:
        start = len(self.entries)
        self.entries += [Entry(group, name, position) for position in range(len(numbers))]
        self._spans.append((group, name, slice(start, len(self.entries))))
        return np.full(len(numbers), _STEP * np.abs(numbers[np.isfinite(numbers)]).max(initial=_LEAST_SIZE))

    def applied(self, groups: Sequence[np.ndarray], times: float = 1.0) -> Response:
        """A response of samples: the first is unmoved, and each other one has one group of entries moved."""
        moves = np.zeros((len(groups) + 1, len(self.entries)))
        for row, group in enumerate(groups, 1):
            moves[row, group] = times * self.steps[group]
        parts: dict[str, Any] = {group: dict(vars(self._response)[group]) for group in _GROUPS}
        for group, name, span in self._spans:
            parts[group][name] = parts[group][name] + moves[:, span.start if group == "outputs" else span]
        for name, index in self._governing.items():
            parts["outputs"][name] = parts["outputs"][name] + moves[:, index]
        return replace(self._response, **parts)


def linearise(
    margins: Callable[[Response], np.ndarray],
    response: Response,
    names: Collection[str],
    wanted: Sequence[int],
) -> list[Combination]:
    """Each wanted margin as a weighted sum of the response's numbers, but for a constant.

    Args:
        margins: Gives all margins along the last axis, also for a response of many samples.
        response: The analysis about which they are linearised.
        names: The outputs that they may use.
        wanted: The positions of the margins.

    Returns:
        For each of them the derivatives that are not 0.
    """
    moves = _Moves(response, names)

    def changes(groups: Sequence[np.ndarray], times: float = 1.0) -> np.ndarray:
        found = margins(moves.applied(groups, times))[:, list(wanted)]
        with np.errstate(invalid="ignore"):
            return np.where(np.isfinite(found[0]), found[1:] - found[0], 0.0)

    groups = [np.arange(len(moves.entries))] if moves.entries else []
    while any(len(group) > 1 for group in groups):
        parts = [part for group in groups for part in np.array_split(group, min(len(group), _SPLIT))]
        groups = [part for part, change in zip(parts, changes(parts), strict=True) if change.any()]
    if not groups:
        return [{} for _ in wanted]
    indices = np.concatenate(groups)
    slopes = (2 * changes(groups) - changes(groups, 2.0) / 2) / moves.steps[indices, None]
    return [
        {moves.entries[index]: float(slope) for index, slope in zip(indices, column, strict=True) if slope}
        for column in slopes.T
    ]
