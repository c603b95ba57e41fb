"""The adjoint gives the first-order changes of lockstep, for perturbations that differ at every point."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np
import pytest

from calotte import fem
from calotte.fem import Seed, safety_sensitivities, sensitivities, threads
from calotte.fem.adjoint import replay
from calotte.fem.elements.triangle import triangle_geometry
from calotte.fem.solver import batches, equations, lockstep, stepping
from calotte.fem.solver.newton import iterate_stiffened

STEP = 1e-6
# At that step, rounding blurs their effect in lockstep.
WEAK = ("k", "kx", "leakance", "fluid E", "psi", "later gamma07")
ROLLERS = [fem.Support("bottom", x=True, y=True), fem.Support("left", x=True), fem.Support("right", x=True)]


class Numbers:
    """Hands a model its numbers, and notes their names. Those of the name `moved` are perturbed at random."""

    def __init__(self, moved=None, step=0.0):
        self.moved, self.step, self.names = moved, step, {}

    def __call__(self, name, value, elements=None, scatter=0.0):
        self.names[name] = None
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        spread, noise = rng.uniform(-1, 1, (2,) if elements is None else (2, elements, 3))
        step = self.step * (name == self.moved) * (20 if name in WEAK else 1)
        return value * (1 + scatter * spread) * (1 + step * (noise + 0.3))


def with_copies(build, step=STEP, **options):
    """A model, and for each of its numbers the copies that are perturbed one way and the other."""
    numbers = Numbers()
    model = build(numbers, **options)
    return model, {n: [build(Numbers(n, h), **options) for h in (step, -step)] for n in numbers.names}


def random_seeds(analysis):
    """For the fields, the reactions and each part's states, a random quantity that draws on all stages."""
    rng, quantities = np.random.default_rng(0), {}
    for kind in ("fields", "reactions", "states"):
        arrays = [(r.name, *item) for r in analysis.stages for item in getattr(r, kind).items()]
        for stage, name, values in arrays:
            size = np.max([np.abs(own).max(axis=0) for _, other, own in arrays if other == name], axis=0)
            weights = rng.uniform(-0.5, 1, values.shape) / np.where(size > 1e-9, size, np.inf)
            if kind == "states":  # the water's sums over the long last step are mostly rounding
                weights[:, 1 if "water" in name or name == "leak" else 7 :] = 0.0
            quantities.setdefault(name if kind == "states" else kind, []).append(
                Seed(stage, **{kind: {name: weights}})
            )
    return list(quantities.values())


def difference(quantity, one, other):
    return sum(
        np.sum(weights * (getattr(one[seed.stage], kind)[name] - getattr(other[seed.stage], kind)[name]))
        for seed in quantity
        for kind in ("fields", "reactions", "states")
        for name, weights in getattr(seed, kind).items()
    )


def totals(found, others):
    return np.array(
        [
            found.change(other) + sum(own.sum(axis=(1, 2)) for own in materials.values())
            for other, materials in zip(others, found.materials, strict=True)
        ]
    )


def errors(model, others, analysis=None):
    """For each perturbed number, over all quantities. Each quantity counts in units of its largest change."""
    analysis, (ups, downs) = analysis or fem.analyse(model), zip(*others.values(), strict=True)
    quantities, pairs = random_seeds(analysis), zip(analysis.nearby(ups), analysis.nearby(downs), strict=True)
    expected = np.array([[difference(each, *pair) / 2 for each in quantities] for pair in pairs])
    unit = np.abs(expected).max(axis=0) + 1e-300
    error = totals(sensitivities(analysis, quantities, ups), ups) - expected
    error, size = (np.linalg.norm(each / unit, axis=1) for each in (error, expected))
    return dict(zip(others, error / size, strict=True))


def assert_agrees(found):
    assert {name: float(error) for name, error in found.items() if not error < 1e-4} == {}


def hardening(v, n, **more):
    stiffness = v("stiffness", 1e4, n, 0.1)
    return fem.HardeningSoil(
        E50=3 * stiffness,
        Eur=v("Eur", 9.0, n) * stiffness,
        Eoed=3 * stiffness,
        phi=v("phi", 30.0, n),
        c=v("c", 11.0, n),
        m=v("m", 0.5, n),
        **more,
    )


