"""The same section with more load steps, a shorter internal length, or another mesh."""

from ..inputs.section import SectionInput
from ..inputs.staging import Regularisation, Stage
from .clock import LEAST_STEPS, load_steps
from .continuum import default_internal_length, forms_bands, internal_length
from .geometry import CoarseLevel, default_size
from .site import Site

_MESH_RATIO = 1.5  # above the 1.3 that tells the mesh's error from the solver's (Celik and others 2008)
_COARSEST_WITH_LEVELS = 1.2  # times the default; on a coarser mesh, half the length would hardly show
_LEVEL_RATIO = 3.0  # an analysis costs about an eighth, and beta lies a step away


def with_twice_the_steps(section: SectionInput, site: Site) -> SectionInput:
    """The time steps, and the periods of young concrete, are doubled with the load steps."""

    def doubled(stage: Stage) -> int | None:
        steps = load_steps(section, stage, site.fills.get(stage.name))
        if stage.consolidate is not None:
            return 2 * max(steps, LEAST_STEPS)
        return 2 * steps if stage.steps or stage.name in site.fills else None

    stages = tuple(stage.model_copy(update={"steps": doubled(stage)}) for stage in section.stages)
    return section.model_copy(update={"steps": 2 * section.steps, "stages": stages})


def with_a_shorter_length(section: SectionInput, at_means: float, default: float) -> SectionInput:
    """Half the length, and no more than the default: two that are both too long for a band would agree.

    A formula is halved as it stands, since half of its mean may be longer than its design value.
    """
    given = section.regularisation.length
    length = f"min(({given}) / 2, {default})" if isinstance(given, str) else min(at_means / 2, default)
    return section.model_copy(update={"regularisation": Regularisation(length=length)})


def with_another_mesh(section: SectionInput, site: Site) -> tuple[SectionInput, float]:
    """Also returns how many times smaller its elements are than those of `site`.

    Two meshes that are both too coarse for a shear band would agree, so the other one is never much coarser
    than the default. Where the mesh is far finer than that already, a coarser one tells its error.
    """
    update: dict[str, float]
    if site.ground is None:
        update, ratio = {"subdivisions": section.mesh.subdivisions + 1}, 2.0
    else:
        size = site.ground.grading.size
        coarseness = size / default_size(section, site.ground)
        is_fine = coarseness < 1 / _MESH_RATIO
        ratio = 1 / _MESH_RATIO if is_fine else max(_MESH_RATIO, coarseness / _MESH_RATIO)
        update = {"size": size / ratio}
    return section.model_copy(update={"mesh": section.mesh.model_copy(update=update)}), ratio


def with_a_coarse_mesh(
    section: SectionInput, at_means: SectionInput, site: Site
) -> tuple[SectionInput, float] | None:
    """Also returns how many times larger its elements are.

    None for a file's mesh, and for one that resolves the lining or the bands worse than the default does.
    Only a finer mesh can tell the error of those.
    """
    if site.ground is None:
        return None
    size = site.ground.grading.size
    limit = _COARSEST_WITH_LEVELS * default_size(section, site.ground)
    if forms_bands(at_means):
        limit *= min(internal_length(at_means, site.mesh) / default_internal_length(at_means, site.mesh), 1)
    if size > limit:
        return None
    mesh = CoarseLevel.model_construct(None, **dict(section.mesh) | {"size": _LEVEL_RATIO * size})
    return section.model_copy(update={"mesh": mesh}), _LEVEL_RATIO
