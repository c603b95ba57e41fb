"""The surface and the undersides of layers, as a user draws them."""

from typing import Annotated

from pydantic import Field

from ....coupling.errors import InputError
from ....fem.meshing import Level
from ....fem.meshing.levels import ROUNDING
from ...spec import Coordinate

Polyline = Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=1)]

_UPRIGHT = 1e-3 - 1e-9  # m; points nearer than this along x lie above one another


def level(points: float | Polyline, field: str) -> Level:
    if not isinstance(points, tuple):
        return Level((complex(0, points),))
    found = [complex(*points[0])]
    for x, y in points[1:]:
        last = found[-1]
        if x < last.real - ROUNDING:
            raise InputError(
                f"x = {x:g} follows x = {last.real:g}. List the points from left to right. A fault or a cut "
                "may be upright, with the same x twice, but cannot overhang.",
                field,
            )
        point = complex(x if x >= last.real + _UPRIGHT else last.real, y)
        if len(found) > 1 and found[-2].real == point.real:
            if (y - last.imag) * (last - found[-2]).imag < 0:
                raise InputError(f"at x = {x:g} it runs up and down again. Give that gap a width.", field)
            found.pop()
        if abs(point - found[-1]) >= _UPRIGHT:
            found.append(point)
    return Level(tuple(found))
