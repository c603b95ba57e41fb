"""The water of undrained layers: its stiffness and permeability, and where it can leave."""

from typing import Any

import numpy as np

from .... import fem
from ....fem.materials.base import Parameter
from ....fem.water import WATER_UNIT_WEIGHT
from ...spec import inside
from ..inputs.ground import Layer
from ..inputs.section import SectionInput
from .foundations import OPEN_SURFACE
from .properties import layer_in, places_in
from .schedule import Schedule
from .sequence import Sequence
from .site import Site, Soil
from .strata import rough_stress
from .water import border_drains, leaking_line, lining_thickness, open_drain

_LEAST_STRESS = 10.0  # kPa; keeps the water stiff at a free surface, where the soil is not


def water_name(soil: Soil) -> str:
    return f"water:{soil.name}"


def undrained_soils(section: SectionInput, site: Site, opened: frozenset[str]) -> list[Soil]:
    """Those that still stand."""
    return [soil for soil in site.soils if section.layers[soil.layer].is_undrained and soil.stands(opened)]


def pore_fluid(section: SectionInput, site: Site, soil: Soil) -> fem.PoreFluid:
    """Each point's row depends on the layer's numbers at that point alone."""
    layer = layer_in(section, site, soil)
    E, Eoed = layer.modulus, None
    if layer.material == "hardening-soil":
        E, Eoed = _hardening_moduli(layer, _nominal_stress(section, site, soil))
    with inside(f"layers[{soil.layer}]"):
        nu_u = layer.undrained_poisson
    flow = (layer.permeability, layer.horizontal_permeability) if section.consolidates else (None, None)
    return fem.PoreFluid(E, layer.poisson, *flow, nu_u, Eoed, _water_weight(section))


def _water_weight(section: SectionInput) -> float:
    return section.water.gamma if section.water else WATER_UNIT_WEIGHT


def _nominal_stress(section: SectionInput, site: Site, soil: Soil) -> Parameter:
    """The effective vertical stress halfway through any fill, by the point's own numbers alone."""
    loads = [stage.surcharge or 0.0 for stage in section.stages]
    stress = rough_stress(section, layer_in(section, site, soil), places_in(site.mesh, soil.name))
    return stress + (section.surcharge + max([section.surcharge, *loads])) / 2 + _LEAST_STRESS


def _hardening_moduli(layer: Layer, stress: Parameter) -> tuple[Any, Any]:
    """Young's modulus of unloading, and the constrained modulus of first loading, under a stress."""
    nu, stiffening = layer.poisson, 1.0
    if layer.stiffens_with_stress:
        (c, phi), (pref, m) = layer.strength, layer.stress_dependence
        apex = c / np.tan(np.radians(phi))
        stiffening = ((stress + apex) / (pref + apex)) ** m
    assert layer.Eur is not None
    elastic = layer.Eur * (1 - nu) / ((1 + nu) * (1 - 2 * nu))
    Eoed = layer.Eoed if layer.Eoed is not None and layer.stiffens_with_stress else elastic
    return stiffening * layer.Eur, stiffening * Eoed


def add_pore_water(section: SectionInput, sequence: Sequence, site: Site, schedule: Schedule) -> None:
    """It is on after the initial stage, and goes with its soil."""
    for soil in undrained_soils(section, site, sequence.opened[1]) if sequence.stages[1:] else ():
        name = water_name(soil)
        schedule.add(fem.PoreWater(name, soil.name, pore_fluid(section, site, soil)), 1)
        for changes in schedule.changes:
            if soil.name in changes.relax:
                changes.relax[name] = changes.relax[soil.name]
            if soil.name in changes.deactivate:
                changes.deactivate.append(name)
    for index, stage in enumerate(sequence.stages):
        if stage.consolidate is not None and (line := leaking_line(section, site, index)):
            assert section.lining and section.lining.permeability
            thickness = lining_thickness(sequence, site, index).repeat(3, axis=1)
            barrier = fem.Leakance(section.lining.permeability, thickness, _water_weight(section))
            schedule.add(fem.Leak(f"leak:{index}", line, barrier), index, index + 1)


def drains(section: SectionInput, sequence: Sequence, site: Site, index: int) -> list[str]:
    """The lines and regions without excess pressure while a stage consolidates. Basements are watertight."""
    standing = (soil for soil in site.soils if soil.stands(sequence.opened[index]))
    return [
        *[OPEN_SURFACE] * ("surface" in section.drains),
        *border_drains(section),
        *filter(None, [open_drain(section, site, index)]),
        *(soil.name for soil in standing if not section.layers[soil.layer].is_undrained),
    ]


def can_drain(section: SectionInput, sequence: Sequence, site: Site, index: int) -> bool:
    """Whether any undrained ground touches a drain or a leak in a stage that consolidates."""
    mesh, is_wet = site.mesh, np.zeros(len(site.mesh.nodes), bool)
    for soil in undrained_soils(section, site, sequence.opened[index]):
        is_wet[mesh.region(soil.name)] = True
    ways = [*drains(section, sequence, site, index), *filter(None, [leaking_line(section, site, index)])]
    return any(is_wet[mesh.line(way) if way in mesh.lines else mesh.region(way)].any() for way in ways)
