"""Plots of reliability results. Each takes matplotlib axes, or makes some, and returns them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...coupling.pictures import axes_or_new
from ...reliability import FormResult
from ..analysis.results import AssessmentData, SweepData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE, _GREY = "#1f5f8b", "#a9b4bd"
_BARS = 12


def _axes(ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_importance(state: AssessmentData, ax: Axes | None = None) -> Axes:
    """The largest importances, and alpha squared beside them where correlation sets the two apart.

    Args:
        state: One limit state of a result.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    ax, shares, alpha = _axes(ax), state.importance, state.result.alpha
    names = sorted(shares, key=lambda name: -shares[name])[:_BARS]
    rows = np.arange(len(names))
    differ = any(abs(shares[name] - alpha.get(name, np.nan) ** 2) > 1e-3 for name in names)
    widths = [100 * shares[name] for name in names]
    bars = ax.barh(rows - 0.2 * differ, widths, 0.4 if differ else 0.6, color=_BLUE, label="importance")
    ax.bar_label(bars, fmt="%.1f", padding=3)
    if differ:
        squares = [100 * alpha[name] ** 2 for name in names]
        ax.barh(rows + 0.2, squares, 0.4, color=_GREY, label="\u03b1\u00b2, in the order of the variables")
        ax.legend(loc="lower right", frameon=False)
    ax.set_yticks(rows, names)
    ax.set(xlabel="share of the variance of g [%]", ylim=(max(len(names), 5) - 0.4, -0.6))
    ax.margins(x=0.1)
    return ax


def plot_convergence(state: AssessmentData, ax: Axes | None = None) -> Axes:
    """The course of the search: distance from the origin, and g as a share of its first value.

    Args:
        state: One limit state of a result.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    from matplotlib.ticker import MaxNLocator

    ax = _axes(ax)
    history = state.search.history if isinstance(state.search, FormResult) else ()
    steps = np.arange(1, len(history) + 1)
    ax.plot(steps, [point.distance for point in history], "o-", color=_BLUE, label="distance from the origin")
    first = abs(history[0].g) if history and history[0].g else 1.0
    ax.plot(steps, [point.g / first for point in history], "s--", color="#b4532a", label="g / |first g|")
    ax.axhline(0, color=_GREY, linewidth=0.8)
    if coarse := sum(point.coarse for point in history):
        ax.axvspan(0.8, coarse + 0.4, facecolor="0.93", edgecolor=_GREY, zorder=0, label="on the coarse mesh")
        if isinstance(state.search, FormResult):
            distance = abs(state.search.first_order_beta)
            ax.axhline(distance, color=_BLUE, linestyle=":", label="design point on the model's mesh")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="gradient number")
    ax.legend(frameon=False)
    return ax


def plot_sweep(sweep: SweepData, ax: Axes | None = None) -> Axes:
    """Beta of each limit state against the first column of the variants, with its target dashed.

    Args:
        sweep: The result of `sweep`.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    ax, along = _axes(ax), sweep.positions
    is_numeric = all(isinstance(position, int | float) for position in along)
    x = np.array(along if is_numeric else range(len(along)), float)
    for name in sweep.limit_states:
        _plot_betas(ax, x, sweep.states(name), "o-" if is_numeric else "o", name.lstrip("_"))
    if not is_numeric:
        ax.set_xticks(x, map(str, along), rotation=30, ha="right")
    ax.set(xlabel=sweep.axis, ylabel="reliability index \u03b2")
    ax.set_title("dashed: target    open: with warnings    \u00d7: no converged answer", fontsize="small")
    ax.legend(frameon=False)
    return ax


def _plot_betas(ax: Axes, x: np.ndarray, states: list[AssessmentData | None], style: str, label: str) -> None:
    order = np.argsort(x, kind="stable")
    betas = np.array([state.beta if state and state.converged else np.nan for state in states])
    (line,) = ax.plot(x[order], betas[order], style, label=label)
    warned = np.array([bool(state and state.warnings) for state in states])
    ax.plot(x[warned], betas[warned], "o", color=line.get_color(), markerfacecolor="white")
    for target in {state.target for state in states if state}:
        ax.axhline(target, color=line.get_color(), linestyle="--", linewidth=0.8)
    lost = x[np.isnan(betas)]
    ax.plot(lost, np.full(len(lost), 0.03), "x", color=line.get_color(), transform=ax.get_xaxis_transform())