@dataclass(frozen=True, eq=False)
class Stiffening(fem.Material):
    """A user's isotropic law. It stiffens with a volume strain that it keeps, and hides a number."""

    E: np.ndarray
    rate: float
    associated: bool = True

    def parameters(self):
        return fem.parameter_table(self.E)

    def initialise(self, parameters, state):
        state[:, 6] = -(state[:, 0] + state[:, 1]) / parameters[:, 0]

    def stiffness(self, parameters, state):
        modulus = parameters[:, 0] * np.exp(self.rate * state[:, 6])
        return fem.plane_strain_stiffness(modulus, modulus / 2)

    def update(self, parameters, old, strain, new, tangent):
        tangent[:], new[:] = self.stiffness(parameters, old), old
        new[:, :3] += np.einsum("ijk,ik->ij", tangent, strain)
        new[:, 6] -= strain[:, 0] + strain[:, 1]

    def is_associated(self):
        return self.associated


SOILS = {
    "elastic": lambda v, n: fem.Elastic(v("E", 5e4, n, 0.2), v("nu", 0.3, n)),
    "Mohr-Coulomb": lambda v, n: fem.MohrCoulomb(
        v("E", 5e4, n, 0.2), v("nu", 0.3, n), v("c", 11.0, n, 0.2), v("phi", 28.0, n), v("psi", 8.0, n)
    ),
    "Tresca": lambda v, n: fem.MohrCoulomb(v("E", 5e4, n), 0.45, v("c", 28.0, n, 0.2), 0.0, 0.0, math.inf),
    "Hardening Soil": hardening,
    "dilating": lambda v, n: hardening(v, n, psi=v("psi", 15.0, n), OCR=v("OCR", 1.2, n)),
    "small strain": lambda v, n: hardening(v, n, G0=v("G0", 1.2e5, n), gamma07=v("gamma07", 2e-4, n, 0.2)),
    "Hoek-Brown": lambda v, n: fem.HoekBrown.from_gsi(
        E=v("E", 1e5, n), nu=0.25, sci=v("sci", 1200.0, n, 0.2), GSI=v("gsi", 35.0, n), mi=8.0
    ),
    "user's": lambda v, n: Stiffening(v("E", 3e4, n, 0.2), v("rate", 20.0)),
    "user's regularised": lambda v, n: Stiffening(v("E", 3e4, n, 0.2), v("rate", 20.0), False),
}


def ground_mesh():
    """A block with a pit at its top left."""
    mesh = fem.grid_mesh([0, 1, 2, 3, 4.5, 7, 11], [-9, -6, -4, -3, -2, -1, 0])
    x, y = mesh.nodes[mesh.triangles].mean(axis=1).T
    pit = (x < 2) & (y > -2)
    sides = mesh.triangles[~pit][:, [[0, 1, 3], [1, 2, 4], [2, 0, 5]]].reshape(-1, 3)
    at = mesh.nodes[sides]
    lines = {
        "wall": sides[((at[..., 0] == 2) & (at[..., 1] >= -2)).all(axis=1)],
        "floor": sides[((at[..., 0] <= 2) & (at[..., 1] == -2)).all(axis=1)],
        "strip": sides[((at[..., 0] >= 3) & (at[..., 0] <= 7) & (at[..., 1] == 0)).all(axis=1)],
    }
    regions = {"pit": np.flatnonzero(pit), "rest": np.flatnonzero(~pit)}
    return fem.Mesh(mesh.nodes, mesh.triangles, mesh.regions | regions, mesh.lines | lines)


MESH = ground_mesh()
PIT, REST = (len(MESH.regions[name]) for name in ("pit", "rest"))


def ground(v, soil, K0=0.55):
    def pressure(name, n):
        return v("pore pressure", 2.0, n) * -triangle_geometry(MESH, name).points[..., 1]

    return [
        fem.Solid(name, name, SOILS[soil](v, n), v("gamma", 20.0, n), v("K0", K0, n), pressure(name, n))
        for name, n in (("pit", PIT), ("rest", REST))
    ]


def excavation(v, soil="Hardening Soil", length=0.2, K0=0.55):
    """Dug in two steps with a core, lined, and loaded."""
    section = fem.BeamSection.plate(v("lining E", 2e7, 2), 0.2, 0.15)
    parts = [
        *ground(v, soil, K0),
        fem.Solid("core", "pit", fem.Elastic(v("core E", 2e3, PIT), 0.3)),
        fem.Beam("wall", "wall", section, weight=v("wall weight", 4.0)),
        fem.Beam("floor", "floor", section),
    ]
    stages = [
        fem.Stage("load", steps=2),
        fem.Stage("dig", relax={"pit": 0.6}, activate=["core"], steps=2),
        fem.Stage("line", relax={"pit": 0.3, "core": 0.5}, activate=["wall", "floor"], steps=2),
        fem.Stage(
            "build", deactivate=["pit", "core"], replace=[fem.Pressure("q", "strip", v("house", 40.0))]
        ),
    ]
    loads = [fem.Pressure("q", "strip", v("q", 20.0, 2))]
    return fem.Model(MESH, parts, ROLLERS, loads, stages, fem.K0Stress([(9, v("overburden", 20.0))]), length)


