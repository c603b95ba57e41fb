"""What random fields add to the result of a search for the design point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fields.realisation import FieldSensitivity
from ..variables.distribution import Array
from .field_effects import coarse_mesh_warnings
from .form_result import DesignPoint, FormResult
from .gradients import Differences, Linearisation
from .tangent_system import LineMode, TangentSystem


def with_fields(
    result: FormResult,
    model: Differences,
    modes: Sequence[LineMode],
    plane: Linearisation | None,
    rows: Sequence[int],
) -> FormResult:
    """Add what a correction needs, and the sensitivities of the margins `rows`, which vanish at `plane`."""
    x = model.evaluator.x
    sensitivities = _field_sensitivities(model, plane, list(rows), result.design_points[0]) if plane else {}
    doubts = (*x.warnings, *coarse_mesh_warnings(sensitivities, result.importance, x))
    return replace(
        result,
        field_sensitivities=sensitivities,
        tangents=TangentSystem.of(model.space, modes) if x.dimension > len(x) else None,
        warnings=(*result.warnings, *doubts),
    )


def _field_sensitivities(
    model: Differences, plane: Linearisation, rows: list[int], point: DesignPoint
) -> dict[str, FieldSensitivity]:
    """At a corner, those of the sum of its margins that is normal to the design point."""
    if not (model.terms or model.has_adjoint):
        return {}
    if model.terms:
        parts = [model.terms.sensitivities.get((plane.u.tobytes(), row)) for row in rows]
    else:
        model.revisit(plane.u)
        given = model.evaluator.field_sensitivities(plane.u, rows)
        parts = [(given, k) if given else None for k in range(len(rows))]
    weights: Array = np.ones(1)
    if len(rows) > 1:
        gradients = model.sign * model.space.lift(plane.jacobian[rows])
        weights = np.linalg.lstsq(gradients.T, -point.slope * point.direction)[0]
    found: dict[str, FieldSensitivity] = {}
    for weight, part in zip(weights, parts, strict=True):
        if part is None:
            return {}
        for name, item in part[0].items():
            before = found[name].by_normal if name in found else 0.0
            found[name] = replace(item, by_normal=before + weight * item.by_normal[[part[1]]])
    return found
