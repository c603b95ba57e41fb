"""The correlation functions of the underlying normal field, with their spectra.

Lags are in units of the scale of fluctuation theta (Vanmarcke 1983), and wavenumbers in radians per theta.
Each spectrum integrates to 1 over the whole plane.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from scipy.special import erfc

from .realisation import Array


class Correlation(ABC):
    """A correlation that is even in the scaled lag of each direction.

    Attributes:
        reach: The lag beyond which it is negligible.
        half_wave: The shortest half wavelength that a discretisation needs.
        is_rough: Whether the field varies at every scale, however small.
    """

    reach: float
    half_wave: float
    is_rough: bool

    @abstractmethod
    def at(self, dx: Array, dy: Array) -> Array: ...

    @abstractmethod
    def spectrum(self, a: Array, b: Array) -> Array: ...

    @abstractmethod
    def strip(self, a: Array, beyond: float) -> Array:
        """The spectrum integrated over |b| > beyond."""

    @abstractmethod
    def corner(self, a: float, b: float) -> float:
        """The variance of the waves that are beyond both wavenumbers."""


class _Exponential(Correlation):
    reach = 3.0  # a correlation of 0.0025
    half_wave = 0.2  # 8 % of the variance is in shorter waves
    is_rough = True

    def at(self, dx: Array, dy: Array) -> Array:
        return np.exp(-2 * np.hypot(dx, dy))

    def spectrum(self, a: Array, b: Array) -> Array:
        return (4 + a**2 + b**2) ** -1.5 / math.pi

    def strip(self, a: Array, beyond: float) -> Array:
        radius = np.sqrt(4 + a**2 + beyond**2)
        return 2 / (math.pi * radius * (radius + beyond))

    def corner(self, a: float, b: float) -> float:
        angle = math.atan2(2, a) + math.atan2(2, b) - math.atan2(2 * math.hypot(2, a, b), a * b)
        return max(2 * angle / math.pi, 0.0)


class _SeparableExponential(Correlation):
    """The product of one exponential for each direction. Along a slanted line it falls faster."""

    reach = _Exponential.reach
    half_wave = _Exponential.half_wave
    is_rough = True

    def at(self, dx: Array, dy: Array) -> Array:
        return np.exp(-2 * (np.abs(dx) + np.abs(dy)))

    def spectrum(self, a: Array, b: Array) -> Array:
        return self._density(a) * self._density(b)

    def strip(self, a: Array, beyond: float) -> Array:
        return self._density(a) * self._tail(beyond)

    def corner(self, a: float, b: float) -> float:
        return self._tail(a) * self._tail(b)

    @staticmethod
    def _density(a: Array) -> Array:
        return 2 / (math.pi * (4 + a**2))

    @staticmethod
    def _tail(beyond: float) -> float:
        return 2 * math.atan2(2, beyond) / math.pi


class _Gaussian(Correlation):
    reach = 2.0  # a correlation of 3e-6
    half_wave = 0.28  # 1e-5 of the variance is in shorter waves
    is_rough = False

    def at(self, dx: Array, dy: Array) -> Array:
        return np.exp(-math.pi * (dx**2 + dy**2))

    def spectrum(self, a: Array, b: Array) -> Array:
        return np.exp(-(a**2 + b**2) / (4 * math.pi)) / (2 * math.pi) ** 2

    def strip(self, a: Array, beyond: float) -> Array:
        return np.exp(-(a**2) / (4 * math.pi)) / (2 * math.pi) * self._tail(beyond)

    def corner(self, a: float, b: float) -> float:
        return self._tail(a) * self._tail(b)

    @staticmethod
    def _tail(beyond: float) -> float:
        return float(erfc(beyond / math.sqrt(4 * math.pi)))


MODELS: Mapping[str, Correlation] = {
    "exponential": _Exponential(),
    "separable-exponential": _SeparableExponential(),
    "gaussian": _Gaussian(),
}
