"""The cosines and sines of one direction, summed by FFT onto the knots of a cubic spline.

The wavenumbers are the nodes of a trapezoidal rule for the integral of the spectrum. They are evenly spaced,
but for a few near zero, which crowd together where a long theta gives the spectrum a sharp peak. That takes
the place of the padding that a periodic field would need.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from .realisation import Array

GRADING = 0.7
"""Near zero, each gap between wavenumbers is e to this power times the last. The rule then errs by 1e-3."""

_SETTLING = 6  # so many nodes after the grading, they lie within 2e-4 of a gap from the even ones
_KNOTS_PER_WAVE = 5  # the spline then follows the shortest wave to 0.4 %, and one twice as long to 0.015 %
_SPLINE_ORDER = 4
_LONG_WAVES = 1 / 3  # of the cutoff


@dataclass(frozen=True)
class Waves:
    """The terms are the cosines of wavenumbers 0 to `count`, and then the sines of 1 to `count`.

    Attributes:
        centre: Where the phase is zero, in m.
        radius: How far from there the waves can be evaluated, in m.
        period: 2 pi over the gap between the evenly spaced wavenumbers, in m.
        graded: How many wavenumbers the grading adds.
        count: The number of wavenumbers beside zero. With none, the field is constant in this direction.
    """

    centre: float = 0.0
    radius: float = 0.0
    period: float = 1.0
    graded: int = 0
    count: int = 0

    @property
    def terms(self) -> int:
        return 2 * self.count + 1

    @property
    def _uneven(self) -> int:
        """How many wavenumbers, from zero on, are left out of the FFT."""
        return min(self.graded + _SETTLING if self.graded else 1, self.count + 1)

    def _rule(self, t: Array) -> tuple[Array, Array]:
        """The wavenumber at the position t of the rule, and its derivative."""
        gap, ratio = 2 * math.pi / self.period, math.exp(-GRADING * self.graded)
        near = GRADING * np.minimum(t, self._uneven)
        stretched = ratio * np.sinh(near)
        is_even = t >= self.graded + _SETTLING
        return (
            gap * np.where(is_even | (not self.graded), t - self.graded, np.arcsinh(stretched) / GRADING),
            gap * np.where(is_even, 1.0, ratio * np.cosh(near) / np.hypot(1, stretched)),
        )

    @cached_property
    def wavenumbers(self) -> Array:
        return self._rule(np.arange(self.count + 1.0))[0]

    @cached_property
    def widths(self) -> Array:
        """The band that each wavenumber stands for, with that of its negative."""
        t = np.arange(self.count + 1.0)
        return self._rule(t)[1] * np.where(t > 0, 2, 1)

    @cached_property
    def cutoff(self) -> float:
        """The end of the last band."""
        return float(self._rule(np.array(self.count + 0.5))[0])

    @cached_property
    def shortest(self) -> Array:
        """Shares that spread a variance over the shorter waves.

        They follow the aliases that sampling would bring, which keeps the correlation from ringing, but they
        spare the long waves, which averages feel.
        """
        t = self.wavenumbers / self.cutoff
        shares = np.minimum(t / _LONG_WAVES, 1.0) ** 2 * (1 + t**2) * self.widths
        return shares / shares.sum() if self.count else np.ones(1)

    @cached_property
    def of_terms(self) -> NDArray[np.intp]:
        """The position of each term's wavenumber."""
        return np.r_[0 : self.count + 1, 1 : self.count + 1]

    def averages(self, low: float, high: float) -> Array:
        """The average of each term over an interval."""
        k = self.wavenumbers
        phase, damping = k * ((low + high) / 2 - self.centre), np.sinc(k * (high - low) / (2 * math.pi))
        return np.r_[damping * np.cos(phase), (damping * np.sin(phase))[1:]]

    @cached_property
    def _size(self) -> int:
        harmonics = max(self.count - self.graded, 0) + 1
        return fft.next_fast_len(_KNOTS_PER_WAVE * harmonics, real=True)

    @property
    def _spacing(self) -> float:
        return self.period / self._size

    @cached_property
    def knots(self) -> NDArray[np.intp]:
        """In spacings from the centre."""
        last = math.ceil(self.radius / self._spacing) + _SPLINE_ORDER // 2 if self.count else 0
        return np.arange(-last, last + 1)

    @cached_property
    def _gains(self) -> Array:
        """They make up for the spline's damping of each wave."""
        return np.sinc(self.wavenumbers * self._spacing / (2 * math.pi)) ** -_SPLINE_ORDER

    @cached_property
    def _direct(self) -> sparse.csr_array:
        """(knots, terms) for the uneven wavenumbers. Unlike BLAS, a sparse product always rounds alike."""
        own = np.flatnonzero(self.of_terms < self._uneven)
        phases = np.outer(self.knots * self._spacing, self.wavenumbers[self.of_terms[own]])
        values = np.where(own <= self.count, np.cos(phases), np.sin(phases)) * self._gains[self.of_terms[own]]
        starts = np.arange(len(self.knots) + 1) * len(own)
        shape = len(self.knots), self.terms
        return sparse.csr_array((values.ravel(), np.tile(own, len(self.knots)), starts), shape=shape)

    @cached_property
    def _direct_transposed(self) -> sparse.csr_array:
        return self._direct.T.tocsr()

    @cached_property
    def _wrap(self) -> sparse.csr_array:
        """Adds the knots into one period."""
        entries = np.ones(len(self.knots)), (self.knots % self._size, np.arange(len(self.knots)))
        return sparse.csr_array(entries, shape=(self._size, len(self.knots)))

    @property
    def _even(self) -> tuple[slice, slice, slice]:
        """The cosines and the sines that the FFT sums, and their harmonics."""
        first, end = self._uneven, self.count + 1
        return (
            slice(first, end),
            slice(self.count + first, None),
            slice(first - self.graded, end - self.graded),
        )

    def to_knots(self, coefficients: Array) -> Array:
        """From (terms, columns) to the spline's coefficients, (knots, columns)."""
        values = self._direct @ coefficients
        if self._uneven <= self.count:
            cosines, sines, harmonics = self._even
            spectrum = np.zeros((self._size // 2 + 1, coefficients.shape[1]), complex)
            gains = self._gains[cosines, None] / 2
            spectrum.real[harmonics] = gains * coefficients[cosines]
            spectrum.imag[harmonics] = -gains * coefficients[sines]
            values += fft.irfft(spectrum, self._size, axis=0, norm="forward")[self.knots % self._size]
        return values

    def from_knots(self, values: Array) -> Array:
        """The transpose of `to_knots`."""
        coefficients = self._direct_transposed @ values
        if self._uneven <= self.count:
            cosines, sines, harmonics = self._even
            spectrum = fft.rfft(self._wrap @ values, axis=0)[harmonics]
            coefficients[cosines] = self._gains[cosines, None] * spectrum.real
            coefficients[sines] = -self._gains[cosines, None] * spectrum.imag
        return coefficients

    def stencil(self, places: Array) -> tuple[NDArray[np.intp], Array]:
        """For each place, the positions of the knots around it and their weights."""
        if not self.count:
            return np.zeros((len(places), 1), np.intp), np.ones((len(places), 1))
        # Only a field that is constant in this direction is read farther out.
        position = np.clip(places - self.centre, -self.radius, self.radius) / self._spacing
        below = np.floor(position)
        t = position - below
        s = 1 - t
        weights = (
            np.column_stack([s * s * s, 4 - 3 * t * t * (1 + s), 4 - 3 * s * s * (1 + t), t * t * t]) / 6
        )
        return (below.astype(np.intp) - self.knots[0])[:, None] + np.arange(-1, 3), weights