@pytest.mark.parametrize(
    ("soil", "length"),
    [(soil, 0.2) for soil in SOILS] + [("Mohr-Coulomb", 0.0), ("Hardening Soil", 0.0), ("small strain", 0.0)],
)
def test_every_soil_through_an_excavation(soil, length):
    assert_agrees(errors(*with_copies(excavation, soil=soil, length=length)))


@pytest.mark.parametrize(("K0", "length"), [(0.55, 0.2), (0.55, 0.0), (1.0, 0.2), (1.0, 0.0), (0.15, 0.2)])
def test_ground_that_rests_on_its_yield_surfaces_and_corners(monkeypatch, K0, length):
    """The first stage has no load, unless the least K0 has to be returned to the strength."""

    def build(v):
        model = excavation(v, length=length, K0=K0)
        first = replace(model.stages[0], activate=["q"])
        return replace(model, stages=[fem.Stage("at rest"), first, *model.stages[1:]])

    model, others = with_copies(build)
    if K0 > 0.5:  # an uneven change of the initial stress leaves the corner, so lockstep is not linear in it
        del others["gamma"], others["K0"], others["overburden"], others["pore pressure"]
    else:  # in the short steps after that return, lockstep's usual probes cross a corner
        monkeypatch.setattr(lockstep, "STRAIN_PROBE", 1e-12)
    assert_agrees(errors(model, others))


def structures(v):
    """A hinging wall with contact, bolts and a bed; creep, shrinkage and a support that settles."""
    elastic = fem.BeamSection.plate(v("lining E", 2e7, 2), 0.2, 0.15)
    wall = fem.Beam("wall", "wall", fem.HingingSection(elastic, v("arm", 0.05, 2), 3e3, 15.0), body="wall")
    friction = fem.Friction(v("kn", 1e6, 2), v("contact phi", 15.0, 2), v("adhesion", 0.5, 2))
    paths = fem.trace_bolts(MESH, [[2, -0.4], [2, -1.3]], [[6, -1.4], [6, -2.6]], "rest")
    pieces = len(paths.nodes)
    bolts = fem.Bolts("bolts", paths, fem.BarSection(v("EA", 5e4, pieces), v("capacity", 1.5, pieces)))
    springs = fem.Springs(v("bed", 2e4, 2), v("bed shear", 1e3, 2))
    parts = [
        *ground(v, "Mohr-Coulomb"),
        wall,
        fem.Interface("contact", "wall", friction, "wall", "rest"),
        bolts,
        fem.Bedding("bed", "floor", springs),
    ]
    older = replace(wall, material=fem.BeamSection.plate(v("older E", 3e7, 2), 0.2, 0.15))
    weaker = replace(parts[1], material=hardening(v, REST), gamma=v("wet gamma", 21.0, REST))
    stiffer = replace(weaker, material=hardening(lambda name, *more: v(f"later {name}", *more), REST, Rf=0.8))
    stages = [
        fem.Stage("load", steps=1),
        fem.Stage("dig", deactivate=["pit"], activate=["wall", "contact", "bolts", "bed"]),
        fem.Stage("creep", scale_stress={"wall": 0.7, "rest": 0.95}, strain={"wall": (-1e-4, 0, 0)}, steps=2),
        fem.Stage("age", replace=[older, weaker], move=[fem.Movement("bottom", y=lambda x, y: -4e-4 * x)]),
        fem.Stage("push", replace=[stiffer], activate=["push"], steps=2),
    ]
    push = fem.PointLoad(
        "push", MESH.nearest_node(2, 0), x=v("push", 10.0), moment=v("moment", 1.0), body="wall"
    )
    loads = [fem.Pressure("q", "strip", 30.0), push]
    struts = fem.Support([MESH.nearest_node(2, y) for y in (-0.5, -2)], x=True, y=True, body="wall")
    return fem.Model(MESH, parts, [*ROLLERS, struts], loads, stages, fem.K0Stress([(9, 20.0)]), 0.2)


