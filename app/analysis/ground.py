"""A study's random fields in its model's ground, and what a design point says of them."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...coupling.model import SpatialModel, Table, Values
from ...coupling.outline import Outline, OutlinedModel
from ...models.calibration.field_averages import DepthFunction, FieldWeights, depths_in
from ...models.spec import inside
from ...reliability import FormResult, Result, beta_against_theta
from ...reliability.approximation.field_effects import discretisation_shift
from ...reliability.variables.field_worth import explained_share
from ..study.definition import StudyDefinition

THETA_FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, math.inf)
_CERTAIN = 38.0  # Beyond this beta no float holds pf. An exact borehole in a uniform field gives such.
_NOTHING_TO_GAIN = 5e-4  # of a margin's variance
_CELLS = 48  # along each side of a domain for which the model has no outline


@dataclass(frozen=True)
class FieldFindings:
    """One random field at a design point, in its own unit. An unknown number is NaN.

    Attributes:
        design_value: Its average there.
        mean: The same average of the mean field.
        weighted_by: "sensitivity" if that average is over the ground where the margin's sensitivity has its
            prevailing sign, weighted by it. Without an adjoint it is "area", over the whole domain.
        least: Its least value in the ground that uses it.
        largest: Its largest value there.
        next_measurement: The x and y in m at which one more measurement would tell most about the margin.
            None if the place does not matter, or if it would tell next to nothing.
        explained_variance: The share of the margin's variance that this measurement would remove.
        discretisation_error: How far beta would move if this field had all its terms.
    """

    design_value: float
    mean: float
    weighted_by: str
    least: float
    largest: float
    next_measurement: tuple[float, float] | None = None
    explained_variance: float = math.nan
    discretisation_error: float = math.nan


def depth_function(study: StudyDefinition, values: Values) -> DepthFunction | None:
    return partial(study.model.depth_below_surface, values) if isinstance(study.model, SpatialModel) else None


def outline_of(study: StudyDefinition, values: Values, name: str) -> Outline | None:
    """The model's, or else the field's domain. None if it has none, as it is the same everywhere."""
    if study.model and study.prepared is None:
        with inside("model"):
            study.prepared = study.model.prepare(study.means)
    if isinstance(study.prepared, OutlinedModel):
        return study.prepared.outline(values, name)
    domain = study.variables.fields[name].domain
    if domain is None or any(low == high for low, high in domain):
        return None
    grid = np.stack(np.meshgrid(*(np.linspace(*ends, _CELLS + 1) for ends in domain)), axis=-1)
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    return Outline(np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 2))


def field_findings(study: StudyDefinition, result: Result, values: Values, name: str) -> FieldFindings:
    """`values` are those whose geometry counts: of the design point, or of one near it that exists."""
    x, depth = study.variables, depth_function(study, values)
    field, realisation = x.fields[name], result.design_point[name]
    weights, outline = FieldWeights.of(result, name, field, depth), outline_of(study, values, name)
    across, down = (weights.x, weights.y) if outline is None else outline.triangles.mean(axis=1).T.copy()
    there = realisation(across, down, depths_in(field, depth, across, down))
    averages = weights.average(realisation), weights.average(study.means[name])
    how = "sensitivity" if weights.sign else "area"
    found = FieldFindings(*averages, how, float(there.min()), float(there.max()))
    if not (isinstance(result, FormResult) and result.converged):
        return found
    if name in result.field_sensitivities:
        alone = replace(result, field_sensitivities={name: result.field_sensitivities[name]})
        found = replace(found, discretisation_error=discretisation_shift(alone, x))
    if len(x.axes(name)) == 1:  # One place is as good as another.
        return found
    shares = explained_share(x, name, result.design_points[0].direction, across, down)
    best = int(np.argmax(shares))
    place = (float(across[best]), float(down[best])) if shares[best] > _NOTHING_TO_GAIN else None
    return replace(found, next_measurement=place, explained_variance=float(shares[best]))


def theta_table(study: StudyDefinition, search: Result | None) -> Table:
    """Empty without an adjoint, or where no field varies."""
    x = study.variables
    if not (isinstance(search, FormResult) and search.field_sensitivities and x.dimension > len(x)):
        return {}
    betas = beta_against_theta(search, x, THETA_FACTORS)
    betas[np.abs(betas) > _CERTAIN] = math.nan
    return {"theta factor": list(THETA_FACTORS), "beta": betas.tolist()} if np.isfinite(betas).any() else {}
