"""Gradients of an accurate model from a few directional derivatives, where a cheap model shows which.

Most variables hardly matter, and beta depends on their share of the gradient only to second order. So they
are differenced together, along the cheap model's gradient. One more direction, across all others, measures
what that misses (Hutchinson 1989). If it is too much, every variable is differenced after all.
"""

import math

import numpy as np
from scipy.linalg import orth

from ..evaluation import Evaluator
from ..variables.distribution import Array
from .gradients import Differences, Linearisation

_MINOR_SHARE = 0.01  # of the variance, that the variables which are differenced together may have in all
_MOST_MISSED = 0.1  # of the gradient's length, so that no importance is off by more than 0.01
_UNSEEN = 0.3  # of a gradient's length; with more missed, that margin's own beta is off by over 4 %
_WORTHWHILE = 0.7  # of the variables: the most directions that are still a saving


def _directions(alphas: Array) -> Array | None:
    """Orthonormal rows that span the major variables and each of `alphas`, and last the one across them."""
    count = alphas.shape[1]
    is_major = np.zeros(count, bool)
    for alpha in alphas:
        order = np.argsort(alpha**2, kind="stable")
        is_major[order[np.cumsum(alpha[order] ** 2) > _MINOR_SHARE]] = True
    basis = np.vstack([np.eye(count)[is_major], orth((alphas * ~is_major).T, rcond=1e-3).T])
    if len(basis) + 1 > _WORTHWHILE * count:
        return None
    across = np.random.default_rng(0).choice([-1.0, 1.0], count) * np.linspace(0.7, 1.3, count)
    across -= basis.T @ (basis @ across)
    return np.vstack([basis, across / np.linalg.norm(across)])


class GuidedDifferences(Differences):
    """`alphas` are the directions of the cheap model's failure modes, and `tolerance` that of beta.

    `unseen` holds the margins, far from the surface, whose gradients lie much outside those directions.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        step: float | None,
        alphas: Array,
        tolerance: float,
        gradient: str = "auto",
    ) -> None:
        super().__init__(evaluator, fast=True, step=step, gradient=gradient)
        self.directions, self._tolerance = _directions(alphas[:, : self.space.named]), tolerance
        if self.terms:
            self.terms.explores = False
        self.unseen: set[int] = set()

    def linearise(self, u: Array, margins: Array | None) -> Linearisation | None:
        if margins is not None and self.directions is not None:
            named = self.space.named
            axes = np.pad(self.directions, ((0, 0), (0, self.dimension - named)))
            if found := self.differentiate(u, margins, axes):
                rates, terms = found
                plane = Linearisation(u, margins, rates[:-1].T @ axes[:-1])
                if terms:
                    plane = Linearisation(u, margins, plane.jacobian + terms.jacobian, terms.doubt)
                missed = np.abs(rates[-1]) * math.sqrt(named - len(rates) + 1)
                if self._is_complete(plane, missed):
                    self.history.append(plane)
                    self.unseen.update(np.flatnonzero(missed > _UNSEEN * plane.slopes).tolist())
                    return plane
            self.directions = None
        return super().linearise(u, margins)

    def _is_complete(self, plane: Linearisation, missed: Array) -> bool:
        """Whether `missed` could neither turn the nearest surface, nor bring another one nearer."""
        distance = float(np.linalg.norm(plane.u))
        allowed = min(math.sqrt(2 * self._tolerance / max(distance, 1e-9)), _MOST_MISSED)
        with np.errstate(all="ignore"):
            nearest = np.nan_to_num(np.abs(plane.margins) / plane.slopes, nan=np.inf).argmin()
            at_origin = plane.margins - plane.jacobian @ plane.u
            may_lead = np.abs(at_origin) < distance * np.hypot(plane.slopes, missed)
        return (
            missed[nearest] < allowed * plane.slopes[nearest] and not (missed > plane.slopes)[may_lead].any()
        )
