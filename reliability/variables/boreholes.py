"""Measurements as observations of the underlying normal fields, and whether they can be believed."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from ..fields.kriging import JITTER, Kriging, one_thread
from .distribution import Array
from .families import Normal
from .field import Measurement, RandomField

_NODES = np.linspace(-8, 8, 161)  # of each quadrature, in standard deviations
_SWEEPS, _SETTLED = 60, 1e-6
_DAMPING = 0.7  # all the measurements are updated at once, which may overshoot
_WEAKEST = 1e-4  # the least precision of an observation, as a share of that without it
_AT_ODDS = 6.0  # standard deviations; chance does that once in 500 million times
_TIED = 0.2  # a variance, against 1 at a point, below which values must nearly repeat one another
_EXACT = 1e-3  # the same for a pattern of many values, which a smooth model may simply not suit
_STEP, _TINY = 1e-4, 1e-100  # of a difference in z, and in place of a slope of zero
_FALSE_ALARMS = 1e-3  # the share of sound sets of measurements that each test warns of


class Boreholes:
    """The measurements of some correlated fields, one field after the other.

    Attributes:
        kriging: Conditions the normal fields on them.
        warnings: Where they contradict what was assumed.
    """

    def __init__(self, names: Sequence[str], fields: Sequence[RandomField], covariance: Array) -> None:
        self._fields, self._covariance = fields, covariance
        self._entries: list[tuple[str, Measurement]] = [
            (name, entry) for name, field in zip(names, fields, strict=True) for entry in field.measurements
        ]
        self._owners = np.repeat(np.arange(len(fields)), [len(field.measurements) for field in fields])
        self._depths, self._values, self._stds = np.hstack([field.measured for field in fields])[2:]
        self._normals = np.concatenate([f.trend.to_normal(f.measured[3], f.measured[2]) for f in fields])
        self._tangent_errors = self._stds / self._slopes(self._normals)
        self._check_pairs()
        self._observed, self._errors = self._linearised()
        self.kriging = Kriging(covariance, self._observed, self._errors)
        self._check_patterns()
        self.warnings = self._doubts()
        is_linear = np.array([all(type(row) is Normal for row in f.trend.rows) for f in fields])
        if (curved := (self._errors**2 > 100 * JITTER) & ~is_linear[self._owners]).any():
            self.kriging = Kriging(covariance, *self._matched(curved))

    def _physical(self, z: Array) -> Array:
        """For z of shape (rows, measurements)."""
        values = np.empty_like(z)
        for k, field in enumerate(self._fields):
            if (own := self._owners == k).any():
                values[:, own] = field.trend.from_normal(z[:, own], self._depths[own])
        return values

    def _slopes(self, z: Array) -> Array:
        return np.maximum(np.diff(self._physical(z + np.c_[[-_STEP, _STEP]]), axis=0)[0] / (2 * _STEP), _TINY)

    def _linearised(self) -> tuple[Array, Array]:
        """Observations of z and their errors, from the tangent at the z that each makes most likely."""
        z = np.linspace(0, 1, len(_NODES))[:, None] * self._normals
        misfits = self._values - self._physical(z)
        is_exact = self._stds == 0
        best = np.argmin(z**2 + (misfits / np.where(is_exact, 1.0, self._stds)) ** 2, axis=0)
        at = np.where(is_exact, -1, best), np.arange(len(best))
        slopes = self._slopes(z[at])
        observed, errors = z[at] + misfits[at] / slopes * ~is_exact, self._stds / slopes
        # A vast error would swamp the digits of the others, and says as little as a large one.
        shrunk = np.minimum(_WEAKEST**-0.5 / np.maximum(errors, _TINY), 1.0)
        return observed * shrunk**2, errors * shrunk

    def _matched(self, curved: Array) -> tuple[Array, Array]:
        """Observations and errors that give each measured point its posterior mean and variance.

        An error that is normal in the field's unit is not so in z. This is expectation propagation (Minka
        2001).
        """
        observed, errors = self._observed.copy(), self._errors.copy()
        for _ in range(_SWEEPS):
            with one_thread():
                inverse = np.linalg.inv(self._covariance + np.diag(errors**2 + JITTER))
                others_mean = observed - inverse @ observed / np.diag(inverse)
            others = np.maximum(1 / np.diag(inverse) - errors**2, JITTER)
            mean, variance = self._posterior(others_mean, np.sqrt(others))
            precision = np.maximum(1 / variance - 1 / others, _WEAKEST * np.minimum(1 / others, 1.0))
            pull = mean * precision + (mean - others_mean) / others
            # Where the others leave no doubt, this measurement has nothing to add.
            own = curved & (others > 100 * JITTER)
            old_precision = errors[own] ** -2.0
            old_pull = observed[own] * old_precision
            change = np.abs(pull[own] - old_pull) + np.abs(precision[own] - old_precision)
            new_precision = old_precision + _DAMPING * (precision[own] - old_precision)
            observed[own] = (old_pull + _DAMPING * (pull[own] - old_pull)) / new_precision
            errors[own] = new_precision**-0.5
            if np.all(change * variance[own] < _SETTLED):
                break
        return observed, errors

    def _posterior(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """The mean and variance of each z, from a normal prior and its own measurement."""
        # Either factor may be much the narrower, so each brings its own nodes.
        widths = np.clip(self._tangent_errors, JITTER, 1.0)
        z = np.sort(np.r_[mean + std * _NODES[:, None], self._normals + widths * _NODES[:, None]], axis=0)
        misfit = (self._physical(z) - self._values) / np.where(self._stds > 0, self._stds, 1.0)
        logs = -(((z - mean) / std) ** 2 + misfit**2) / 2
        weights = np.exp(logs - logs.max(axis=0)) * np.gradient(z, axis=0)
        weights /= weights.sum(axis=0)
        centre = (weights * z).sum(axis=0)
        return centre, np.maximum((weights * (z - centre) ** 2).sum(axis=0), JITTER**2)

    def _label(self, k: int | np.intp) -> str:
        name, entry = self._entries[k]
        return f"{name} = {entry}"

    def _check_pairs(self) -> None:
        # An error counts by the mean slope between the two values, which a tangent in a tail understates.
        gaps = np.abs(self._normals[:, None] - self._normals)
        rises = np.abs(self._physical(self._normals[:, None] + 0 * gaps) - self._values)
        errors = (self._stds * gaps / np.maximum(rises, _TINY)) ** 2
        apart = np.maximum(2 - 2 * self._covariance, 0.0)
        scores = gaps / np.sqrt(apart + errors + errors.T + JITTER)
        scores[apart > _TIED] = 0.0
        if scores.max() > _AT_ODDS:
            self._refuse(sorted(np.unravel_index(np.argmax(scores), scores.shape)))

    def _check_patterns(self) -> None:
        """Three or more values may be at odds although no two are, as in a smooth field."""
        patterns = self.kriging.patterns
        is_tied = self.kriging.variances < _EXACT
        scores = np.where(is_tied, np.abs(self.kriging.scores), 0.0)
        if scores.max() > _AT_ODDS:
            parts = np.abs(patterns[:, np.argmax(scores)])
            self._refuse(
                sorted(k for k in np.argsort(-parts, kind="stable")[:4] if parts[k] > parts.max() / 5)
            )

    def _refuse(self, which: Sequence[np.intp]) -> None:
        raise ValueError(
            f"The measurements {' and '.join(map(self._label, which))} are at odds with each other: the "
            "field cannot change so much between them. Correct them, give them a larger error, or shorten "
            "theta."
        )

    def _doubts(self) -> list[str]:
        limit = -ndtri(_FALSE_ALARMS / (2 * len(self._normals)))
        alone = np.abs(self._observed) / np.hypot(1, self._errors)
        if alone.max() > limit:
            k, count = np.argmax(alone), int(np.sum(alone > limit))
            return [
                f"The measurement {self._label(k)} contradicts the field's distribution, in which so extreme "
                f"a value has a probability of {ndtr(-alone[k]):.1g}"
                + f"; so do {count - 1} more" * (count > 1)
                + ". Check its unit, and the field's mean and spread."
            ]
        scores = self.kriging.scores
        count = len(scores)
        # Wilson and Hilferty's (1931) normal approximation of chi-square.
        surprise = (np.mean(scores**2) ** (1 / 3) - 1 + 2 / (9 * count)) / math.sqrt(2 / (9 * count))
        if surprise > -ndtri(_FALSE_ALARMS) or np.abs(scores).max() > limit:
            names = " and ".join(dict.fromkeys(name for name, _ in self._entries))
            return [
                f"The measurements of {names} together contradict what was assumed: they differ from the "
                "mean or from each other by more than chance explains. Check the field's mean, spread, "
                "theta and correlations, and the measurements' std."
            ]
        return []
