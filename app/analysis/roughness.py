"""The error in beta from what a random field does within single elements.

An element feels such variation as its average. Real ground is softer and weaker than that, by about half the
squared CoV: the geometric mean in place of the arithmetic one. Two meshes agree at a design point, whose
fields are smooth, and on rough ground their difference is mostly scatter. So this is estimated from the
sensitivities, with the variance in waves that are shorter than twice the spacing of the points.
"""

import math
from contextlib import suppress

import numpy as np

from ...coupling.errors import InputError
from ...coupling.model import AveragingModel, Values
from ...coupling.varying import Places, evaluate, realisations, value_at, with_field_shifted
from ...models.spec import Spec
from ...reliability import FieldSensitivity, FormResult, RandomField
from ...reliability.fields.correlation import MODELS
from ..study.definition import StudyDefinition
from .ground import depth_function

_SAFETY = 1.25  # Roache's (1994) factor on an estimated error
_SPACINGS, _PLACES = 16, 64  # at which the variance is computed, and the contrast
_MOST_CONTRAST = 1.5  # a number that passes through zero has no CoV


def roughness_errors(study: StudyDefinition, form: FormResult) -> dict[str, float]:
    """By field; for those whose sensitivities are known with their areas."""
    if not form.converged:
        return {}
    values, slope, found = study.values_at(form.design_point), form.design_points[0].slope, {}
    for name, item in form.field_sensitivities.items():
        if item.areas is not None and len(study.variables.axes(name)) > 1:
            path, contrast = _leading_number(study, values, name, item)
            factor = study.model.averaging(path) if isinstance(study.model, AveragingModel) else 1.0
            shares = _within_elements(study.variables.fields[name], factor * np.sqrt(item.areas))
            found[name] = _SAFETY * abs(float(item.by_normal[0] @ shares)) * contrast / 2 / slope
    return found


def _within_elements(field: RandomField, spacings: np.ndarray) -> np.ndarray:
    """The share of the variance that points so far apart cannot resolve."""
    nodes = np.geomspace(spacings.min(), spacings.max(), _SPACINGS)
    model, thetas = MODELS[field.model], [theta for theta in field.theta if math.isfinite(theta)]
    resolved = [math.prod(1 - model.corner(math.pi * theta / h, 0.0) for theta in thetas) for h in nodes]
    return 1 - np.interp(spacings, nodes, resolved)


def _leading_number(
    study: StudyDefinition, values: Values, name: str, item: FieldSensitivity
) -> tuple[str, float]:
    """The path of the model's number that is most like the field, and the CoV that it has from that.

    The field may be its logarithm, say. Other numbers, such as psi = phi - 30, only follow it.
    """
    own = float(np.fmin(study.variables.fields[name].cov, _MOST_CONTRAST))
    if not (isinstance(study.model, Spec) and (depth := depth_function(study, values))):
        return "", own
    shares = np.cumsum(np.abs(item.by_normal[0]))
    picks = np.searchsorted(shares, shares[-1] * (np.arange(_PLACES) + 0.5) / _PLACES)
    places = Places(item.x[picks], item.y[picks], depth(item.x[picks], item.y[picks]))
    ends, contrasts = [with_field_shifted(values, name, step) for step in (-1.0, 1.0)], {}
    for path, text in study.model.expressions().items():
        # Some of the places may lie in another layer, where this formula need not hold.
        with suppress(InputError), np.errstate(all="ignore"):
            if name in realisations(evaluate(text.formula, values)):
                low, high = (value_at(evaluate(text.formula, end), places) for end in ends)
                contrasts[path] = float(np.nansum(np.abs(high - low)) / np.nansum(np.abs(high + low)))
    usable = [(path, min(contrast, _MOST_CONTRAST)) for path, contrast in contrasts.items() if contrast > 0]
    return min(usable, key=lambda pair: abs(math.log(pair[1] / own)), default=("", own))
