"""The internal length of a section's ground."""

import numpy as np

from ....fem.elements.line import GAUSS_3, line_points
from ....fem.mesh import Mesh
from ....fem.model import default_length
from ..inputs.ground import dilates_less
from ..inputs.section import SectionInput
from .strata import typical_law

# A shear band is some eight lengths wide, so this is the shortest length whose bands a mesh of under
# 20,000 unknowns resolves. A real soil's is shorter still; the numerical error tells what that would change.
_LENGTH_PER_DIAMETER = 1 / 80


def is_regularised(section: SectionInput) -> bool:
    """Whether any layer of a resolved section is a Cosserat continuum."""
    return section.regularisation.length != 0 and forms_bands(section)


def forms_bands(section: SectionInput) -> bool:
    """Whether the flow of any layer of a resolved section is not associated."""
    return not all(_is_associated(section, index) for index in range(len(section.layers)))


def _is_associated(section: SectionInput, index: int) -> bool:
    return not dilates_less(section.layers[index]) and typical_law(section, index).is_associated()


def internal_length(section: SectionInput, mesh: Mesh) -> float:
    """In m."""
    given = section.regularisation.length
    return default_internal_length(section, mesh) if given is None else given


def default_internal_length(section: SectionInput, mesh: Mesh) -> float:
    """In m. With no opening to scale it by, it is the solver's."""
    if not section.profiles:
        return default_length(mesh)
    rings = (mesh.nodes[mesh.line(f"profile:{profile.name}")] for profile in section.profiles.values())
    perimeter = min(float(line_points(ring, GAUSS_3).weights.sum()) for ring in rings)
    return _LENGTH_PER_DIAMETER * perimeter / np.pi
