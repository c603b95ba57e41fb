"""The warm analyses of one search, behind the store."""

import copy
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import partial

from ...reliability import ModelFailure
from ..model import Combination, Response, ResumableSearch, Search, Values
from .adjoints import Sensitivities, sensitivities_beside
from .differences import runs_beside
from .keys import digest, exact_values
from .record import Record
from .runner import Runner

# Warm starts are large, and a gradient is taken at one of the last few points.
_STARTS_KEPT = 5
_DROPPED = b"dropped"  # in the place of one that a search on the same path might still want


class SearchPath:
    """The warm analyses of one search.

    A warm result depends a little on those before it, so its key chains theirs. Searches that
    begin alike thus share their first runs, and a resumed search replays its path from the store.
    It goes on from the warm start that was stored with the run before.
    """

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._search: Search | None = None
        self._returned: OrderedDict[bytes, tuple[bytes, Response]] = OrderedDict()
        """The latest points, with their keys and the responses that were handed out."""
        self._computed: dict[bytes, Response] = {}
        """The responses computed in this process. After a resume they differ a little from those stored."""
        self._chain: list[bytes] = []
        """The keys of the path so far."""
        self._values: dict[bytes, Values] = {}
        self._last_key: bytes | None = None
        """The key of the last analysis computed in this process."""

    def solve(self, values: Values) -> Record:
        runner, point = self._runner, digest(exact_values(values))
        key = digest(self._chain[-1] if self._chain else runner.root, point)
        self._chain.append(key)
        self._values[key] = values
        with runner.exclusive(key):
            record = runner.recall(key) or runner.keep(key, self._compute(key, values))
        if not isinstance(record.outcome, ModelFailure):
            self._returned[point] = key, record.outcome
            self._returned.move_to_end(point)
        return record

    def _compute(self, key: bytes, values: Values) -> Record:
        search = self._search or self._open_search()
        if key in self._computed:
            return Record(self._computed[key])
        search = self._restored(search, key)
        record = Record.of(lambda: search.solve(values)).without_detail()
        self._keep_start(search, key)
        if not isinstance(record.outcome, ModelFailure):
            self._computed[key] = record.outcome
            if key == self._chain[0]:
                self._runner.forks[key] = copy.copy(search), record.outcome
        return record

    def _restored(self, search: Search, key: bytes) -> Search:
        """The search as it stood before this analysis."""
        earlier, store = self._chain[: self._chain.index(key)], self._runner.store
        if (earlier[-1] if earlier else None) == self._last_key:
            return search
        start = store.get(digest(earlier[-1], "start")) if earlier else b""
        is_lost = start == _DROPPED or (not start and store.store.was_damaged)
        if is_lost and (fresh := self._runner.model.search()):
            # The run must come out as it would have, so the path up to it is walked again.
            self._search, self._computed = fresh, {}
            for step in earlier:
                Record.of(partial(fresh.solve, self._values[step]))
            return fresh
        if isinstance(search, ResumableSearch):
            search.start_from(start or b"")
        return search

    def _keep_start(self, search: Search, key: bytes) -> None:
        self._last_key = key
        if isinstance(search, ResumableSearch):
            self._runner.store.put(digest(key, "start"), search.warm_start())
            if len(self._chain) > _STARTS_KEPT + 1:  # the first is shared with the other searches
                self._drop_start(self._chain[-_STARTS_KEPT - 1])

    def _drop_start(self, key: bytes) -> None:
        if self._runner.store.get(digest(key, "start")) not in (None, b"", _DROPPED):
            self._runner.store.put(digest(key, "start"), _DROPPED)

    def _open_search(self) -> Search:
        if fork := self._runner.forks.get(self._chain[0]):
            self._search, self._computed[self._chain[0]] = copy.copy(fork[0]), fork[1]
            self._last_key = self._chain[0]
        else:
            self._search = self._runner.model.search()
        assert self._search is not None
        return self._search

    def nearby(self, centre: Values, points: Sequence[Values]) -> list[Response]:
        key, returned, analysed = self._centre(centre)
        return runs_beside(self._runner, key, centre, returned, points, analysed)

    def field_sensitivities(
        self, centre: Values, combine: Callable[[Response], Sequence[Combination]]
    ) -> Sensitivities | None:
        """`combine` says which results are wanted, given the response at the centre."""
        key, returned, analysed = self._centre(centre)
        return sensitivities_beside(self._runner, key, centre, combine(returned), analysed)

    def _centre(self, centre: Values) -> tuple[bytes, Response, Callable[[], tuple[Search, Response]]]:
        """The key of its run, the response that was handed out, and a way to a search that holds it."""
        point = digest(exact_values(centre))
        if point not in self._returned:
            self.solve(centre).response()
        key, returned = self._returned[point]

        def analysed() -> tuple[Search, Response]:
            computed = self._computed.get(key) or self._compute(key, centre).response()
            assert self._search is not None
            return self._search, computed

        return key, returned, analysed

    def release(self) -> None:
        """The search is over: free its analyses, and its stored starts but for the shared first."""
        for key in self._chain[1:][-_STARTS_KEPT:]:
            self._drop_start(key)
        self._search, self._last_key = None, None
        self._computed.clear()
