"""Does every analysis end in equilibrium or in a diagnosed collapse, on ground that nobody would type in?

It draws Freising inputs with twice the standard deviations, random plausible sections, and such sections
in clay. A sample of the collapses is rerun with much smaller steps.
`--plot` draws g along a line through the variables.
"""

import json
import math
import multiprocessing
import time
from collections import Counter
from functools import cache

import numpy as np
from harness import at, command_line, one_core, report
from matplotlib.figure import Figure

from calotte import fem
from calotte.app import load_study
from calotte.coupling import InputError
from calotte.models import TunnelSection
from calotte.reliability import ModelFailure

TIME_LIMIT = 900
SMALLER_STEPS = 8


def random_layer(rng, thickness):
    kind = rng.choice(["elastic", "mohr-coulomb", "hardening-soil", "hardening-soil", "hoek-brown"])
    layer = {"thickness": thickness, "material": str(kind), "gamma": rng.uniform(18, 24)}
    E, phi = 10 ** rng.uniform(4, 5.4), rng.uniform(22, 40)
    c, psi = rng.choice([0, rng.uniform(2, 60)]), rng.choice([0, max(phi - 30, 0)])
    strength = {"phi": phi, "c": c, "psi": psi}
    layer |= {"nu": rng.uniform(0.2, 0.35), "K0": rng.uniform(1 - math.sin(math.radians(phi)), 1)}
    if kind == "elastic":
        return layer | {"E": E}
    if kind == "mohr-coulomb":
        return layer | strength | {"E": E}
    if kind == "hoek-brown":
        rock = {"sigma_ci": rng.uniform(2e3, 2e4), "GSI": rng.uniform(15, 45), "mi": rng.uniform(6, 20)}
        return layer | rock
    cap = {"Eoed": rng.uniform(0.5, 1) * E} if rng.random() < 0.7 else {}
    return layer | strength | cap | {"E50": E, "Eur": rng.uniform(2.5, 5) * E, "m": rng.uniform(0.4, 1)}


def random_section(seed):
    """Drawn again while the input check refuses it, as it does a cap that cannot be fitted."""
    rng = np.random.default_rng([2, seed])
    while True:
        width = rng.uniform(4, 14)
        cover = width * rng.uniform(0.6, 3)
        shares = rng.uniform(1, 4, rng.integers(1, 5))
        alpha, left = rng.uniform(0.1, 0.8), rng.uniform(-1, 1) * width
        mouth = {"shape": "mouth", "width": width, "height": 0.84 * width, "side_radius": 0.29 * width}
        staged = {"top_heading": width / 2, "temporary_invert": {"thickness": 0.25}, "bench_core": alpha}
        house = {"name": "house", "left": left, "right": left + 10, "load": rng.uniform(200, 1000)}
        tables = {
            "width": 6 * width + cover + 20,
            "layers": [random_layer(rng, t) for t in shares / shares.sum() * (cover + 3 * width)],
            "profile": (mouth if rng.random() < 0.5 else {"shape": "circle", "diameter": width})
            | {"cover": cover},
            "lining": {"thickness": rng.uniform(0.2, 0.45), "E": 2.5e7, "nu": 0.2, "gamma": 25, "fc": 3e4},
            "excavation": {"relaxation": alpha} | (staged if rng.random() < 0.4 else {}),
            "buildings": [house | {"raft": {"thickness": 0.5, "E": 3e7}}] if rng.random() < 0.4 else [],
            "mesh": {"size": width / 35},
        }
        try:
            TunnelSection(**tables).check({})
        except InputError:
            continue
        return tables


