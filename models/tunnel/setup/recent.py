"""A small cache whose keys are not the arguments of a function."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Recent:
    """Keeps the values that were last asked for. Threads may share it."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._known: dict[Hashable, Any] = {}

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        found = self._known.get(key, self)
        if found is self:
            found = compute()
        with self._lock:
            found = self._known[key] = self._known.pop(key, found)
            if len(self._known) > self._size:
                del self._known[next(iter(self._known))]
        return found
