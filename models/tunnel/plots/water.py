"""The excess pore pressure, and how the outputs change while it drains away."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ....coupling.pictures import axes_or_new
from ....fem.mesh import QUARTERS
from ..results.result import TunnelResult
from ..setup.undrained import undrained_soils
from .drawing import BLUE, RED, Stage, plan_axes, polygons
from .ground import draw_structures, standing_triangles, zoomed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHADES = 25  # an odd number, so that no pressure is white
_NO_PRESSURE = 0.01  # kPa; a scale for ground that has none


def plot_excess_pressure(result: TunnelResult, ax: Axes | None = None, stage: Stage | None = None) -> Axes:
    """The pore pressure in excess of the steady one. Suction is blue, and drained ground is grey.

    Args:
        result: The `detail` of a response.
        ax: The axes to draw on; by default those of a new figure.
        stage: Its name or position; by default the one with the largest excess pressure or suction.

    Returns:
        The axes.
    """
    from matplotlib.ticker import MaxNLocator
    from matplotlib.tri import Triangulation

    ax, mesh = plan_axes(ax), result.site.mesh
    peaks = [
        np.abs(result.state(index).excess_pressure[result.undrained_corners(index)]).max(initial=0.0)
        for index in range(len(result.stage_names))
    ]
    index = int(np.argmax(peaks)) if stage is None else result.index(stage)
    polygons(ax, mesh.nodes[standing_triangles(result, index)[:, :3]], facecolor="0.85", antialiased=False)
    if soils := undrained_soils(result.section, result.site, result.sequence.opened[index]):
        triangles = np.concatenate([mesh.region(soil.name) for soil in soils])[:, QUARTERS].reshape(-1, 3)
        peak = max(peaks[index], _NO_PRESSURE)
        ticks = np.asarray(MaxNLocator(10, symmetric=True).tick_values(-peak, peak))
        levels = np.linspace(ticks[0], ticks[-1], _SHADES + 1)
        (x, y), pressure = mesh.nodes.T, result.state(index).excess_pressure
        contours = ax.tricontourf(
            Triangulation(x, y, triangles), pressure, levels=levels, cmap="RdBu_r", zorder=1.5
        )
        label = f'excess pore pressure in "{result.stage_names[index]}" [kPa]'
        ax.figure.colorbar(contours, ax=ax, ticks=ticks, label=label, shrink=0.8)
    draw_structures(ax, result, index)
    return zoomed(ax, result)


def plot_against_time(result: TunnelResult, ax: Axes | None = None) -> Axes:
    """The largest settlement while the ground consolidates, with the lining's thrust or the pore pressure.

    Time counts from the first stage that consolidates. A "full" one lasts until the water has drained.

    Args:
        result: The `detail` of a response.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    ax, rows, start = axes_or_new(ax), [], 0.0
    for index, stage in enumerate(result.sequence.stages):
        timeline = result.timeline(index)
        last = max((days for days, _ in timeline if days < math.inf), default=stage.duration or 0.0)
        rows += [(start + min(days, last), *_readings(then)) for days, then in timeline]
        start += last if rows else 0.0
    if not rows:
        raise ValueError("No stage consolidates, so nothing changes with time.")
    days, settlement, other = np.array(rows).T
    second = ax.twinx()
    ax.plot(days, 1000 * settlement, ".-", color=BLUE)
    second.plot(days, other, ".-", color=RED)
    ax.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(days[days > 0].min())), linscale=0.5)
    ax.set(xlabel="time [days]", xlim=(0, 1.3 * days.max()))
    ax.set_ylabel("largest settlement [mm]", color=BLUE)
    label = "largest thrust [kN/m]" if result.section.lining else "largest excess pressure or suction [kPa]"
    second.set_ylabel(label, color=RED)
    second.grid(False)
    return ax


def _readings(then: TunnelResult) -> tuple[float, float]:
    if then.section.lining:
        other = forces.N.max() if (forces := then.lining()) else math.nan
    else:
        other = np.abs(then.state().excess_pressure[then.undrained_corners()]).max(initial=0.0)
    return then.trough()[1].max(), other
