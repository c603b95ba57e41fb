"""Plots, VTU files and the bundled studies."""

import runpy
import subprocess
import sys
from pathlib import Path

import meshio
import pytest
from matplotlib.figure import Figure

from calotte.app import load_study
from calotte.models import TunnelSection


@pytest.fixture(scope="module")
def solved(shallow):
    section = TunnelSection(
        **shallow(
            excavation={
                "relaxation": 0.6,
                "top_heading": 3,
                "temporary_invert": {"thickness": 0.2, "rise": 0.6},
            },
            profile=shallow()["profile"] | {"bolts": [{"count": 5, "length": 3, "spacing": 1}]},
            buildings=[{"name": "house", "left": 5, "right": 15, "load": 500, "height": 9}],
            water={"depth": 16},
            safety={"stages": ["relax heading"]},
        )
    )
    return section, section.solve()


def test_the_outputs_are_those_announced(solved):
    section, response = solved
    assert list(response.outputs) == section.output_names()


def test_every_plot_draws_on_the_axes_it_is_given(solved):
    section, response = solved
    plots = {**section.plots(response), "before solving": lambda ax: section.draw(ax=ax)}
    assert len(plots) == 9
    for plot in plots.values():
        ax = Figure().subplots()
        assert plot(ax) is ax
        assert ax.has_data()


def test_a_notebook_shows_the_drawing_of_a_section_that_has_one(shallow):
    assert TunnelSection(**shallow())._repr_html_().startswith("<img")
    for changes in ({"width": "w"}, {"width": 2}):
        assert TunnelSection(**shallow(**changes))._repr_html_().startswith("<table")


def test_each_stage_has_a_vtu_file(solved, tmp_path):
    section, response = solved
    section.export(response, tmp_path)
    grids = [meshio.vtu.read(path) for path in sorted(tmp_path.glob("*.vtu"))]
    counts = [len(grid.cells_dict["triangle6"]) for grid in grids]
    assert counts[0] > counts[1] == counts[2] > counts[3] == counts[4]
    last = grids[-1]
    surface = last.points[:, 1] > -1e-9
    assert -last.point_data["displacement"][surface, 1].min() == response.outputs["surface.settlement"]
    assert last.cell_data_dict["utilisation"]["line3"].max() == response.outputs["lining.utilisation"]


@pytest.mark.parametrize("name", ["shield-tunnel", "rock-tunnel"])
def test_a_bundled_study_stands_at_its_means(name):
    solution = load_study(name, {"model.mesh.size": 0.8}).solve()
    assert min(solution.margins.values()) > 0


def test_freising_in_uneven_ground_is_freising_at_its_means_but_for_the_boreholes():
    coarse = {"model.mesh.size": 0.8}
    uneven = load_study("freising-fields", coarse)
    assert len(uneven.variables.fields) == 3
    assert uneven.variables.dimension > 2000
    assert not uneven.variables.warnings
    unmeasured = uneven.changed({f"variables.{name}.field.boreholes": [] for name in uneven.variables.fields})
    assert unmeasured.solve().margins == pytest.approx(
        load_study("freising", coarse).solve().margins, rel=1e-3
    )


def test_freising_has_the_mesh_of_the_paper_and_a_script_that_says_the_same():
    study = load_study("freising")
    script = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "freising.py"))["study"]
    means = study.means
    assert dict(script.means) == pytest.approx(dict(means))
    assert script.variables == study.variables
    assert script.model.resolve(means).model_dump() == study.model.resolve(means).model_dump()
    mesh = study.model.prepare(means).site.mesh
    assert len(mesh.line("profile:tunnel")) >= 164
    assert 2 * len(mesh.nodes) >= 12_000


def test_solving_and_listing_the_plots_imports_no_matplotlib(shallow):
    script = (
        "import sys; from calotte.models import TunnelSection; "
        f"section = TunnelSection(**{shallow()!r}); "
        "print('Moment' in section.plots(section.solve()), 'matplotlib' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "False"]
