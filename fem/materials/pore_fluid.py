"""The water in the pores of saturated ground: its storage, and its flow by Darcy's law (Biot 1941)."""

from dataclasses import dataclass

import numpy as np

from ..jit import kernel
from ..mesh import Floats
from ..water import WATER_UNIT_WEIGHT
from .base import REGIME, Material, Parameter, require, table
from .elastic import check_elasticity, moduli

SECONDS_PER_DAY = 86_400.0
UNDRAINED_POISSON = 0.4999
"""The default. The water is then some 2,000 times as stiff as the skeleton, and acts as if rigid."""

# A step gives a point the changes of five quantities: its area, the excess pressure p, dp/dx, dp/dy, and p
# less the element's mean. Two times follow them: the step's days, and those that it takes implicitly.
FLOW_STRAINS, DAYS, IMPLICIT = 5, 5, 6
# A state holds what works on these five, with a minus sign: p, the water taken up, the water that has flowed
# by along x and y, and the lumped storage. Then come dp/dx and dp/dy.
GRADIENT = 5
STORAGE, ALONG_X, ALONG_Y, SKELETON = range(4)  # columns of the parameters, and of the tangent
_LUMPING = 3.0  # on p less its mean at the three points, this turns the storage matrix into a diagonal one


@kernel
def _update(parameters: Floats, old: Floats, strain: Floats, new: Floats, tangent: Floats) -> None:
    for i in range(len(old)):
        row, days, implicit = i if len(parameters) > 1 else 0, strain[i, DAYS], strain[i, IMPLICIT]
        lumped = _LUMPING * parameters[row, SKELETON] if implicit > 0 else 0.0
        new[i, 0] = old[i, 0] - strain[i, 1]
        new[i, 1] = old[i, 1] - strain[i, 0] - parameters[row, STORAGE] * strain[i, 1]
        for j in range(2):
            conductance, gradient = parameters[row, ALONG_X + j], old[i, GRADIENT + j]
            new[i, 2 + j] = old[i, 2 + j] - conductance * (days * gradient + implicit * strain[i, 2 + j])
            new[i, GRADIENT + j] = gradient + strain[i, 2 + j]
            tangent[i, 0, ALONG_X + j] = implicit * conductance
        new[i, 4], new[i, REGIME] = old[i, 4] - lumped * strain[i, 4], 0.0
        tangent[i, 0, STORAGE], tangent[i, 0, SKELETON] = parameters[row, STORAGE], lumped


class FlowLaw(Material):
    """A linear law of excess pore pressure. Its tangent is a row of four moduli."""

    update = staticmethod(_update)

    def stiffness(self, parameters: Floats, state: Floats) -> Floats:
        return parameters[:, None] * (np.arange(4) == STORAGE)


@dataclass(frozen=True, eq=False)
class PoreFluid(FlowLaw):
    """Water in the pores of a soil whose grains are rigid. With the excess pressure p, compression positive:

        storage  Kw / n = 3 (nu_u - nu) K / ((1 - 2 nu_u) (1 + nu)),   K = E / (3 (1 - 2 nu))
        flow     q = -(k / gamma) grad p
        balance  d/dt (volume strain + p n / Kw) + div q = 0

    So Skempton's B is 1 / (1 + n K / Kw). A consolidating soil's storage is lumped at the corners of the
    elements, which keeps the pressure from oscillating after a short time (Aguilar et al. 2008).

    Attributes:
        E: Young's modulus of the soil's skeleton in unloading, in kPa.
        nu: Its Poisson's ratio.
        permeability: Vertical, in m/s. Only a stage that consolidates needs it.
        horizontal_permeability: In m/s; by default the same.
        nu_u: Poisson's ratio of the undrained soil, which sets the water's stiffness.
        Eoed: The skeleton's constrained modulus in first loading, in kPa; by default the elastic one. It
            shapes the time steps and the lumping, and not the converged answer.
        gamma: Unit weight of water, in kN/m3.
    """

    E: Parameter
    nu: Parameter
    permeability: Parameter | None = None
    horizontal_permeability: Parameter | None = None
    nu_u: Parameter = UNDRAINED_POISSON
    Eoed: Parameter | None = None
    gamma: float = WATER_UNIT_WEIGHT

    def __post_init__(self) -> None:
        check_elasticity(self.E, self.nu)
        is_between = (self.nu_u > self.nu) & (self.nu_u < 0.5)
        require(is_between, "nu_u", self.nu_u, "Give a ratio above the skeleton's nu and below 0.5.")
        for name in ("permeability", "horizontal_permeability", "Eoed", "gamma"):
            if (value := getattr(self, name)) is not None:
                require(value > 0, name, value, "Give a positive number.")
        if self.permeability is None and self.horizontal_permeability is not None:
            raise ValueError("permeability is missing beside horizontal_permeability. Give both.")

    @property
    def bulk(self) -> Parameter:
        """Kw / n in kPa."""
        return 3 * (self.nu_u - self.nu) * moduli(self.E, self.nu)[0] / ((1 - 2 * self.nu_u) * (1 + self.nu))

    def parameters(self) -> Floats:
        bulk, shear = moduli(self.E, self.nu)
        vertical = 0.0 if self.permeability is None else self.permeability
        horizontal = vertical if self.horizontal_permeability is None else self.horizontal_permeability
        per_day = SECONDS_PER_DAY / self.gamma
        constrained = bulk + 4 * shear / 3 if self.Eoed is None else self.Eoed
        return table(1 / self.bulk, per_day * horizontal, per_day * vertical, 1 / constrained)


@dataclass(frozen=True, eq=False)
class Leakance(FlowLaw):
    """A thin barrier with no excess pressure behind it: the flow through it is k p / (gamma thickness).

    Attributes:
        permeability: The barrier's own, in m/s.
        thickness: In m.
        gamma: Unit weight of water, in kN/m3.
    """

    permeability: Parameter
    thickness: Parameter
    gamma: float = WATER_UNIT_WEIGHT

    def __post_init__(self) -> None:
        for name in ("permeability", "thickness", "gamma"):
            require(getattr(self, name) > 0, name, getattr(self, name), "Give a positive number.")

    def parameters(self) -> Floats:
        return table(0.0, SECONDS_PER_DAY * self.permeability / (self.gamma * self.thickness), 0.0, 0.0)
