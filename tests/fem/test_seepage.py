import numpy as np
import pytest

from calotte.fem import Mesh, grid_mesh, steady_seepage
from calotte.fem.seepage import by_permeability


def half_plane_with_tunnel(depth, radius, top):
    """Ground up to y = top around a tunnel whose axis lies at y = -depth."""

    def mapping(r, t):
        cos, sin = np.cos(t), np.sin(t)
        reach = 1 / np.max([np.abs(cos) / 200, sin / (depth + top), -sin / 200], axis=0)
        distance = radius * (reach / radius) ** r
        return distance * cos, distance * sin - depth

    corner = np.arctan((depth + top) / 200)
    upper = np.arctan2(depth + top, 200 * np.linspace(1, 0, 16) ** 3)
    angles = np.r_[np.linspace(-np.pi / 2, -np.pi / 4, 5), np.linspace(-np.pi / 4, corner, 9)[1:-1], upper]
    return grid_mesh(np.linspace(0, 1, 25), angles, mapping)


def test_layers_in_series():
    grid = grid_mesh([0, 1], [0, 1, 2, 3])
    low = grid.nodes[grid.triangles, 1].mean(axis=1) < 1
    mesh = Mesh(
        grid.nodes, grid.triangles, {"clay": np.flatnonzero(low), "sand": np.flatnonzero(~low)}, grid.lines
    )
    flow = steady_seepage(mesh, {"clay": (5e-8, 1e-9), "sand": 1e-5}, heads={"top": 8.0}, drains=["bottom"])
    assert flow.discharge("bottom") == pytest.approx(8 / (1 / 1e-9 + 2 / 1e-5), rel=1e-4)
    assert flow.discharge("top") == pytest.approx(-flow.discharge("bottom"), rel=1e-4)


def test_still_water_is_hydrostatic_and_a_dry_drain_feeds_nothing():
    mesh = grid_mesh(np.arange(4), np.arange(6))
    flow = steady_seepage(mesh, {"all": 1e-6}, table=3.3, drains=["top"], gamma_w=9.81)
    y = mesh.nodes[mesh.triangles[:, :3], 1] @ (np.eye(3) / 2 + 1 / 6)
    np.testing.assert_allclose(flow.pore_pressure("all"), 9.81 * np.maximum(3.3 - y, 0), atol=1e-8)
    assert flow.discharge("top") == 0


@pytest.mark.parametrize("top", [0.0, 2.0, 5.0])
def test_inflow_to_a_drained_tunnel_under_a_held_water_table(top):
    """In bipolar coordinates the mean head on the wall is -sqrt(H^2 - r^2), over a resistance acosh(H/r)."""
    depth, radius, k = 15.0, 5.0, 1e-6
    flow = steady_seepage(half_plane_with_tunnel(depth, radius, top), {"all": k}, table=0.0, drains=["left"])
    exact = 2 * np.pi * k * np.sqrt(depth**2 - radius**2) / np.arccosh(depth / radius)
    assert 2 * flow.discharge("left") == pytest.approx(exact, rel=0.02)


def test_the_flow_is_smooth_in_the_level_of_the_table():
    mesh = half_plane_with_tunnel(15.0, 5.0, 5.0)
    flows = [
        steady_seepage(mesh, {"all": 1}, table=t, drains=["left"]).discharge("left")
        for t in np.linspace(0, 1, 9)
    ]
    assert np.ptp(np.diff(flows)) < 0.25 * np.diff(flows).mean()


def test_a_dam_passes_dupuits_discharge():
    """Exact for a rectangular dam with a seepage face (Charny)."""
    mesh = grid_mesh(np.linspace(0, 10, 21), np.linspace(0, 10, 21))
    flow = steady_seepage(mesh, {"all": 1.0}, heads={"left": 10.0}, drains=["right"], free_surface=True)
    assert flow.discharge("right") == pytest.approx(10**2 / (2 * 10), rel=0.02)


def test_a_falling_water_table_brings_less_water_than_a_held_one():
    mesh = half_plane_with_tunnel(15.0, 5.0, 5.0)
    outline = mesh.line("right")
    mesh = Mesh(
        mesh.nodes,
        mesh.triangles,
        mesh.regions,
        {**mesh.lines, "side": outline[(mesh.nodes[outline, 0] > 199).all(axis=1)]},
    )
    held = steady_seepage(mesh, {"all": 1.0}, table=0.0, drains=["left"])
    free = steady_seepage(mesh, {"all": 1.0}, heads={"side": 0.0}, drains=["left"], free_surface=True)
    assert 0.1 < free.discharge("left") / held.discharge("left") < 0.6
    assert free.discharge("side") == pytest.approx(-free.discharge("left"))


def test_bad_input_is_named():
    mesh = grid_mesh([0, 1], [0, 1])
    with pytest.raises(ValueError, match=r"permeability\['all'\] = 0"):
        steady_seepage(mesh, {"all": 0.0}, table=1.0)
    with pytest.raises(ValueError, match="to feed it"):
        steady_seepage(mesh, {"all": 1.0}, drains=["left"])
    with pytest.raises(ValueError, match="table = 2"):
        steady_seepage(mesh, {"all": 1.0}, table=2.0)


def test_ground_that_no_water_reaches_is_refused():
    grid = grid_mesh([0, 1, 2, 3], [0, 1])
    mesh = Mesh(grid.nodes, grid.triangles, {"near": [0, 1], "far": [4, 5]}, grid.lines)
    with pytest.raises(ValueError, match="cut off"):
        steady_seepage(mesh, {"near": 1.0, "far": 1.0}, heads={"left": 3.0})


@pytest.mark.parametrize(
    "source", [{"table": 4.3}, {"heads": {"left": 5.0}}, {"heads": {"left": 5.0}, "free_surface": True}]
)
def test_the_adjoint_equals_differences(source):
    mesh, rng = grid_mesh(np.arange(9), np.arange(7)), np.random.default_rng(1)
    k, direction = np.exp(0.3 * rng.normal(size=(2, 2, len(mesh.triangles), 3)))
    weights = rng.normal(size=(2, len(mesh.nodes)))

    def flow(step):
        return steady_seepage(mesh, {"all": tuple(1e-7 * (k + step * direction))}, drains=["right"], **source)

    found = np.einsum("qepd,dep->q", by_permeability(flow(0), weights)["all"], 1e-7 * direction)
    assert found == pytest.approx(weights @ (flow(1e-5).head - flow(-1e-5).head) / 2e-5, rel=1e-6)


@pytest.mark.parametrize(("level", "wet"), [(10.0, True), (-1.0, False)])
def test_a_leak_is_a_resistance_in_series_that_never_feeds_the_ground(level, wet):
    mesh, k, leakance = grid_mesh([0, 1, 2], np.linspace(0, 4, 5)), 2e-8, 1e-9
    flow = steady_seepage(mesh, {"all": k}, heads={"top": level}, leaks={"bottom": leakance})
    assert flow.discharge("bottom") == pytest.approx(wet * 2 * level / (4 / k + 1 / leakance), abs=1e-18)
