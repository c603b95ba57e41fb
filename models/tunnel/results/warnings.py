"""The warnings that qualify a tunnel's results."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....fem import Analysis, HardeningSoil
from ....fem.mesh import Floats
from ...code_checks import eccentricity_warning
from ..inputs.profile import drawing_warnings
from ..setup.bearing import bearing_warnings
from ..setup.bolts import bolt_rows
from ..setup.clay_warnings import clay_warnings
from ..setup.continuum import is_regularised
from ..setup.foundations import mirrored_nodes
from ..setup.ignored import input_warnings
from ..setup.properties import material
from ..setup.sequence import INITIAL
from .bolts import RowForces
from .collapse import free_field
from .extent import extent_warnings
from .lining import joined
from .punching import punching_warnings
from .result import TunnelResult
from .shear_bands import resolution_warning

_SMALL_DISPLACEMENT = 0.03  # of the tunnel's width
_FOLLOWED = 0.9  # of an imposed volume loss
_FLOW = {
    "davis": 'The factor of safety uses flow = "davis": with psi < phi it is the cautious bound, and its '
    'beta may be far too low. flow = "associated" gives the upper bound.',
    "associated": 'The factor of safety uses flow = "associated": with psi < phi it is the upper bound, and '
    'errs on the unsafe side. flow = "davis" gives the cautious bound.',
}


def result_warnings(
    result: TunnelResult, utilisations: Mapping[int, Floats], bolts: Mapping[str, RowForces]
) -> tuple[str, ...]:
    """`utilisations` are those of every section of the lining, by stage."""
    checks = (
        _drawings,
        _inputs,
        _clay,
        _safety,
        _unreal_support,
        _water_level,
        _large_movement,
        _snap,
        _foundations,
        _calibration,
        resolution_warning,
    )
    forced = list(_contraction(result))
    return (
        *(text for check in checks for text in check(result)),
        *forced,
        *_overload(result, utilisations),
        *_minimum_eccentricity(result, utilisations),
        *_yielded_bolts(result, bolts),
        *extent_warnings(result, real_trough=not forced),
    )


def _yielded_bolts(result: TunnelResult, bolts: Mapping[str, RowForces]) -> Iterator[str]:
    for path, _, row in bolt_rows(result.section) if bolts else ():
        forces = bolts[row.name]
        if count := np.count_nonzero(forces.excess):
            start = f'The bolts of "{row.name}" have yielded: {count} of {row.count}'
            flat = f"So {row.name}.force stays at that, however far the ground moves."
            if forces.limit == row.capacity:
                yield (
                    f"{start} are at their capacity of {forces.limit:.4g} kN. {flat} Raise "
                    f"model.{path}.capacity, or judge them by {row.name}.utilisation, which is "
                    f"{forces.tension.max() / forces.limit:.3g}."
                )
            else:
                yield (
                    f"{start} slip in their grout, which holds {forces.limit:.4g} kN. {flat} Raise "
                    f"model.{path}.length or its bond."
                )
        elif row.capacity is not None and (count := np.count_nonzero(forces.compression > row.capacity)):
            yield (
                f'The bolts of "{row.name}" have yielded in compression: {count} of {row.count}. That counts '
                f"in {row.name}.utilisation, but not in {row.name}.force, which is the largest tension."
            )


def _drawings(result: TunnelResult) -> Iterator[str]:
    for profile in result.section.profiles.values():
        yield from drawing_warnings(profile)


def _overload(result: TunnelResult, utilisations: Mapping[int, Floats]) -> Iterator[str]:
    for stage, values in utilisations.items():
        forces, worst = result.lining(stage), values.argmax()
        if forces and stage != max(utilisations) and round(values[worst], 2) > 1:
            x, y = forces.points[worst]
            yield (
                f'The lining is overloaded in the earlier stage "{result.stage_names[stage]}": utilisation '
                f"{values[worst]:.3g} at x = {x:.2f} m, y = {y:.2f} m. That counts in "
                "lining.margin_every_stage, but not in lining.margin, which covers the finished lining alone."
            )


def _minimum_eccentricity(result: TunnelResult, utilisations: Mapping[int, Floats]) -> Iterator[str]:
    if utilisations and result.section.lining and result.section.lining.minimum_eccentricity is None:
        forces = joined([each for stage in utilisations if (each := result.lining(stage))])
        checks = (
            (section, forces.N[rows], forces.M[rows]) for rows, section in result.cross_sections(forces)
        )
        yield from eccentricity_warning(checks, "lining.minimum_eccentricity")


def _foundations(result: TunnelResult) -> Iterator[str]:
    yield from bearing_warnings(result.section, result.site)
    yield from punching_warnings(result)
    for building in result.section.buildings:
        if len(mirrored_nodes(building, result.site.mesh)):
            yield (
                f'"{building.name}" reaches a side of the model, which is a plane of symmetry, so it cannot '
                "tilt there. Widen the model, unless this is half of a symmetric building."
            )


def _inputs(result: TunnelResult) -> Iterator[str]:
    return input_warnings(result.section, result.sequence, result.site)


def _clay(result: TunnelResult) -> Iterator[str]:
    return clay_warnings(result.section, result.sequence, result.site)


def _large_movement(result: TunnelResult) -> Iterator[str]:
    if result.analysis is None or not result.site.radius:
        return
    nodes = result.site.mesh.region("ground").ravel()
    largest = np.hypot(*(result.displacement()[nodes] - free_field(result, nodes, -1)).T).max()
    if largest > max(_SMALL_DISPLACEMENT, result.section.movement_limit) * 2 * result.site.radius:
        yield (
            f"The ground moves by up to {1000 * largest:.0f} mm, {largest / (2 * result.site.radius):.1%} of "
            "the tunnel's width. That is beyond small-strain theory, and may mean that collapse is near."
        )


def _snap(result: TunnelResult) -> Iterator[str]:
    # With no internal length that is the rule, and has a warning of its own.
    if (
        isinstance(result.analysis, Analysis)
        and not result.analysis.smooth
        and is_regularised(result.section)
    ):
        yield (
            "Part of the ground snapped to a new state within a load step. The results depend a little on "
            "how the solver followed it, and importances are rough there. More model.steps may avoid it."
        )


def _calibration(result: TunnelResult) -> Iterator[str]:
    """Each number that a layer misses is named once, however many regions the layer has."""
    notes: dict[tuple[int, str], str] = {}
    for soil in result.site.soils:
        if isinstance(law := material(result.section, result.site, soil), HardeningSoil):
            for note in law.calibration.notes:
                notes.setdefault((soil.layer, note.partition(" = ")[0]), note)
    yield from (f'In "{result.section.layer_names[layer]}": {note}' for (layer, _), note in notes.items())


def _safety(result: TunnelResult) -> Iterator[str]:
    for stage, safety in result.safety.items():
        if safety.lower_bound:
            bound = f"at least {safety.factor:.3g}"
            yield f'No mechanism formed in stage "{stage}": its factor of safety is {bound}.'
    if result.failure:
        yield f"{result.failure.rstrip('.')}. The factor of safety is the only result."
    for stage, factor in result.factors.items():
        if round(factor, 2) < 1 and not result.failure:
            found = f'Stage "{stage}" has a factor of safety of {factor:.3g}'
            yield f"{found}, though the ordinary analysis stands."
    if result.section.safety and flow_matters(result):
        yield _FLOW[result.section.safety.flow]


def flow_matters(result: TunnelResult) -> bool:
    """Whether the factors of safety depend on the flow rule. Those of undrained ground rest on su."""
    section = result.section
    checked = [stage for stage in result.sequence.stages if stage.name in result.factors]
    if any(stage.name == INITIAL or stage.consolidate is not None for stage in checked):
        return section.non_associated
    drained = tuple(layer for layer in section.layers if not layer.is_undrained)
    return section.model_copy(update={"layers": drained}).non_associated


def _unreal_support(result: TunnelResult) -> Iterator[str]:
    """Forces on the ground that no real support supplies."""
    section, sequence = result.section, result.sequence
    last = len(sequence.stages) - 1
    lined = {member.source for member in sequence.members if member.stands(last)}
    for part, share in sequence.relaxing[last].items():
        wet = section.water is not None and not section.water.drained and _under_water(result, part)
        if part in lined and (share or wet):
            kept = [f"{share:.0%} of its stress"] * bool(share) + ["the water's pressure"] * wet
            yield (
                f'"{part}" is lined but never excavated, so {" and ".join(kept)} never reaches the lining. '
                f'Add excavate = ["{part}"] to a stage.'
            )
        elif wet:
            yield (
                f'"{part}" ends unlined under water, and the full water pressure holds up its face, as under '
                "compressed air. For an open face, set water.drained = true."
            )


def _contraction(result: TunnelResult) -> Iterator[str]:
    """An imposed volume loss that the ground does not make by itself."""
    for index, stage in enumerate(result.sequence.stages if result.analysis is not None else ()):
        for name, loss in stage.volume_loss.items():
            forces = result.lining(index)
            assert forces
            own = np.array([member.opening == name for member in forces.members])[forces.member]
            before, after = (result.swept_area(f"profile:{name}", i) for i in (index - 1, index))
            reached = (after - before) / result.opening_area(name)
            if forces.N[own].mean() < 0:
                yield (
                    f'In stage "{stage.name}" the ring of "{name}" is in tension: it pulls the ground, '
                    "which would not close so far by itself. Lower the volume loss."
                )
            elif reached < _FOLLOWED * loss:
                yield (
                    f'In stage "{stage.name}" the ground does not follow the ring of "{name}": it loses '
                    f"{reached:.2%} of the area, not the {loss:.2%} imposed."
                )


def _water_level(result: TunnelResult) -> Iterator[str]:
    """Where the ground is drawn at its true levels, a depth below the surface is misread."""
    water, levels = result.section.water, result.site.mesh.nodes[:, 1]
    start = "water.depth counts from y = 0, not from the surface, so the water table lies"
    if water and -water.depth < levels.min() and levels.max() > 0:
        yield f"{start} below the whole model, which is dry."
    elif water and levels.max() < -water.depth < 0:
        yield f"{start} above all of the ground, which is flooded."


def _under_water(result: TunnelResult, part: str) -> bool:
    assert result.section.water
    changed = [stage.water_depth for stage in result.sequence.stages if stage.water_depth is not None]
    mesh, depth = result.site.mesh, [result.section.water.depth, *changed][-1]
    return bool(mesh.nodes[mesh.region(f"part:{part}"), 1].min() < -depth)
