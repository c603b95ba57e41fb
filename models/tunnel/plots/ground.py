"""How the ground moves and where it yields."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ....coupling.buildings import fit_trough
from ....coupling.pictures import axes_or_new
from ....fem import Regime
from ....fem.elements.triangle import triangle_geometry
from ....fem.mesh import QUARTERS, Floats, Indices
from ..results.collapse import governing_stage, movement_ratios
from ..results.result import TunnelResult
from .drawing import BLUE, RED, Stage, draw_bolts, plan_axes, polygons, trace, trace_foundation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHADES = 40
# Later entries cover earlier ones. Each has its flags, and whether they count in the last step alone.
_ZONES = (
    ("hardened earlier", "#fdeee3", Regime.HARDENING | Regime.CAP, False),
    ("hardens now", "#f8cfa0", Regime.HARDENING | Regime.CAP, True),
    ("shear failure earlier", "#e58c8a", Regime.FAILURE, False),
    ("tension earlier", "#92c5de", Regime.TENSION, False),
    ("shear failure now", RED, Regime.FAILURE, True),
    ("tension now", BLUE, Regime.TENSION, True),
)


def plot_displacement(result: TunnelResult, ax: Axes | None = None, stage: Stage = -1) -> Axes:
    """The size of the displacement since the initial stage.

    Args:
        result: The `detail` of a response.
        ax: The axes to draw on; by default those of a new figure.
        stage: Its name or position; by default the last.

    Returns:
        The axes.
    """
    return _contours(plan_axes(ax), result, stage, 1000 * result.displacement(stage), "displacement [mm]")


def plot_mechanism(result: TunnelResult, ax: Axes | None = None, stage: str | None = None) -> Axes:
    """How the ground moves at collapse, by default in the stage that is nearest to it.

    With a factor of safety it is the mechanism of the strength reduction. Without one it is the stage's own
    shear strain and movement, which at the design point of `collapse` are the mechanism.

    Args:
        result: The `detail` of a response.
        ax: The axes to draw on; by default those of a new figure.
        stage: The name of a stage; with factors of safety, of one that has such a factor.

    Returns:
        The axes.
    """
    if not result.safety:
        nearest = governing_stage(np.array([ratios.max() for ratios in movement_ratios(result)]))
        return _shear_strains(plan_axes(ax), result, result.index(stage or nearest))
    safety = result.safety[stage or min(result.factors, key=result.factors.__getitem__)]
    label = f'relative movement in "{safety.stage}", F = {safety.factor:.2f}'
    mechanism = result.site.mirror.vectors(safety.mechanism) if result.site.mirror else safety.mechanism
    ax = _contours(plan_axes(ax), result, safety.stage, mechanism, label)
    ax.autoscale()  # the weakest place may be anywhere
    return ax


def _shear_strains(ax: Axes, result: TunnelResult, stage: int) -> Axes:
    mesh, opened = result.site.mesh, result.sequence.opened[stage]
    moved = (
        result.displacement(stage) - result.displacement(stage - 1)
        if stage
        else result.loading_displacement()
    )
    soils = [soil.name for soil in result.site.soils if soil.stands(opened)]
    B, triangles = (
        np.concatenate([triangle_geometry(mesh, soil).B for soil in soils]),
        standing_triangles(result, stage),
    )
    xx, yy, xy = np.einsum("epsd,ed->sep", B, moved[triangles].reshape(len(B), -1))
    shear = 100 * np.hypot(xx - yy, xy).ravel()
    label = f'shear strain in "{result.stage_names[stage]}" [%]'
    _shade(ax, _thirds(mesh.nodes[triangles]).reshape(-1, 4, 2), shear, label)
    # One arrow in each cell of a square grid, however the mesh is graded.
    spacing, nodes = result.site.radius / 2.5 or np.ptp(mesh.nodes) / 40, np.unique(triangles)
    grid = mesh.nodes[nodes] / spacing
    nodes = nodes[np.argsort(np.hypot(*(grid - grid.round()).T))]
    nodes = nodes[np.unique((mesh.nodes[nodes] / spacing).round() @ [1, 1j], return_index=True)[1]]
    scale = max(np.hypot(*moved[nodes].T).max(), 1e-12) / spacing
    ax.quiver(
        *mesh.nodes[nodes].T,
        *moved[nodes].T,
        angles="xy",
        scale_units="xy",
        scale=scale,
        width=0.003,
        minlength=0,
    )
    draw_structures(ax, result, stage)
    return zoomed(ax, result)


def _shade(ax: Axes, cells: Floats, values: Floats, label: str) -> None:
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    top = max(np.quantile(values, 0.97), 1e-6)  # a few points at corners would take up the whole scale
    colours = colormaps["YlOrRd"].resampled(_SHADES)
    shades = (values / top * _SHADES).clip(0, _SHADES - 1).astype(int)
    for shade in np.unique(shades):
        # Smoothed edges would leave seams between the shades.
        polygons(ax, cells[shades == shade], facecolor=colours(shade), antialiased=False)
    ax.figure.colorbar(
        ScalarMappable(Normalize(0, top), colours), ax=ax, label=label, shrink=0.8, extend="max"
    )


def _thirds(triangles: Floats) -> Floats:
    """The (m, 3, 4, 2) quadrilaterals around the stress points of (m, 6, 2) triangles."""
    xy = np.concatenate([triangles, triangles[:, :3].mean(axis=1, keepdims=True)], axis=1)
    return xy[:, [[0, 3, 6, 5], [1, 4, 6, 3], [2, 5, 6, 4]]]


def _contours(ax: Axes, result: TunnelResult, stage: Stage, vectors: Floats, label: str) -> Axes:
    from matplotlib.ticker import MaxNLocator
    from matplotlib.tri import Triangulation

    triangles = standing_triangles(result, stage)[:, QUARTERS].reshape(-1, 3)
    (x, y), size = result.site.mesh.nodes.T, np.hypot(*vectors.T)
    size = size.clip(max=size[triangles].max())
    levels = MaxNLocator(12).tick_values(0, max(size.max(), 1e-6))
    contours = ax.tricontourf(Triangulation(x, y, triangles), size, levels=levels, cmap="viridis")
    ax.figure.colorbar(contours, ax=ax, label=label, shrink=0.8)
    draw_structures(ax, result, stage)
    return zoomed(ax, result)


def plot_plastic_zones(result: TunnelResult, ax: Axes | None = None, stage: Stage = -1) -> Axes:
    """What has yielded up to a stage, and darker what yields in its last load step.

    Each stress point colours the third of its triangle that lies around it.

    Args:
        result: The `detail` of a response.
        ax: The axes to draw on; by default those of a new figure.
        stage: Its name or position; by default the last.

    Returns:
        The axes.
    """
    from matplotlib.patches import Patch

    ax, mesh, state = plan_axes(ax), result.site.mesh, result.state(stage)
    soils = [soil.name for soil in result.site.soils if soil.name in state.parts]
    now = np.concatenate([state.regime(soil) for soil in soils])
    ever, zone = np.concatenate([result.yielded(soil, stage) for soil in soils]), np.full(now.shape, -1)
    for index, (_, _, flags, is_now) in enumerate(_ZONES):
        zone[(now if is_now else ever) & flags > 0] = index
    thirds, handles = _thirds(mesh.nodes[standing_triangles(result, stage)]), []
    for index in np.unique(zone):
        label, colour = _ZONES[index][:2] if index >= 0 else ("never yielded", "#e4e4e4")
        polygons(ax, thirds[zone == index], facecolor=colour, antialiased=False)
        handles.append(Patch(facecolor=colour, label=label))
    draw_structures(ax, result, stage)
    ax.legend(handles=handles, loc="center left", bbox_to_anchor=(1.01, 0.5), fontsize="small", frameon=False)
    return zoomed(ax, result)


def plot_trough(result: TunnelResult, ax: Axes | None = None) -> Axes:
    """The settlement of the surface after each stage, with the Gaussian fit of the last.

    Args:
        result: The `detail` of a response.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    x, settlement, _ = result.trough()
    for stage, name in list(enumerate(result.stage_names))[1:]:
        ax.plot(x, 1000 * result.trough(stage)[1], label=name, lw=2 if name == result.stage_names[-1] else 1)
    if peck := fit_trough(x, settlement):
        ax.plot(x, 1000 * peck.at(x), "k:", label=f"Gaussian, i = {peck.width:.1f} m")
    for building in result.section.buildings:
        ax.axvspan(building.left, building.right, color="0.9", zorder=0)
        middle = (building.left + building.right) / 2
        ax.text(middle, 0.03, building.name, transform=ax.get_xaxis_transform(), ha="center", size="small")
    ax.axhline(0, color="k", linewidth=0.5)
    ax.yaxis.set_inverted(True)
    ax.set(xlabel="x [m]", ylabel="settlement [mm]")
    if len(result.stage_names) > 1:
        ax.legend(fontsize="small")
    return ax


