"""The searches on a nested system: one for each cut set that may matter, as a parallel system of its own."""

import math

import numpy as np

from ..systems import Gate
from ..variables.distribution import Array
from .cut_sets import CutSet, CutSets
from .gradients import MAX_BETA, SAME_MODE, Linearisation, relevant_distance
from .multistart import MultiStart
from .problem import Failure, Problem, Solution

_OVERSTATED, _OVERSTATED_EXPENSIVE = (
    2.5,
    1.5,
)  # how far out a tangent at the origin may put a cut set that matters
_SEARCHES, _SEARCHES_EXPENSIVE = 60, 6  # to bound the cost; other cut sets count by their members' planes
_EXCHANGES = 4  # each moves to the nearest of all, so more would only follow noise
_MINOR_REACH = 2.5  # in beta; cut sets that lie farther behind the nearest add nothing to pf, even in numbers
_CLEARLY_NEARER = 0.05  # in beta, for a cut set on which no search converged


class NestedSearch(MultiStart):
    """`tried` holds the outcome of the search on each cut set."""

    def __init__(self, problem: Problem, origin: Array, seed: int) -> None:
        super().__init__(problem, origin, seed)
        self.gate: Gate = self.model.gate
        self.tried: dict[tuple[int, ...], Solution | None] = {}

    def search_system(self, u: Array, margins: Array) -> None:
        if (first := self.model.linearise(u, margins)) is None:
            self.found.add(Failure.MODEL_FAILED)
            return
        if len(self.model.history) == 1:
            self._merge_twins(first)
        most = _SEARCHES_EXPENSIVE if self.expensive else _SEARCHES
        overstated = _OVERSTATED_EXPENSIVE if self.expensive else _OVERSTATED
        planes = CutSets(first.alphas, first.betas)
        limit = min(overstated * relevant_distance(planes.nearest(self.gate)), MAX_BETA)
        cuts = [cut for cut in planes.within(self.gate, limit) if not self.tried.get(cut.rows)]
        # First the cut sets with a margin that has no plane from a design point yet.
        for _ in range(most):
            covered = {row for rows in self.tried for row in rows}
            if not (cuts := [cut for cut in cuts if self._may_matter(cut, overstated)]):
                break
            index = next((k for k, cut in enumerate(cuts) if not covered.issuperset(cut.rows)), 0)
            self._search_cut(first, cuts.pop(index).rows)
        self._exchange()

    def _exchange(self) -> None:
        """Change to a cut set that the planes at the design point show to be nearer."""
        for _ in range(_EXCHANGES if self.found.points else 0):
            point = self.found.points[0]
            planes = CutSets(point.plane.alphas, point.plane.betas)
            nearer = planes.within(self.gate, point.distance - self.problem.precision)
            if not (untried := [cut.rows for cut in nearer if cut.rows not in self.tried]):
                return
            self._search_cut(point.plane, untried[0])

    def _merge_twins(self, plane: Linearisation) -> None:
        """A member that stands in several places of the system is one margin."""
        first: dict[bytes, int] = {}
        # Margins that only touch at the origin differ elsewhere.
        aside = self.model.space.confined(np.cos(1 + 2.4 * np.arange(self.dimension)))
        elsewhere = self.model.at(aside) if self._has_twins(plane) else None
        if elsewhere is None:
            return
        keys = np.column_stack([plane.margins, elsewhere, plane.jacobian])
        rows = [first.setdefault(key.tobytes(), k) for k, key in enumerate(keys)]
        self.gate = self.gate.renumbered(rows)

    def _has_twins(self, plane: Linearisation) -> bool:
        return not self.expensive and len(np.unique(plane.jacobian, axis=0)) < len(plane.jacobian)

    def _may_matter(self, cut: CutSet, overstated: float) -> bool:
        if not self.found.points:
            return True
        if self.expensive and any(
            point.alpha @ cut.u > SAME_MODE * cut.distance
            and cut.distance > point.distance - self.problem.tolerance
            for point in self.found.points
        ):
            return False
        return cut.distance < overstated * relevant_distance(self.found.points[0].distance)

    def _search_cut(self, start: Linearisation, rows: tuple[int, ...]) -> bool:
        self.problem.cut_set = list(rows)
        outcome = self.search.run(start)
        self.tried[rows] = outcome if isinstance(outcome, Solution) else self.tried.get(rows)
        return self.found.add(outcome)

    def search_from(self, u: Array, margins: Array) -> bool:
        """Search on the cut set that is nearest to failure at u."""
        if (first := self.model.linearise(u, self.model.at(u) if self.model.fast else margins)) is None:
            return False
        return self._search_cut(
            first, self.model.gate.cut_set(self.model.relative(first.margins, self.origin))
        )

    def planes(self) -> tuple[Array, Array]:
        """Each margin's tangent at the nearest design point of a cut set that holds it, or its best other."""
        alphas, betas, _ = self.model.tangents(self.found.points[0].distance)
        solved = sorted(
            ((point, rows) for rows, point in self.tried.items() if point), key=lambda pair: -pair[0].distance
        )
        for point, _ in solved:
            plane = point.plane
            alike = (plane.alphas @ plane.alphas[list(point.rows)].T).max(axis=1) > SAME_MODE
            alphas[alike], betas[alike] = plane.alphas[alike], plane.betas[alike]
        # A tangent is best where the margin is active.
        for point, rows in [*solved, *((point, point.rows) for point, _ in solved)]:
            alphas[list(rows)], betas[list(rows)] = (
                point.plane.alphas[list(rows)],
                point.plane.betas[list(rows)],
            )
        return alphas, betas

    def probability(self) -> tuple[float, tuple[float, float], list[CutSet]]:
        """That of the system of planes, its bounds, and the cut sets. Doubts are added to `found`."""
        found, nearest = self.found, self.found.points[0]
        alphas, betas = self.planes()
        planes = CutSets(alphas, betas)
        cuts = planes.within(self.gate, nearest.distance + _MINOR_REACH)
        # A curved cut set may have design points on several sides.
        for point in found.points:
            if not any(point.alpha @ cut.u > SAME_MODE * cut.distance for cut in cuts):
                cuts += planes.added(
                    point.plane.alphas[list(point.rows)], point.plane.betas[list(point.rows)]
                )
        if not planes.complete:
            found.unresolved.append(0.0)
            found.warnings.append(
                "The system has too many cut sets to count them all, so pf may be far higher. "
                "Use adaptive_sampling."
            )
        if cuts and cuts[0].distance < nearest.distance - _CLEARLY_NEARER - 2 * self.problem.precision:
            message = (
                f"No search converged on margins {cuts[0].rows}, which predict beta = {cuts[0].distance:.2f}."
            )
            found.add_unresolved(cuts[0].distance, message)
        if not cuts:
            return math.nan, (math.nan, math.nan), []
        return *planes.probability(cuts), cuts
