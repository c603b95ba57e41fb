"""The reliability of the limit state `collapse`, which has a search of its own."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...coupling.limit_state import (
    ColdLimitState,
    CollapseMargins,
)
from ...coupling.model import Response, StagedModel
from ...reliability import FormResult, ModelFailure, Result
from ...reliability.approximation.collapse import REACH, find_collapse
from ...reliability.approximation.collapse_levels import correct_collapse
from ...reliability.approximation.field_bound import on_rough_ground
from ...reliability.evaluation import Evaluator
from .estimation import SURFACE_TOLERANCE, WARM_TOLERANCE, Estimate, Estimator, Verification
from .kinks import kinked_inputs

_BOUND_FIELDS = [field.name for field in fields(Result) if field.name != "converged"]
_STEPS_BACK = (0.0, 0.05, 0.15, 0.4)  # in standard deviations, to where a fresh analysis stands


class CollapseEstimator(Estimator):
    """For the model's collapse margin. Every method starts with the search, which may rule collapse out."""

    is_collapse = True
    tolerance = WARM_TOLERANCE

    def search(self) -> None:
        self.margins = CollapseMargins(self.margins.margin, self.margins.complete)
        standing = self.study.variables.means
        starts = [point for points in kinked_inputs(self.study).values() for point in points]
        found = self._on_levels(
            lambda g: find_collapse(
                self._evaluator(g),
                standing=standing,
                reach=self._reach,
                starts=starts,
                gradient=self._gradient,
            )
        )
        if found.interval and self._has_terms:
            found = on_rough_ground(found, self._evaluator(self._cold()), self.study.analysis.seed)
        self._form = found
        if found.interval and (self.method == "form" or not found.warnings):
            # A bound is no design point, but it is an answer.
            kept = {key: vars(found)[key] for key in _BOUND_FIELDS}
            self._result = Result(**kept, converged=not found.warnings)
        elif self.method == "form":
            self._result = found
        elif self.method == "sorm" and not found.tangents:
            self._result = self._estimate(self._searched)
        if found.converged:
            self._show_mechanism(found)
            self._conclude_search()

    @property
    def _reach(self) -> float:
        return max(REACH, self.study.assessed[self.name].target + 1)

    def _correct(self, rough: FormResult, evaluator: Evaluator) -> FormResult | None:
        return correct_collapse(rough, evaluator, reach=self._reach, gradient=self._gradient)

    def finish(self) -> Estimate:
        if self._form is None:
            self.search()
        if self._result is None:
            self._result = self._estimate(self._sampled())
        self.report(self.name, "done")
        return Estimate(self._result, self._form, self._verification)

    def _sampled(self) -> Any:
        """The margin is its own precursor, or one numerical breakdown would have every sample run."""
        if self.is_vectorized:
            return self._cold()
        margins = CollapseMargins(self.margins.margin, self.margins.complete, for_sampling=True)
        return ColdLimitState(margins, self.runner, margins)

    def _estimate(self, g: Any) -> Result:
        """The method's result. A limit state that the study did not ask for never stops it."""
        assert self._form is not None
        try:
            result = super()._estimate(g)
        except (ModelFailure, ValueError) as error:
            if self.name in self.study.limit_states:
                raise
            unknown: dict[str, Any] = {
                "beta": math.nan,
                "pf": math.nan,
                "calls": self._form.calls,
                "failed_runs": 0,
            }
            warning = f"{self.method} has no answer: {error}"
            return Result(method=self.method, converged=False, warnings=(warning,), **unknown)
        # SORM finds no curvature on an edge, and a rare collapse may escape every sample.
        low, high = result.beta_interval or (-math.inf, math.inf)
        if self._form.converged and not math.isfinite(result.beta) and low <= self._form.beta <= high:
            warning = f"{self.method} gave no beta for collapse, so this one is of first order."
            return replace(self._form, warnings=(*self._form.warnings, warning))
        return result

    def _show_mechanism(self, found: FormResult) -> None:
        """A fresh analysis at the design point, or as near to it as one stands."""
        self.report(self.name, "a fresh analysis at the design point")
        study, point, reason = self.study, found.design_points[0], ""
        for step in _STEPS_BACK:
            u = np.array(point.u) - step * point.direction
            values = study.values_at(study.variables.to_physical(u))
            try:
                there, response = self.analyses.in_full(values)
            except ModelFailure as failure:
                reason = str(failure)
                continue
            # That collapse is near goes without saying here.
            warnings = [f"At the design point: {text}" for text in there.warnings if "collapse" not in text]
            offset = step if point.kinked else abs(there.margins[self.name] / max(point.slope, 1e-300) - step)
            if offset > 2 * SURFACE_TOLERANCE:
                warnings.append(f"A fresh analysis leaves beta uncertain by about {offset:.2f}.")
            self._verification = Verification(there, offset, tuple(warnings), self._stage(response))
            return
        warning = f"A fresh analysis near the design point has no answer: {reason}"
        self._verification = Verification(offset=_STEPS_BACK[-1], warnings=(warning,))

    def _stage(self, response: Response) -> str:
        assert isinstance(self.study.model, StagedModel)
        return self.study.model.collapse_stage(response)
