"""The derivatives of an analysis by its random fields, behind the store.

A mesh has tens of thousands of points. So their places are stored once, and the derivatives in single
precision. A search gets them so rounded the first time too, and thus takes the same path when it is resumed.
"""

import hashlib
import json
import logging
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...reliability import ModelFailure
from ...reliability.fields.realisation import FieldSensitivity, Realisation
from ..model import AdjointSearch, Combination, Response, Search, Values
from .keys import digest
from .runner import Runner
from .store import VersionedStore

log = logging.getLogger("calotte.study")

Sensitivities = Mapping[str, FieldSensitivity]

_NO_ADJOINT = b"no adjoint"


def sensitivities_beside(
    runner: Runner,
    key: bytes,
    centre: Values,
    combinations: Sequence[Combination],
    analysed: Callable[[], tuple[Search, Response]],
) -> Sensitivities | None:
    """The derivatives of `combinations` at the run `key`, or None if they have no adjoint.

    `analysed` gives a search that holds the analysis at `centre`, and its response.
    """
    used = dict.fromkeys(entry.name for combination in combinations for entry in combination)
    if checks := [name for name in used if name in runner.checks]:
        runner.note(
            f'Note: the check "{checks[0]}" has no adjoint, so finite differences in every term of the '
            "fields take over, which is far slower."
        )
        return None
    weights = [[(*entry, weight) for entry, weight in combination.items()] for combination in combinations]
    if not all(math.isfinite(item[-1]) for row in weights for item in row):
        return None
    key = digest(key, "adjoint", weights)
    with runner.exclusive(key):
        runner.check_not_stopped()
        stored = runner.store.get(key)
        if stored == _NO_ADJOINT:
            return None
        if stored and (found := _decode(stored, runner.store)) is not None:
            runner.count("reused")
            return found
        computed = _compute(analysed()[0], centre, combinations, runner.shared_cores.share())
        data = _NO_ADJOINT if computed is None else _encode(computed, runner.store)
        runner.store.put(key, data)
        if computed is None:
            return None
        runner.count("computed")
        return _decode(data, runner.store)


def _compute(
    search: Search, centre: Values, combinations: Sequence[Combination], threads: int
) -> Sensitivities | None:
    if not isinstance(search, AdjointSearch):
        return None
    fields = [name for name, value in centre.items() if isinstance(value, Realisation)]
    try:
        return search.field_sensitivities(centre, combinations, fields, threads=threads)
    except ModelFailure as failure:
        log.info("The adjoint has no answer here: %s", failure)
        return None


def _encode(found: Sensitivities, store: VersionedStore) -> bytes:
    """A line of JSON, and then the derivatives. The places go into the store under their own digest."""
    head, rows = {}, []
    for name, item in found.items():
        columns = [item.x, item.y, *([] if item.areas is None else [item.areas])]
        places = np.asarray(columns, "<f8").tobytes()
        key = hashlib.sha256(places).digest()[:20]
        if store.get(key) is None:
            store.put(key, places)
        # A power of two brings the numbers into the range of single precision, and rounds nothing.
        exponent = math.frexp(float(np.abs(item.by_normal).max(initial=0.0)))[1]
        head[name] = {"places": key.hex(), "columns": len(columns), "shape": item.by_normal.shape}
        head[name]["exponent"] = exponent
        rows.append(np.ldexp(item.by_normal, -exponent).astype("<f4").tobytes())
    return json.dumps(head).encode() + b"\n" + b"".join(rows)


def _decode(data: bytes, store: VersionedStore) -> Sensitivities | None:
    """None if the places are lost."""
    text, _, floats = data.partition(b"\n")
    found, rest = {}, np.frombuffer(floats, "<f4")
    for name, head in json.loads(text).items():
        places = store.get(bytes.fromhex(head["places"]))
        if places is None:
            return None
        (margins, points), size = head["shape"], math.prod(head["shape"])
        x, y, *areas = np.frombuffer(places, "<f8").reshape(head["columns"], points).copy()
        by_normal = np.ldexp(rest[:size].astype(float), head["exponent"]).reshape(margins, points)
        found[name], rest = FieldSensitivity(x, y, by_normal, *areas), rest[size:]
    return found
