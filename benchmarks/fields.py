"""Random fields: what a study costs, and whether its default answer is right.

scale      the example freising-fields in analyses, and with ten times the variables (1.5 minutes)
accuracy   FORM and its correction beside Monte Carlo, on a layer and two tunnels (14 minutes)
slope      Cho's (2010) undrained slope by finite elements, with both exponential models (10 minutes)
circles    the same slope by slip circles, as it was published (1 minute)
peer       OpenTURNS' Karhunen-Loeve expansion with subset simulation, on the elastic tunnel (1.5 minutes)

All run on one core, and times are the processor's. Compile the kernels first, with any study.
"""

import statistics
import sys
import tempfile
from functools import cache
from pathlib import Path
from time import process_time

import field_problems as problems
import numpy as np
from field_problems import MOVEMENTS, Samples, failures_on_the_fine_mesh, index_of
from harness import command_line, one_core, parse_with_parts, report
from scipy.special import ndtr

from calotte.app import Study, load_study
from calotte.reliability import RandomVector, form

TUNNEL_BETA, LAYER_BETA = 2.0, 3.0  # the limits are the samples' quantiles at these
PEER_LIMIT = 0.0075  # m of settlement
ONLY_BETA = {"collapse": False, "numerical_error": False}


def spent(action):
    start = process_time()
    result = action()
    return process_time() - start, result


def one_analysis(study, repeats=3):
    """The seconds for one at the means, from cold, on the study's own mesh."""
    model = study.model.prepare(study.means)
    model.solve(study.means)
    return statistics.median(spent(lambda: model.solve(study.means))[0] for _ in range(repeats))


def kept(options, name, compute):
    """Monte Carlo's results, from the folder of --keep if they are there."""
    path = options.keep and options.keep / f"{name}.npy"
    if path and path.exists():
        return np.load(path)
    found = np.asarray(compute())
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, found)
    return found


def part_scale(options):
    example = load_study("freising-fields")
    terms = example.variables.discretisation
    finer = {f"variables.{name}.field.terms": 10 * found["terms"] for name, found in terms.items()}
    rows, before = {}, one_analysis(example)
    for title, changes in (("as bundled", {}), ("ten times the terms", finer)):
        with tempfile.TemporaryDirectory() as out:

            def run(changes=changes, out=out):
                study = load_study("freising-fields", changes)
                return study, study.run(out=out, workers=1)

            seconds, (study, result) = spent(run)
        after = one_analysis(example)  # a machine's speed drifts
        rows[title] = {"variables": study.variables.dimension, "seconds": seconds}
        rows[title]["in analyses"], before = seconds / ((before + after) / 2), after
        rows[title] |= {name: state.beta for name, state in result.limit_states.items()}
    first, second = (row["in analyses"] for row in rows.values())
    return {
        "scale": rows,
        "analyses (target 60)": first,
        "ten times the variables (target 1.5)": second / first,
    }


def default_answer(problem, formula, seed=0):
    study = Study(**problem, limit_states={"g": formula}, analysis=ONLY_BETA)
    seconds, result = spent(lambda: study.run(workers=1, seed=seed))
    return seconds, result["g"]


def compared(options, problem, formula, failures, count, failed=None):
    """The default answer, with the first seed and the worst, beside Monte Carlo's.

    `failed` flags the failures among `Samples`, which can then be stratified.
    """
    plain = beta, error = index_of(failures, count)
    runs = [default_answer(problem, formula, seed) for seed in range(options.seeds)]
    seconds, state = runs[0]
    if failed is not None:
        beta, error = problems.stratified_index(failures, failed, state.result.design_points)
    for warning in dict.fromkeys(text for _, found in runs for text in found.warnings):
        print(f"Warning ({formula}): {warning}", file=sys.stderr)
    unit = None if problem["model"].vectorized else one_analysis(Study(**problem))
    return {
        "samples": count,
        "plain count": plain[0],
        "Monte Carlo": beta,
        "its error": error,
        "first order": state.first_order_beta,
        "corrected": state.beta,
        "std. error": state.result.correction_error,
        "worst miss": max((found.beta - beta for _, found in runs), key=abs),
        "design points": len(state.result.design_points),
        "lines": state.result.correction_lines,
        "in analyses": unit and seconds / unit,
        "warnings": len(state.warnings),
    }


