"""OpenTURNS' Karhunen-Loeve expansion and subset simulation, on one of Calotte's models."""

import hashlib
import math

import numpy as np
import openturns as ot
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtri
from scipy.stats import norm

from calotte.reliability import Realisation

CELLS = 20, 60  # a tenth of theta or so, each way
LEFT_OUT = 0.01  # of the variance on that grid


class OnGrid(Realisation):
    """A lognormal field, from the values of its underlying normal field on a grid."""

    def __init__(self, marginal, axes, normals):
        self.marginal, self.axes, self.normals = marginal, axes, normals

    def __call__(self, x, y, depth=None):
        z = RegularGridInterpolator(self.axes, self.normals, bounds_error=False, fill_value=None)((x, y))
        return self.marginal.from_normal(z)

    def shifted(self, step):
        return OnGrid(self.marginal, self.axes, self.normals + step)

    def digest(self):
        return hashlib.sha256(self.normals.tobytes()).hexdigest()


def karhunen_loeve(field):
    """The axes of a grid, and the scaled modes at its nodes: (modes, x, y)."""
    grid = ot.IntervalMesher(CELLS).build(ot.Interval(*np.transpose(field.domain)))
    covariance = ot.ExponentialModel([theta / 2 for theta in field.theta], [1.0])
    algorithm = ot.KarhunenLoeveP1Algorithm(grid, covariance, LEFT_OUT)
    algorithm.run()
    modes = np.array([np.ravel(mode) for mode in algorithm.getResult().getScaledModesAsProcessSample()])
    axes = [np.linspace(*side, cells + 1) for side, cells in zip(field.domain, CELLS, strict=True)]
    return axes, modes.reshape(len(modes), CELLS[1] + 1, CELLS[0] + 1).transpose(0, 2, 1)


def subset_simulation(study, output, limit, per_level, timed):
    """For the study's one field E and its plain variable alpha. `timed` gives seconds and a result."""
    x, model, calls = study.variables, study.model.prepare(study.means), []
    expansion_seconds, (axes, modes) = timed(lambda: karhunen_loeve(x["E"]))

    def response(u):
        calls.append(None)
        u = np.array(u)
        stiffness = OnGrid(x["E"].marginal, axes, np.tensordot(u[1:], modes, 1))
        return [model.solve({"E": stiffness, "alpha": float(x["alpha"].from_normal(u[0]))}).outputs[output]]

    ot.RandomGenerator.SetSeed(0)
    size = len(modes) + 1
    normals = ot.RandomVector(ot.JointDistribution([ot.Normal()] * size))
    result = ot.CompositeRandomVector(ot.PythonFunction(size, 1, response), normals)
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(result, ot.Greater(), limit))
    algorithm.setConditionalProbability(0.1)
    algorithm.setMaximumOuterSampling(per_level)
    algorithm.setBlockSize(1)
    seconds, _ = timed(algorithm.run)
    found = algorithm.getResult()
    beta = float(-ndtri(found.getProbabilityEstimate()))
    return {
        "variables": size,
        "beta": beta,
        "standard error": math.sqrt(found.getVarianceEstimate()) / float(norm.pdf(beta)),
        "calls": len(calls),
        "seconds": expansion_seconds + seconds,
        "of which the expansion": expansion_seconds,
    }