def zoomed(ax: Axes, result: TunnelResult) -> Axes:
    """Show all of a shallow model, and of a deep one the ground around the openings."""
    mesh, profiles = result.site.mesh, result.section.profiles.values()
    low, high = mesh.nodes.min(axis=0), mesh.nodes.max(axis=0)
    if profiles and not result.section.buildings:
        rings = mesh.nodes[
            np.concatenate([mesh.line(f"profile:{profile.name}")[:, 0] for profile in profiles])
        ]
        border = 4 * result.site.radius
        if rings[:, 1].max() + 2 * border < high[1]:
            low, high = (
                np.maximum(low, rings.min(axis=0) - border),
                np.minimum(high, rings.max(axis=0) + border),
            )
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1] + 0.02 * (high[1] - low[1])))
    return ax


def standing_triangles(result: TunnelResult, stage: Stage) -> Indices:
    opened, site = result.sequence.opened[result.index(stage)], result.site
    return np.concatenate([site.mesh.region(soil.name) for soil in site.soils if soil.stands(opened)])


def draw_structures(ax: Axes, result: TunnelResult, stage: Stage) -> None:
    draw_bolts(ax, result, stage)
    for member in result.sequence.members:
        if member.stands(result.index(stage)):
            trace(ax, result, member.name, color="k", linewidth=1.2)
    for building in result.section.buildings:
        trace_foundation(ax, result, building, 3)
