"""The search's predictions against what came of them."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from miso_samplers._any_search import AnySearch
from miso_samplers._formats.records import is_feasible
from miso_samplers._history.snapshot import TrialInfo
from miso_samplers.plots._common import (
    checked,
    legend_beside,
    limit_scale,
    mark_off_scale,
    new_axes,
)

STEP_COLOURS = {
    "retry": "tab:brown",
    "zoom": "tab:orange",
    "target-value": "tab:orange",
    "coordinate": "tab:green",
    "density": "tab:purple",
    "rival": "tab:red",
    "local": "tab:pink",
}


def plot_predictions(
    source: AnySearch, *, objective: int | str = 0, ax: Axes | None = None
) -> Axes:
    """What the model predicted before each trial, with its uncertainty, against what was observed.

    Args:
        source: Anything that `explain` takes, such as an Optuna study.
        objective: Which of several objectives, by position or by its metric's name.
        ax: The matplotlib axes to draw on and return. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: If the search has no such objective.

    Example:
        >>> from miso_samplers import minimize
        >>> from miso_samplers.plots import plot_predictions
        >>> result = minimize(sum, [(0, 1)] * 2, max_evals=12, seed=0)
        >>> ax = plot_predictions(result)
    """
    snapshot, objective = checked(source, objective)
    ax = ax or new_axes()
    points = [
        (trial, trial.predicted[objective], trial.values[objective])
        for trial in snapshot.trials()
        if trial.values and trial.predicted
    ]
    scatter_by_step(ax, points)
    shown = [value for _, *pair in points for value in pair if np.isfinite(value)] or [0, 1]
    ends = [min(shown), max(shown)]
    ax.plot(ends, ends, color="black", linewidth=1, label="exact")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # the points set the axes, and not the bars
    unsure = [(x, y, 2 * t.deviation[objective]) for t, x, y in points if t.deviation]
    if unsure:
        ax.plot(
            *segments(unsure),
            color="tab:gray",
            linewidth=0.6,
            alpha=0.5,
            zorder=0,
            label="± 2 deviations",
        )
    predicted, observed = np.array([pair for _, *pair in points]).reshape(-1, 2).T
    if limit_scale(ax, observed, snapshot.signs[objective]):
        ax.set_xlim(ax.get_ylim())
        mark_off_scale(ax, np.clip(predicted, *ax.get_xlim()), observed, snapshot.signs[objective])
    ax.set(xlabel="predicted", ylabel="observed")
    legend_beside(ax)
    return ax


def segments(bars: list[tuple[float, float, float]]) -> tuple[list[float], list[float]]:
    """Horizontal bars as one broken line."""
    xs = [end for x, _, half in bars for end in (x - half, x + half, np.nan)]
    return xs, [y for _, y, _ in bars for _ in range(3)]


def scatter_by_step(ax: Axes, points: list[tuple[TrialInfo, Any, float]]) -> None:
    for step in dict.fromkeys(trial.step for trial, _, _ in points):
        colour = STEP_COLOURS.get(step, "tab:blue")
        trials, x, y = zip(*(point for point in points if point[0].step == step), strict=True)
        faces = [colour if is_feasible(trial.constraints) else "none" for trial in trials]
        ax.scatter(x, y, s=18, facecolors=faces, edgecolors=colour)
        ax.plot([], [], "o", markersize=4, color=colour, label=step)
    if not all(is_feasible(trial.constraints) for trial, _, _ in points):
        ax.plot([], [], "o", markersize=4, color="black", fillstyle="none", label="infeasible")
