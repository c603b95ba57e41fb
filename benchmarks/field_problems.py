"""The studies of benchmarks/fields.py, and their Monte Carlo references."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtri
from scipy.stats import norm

from calotte.app import Study
from calotte.coupling import Model, Response
from calotte.models import TunnelSection
from calotte.reliability import Beta, Lognormal, ModelFailure, RandomField

SAMPLE_SEED = 16
AGREEING = 40  # so many samples in a row on the side that the coarse mesh gave end the repeats
MOVEMENTS = {"settlement": "surface.settlement", "tilt": "house.inclination"}


def field(mean, cov, theta, model="exponential", **options):
    return RandomField(Lognormal(mean=mean, cov=cov), model, theta=theta, **options)


class SettlingLayer(Model):
    """Two footings 10 m apart on 20 m of soil, each on a column of its own."""

    vectorized = True
    COV, THETA = 0.4, (20, 2)
    X, Y = np.repeat([-5.0, 5.0], 200), np.tile(np.linspace(-0.05, -19.95, 200), 2)

    def output_names(self):
        return list(MOVEMENTS.values())

    def solve(self, values):
        return Response(self.movements(values["E"](self.X, self.Y)))

    @staticmethod
    def movements(stiffness):
        left, right = ((0.01 / column).sum(axis=-1) for column in np.split(stiffness, 2, axis=-1))
        return {"surface.settlement": (left + right) / 2, "house.inclination": abs(left - right) / 10}

    @classmethod
    def sampled(cls, count):
        """From the Cholesky factor of the exact covariance, so with no part of Calotte's fields."""
        lags = (cls.X[:, None] - cls.X) / cls.THETA[0], (cls.Y[:, None] - cls.Y) / cls.THETA[1]
        factor, rng = np.linalg.cholesky(np.exp(-2 * np.hypot(*lags))), np.random.default_rng(SAMPLE_SEED)
        spread, rows = math.sqrt(math.log1p(cls.COV**2)), []
        for _ in range(count // 10_000):
            z = rng.standard_normal((10_000, len(factor))) @ factor.T
            rows.append(np.column_stack([*cls.movements(30 * np.exp(spread * z - spread**2 / 2)).values()]))
        return np.vstack(rows)


def layer():
    stiffness = field(30, SettlingLayer.COV, SettlingLayer.THETA, domain=((-5, 5), (-20, 0)))
    return {"variables": {"E": stiffness}, "model": SettlingLayer()}


def _tunnel(soil, relaxation, size):
    """The house stands over the axis, so that it may tilt either way."""
    return TunnelSection(
        width=40,
        layers=[{"thickness": 24, "gamma": 20, "K0": 0.6, "E": "E * MPa", "nu": 0.3} | soil],
        profile={"shape": "circle", "diameter": 6, "cover": 8},
        lining={"thickness": 0.2, "E": "15 GPa"},
        excavation={"relaxation": relaxation},
        buildings=[{"name": "house", "left": -5, "right": 5, "load": 200}],
        mesh={"size": size},
        bedrock=True,
    )


def elastic_tunnel():
    return {
        "variables": {"E": field(60, 0.4, (20, 3)), "alpha": Beta(mean=0.5, std=0.025)},
        "model": _tunnel({"material": "elastic"}, "alpha", 1.2),
    }


def plastic_tunnel(size=0.135):
    """On this mesh the search and its correction use the coarse level."""
    variables = {"E": field(40, 0.35, (20, 2)), "c": field(22, 0.35, (20, 2)), "phi": field(25, 0.1, (20, 2))}
    soil = {"material": "mohr-coulomb", "c": "c", "phi": "phi", "psi": 0}
    return {"variables": variables, "model": _tunnel(soil, 0.35, size)}


def slope(model, **mesh):
    """Cho's (2010). His slip circles have no tension crack, so the clay is not cut off in tension."""
    clay = {"material": "mohr-coulomb", "gamma": 20, "E": "100 MPa", "nu": 0.3, "c": "su", "phi": 0}
    section = TunnelSection(
        width=30,
        surface=[[-5, 0], [5, -5]],
        layers=[clay | {"bottom": -10, "tension": 1000}],
        safety={"flow": "associated"},
        mesh=mesh,
        bedrock=True,
    )
    return {"variables": {"su": field(23, 0.3, (40, 4), model)}, "model": section}


def slip_circles(points=24):
    """The same slope by the moments on a grid of circles, as Cho has it. Gives each one's factor from su."""
    angles, places, levers = np.linspace(-1.5, 1.5, 601), [], []
    for xc, yc, lowest in product(np.linspace(-3, 3, 7), np.linspace(1, 9, 5), np.linspace(-9.95, -3.5, 10)):
        radius = yc - lowest
        x, y = xc + radius * np.sin(angles), yc - radius * np.cos(angles)
        heights = np.interp(x, [-5, 5], [0, -5]) - y
        arc = angles[heights > 0]
        moment = np.trapezoid(20 * heights.clip(0) * (xc - x), x)
        if moment > 0 and np.abs(x[heights > 0]).max() <= 15:
            middles = arc[0] + np.ptp(arc) * (np.arange(points) + 0.5) / points
            places.append((xc + radius * np.sin(middles), yc - radius * np.cos(middles)))
            levers.append(radius**2 * np.ptp(arc) / moment)
    x, y = np.swapaxes(places, 0, 1)
    return lambda su: np.array(levers) * su(x, y).mean(axis=-1)


@dataclass
class Samples:
    """The same realisations on any mesh, each analysed from cold. A failed run has infinite outputs."""

    problem: dict
    outputs: tuple

    def __post_init__(self):
        self.study = Study(**self.problem)
        self.model = self.study.model.prepare(self.study.means)

    def analyse(self, number):
        x = self.study.variables
        values = self.study.values_at(x.to_physical(sample_point(number, x.dimension)))
        try:
            found = self.model.solve(values).outputs
        except ModelFailure:
            return [math.inf] * len(self.outputs)
        return [found[name] for name in self.outputs]

    def first(self, count):
        return np.array([self.analyse(number) for number in range(count)])


def sample_point(number, dimension):
    return np.random.default_rng([SAMPLE_SEED, number]).standard_normal(dimension)


def stratified_index(failures, failed, design_points):
    """Beta and its standard error, with the samples sorted by how far they lie beyond FORM's planes.

    The strata's true probabilities need no analysis, which takes out most of the samples' luck. Poor planes
    would leave more of it, but cause no bias. `failures` may be counted on a finer mesh than `failed`.
    """
    directions, betas = (np.array([getattr(p, key) for p in design_points]) for key in ("direction", "beta"))
    count, edges = len(failed), np.arange(-1.5, 0.8, 0.25)
    along = np.array([directions @ sample_point(number, directions.shape[1]) for number in range(count)])
    many = np.random.default_rng(0).multivariate_normal(0 * betas, directions @ directions.T, 4_000_000)
    strata, true = (np.digitize((each - betas).max(axis=1), edges) for each in (along, many))
    sizes, shares = (np.bincount(each, minlength=len(edges) + 1) for each in (strata, true))
    rates = np.bincount(strata, failed, len(sizes)) / np.maximum(sizes, 1)
    pf = failures / count + rates @ (shares / len(many) - sizes / count)
    # Samples that change sides on the finer mesh add to the scatter.
    variance = (rates * (1 - rates)) @ sizes + abs(failures - failed.sum())
    return float(-ndtri(pf)), float(math.sqrt(variance) / count / norm.pdf(ndtri(pf)))


def failures_on_the_fine_mesh(coarse, fine):
    """The number of failed samples, and of those analysed again.

    `coarse` holds every sample's margin on a coarse mesh, and `fine(number)` gives one on the study's own.
    Samples are repeated in the order of their nearness to the limit, after the meshes' usual difference.
    """
    known = {number: fine(number) for number in np.argsort(np.abs(coarse))[:10].tolist()}
    expected = coarse + np.median([margin - coarse[number] for number, margin in known.items()])
    agreeing = 0
    for number in np.argsort(np.abs(expected)).tolist():
        if number not in known:
            known[number] = fine(number)
        agreeing = agreeing + 1 if (known[number] <= 0) == (expected[number] <= 0) else 0
        if agreeing == AGREEING:
            break
    expected[list(known)] = list(known.values())
    return int((expected <= 0).sum()), len(known)


def index_of(failures, count):
    """Beta and its standard error."""
    pf = failures / count
    return float(-ndtri(pf)), float(math.sqrt(pf * (1 - pf) / count) / norm.pdf(ndtri(pf)))