def part_accuracy(options):
    outputs, rows = tuple(MOVEMENTS.values()), {}
    cases = {
        "layer": (problems.layer(), lambda: problems.SettlingLayer.sampled(500_000)),
        "elastic": (
            problems.elastic_tunnel(),
            lambda: Samples(problems.elastic_tunnel(), outputs).first(8000),
        ),
        "plastic": (
            problems.plastic_tunnel(),
            lambda: Samples(problems.plastic_tunnel(0.4), outputs).first(10_000),
        ),
    }
    for case, (problem, sample) in cases.items():
        samples = kept(options, case, sample)
        fine = cache(Samples(problem, outputs).analyse) if case == "plastic" else None
        for k, (name, output) in enumerate(MOVEMENTS.items()):
            limit = float(np.quantile(samples[:, k], ndtr(LAYER_BETA if case == "layer" else TUNNEL_BETA)))
            margins = limit - samples[:, k]

            def recount(margins=margins, limit=limit, k=k, fine=fine):
                return failures_on_the_fine_mesh(margins, lambda number: limit - fine(number)[k])

            failures = kept(options, f"{case}-{name}", recount)[0] if fine else (margins <= 0).sum()
            failed = None if case == "layer" else margins <= 0
            formula = f"{limit} - {output}"
            rows[f"{case} {name}"] = compared(options, problem, formula, failures, len(samples), failed)
    return {
        "accuracy": rows,
        "largest miss (target 0.1)": max(abs(row["worst miss"]) for row in rows.values()),
    }


def part_slope(options):
    rows, outputs = {}, ("safety.factor",)
    for model in ("separable-exponential", "exponential"):
        problem = problems.slope(model)

        def count(model=model, problem=problem):
            coarse, fine = (
                Samples(problems.slope(model, size=2), outputs).first(3000),
                Samples(problem, outputs),
            )
            if not np.isfinite(coarse).all():
                raise RuntimeError("A sample of the slope has no factor of safety.")
            return *failures_on_the_fine_mesh(coarse[:, 0] - 1, lambda k: fine.analyse(k)[0] - 1), len(coarse)

        failures, _, samples = kept(options, f"slope-{model}", count).tolist()
        row = compared(options, problem, "safety.factor - 1", failures, samples)
        percent = {
            f"{key}, %": 100 * float(ndtr(-row[key])) for key in ("Monte Carlo", "first order", "corrected")
        }
        rows[model] = percent | row
    factor = Study(**problem).solve().outputs["safety.factor"]
    return {
        "slope (published: 6.5 and 7.9 %)": rows,
        "factor of safety at the mean (published: 1.356)": factor,
    }


def part_circles(options):
    rows, factors = {}, problems.slip_circles()
    for model in ("separable-exponential", "exponential"):
        x = RandomVector({"su": problems.field(23, 0.3, (40, 4), model, domain=((-15, 15), (-10, 0)))})
        found = form(lambda su: factors(su) - 1, x, vectorized=True, seed=0)
        batches = (x.sample(500, seed=seed)["su"] for seed in range(80))
        rows[model] = {
            "Monte Carlo, %": 100 * float(np.mean([factors(su).min(axis=1) <= 1 for su in batches])),
            "first order, %": 100 * float(ndtr(-found.first_order_beta)),
            "corrected, %": 100 * found.pf,
            "factor at the mean": float(factors(x.means["su"]).min()),
            "warnings": len(found.warnings),
        }
    return {"slope by slip circles (published: 6.5 and 7.9 %)": rows}


def part_peer(options):
    """The sampler's cost grows with the inverse square of its error, which gives that at Calotte's."""
    from field_peer import subset_simulation

    problem, output = problems.elastic_tunnel(), MOVEMENTS["settlement"]
    study = Study(**problem)
    unit = one_analysis(study, repeats=21)
    seconds, state = default_answer(problem, f"{PEER_LIMIT} - {output}")
    ours = {
        "variables": study.variables.dimension,
        "beta": state.beta,
        "standard error": state.result.correction_error,
        "calls": state.result.calls,
        "seconds": seconds,
    }
    theirs = subset_simulation(study, output, PEER_LIMIT, per_level=2000, timed=spent)
    rows = {"Calotte": ours, "OpenTURNS": theirs}
    for row in rows.values():
        row["in analyses"] = row["seconds"] / unit
    more = (theirs["standard error"] / ours["standard error"]) ** 2
    sampling = theirs["seconds"] - theirs["of which the expansion"]
    return {
        "peer": rows,
        "OpenTURNS' calls at the same error": more * theirs["calls"],
        "its time over Calotte's, at the same error": (theirs["seconds"] + (more - 1) * sampling) / seconds,
    }


PARTS = {
    "scale": part_scale,
    "accuracy": part_accuracy,
    "slope": part_slope,
    "circles": part_circles,
    "peer": part_peer,
}


def main():
    parser = command_line(__doc__)
    parser.add_argument(
        "--keep", type=Path, help="a folder that keeps the Monte Carlo results for another run"
    )
    parser.add_argument("--seeds", type=int, default=1, help="of the correction, in accuracy and slope")
    options = parse_with_parts(parser, PARTS)
    figures = {}
    with one_core():
        for name in options.parts:
            seconds, found = spent(lambda name=name: PARTS[name](options))
            figures |= found | {f"seconds for {name}": seconds}
    report(options, figures)


if __name__ == "__main__":
    main()
