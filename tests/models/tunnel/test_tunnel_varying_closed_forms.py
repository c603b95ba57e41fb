"""Ground whose stiffness or strength grows with depth, against published solutions."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from calotte import fem
from calotte.app import Study
from calotte.coupling.varying import Places
from calotte.fem.elements.triangle import triangle_geometry
from calotte.models import Layer


def strip(layer, pressure, xs, depths):
    """Half of a smooth strip 2 m wide on weightless ground. Without a pressure it is rigid."""
    grid = fem.grid_mesh(xs, -depths[::-1])
    top = grid.line("top")
    mesh = fem.Mesh(
        grid.nodes, grid.triangles, grid.regions, {**grid.lines, "strip": top[grid.nodes[top[:, 2], 0] < 1]}
    )
    x, y = np.moveaxis(triangle_geometry(mesh, "all").points, -1, 0)
    solid = fem.Solid("ground", "all", layer.at(Places(x, y, -y)).law())
    supports = [
        fem.Support("bottom", x=True, y=True),
        fem.Support("left", x=True),
        fem.Support("right", x=True),
    ]
    if pressure:
        return fem.Model(mesh, [solid], supports, [fem.Pressure("load", "strip", pressure)])
    push = fem.Stage("push", move=[fem.Movement("strip", y=-0.02)], steps=40)
    return fem.Model(mesh, [solid], [*supports, fem.Support("strip", y=True)], stages=[push])


def about_the_edge(nearest, count, reach):
    return np.r_[1 - np.geomspace(1, nearest, count), 1, 1 + np.geomspace(nearest, reach, count + 6)]


def test_gibsons_soil_settles_evenly_under_a_strip_and_not_beside_it():
    """Gibson (1967): with G = m z and no change of volume, the settlement is q / (2 m)."""
    m, q = 500.0, 10.0
    layer = Layer(material="elastic", gamma=0, E=f"2 * 1.49999 * {m} * depth", nu=0.49999)
    model = strip(layer, q, about_the_edge(0.02, 20, 2000), np.r_[0, np.geomspace(0.01, 2000, 40)])
    nodes = np.unique(model.mesh.line("top"))
    x, settlement = model.mesh.nodes[nodes, 0], -fem.analyse(model)[-1].displacement[nodes, 1]
    assert settlement[x < 0.8] == pytest.approx(q / (2 * m), rel=0.01)
    assert np.abs(settlement[x > 1.2]).max() < 0.01 * q / (2 * m)


def slip_lines(gradient, spacing=0.01, rays=30):
    """The mean pressure under that footing by the method of characteristics, for su = 1 + gradient z.

    A point is (x from the edge, z, p, theta), with theta from the vertical to the major stress. Along
    dx / dz = tan(theta +- 45 deg), dp +- 2 su dtheta = -+ gradient dx.
    """

    def meet(a, b):
        theta = (a[3] + b[3]) / 2
        for _ in range(4):
            up, down = (a[3] + theta) / 2 + math.pi / 4, (b[3] + theta) / 2 - math.pi / 4
            along = ((b[0] - a[0]) * math.cos(down) - (b[1] - a[1]) * math.sin(down)) / math.sin(up - down)
            x, z = a[0] + along * math.sin(up), a[1] + along * math.cos(up)
            ca, cb = 2 + gradient * (a[1] + z), 2 + gradient * (b[1] + z)
            plus, minus = a[2] + ca * a[3] - gradient * (x - a[0]), b[2] - cb * b[3] + gradient * (x - b[0])
            theta = (plus - minus) / (ca + cb)
        return x, z, plus - ca * theta, theta

    line = [(0.0, 0.0, 1 + math.pi - 2 * theta, theta) for theta in np.linspace(math.pi / 2, 0, rays)]
    under = [line[-1]]
    while under[-1][0] > -1:
        following = [(line[0][0] + spacing, 0.0, 1.0, math.pi / 2)]
        for point in line:
            following.append(meet(following[-1], point))
        x, z, p, theta = following[-1]
        dx = -z * math.tan(theta / 2 + math.pi / 4)
        line = [*following, (x + dx, 0.0, p + (2 + gradient * z) * theta - gradient * dx, 0.0)]
        under.append(line[-1])
    x, _, p, _ = np.array(under).T
    return np.interp(np.linspace(0.0005, 0.9995, 1000), -x, p + 1).mean()


def test_the_slip_lines_give_prandtls_load_and_that_of_davis_and_booker():
    assert slip_lines(0) == pytest.approx(2 + math.pi)
    assert slip_lines(2) == pytest.approx(7.80, rel=0.005)


@pytest.mark.parametrize("gradient", [1, 2, 4])
def test_davis_and_bookers_smooth_footing(gradient):
    """Davis and Booker (1973), for su = 1 + gradient z in kPa."""
    layer = Layer(
        material="mohr-coulomb", gamma=0, E=1e4, nu=0.49, c=f"1 + {gradient} * depth", phi=0, tension=100
    )
    model = strip(layer, None, about_the_edge(0.01, 14, 5), np.r_[0, np.geomspace(0.01, 4, 20)])
    carried = -fem.analyse(model)[-1].reactions["y"][np.unique(model.mesh.line("strip"))].sum()
    assert carried == pytest.approx(slip_lines(gradient), rel=0.03)


def test_a_study_of_a_column_that_stiffens_with_depth():
    """Pumping it dry adds 10 z kPa to the effective stress. The oedometric modulus is chi (E0 + k z)."""
    E0, H, nu, limit = 1e4, 20.0, 0.3, 0.07
    chi = (1 - nu) / ((1 + nu) * (1 - 2 * nu))
    layer = {"material": "elastic", "thickness": H, "gamma": 20, "nu": nu, "E": "stiffness"}
    study = Study(
        variables={"k": {"distribution": "lognormal", "mean": 2000, "cov": 0.3}},
        derived={"stiffness": "10 MPa + k * depth"},
        model={
            "kind": "tunnel",
            "width": 10,
            "layers": [layer],
            "mesh": {"size": 1},
            "stages": [{"name": "pump", "water_depth": H}],
            "water": {"depth": 0, "gamma": 10},
        },
        limit_states={"settlement": f"{limit} - surface.settlement"},
    )
    result = study.run(workers=1)
    k = brentq(lambda k: 10 * (H - E0 / k * math.log(1 + k * H / E0)) / (k * chi) - limit, 100, 1e4)
    spread = math.sqrt(math.log(1 + 0.3**2))
    assert result["settlement"].beta == pytest.approx(math.log(2000 / k) / spread - spread / 2, abs=0.002)
