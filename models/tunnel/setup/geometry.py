"""From the tables of a section to the geometry that is meshed."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ....coupling.errors import InputError
from ....fem.meshing import Cavity, Grading, Ground, Level, Path
from ....fem.meshing.ground import Drain
from ....fem.meshing.levels import heights
from ....fem.meshing.profiles import clipped, snapped
from ...spec import inside
from ..inputs.names import geometry_errors
from ..inputs.profile import Profile, path_through
from ..inputs.section import SectionInput
from ..inputs.staging import MeshSettings
from .continuum import is_regularised
from .foundations import foundation_of
from .sequence import heading_names
from .strata import boundaries
from .symmetry import check_mirrored_ground

_LINING_ELEMENTS = 166  # around the profile, by default
_SURFACE_ELEMENTS = 60  # across a model without a profile, by default
_LEVEL_ELEMENTS = 30  # along the longer side of level ground that consolidates
# At a drain, elements are this many times shorter than the way that the water has to go. That gives
# Terzaghi's settlement within 1 % from a time factor of 0.05.
_ACROSS_PATH, _DRAIN_GROWTH = 22, 0.12
_ALONG_DRAIN, _ALONG_DRAIN_OVER_TUNNEL = 1000, 120  # the most elements across the model, for a thin layer
_BAND_ELEMENTS = 3.3  # times the size at the lining: five default lengths, so that a band spans two elements
_COARSE_GROWTH = 0.7  # distorted triangles cost little accuracy where the answer is corrected anyway


class CoarseLevel(MeshSettings):
    """A mesh to search on, whose elements may grow faster than those of a user's."""


def shape_of(section: SectionInput) -> tuple[Hashable, ...]:
    """Everything that the geometry depends on, to compare two sections quickly."""
    method = section.excavation
    return (
        (section.width, section.surface, section.profile, section.openings, section.mesh),
        tuple((layer.thickness, layer.bottom) for layer in section.layers),
        tuple((building.left, building.right, building.depth) for building in section.buildings),
        method and (method.top_heading, method.temporary_invert and method.temporary_invert.rise),
    )


def ground_of(section: SectionInput) -> Ground:
    surface, layers = boundaries(section)
    assert section.width is not None
    half = section.width / 2
    cavities = tuple(_cavity(section, path, profile, surface) for path, profile in section.profiles.items())
    size = section.mesh.size or _default_size(section, cavities, section.width, surface, layers[-1][1])
    bands = _BAND_ELEMENTS if is_regularised(section) else None
    grading = Grading(size, section.mesh.doubling, section.mesh.surface, bands)
    if isinstance(section.mesh, CoarseLevel):
        grading = replace(grading, steepest=_COARSE_GROWTH)
    footings = tuple((building.left, building.right) for building in section.buildings if not building.depth)
    foundations = tuple(foundation_of(building, surface) for building in section.buildings if building.depth)
    ground = Ground(
        -half, half, surface, tuple(layers), cavities, grading, footings, foundations, section.symmetric
    )
    if section.symmetric:
        check_mirrored_ground(section, ground)
    return replace(ground, drains=tuple(_drains(section, ground))) if section.consolidates else ground


def default_size(section: SectionInput, ground: Ground) -> float:
    """The element size at the lining, in m."""
    width, base = ground.right - ground.left, ground.layers[-1][1]
    return _default_size(section, ground.cavities, width, ground.surface, base)


def _default_size(
    section: SectionInput, cavities: Sequence[Cavity], width: float, surface: Level, base: Level
) -> float:
    if cavities:
        return min(cavity.profile.length / _LINING_ELEMENTS for cavity in cavities)
    if not section.consolidates:
        return width / _SURFACE_ELEMENTS
    # Time steps are costly, and level ground or a narrow column varies little from side to side.
    longer = max(width, float(np.ptp(heights([surface, base], -width / 2, width / 2)[1])))
    return longer / (_SURFACE_ELEMENTS if section.surface or section.buildings else _LEVEL_ELEMENTS)


