"""What the derivatives by the fields tell at the design point, with no further run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..fields.realisation import FieldSensitivity
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .form_result import FormResult

MESH_WARNING = "The mesh is too coarse for the field"
_MOST_GROWTH = 3.0  # of the correction at a shorter theta; a small one is mostly noise, which must not grow
_COARSE_SHARE = 0.3  # of a field's effect, at points that lie farther apart than half of theta
_MATERIAL = 0.06  # in beta; with the scatter of the correction, more could add up to 0.1
_MINOR_FIELD = 0.05  # a field with less importance hardly moves beta, however it is resolved


def beta_against_theta(result: FormResult, x: RandomVector, factors: Sequence[float]) -> Array:
    """Estimate beta for other scales of fluctuation, without a call of the limit state.

    The margin is linearised at the design point, and only its variance is computed anew. The correction is
    scaled with the share of the fields' variance that averages out, so it vanishes at theta = inf. The
    estimate is exact at a factor of 1, and shows the trend elsewhere: it knows nothing of other failure
    modes, or of how the design point moves. Run `form` again at a theta that decides anything.

    Args:
        result: A result of `form`.
        x: The random variables of that result.
        factors: Each multiplies every theta; inf is legal.

    Returns:
        beta for each factor. It is NaN if the result has no `field_sensitivities`, and where the measurements
        are at odds with a theta.
    """
    if any(not factor > 0 for factor in factors):
        raise ValueError(f"factors = {list(factors)} must all be positive.")
    if not (result.converged and result.field_sensitivities):
        return np.full(len(factors), np.nan)
    # The second row has every point act the same way, as it does in the curvature.
    rows = {
        name: replace(item, by_normal=np.vstack([item.by_normal, np.abs(item.by_normal)]))
        for name, item in result.field_sensitivities.items()
    }
    gradient = np.vstack([_gradient(result), np.zeros(x.dimension)])

    def variances(factor: float) -> Array:
        try:
            return x.variance_at(rows, factor, gradient)
        except ValueError:
            return np.full(2, np.nan)

    own, others = variances(1.0), np.array([variances(factor) for factor in factors]).reshape(-1, 2)
    uniform = variances(math.inf)[1]
    if not uniform >= own[1]:  # measurements pin a uniform field, or contradict it
        uniform = sum(item.by_normal[1].sum() ** 2 for item in rows.values())
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.nan_to_num((uniform - others[:, 1]) / (uniform - own[1]), nan=1.0).clip(0, _MOST_GROWTH)
        correction = (result.beta - result.first_order_beta) * growth
        return (result.first_order_beta + correction) * np.sqrt(own[0] / others[:, 0])


def discretisation_shift(result: FormResult, x: RandomVector) -> float:
    """How far beta would move with the exact fields; without `field_sensitivities`, about the most."""
    if not (result.converged and x.fields):
        return math.nan
    gradient = _gradient(result)
    variance = float(np.sum(gradient**2))
    if result.field_sensitivities:
        more = float(x.discretisation_error(result.field_sensitivities, gradient[None])[0])
    else:
        more = x.unresolved_variance(gradient)
    return abs(result.first_order_beta * more) / (2 * variance) if variance else math.nan


def with_discretisation_error(result: FormResult, x: RandomVector) -> FormResult:
    shift = discretisation_shift(result, x)
    warning = (
        f"The fields have too few terms for this margin, which leaves beta uncertain by about {shift:.2f}. "
        "Give them more terms."
    )
    warnings = (*result.warnings, warning) if shift > _MATERIAL else result.warnings
    return replace(result, discretisation_error=shift, warnings=warnings)


def coarse_mesh_warnings(
    sensitivities: Mapping[str, FieldSensitivity], importance: Mapping[str, float], x: RandomVector
) -> Iterator[str]:
    """Points that lie too far apart see a field as noise, which overstates the spread of its average."""
    for name, item in sensitivities.items():
        weights, theta = np.abs(item.by_normal[0]), min(x.fields[name].theta)
        if item.areas is None or importance[name] < _MINOR_FIELD or not weights.any():
            continue
        spacings = np.sqrt(item.areas)
        is_coarse = spacings > theta / 2
        if (share := weights[is_coarse].sum() / weights.sum()) > _COARSE_SHARE:
            spacing = np.average(spacings[is_coarse], weights=weights[is_coarse])
            yield (
                f"{MESH_WARNING} {name}, with theta = {theta:g} m: {share:.0%} of its effect arises where "
                f"the model reads it at points about {spacing:.2g} m apart, more than half of theta. "
                "beta may be off. Refine the mesh there."
            )


def _gradient(result: FormResult) -> Array:
    return -result.design_points[0].slope * result.design_points[0].direction
