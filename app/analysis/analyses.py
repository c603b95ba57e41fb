"""Where the analyses of one limit state come from: the model, its coarse level, and their refinements."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ...coupling.limit_state import CollapseMargins, Margins, WarmCollapseLimitState, WarmLimitState
from ...coupling.model import Refinement, Response, Values
from ...coupling.runs.neighbourhood import Neighbourhood
from ...coupling.runs.record import Record
from ...coupling.runs.runner import Runner, Stopped
from ...coupling.runs.search_path import SearchPath
from ..study.definition import StudyDefinition
from .results import SolutionData
from .solutions import solution, solve_in_full

log = logging.getLogger("calotte.study")

T = TypeVar("T")


@dataclass(frozen=True)
class Runners:
    """Those of the model and of its coarse level, if it has one, and the variants that tell the error.

    `levels` take the place of `refinements` for a design point that was corrected from the coarse level.
    """

    fine: Runner
    coarse: Runner | None = None
    refinements: Sequence[Refinement] = ()
    levels: Sequence[Refinement] = ()


class Analyses:
    """They are from cold, until `stay_near` gathers them around one point."""

    def __init__(self, study: StudyDefinition, runners: Runners) -> None:
        self._study, self._runners = study, runners
        self._paths: list[SearchPath] = []
        self._near: Neighbourhood | None = None

    @property
    def refinements(self) -> Sequence[Refinement]:
        return self._runners.levels if self._near else self._runners.refinements

    @property
    def coarse(self) -> Runner | None:
        return self._runners.coarse

    def on_coarse_level(self, work: Callable[[Runner], T]) -> T | None:
        """None if there is no such level, or it raises an error: that need not be the model's own."""
        try:
            return work(self._runners.coarse) if self._runners.coarse else None
        except Stopped:
            raise
        except Exception as error:
            log.info("The coarse level is of no use here: %r", error)
            return None

    def warm(self, margins: Margins, runner: Runner) -> WarmLimitState | WarmCollapseLimitState:
        """The limit state for a search that may wander far."""

        def new_path() -> SearchPath:
            self._paths.append(SearchPath(runner))
            return self._paths[-1]

        if isinstance(margins, CollapseMargins):
            return WarmCollapseLimitState(margins, new_path)
        return WarmLimitState(margins, new_path())

    def stay_near(self, is_sound: Callable[[Values, Record], bool]) -> Neighbourhood:
        self.release()
        self._near = Neighbourhood(self._runners.fine, is_sound)
        return self._near

    def leave(self) -> bool:
        """Go back to analyses from cold, and to the model's own refinements. Returns whether that is new."""
        near, self._near = self._near, None
        return near is not None

    def solve(self, values: Values, refinement: Refinement | None = None) -> Record:
        if self._near is None:
            return self._runners.fine.solve(values, refinement)
        if refinement is None or refinement.same_mesh:
            return self._near.solve(values, refinement)
        # A level may have the name of one of the model's own refinements, so it is stored apart.
        assert self._runners.coarse
        return self._runners.coarse.solve(values, refinement)

    def settle(self) -> None:
        """From now on analyses may run side by side."""
        if self._near:
            self._near.settle()

    def in_full(self, values: Values) -> tuple[SolutionData, Response]:
        """An analysis for the report."""
        runner = self._runners.fine
        if self._near is None:
            return solve_in_full(self._study, runner, values)
        response, whole = self._near.in_full(values)
        return solution(self._study, runner.model, values, response, whole), response

    def release(self) -> None:
        """Free the memory and the stored warm starts of all analyses so far."""
        while self._paths:
            self._paths.pop().release()
        if self._near:
            self._near.release()