def _drains(section: SectionInput, ground: Ground) -> Iterator[Drain]:
    """The boundaries through which each run of undrained layers consolidates, with their grading."""
    width, scale = ground.right - ground.left, ground.grading.size / default_size(section, ground)
    least = width / (_ALONG_DRAIN_OVER_TUNNEL if ground.cavities else _ALONG_DRAIN)
    growth = min(scale * _DRAIN_GROWTH * (2 if ground.cavities else 1), ground.grading.steepest)
    curves = ["surface", *(f"layer:{name}" for name, _ in ground.layers[:-1]), "base"]
    draining, thicknesses, top = (*curves[1:-1], *section.drains), ground.thicknesses()[1], 0
    for is_undrained, run in groupby(layer.is_undrained for layer in section.layers):
        bottom = top + len(list(run))
        ends = [(curves[k], away) for k, away in ((top, 1j), (bottom, -1j)) if curves[k] in draining]
        if is_undrained and ends:
            path = float(thicknesses[top:bottom].sum(axis=0).max()) / len(ends)
            size = scale * max(path / _ACROSS_PATH, least)
            yield from (Drain(curve, size, growth, away) for curve, away in ends)
        top = bottom
    if "sides" in section.drains:
        size = scale * width / 2 / _ACROSS_PATH
        yield from (Drain("left", size, growth, -1), Drain("right", size, growth, 1))


def _cavity(section: SectionInput, path: str, profile: Profile, surface: Level) -> Cavity:
    if profile.cover is None:
        raise InputError('= "mesh" needs a mesh. Give mesh.file.', f"{path}.shape")
    own = profile.path()
    crown = complex(own.at(own.farthest(1j)))
    top = min(float(height(profile.x + crown.real)) for height in (surface.at, surface.before))
    origin = complex(profile.x, top - profile.cover - crown.imag)
    if section.excavation and section.excavation.top_heading is not None:
        walls, parts = _top_heading(section, profile, own)
    else:
        walls, parts = {}, {}
        if isinstance(profile.parts, dict):
            parts = {name: complex(*point) for name, point in profile.parts.items()}
        for index, wall in enumerate(profile.walls):
            with inside(f"{path}.walls[{index}]"), geometry_errors("points"):
                walls[wall.name] = clipped(
                    snapped(path_through(wall.points or ()), [own, *walls.values()]), own
                )
    return Cavity(
        profile.name,
        own.moved(origin),
        tuple((name, wall.moved(origin)) for name, wall in walls.items()),
        tuple((name, point + origin) for name, point in parts.items()),
        origin,
    )


def _top_heading(
    section: SectionInput, profile: Profile, own: Path
) -> tuple[dict[str, Path], dict[str, complex]]:
    assert section.excavation and section.excavation.top_heading
    height, invert = section.excavation.top_heading, section.excavation.temporary_invert
    (low, high), rise = own.bounds, invert.rise if invert else 0.0
    full, y = high.imag - low.imag, high.imag - height
    if not 0.02 * full < height < 0.98 * full:
        raise InputError(
            f"= {height:g} m leaves no {'bench' if height > full / 2 else 'heading'} in a profile {full:g} m "
            "high. Change it, or leave it out for a full face.",
            "excavation.top_heading",
        )
    with geometry_errors("excavation.top_heading"):
        feet = clipped(Path.through([complex(low.real - 1, y), complex(high.real + 1, y)]), own).points
    floor = Path.through(feet, [rise])
    inner = floor.at(floor.sample(floor.length / 200)[1:-1])
    if not own.contains(inner).all():
        raise InputError(
            f"= {rise:g} m makes the temporary invert cut through the profile. Use a smaller rise.",
            "excavation.temporary_invert.rise",
        )
    heading, bench, wall = heading_names(section, profile)
    middle = complex(floor.at(floor.length / 2))
    up, down = (Path.through([middle, middle + way * full]).crossings(own)[0][0] for way in (1j, -1j))
    return {wall: floor}, {heading: middle + 0.5j * up, bench: middle - 0.5j * down}
