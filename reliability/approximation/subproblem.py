"""The step: the quadratic subproblem of sequential quadratic programming (SQP).

    minimise u . d + d' B d / 2    subject to    g_k + grad g_k . d <= 0

With B = I its solution is the HL-RF step (Hasofer and Lind 1974; Rackwitz and Fiessler 1978), to the nearest
point of the tangent planes. From the second iteration on, B is a quasi-Newton Hessian of the Lagrangian,
which enters by the null-space method (Nocedal and Wright 2006, sections 16.2 and 18.3).
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import null_space

from ..variables.distribution import Array
from .gradients import MAX_BETA, Linearisation
from .planes import least_distance
from .problem import Problem

_MEMORY = 9  # iterates behind the Hessian; older ones describe another part of the surface
_SR1_COSINE = 0.3  # below this cosine of residual and step, the rank-one update is ill-conditioned
_EIGENVALUES = 0.25, 1e3  # bounds that keep the reduced Hessian positive definite and well conditioned
_CAUTIOUS_EIGENVALUES = 0.8, 1e3  # on an expensive model, where an overlong step costs a whole analysis
_MAX_CROSS_TERM = 0.7  # of the tangential HL-RF step; below 1, so that it never reverses that step
_MIN_REDUCTION = 0.25  # of the HL-RF step's; curvature measured across a kink would fake convergence
MIN_DISTANCE = 0.1  # nearer to the origin, u / |u| is too uncertain to serve as a direction


@dataclass(frozen=True)
class Step:
    """A solution of the subproblem.

    Attributes:
        move: The step d.
        alpha: The direction of the nearest point of the tangent planes.
        distance: That point's distance from the origin.
        gain: The predicted fall in beta from moving along the surface.
        rows: The active constraints.
    """

    move: Array
    alpha: Array
    distance: float
    gain: float
    rows: tuple[int, ...]


def solve_subproblem(problem: Problem, path: list[Linearisation]) -> Step | None:
    """The step from the last iterate of `path`; None if a violated constraint has no gradient."""
    here = path[-1]
    rows = np.array([k for k in problem.rows if here.betas[k] > -np.inf], int)
    if not len(rows) or np.isinf(here.betas[rows]).any():
        return None
    if nearest := least_distance(here.alphas[rows], here.betas[rows], active=True):
        target, multipliers = nearest
        rows, multipliers = rows[multipliers > 0], multipliers[multipliers > 0]
        distance = float(np.linalg.norm(target))
        alpha = target / distance if distance > 1e-100 else here.alphas[rows[0]]
    else:
        # The planes contradict each other or the sign at the origin: head for the farthest one.
        rows = rows[[np.argmax(here.betas[rows])]]
        target, multipliers = here.betas[rows] @ here.alphas[rows], np.zeros(1)
        alpha, distance = here.alphas[rows[0]], float(here.betas[rows[0]])
    used = problem.model.space.used
    move, basis = target - here.u, null_space(here.alphas[rows, :used])
    if used < len(move):
        basis = np.pad(basis, ((0, len(move) - used), (0, 0)))
    reduction = float(np.linalg.norm(basis.T @ move)) ** 2
    if len(path) > 1 and reduction > 0 and distance < MAX_BETA:
        hessian = lagrangian_hessian(path[-_MEMORY:], rows, multipliers / here.slopes[rows])
        bounds = _CAUTIOUS_EIGENVALUES if problem.model.fast else _EIGENVALUES
        move, reduction = _null_space_step(move, basis, hessian, bounds)
    gain = reduction / (2 * max(abs(distance), math.sqrt(reduction), MIN_DISTANCE))
    return Step(move, alpha, distance, gain, tuple(rows.tolist()))


def _null_space_step(
    hlrf: Array, basis: Array, hessian: Array, bounds: tuple[float, float]
) -> tuple[Array, float]:
    """The HL-RF step with its tangential part scaled by the reduced Hessian, and the fall it gives |u|^2."""
    tangential = basis.T @ hlrf
    normal, length = hlrf - basis @ tangential, float(np.linalg.norm(tangential))
    # The cross term is the turn of the gradient during the normal step.
    cross = basis.T @ hessian @ normal / max(1.0, float(np.linalg.norm(normal)))
    rhs = tangential - cross * min(1.0, _MAX_CROSS_TERM * length / max(float(np.linalg.norm(cross)), 1e-300))
    values, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
    tangential = vectors @ (vectors.T @ rhs / np.clip(values, *bounds))
    return normal + basis @ tangential, max(float(rhs @ tangential), _MIN_REDUCTION * length**2)


def lagrangian_hessian(path: list[Linearisation], rows: Array, multipliers: Array) -> Array:
    """I + sum(multiplier_k Hessian(g_k)), from the changes of the gradients along the path.

    The symmetric rank-one update (SR1; Nocedal and Wright 2006, section 6.2), or Powell's symmetric Broyden
    update where that is ill-conditioned. Unlike BFGS, both can represent negative curvature.
    """
    curvature = np.zeros((len(path[0].u),) * 2)
    for before, after in pairwise(path):
        s = after.u - before.u
        if s @ s < 1e-12:
            continue
        r = multipliers @ (after.jacobian[rows] - before.jacobian[rows]) - curvature @ s
        if abs(r @ s) > _SR1_COSINE * np.linalg.norm(r) * np.linalg.norm(s):
            curvature += np.outer(r, r) / (r @ s)
        else:
            curvature += (np.outer(r, s) + np.outer(s, r) - (r @ s) * np.outer(s, s) / (s @ s)) / (s @ s)
    return np.eye(len(curvature)) + curvature
