"""How FORM's beta changes with each variable's mean and standard deviation."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from ..display import ByVariable
from ..variables.vector import RandomVector
from .form_result import FormResult
from .preliminary import require_same_variables

_STEP = 1e-4  # of central differences, in standard deviations; truncation and rounding are then both tiny


@dataclass(frozen=True)
class Sensitivity:
    """The derivatives of beta by one variable's moments, per unit of that variable.

    Attributes:
        mean: d beta / d mean, at constant std.
        std: d beta / d std, at constant mean.
    """

    mean: float
    std: float


def sensitivities(result: FormResult, x: RandomVector) -> dict[str, Sensitivity]:
    """The derivatives of beta for every random variable, without a call of the limit state.

    A moment theta moves the design point's image in standard normal space, and d beta / d theta = alpha . du
    / d theta (Hohenbichler and Rackwitz 1986). Correlations stay as given, and so do the bounds of a
    lognormal, Weibull, gamma or beta variable. Any other distribution, a truncated one too, is shifted and
    stretched as a whole. With fields, the derivatives are those of `first_order_beta`.

    Args:
        result: A converged result of `form`.
        x: The random variables of that result.

    Returns:
        A `Sensitivity` by name; NaN for a variable with no finite variance, and for a field that is
        not among the result's `field_sensitivities`.
    """
    if not isinstance(result, FormResult) or not result.converged:
        raise ValueError("Sensitivities need a converged result of form().")
    require_same_variables(result, x)
    # A plain variable has a part in the first axes alone.
    point = result.design_points[0]
    alpha, z = point.direction[: len(x)], x.cholesky @ point.u[: len(x)]

    def derivative(index: int, name: str, by_mean: float, by_std: float) -> float:
        marginal = x[name]
        # Taken at constant z, because near a bound the design value may leave the shifted support.
        above, below = marginal.from_normal(z[index] + _STEP), marginal.from_normal(z[index] - _STEP)
        stretch, h, ends = (above - below) / (2 * _STEP), _STEP * marginal.std, []
        for side in (h, -h):
            moved = marginal.with_moments(marginal.mean + side * by_mean, marginal.std + side * by_std)
            shifted = z.copy()
            shifted[index] -= (moved.from_normal(z[index]) - marginal.from_normal(z[index])) / stretch
            correlated = any(name in pair for pair in x.correlation)
            factor = x.replace({name: moved}).cholesky if correlated else x.cholesky
            ends.append(alpha @ solve_triangular(factor, shifted, lower=True))
        return float(ends[0] - ends[1]) / (2 * h)

    def of(index: int, name: str) -> Sensitivity:
        if not np.isfinite(x[name].std):
            return Sensitivity(np.nan, np.nan)
        by = partial(_field_derivative, result, x) if name in x.fields else partial(derivative, index)
        return Sensitivity(by(name, 1, 0), by(name, 0, 1))

    return ByVariable({name: of(index, name) for index, name in enumerate(x)})


def _field_derivative(result: FormResult, x: RandomVector, name: str, by_mean: float, by_std: float) -> float:
    """From what the moment does at constant u to the points that the margin reads."""
    if name not in result.field_sensitivities:
        return np.nan
    field, point = x.fields[name], result.design_points[0]
    u, h, ends = np.array(point.u), _STEP * field.std, []
    is_plain = np.array([other not in x.fields for other in x])
    by_plain = -x.by_own_normals(point.direction)[: len(x)] * is_plain
    for side in (h, -h):
        try:
            moved = x.replace(
                {name: field.with_moments(field.mean + side * by_mean, field.std + side * by_std)}
            )
        except ValueError:  # a measurement or a correlation that was only just possible
            return np.nan
        values, change = moved.to_physical(u), by_plain @ moved.cholesky @ u[: len(x)]
        for other, item in result.field_sensitivities.items():
            depths = x.fields[other].depths  # A model's surface need not lie at y = 0.
            places, own = (item.x, item.y, np.clip(-item.y, *depths) if depths else None), point.values[other]
            stretch = (own.shifted(_STEP)(*places) - own.shifted(-_STEP)(*places)) / (2 * _STEP)
            steps = (values[other](*places) - own(*places)) / np.where(stretch > 0, stretch, np.inf)
            change += item.by_normal[0] @ steps / point.slope
        ends.append(change)
    return float(ends[0] - ends[1]) / (2 * h)
