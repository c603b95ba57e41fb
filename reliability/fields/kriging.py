"""Conditioning of normal values on noisy observations of them, without further random variables.

With S the symmetric root of the observations' covariance, errors included, and c the covariances of a point
with them, the conditioned value is

    z + c S^-1 (S^-1 observed - (S + diag(errors))^-1 z at the observations).

Its mean is that of simple kriging, and so is its covariance (Andrews 1968).
"""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from .realisation import Array

JITTER = 1e-10
"""Added to each variance, so that exact observations may repeat one another."""


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """BLAS rounds by its number of threads, which must not change a result."""
    return _controller().limit(limits=1, user_api="blas")


def rowwise(rows: Array, matrix: Array) -> Array:
    """rows @ matrix.T, with the same bits in a row whatever the other rows are."""
    product = np.empty((len(rows), len(matrix)))
    for k, row in enumerate(np.ascontiguousarray(rows)):
        product[k] = np.einsum("ij,j->i", matrix, row)
    return product


class Kriging:
    """Observations of standard normal values.

    Attributes:
        variances: The eigenvalues of the observations' covariance.
        patterns: Its eigenvectors, in columns.
        scores: How many standard deviations the observations lie along each.
    """

    def __init__(self, covariance: Array, observed: Array, errors: Array) -> None:
        with one_thread():
            variances, self.patterns = np.linalg.eigh(covariance + np.diag(errors**2))
            self.variances = np.maximum(variances, 0.0) + JITTER
            roots = np.sqrt(self.variances)
            self.scores = self.patterns.T @ observed / roots
            self._whitening = self.patterns / roots
            root = (self.patterns * roots) @ self.patterns.T
            self._gain = np.ascontiguousarray(np.linalg.solve(root + np.diag(errors), self.patterns).T)

    def influences(self, covariances: Array) -> Array:
        """c S^-1 by pattern, (points, observations). A row's squares sum to the variance that is removed."""
        with one_thread():
            return covariances @ self._whitening

    def corrections(self, simulated: Array) -> Array:
        """What multiplies the influences, from unconditioned values at the observations; by sample."""
        return self.scores - rowwise(simulated, self._gain)

    def transposed(self, by_corrections: Array) -> Array:
        """The transpose of the linear part of `corrections`."""
        return -rowwise(by_corrections, self._gain.T)
