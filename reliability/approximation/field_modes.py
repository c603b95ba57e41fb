"""The further failure modes of a limit state with random fields.

Among thousands of terms, a random direction of the length of beta hardly changes a margin, so the usual
probes see nothing. These look along the mirror image of the design point, and at whole random realisations.
"""

import math

import numpy as np

from ..variables.distribution import Array
from .gradients import MAX_BETA
from .multistart import MultiStart
from .planes import SAME_MODE, relevant_distance
from .problem import Failure
from .subproblem import MIN_DISTANCE

_DISTINCT, _ACROSS = 0.8, 0.2  # few lines, and many, cover the modes within this cosine of a design point
_OVERSTATED = 1.15  # a tangent or secant may put a mode that matters this much too far out
_MOST_MARGINS = 4  # further searches; beyond them, tangents serve
_CUTOFF = 0.5  # a search goes on this far past the distance that matters, since its estimate may still fall
_LOW_LEVEL = 0.85  # a margin that falls below this share at the mirror image may fail there too
_RESTART_DISTANCE = 2.0
_SCOUTS, _TESTED = 20, 3  # for each probe: realisations that are run, and the weakest that are looked into
_STEP, _EXPLAINED = 1e-3, 0.55  # a known mode governs where its margin falls at this share of its slope
_UNEXPECTED = 0.7  # in standard deviations; curvature alone seldom puts a scout this far below the others
_NEW = 0.85  # a gradient at a scout within this cosine of a design point would only lead back to it
_MOST_MISSES = 3  # gradients that show nothing new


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


def _direction_at(searches: MultiStart, realisation: Array, row: int | None = None) -> Array | None:
    """That in which a margin falls there; by default the nearest one."""
    model = searches.model
    u = model.space.adopt(realisation)
    if (plane := model.linearise(u, model.at(u))) is None:
        return None
    row = int(np.argmin(plane.betas)) if row is None else row
    model.make_exact(plane, [row])
    model.history.pop()  # it lies too far off to serve as a tangent
    return plane.alphas[row] if plane.slopes[row] > 0 else None


def _restart(searches: MultiStart, rng: np.random.Generator) -> None:
    """Symmetry may leave the medians without a gradient, as for the size of a tilt. A realisation has one."""
    model = searches.model
    if searches.found.failure in (Failure.MODEL_FAILED, Failure.MAX_ITERATIONS):
        return
    if (alpha := _direction_at(searches, rng.standard_normal(model.evaluator.dimension))) is None:
        return
    if (margins := model.at(u := _RESTART_DISTANCE * alpha)) is not None:
        searches.search_system(u, margins)


def _is_distinct(searches: MultiStart, alphas: Array, cosine: float = _DISTINCT) -> Array:
    return (alphas @ np.array([point.alpha for point in searches.found.points]).T).max(axis=-1) < cosine


def _search_margins(searches: MultiStart) -> None:
    """Those that add to pf in a direction of their own, such as a tilt to the other side."""
    model, found = searches.model, searches.found
    # Without an adjoint a search costs more runs than the lines that make up for it.
    cosine = _DISTINCT if model.has_adjoint else _ACROSS
    tried, first = np.zeros(len(searches.origin), bool), model.history[0]
    for _ in range(_MOST_MARGINS):
        nearest = found.points[0]
        limit = relevant_distance(nearest.distance)
        alphas, betas, source = model.tangents(nearest.distance)
        # Where the ground yields on the way, every first tangent lies too far out, and all by about as much.
        overstated = first.betas[list(nearest.rows)].min() / max(nearest.distance, MIN_DISTANCE)
        if _OVERSTATED < overstated < np.inf:
            is_nearer = (first.betas / overstated < betas) & (first.betas > 0)
            alphas[is_nearer], source[is_nearer] = first.alphas[is_nearer], 0
            betas[is_nearer] = first.betas[is_nearer] / overstated
        for row in (point.rows[0] for point in found.points):
            tried |= first.alphas @ first.alphas[row] > SAME_MODE
        tried[list(searches.search.abandoned.rows)] = True
        rows = np.flatnonzero(_is_distinct(searches, alphas, cosine) & (betas < _OVERSTATED * limit) & ~tried)
        if not len(rows):
            return
        row = int(rows[np.argmin(betas[rows])])
        tried |= alphas @ alphas[row] > _DISTINCT
        cutoff = (limit + _CUTOFF) * (
            max(math.sqrt(overstated), 1.0) if source[row] == 0 and overstated > 0 else 1.0
        )
        found.add(searches.search.run(model.history[source[row]], row, "mode", cutoff))


