"""What clay costs: beside drained ground, and its consolidation beside OpenSeesPy.

tunnels: each section is analysed drained, undrained, and undrained with consolidation to the end.
peer: an opening in elastic clay, on the same nodes in both programs. OpenSeesPy's steps double until its
pressure after a year is right to 1 % of the undrained one.
"""

import numpy as np
from harness import command_line, one_core, parse_with_parts, report, timed

from calotte import fem
from calotte.models import TunnelSection

REPEATS = 5
STRENGTH = {"phi": 25, "c": 10}
SOILS = {
    "Hardening Soil": {"material": "hardening-soil", "E50": 30e3, "Eoed": 25e3, "Eur": 90e3, "m": 0.8}
    | STRENGTH,
    "Mohr-Coulomb": {"material": "mohr-coulomb", "E": 60e3, "nu": 0.2} | STRENGTH,
    "elastic": {"material": "elastic", "E": 60e3, "nu": 0.2},
}


def tunnel(soil, undrained=False, consolidate=False):
    layer = {"thickness": 40, "gamma": 20, "K0": 0.9} | soil
    stages = [
        {"name": "relax", "relax": {"tunnel": 0.45}},
        {"name": "line", "excavate": ["tunnel"], "line": ["tunnel"]},
    ]
    section = TunnelSection(
        width=80,
        layers=[layer | ({"drainage": "undrained", "permeability": 1e-9} if undrained else {})],
        profile={"shape": "circle", "diameter": 6, "cover": 15},
        lining={"thickness": 0.3, "E": 3e7},
        stages=stages + [{"name": "wait", "consolidate": "full"}] * consolidate,
    )
    return section.prepare({})


def tunnels():
    rows = {}
    for name, soil in SOILS.items():
        models = tunnel(soil), tunnel(soil, True), tunnel(soil, True, True)
        seconds = np.array(
            [[timed(lambda m=m: m.analyse({}))[0] for m in models] for _ in range(REPEATS + 1)]
        )[1:]
        _, undrained, consolidating = np.median(seconds / seconds[:, :1], axis=0)
        rows[name] = {
            "drained seconds": float(np.median(seconds[:, 0])),
            "undrained / drained": float(undrained),
            "with consolidation / drained": float(consolidating),
        }
    return rows


# A quarter of the ground around the opening. Its wall loses the stresses at rest, and both circles drain.
E, NU, K, VERTICAL, HORIZONTAL, YEAR = 20e3, 0.25, 1e-10, 300.0, 200.0, 365.0
RADII, ANGLES = np.geomspace(3, 60, 41), np.linspace(0, np.pi / 2, 31)
FLUID = fem.PoreFluid(E, NU, K)
RELEASE = fem.Traction(
    "release", "left", x=lambda x, y: -HORIZONTAL * x / RADII[0], y=lambda x, y: -VERTICAL * y / RADII[0]
)


def opening_mesh():
    return fem.grid_mesh(RADII, ANGLES, lambda r, t: (r * np.cos(t), r * np.sin(t)))


def gauges(mesh):
    """A piezometer beside the opening, and the crown."""
    return mesh.nearest_node(RADII[8], 0), mesh.nearest_node(0, RADII[0])


def ours(days, steps=4):
    mesh = opening_mesh()
    model = fem.Model(
        mesh,
        [fem.Solid("clay", "all", fem.Elastic(E, NU)), fem.PoreWater("water", "all", FLUID)],
        [fem.Support("bottom", y=True), fem.Support("top", x=True)],
        [RELEASE],
        [
            fem.Stage("dig", steps=1),
            fem.Stage("wait", consolidate=days, drains=["left", "right"], steps=steps),
        ],
    )
    (dug, result), (piezometer, crown) = fem.analyse(model).stages, gauges(mesh)
    pressures = (float(each.excess_pressure[piezometer]) for each in (dug, result))
    return *pressures, float(result.displacement[crown, 1])


def opensees(steps):
    """The pressure after a year, which takes half of the steps, and the crown's movement in the end."""
    import openseespy.opensees as ops

    from calotte.fem.elements.base import Numbering

    mesh = opening_mesh()
    index = np.arange(len(mesh.nodes)).reshape(2 * len(RADII) - 1, -1)
    ops.wipe()
    for (i, j), node in np.ndenumerate(index):
        is_corner = not (i % 2 or j % 2)
        ops.model("basic", "-ndm", 2, "-ndf", 2 + is_corner)
        ops.node(int(node), *mesh.nodes[node].tolist())
        held = [j == index.shape[1] - 1, j == 0, i in (0, len(index) - 1)][: 2 + is_corner]
        if any(held):
            ops.fix(int(node), *map(int, held))
    ops.nDMaterial("ElasticIsotropic", 1, E, NU, 0.0)
    order = (0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)
    per_day = K * 86400 / FLUID.gamma
    for tag, (i, j) in enumerate(np.ndindex(len(RADII) - 1, len(ANGLES) - 1)):
        nodes = [int(index[2 * i + a, 2 * j + b]) for a, b in order]
        ops.element("9_4_QuadUP", tag, *nodes, 1.0, 1, float(FLUID.bulk), 0.0, per_day, per_day)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    dofs, forces = RELEASE.forces(mesh, Numbering(len(mesh.nodes)))
    nodal = np.bincount(dofs.ravel(), forces.ravel(), 2 * len(mesh.nodes)).reshape(2, -1).T
    for node in np.flatnonzero(nodal.any(axis=1)).tolist():
        ops.load(node, *nodal[node].tolist(), *[0.0] * (node % 2 == 0))
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("Mumps")
    ops.algorithm("Linear")
    ops.integrator("Newmark", 1.5, 1.0)  # the setting that damps stiff modes at once
    ops.analysis("Transient")
    (piezometer, crown), readings = gauges(mesh), []
    for start, end in ((YEAR / 1e3, YEAR), (YEAR, 1e3 * YEAR)):
        for time in np.geomspace(start, end, steps // 2 + 1)[start == YEAR :]:
            if ops.analyze(1, float(time - ops.getTime())):
                raise RuntimeError("OpenSeesPy did not converge.")
        readings.append((ops.nodeVel(piezometer, 3), ops.nodeDisp(crown, 2)))
    return readings[0][0], readings[1][1]


def peer():
    undrained, converged, _ = ours(YEAR, steps=32)
    pressure = ours(YEAR)[1]
    seconds, (*_, crown) = min(timed(lambda: ours("full")) for _ in range(3))
    rows = {"Calotte": {"seconds": seconds, "pressure [kPa]": pressure, "crown [m]": crown}}
    for steps in (24, 48, 96, 192):
        theirs, (pressure, crown) = timed(lambda steps=steps: opensees(steps))
        row = {"steps": steps, "seconds": theirs, "pressure [kPa]": pressure, "crown [m]": crown}
        rows[f"OpenSeesPy, {steps} steps"] = row | {"time / ours": theirs / seconds}
        if abs(pressure - converged) < 0.01 * undrained:
            break
    return rows | {"converged": {"pressure [kPa]": converged}, "undrained": {"pressure [kPa]": undrained}}


def main():
    parts = {"tunnels": tunnels, "peer": peer}
    options = parse_with_parts(command_line(__doc__), parts)
    with one_core():
        report(options, {name: parts[name]() for name in options.parts})


if __name__ == "__main__":
    main()