def test_structures_and_every_change_of_a_stage():
    model, others = with_copies(structures)
    analysis = fem.analyse(model)
    assert all(analysis["dig"].yielded(name).any() for name in ("wall", "contact", "bolts", "rest"))
    assert_agrees(errors(model, others, analysis))


def clay(v, soil="Hardening Soil", days=3.0):
    def water(name, n):
        fluid = fem.PoreFluid(v("fluid E", 9e4, n), 0.2, v("k", 1e-9, n, 0.3), v("kx", 3e-9, n), 0.495)
        return fem.PoreWater(f"{name} water", name, fluid)

    leak = fem.Leak("leak", "floor", fem.Leakance(v("leakance", 1e-10, 2), 0.2))
    stages = [
        fem.Stage("load", steps=1),
        fem.Stage("fill", activate=["pit water", "rest water", "fill"], steps=2),
        fem.Stage("dig", relax={"pit": 0.5, "pit water": 0.5}, steps=2),
        fem.Stage("wait", relax={"pit": 0.4}, activate=["leak"], consolidate=days, drains=["strip"], steps=1),
        fem.Stage("go on", deactivate=["pit", "pit water"], steps=1),
    ]
    loads = [fem.Pressure("q", "strip", 10.0), fem.Pressure("fill", "strip", v("fill", 25.0))]
    parts = [*ground(v, soil), water("pit", PIT), water("rest", REST), leak]
    return fem.Model(MESH, parts, ROLLERS, loads, stages, fem.K0Stress([(9, 20.0)]), 0.2)


@pytest.mark.parametrize(
    ("soil", "days"),
    [("Hardening Soil", 3.0), ("elastic", 3.0), ("small strain", 3.0), ("Mohr-Coulomb", "full")],
)
def test_undrained_ground_and_its_consolidation(soil, days):
    assert_agrees(errors(*with_copies(clay, soil=soil, days=days)))


@pytest.mark.parametrize(("build", "length"), [(excavation, 0.0), (excavation, 0.2), (clay, 0.2)])
def test_cut_unbalanced_and_viscous_steps(monkeypatch, build, length):
    def relax_at_once(stepper, step):
        if step.share == 0.5:
            return False
        best = iterate_stiffened(stepper.equations, step, 0 * stepper.rate, stepper.step_load)
        stepper.equations.residual(step, rough := 0.9 * best.increment)
        stepper._commit(replace(step, balanced=False), rough)
        return stepper._relax(step, rough)

    monkeypatch.setattr(stepping._Stepper, "_solve_step", relax_at_once)
    monkeypatch.setattr(stepping._Stepper, "_merge_relaxation", lambda *_: False)
    model, others = with_copies(lambda v: replace(build(v), length=length))
    analysis = fem.analyse(model, tolerance=1e-3)
    steps = [taken.step for stage in analysis._path for taken in stage]
    assert any(step.cut for step in steps) and any(step.viscosity for step in steps)
    assert_agrees(errors(model, others, analysis))


def test_a_memory_is_handed_to_a_later_soil_and_dropped_by_the_last():
    def build(v):
        model = excavation(v, "small strain")
        later = hardening(v, REST, G0=v("later G0", 1.5e5, REST), gamma07=v("later gamma07", 3e-4, REST))
        versions = [[replace(model.parts[1], material=soil)] for soil in (later, hardening(v, REST))]
        load, dig, line, house = model.stages
        stages = [
            load,
            dig,
            replace(line, replace=versions[0]),
            replace(house, replace=[*house.replace, *versions[1]]),
        ]
        return replace(model, stages=stages)

    assert_agrees(errors(*with_copies(build, STEP / 10)))  # the usual step takes one of the strings taut


@pytest.mark.parametrize(
    ("build", "soil", "stage", "options"),
    [
        (excavation, "Hardening Soil", "load", {}),
        (excavation, "Hardening Soil", "build", {}),
        (excavation, "Mohr-Coulomb", "line", {"flow": "associated"}),
        (excavation, "Hoek-Brown", "dig", {}),
        (excavation, "small strain", "dig", {}),
        (clay, "Hardening Soil", "dig", {}),
        (clay, "Hardening Soil", "fill", {"parts": ["rest"]}),
        (clay, "Mohr-Coulomb", "wait", {}),
        (clay, "small strain", "go on", {}),
        (lambda v, soil: clay(v, soil, "full"), "Hardening Soil", "wait", {}),
        (lambda v, soil: structures(v), None, "dig", {}),
    ],
)
def test_the_factor_of_safety(build, soil, stage, options):
    model, others = with_copies(build, soil=soil)
    safety, (ups, downs) = fem.factor_of_safety(model, stage, **options), zip(*others.values(), strict=True)
    expected = (safety.nearby(ups) - safety.nearby(downs)) / 2
    error = totals(safety_sensitivities(safety, ups), ups)[:, 0] - expected
    assert 1 < safety.factor < 10
    assert_agrees(
        dict(zip(others, abs(error) / np.maximum(abs(expected), 0.05 * abs(expected).max()), strict=True))
    )


