"""Matrices that belong to a set of points. A model asks for the same points in every analysis."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from .realisation import Array

T = TypeVar("T")

_MOST_NUMBERS = 10_000_000  # about 100 MB
_MOST_ENTRIES = 256

_kept: OrderedDict[Hashable, Any] = OrderedDict()
_lock = threading.Lock()


def remembered(owner: Hashable, x: Array, y: Array, make: Callable[[], T]) -> T:
    """What `make` returns, a dense or sparse matrix; from memory if the owner had these points lately."""
    key = owner, x.tobytes(), y.tobytes()
    with _lock:
        if key in _kept:
            _kept[key] = found = _kept.pop(key)
            return found
    made = make()
    with _lock:
        _kept[key] = made
        held = sum(matrix.size for matrix in _kept.values())
        while len(_kept) > 1 and (held > _MOST_NUMBERS or len(_kept) > _MOST_ENTRIES):
            held -= _kept.popitem(last=False)[1].size
    return made