def _probe_mirror_images(searches: MultiStart) -> None:
    """A margin may hide its other side, as in abs(tilt). The plain variables keep their side first."""
    model, point = searches.model, searches.found.points[0]
    x = model.evaluator.x
    is_plain = np.zeros(model.dimension, bool)
    is_plain[: len(x)] = [name not in x.fields for name in x]
    images = [np.where(is_plain, point.u, -point.u)]
    if not model.fast and np.linalg.norm(point.alpha[is_plain]) > _ACROSS:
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
    new = misses = 0
    for k in np.argsort(levels.min(axis=1), kind="stable")[: _TESTED * probes]:
        row = int(levels[k].argmin())
        if not np.isfinite(levels[k, row]) or _is_explained(searches, scouts, margins[:, row], k, row):
            continue
        if new > probes // 2:
            found.warnings.append(
                "The margin has more failure mechanisms than the search could follow, so pf may be higher. "
                "Return them as separate margins, raise probes, or check with subset_simulation."
            )
            return
        is_new = _follow(searches, scouts[k], row)
        new, misses = new + is_new, misses + (not is_new)
        if misses == _MOST_MISSES:
            return


def _follow(searches: MultiStart, scout: Array, row: int) -> bool:
    """Search along the gradient at a realisation. Returns whether that led to a new mode that matters."""
    model, found = searches.model, searches.found
    if (alpha := _direction_at(searches, scout, row)) is None or not _is_distinct(searches, alpha, _NEW):
        return False
    known, limit = list(found.points), relevant_distance(found.points[0].distance)
    margins = model.at(u := found.points[0].distance * alpha)
    if (
        margins is None
        or margins[row] / searches.origin[row] > 1 - found.points[0].distance / limit / _OVERSTATED
    ):
        return False
    if plane := model.linearise(u, margins):
        found.add(searches.search.run(plane, row, "none", limit + _CUTOFF))
    limit = relevant_distance(found.points[0].distance)
    return len(found.points) > len(known) and any(p.distance < limit for p in found.points if p not in known)


def _is_explained(searches: MultiStart, scouts: Array, values: Array, k: int, row: int) -> bool:
    """Whether a known mode of the margin foretells its value at one scout, and its fall from there."""
    model, first, origin = searches.model, searches.model.history[0], searches.origin[row]
    known = [(p.alpha, p.distance) for p in searches.found.points if p.rows[0] == row]
    if not (known or 0 < first.betas[row] < MAX_BETA):
        return False
    alphas, betas = map(np.array, zip(*known or [(first.alphas[row], first.betas[row])], strict=True))
    directions, slopes = model.space.lift(alphas), origin / betas.clip(MIN_DISTANCE)
    # Curvature moves all scouts alike.
    residuals = values - (origin - slopes * (scouts @ directions.T)).min(axis=1)
    if residuals[k] - np.nanmedian(residuals) < -_UNEXPECTED * slopes.min():
        return False
    step = _STEP if model.noise == 0 else max(_STEP, model.spacing)
    rates = (values[k] - model.evaluator.margins(scouts[k] + step * directions)[:, row]) / step
    return not (rates < _EXPLAINED * slopes).all()
