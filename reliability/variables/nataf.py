"""The Nataf model: the correlation in normal space that gives a correlation of the variables.

Liu and Der Kiureghian (1986).

With each standardised variable expanded in orthonormal Hermite polynomials of its normal, with
coefficients a_k and b_k, Mehler's formula gives rho = sum a_k b_k r^k for a normal correlation r.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

from .distribution import GRID, WEIGHTS, Array, Distribution

_TERMS = 40  # the coefficients of a smooth quantile function have died away by then


@cache
def _hermite() -> Array:
    rows = [np.ones_like(GRID), GRID]
    for k in range(1, _TERMS):
        rows.append((GRID * rows[k] - math.sqrt(k) * rows[k - 1]) / math.sqrt(k + 1))
    return np.array(rows)


def expansion(name: str, distribution: Distribution) -> Array:
    """The Hermite coefficients of a variable, scaled to unit variance."""
    if not math.isfinite(distribution.std):
        raise ValueError(
            f"{name} has no finite variance, so it has no correlation coefficient. "
            'Use correlation_space="normal".'
        )
    values = distribution.from_normal(GRID) - distribution.mean
    coefficients = _hermite() @ (WEIGHTS * np.where(np.isfinite(values), values, 0.0))
    coefficients[0] = 0
    return coefficients / np.linalg.norm(coefficients)


def normal_correlation(pair: str, rho: float, first: Array, second: Array) -> float:
    return _solved(pair, rho, (first * second).tobytes())


def physical_correlation(r: float, first: Array, second: Array) -> float:
    return float(Polynomial(first * second)(r))


@lru_cache(maxsize=1024)
def _solved(pair: str, rho: float, series: bytes) -> float:
    """Kept, because each sensitivity changes one variable and leaves most pairs as they were."""
    physical = Polynomial(np.frombuffer(series))
    least, most = physical(-1.0), physical(1.0)
    if not least < rho < most:
        raise ValueError(
            f"The correlation {pair} = {rho:g} is out of reach of these two distributions. "
            f"It must lie between {least:.4f} and {most:.4f}."
        )
    return brentq(lambda r: physical(r) - rho, -1, 1, xtol=1e-15)
