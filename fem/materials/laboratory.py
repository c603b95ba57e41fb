"""Laboratory tests on one material point, to check a set of parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ..display import brief_repr
from ..mesh import Floats
from .base import GUESS_WIDTH, STATE_WIDTH, Material, require
from .elastic import Elastic
from .pore_fluid import UNDRAINED_POISSON, PoreFluid
from .small_strain import MEMORY_WIDTH, SmallStrain, has_memory


@dataclass(frozen=True, eq=False)
class LaboratoryTest:
    """The path of a test, with compression positive. Each array starts at the initial state.

    Attributes:
        axial_strain: Along the sample's axis.
        volume_strain: Negative where the sample dilates.
        axial_stress: Effective, in kPa.
        lateral_stress: Effective, in kPa.
        excess_pressure: Of the pore water in an undrained triaxial test, in kPa; otherwise None.
        shear_strain: The engineering strain of a simple shear test; otherwise None.
        shear_stress: Its stress on the horizontal plane, in kPa.
    """

    axial_strain: Floats
    volume_strain: Floats
    axial_stress: Floats
    lateral_stress: Floats
    excess_pressure: Floats | None = None
    shear_strain: Floats | None = None
    shear_stress: Floats | None = None

    __repr__ = brief_repr

    @property
    def q(self) -> Floats:
        """The deviator stress, axial less lateral, in kPa."""
        return self.axial_stress - self.lateral_stress

    @property
    def p(self) -> Floats:
        """The mean effective stress of a cylinder, in kPa."""
        return (self.axial_stress + 2 * self.lateral_stress) / 3


class _Sample:
    """A cylinder with its axis along y."""

    def __init__(self, material: Material, axial: float, lateral: float) -> None:
        self.material, self.parameters = material, material.parameters()
        if len(self.parameters) > 1:
            raise ValueError("The material varies from point to point. Test one with plain numbers.")
        self.state = np.zeros((1, STATE_WIDTH))
        self.state[0, :4] = -lateral, -axial, 0, -lateral
        material.initialise(self.parameters, self.state)
        if has_memory(material):
            self.state = np.pad(self.state, ((0, 0), (0, MEMORY_WIDTH)))
        self.rows: list[tuple[float, ...]] = [(0.0, 0.0, axial, lateral)]

    def trial_state(self, axial: float, lateral: float, shear: float = 0.0) -> Floats:
        new, strain = self.state.copy(), -np.array([[lateral, axial, -shear, lateral]])
        arrays = self.parameters, self.state, strain, new, np.empty((1, 3, 3))
        if has_memory(self.material):
            SmallStrain.update_from(*arrays, np.zeros((1, GUESS_WIDTH)))
        else:
            self.material.update(*arrays)
        if isinstance(self.material, Elastic):  # its kernel knows plane strain only
            direct, cross = self.parameters[0, :2]
            new[0, :4] -= lateral * np.array([cross, cross, 0, direct])
        return new

    def strain(self, axial: float, lateral: float, shear: float = 0.0) -> None:
        self.state = self.trial_state(axial, lateral, shear)
        last = self.rows[-1]
        self.rows.append((last[0] + axial, last[1] + axial + 2 * lateral, *-self.state[0, [1, 0]]))

    def water(self, nu_u: float) -> float:
        """Kw / n in kPa, for the skeleton's present elastic moduli."""
        D = self.material.stiffness(self.parameters, self.state[:, :STATE_WIDTH].copy())[0]
        nu = D[0, 1] / (D[0, 0] + D[0, 1])
        return float(PoreFluid(2 * (1 + nu) * D[2, 2], nu, nu_u=nu_u).bulk)

    def record(self) -> LaboratoryTest:
        return LaboratoryTest(*np.array(self.rows).T)


def _root(rising: Callable[[float], float], bound: float) -> float:
    """Brent's method, in a bracket about zero that is doubled until it holds the root."""
    while rising(-bound) > 0 or rising(bound) < 0:
        bound *= 2
    return brentq(rising, -bound, bound, xtol=1e-12 * bound)


def _increments(name: str, turns: float | Sequence[float], steps: int) -> Floats:
    """Equal steps from zero to each of these strains in turn."""
    ends = np.ravel(turns) if np.size(turns) else np.zeros(1)
    legs = np.diff(ends, prepend=0.0)
    require((legs != 0) & (abs(ends) < 1), name, ends, "Give a strain such as 0.05, or several that differ.")
    require(steps >= 1, "steps", steps, "Give at least 1.")
    return np.repeat(legs / steps, steps)


def _cell(material: Material, confinement: float, K0: float = 1.0) -> _Sample:
    require(confinement > 0, "confinement", confinement, "Give a positive cell pressure in kPa.")
    require(K0 > 0, "K0", K0, "Give a positive number.")
    return _Sample(material, confinement / K0, confinement)


def _compress(sample: _Sample, increments: Floats, water: float) -> LaboratoryTest:
    """Under a constant cell pressure, with pore water of this bulk modulus."""
    cell = sample.rows[0][3]

    def excess(lateral: float, axial: float) -> float:
        pressure = water * (sample.rows[-1][1] + axial + 2 * lateral)
        return float(-sample.trial_state(axial, lateral)[0, 0] + pressure - cell)

    for axial in increments:
        sample.strain(axial, _root(partial(excess, axial=axial), abs(axial)))
    return sample.record()


