"""What a verdict says of the stages. It is read from the tables, which a stored run has too."""

from collections.abc import Collection, Mapping

import numpy as np

from ....coupling.model import Table
from .collapse import governing_stage

MOVEMENT_RATIO = "movement / limit"
LARGEST_MOMENT = "M max [kNm/m]"
HINGES = "sections at a hinge"
YIELDED = "yielded"
LABEL = "label"
AGAINST_TIME, DAYS_IN_STAGE, TIME = "Against time", "days in stage", "time [days]"
_CAPPED_BY_HINGES = ("lining.m_max", "lining.n_min", "lining.q_max")
_CAPACITY = {"margin", "utilisation"}


def collapse_stage(stages: Table) -> str:
    """The name of the stage that comes nearest to collapse."""
    if MOVEMENT_RATIO not in stages:
        return str(stages["stage"][-1])  # the strength reduction ended in the stage that fell
    return str(stages["stage"][governing_stage(np.array(stages[MOVEMENT_RATIO], float))])


def capped_outputs(tables: Mapping[str, Table]) -> dict[str, str]:
    """The outputs that yielding keeps from growing, each with a sentence that says so."""
    bolts, found = tables.get("Bolts", {"row": (), YIELDED: ()}), {}
    for name, count in zip(bolts["row"], bolts[YIELDED], strict=True):
        if count:
            found[f"{name}.force"] = f'the bolts of "{name}" have yielded, so {name}.force cannot grow'
    if any(count > 0 for count in list(tables.get("Stages", {}).get(HINGES, ()))[-1:]):
        for name in _CAPPED_BY_HINGES:
            found[name] = f"hinges have formed in the lining, and limit {name}"
    return found


def unchecked_lining(used: Collection[str], stages: Table) -> str:
    """A sentence on the stages whose lining no limit state checks, given the outputs that they use."""
    parts = [name.split(".") for name in used if name.startswith("lining.")]
    of_lining = {name for _, name, *label in parts if not label}
    kinds = _CAPACITY if "utilisation" in stages else {name for _, name, *_ in parts}
    stages = _without_labels(stages, {own[2] for own in parts if own[2:] and own[1] in kinds})
    has_check = any("." not in name for name in used)  # a user's own, which may read any stage
    if any(name.endswith("_every_stage") for name in of_lining):
        return ""
    if "utilisation" not in stages:
        names, worst = _unchecked(stages, LARGEST_MOMENT, bool(of_lining))
        sentence = f"Not checked: the lining in {names}, with a moment of up to {worst:.4g} kNm/m."
        return sentence if names and not has_check else ""
    names, worst = _unchecked(stages, "utilisation", bool(of_lining & _CAPACITY))
    against = " against fc" if has_check or of_lining - _CAPACITY else ""
    return names and f"Not checked{against}: the lining in {names}, with a utilisation of up to {worst:.3g}."


def _without_labels(stages: Table, labels: Collection[str]) -> Table:
    if not labels or LABEL not in stages:
        return stages
    kept = [index for index, own in enumerate(stages[LABEL]) if set(own.split(", ")).isdisjoint(labels)]
    return {heading: [column[index] for index in kept] for heading, column in stages.items()}


def _unchecked(stages: Table, heading: str, last_is_checked: bool) -> tuple[str, float]:
    """The names of the stages that have a value under `heading`, and the largest."""
    values = np.array(stages.get(heading, ()), float)
    lined = np.flatnonzero(~np.isnan(values))[: -1 if last_is_checked else None]
    return ", ".join(f'"{stages["stage"][index]}"' for index in lined.tolist()), values[lined].max(initial=0)