def settlement(stage="build"):
    weights = np.zeros(len(MESH.nodes))
    weights[MESH.nearest_node(4.5, 0)] = -1.0
    return Seed(stage, fields={"y": weights})


def with_stiffness(model, factors):
    pit, rest, *others = model.parts
    moduli = {key: getattr(rest.material, key) * factors for key in ("E50", "Eur", "Eoed")}
    return replace(model, parts=[pit, replace(rest, material=replace(rest.material, **moduli)), *others])


@pytest.mark.parametrize("undrained", [False, True])
def test_each_points_share_is_its_derivative_in_new_analyses(undrained):
    model = (clay if undrained else excavation)(Numbers())
    seed, analysis = settlement(-1), fem.analyse(model, tolerance=1e-10)
    found = sensitivities(analysis, [seed], [with_stiffness(model, 1 + STEP)])
    assert list(found.materials[0]) == ["rest"]
    shares = found.materials[0]["rest"].ravel() / STEP
    for point in np.argsort(-np.abs(shares))[[0, 5, 40]]:
        step = 1e-4 * (np.arange(len(shares)) == point).reshape(-1, 3)
        pair = (fem.analyse(with_stiffness(model, 1 + h), tolerance=1e-10) for h in (step, -step))
        assert shares[point] == pytest.approx(difference([seed], *pair) / 2e-4, rel=1e-4)


def test_each_points_share_of_a_factor_of_safety_is_its_own():
    model = clay(Numbers())
    safety = fem.factor_of_safety(model, "dig")
    shares = safety_sensitivities(safety, [with_stiffness(model, 1 + STEP)]).materials[0]["rest"].ravel()
    for point in np.argsort(-np.abs(shares))[[0, 10]]:
        step = 1e-4 * (np.arange(len(shares)) == point).reshape(-1, 3)
        up, down = safety.nearby([with_stiffness(model, 1 + h) for h in (step, -step)])
        assert shares[point] / STEP == pytest.approx((up - down) / 2e-4, rel=1e-3)


def test_the_arrays_of_the_linear_inputs_give_their_change():
    model, others = with_copies(structures)
    found = sensitivities(fem.analyse(model), [settlement("age"), settlement("push")])

    def versions(model):
        return [*model.parts, *model.loads, *(new for stage in model.stages for new in stage.replace)]

    for name in ("gamma", "wet gamma", "pore pressure", "K0", "push", "moment"):
        other, total = others[name][0], 0.0
        for old, new in zip(versions(model), versions(other), strict=True):
            if isinstance(old, fem.Solid):
                total += np.tensordot(found.gamma[old], new.gamma - old.gamma)
                total += np.tensordot(found.pore_pressure[old], new.pore_pressure - old.pore_pressure)
            if isinstance(old, fem.Solid) and old in model.parts:
                before, after = (model.initial_stress(p, p.geometry(MESH).points) for p in (old, new))
                total += np.tensordot(found.initial_stress[old.name], after - before, 3)
            if isinstance(old, fem.PointLoad):
                total += found.loads[old]["xwall"][:, old.node] * (new.x - old.x)
                total += found.loads[old]["rotation"][:, old.node] * (new.moment - old.moment)
        assert total[1] != 0
        np.testing.assert_allclose(total, found.change(other), rtol=1e-6)
    assert not found.loads[model.loads[1]]["xwall"][0].any()  # it comes after the first quantity's stage


def flat(found):
    return np.concatenate([found.materials[0]["rest"].ravel() / STEP, found.initial_stress["pit"].ravel()])


