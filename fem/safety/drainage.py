"""What the strength reduction makes of pore water.

The excess pressure is held as it stands, as a load. In a stage without time the ground under it has the
strength su of an undrained shear from its present state, and that is divided by F. Reducing c and phi with
the water free to respond would not do: flow must then be associated, and dilatancy gives boundless suction.

Ground that has consolidated fails slowly. So there the effective strength is reduced, under the pressures at
the stage's end.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..elements.base import POINTS
from ..elements.pore_water import PoreWater
from ..elements.triangle import Solid
from ..materials.base import Material
from ..materials.mohr_coulomb import MohrCoulomb
from ..materials.undrained import undrained_strength
from ..mesh import Floats
from ..model import Stage
from ..solver.construction import Construction
from .reduced_materials import SOILS, shear_moduli

_LEAST_STRENGTH = 1e-3  # kPa, for ground without cohesion at a free surface
_POISSON = 0.3  # the limit load does not depend on the elasticity


def begin_limit_stage(construction: Construction, stage: Stage) -> None:
    """Begin the stage whose limit is sought. One that `is_analysed_first` has made its changes already."""
    construction.begin(Stage(stage.name) if is_analysed_first(stage) else stage)
    if stage.days == math.inf:
        for batch in construction.flow_batches:
            batch.state = np.zeros_like(batch.state)
        construction.unbalanced = construction.own_load = construction.target - construction.internal()
    construction.held = construction.held | construction.layout.is_pressure


def is_analysed_first(stage: Stage) -> bool:
    """Whether only an analysis at full strength can tell the pressures under which the stage ends."""
    return 0 < stage.days < math.inf


def undrained_materials(construction: Construction, states: Mapping[str, Floats]) -> dict[str, Material]:
    """By name, Tresca's material for each of the `soils_under_water`."""
    return {name: as_tresca(soil, states[name]) for name, soil in soils_under_water(construction).items()}


def soils_under_water(construction: Construction) -> dict[str, Material]:
    """By name, the material of each solid with a strength that lies under pore water."""
    mesh, found = construction.model.mesh, dict[str, Material]()
    is_wet = np.zeros(len(mesh.triangles), bool)
    for block in construction.blocks:
        if isinstance(block.part, PoreWater):
            is_wet[mesh.regions[block.part.region]] = True
    for block in construction.blocks if is_wet.any() else ():
        part = block.part
        if not (isinstance(part, Solid) and isinstance(part.material, SOILS)):
            continue
        if (wet := is_wet[mesh.regions[part.region]]).all() and len(wet):
            found[part.name] = part.material
        elif wet.any():
            raise ValueError(f"Pore water covers only some of {part.name!r}. Split that solid in two.")
    return found


def as_tresca(soil: Material, state: Floats) -> MohrCoulomb:
    shear = float(shear_moduli(soil, state).mean())
    su = np.maximum(undrained_strength(soil, state), _LEAST_STRENGTH).reshape(-1, POINTS)
    return MohrCoulomb(2 * (1 + _POISSON) * shear, _POISSON, su, 0.0, 0.0, math.inf)