def as_clay(rng, layer):
    """Most layers become undrained. Some get su, overconsolidation or small-strain stiffness."""
    layer, kind = layer | {"permeability": 10 ** rng.uniform(-11, -6)}, layer["material"]
    if kind == "hardening-soil" and rng.random() < 0.5:
        ratio = rng.uniform(1.5, 5) / (2 * (1 + layer["nu"]))
        layer |= {"G0": ratio * layer["Eur"], "gamma07": 10 ** rng.uniform(-4.3, -3.3)}
    if kind == "hardening-soil" and rng.random() < 0.5:
        del layer["K0"]
        layer |= {"OCR": rng.uniform(1, 5)} if rng.random() < 0.5 else {"POP": rng.uniform(20, 400)}
    if kind == "mohr-coulomb" and rng.random() < 0.5:
        layer["E"] = f"{layer['E']} * (0.3 + depth / 20)"
    if rng.random() < 0.25:
        return layer
    if rng.random() < 0.3:
        layer["horizontal_permeability"] = layer["permeability"] * rng.uniform(1, 20)
    if "phi" in layer and rng.random() < 0.4:
        layer = {key: value for key, value in layer.items() if key not in ("c", "phi", "psi")}
        layer["su"] = f"{rng.uniform(10, 100)} + {rng.uniform(1.5, 8)} * depth"
    return layer | {"drainage": "undrained"}


def clay_section(seed):
    """One of the random sections, often under water, and often loaded and left to consolidate."""
    rng = np.random.default_rng([5, seed])
    while True:
        tables = random_section(int(rng.integers(1e6, 1e9)))
        if rng.random() < 0.6:
            tables["water"] = {"depth": rng.uniform(0, tables["profile"]["cover"])}
        tables["layers"] = [as_clay(rng, layer) for layer in tables["layers"]]
        tables["lining"] |= [{}, {"drainage": "drained"}, {"permeability": 10 ** rng.uniform(-13, -9)}][
            seed % 3
        ]
        later = [
            {"name": "fill", "surcharge": rng.uniform(10, 80)},
            {"name": "wait", "consolidate": 10 ** rng.uniform(-1, 4)},
            {"name": "long term", "consolidate": "full"},
        ]
        tables["stages"] = [stage for stage in later if rng.random() < 0.5]
        try:
            TunnelSection(**tables).check({})
        except InputError:
            continue
        if any("drainage" in layer for layer in tables["layers"]):
            return tables


@cache
def freising(size, steps=None):
    changes = ({"model.mesh.size": size} if size else {}) | ({"model.steps": steps} if steps else {})
    study = load_study("freising", changes)
    return study, study.model.prepare(study.means)


def outcome(kind, seed, size=None, steps=None):
    """One analysis. Any exception other than the model's own failure counts as a crash."""
    row, start = {"kind": kind, "seed": seed}, time.process_time()
    try:
        with one_core():
            if kind == "freising":
                study, model = freising(size, steps)
                response = model.solve(at(study, 2 * np.random.default_rng([1, seed]).normal(size=22)))
            else:
                tables = (clay_section if kind == "clay" else random_section)(seed)
                section = TunnelSection(**tables, **({"steps": steps} if steps else {}))
                response = section.prepare({}).solve({})
        states = response.detail.state().states.values()
        numbers = [value for name, value in response.outputs.items() if "peck" not in name]
        finite = np.isfinite(numbers).all() and all(np.isfinite(state).all() for state in states)
        row |= {
            "end": "equilibrium" if finite else "nan",
            "settlement": response.outputs["surface.settlement"],
        }
    except ModelFailure as failure:
        row |= {"end": "collapse" if failure.collapse else "unexplained", "message": str(failure)}
        if isinstance(failure.__context__, fem.NoEquilibrium):
            row |= {"stage": failure.__context__.stage, "fraction": failure.__context__.fraction}
    except Exception as error:
        row |= {"end": "crash", "message": repr(error)}
    return row | {"seconds": round(time.process_time() - start, 2)}


def run_all(jobs, options):
    with multiprocessing.get_context("spawn").Pool(options.workers) as pool:
        for job, pending in [(job, pool.apply_async(outcome, job)) for job in jobs]:
            try:
                row = pending.get(TIME_LIMIT)
            except multiprocessing.TimeoutError:
                row = {"kind": job[0], "seed": job[1], "end": "hang", "seconds": TIME_LIMIT}
            if options.verbose:
                print(json.dumps(row), flush=True)
            yield row


