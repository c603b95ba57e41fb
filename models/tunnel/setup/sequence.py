"""The stages of a section, and the pieces of lining that they build."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ....coupling.errors import InputError
from ..inputs.names import require_known, require_unique
from ..inputs.profile import Profile, Wall
from ..inputs.section import SectionInput
from ..inputs.staging import Excavation, Safety, Stage

AT_REST = "ground at rest"
"""The step before all stages in which bare ground, such as a slope, finds its equilibrium."""
INITIAL = "initial"
"""The stage in which the buildings are loaded. Displacements count from its end."""


@dataclass(frozen=True)
class Member:
    """A stretch of lining that is built in one stage, on the profile of a part or on a wall.

    It stands in the stages from `built` up to, but not in, `broken`. From then until it is `removed`
    it is relaxed. A wall borders the `exposed` parts.
    """

    name: str
    source: str
    opening: str
    thickness: float
    built: int
    broken: float = math.inf
    removed: float = math.inf
    wall: Wall | None = field(default=None, compare=False)
    exposed: frozenset[str] = frozenset()

    def stands(self, stage: int) -> bool:
        return self.built <= stage < self.broken


@dataclass(frozen=True)
class Sequence:
    """`stages[0]` is the initial stage. `relaxing[i]` holds the share of stress that each part keeps in
    stage i, and `opened[i]` all parts that are relaxed or excavated by then. `bolted` holds the
    stage in which each row of bolts is set.
    """

    stages: tuple[Stage, ...]
    members: tuple[Member, ...]
    relaxing: tuple[dict[str, float], ...]
    opened: tuple[frozenset[str], ...]
    bolted: dict[str, int]

    def age(self, member: Member, stage: int) -> float:
        """In days, at the end of a stage."""
        return sum(later.duration or 0.0 for later in self.stages[member.built : stage + 1])

    def standing(self, stage: int) -> list[Member]:
        return [member for member in self.members if member.stands(stage)]

    def checked_stages(self, request: Safety) -> list[str]:
        """The stages whose factor of safety is asked for, in order."""
        names = [stage.name for stage in self.stages]
        return [name for name in names if name in request.stages] or names[-1:]


def heading_names(section: SectionInput, profile: Profile) -> tuple[str, str, str]:
    """What an `excavation` calls the top heading, the bench and the wall between them."""
    prefix = f"{profile.name} " if len(section.profiles) > 1 else ""
    return f"{prefix}heading", f"{prefix}bench", f"{prefix}temporary invert"


def divisions(section: SectionInput, profile: Profile) -> tuple[tuple[str, ...], tuple[Wall, ...]]:
    """The parts and walls of an opening, whether it lists them or an `excavation` implies them."""
    if not section.excavation or section.excavation.top_heading is None:
        return profile.part_names, profile.walls
    heading, bench, floor = heading_names(section, profile)
    invert = section.excavation.temporary_invert
    keys = {key: value for key, value in invert if key != "rise"} if invert else {}
    return (heading, bench), (Wall(name=floor, **keys),)


def plan(section: SectionInput) -> Sequence:
    """Play the stages through on the names alone, and refuse what cannot be built."""
    is_implied = section.excavation or not section.stages
    implied = tuple(_implied_stages(section)) if is_implied else ()
    listed = implied + section.stages
    require_unique([AT_REST, INITIAL, *(stage.name for stage in listed)], "stages", "stages")
    built = _Construction(section)
    relaxing, opened = [dict[str, float]()], [frozenset[str]()]
    for index, stage in enumerate(listed):
        try:
            built.carry_out(stage, index + 1)
        except InputError as error:
            if index < len(implied):
                raise InputError(error.message, "excavation") from None
            raise error.within(f"stages[{index - len(implied)}]") from None
        relaxing.append({name: share for name, share in built.relaxing.items() if name in built.parts})
        opened.append(frozenset([*relaxing[-1], *built.excavated]))
    built.require_complete(opened[-1])
    stages = (Stage(name=INITIAL), *listed)
    for name in section.safety.stages if section.safety else ():
        require_known(name, [stage.name for stage in stages], "stage", "safety.stages")
    return Sequence(stages, tuple(built.members), tuple(relaxing), tuple(opened), built.bolted)


def _implied_stages(section: SectionInput) -> Iterator[Stage]:
    bolted = any(profile.bolts for profile in section.profiles.values())
    if (section.lining or bolted) and not section.excavation:
        raise InputError("give this table with its relaxation, or a list of stages.", "excavation")
    method = section.excavation or Excavation(relaxation=0)
    if method.temporary_invert and not section.lining:
        raise InputError(
            "it is made of the lining's concrete. Add [model.lining].", "excavation.temporary_invert"
        )
    for profile in section.profiles.values():
        yield from _drive(section, profile, method)


def _drive(section: SectionInput, profile: Profile, method: Excavation) -> Iterator[Stage]:
    """Relax and then support each part of one opening. The temporary invert goes with the bench."""
    parts, walls = divisions(section, profile)
    invert = tuple(wall.name for wall in walls if method.temporary_invert)
    bolts = tuple(row.name for row in profile.bolts)
    for index, part in enumerate(parts):
        remove = invert if index else ()
        relax = dict.fromkeys((part, *remove), method.relaxation)
        core = dict.fromkeys(relax, method.bench_core) if index and method.bench_core else {}
        yield Stage(name=f"relax {part}", relax=relax, core=core, days=method.days)
        if section.lining or bolts:
            name, line = (f"line {part}", (part,)) if section.lining else (f"bolt {part}", ())
            install = () if index else invert + bolts
            yield Stage(
                name=name, excavate=(part,), line=line, install=install, remove=remove, days=method.days
            )


@dataclass
class _Construction:
    """What is excavated, relaxed and built so far."""

    section: SectionInput
    relaxing: dict[str, float] = field(default_factory=dict)
    excavated: dict[str, str] = field(default_factory=dict)
    members: list[Member] = field(default_factory=list)
    bolted: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        cuts = [
            (profile.name, *divisions(self.section, profile)) for profile in self.section.profiles.values()
        ]
        names = [name for _, parts, walls in cuts for name in (*parts, *(wall.name for wall in walls))]
        self.rows = [row.name for profile in self.section.profiles.values() for row in profile.bolts]
        require_unique(
            names + self.rows,
            "parts, walls or rows of bolts",
            "profile" if self.section.profile else "openings",
        )
        self.parts = {part: opening for opening, parts, _ in cuts for part in parts}
        self.walls = {wall.name: (opening, wall) for opening, _, walls in cuts for wall in walls}

    def carry_out(self, stage: Stage, index: int) -> None:
        self._excavate(stage)
        self._break_out(stage, index)
        self._build(stage, index)
        for name in stage.volume_loss:
            require_known(name, set(self.parts.values()), "opening", "volume_loss")
            bare = [part for part in self.parts if self.parts[part] == name and part not in self.excavated]
            if bare or not any(self.parts.get(source) == name for source in self._standing(index)):
                raise InputError(
                    f'"{name}" contracts by its lining. Excavate and line it first.', "volume_loss"
                )
        if stage.water_depth is not None and not self.section.water:
            raise InputError("the model has no water table to change. Add [model.water].", "water_depth")
        lining = self.section.lining
        if lining and lining.ageing and self._standing(index) and stage.duration is None:
            raise InputError("a lining that ages needs each stage's duration. Add days.", "days")

    def require_complete(self, opened: frozenset[str]) -> None:
        """After the last stage: refuse a lining, an opening or a row of bolts that no stage uses."""
        if self.section.lining and not self.members:
            raise InputError(
                "no stage builds it. Add line = [...] to a stage, or remove this table.", "lining"
            )
        for path, profile in self.section.profiles.items():
            if opened.isdisjoint(divisions(self.section, profile)[0]):
                raise InputError(
                    f'no stage relaxes or excavates "{profile.name}". Add one, or remove it.', path
                )
            for index, row in enumerate(profile.bolts):
                if row.name not in self.bolted:
                    raise InputError(
                        f'no stage installs "{row.name}". Add it to one.', f"{path}.bolts[{index}]"
                    )

    def _standing(self, index: int) -> set[str]:
        return {member.source for member in self.members if member.stands(index)}

    def _break_out(self, stage: Stage, index: int) -> None:
        for name in stage.remove:
            require_known(name, [*self.walls, *self.parts], "wall or part", "remove")
        for key, names in (("remove", stage.remove), ("relax", stage.relax.keys() & self.walls)):
            for name in names:
                rows = [i for i, m in enumerate(self.members) if m.source == name and m.removed == math.inf]
                if not rows:
                    raise InputError(f'"{name}" has no lining at this stage. Build it first.', key)
                for row in rows:
                    member, removed = self.members[row], index if key == "remove" else math.inf
                    self.members[row] = replace(member, broken=min(member.broken, index), removed=removed)
                if key == "remove" and name in self.walls:
                    self.relaxing.pop(name, None)

    def _excavate(self, stage: Stage) -> None:
        for name in stage.core:
            if name not in stage.relax or name in self.relaxing:
                raise InputError(f'"{name}" can get a core only in the stage that first relaxes it.', "core")
        for key, names in (("excavate", stage.excavate), ("relax", stage.relax)):
            for name in names:
                require_known(name, [*self.parts, *self.walls] if key == "relax" else self.parts, "part", key)
                if name in self.excavated:
                    raise InputError(
                        f'"{name}" is already excavated in stage "{self.excavated[name]}". Excavate it once.',
                        key,
                    )
                if key == "excavate":
                    self.excavated[name] = stage.name
                    self.relaxing.pop(name, None)
                elif stage.relax[name] > self.relaxing.get(name, 1):
                    raise InputError(
                        f"= {stage.relax[name]:g} is more than the {self.relaxing[name]:g} that an earlier "
                        "stage left. The share can only fall.",
                        f"relax.{name}",
                    )
                else:
                    self.relaxing[name] = stage.relax[name]

    def _build(self, stage: Stage, index: int) -> None:
        lining = self.section.lining
        for name in stage.line:
            require_known(name, self.parts, "part", "line")
            if lining is None:
                raise InputError("the model has no lining to build. Add [model.lining].", "line")
            if name not in self.excavated and name not in self.relaxing:
                raise InputError(f'"{name}" is still solid ground. Relax or excavate it first.', "line")
            if name in self._standing(index):
                raise InputError(f'"{name}" is lined already. Line it once, or remove that lining.', "line")
            self.members.append(
                Member(f"lining:{name}:{index}", name, self.parts[name], lining.thickness, index)
            )
        exposed = frozenset(self.excavated) | (self._standing(index) & self.parts.keys())
        require_unique(stage.install, "entries", "install")
        for name in stage.install:
            require_known(name, [*self.walls, *self.rows], "wall or row of bolts", "install")
            if name in self.rows:
                if self.bolted.setdefault(name, index) != index:
                    raise InputError(f'"{name}" is installed already. Install it once.', "install")
                continue
            opening, wall = self.walls[name]
            if lining is None or wall.thickness is None:
                lacks = "its own thickness" if lining else "[model.lining] for its concrete"
                raise InputError(f'to be installed, "{name}" needs {lacks}. Add it.', "install")
            if name in self.relaxing:
                raise InputError(f'"{name}" is being broken out. Remove it first.', "install")
            member = Member(f"lining:{name}:{index}", name, opening, wall.thickness, index)
            self.members.append(replace(member, wall=wall, exposed=exposed))
