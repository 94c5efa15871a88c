"""The course of a search."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from miso_samplers._analysis.pick import baseline_row
from miso_samplers._analysis.results import Results
from miso_samplers._any_search import AnySearch
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._space.arrays import Floats
from miso_samplers.plots import _common as common

TIME_UNITS = {"hours": 3600, "minutes": 60, "seconds": 1}
FEWEST_UNITS = 3


def plot_progress(
    source: AnySearch,
    *,
    objective: int | str = 0,
    baseline: int | None = None,
    x: Literal["trial", "time", "steps"] = "trial",
    ax: Axes | None = None,
) -> Axes:
    """Each trial's value, the best so far, and the baseline.

    Args:
        source: Anything that `explain` takes, such as an Optuna study.
        objective: Which of several objectives, by position or by its metric's name.
        baseline: As for `recommend`.
        x: The axis: the trial's number, or the time or the steps of all trials up to its end.
        ax: The matplotlib axes to draw on and return. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: If the search has no such objective or baseline, or nothing to go by for `x`.

    Example:
        >>> from miso_samplers import minimize
        >>> from miso_samplers.plots import plot_progress
        >>> result = minimize(sum, [(0, 1)] * 2, max_evals=12, seed=0)
        >>> ax = plot_progress(result)
    """
    snapshot, objective = common.checked(source, objective)
    results = Results(snapshot)
    base = baseline_row(results, objective, baseline)
    places, x_label = places_on(x, snapshot)
    sign = snapshot.signs[objective]
    values = sign * results.values[:, objective]
    finite = np.isfinite(values)
    ax = ax or common.new_axes()

    shippable = results.shippable & finite
    for among, face, label in (
        (shippable, common.COMPLETE, "complete"),
        (finite & ~shippable, "none", "infeasible"),
    ):
        if among.any():
            style: dict[str, Any] = {"facecolors": face, "edgecolors": common.COMPLETE}
            ax.scatter(places[among], values[among], s=18, label=label, **style)
    if len(rows := np.flatnonzero(shippable)):
        best = sign * np.minimum.accumulate(sign * values[rows])
        line: dict[str, Any] = {"where": "post", "color": common.BEST, "linewidth": 1.2}
        ax.step([*places[rows], places[-1]], [*best, best[-1]], label="best so far", **line)
        ax.set_title(f"Best: {best[-1]:.5g}, in trial {rows[np.argmax(best == best[-1])]}", pad=14)
    levels = [] if base is None else [sign * results.scores(objective)[base]]
    for level in levels:
        ax.axhline(level, color=common.BASELINE, linestyle="--", label=f"baseline, {level:.5g}")
    mark_trials_without_value(ax, results, places)
    if common.limit_scale(ax, values, sign, levels):
        common.mark_off_scale(ax, places[finite], values[finite], sign)

    end = max(places.max(initial=0), 1) if x == "trial" else places.max()
    ax.set_xlim(-0.03 * end, 1.03 * end)
    ax.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=x != "time"))
    ax.set_xlabel(x_label)
    ax.set_ylabel(common.score_name(snapshot, objective), **common.AS_IT_IS)
    common.legend_beside(ax)
    return ax


def mark_trials_without_value(ax: Axes, results: Results, places: Floats) -> None:
    states = np.array([record.state for record in results.snapshot.records], dtype=str)
    is_stopped = states == "pruned"
    has_failed = (states != "running") & ~is_stopped & ~results.complete
    for among, marker, colour, label in (
        (is_stopped, "|", common.STOPPED, "stopped"),
        (has_failed, "x", common.FAILED, "failed"),
    ):
        if among.any():
            above: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.plot(places[among], [1.02] * among.sum(), marker, color=colour, label=label, **above)


def places_on(x: str, snapshot: Snapshot) -> tuple[Floats, str]:
    """Where each trial lies on the axis `x`, and the label of that."""
    records = snapshot.records
    if x == "trial":
        return np.arange(len(records), dtype=float), "trial"
    if x == "steps":
        if not any(record.reports for record in records):
            raise ValueError('x="steps" needs trials that have reported, and none has')
        return np.cumsum([len(record.reports) for record in records], dtype=float), "steps reported"
    if x != "time":
        raise ValueError(f'x must be "trial", "time" or "steps", got {x!r}')
    if not snapshot.seconds:
        raise ValueError('x="time" needs a study of Optuna or results of Tune with timed trials')
    spent = np.cumsum([snapshot.seconds.get(record.number, 0.0) for record in records])
    unit = next(
        (u for u, size in TIME_UNITS.items() if spent[-1] >= FEWEST_UNITS * size), "seconds"
    )
    return spent / TIME_UNITS[unit], f"{unit} of trial time"
