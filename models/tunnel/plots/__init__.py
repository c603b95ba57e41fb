"""Plots of a tunnel. Each takes a result and, optionally, the axes to draw on, and returns the axes.

matplotlib is imported only by the functions that draw, so that listing the plots costs nothing.
"""

import base64
from functools import partial
from typing import Any

from ....coupling.model import Plot
from ....coupling.pictures import SharedPlot, picture
from ..results.collapse import can_collapse
from ..results.result import TunnelResult
from .drawing import Stage as Stage
from .ground import plot_displacement, plot_mechanism, plot_plastic_zones, plot_trough
from .lining import plot_interaction, plot_lining
from .section import plot_section, section_subject
from .water import plot_against_time, plot_excess_pressure


def all_plots(result: TunnelResult) -> dict[str, Plot]:
    """By title, the plots that suit a `result`. Each takes the axes to draw on."""
    section: dict[str, Plot] = {"Section": SharedPlot(partial(plot_section, result), section_subject(result))}
    plots: dict[str, Any] = {}
    if result.safety or can_collapse(result.section):
        plots["Collapse mechanism"] = plot_mechanism
    if result.analysis is None:
        return section | {title: partial(plot, result) for title, plot in plots.items()}
    plots["Displacement"] = plot_displacement
    if not result.section.all_elastic:
        plots["Plastic zones"] = plot_plastic_zones
    if result.lining() is not None:
        plots |= {"Thrust": partial(plot_lining, force="N"), "Moment": partial(plot_lining, force="M")}
    if result.section.lining and result.section.lining.fc:
        plots["Interaction diagram"] = plot_interaction
    plots["Settlement trough"] = plot_trough
    if result.section.has_undrained_layers and len(result.stage_names) > 1:
        plots["Excess pore pressure"] = plot_excess_pressure
    if any(result.state(stage).timeline for stage in result.stage_names):
        plots["Against time"] = plot_against_time
    return section | {title: partial(plot, result) for title, plot in plots.items()}


def as_image(plot: Plot) -> str:
    """A plot as an HTML element."""
    return f'<img alt="section" src="data:image/png;base64,{base64.b64encode(picture(plot)).decode()}">'