def test_threads_batches_precision_and_checkpoints_change_nothing(monkeypatch):
    model = excavation(Numbers())
    near, seeds = [with_stiffness(model, 1 + STEP)], [settlement(stage) for stage in (0, 1, 2, 3, -1)]
    expected = flat(sensitivities(fem.analyse(model, tolerance=1e-9), seeds, near))
    monkeypatch.setattr(equations, "_UNKNOWNS_WORTH_SINGLE", 0)
    monkeypatch.setattr(batches, "_LARGEST_BATCH", 10)
    monkeypatch.setattr(replay, "_NUMBERS_KEPT", 0)
    analysis, found = fem.analyse(model, tolerance=1e-9), []
    for count in (1, 3):
        with threads.allow(count):
            found.append(flat(sensitivities(analysis, seeds, near)))
    assert np.array_equal(*found)
    np.testing.assert_allclose(found[0], expected, rtol=0, atol=1e-5 * np.abs(expected).max())


def test_a_jointed_beam_on_a_bed_that_lifts_off():
    def build(v):
        x = np.r_[np.linspace(0, 4, 9), np.linspace(4, 8, 9)]
        segments = np.array([[i, i + 2, i + 1] for i in (0, 2, 4, 6, 9, 11, 13, 15)])
        mesh = fem.Mesh(np.column_stack([x, 0 * x]), lines={"beam": segments})
        parts = [
            fem.Beam("beam", "beam", fem.BeamSection.plate(v("E", 3e7, 8), 0.2, 0.2), v("weight", 2.0)),
            fem.Bedding("bed", "beam", fem.Springs(v("bed", 3e4, 8), v("shear", 1e3, 8), True)),
            fem.BeamJoints("joint", [(8, 9)], [1, 0], fem.JanssenJoint(v("joint", 3e7), v("height", 0.15))),
        ]
        loads = [fem.PointLoad("thrust", 17, x=v("thrust", -60.0)), fem.PointLoad("P", 7, y=v("P", -150.0))]
        stages = [fem.Stage("press"), fem.Stage("load", activate=["P"])]
        return fem.Model(mesh, parts, [fem.Support([0], x=True)], loads, stages)

    model, others = with_copies(build)
    analysis = fem.analyse(model)
    assert analysis[-1].yielded("bed").any() and analysis[-1].yielded("joint").any()
    assert_agrees(errors(model, others, analysis))


def test_an_element_without_free_unknowns_has_the_derivative_of_hookes_law():
    def build(E):
        mesh, stage = fem.grid_mesh([0, 1], [0, 1]), fem.Stage("strain", strain={"soil": (0, 0, 1e-3)})
        held = fem.Support(np.arange(len(mesh.nodes)), x=True, y=True)
        return fem.Model(mesh, [fem.Solid("soil", "all", fem.Elastic(E, 0.25))], [held], stages=[stage])

    seed = Seed(0, states={"soil": np.tile([0, 0, 1.0], (6, 1))})
    found = sensitivities(fem.analyse(build(1e4)), [seed, []], [build(1e4 + 0.01)])
    np.testing.assert_allclose(found.materials[0]["soil"], [[[-1e-5 / 2.5] * 3] * 2, np.zeros((2, 3))])


@pytest.mark.parametrize(
    ("quantities", "message"),
    [
        (settlement(), "Give a list"),
        ([Seed("never")], "stage 'never'. The model has: load, dig"),
        ([Seed(4)], "stage 4"),
        ([Seed(0, fields={"z": 0})], "field 'z'"),
        ([Seed(0, reactions={"x": np.ones(3)})], "one value a node"),
        ([Seed(0, fields={"x": np.full(len(MESH.nodes), np.nan)})], "holds nan"),
        ([Seed(0, states={"wall": np.ones((2, 3, 3))})], "no part 'wall'"),
        ([Seed(0, states={"pit": np.ones((PIT, 3))})], f"Give .{PIT}, 3, k."),
    ],
)
def test_a_bad_seed_is_refused(quantities, message):
    with pytest.raises(ValueError, match=message):
        sensitivities(fem.analyse(excavation(Numbers(), "elastic")), quantities)


def test_a_model_that_is_not_nearby_is_refused():
    model = excavation(Numbers(), "elastic")
    other = replace(model, stages=[*model.stages[:3], replace(model.stages[3], replace=[model.parts[1]])])
    with pytest.raises(ValueError, match="Change its numbers only"):
        sensitivities(fem.analyse(model), [settlement()], [excavation(Numbers())])
    for one, two in ((model, other), (other, model)):
        with pytest.raises(ValueError, match="Change its numbers only"):
            sensitivities(fem.analyse(one), [settlement()], [two])