def smoothness(options):
    """Both margins at 41 points, up to two standard deviations along a line that moves every variable.

    A jump is the distance of a point from the cubic through its four neighbours, in standard
    deviations of that margin.
    """
    study, model = freising(options.size)
    direction = np.random.default_rng(3).choice([-1, 1], 22) / math.sqrt(22)
    distances = np.linspace(-2, 2, 41)

    def margins(response):
        return response.components["lining.margin_every_stage"], np.array(
            [1 / 300 - response.outputs["house.inclination"]]
        )

    with one_core():
        lines = [margins(model.solve(at(study, t * direction))) for t in distances]
        near = model.search().nearby(at(study, np.zeros(22)), [at(study, 1e-5 * e) for e in np.eye(22)])
    figure, jumps = Figure(figsize=(9, 3.5), layout="constrained"), {}
    for k, (name, axes) in enumerate(zip(("lining", "inclination"), figure.subplots(1, 2), strict=True)):
        row = lines[20][k].argmin()
        g = np.array([line[k][row] for line in lines])
        spread = np.linalg.norm([(margins(response)[k][row] - g[20]) / 1e-5 for response in near])
        jumps[name] = float(np.abs(np.diff(g, 4)).max() / 6 / spread)
        axes.plot(distances, g / spread, ".-")
        axes.set(title=name, xlabel="distance along the line", ylabel="g / its standard deviation")
    if options.plot:
        figure.savefig(options.plot, dpi=90)
    return jumps


def rerun_collapses(rows, options):
    """Whether a sample of the collapses happens in the same stage with smaller steps."""
    collapses = [row for row in rows if row["end"] == "collapse"]
    sample = [collapses[i] for i in np.random.default_rng(4).permutation(len(collapses))[: options.reruns]]
    again = run_all([(row["kind"], row["seed"], options.size, 4 * SMALLER_STEPS) for row in sample], options)
    pairs = list(zip(sample, again, strict=True))
    same = [(a, b) for a, b in pairs if b["end"] == "collapse" and a["stage"] == b["stage"]]
    return {
        "collapses_rerun": len(pairs),
        "collapses_confirmed": len(same),
        "collapses_not_confirmed": [pair for pair in pairs if pair not in same],
        "largest_change_of_fraction": max(
            (abs(a["fraction"] - b["fraction"]) for a, b in same), default=None
        ),
    }


def main():
    parser = command_line(__doc__)
    parser.add_argument("--freising", type=int, default=200, help="the number of Freising inputs")
    parser.add_argument("--sections", type=int, default=1000, help="the number of random sections")
    parser.add_argument("--clay", type=int, default=300, help="the number of random sections in clay")
    parser.add_argument("--reruns", type=int, default=10, help="the number of collapses to rerun")
    parser.add_argument("--size", type=float, help="Freising's mesh size in m, if not the study's")
    parser.add_argument("--no-line", action="store_true", help="skip the line through the variables")
    parser.add_argument("--plot", help="a file for the plot of that line")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--verbose", action="store_true", help="print each run as it ends")
    options = parser.parse_args()
    jobs = [("section", seed) for seed in range(options.sections)]
    jobs += [("clay", seed) for seed in range(options.clay)]
    jobs += [("freising", seed, options.size) for seed in range(options.freising)]
    rows = list(run_all(jobs, options))
    ends = Counter(row["end"] for row in rows)
    result = {
        "runs": len(rows),
        "ends": {
            kind: dict(Counter(r["end"] for r in rows if r["kind"] == kind))
            for kind in ("freising", "section", "clay")
        },
        "unexplained_share": 1 - (ends["equilibrium"] + ends["collapse"]) / len(rows),
        "crashes_hangs_nan": ends["crash"] + ends["hang"] + ends["nan"],
        "median_seconds": float(np.median([row["seconds"] for row in rows])),
        "longest_seconds": max(row["seconds"] for row in rows),
        **rerun_collapses(rows, options),
        "largest_jump": None if options.no_line else smoothness(options),
        "unexplained": [row for row in rows if row["end"] not in ("equilibrium", "collapse")],
    }
    report(options, result)


if __name__ == "__main__":
    main()
