"""From the tables of a section to the geometry that is meshed."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

from ....coupling.errors import InputError
from ....fem.meshing import Cavity, Grading, Ground, Level, Path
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
    size = section.mesh.size or default_size(cavities, section.width)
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
    return ground


def default_size(cavities: Iterable[Cavity], width: float) -> float:
    """The element size at the lining, in m."""
    lengths = [cavity.profile.length / _LINING_ELEMENTS for cavity in cavities]
    return min(lengths, default=width / _SURFACE_ELEMENTS)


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