def triaxial(
    material: Material, confinement: float, axial_strain: float | Sequence[float] = 0.05, *, steps: int = 500
) -> LaboratoryTest:
    """A drained triaxial test: shear from an isotropic stress at constant cell pressure.

    Args:
        material: A solid's law, with one value for each parameter.
        confinement: Cell pressure in kPa.
        axial_strain: Where the test ends; negative for extension. With several, it goes to each in turn.
        steps: The number of equal strain increments to each.

    Returns:
        The path of the test.
    """
    return _compress(_cell(material, confinement), _increments("axial_strain", axial_strain, steps), 0.0)


def undrained_triaxial(
    material: Material,
    confinement: float,
    axial_strain: float | Sequence[float] = 0.05,
    *,
    K0: float = 1.0,
    nu_u: float = UNDRAINED_POISSON,
    steps: int = 500,
) -> LaboratoryTest:
    """A consolidated undrained triaxial test: shear at constant cell pressure with the drains closed.

    Args:
        material: A solid's law in effective stresses, with one value for each parameter.
        confinement: The effective lateral stress at the start, in kPa.
        axial_strain: Where the test ends; negative for extension. With several, it goes to each in turn.
        K0: Lateral over axial effective stress at the start.
        nu_u: Undrained Poisson's ratio, which sets the water's stiffness as in `PoreFluid`.
        steps: The number of equal strain increments to each.

    Returns:
        The path of the effective stresses, with the `excess_pressure`.
    """
    sample = _cell(material, confinement, K0)
    test = _compress(sample, _increments("axial_strain", axial_strain, steps), sample.water(nu_u))
    return replace(test, excess_pressure=confinement - test.lateral_stress)


def skempton_b(
    material: Material, confinement: float, rise: float = 10.0, *, nu_u: float = UNDRAINED_POISSON
) -> float:
    """Raise the cell pressure on an undrained sample, and see how much of it the water takes.

    Args:
        material: A solid's law in effective stresses, with one value for each parameter.
        confinement: The isotropic effective stress at the start, in kPa.
        rise: Of the cell pressure, in kPa.
        nu_u: Undrained Poisson's ratio, which sets the water's stiffness as in `PoreFluid`.

    Returns:
        Skempton's B: the excess pore pressure over `rise`.
    """
    require(rise > 0, "rise", rise, "Give a positive pressure in kPa.")
    sample = _cell(material, confinement)
    water = 3 * sample.water(nu_u)  # by each of three equal strains

    def excess(strain: float) -> float:
        return float(-sample.trial_state(strain, strain)[0, 0] + water * strain - confinement - rise)

    return water * _root(excess, rise / water) / rise


def simple_shear(
    material: Material,
    vertical: float,
    shear_strain: float | Sequence[float] = 0.05,
    *,
    K0: float = 1.0,
    drained: bool = True,
    steps: int = 500,
) -> LaboratoryTest:
    """A simple shear test, with no lateral strain. Its axis is the vertical.

    Args:
        material: A solid's law, with one value for each parameter.
        vertical: The effective vertical stress at the start, in kPa.
        shear_strain: The engineering strain at which the test ends. With several, it goes to each in turn.
        K0: Lateral over vertical effective stress at the start.
        drained: Whether the vertical stress stays constant. Otherwise the volume does.
        steps: The number of equal strain increments to each.

    Returns:
        The path of the test, with `shear_strain` and `shear_stress`.
    """
    for name, value in (("vertical", vertical), ("K0", K0)):
        require(value > 0, name, value, "Give a positive number.")
    sample, increments = (
        _Sample(material, vertical, K0 * vertical),
        _increments("shear_strain", shear_strain, steps),
    )
    stresses = [0.0]

    def excess(axial: float, shear: float) -> float:
        return float(-sample.trial_state(axial, 0.0, shear)[0, 1] - vertical)

    for shear in increments:
        sample.strain(_root(partial(excess, shear=shear), abs(shear)) if drained else 0.0, 0.0, shear)
        stresses.append(sample.state[0, 2])
    return replace(
        sample.record(), shear_strain=np.cumsum([0.0, *increments]), shear_stress=np.array(stresses)
    )


def oedometer(
    material: Material,
    start: float = 10.0,
    end: float | Sequence[float] = 400.0,
    *,
    K0: float,
    steps: int = 500,
) -> LaboratoryTest:
    """An oedometer test: axial loading or unloading with no lateral strain.

    Args:
        material: A solid's law, with one value for each parameter.
        start: Initial axial stress in kPa.
        end: Final axial stress in kPa. With several, the test goes to each in turn.
        K0: Initial lateral stress over `start`.
        steps: The number of stress increments to each, in geometric progression.

    Returns:
        The path of the test.
    """
    for name, value in (("start", start), ("end", end), ("K0", K0), ("steps", steps)):
        require(np.greater(value, 0), name, value, "Give a positive number.")
    sample = _Sample(material, start, K0 * start)

    def excess(axial: float, stress: float) -> float:
        return float(-sample.trial_state(axial, 0.0)[0, 1] - stress)

    for leg in pairwise([start, *np.ravel(end)]):
        for stress in np.geomspace(leg[0], leg[1], steps + 1)[1:]:
            sample.strain(_root(partial(excess, stress=stress), 1e-6), 0.0)
    return sample.record()
