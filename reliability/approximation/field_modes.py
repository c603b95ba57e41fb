"""The further failure modes of a limit state with random fields.

Among thousands of terms, a random direction of the length of beta hardly changes a margin, so the usual
probes see nothing. These look along the mirror image of the design point, and at whole random realisations.
"""

import numpy as np

from ..variables.distribution import Array
from .gradients import MAX_BETA, Linearisation
from .multistart import MultiStart
from .planes import relevant_distance

_DISTINCT = 0.7  # the lines of the correction cover the modes within this cosine of a design point
_OVERSTATED = 1.15  # a tangent or secant may put a mode that matters this much too far out
_MOST_MARGINS = 4  # further searches; beyond them, tangents serve
_CUTOFF = 0.5  # a search goes on this far past the distance that matters, since its estimate may still fall
_LOW_LEVEL = 0.85  # a margin that falls below this share at the mirror image may fail there too
_RESTART_DISTANCE = 2.0
_SCOUTS, _TESTED = 20, 3  # for each probe: realisations that are run, and the weakest that are looked into
_STEP, _EXPLAINED = 1e-3, 0.55  # a known mode governs where its margin falls at this share of its slope
_MOST_MISSES = 2  # gradients that show nothing new


def search_field_modes(searches: MultiStart, probes: int) -> None:
    """After the first search. `probes` sets the effort for mechanisms that hide inside one margin."""
    model, found, rng = searches.model, searches.found, np.random.default_rng(searches.seed)
    if not found.points:
        _restart(searches, rng)
    if not found.points or model.sign < 0:
        return
    if not model.joint:
        _search_margins(searches)
    _probe_mirror_images(searches)
    if probes and not model.joint:
        _scout(searches, probes, rng)
    assert model.terms
    overlooked = model.terms.overlooked
    if overlooked and min(overlooked) < relevant_distance(found.points[0].distance):
        found.warnings.append(
            f"The limit state has too many distinct failure modes to follow; {len(overlooked)} were left "
            "out, so pf may be higher. Check with subset_simulation."
        )


def _tangent_at(searches: MultiStart, realisation: Array) -> Linearisation | None:
    u = searches.model.space.adopt(realisation)
    return searches.model.linearise(u, searches.model.at(u))


def _search_along(searches: MultiStart, u: Array) -> None:
    if (margins := searches.model.at(u)) is not None:
        searches.search_from(u, margins)


def _restart(searches: MultiStart, rng: np.random.Generator) -> None:
    """Symmetry may leave the medians without a gradient, as for the size of a tilt. A realisation has one."""
    model = searches.model
    if (
        model.evaluator.failed_runs
        or (plane := _tangent_at(searches, rng.standard_normal(model.evaluator.dimension))) is None
    ):
        return
    row = int(np.argmin(plane.betas))
    model.make_exact(plane, [row])
    model.history.pop()  # it lies too far off to serve as a tangent
    if plane.slopes[row] > 0:
        u = _RESTART_DISTANCE * plane.alphas[row]
        if (margins := model.at(u)) is not None:
            searches.search_system(u, margins)


def _is_distinct(searches: MultiStart, alphas: Array) -> Array:
    return (alphas @ np.array([point.alpha for point in searches.found.points]).T).max(axis=-1) < _DISTINCT


def _search_margins(searches: MultiStart) -> None:
    """Those that add to pf in a direction of their own, such as a tilt to the other side."""
    model, found = searches.model, searches.found
    tried = np.zeros(len(searches.origin), bool)
    for _ in range(_MOST_MARGINS):
        limit = relevant_distance(found.points[0].distance)
        alphas, betas, source = model.tangents(found.points[0].distance)
        tried[list(searches.search.abandoned.rows)] = True
        rows = np.flatnonzero(_is_distinct(searches, alphas) & (betas < _OVERSTATED * limit) & ~tried)
        if not len(rows):
            return
        row = int(rows[np.argmin(betas[rows])])
        tried |= alphas @ alphas[row] > _DISTINCT
        found.add(searches.search.run(model.history[source[row]], row, "mode", limit + _CUTOFF))


def _probe_mirror_images(searches: MultiStart) -> None:
    """A margin may hide its other side, as in abs(tilt). The plain variables keep their side first."""
    model, point = searches.model, searches.found.points[0]
    x = model.evaluator.x
    is_plain = np.zeros(model.dimension, bool)
    is_plain[: len(x)] = [name not in x.fields for name in x]
    images = [np.where(is_plain, point.u, -point.u)]
    if not model.fast and np.linalg.norm(point.alpha[is_plain]) > 1 - _DISTINCT:
        images.append(-point.u)
    rows = list(point.rows)
    for u in images:
        if not _is_distinct(searches, u / max(point.distance, 1e-9)) or (margins := model.at(u)) is None:
            continue
        # What the plane does not foresee; the plain variables alone may lower the margin there.
        expected = point.plane.margins[rows] + point.plane.jacobian[rows] @ (u - point.plane.u)
        if (margins[rows] < _LOW_LEVEL * np.minimum(searches.origin[rows], expected)).all():
            searches.search_from(u, margins)


def _scout(searches: MultiStart, probes: int, rng: np.random.Generator) -> None:
    """Look into the weakest of some realisations: where no known mode governs, another one does."""
    model, found, evaluator = searches.model, searches.found, searches.model.evaluator
    scouts = rng.standard_normal((_SCOUTS * probes, evaluator.dimension))
    if np.isnan(margins := evaluator.margins(scouts)).all():
        return
    levels = np.nan_to_num(model.relative(margins, searches.origin), nan=np.inf)
    searched = misses = 0
    for k in np.argsort(levels.min(axis=1), kind="stable")[: _TESTED * probes]:
        row = int(levels[k].argmin())
        if not np.isfinite(levels[k, row]) or _is_explained(searches, scouts[k], margins[k], row):
            continue
        if searched == probes:
            found.warnings.append(
                "The margin has more failure mechanisms than the search could follow, so pf may be higher. "
                "Return them as separate margins, raise probes, or check with subset_simulation."
            )
            return
        known = len(found.points)
        if plane := _tangent_at(searches, scouts[k]):
            model.make_exact(plane, [row])
            model.history.pop()
            if plane.slopes[row] > 0 and _is_distinct(searches, plane.alphas[row]):
                _search_along(searches, found.points[0].distance * plane.alphas[row])
        searched, misses = searched + (len(found.points) > known), misses + (len(found.points) == known)
        if misses > _MOST_MISSES + searched:
            return


def _is_explained(searches: MultiStart, scout: Array, margins: Array, row: int) -> bool:
    """Whether the margin falls there along one of its known directions about as fast as it should."""
    model, first = searches.model, searches.model.history[0]
    planes = [point.plane for point in searches.found.points if point.rows[0] == row] or [first]
    planes = [plane for plane in planes if plane.betas[row] < MAX_BETA]
    if not planes:
        return False
    step = max(_STEP, 10 * model.spacing * (model.noise > 0))
    directions = model.space.lift(np.array([plane.alphas[row] for plane in planes]))
    rates = (margins[row] - model.evaluator.margins(scout + step * directions)[:, row]) / step
    slopes = np.array([min(plane.slopes[row], first.slopes[row] or np.inf) for plane in planes])
    return not (rates < _EXPLAINED * slopes).all()
