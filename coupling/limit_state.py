"""A model and a margin as the limit state that the reliability methods take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..reliability import ModelFailure
from ..reliability.evaluation import System
from .errors import InputError
from .linearisation import linearise
from .margin import Margin, SystemMargin
from .model import Combination, Model, Response, Values
from .runs.adjoints import Sensitivities
from .runs.keys import digest, exact_values
from .runs.neighbourhood import Neighbourhood
from .runs.record import Record, refused
from .runs.runner import Runner
from .runs.search_path import SearchPath

_COLLAPSED = -1.0  # what a margin of the form u_limit / u - 1 tends to
_FAR_BEYOND = -0.1  # such a margin, once the ground has moved a tenth more than its limit


@dataclass(frozen=True)
class Margins:
    """From the variables and a response to the smooth margins of one limit state."""

    margin: Margin | SystemMargin
    complete: Callable[[Values], Values]
    """Adds the derived values to the variables."""

    @property
    def system(self) -> System:
        return self.margin.kind if isinstance(self.margin, SystemMargin) else "series"

    def joined(self) -> "Margins":
        """As one series or parallel system, with any that are nested in it reduced to their values."""
        return self

    def __call__(self, values: Values, response: Response) -> np.ndarray:
        if isinstance(self.margin, SystemMargin):
            return self.margin.components(values, response)
        return self.margin.smooth(values, response)

    def combinations(self, values: Values, wanted: Sequence[int], response: Response) -> list[Combination]:
        """The margins at the positions `wanted`, to first order in the response's numbers."""
        return linearise(partial(self, values), response, self.margin.names, wanted)

    def of(self, values: Values, record: Record) -> np.ndarray | ModelFailure:
        if isinstance(record.outcome, ModelFailure):
            return record.outcome
        margins = self(values, record.outcome)
        if record.outcome.collapse and np.isnan(margins).any():
            return ModelFailure(record.outcome.collapse, collapse=True)
        return margins

    def is_sound_start(self, values: Values, record: Record) -> bool:
        """Whether the next analysis may start from this one."""
        return isinstance(record.outcome, Response) and not record.outcome.collapse


@dataclass(frozen=True)
class CollapseMargins(Margins):
    """The margins against collapse, which no collapsed structure has, whatever outputs outlast it."""

    for_sampling: bool = False
    """Whether to give one margin, which is negative at a collapse: that is then no failed run."""

    def of(self, values: Values, record: Record) -> np.ndarray | ModelFailure:
        found = super().of(values, record)
        if isinstance(record.outcome, Response) and record.outcome.collapse:
            found = ModelFailure(record.outcome.collapse, collapse=True)
        if not self.for_sampling:
            return found
        if isinstance(found, ModelFailure):
            return np.full(1, _COLLAPSED) if found.collapse else found
        return found.min(keepdims=True)

    def is_sound_start(self, values: Values, record: Record) -> bool:
        margins = self.of(values, record)
        return not isinstance(margins, ModelFailure) and margins.min() >= _FAR_BEYOND


class VectorizedLimitState:
    """For a plain formula or a closed form: takes arrays, and is cheaper to repeat than to store."""

    def __init__(self, margins: Margins, model: Model | None) -> None:
        self._margins, self._model = margins, model

    def __call__(self, /, **variables: np.ndarray) -> np.ndarray:
        values = self._margins.complete(variables)
        try:
            response = self._model.solve(values) if self._model else Response()
        except InputError as error:
            raise refused(error) from None
        margins = self._margins(values, response)
        return np.broadcast_to(margins, (len(next(iter(variables.values()))), margins.shape[-1]))


class ColdLimitState:
    """Every point is an analysis from cold, so no result depends on the order or the place of the runs.

    `watched` holds the least of the margins `watch` at each point of the latest batch, or NaN.
    """

    def __init__(self, margins: Margins, runner: Runner, watch: Margins | None = None) -> None:
        self._margins, self._runner, self._watch = margins, runner, watch
        self.watched: list[float] = []

    def __call__(self, /, **variables: float) -> np.ndarray:
        (result,) = self.batch([variables])
        if isinstance(result, ModelFailure):
            raise result
        return result

    def batch(self, points: Sequence[Values]) -> list[np.ndarray | ModelFailure]:
        values = [self._margins.complete(point) for point in points]
        found, self.watched = {}, [math.nan] * len(points)
        for i, record in self._runner.solve_many(values):
            found[i] = self._margins.of(values[i], record)
            if self._watch and isinstance(other := self._watch.of(values[i], record), np.ndarray):
                self.watched[i] = float(other.min())
        return [found[index] for index in range(len(points))]


class WarmLimitState:
    """For one search: each analysis starts from the last, and a gradient reuses its factorisations."""

    difference_step = 1e-5

    def __init__(self, margins: Margins, path: SearchPath | Neighbourhood) -> None:
        self._margins, self._path = margins, path

    def __call__(self, /, **variables: float) -> np.ndarray:
        values = self._margins.complete(variables)
        margins = self._margins.of(values, self._path.solve(values))
        if isinstance(margins, ModelFailure):
            raise margins.restated()
        return margins

    def nearby(self, centre: Values, points: Sequence[Values]) -> np.ndarray:
        values = [self._margins.complete(point) for point in points]
        responses = self._path.nearby(self._margins.complete(centre), values)
        return np.array([self._margins(*pair) for pair in zip(values, responses, strict=True)])

    def field_sensitivities(self, centre: Values, margins: Sequence[int]) -> Sensitivities | None:
        values = self._margins.complete(centre)
        return self._path.field_sensitivities(values, partial(self._margins.combinations, values, margins))


class WarmCollapseLimitState:
    """Starts cold after a run far beyond the limit. From there, ground that would stand may fall as well."""

    difference_step = WarmLimitState.difference_step

    def __init__(self, margins: Margins, new_path: Callable[[], SearchPath]) -> None:
        self._begin = lambda: WarmLimitState(margins, new_path())
        self._current = self._begin()
        self._solved_by: dict[bytes, WarmLimitState] = {}

    def __call__(self, /, **variables: float) -> np.ndarray:
        margins = self._current(**variables)
        self._solved_by[digest(exact_values(variables))] = self._current
        if margins.min() < _FAR_BEYOND:
            self._current = self._begin()
        return margins

    def nearby(self, centre: Values, points: Sequence[Values]) -> np.ndarray:
        return self._solver_of(centre).nearby(centre, points)

    def field_sensitivities(self, centre: Values, margins: Sequence[int]) -> Sensitivities | None:
        return self._solver_of(centre).field_sensitivities(centre, margins)

    def _solver_of(self, centre: Values) -> WarmLimitState:
        """Derivatives are true only beside the very analysis that gave the centre's margins."""
        return self._solved_by.get(digest(exact_values(centre)), self._current)
