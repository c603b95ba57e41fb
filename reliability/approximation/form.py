"""The first-order reliability method (FORM)."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Literal

import numpy as np

from .. import checks
from ..evaluation import Evaluator, LimitState, System
from ..result import ProgressCallback
from ..variables.vector import RandomVector
from .curvature_check import check_curvature
from .field_modes import search_field_modes
from .first_order import first_order_result, unconverged_result
from .form_result import FormResult
from .gradients import Differences
from .line_correction import Level, corrected, uncorrected
from .multistart import MultiStart
from .nested import NestedSearch
from .problem import Problem
from .ties import break_ties, probe_idle_variables

# The tolerance, and the number of probes. Through `nearby` each call is an analysis, good to a few digits.
_DEFAULTS, _DEFAULTS_NEARBY = (1e-5, 9), (0.01, 0)
_GLOBAL_PROBES = 3  # times as many, for a global search with fields
_LEAST_CALLS = 10  # for a correction; fewer give no standard error


def form(
    g: LimitState,
    x: RandomVector,
    *,
    search: Literal["local", "global"] = "local",
    start: Mapping[str, float] | None = None,
    gradient: Literal["auto", "adjoint", "differences", "plain"] = "auto",
    step: float | None = None,
    tolerance: float | None = None,
    max_iterations: int = 50,
    probes: int | None = None,
    correction: bool = True,
    correction_calls: int | None = None,
    seed: int | None = None,
    system: System = "series",
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: ProgressCallback | None = None,
) -> FormResult:
    """Find the most likely failure point and linearise there (Hasofer and Lind 1974).

    In standard normal space the design point u* minimises |u| subject to g(u) = 0. Then beta = |u*|, negative
    if the origin fails, and pf = Phi(-beta). The search is sequential quadratic programming, whose first step
    is that of Rackwitz and Fiessler (1978). The same input always visits the same points.

    With random fields, many slight curvatures add up. So random lines through the surface then correct beta
    and pf, and `first_order_beta` is |u*|.

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        search: "global" also starts from every local minimum of g on two spheres around the origin.
        start: Values to begin at, such as an earlier design point; the medians otherwise.
        gradient: "auto" takes differences through `g.nearby` if g has it, and `g.field_sensitivities` for
            fields unless they have few terms. "adjoint" takes those for any field, and "differences" for
            none. "plain" always calls g.
        step: The difference step in standard deviations; by default it follows the measured noise of g.
        tolerance: The accuracy of beta; 1e-5 by default, 0.01 through `g.nearby` or with fields, and never
            below the noise. From 0.01 up, a margin that lies beyond the design point gets no search of
            its own.
        max_iterations: The limit for each local search.
        probes: Calls spent on looking for a missed failure region; 9 by default, none through `g.nearby`.
            Unless it is 0, a few more check the curvature in many variables.
        correction: Whether beta is corrected where fields have more terms than one.
        correction_calls: About the most calls for that; by default 30,000, or 300 on an expensive model,
            and 600 if it has a coarse level.
        seed: Turns the directions in which further searches start, and draws the lines of the correction.
        system: "series" fails where any margin does, "parallel" where all do.
        vectorized: Whether g takes arrays of samples.
        executor: Runs g in parallel. Without one, g runs in this process.
        progress: Called with a `Progress` as the method advances.

    Returns:
        The design points, beta and pf. Unless it converged, beta is NaN and `warnings` says why.
    """
    evaluator = Evaluator(g, x, "form", system, vectorized, executor, progress)
    options = start, gradient, step, tolerance, max_iterations, probes
    if not isinstance(correction, bool):
        raise ValueError(f"correction = {correction!r} must be true or false.")
    most = (
        None if correction_calls is None else checks.count("correction_calls", correction_calls, _LEAST_CALLS)
    )
    result = run_form(evaluator, search, seed, *options, is_final=True)
    return corrected(Level(evaluator, result), seed=seed or 0, max_calls=most) if correction else result


def run_form(
    evaluator: Evaluator,
    search: str,
    seed: int | None,
    start: Mapping[str, float] | None = None,
    gradient: str = "auto",
    step: float | None = None,
    tolerance: float | None = None,
    max_iterations: int = 50,
    probes: int | None = None,
    *,
    is_final: bool = False,
) -> FormResult:
    """`form` on an evaluator. Unless it `is_final`, another method goes on and sees to the curvature."""
    checks.choice("search", search, ("local", "global"))
    checks.choice("gradient", gradient, ("auto", "adjoint", "differences", "plain"))
    model = Differences(evaluator, fast=gradient != "plain", step=step, gradient=gradient)
    default_tolerance, default_probes = _DEFAULTS_NEARBY if model.fast else _DEFAULTS
    if model.terms:
        default_tolerance = _DEFAULTS_NEARBY[0]
        default_probes = 0 if evaluator.expensive or model.has_adjoint else default_probes
    tolerance = checks.positive("tolerance", default_tolerance if tolerance is None else tolerance)
    probes = checks.count("probes", default_probes if probes is None else probes, 0)
    problem = Problem(model, tolerance, checks.count("max_iterations", max_iterations))
    seed = 0 if seed is None else checks.count("seed", seed, 0)
    u = np.zeros(evaluator.dimension) if start is None else evaluator.x.to_standard(start)

    if (origin := model.start_at_origin()) is None:
        reason = evaluator.failures[0].message if evaluator.failures else "It is minus infinity."
        message = f"The limit state has no value at the medians, so FORM cannot start. {reason}"
        return unconverged_result(model, message)
    searches = (NestedSearch if model.gate.gates else MultiStart)(problem, origin, seed)
    searches.first_search(model.space.adopt(u))
    if model.terms:
        search_field_modes(searches, _GLOBAL_PROBES * max(probes, 3) if search == "global" else probes)
    else:
        _search_further(searches, search, probes)
    searches.verify()
    result = first_order_result(searches)
    if not (is_final and result.converged):
        return result
    if result.tangents:
        return replace(uncorrected(result), **evaluator.tally())
    points = searches.found.points
    beta, warnings = check_curvature(model, points, result.system_beta, may_run=probes > 0, seed=seed)
    return replace(result, curved_beta=beta, warnings=(*result.warnings, *warnings), **evaluator.tally())


def _search_further(searches: MultiStart, search: str, probes: int) -> None:
    break_ties(searches)
    if not searches.found.points:
        searches.restart()
    if search == "global":
        searches.global_search()
    elif searches.found.points:
        searches.probe(probes)
    if probes and searches.found.points:
        probe_idle_variables(searches)
