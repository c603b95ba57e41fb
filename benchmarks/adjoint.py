"""What the adjoint costs beside an analysis: Freising, by the stiffness at each point of its soil.

The quantity is the largest moment in the finished lining. Times are processor times on one thread, the least
of several runs. Memory is the peak of all arrays, in an analysis alone and with the adjoint after it.
"""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
from harness import command_line, one_core, report

from calotte import fem
from calotte.app import load_study

SCATTER, STEP = 0.2, 1e-6


def with_stiffness(model, factors):
    """The model with each soil's three moduli times its (elements, 3) factors."""

    def scaled(part):
        if part.name not in factors:
            return part
        moduli = {key: getattr(part.material, key) * factors[part.name] for key in ("E50", "Eur", "Eoed")}
        return replace(part, material=replace(part.material, **moduli))

    return replace(model, parts=[scaled(part) for part in model.parts])


def freising(size):
    """The uneven model, and a copy whose stiffness differs a little at every point."""
    study = load_study("freising", {"model.mesh.size": size} if size else {})
    means, rng = study.values_at(None), np.random.default_rng(0)
    model = study.model.prepare(means).analyse(means).analysis.model
    soils = [part for part in model.parts if isinstance(part.material, fem.HardeningSoil)]
    points = {part.name: part.geometry(model.mesh).points for part in soils}
    field = {
        name: np.exp(SCATTER * np.sin(at[..., 0] / 5) * np.cos(at[..., 1])) for name, at in points.items()
    }
    near = {name: own * (1 + STEP * rng.uniform(0, 2, own.shape)) for name, own in field.items()}
    return with_stiffness(model, field), with_stiffness(model, near)


def largest_moments(analysis, count=1):
    """For each of the `count` largest, its part, its row of the states, and its seed."""
    last = analysis[-1]
    moments = [
        (-abs(moment), name, row)
        for name in last.parts
        if name.startswith("lining")
        for row, moment in enumerate(last.states[name][:, 2])
    ]
    for _, name, row in sorted(moments)[:count]:
        weights = np.zeros((len(last.states[name]), 3))
        weights[row, 2] = 1.0
        yield name, row, fem.Seed(-1, states={name: weights})


def least_seconds(actions, repeats):
    """In turn, so that all meet the same load on the machine."""
    found = []
    for action in actions * repeats:
        start = time.process_time()
        action()
        found.append(time.process_time() - start)
    return np.reshape(found, (repeats, -1)).min(axis=0).tolist()


def peak_mb(action):
    tracemalloc.start()
    result = action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6, result


def measure(size, repeats):
    model, near = freising(size)
    analysis = fem.analyse(model)
    (name, row, seed), *more = largest_moments(analysis, 5)
    seeds = [seed, *(each for _, _, each in more)]
    (changes,) = fem.sensitivities(analysis, [seed], [near]).materials
    lockstep = analysis.nearby([near])[0][-1].states[name][row, 2] - analysis[-1].states[name][row, 2]
    forward, backward, five = least_seconds(
        [
            lambda: fem.analyse(model),
            lambda: fem.sensitivities(analysis, [seed], [near]),
            lambda: fem.sensitivities(analysis, seeds, [near]),
        ],
        repeats,
    )
    own = peak_mb(lambda: fem.analyse(model))[0]
    both = peak_mb(lambda: fem.sensitivities(fem.analyse(model), [seed], [near]))[0]
    return {
        "values": sum(change.size for change in changes.values()),
        "unknowns": analysis.unknowns,
        "error against lockstep": float(abs(sum(change.sum() for change in changes.values()) / lockstep - 1)),
        "analysis, s": forward,
        "adjoint, s": backward,
        "adjoint, in analyses": backward / forward,
        "each further quantity, in analyses": (five - backward) / (len(more) * forward),
        "analysis, MB": own,
        "analysis and adjoint, MB": both,
        "memory, in analyses": both / own,
    }


def main():
    parser = command_line(__doc__)
    parser.add_argument("--size", type=float, help="of the elements in m; default: the example's")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    with one_core():
        report(options, measure(options.size, options.repeats))


if __name__ == "__main__":
    main()
