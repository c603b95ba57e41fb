"""What FORM returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..display import leading, suggest_names
from ..fields.realisation import FieldSensitivity
from ..result import Result, strict_json
from ..variables.distribution import Array
from .tangent_system import TangentSystem

CONFIDENCE = 2.0
"""So many standard errors of the correction count as its possible error."""


@dataclass(frozen=True)
class DesignPoint:
    """A point of g = 0 that is locally nearest to the origin of standard normal space.

    Attributes:
        beta: Its distance from the origin; negative if the origin fails.
        u: Its coordinates, beta * alpha.
        values: The variables there, in their own units; a `Realisation` for a field.
        alpha: The direction cosines; negative for a resistance that is correlated with no other variable.
        importance: Each variable's share of the variance of g; they sum to 1.
        margins: The indices of the margins that vanish there.
        slope: |grad g| of the first of them, in units of g per standard deviation.
        kinked: Whether the surface has a kink or a jump there.
        influence: The derivative of -g by each variable's own standard normal, scaled to a length of 1. It is
            negative for a resistance, whatever the correlations.
    """

    beta: float
    u: tuple[float, ...]
    values: Mapping[str, Any]
    alpha: Mapping[str, float]
    importance: Mapping[str, float]
    margins: tuple[int, ...]
    slope: float
    kinked: bool
    influence: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        suggest_names(self)

    @property
    def direction(self) -> Array:
        """The unit vector with u = beta * direction. Unlike `alpha`, it holds every term of a field."""
        if len(self.u) == len(self.alpha):
            return np.array(list(self.alpha.values()))
        return np.array(self.u) / math.copysign(float(np.linalg.norm(self.u)), self.beta)

    def __repr__(self) -> str:
        return f"<DesignPoint beta={self.beta:.5g}, values={leading(self.values, self.importance)}>"


@dataclass(frozen=True)
class Iterate:
    """A point at which a gradient was taken, with the system's margin there. `coarse` is its level."""

    u: tuple[float, ...]
    distance: float
    g: float
    coarse: bool = False


@dataclass(frozen=True, kw_only=True, repr=False)
class FormResult(Result):
    """A `Result` whose `beta` and `pf` belong to the nearest design point.

    With random fields they are corrected by lines through the surface, and then belong to the whole system:
    `system_beta` and `system_pf` repeat them, and `system_bounds` is None. The design points, `margin_betas`
    and `modes` stay those of first order. A verdict is undecided within two `correction_error` of its target.

    Attributes:
        design_points: All that were found, nearest first.
        system_beta: The index of the planes of all margins and design points together.
        system_pf: Their probability of failure.
        system_bounds: Bounds on that probability; Ditlevsen's for a series system.
        margin_betas: Each margin's own index, from its design point or else from its best tangent; NaN where
            model failure stopped its search, or where a correction from a coarse level passed it by.
        modes: The nearest point, in standard normal space, of each distinct failure mode that adds to pf.
        history: Every point at which a gradient was taken.
        noise: The measured scatter of g, as a distance in standard normal space.
        unresolved_beta: The distance of a nearer failure that a search predicted or met, but could not
            converge on. A verdict against a higher target is undecided.
        curved_beta: In many variables, a rough index from runs around the design points, if it differs from
            `system_beta` by more than 0.1. A verdict against a target between the two is undecided.
        first_order_beta: The distance of the nearest design point. It is `beta` unless that was corrected.
        correction_error: The standard error of a corrected beta; NaN if it is not corrected, and infinite if
            the correction failed.
        correction_converged: False if the runs were spent before that error was small. No target is then met.
        correction_lines: The number of lines behind the correction.
        discretisation_error: How far a corrected beta would move with the exact fields in place of their
            series. Without `field_sensitivities` it is a cautious estimate.
        field_sensitivities: By field, the derivatives of the governing margin at the design point, as one
            row. Empty where the terms were differenced one by one.
        tangents: What a correction that is still to come starts from.
    """

    design_points: tuple[DesignPoint, ...] = field(default=(), repr=False)
    system_beta: float = math.nan
    system_pf: float = math.nan
    system_bounds: tuple[float, float] | None = None
    margin_betas: tuple[float, ...] = field(default=(), repr=False)
    modes: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    history: tuple[Iterate, ...] = field(default=(), repr=False)
    noise: float = 0.0
    unresolved_beta: float = math.nan
    curved_beta: float = math.nan
    first_order_beta: float = math.nan
    correction_error: float = math.nan
    correction_converged: bool = True
    correction_lines: int = 0
    discretisation_error: float = math.nan
    field_sensitivities: Mapping[str, FieldSensitivity] = field(
        default_factory=dict, repr=False, compare=False
    )
    tangents: TangentSystem | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if math.isnan(self.first_order_beta):
            object.__setattr__(self, "first_order_beta", self.beta)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data.

        Returns:
            Every field by name but `field_sensitivities` and `tangents`; what is not finite becomes None.
        """
        found = strict_json(replace(self, field_sensitivities={}, tangents=None))
        del found["field_sensitivities"], found["tangents"]
        return found

    @property
    def iterations(self) -> int:
        """The number of gradients taken."""
        return len(self.history)

    def _beta_range(self) -> tuple[float, float]:
        if not self.converged:
            return math.nan, math.nan
        indices = self.beta, self.system_beta, self.unresolved_beta, self.curved_beta
        known = [beta for beta in indices if not math.isnan(beta)]
        spread = 0.0 if math.isnan(self.correction_error) else CONFIDENCE * self.correction_error
        return min(known) - spread if self.correction_converged else -math.inf, max(known) + spread
