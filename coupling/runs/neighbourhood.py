"""The analyses around one design point, by a model and by those refinements that share its mesh."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...reliability.fields.realisation import Realisation
from ..model import Combination, Model, Refinement, Response, ResumableSearch, Search, Values
from ..varying import Varying, varies
from .adjoints import Sensitivities, sensitivities_beside
from .differences import runs_beside
from .keys import digest, exact_values
from .record import Record
from .runner import Runner

_KEPT_WHOLE = 2  # a gradient, or the report, is asked for at one of the last points


class _Analysed(NamedTuple):
    search: Search
    record: Record


@dataclass(eq=False)
class _Run:
    """`whole` and `start` are there once this process has done the analysis. The first is large."""

    key: bytes
    values: Values
    model: Model
    parent: "_Run | None"
    record: Record | None = None
    whole: _Analysed | None = None
    start: bytes | None = None
    lock: threading.RLock = field(default_factory=threading.RLock)
    """A picture may ask for the analysis while another thread starts from it, or lets it go."""

    def analysed(self) -> _Analysed:
        with self.lock:
            if self.whole is None:
                search = self.model.search()
                assert search
                if self.parent and isinstance(search, ResumableSearch):
                    search.start_from(self.parent.warm_start())
                self.whole = _Analysed(search, Record.of(lambda: search.solve(self.values)))
                self.start = search.warm_start() if isinstance(search, ResumableSearch) else b""
            return self.whole

    def search_and_response(self) -> tuple[Search, Response]:
        search, record = self.analysed()
        return search, record.response()

    def warm_start(self) -> bytes:
        with self.lock:
            if self.start is None:
                self.analysed()
            return self.start or b""

    def let_go(self, *, start: bool = False) -> None:
        with self.lock:
            self.whole, self.start = None, None if start else self.start


class Neighbourhood:
    """The first analysis is from cold, and each later one starts from the last that `is_sound` accepts.

    These are few and large, so their warm starts are not stored. A resumed study that needs one repeats
    the analyses that led to it.
    """

    def __init__(self, runner: Runner, is_sound: Callable[[Values, Record], bool]) -> None:
        self._runner, self._is_sound = runner, is_sound
        self._runs: dict[str | None, list[_Run]] = {None: []}
        self._is_reported = False
        self._settled: int | None = None

    def settle(self) -> None:
        """No later analysis of the model serves as a start, so their order in time no longer matters."""
        self._settled = len(self._runs[None])

    def solve(self, values: Values, refinement: Refinement | None = None) -> Record:
        """After `settle`, the model and its refinements may be solved side by side."""
        record = self._run(values, refinement).record
        assert record
        return record

    def nearby(self, centre: Values, points: Sequence[Values]) -> list[Response]:
        run, returned = self._run(centre), self.solve(centre).response()
        return runs_beside(self._runner, run.key, run.values, returned, points, run.search_and_response)

    def field_sensitivities(
        self, centre: Values, combine: Callable[[Response], Sequence[Combination]]
    ) -> Sensitivities | None:
        """`combine` says which results are wanted, given the response at the centre."""
        run, combinations = self._run(centre), combine(self.solve(centre).response())
        return sensitivities_beside(self._runner, run.key, run.values, combinations, run.search_and_response)

    def in_full(self, values: Values) -> tuple[Response, Callable[[], Response] | None]:
        """The response with its tables, and a way to its detail if it came from the store."""
        self._is_reported = False
        run = self._run(values)
        whole = run.whole
        response = (whole.record if whole else self.solve(values)).response()
        self._is_reported = True
        self._let_go()
        return response, None if whole else lambda: run.analysed().record.response()

    def release(self) -> None:
        """Free the memory of the analyses."""
        for run in (run for runs in self._runs.values() for run in runs):
            run.let_go(start=True)

    def _run(self, values: Values, refinement: Refinement | None = None) -> _Run:
        runner, source = self._runner, refinement.source if refinement else None
        own = self._runs.setdefault(source, [])
        if known := next((run for run in own if _same(run.values, values)), None):
            return known
        earlier = reversed([*self._runs[None][: self._settled], *(own if source else ())])
        parent = next((run for run in earlier if run.record and self._is_sound(run.values, run.record)), None)
        key = digest(parent.key if parent else runner.root, "neighbour", source, exact_values(values))
        run = _Run(key, values, refinement.model if refinement else runner.model, parent)
        with runner.exclusive(key):
            run.record = runner.recall(key) or runner.keep(key, run.analysed().record.with_tables_only())
        if source:
            run.let_go()
        own.append(run)
        self._let_go()
        return run

    def _let_go(self) -> None:
        """After the report's analysis only margins are read, and they are in the records."""
        whole = [
            run
            for run in self._runs[None]
            if (kept := run.whole) and isinstance(kept.record.outcome, Response)
        ]
        for run in whole if self._is_reported else whole[:-_KEPT_WHOLE]:
            run.let_go()


def _same(one: Values, other: Values) -> bool:
    """Up to the rounding of the map from standard normal space."""
    return all(_is_close(one[name], other[name]) for name in one)


def _is_close(one: Any, other: Any) -> bool:
    if isinstance(one, Realisation) and isinstance(other, Realisation):
        return one.digest() == other.digest() or bool((own := one.summary()) and _same(own, other.summary()))
    if isinstance(one, Varying) and isinstance(other, Varying):
        return one == other or (one.formula.text == other.formula.text and _same(one.values, other.values))
    return not (varies(one) or varies(other)) and math.isclose(one, other, rel_tol=1e-11, abs_tol=1e-300)
