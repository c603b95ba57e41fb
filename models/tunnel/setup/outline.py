"""The lines of a section, and the ground in it that uses a random field."""

import numpy as np

from ....coupling.outline import Outline
from ....fem.mesh import Floats
from ...spec.varying import varying_numbers
from ..inputs.section import SectionInput
from .site import Site
from .strata import surface_level

_ALONG = [0, 2, 1]  # the nodes of a side, from one end to the other
_BUILDING_HEIGHT = 0.06  # of the model's; it is only a sign


def outline(section: SectionInput, site: Site, field: str) -> Outline:
    """For a resolved section. A field that no layer uses is shown in all of them."""
    mesh = site.mesh
    uses = [any(field in n.fields for n in varying_numbers(layer).values()) for layer in section.layers]
    soils = [soil for soil in site.soils if not soil.basement and (uses[soil.layer] or not any(uses))]
    corners = np.concatenate([mesh.region(soil.name)[:, :3] for soil in soils])
    built = [mesh.line(name) for name in mesh.lines if name.startswith(("profile:", "wall:", "basement:"))]
    return Outline(
        mesh.nodes[corners],
        [mesh.nodes[sides[:, _ALONG]] for sides in site.layer_outlines],
        [
            *(mesh.nodes[sides[:, _ALONG]] for sides in built),
            *(_house(site, building.left, building.right) for building in section.buildings),
        ],
    )


def _house(site: Site, left: float, right: float) -> Floats:
    feet = surface_level(site.mesh, np.array([left, right]))
    roof = feet.max() + _BUILDING_HEIGHT * np.ptp(site.mesh.nodes[:, 1])
    return np.array([[[left, feet[0]], [left, roof], [right, roof], [right, feet[1]]]])
