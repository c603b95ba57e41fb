"""Pair what the stages of a half model dig and build with its image, and find what has none."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....fem.mesh import Floats, Indices, Mesh
from ....fem.meshing.mirror import Mirror
from ..inputs.section import SectionInput
from ..inputs.staging import CONSTRUCTION_KEYS
from .bolts import bolt_heads, bolt_rows
from .sequence import Sequence, divisions
from .site import Site
from .symmetry import are_equal, check_alike, lone_buildings, refusal

_SAME_HEAD = 0.005  # m between bolts that count as one
_WALL_KEYS = ("thickness", "joint", "bearing")
_BOLT_KEYS = ("length", "spacing", "diameter", "E", "capacity", "bond")


def unpaired(section: SectionInput, sequence: Sequence, site: Site) -> dict[str, float | Floats]:
    """Refuse what is not symmetric. Returns for `halved` what stands for its own image in a mesh file."""
    mesh, mirror = site.mesh, site.mirror
    assert mirror
    images = dict(mesh.remember("images", lambda: _images(section, mesh, mirror)))
    for path, profile in section.profiles.items():
        for index, wall in enumerate(profile.walls):
            image = next(w for p in section.profiles.values() for w in p.walls if w.name == images[wall.name])
            check_alike(section, wall, image, _WALL_KEYS, f"{path}.walls[{index}]")
    shares: dict[str, float | Floats] = {
        f"{kind}:{building.name}": 1.0
        for building in lone_buildings(section, mirror.axis)
        for kind in ("building", "raft", "storeys")
    }
    for name, image_name, heads in _bolt_images(section, mesh, mirror.axis):
        images[name] = image_name or name
        if image_name is None:
            is_on_axis = np.abs(heads[site.bolts[name].bolt, :1]) <= _SAME_HEAD
            shares[f"bolts:{name}"] = np.where(is_on_axis, 0.5, 1.0)
    _check_stages(section, sequence, images)
    return shares


def _images(section: SectionInput, mesh: Mesh, mirror: Mirror) -> dict[str, str]:
    """The name of the image of each opening, part and wall. In a mesh file each includes its own."""
    count = len(mesh.triangles) // 2
    profiles = section.profiles.values()
    cuts = [divisions(section, profile) for profile in profiles]
    parts = {part: mesh.regions[f"part:{part}"] for names, _ in cuts for part in names}
    images = _pairs({part: triangles % count for part, triangles in parts.items()})
    walls = {wall.name: mesh.line(f"wall:{wall.name}") for _, listed in cuts for wall in listed}
    images |= _pairs({name: mirror.source[sides[:, 2]] for name, sides in walls.items()})
    # A part may have the name of its opening, so the openings are listed apart.
    rings = {f"opening:{each.name}": mesh.line(f"profile:{each.name}") for each in profiles}
    return images | _pairs({name: mirror.source[sides[:, 2]] for name, sides in rings.items()})


def _pairs(in_half: Mapping[str, Indices]) -> dict[str, str]:
    """Groups are images of each other if they come to the same in the half."""
    return {
        name: next((other for other in in_half if other != name and members[0] in in_half[other]), name)
        for name, members in in_half.items()
    }


def _bolt_images(section: SectionInput, mesh: Mesh, axis: float) -> Iterator[tuple[str, str | None, Floats]]:
    """Each row's name, that of its image or None if a mesh file implies it, and its heads from the axis."""
    rows = bolt_rows(section)
    heads = [bolt_heads(mesh, opening, row)[0] - (axis, 0) for _, opening, row in rows]
    for (path, _, row), own in zip(rows, heads, strict=True):
        facing = [
            other for (_, _, other), at in zip(rows, heads, strict=True) if _are_same(own * (-1, 1), at)
        ]
        is_on_one_side = (own[:, 0] >= -_SAME_HEAD).all() or (own[:, 0] <= _SAME_HEAD).all()
        if not facing and section.mesh.file and is_on_one_side:
            yield row.name, None, own
            continue
        if not facing:
            first, last = row.angles
            cause = f'the bolts of "{row.name}", from {first:g} to {last:g} degrees, have no images'
            remedy = "Give the bolts of both sides, as with angles = [-90, 90]"
            raise refusal(section, cause, remedy, f"{path}.angles")
        # Rows that share their heads, such as short bolts and long ones, pair off in the order given.
        twins = [other.name for (_, _, other), at in zip(rows, heads, strict=True) if _are_same(own, at)]
        image = facing[min(twins.index(row.name), len(facing) - 1)]
        check_alike(section, row, image, _BOLT_KEYS, path)
        if len(twins) != len(facing):
            raise refusal(section, f'one side has more rows at "{row.name}"', "Add their images", path)
        yield row.name, image.name, own


def _are_same(points: Floats, others: Floats) -> bool:
    distances = np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)
    return len(points) == len(others) and bool(distances.max() <= _SAME_HEAD)


def _check_stages(section: SectionInput, sequence: Sequence, images: Mapping[str, str]) -> None:
    for index, stage in enumerate(sequence.stages[1:]):
        for key in CONSTRUCTION_KEYS:
            given, prefix = getattr(stage, key), "opening:" * (key == "volume_loss")
            shares = given if isinstance(given, dict) else dict.fromkeys(given, 1.0)
            for name, share in shares.items():
                image = images[prefix + name].removeprefix(prefix)
                if are_equal(share, shares.get(image)):
                    continue
                if section.excavation or not section.stages:
                    cause = "this table drives the tubes one after the other"
                    raise refusal(section, cause, "List stages that drive both at once", "excavation")
                cause = f'stage "{stage.name}" does not treat "{name}" as it does its image "{image}"'
                raise refusal(section, cause, "Give both the same", f"stages[{index}].{key}")
