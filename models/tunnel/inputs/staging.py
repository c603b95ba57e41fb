"""The order of construction, and the mesh."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, WrapValidator

from ....coupling.errors import InputError
from ...reinforcement import Reinforcement
from ...spec import Bounds, Coordinate, InputFile, Length, Number, Positive, Share, Spec, Stress
from .lining import Days

Steps = Annotated[int, Field(ge=1, le=1000)]

FULL = "full"
FOR_EVER = 1e9
"""The days that full consolidation adds to the concrete's age, so that it has its final properties."""
CONSTRUCTION_KEYS = ("relax", "core", "excavate", "line", "install", "remove", "volume_loss")


def _days_or_full(value: Any, as_days: Any) -> Any:
    return value if isinstance(value, str) and value == FULL else as_days(value)


def _label(text: str) -> str:
    if not re.fullmatch(r"\w+", text):
        raise InputError(f'= "{text}" cannot stand in a formula. Use letters, digits and _.')
    return text


class Stage(Spec):
    """One stage of construction. What it installs starts free of stress, and takes what it releases.

    Attributes:
        name: Any but "initial", which comes first and loads the buildings.
        relax: Parts or walls to take out, with the share of their stress that stays.
        core: For those that this stage first relaxes, the share of their stiffness that stays.
        excavate: Parts to remove wholly.
        line: Parts whose stretch of the profile gets the lining.
        install: Rows of bolts, or walls as far as they are exposed.
        remove: Walls, or the lining of parts.
        volume_loss: Openings, with the share of their area that the lining gives up by contracting.
        water_depth: The new depth of the water table below y = 0, in m.
        days: Its duration, for a lining that ages.
        steps: Its load steps, if not those of the section.
        surcharge: The new pressure on the whole surface, in kPa.
        support_pressure: On all open faces and linings, in kPa, in this stage alone: air, slurry or spoil.
        consolidate: For how many days the water of undrained layers flows, or "full" until it is steady.
            The stage's other changes come first, at once. It is the stage's duration too.
        label: With "early", the outputs at the end of this stage are "surface.settlement.early" and so on.
    """

    name: str
    relax: dict[str, Share] = Field(default_factory=dict)
    core: dict[str, Share] = Field(default_factory=dict)
    excavate: tuple[str, ...] = ()
    line: tuple[str, ...] = ()
    install: tuple[str, ...] = ()
    remove: tuple[str, ...] = ()
    volume_loss: dict[str, Annotated[Number, Bounds(ge=0, lt=0.2)]] = Field(default_factory=dict)
    water_depth: Coordinate | None = None
    days: Days | None = None
    steps: Steps | None = None
    surcharge: Stress | None = None
    support_pressure: Stress | None = None
    consolidate: Annotated[Days, WrapValidator(_days_or_full)] | None = None
    label: Annotated[str, AfterValidator(_label)] | None = None

    @property
    def duration(self) -> float | None:
        """The days by which the concrete ages, if they are given."""
        if self.consolidate is None:
            return self.days
        return FOR_EVER if self.consolidate == FULL else self.consolidate

    @property
    def builds(self) -> bool:
        """Whether it digs, builds or removes anything."""
        return any(getattr(self, key) for key in CONSTRUCTION_KEYS)


class TemporaryInvert(Spec):
    """The floor of the top heading, of the lining's concrete.

    Attributes:
        thickness: In m.
        rise: How far its middle lies below its ends, in m.
        joint: How it meets other linings.
        bearing: What it does while it is part of a core: "sliding" only spreads the load of the arch's
            feet, "hinged" and "rigid" prop them too, and "none" does nothing.
        reinforcement: Its steel at each face, in place of the lining's.
        lap: How far from its ends those bars run on into the lining that is built with it, in m.
    """

    thickness: Length
    rise: Annotated[Number, Bounds(ge=0, unit="m")] = 0.0
    joint: Literal["rigid", "hinged"] = "rigid"
    bearing: Literal["sliding", "hinged", "rigid", "none"] = "sliding"
    reinforcement: Reinforcement | None = None
    lap: Annotated[Number, Bounds(ge=0, unit="m")] = 0.0


class Excavation(Spec):
    """A full face, or a top heading and a bench, each relaxed and then lined: short for a list of stages.

    Attributes:
        relaxation: The share of stress left in place when the lining goes in.
        top_heading: Its height from the crown to the feet, in m; without it, a full face.
        temporary_invert: The floor of the top heading, which goes with the bench.
        bench_core: The share of its stiffness that the bench keeps while it relaxes.
        days: The duration of each stage, for a lining that ages.
    """

    relaxation: Share
    top_heading: Length | None = None
    temporary_invert: TemporaryInvert | None = None
    bench_core: Share = 0.0
    days: Days | None = None

    def verify(self) -> None:
        for key in ("temporary_invert", "bench_core"):
            if self.top_heading is None and getattr(self, key):
                raise InputError("a full face has no bench. Give top_heading, or remove this key.", key)


class Safety(Spec):
    """Asks for the factor of safety: the ground's strength is reduced until a stage collapses.

    Attributes:
        stages: Their names; by default the last. The output is the least of their factors.
        flow: With psi < phi, "davis" gives a cautious bound and "associated" an upper one.
    """

    stages: tuple[str, ...] = ()
    flow: Literal["davis", "associated"] = "davis"


class Regularisation(Spec):
    """Ground whose flow is not associated is a Cosserat continuum, so that shear bands have a width.

    Attributes:
        length: The internal length in m; a band is about eight times as wide. By default it is 1/80 of the
            diameter of the smallest opening. 0 gives the classical continuum, whose bands follow the mesh.
    """

    length: Annotated[Number, Bounds(ge=0, le=100, unit="m")] | None = None


class MeshSettings(Spec):
    """The sizes of the elements, or a mesh of your own.

    Attributes:
        size: At the lining, in m. It scales all others. By default 1/166 of the perimeter.
        doubling: The distance from the lining, in tunnel radii, at which elements are twice as large.
        surface: Elements on the surface are this share of the size they would have.
        file: A gmsh mesh in m, relative to the study file, in place of the keys above.
        subdivisions: How often each triangle of that file is split into four.
    """

    size: Length | None = None
    doubling: Annotated[Number, Bounds(ge=0.02, le=10)] = 0.15
    surface: Positive = 0.3
    file: InputFile | None = None
    subdivisions: Annotated[int, Field(ge=0, le=3)] = 0

    def verify(self) -> None:
        if self.subdivisions and not self.file:
            raise InputError("only a mesh from a file is split. Give a smaller size instead.", "subdivisions")
        for key in ("size", "doubling", "surface"):
            if self.file and getattr(self, key) != type(self).model_fields[key].default:
                raise InputError("a mesh from a file is used as it is. Remove this key.", key)
