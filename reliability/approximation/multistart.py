"""Where local searches start, so that the nearest design point is found and others are noticed.

Starting points are ranked by their level: the system's margin as a share of that at the origin. Like the
topographical method (Törn and Viitanen 1992), the global search starts where no neighbour is lower.
"""

import math

import numpy as np
from scipy.linalg import null_space

from ..variables.distribution import Array
from .active_set import Abandoned
from .evolution import evolve
from .failure_modes import search_other_modes
from .gradients import MAX_BETA, Linearisation
from .local_search import SURFACE_BAND, LocalSearch
from .planes import sobol_normals, unit_vectors
from .problem import Failure, Problem
from .solutions import Solutions

_FLAT_BETA = 10 * MAX_BETA  # a first tangent this far out marks a stationary point of g, not a direction
_OTHER_MODES = 4  # tried after model failure stops the first; each costs a search
_RETRY_FAILED_RUNS = 10  # an abandoned search is resumed only while fewer runs than this have failed

_RESTART_RADII = (1.0, 3.0, 6.0)  # the range of practical betas
_RESTART_EFFORT, _RESTART_EFFORT_EXPENSIVE = (64, 2), (8, 1)  # most points, and searches, on each sphere
_RESTART_GRADIENTS = 4  # an expensive model that has cost more gradients is not restarted

_MIN_PROBE_RADIUS = 0.05  # any nearer, no other design point could change beta noticeably
_SADDLE_COSINE = 0.92  # 23 degrees aside, the sphere through a saddle point already lies in failure
_PROBE_SEARCHES = 4  # from the lowest probes only, to bound the cost
_LOW_LEVEL = 0.55  # a probe below this suggests another failure region
_FEW_VARIABLES, _LOW_LEVEL_FEW = 4, 0.8  # a search in few variables is cheap, so a weaker sign will do
_RAY_SHARES = (0.3, 0.55, 0.8)  # of the way to the design point, where a step may have leapt a thin region

_SPHERE_POINTS = 24, 48, 256  # per variable, at least and at most; in a plane they are 7.5 degrees apart
_MAX_AXES = 30  # up to this many variables, the axes are cheap enough to add
_NEIGHBOUR_COSINE = 0.3  # in many variables even the nearest points are too far apart to compare
_DEFAULT_RADIUS, _MIN_RADIUS = 4.0, 0.2  # a usual beta, if none is known; a smaller sphere shows only noise
_OUTER_SPHERE = 1.5  # a design point that lies farther behind the nearest adds little to pf
_SPHERE_SEARCHES = 8  # on each sphere, to bound the cost
_FAILED_LEVEL = -0.02  # below this, a point has clearly failed, and is searched even in a known basin

_MIN_SIDESTEP = 0.05  # squared sine; a plane that faces the failed run more squarely cannot be met beside it
_BETA_SLACK = 0.01  # a failed point that is nearer by less does not contradict the design point
_EVOLUTION_DIMENSION, _GENERATIONS = 12, 4  # most variables it can afford; generations per iteration allowed


