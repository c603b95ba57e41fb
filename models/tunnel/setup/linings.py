"""Beams, and their contact with the ground, through the stages."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .... import fem
from ....fem.mesh import Floats
from ....fem.meshing.topology import free_ends
from ..inputs.lining import Lining
from .schedule import SOFTEST_CORE, Schedule
from .sequence import Member, Sequence
from .water import SteadyWater

_BODY = ":lining"


def lining_body(lining: Lining | None) -> str:
    """A lining that may slip has displacements of its own, under this name."""
    return _BODY if lining and lining.contact else ""


@dataclass(frozen=True)
class LiningBuilder:
    """`penalty` is the stiffness in kPa/m that keeps a lining with contact out of the ground.

    `periods` has for each stage the days at which its periods end. `undrained` names such soils.
    """

    lining: Lining
    sequence: Sequence
    schedule: Schedule
    water: list[SteadyWater]
    penalty: float
    mesh: fem.Mesh
    periods: list[list[float]]
    undrained: list[str]

    def build(self, member: Member) -> None:
        self.schedule.add(self._beam(member, self.periods[member.built][0]), member.built, member.removed)
        if self.lining.contact:
            self.schedule.add(self._contact(member), member.built, member.removed)
        for index in range(member.built, len(self.sequence.stages)):
            if member.stands(index):
                self._age(member, index)
                self._flood_contact(member, index)
            elif index < member.removed:
                self._relax(member, index)

    @property
    def _body(self) -> str:
        return lining_body(self.lining)

    def _beam(self, member: Member, age: float) -> fem.Beam:
        lining, thickness = self.lining, member.thickness
        elastic = lining.stiffness(thickness, age)
        law = fem.HingingSection(elastic, lining.hinges * thickness) if lining.hinges else elastic
        joint = f":{member.source}" if member.wall and member.wall.joint == "hinged" else ""
        return fem.Beam(member.name, member.name, law, lining.gamma * thickness, joint, self._body)

    def _contact(self, member: Member, prefix: str = "") -> fem.Interface:
        """A wall stays bonded: the ground on either side of it comes and goes."""
        contact, name = self.lining.contact, f"{prefix}contact:{member.name}"
        assert contact
        if member.wall:
            bond = fem.Friction(self.penalty, 0.0, self.penalty, math.inf)
            return fem.Interface(name, member.name, bond, _BODY, f"beside:{member.name}")
        friction = fem.Friction(self.penalty, contact.phi, contact.c, 0.0 if contact.gap else math.inf)
        return fem.Interface(name, member.name, friction, _BODY, "ground")

    def _age(self, member: Member, index: int) -> None:
        """Hardening, creep and shrinkage during a stage, and the contraction for a volume loss."""
        ageing, start = self.lining.ageing, self.sequence.age(member, index - 1)
        loss = None if member.wall else self.sequence.stages[index].volume_loss.get(member.opening)
        # Under small strains a ring that shortens by e loses 2 e of its area.
        shortening = (loss or 0.0) / 2
        if ageing is None:
            if loss is not None:
                self.schedule.changes[index].strain[member.name] = (-shortening, 0.0, 0.0)
            return
        ages = [start, *(start + days for days in self.periods[index][:-1]), self.sequence.age(member, index)]
        for period, (before, after) in enumerate(pairwise(ages)):
            changes = self.schedule.at(index, period)
            shortening += ageing.shrinkage_strain(after) - ageing.shrinkage_strain(before)
            changes.strain[member.name], shortening = (-shortening, 0.0, 0.0), 0.0
            if period or index > member.built:
                changes.replace.append(self._beam(member, after))
                creep = (1 + ageing.creep_coefficient(before)) / (1 + ageing.creep_coefficient(after))
                changes.scale_stress[member.name] = creep

    def _flood_contact(self, member: Member, index: int) -> None:
        """Water in the joint pushes both ways, so that friction sees effective stress alone."""
        if self.water and self.lining.contact and not member.wall:
            pressure = self._joint_pressure(member, index)
            for body, sign in ((_BODY, 1), ("", -1)):
                name = f"water behind {member.name} on {body or 'ground'} in {index}"
                self.schedule.add(
                    fem.Pressure(name, member.name, sign * pressure, body=body), index, index + 1
                )

    def _joint_pressure(self, member: Member, index: int) -> Floats:
        """In undrained ground the face keeps the pressure that it had until the water has time to flow."""
        pressure, stages = self.water[index].along(member.name), self.sequence.stages
        last = max([member.built - 1, *(i for i in range(index + 1) if stages[i].consolidate is not None)])
        for region in self.undrained:
            is_own = np.isin(self.mesh.line(member.name)[:, 2:], self.mesh.region(region))
            pressure = np.where(is_own, self.water[last].along(member.name), pressure)
        return pressure

    def _footing_share(self, wall: Member, section: fem.BeamSection) -> Floats:
        """How much of its axial stiffness a wall that is broken through keeps at each point.

        A stub as long as the lining is thick stays with each foot. Without it the foot is a knife edge
        that slides along the wall, and resists the less the finer the mesh.
        """
        points = fem.Beam(wall.name, wall.name, section).geometry(self.mesh).points
        ends = self.mesh.nodes[free_ends(self.mesh.line(wall.name))]
        distance = np.linalg.norm(points[:, :, None] - ends, axis=-1).min(axis=-1, initial=np.inf)
        return SOFTEST_CORE + np.exp(-((distance / self.lining.thickness) ** 2))

    def _relax(self, member: Member, index: int) -> None:
        """As part of a core, a wall spreads the load of the arch's feet, which would else be a point load."""
        stage, lining = self.sequence.stages[index], self.lining
        assert member.wall
        if member.source in stage.relax:
            names = [member.name, f"contact:{member.name}"] if lining.contact else [member.name]
            self.schedule.changes[index].relax |= dict.fromkeys(names, stage.relax[member.source])
        if member.source in stage.core and member.wall.bearing != "none":
            share = max(stage.core[member.source], SOFTEST_CORE)
            stiffness = lining.stiffness(member.thickness, self.sequence.age(member, index), share)
            if member.wall.bearing == "sliding":
                stiffness = replace(stiffness, EA=self._footing_share(member, stiffness) * stiffness.EA)
            joint = "" if member.wall.bearing == "rigid" else f":core:{member.source}"
            rest = fem.Beam(f"core:{member.name}", member.name, stiffness, joint=joint, body=self._body)
            self.schedule.add(rest, index, member.removed)
            if lining.contact:
                self.schedule.add(self._contact(member, "core:"), index, member.removed)
