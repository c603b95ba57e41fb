"""Where the limit state runs out on lines whose roots are roughly known."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..evaluation import Evaluator
from ..failures import UNKNOWN_OUTCOME, is_unknown
from ..systems import gate_of
from ..variables.distribution import Array
from .ray import Crossing, Ray

# In standard deviations: the last step, which is taken without a run, and the bracket around an edge. Their
# errors fall on both sides of the roots, and so cancel in the mean.
_ROUGH, _FINE = (0.25, 0.25), (0.02, 0.03)
_FIRST_STEP, _REACH = 2.0, 8.0  # the longest, and how far beyond its guess a root is looked for
_FAR = 20.0  # a margin that is farther from 0 tells nothing more
_GAPS = 2  # runs without an answer, after which a root is extrapolated from the last that had one
_MEASURED = 0.15  # a root that lay this far from its guess has measured the slope


class RandomLine(NamedTuple):
    """origin + t direction, from t = entry on. `rates` are how fast its margins should fall."""

    origin: Array
    direction: Array
    rates: Array
    guess: float
    entry: float = -math.inf


class Roots(NamedTuple):
    """Of each line: its root, or NaN; and from where its outcome is unknown, or infinity."""

    found: Array
    unknown_from: Array


@dataclass
class RootFinder:
    """Runs lines on one model, and learns how steep they are.

    Attributes:
        is_costly: Whether runs must be spared. A numerical breakdown is then no answer, and no failure.
        counts_collapse: Whether a collapse of a costly model is a failure of this limit state.
        blocked: The number of lines whose root lay among runs without an answer.
        edges: The number that ended at failed runs which count as failure.
    """

    evaluator: Evaluator
    is_costly: bool
    counts_collapse: bool
    blocked: int = 0
    edges: int = 0

    def __post_init__(self) -> None:
        self._slopes = [1.0]

    def roots(self, lines: Sequence[RandomLine]) -> Roots:
        """The lines advance together, one batch a step."""
        slope, accuracy = float(np.median(self._slopes[-100:])), _ROUGH if self.is_costly else _FINE
        rays, roots = [], np.full(len(lines), np.nan)
        searches: dict[int, Generator[float, None, Crossing]] = {}
        for k, line in enumerate(lines):
            start = max(line.guess, line.entry)
            rays.append(Ray(float, slope, start, abs(start) + _REACH, _FIRST_STEP, _GAPS))
            searches[k] = rays[k].steps(start, *accuracy)
        while searches:
            asked = {}
            for k, steps in searches.items():
                if rays[k].bracket[1] <= lines[k].entry:
                    roots[k] = lines[k].entry
                    continue
                try:
                    asked[k] = next(steps)
                except StopIteration as end:
                    roots[k] = self._root(rays[k], end.value)
            searches = {k: searches[k] for k in asked}
            for (k, t), value in zip(asked.items(), self._values(lines, asked), strict=True):
                rays[k].values[t] = value
        return Roots(roots, np.array([_unknown_from(ray) for ray in rays]))

    def _root(self, ray: Ray, crossing: Crossing) -> float:
        if (
            crossing.kind == "root"
            and abs(crossing.distance - ray.anchor) > _MEASURED
            and len(ray.values) > 1
        ):
            self._slopes.append(ray.last_slope)
        self.edges += crossing.kind != "root" and ray.values.get(ray.bracket[1]) == -math.inf
        if crossing.kind != "blocked":
            return crossing.distance
        self.blocked += 1
        return crossing.nearest + ray.values.get(crossing.nearest, math.nan) / ray.slope

    def _values(self, lines: Sequence[RandomLine], asked: dict[int, float]) -> list[float]:
        """The system's margin, as the distance that is left to its root."""
        if not asked:
            return []
        evaluator = self.evaluator
        points = np.array([lines[k].origin + t * lines[k].direction for k, t in asked.items()])
        collapses = evaluator.failure_counts["collapse"]
        margins = evaluator.margins(points)
        failed = np.isnan(margins[:, 0])
        values = np.full(len(points), np.nan)
        if not failed.all():
            with np.errstate(over="ignore"):
                distances = margins[~failed] / np.array([lines[k].rates for k in asked])[~failed]
            values[~failed] = gate_of(evaluator.system, margins.shape[1]).value(distances).clip(-_FAR, _FAR)
        values[unknown := is_unknown(margins[:, 0])] = UNKNOWN_OUTCOME
        fails = failed & ~unknown
        if self.is_costly:  # such lines are run one by one
            fails &= self.counts_collapse and evaluator.failure_counts["collapse"] > collapses
        return np.where(fails, -np.inf, values).tolist()


def _unknown_from(ray: Ray) -> float:
    """Halfway between the first run that the model refused, and the last before it that stood."""
    distances, values = np.array(list(ray.values)), np.array(list(ray.values.values()))
    first = distances[is_unknown(values)].min(initial=math.inf)
    if math.isinf(first):
        return math.inf
    return float(first + distances[(values > 0) & (distances < first)].max(initial=-math.inf)) / 2