class MultiStart:
    """The searches on one limit state, whose margins at the origin are `origin`. `found` collects them."""

    def __init__(self, problem: Problem, origin: Array, seed: int) -> None:
        self.problem, self.model, self.origin, self.seed = problem, problem.model, origin, seed
        self.dimension, self.expensive = self.model.dimension, self.model.evaluator.expensive
        self.search, self.found = LocalSearch(problem), Solutions(self.model.joint)
        self._unfinished: list[int] = []

    def first_search(self, start: Array) -> None:
        """Search from `start`, and from the origin if that finds nothing."""
        model, zero = self.model, np.zeros(self.dimension)
        if start.any() and (margins := model.at(start)) is not None:
            self.search_system(start, margins)
        if not self.found.points:
            margins = model.at(zero) if start.any() and model.fast else self.origin
            if margins is not None:
                self.search_system(zero, margins)

    def search_system(self, u: Array, margins: Array) -> None:
        """Search from u, and then on the other failure modes of a series system."""
        if (first := self.model.linearise(u, margins)) is None:
            self.found.add(Failure.MODEL_FAILED)
            return
        if (first.betas.max() if self.model.joint else first.betas.min()) < _FLAT_BETA:
            self.found.add(self.search.run(first))
        if not self.found.points and self.search.abandoned.searches:
            self._after_model_failure()
        if self.found.points and not self.model.joint:
            self._unfinished = search_other_modes(self.search, self.found, self.origin, first)

    def _after_model_failure(self) -> None:
        """The nearest margin led into model failure: follow the next ones, then the first once more."""
        search, model, abandoned, tried = self.search, self.model, self.search.abandoned, set[int]()
        for _ in range(_OTHER_MODES):
            _, betas, source = model.tangents(min(run.distance for _, run in abandoned.searches.values()))
            betas[[*abandoned.rows, *tried]] = np.inf
            if betas[row := int(np.argmin(betas))] > MAX_BETA:
                break
            if self.found.add(search.run(model.history[source[row]], row)):
                return
            tried.add(row)
        row, (_, run) = next(iter(abandoned.searches.items()))
        if self.expensive and model.evaluator.failed_runs < _RETRY_FAILED_RUNS:
            search.abandoned = Abandoned(self.problem, early=False)
            self.found.add(search.run(model.history[model.tangents(run.distance).source[row]], row, "mode"))
        self.found.failure = Failure.MODEL_FAILED

    def restart(self) -> None:
        """After a start that led nowhere: begin at the lowest points on spheres around the origin."""
        if self.found.failure in (Failure.MODEL_FAILED, Failure.MAX_ITERATIONS):
            return
        most, searches = _RESTART_EFFORT_EXPENSIVE if self.expensive else _RESTART_EFFORT
        directions = self._directions(min(4 * self.dimension + 4, most))
        for radius in _RESTART_RADII:
            if self.expensive and len(self.model.history) > _RESTART_GRADIENTS:
                return
            margins, levels = self.levels(points := radius * directions)
            for k in [k for k in np.argsort(levels, kind="stable") if levels[k] < 1 - 1e-9][:searches]:
                self.search_from(points[k], margins[k])
                if self.found.points:
                    return

    def probe(self, count: int) -> None:
        """Spend `count` runs on the sphere through the design point, to look for a missed failure region.

        Points opposite and across find other modes. Points beside it fail if it is only a saddle.
        """
        found, nearest = self.found, self.found.points[0]
        if not count or nearest.distance < _MIN_PROBE_RADIUS:
            return
        tangents = self._tangent_basis(nearest.alpha)
        across = np.stack([tangents, -tangents], 1).reshape(-1, self.dimension)
        aside = math.sqrt(1 - _SADDLE_COSINE**2) * (across if len(across) == 2 else tangents)
        wide = np.vstack([-nearest.alpha, across])[: count - min(len(aside), count // 3)]
        points = nearest.distance * np.vstack([wide, _SADDLE_COSINE * nearest.alpha + aside])[:count]
        margins, levels = self.levels(points)
        levels[len(wide) :] = np.where(levels[len(wide) :] < 0, levels[len(wide) :], np.inf)
        doubtful, low = False, _LOW_LEVEL_FEW if self.dimension <= _FEW_VARIABLES else _LOW_LEVEL
        for k in np.argsort(levels, kind="stable")[:_PROBE_SEARCHES]:
            if levels[k] < low and not found.in_known_basin(points[k]):
                doubtful |= not self.search_from(points[k], margins[k]) and levels[k] < _LOW_LEVEL
        if doubtful or len(found.points) > len({point.rows for point in found.points}):
            self.levels(np.outer(_RAY_SHARES, found.points[0].u))  # `verify` follows up any that fails
            found.warnings.append(
                "The margin also falls in other directions, so the design point may be only local. "
                'Check it with search="global" or a sampling method.'
            )

    def global_search(self) -> None:
        """Start from every local minimum of the level, on spheres at and beyond the nearest point."""
        n, (per_variable, least, most) = self.dimension, _SPHERE_POINTS
        directions = self._directions(int(np.clip(per_variable * n, least, most)))
        if n <= _MAX_AXES:
            directions = np.vstack([directions, np.eye(n), -np.eye(n)])
        cosines = directions @ directions.T
        neighbours = np.argsort(-cosines, axis=1, kind="stable")[:, 1 : 2 * n + 3]
        close = np.take_along_axis(cosines, neighbours, axis=1) > _NEIGHBOUR_COSINE
        distance = self.found.points[0].distance if self.found.points else _DEFAULT_RADIUS
        for radius in (distance + _OUTER_SPHERE, max(distance, _MIN_RADIUS)):
            margins, levels = self.levels(points := radius * directions)
            has_lower = (close & (levels[neighbours] < levels[:, None])).any(axis=1)
            minima, searches = np.flatnonzero(~has_lower & (levels < 1)), 0
            for k in minima[np.argsort(levels[minima], kind="stable")]:
                known = self.found.in_known_basin(points[k]) and levels[k] > _FAILED_LEVEL
                if searches < _SPHERE_SEARCHES and not known:
                    self.search_from(points[k], margins[k])
                    searches += 1

    def verify(self) -> None:
        """Follow up every sign of a failure nearer than the design point, and warn of those that remain."""
        model, found = self.model, self.found
        for row, (plane, _) in list(self.search.abandoned.searches.items()):
            self._sidestep(row, plane)
        if (
            self._contradicted()
            and model.incumbent
            and (found.points or found.failure != Failure.MODEL_FAILED)
        ):
            self.search_from(*model.incumbent)
        if self._contradicted() and not self.expensive and self.dimension <= _EVOLUTION_DIMENSION:
            found.add(evolve(model, _GENERATIONS * self.problem.max_iterations, self.seed) or found.failure)
        if found.points:
            self._warn(found.points[0].distance)

    def _warn(self, distance: float) -> None:
        model, found, upper_bound = self.model, self.found, self.search.upper_bound
        for row, (plane, run) in self.search.abandoned.searches.items():
            if not any(row in point.rows for point in found.points):
                # A poor tangent may predict a point nearer than one at which the margin was still safe.
                beta = max(plane.betas[row], min(float(np.linalg.norm(plane.u)), distance))
                found.add_unresolved(
                    beta,
                    f"Margin {row} was heading for a region where the model fails, met at a distance of "
                    f"{run.distance:.2f}, and was given up; it predicted beta = {beta:.2f}.",
                )
        for row in self._unfinished[:1]:
            beta = model.tangents(distance).betas[row]
            message = f"The search on margin {row} did not finish; it predicted beta = {beta:.2f}."
            found.add_unresolved(beta, message)
        if self._contradicted() or upper_bound + SURFACE_BAND < distance:
            beta = min(model.incumbent_distance, upper_bound)
            message = (
                f"The limit state is also reached at a distance of {beta:.2f}, where no search converged."
            )
            found.add_unresolved(beta, message)

    def _sidestep(self, row: int, plane: Linearisation) -> None:
        """One run where an abandoned margin's plane is met at right angles to the way that failed."""
        along = plane.alphas[row] - (plane.alphas[row] @ plane.u) * plane.u / max(plane.u @ plane.u, 1e-12)
        if not self.found.points or not plane.u.any() or along @ along < _MIN_SIDESTEP:
            return
        u = plane.u + along * plane.margins[row] / (plane.slopes[row] * (along @ along))
        margins = self.model.at(u) if np.linalg.norm(u) < self.found.points[0].distance else None
        if margins is not None and margins[row] < plane.margins[row] / 2:
            self.search.abandoned.early = False
            if there := self.model.linearise(u, margins):
                self.found.add(self.search.run(there, row, "none"))

    def _contradicted(self) -> bool:
        """Whether some run has failed nearer to the origin than the design point, or without one."""
        points, slack = self.found.points, _BETA_SLACK + 2 * self.problem.tolerance + 5 * self.model.noise
        return self.model.incumbent_distance < (points[0].distance - slack if points else math.inf)

    def _directions(self, count: int) -> Array:
        """Evenly spread unit vectors."""
        if self.dimension == 1:
            return np.array([[1.0], [-1.0]])
        if self.dimension == 2:
            # Off the axes, on which g is often symmetric; each seed turns them by the golden ratio.
            angles = 2 * math.pi * (np.arange(count) + 0.37 + 0.618 * self.seed) / count
            return np.column_stack([np.cos(angles), np.sin(angles)])
        half = unit_vectors(sobol_normals(count // 2, self.dimension, self.seed))
        return np.vstack([half, -half])

    def _tangent_basis(self, alpha: Array) -> Array:
        """Unit tangents. The first mixes the variables that have played no part, as a hidden mode's would."""
        tangents = null_space(alpha[None]).T
        inactive = (np.abs(alpha) < 1e-3 + 2 * self.model.direction_error).astype(float)
        if self.dimension <= _FEW_VARIABLES or not inactive.any():
            return tangents
        return np.linalg.qr(np.column_stack([alpha, inactive, tangents.T]))[0].T[1:]

    def levels(self, points: Array) -> tuple[Array, Array]:
        """The margins at these points, and their levels, which are infinite where a run failed."""
        margins, usable = self.model.margins(points), np.isfinite(self.origin)
        with np.errstate(all="ignore"):
            if self.model.gate.gates:
                levels = self.model.gate.value(self.model.relative(margins, self.origin))
            elif self.model.joint:
                levels = margins.max(axis=1) / self.origin.max()
            else:
                levels = (margins[:, usable] / self.origin[usable]).min(axis=1, initial=np.inf)
        self.problem.feasible |= bool((levels <= 0).any())
        return margins, np.where(np.isnan(levels), np.inf, levels)

    def search_from(self, u: Array, margins: Array) -> bool:
        """Search on the margin with the lowest level at u, and return whether that was conclusive."""
        # `nearby` needs its centre to be a recent run.
        if (first := self.model.linearise(u, self.model.at(u) if self.model.fast else margins)) is None:
            return False
        with np.errstate(all="ignore"):
            row = int(np.argmin(np.nan_to_num(first.margins / self.origin, nan=np.inf)))
        return self.found.add(self.search.run(first, row))
