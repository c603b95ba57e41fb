"""What a system and its parts say of each other.

A series system fails wherever one of its parts does, and each part of a parallel system fails wherever the
system does. So of each such pair, the one that includes the other's failures cannot be the safer. Where it
comes out so, its search has missed a failure that the other has found.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from graphlib import TopologicalSorter

from ...reliability import FormResult, Result
from ...reliability.approximation.form_result import CONFIDENCE
from ..study.definition import StudyDefinition
from .numerical_error import CORRECTION
from .results import AssessmentData

_SLACK = 0.05  # in beta; two searches for one design point agree far better


def probability_index(result: Result) -> float:
    """The index of the whole limit state's pf. FORM's beta is only the distance of its nearest point."""
    if isinstance(result, FormResult) and math.isfinite(result.system_beta):
        return result.system_beta
    return result.beta


def coherent(study: StudyDefinition, states: Mapping[str, AssessmentData]) -> dict[str, AssessmentData]:
    """The assessments, with none safer than one whose failures it includes."""
    included: dict[str, list[str]] = {name: [] for name in states}
    for outer, inner in _inclusions(study):
        if outer in states and inner in states and outer not in _below(inner, included):
            included[outer].append(inner)
    found = dict(states)
    for name in TopologicalSorter(included).static_order():
        for inner in included[name]:
            is_part = name in study.assessed[inner].parts
            if is_part and _is_chance(found[name].result, found[inner].result):
                found[inner] = _moved(found[inner], found[name].result)
            else:
                found[name] = _no_safer(found[name], found[inner], "its system" if is_part else "its part")
    return found


def _inclusions(study: StudyDefinition) -> Iterator[tuple[str, str]]:
    for name, state in study.assessed.items():
        yield from ((name, part) for part in state.series or ())
        yield from ((part, name) for part in state.parallel or ())


def _below(name: str, included: Mapping[str, list[str]]) -> set[str]:
    names = [name]
    for outer in names:
        names += [inner for inner in included[outer] if inner not in names]
    return set(names)


def _range(result: Result) -> tuple[float, float]:
    if isinstance(result, FormResult) and math.isfinite(error := CONFIDENCE * result.correction_error):
        return result.beta - error, result.beta + error
    return result.beta_interval or (probability_index(result),) * 2


def _is_sampled(result: Result) -> bool:
    """FORM's correction for fields samples lines."""
    is_corrected = isinstance(result, FormResult) and math.isfinite(result.correction_error)
    return bool(result.converged and (result.interval or is_corrected))


def _is_chance(outer: Result, inner: Result) -> bool:
    """Whether two sampled betas are in the wrong order by no more than their scatter."""
    is_sampled = _is_sampled(outer) and _is_sampled(inner)
    return is_sampled and outer.beta > inner.beta and _range(outer)[0] <= _range(inner)[1] + _slack(outer)


def _slack(result: Result) -> float:
    """A corrected beta has the tolerance of its search beside its scatter."""
    return 0.0 if result.interval else _SLACK


def _moved(state: AssessmentData, to: Result) -> AssessmentData:
    """With another's beta. The verdict rests on the interval, which stays, if it holds that beta."""
    own = state.result
    if own.interval:
        interval = min(own.interval[0], to.pf), max(own.interval[1], to.pf)
        without = own.pf_without_failed * to.pf / own.pf
        result = replace(own, beta=to.beta, pf=to.pf, interval=interval, pf_without_failed=without)
        targets = [state.target]
    else:
        assert isinstance(own, FormResult)
        result = replace(own, beta=to.beta, pf=to.pf, system_beta=to.beta, system_pf=to.pf)
        error = (state.numerical_error or 0.0) - state.error_sources.get(CORRECTION, 0.0)
        targets = [state.target - error, state.target + error]
    is_same = all(result.verdict(target) == own.verdict(target) for target in targets)
    return replace(state, result=result, verdict=state.verdict if is_same else "undecided")


def _no_safer(outer: AssessmentData, inner: AssessmentData, relation: str) -> AssessmentData:
    own, other = outer.result, inner.result
    if _is_chance(own, other):
        return _moved(outer, other)
    if not (other.converged and math.isfinite(other.beta)):
        return outer
    has_beta, error = math.isfinite(own.beta), inner.numerical_error or 0.0
    misses = other.verdict(outer.target - error) == "not met"
    is_safer = _range(own)[0] > _range(other)[1] + _SLACK
    if not (is_safer or (misses and not outer.verdict.startswith("not met"))):
        return outer
    verdict = outer.verdict.partition(",")[0]
    reason = (
        f'It cannot be safer than {relation} "{inner.name}", whose beta is {probability_index(other):.2f}'
    )
    if own.interval and has_beta and not other.interval:
        # A first-order beta may be the one that errs, so it replaces no sampled one.
        if verdict == "met" and other.verdict(outer.target) != "met":
            verdict = "undecided"
        warning = f"{reason} by {other.method}. One of the two is off: sample both with adaptive_sampling."
        return _qualified(outer, verdict, warning) if is_safer else outer
    if misses:
        verdict = "not met"
    elif other.verdict(outer.target + error) != "met" and verdict == "met":
        verdict = "undecided"
    if not is_safer:
        return _qualified(outer, verdict, f"{reason}.")
    warning = f"{reason}, so that result stands in for its own, which missed those failures. It may be lower."
    result = replace(other, calls=own.calls)
    taken = replace(inner, name=outer.name, target=outer.target, result=result)
    return _qualified(taken, verdict, warning)


def _qualified(state: AssessmentData, verdict: str, warning: str) -> AssessmentData:
    verdict += "" if verdict == "undecided" else ", with warnings"
    return replace(state, verdict=verdict, warnings=(*state.warnings, warning))
