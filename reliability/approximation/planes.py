"""The probability of a system of linear margins. Plane i fails where alphas[i] . u >= betas[i]."""

import math

import numpy as np
import scipy  # which loads scipy.stats on first use
from scipy.optimize import nnls
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from ..variables.distribution import Array

SAME_MODE = 0.9  # planes within this cosine are one failure mode, seen at neighbouring sections
_RELEVANT_SHARE = 0.05  # a plane that adds less to pf moves beta by about 0.01
_POINTS = 2**13  # quasi-random, so that pf is good to a fraction of a per cent
_NEGLIGIBLE = 16  # a plane whose probability is e^-16 of the largest adds nothing
_MAX_PAIRED = 50  # the least likely planes give the tightest pairwise bound


def sobol_normals(size: int, dimension: int, seed: int | np.random.Generator = 0) -> Array:
    uniform = scipy.stats.qmc.Sobol(dimension, rng=seed).random_base2(max(size - 1, 1).bit_length())[:size]
    return ndtri(uniform + 2.0**-31)


def unit_vectors(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def relevant_distance(distance: float) -> float:
    """A plane beyond this adds little to the probability of one at `distance`."""
    return -float(ndtri_exp(log_ndtr(-distance) + math.log(_RELEVANT_SHARE)))


def least_distance(alphas: Array, betas: Array, *, active: bool = False) -> tuple[Array, Array] | None:
    """The nearest point where all planes fail, and the Lagrange multipliers, with u = multipliers @ alphas.

    Least-distance programming (Lawson and Hanson 1974, chapter 23). None if there is no such point, or if
    an `active` plane is asked for and the point is the origin.
    """
    if len(betas) == 1:
        u, multipliers = max(betas[0], 0) * alphas[0], np.maximum(betas, 0)
    else:
        scale, unit = max(float(betas.max()), 1.0), np.append(np.zeros(alphas.shape[1]), 1.0)
        weights, _ = nnls(np.vstack([alphas.T, betas / scale]), unit, maxiter=30 * len(betas) + 100)
        if (slack := 1 - weights @ betas / scale) < 1e-9:
            return None
        multipliers = scale * weights / slack
        u = multipliers @ alphas
    return None if active and not multipliers.any() else (u, multipliers)


def both_fail(first: Array, second: Array, rho: Array) -> Array:
    """P(Z1 > first, Z2 > second) for standard normals, by integrating the density over the correlation."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    top = np.arcsin(np.clip(rho, -1, 1))
    total = np.zeros(np.broadcast(first, second, rho).shape)
    for node, weight in zip(nodes, weights, strict=True):
        angle = top * (node + 1) / 2
        exponent = (first - second * np.sin(angle)) ** 2 / np.cos(angle) ** 2 + second**2
        total += weight * np.exp(-exponent / 2)
    joint = ndtr(-first) * ndtr(-second) + total * top / (4 * math.pi)
    return np.clip(joint, 0, ndtr(-np.maximum(first, second)))


def any_fails(alphas: Array, betas: Array) -> tuple[float, tuple[float, float]]:
    """A series system's probability, and the bounds of Ditlevsen (1979) on it."""
    order = np.argsort(betas, kind="stable")
    order = order[log_ndtr(-betas[order]) > log_ndtr(-betas[order[0]]) - _NEGLIGIBLE]
    alphas, betas = alphas[order], betas[order]
    single = ndtr(-betas)
    later, earlier = np.tril_indices(len(betas), -1)
    joint = np.zeros((len(betas), len(betas)))
    joint[later, earlier] = both_fail(betas[later], betas[earlier], (alphas @ alphas.T)[later, earlier])
    high = min(float((single - joint.max(axis=1)).sum()), 1.0)
    low = min(float(np.maximum(single - joint.sum(axis=1), 0).sum()), high)
    if high - low <= 1e-6 * high:
        return high, (low, high)
    # Draw from each plane's failure side in proportion to its probability, and divide by the number of
    # planes that fail there. The relative error does not grow as the probability falls.
    normals = sobol_normals(_POINTS, alphas.shape[1] + 2)
    plane = np.searchsorted(np.cumsum(single)[:-1] / single.sum(), ndtr(normals[:, 0]))
    depth = -ndtri_exp(log_ndtr(normals[:, 1]) + log_ndtr(-betas[plane]))
    u = normals[:, 2:]
    u = u + (depth - np.einsum("ij,ij->i", u, alphas[plane]))[:, None] * alphas[plane]
    failing = np.maximum((u @ alphas.T >= betas).sum(axis=1), 1)
    return float(np.clip(single.sum() * np.mean(1 / failing), low, high)), (low, high)


def failing_intervals(alphas: Array, betas: Array, normals: Array) -> tuple[Array, Array, Array, Array]:
    """Lines through `normals` towards the planes' corner: origins, direction, and the failing range."""
    corner = least_distance(alphas, betas)
    distance = np.linalg.norm(corner[0]) if corner else 0.0
    direction = corner[0] / distance if corner and distance > 0 else alphas[np.argmax(betas)]
    u = normals - np.outer(normals @ direction, direction)
    slopes = alphas @ direction
    crossing = (betas - u @ alphas.T) / np.where(np.abs(slopes) < 1e-12, 1e-12, slopes)
    enters = slopes > -1e-12
    start = np.where(enters, crossing, -np.inf).max(axis=1)
    return u, direction, start, np.where(enters, np.inf, crossing).min(axis=1)


def all_fail(alphas: Array, betas: Array) -> tuple[float, tuple[float, float]]:
    """A parallel system's probability, and bounds on it from single planes and pairs."""
    single, rho = ndtr(-betas), alphas @ alphas.T
    if least_distance(alphas, betas) is None:
        return 0.0, (0.0, 0.0)
    if len(betas) == 1:
        return float(single[0]), (float(single[0]), float(single[0]))
    # Lines towards the corner cross the region in one interval each, whose probability is exact.
    _, _, start, end = failing_intervals(alphas, betas, sobol_normals(_POINTS, alphas.shape[1]))
    estimate = float(np.maximum(ndtr(-start) - ndtr(-end), 0).mean())
    worst = np.argsort(-betas)[:_MAX_PAIRED]
    pairs = both_fail(betas[worst, None], betas[None, worst], rho[np.ix_(worst, worst)])
    # Under negative correlation a pair's probability is a small difference, good to this much.
    rounding = 1e-9 * np.outer(single[worst], single[worst])
    high = float(min((pairs + rounding).min(), single.min()))
    low = float(single.prod()) if (rho >= -1e-12).all() else max(1 - float(ndtr(betas).sum()), 0.0)
    low = min(float(max(low, (pairs - rounding)[0, 1])) if len(betas) == 2 else low, high)
    return float(np.clip(estimate, low, high)), (low, high)
