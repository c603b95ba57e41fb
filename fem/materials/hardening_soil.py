"""The Hardening Soil model of Schanz, Vermeer and Bonnier (1999), in the form that PLAXIS gives it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..lanes import Number, if_any, maximum, minimum, power, sqrt, where
from ..mesh import Floats
from ..pointwise import Rows, pointwise
from .base import GUESS_WIDTH, Material, Parameter, require, table
from .bricks import brick_columns
from .elastic import check_elasticity, moduli
from .hardening_calibration import Calibration, calibrate
from .mohr_coulomb import check_strength, cut_off, failure_line
from .multipliers import Cap, Soil, Vector
from .overconsolidation import check_overconsolidation, preconsolidated
from .principal import CAP_SIZE, SHEAR_STRAIN, mobilised_dilatancy, principal_stresses, return_points

STRESS_FLOOR = 2.0  # kPa; keeps a stiffness at a free surface. PLAXIS's oedometer curves show 1 to 2.
_LEAST_CAP = 1.0  # kPa; a cap of no size could never harden
_DISTANT_APEX = 2.0**100  # kPa; stands for c cot(0), since no stress changes its last digit


class Constants(NamedTuple):
    """A row of parameters."""

    bulk: Number
    shear: Number
    tension: Number
    apex: Number
    per_reference: Number
    m: Number
    slope: Number
    per_rf: Number
    primary: Number
    unloading: Number
    sin_phi: Number
    sin_critical: Number
    inverse_m2: Number
    lode: Number
    cap_modulus: Number

    @classmethod
    def read(cls, parameters: Rows) -> "Constants":
        return cls(*parameters.columns(len(cls._fields)))

    def stiffening(self, s3: Number) -> Number:
        return power(maximum(s3 + self.apex, STRESS_FLOOR) * self.per_reference, self.m)

    def strength(self, s3: Number, gp: Number) -> Vector:
        """The shear surface solved for q. Multiplied by f (qa - q), it is a quadratic with no pole."""
        confinement, f = maximum(s3 + self.apex, 0.0), self.stiffening(s3)
        qf, plastic, strain = self.slope * confinement, self.primary - self.unloading, gp * f
        qa = qf * self.per_rf
        linear = plastic * qa + strain
        root = sqrt(linear * linear + 4 * self.unloading * qa * strain)
        above, below = where(
            linear > 0, (2 * strain * qa, linear + root), (root - linear, 2 * self.unloading)
        )
        q, by_root = above / below, 1 / root
        by_strain = (qa - q) * by_root
        by_s3 = (strain - plastic * q) * by_root * (self.slope * self.per_rf)
        by_s3 += by_strain * strain * where(confinement > STRESS_FLOOR, self.m / confinement, 0.0)
        hardening = where(q >= qf, (qf, self.slope, 0.0), (q, by_s3, by_strain * f))
        return where(root.equals(0), (0.0, self.slope, 0.0), hardening)  # type: ignore[no-any-return]

    def soil(self, stresses: Vector) -> Soil:
        """For a step from these principal stresses."""
        s1, s2, s3 = stresses
        f, rowe = self.stiffening(s3), (self.sin_critical, self.sin_phi, self.apex - self.tension)
        y = s1 - s2, s2 - s3, s3 + self.tension
        sin_psi = if_any(self.sin_critical < self.sin_phi, lambda: mobilised_dilatancy(y, rowe)[0], 0.0)
        cap = Cap(self.inverse_m2, self.lode, f * self.cap_modulus)
        return Soil(self.strength, f * self.bulk, f * self.shear, sin_psi, self.tension, cap, rowe)


@pointwise
def _update_points(parameters: Rows, old: Rows, *arrays: Rows) -> None:
    return_points(Constants.read(parameters).soil(principal_stresses(old)), old, *arrays)


@kernel
def _update(
    parameters: Floats, old: Floats, strain: Floats, new: Floats, tangent: Floats, guess: Floats
) -> None:
    _update_points(len(old), parameters, old, strain, new, tangent, guess)


@pointwise
def _place_at_points(parameters: Rows, state: Rows) -> None:
    c, (s1, s2, s3) = Constants.read(parameters), principal_stresses(state)
    qf = c.slope * (s3 + c.apex)
    q = minimum(s1 - s3, qf)
    gp = q * (c.primary / (1 - q / (qf * c.per_rf)) - c.unloading) / c.stiffening(s3)
    qt, mean = s1 - s2 + c.lode * (s2 - s3), (s1 + s2 + s3) / 3 + c.tension
    state[SHEAR_STRAIN] = where(q > 0, maximum(gp, 0.0), 0.0)
    state[CAP_SIZE] = maximum(sqrt(qt * qt * c.inverse_m2 + mean * mean), _LEAST_CAP)


@kernel
def _place_surfaces(parameters: Floats, state: Floats) -> None:
    _place_at_points(len(state), parameters, state)


@pointwise
def _stiffness_at_points(parameters: Rows, state: Rows, D: Rows) -> None:
    c = Constants.read(parameters)
    f = c.stiffening(principal_stresses(state)[2])
    D[0, 0] = D[1, 1] = f * (c.bulk + c.shear * (4 / 3))
    D[0, 1] = D[1, 0] = f * (c.bulk - c.shear * (2 / 3))
    D[2, 2] = f * c.shear


@kernel
def _stiffness(parameters: Floats, state: Floats, D: Floats) -> None:
    _stiffness_at_points(len(state), parameters, state, D)


@dataclass(frozen=True, eq=False, kw_only=True)
class HardeningSoil(Material):
    """Soil that stiffens with stress and hardens in shear and compression (Schanz, Vermeer, Bonnier 1999).

    Compression is positive. With a = c cot(phi), q = s1 - s3 and f = (max(s3 + a, 2 kPa) / (pref + a))^m:

        elasticity  Eur f and nu
        strength    q <= qf = 2 sin(phi) (s3 + a) / (1 - sin(phi)),  s3 >= -tension
        shear       2 q / (Ei f (1 - Rf q / qf)) - 2 q / (Eur f) <= gp
        dilatancy   sin(psim) = (sin(phim) - sin(phicv)) / (1 - sin(phim) sin(phicv)), not below 0 (Rowe)
        cap         (qt / M)^2 + (p + tension)^2 <= pp^2,  qt = s1 + (d - 1) s2 - d s3,
                    d = (3 + sin(phi)) / (3 - sin(phi)); associated, and dpp = H f times its volume strain

    Ei, M and H are set together, so that normally consolidated tests at pref return E50, Eoed and K0nc.
    Where no constants do, the nearest are taken, and `calibration.notes` says what is missed. Without a
    cap, Ei = 2 E50 / (2 - Rf). Both surfaces start at the present stress. With `OCR` or `POP` they pass
    through the preconsolidated stress, whose lateral part is K0nc times the vertical one, if that is beyond.

    With phi = 0, c is the undrained strength su, and the soil hardens in shear up to Tresca's qf = 2 su.
    Then f = 1 and there is no cap, so `m`, `pref` and `Eoed` have no effect. `OCR` and `POP` have one only
    beside a `K0nc` below 1.

    `G0` and `gamma07` add small-strain stiffness in the brick form of Cudny and Truty (2020). With
    gamma = sqrt(1.5 e:e), the elastic secant is Gs = G0 f / (1 + 0.385 gamma / gamma07) until its tangent is
    Gur f, and reversals follow Masing's rule. `analyse` and the laboratory tests keep the memory for that
    beside a state's eight columns. `update` has only those, and gives the soil without it.

    The update is backward Euler in principal stresses. The surfaces and the dilatancy hold at the end of
    a step; f in the elastic moduli and in the cap's hardening is that at its start.

    Attributes:
        E50: Secant modulus at half the strength in a drained triaxial test at s3 = pref, in kPa.
        Eur: Young's modulus for unloading and reloading at s3 = pref, in kPa.
        phi: Friction angle in degrees.
        Eoed: Tangent modulus in an oedometer at s1 = pref, in kPa. Without it there is no cap.
        c: Cohesion in kPa.
        psi: Dilatancy angle at failure, in degrees.
        nu: Poisson's ratio for unloading and reloading.
        m: Exponent of the stiffness's growth with stress.
        pref: Reference stress in kPa.
        K0nc: Ratio of lateral to axial stress in first loading in an oedometer; 1 - sin(phi) by default.
        Rf: Strength over the hyperbola's asymptote.
        tension: Tensile strength in kPa.
        OCR: The largest vertical stress of the past over that at the start.
        POP: In place of `OCR`: their difference, in kPa.
        G0: Shear modulus at very small strains and s3 = pref, in kPa; 1 to 20 times Gur.
        gamma07: The shear strain at which the secant shear modulus is 0.722 G0.
    """

    E50: Parameter
    Eur: Parameter
    phi: Parameter
    Eoed: Parameter | None = None
    c: Parameter = 0.0
    psi: Parameter = 0.0
    nu: Parameter = 0.2
    m: Parameter = 0.5
    pref: Parameter = 100.0
    K0nc: Parameter | None = None
    Rf: Parameter = 0.9
    tension: Parameter = 0.0
    OCR: Parameter | None = None
    POP: Parameter | None = None
    G0: Parameter | None = None
    gamma07: Parameter | None = None

    update_from = staticmethod(_update)
    _returns_radially = True

    @staticmethod
    def update(parameters: Floats, old: Floats, strain: Floats, new: Floats, tangent: Floats) -> None:
        _update(parameters, old, strain, new, tangent, np.zeros((len(old), GUESS_WIDTH)))

    def __post_init__(self) -> None:
        check_elasticity(self.E50, self.nu, "E50")
        require(
            self.Eur > self.E50, "Eur", self.Eur, "Unloading is stiffer than loading: give more than E50."
        )
        check_strength(self.c, self.phi, self.psi, self.tension)
        if np.any(self.phi):
            require(self.phi > 0, "phi", self.phi, "Give friction at every point, or at none.")
        check_overconsolidation(self.OCR, self.POP)
        require(self.m >= 0, "m", self.m, "Give an exponent of at least 0, usually 0.5 to 1.")
        require(self.pref > 0, "pref", self.pref, "Give a positive stress in kPa.")
        require((self.Rf > 0) & (self.Rf < 1), "Rf", self.Rf, "Give a ratio between 0 and 1, usually 0.9.")
        if self.G0 is not None and type(self).update_from is not _update:
            raise ValueError("G0 is not possible in a subclass with an update of its own. Leave it out.")
        self._tabulate()

    @property
    def calibration(self) -> Calibration:
        """The internal constants, the E50, Eoed and K0nc that they give, and notes on any that is missed."""
        return vars(self)["_calibration"]

    def parameters(self) -> Floats:
        return vars(self)["_parameters"]

    def _tabulate(self) -> None:
        sin_phi, sin_psi = np.sin(np.radians(self.phi)), np.sin(np.radians(self.psi))
        apex: Parameter
        if has_friction := np.any(self.phi):
            apex, slope = self.c / np.tan(np.radians(self.phi)), failure_line(self.c, self.phi)[1]
        else:
            apex, slope = _DISTANT_APEX, 2 * self.c / _DISTANT_APEX
        sin_critical = (sin_phi - sin_psi) / (1 - sin_phi * sin_psi)
        tension = cut_off(self.c, self.phi, self.tension)
        K0nc = 1 - sin_phi if self.K0nc is None else self.K0nc
        if self.Eoed is None or not has_friction:
            found = Calibration(Ei=2 * self.E50 / (2 - self.Rf), M=math.inf, H=0.0, E50=self.E50)
        else:
            found = calibrate(
                E50=self.E50, Eoed=self.Eoed, Eur=self.Eur, K0nc=K0nc, is_default=self.K0nc is None,
                nu=self.nu, m=self.m, Rf=self.Rf, pref=self.pref,
                apex=apex, slope=slope, tension=tension, sin_critical=sin_critical,
            )  # fmt: skip
        bulk, shear = moduli(self.Eur, self.nu)
        parameters = table(
            *(bulk, shear),
            *(tension, apex, 1 / (self.pref + apex), self.m, slope, 1 / self.Rf),
            *(2 / found.Ei, 2 / self.Eur, sin_phi, sin_critical),
            *(found.M**-2, (3 + sin_phi) / (3 - sin_phi), found.H),
            *brick_columns(self.G0, self.gamma07, shear, self.Eur / found.Ei),
            *self._history(K0nc),
        )
        vars(self).update(_calibration=found, _parameters=parameters)

    def _history(self, K0nc: Parameter) -> tuple[Parameter, ...]:
        """The last columns of the parameters, for overconsolidated ground."""
        if self.OCR is None and self.POP is None:
            return ()
        require((K0nc > 0) & (K0nc <= 1), "K0nc", K0nc, "Give a ratio up to 1, such as 1 - sin(phi).")
        return 1.0 if self.OCR is None else self.OCR, 0.0 if self.POP is None else self.POP, K0nc

    def initialise(self, parameters: Floats, state: Floats) -> None:
        _place_surfaces(parameters, state)
        if self.OCR is not None or self.POP is not None:
            past, sizes = preconsolidated(state, *parameters[:, -3:].T), [SHEAR_STRAIN, CAP_SIZE]
            _place_surfaces(parameters, past)
            state[:, sizes] = np.maximum(state[:, sizes], past[:, sizes])

    def is_associated(self) -> bool:
        return not np.any(self.phi)  # with friction not even for psi = phi, as long as it hardens

    def stiffness(self, parameters: Floats, state: Floats) -> Floats:
        D = np.zeros((len(state), 3, 3))
        _stiffness(parameters, state, D)
        return D
