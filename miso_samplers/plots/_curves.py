"""What the trials reported as they ran, and where the stopped ones were heading."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from miso_samplers._analysis.pick import baseline_row, best_measured
from miso_samplers._analysis.results import Results
from miso_samplers._any_search import AnySearch
from miso_samplers._formats.records import Record
from miso_samplers._pruning.clock import Clock, origin_of
from miso_samplers._pruning.forecaster import peer_rows
from miso_samplers._pruning.rungs import step_means
from miso_samplers._space.arrays import Floats, bounded
from miso_samplers.plots import _common as common


def plot_curves(source: AnySearch, *, baseline: int | None = None, ax: Axes | None = None) -> Axes:
    """Each trial's reports, with where it was stopped, and a dotted line to its forecast.

    Folds and examples are drawn as the mean so far, less the difficulty of those seen so far. If
    trials return another metric than they report, there are no forecasts to draw.

    Args:
        source: Anything that `explain` takes, such as an Optuna study.
        baseline: As for `recommend`.
        ax: The matplotlib axes to draw on and return. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: If no trial has reported a finite value, or there is no such baseline.

    Example:
        >>> import optuna
        >>> from miso_samplers.plots import plot_curves
        >>> study = optuna.create_study()
        >>> study.add_trial(optuna.create_trial(value=1, intermediate_values={1: 3, 2: 1}))
        >>> ax = plot_curves(study)
    """
    snapshot, _ = common.checked(source, 0)
    results = Results(snapshot)
    base = baseline_row(results, 0, baseline)
    sign, metric = snapshot.signs[0], results.reported_metric
    is_by_example = metric is not None and metric.summary == "mean" and metric.is_result
    curves = {r.number: bounded(r.curve) for r in snapshot.records if r.curve.size}
    if not curves:
        raise ValueError("plot_curves needs trials that have reported a finite value, and none has")
    if is_by_example:
        curves = running_means(results, curves)
    curves = {row: curve.T * [1, sign] for row, curve in curves.items()}
    ax = ax or common.new_axes()

    stopped = [row for row in curves if snapshot.records[row].state == "pruned"]
    complete = [row for row in curves if results.complete[row]]
    others = sorted(curves.keys() - {*stopped, *complete})
    for rows, colour, label in (
        (stopped, common.STOPPED, None),
        (others, common.FAILED, "failed or running"),
        (complete, common.COMPLETE, "complete"),
    ):
        draw_lines(ax, [curves[row] for row in rows], color=colour, alpha=0.6, label=label)
    if stopped:
        ends = np.array([curves[row][-1] for row in stopped])
        ax.plot(*ends.T, "x", color=common.STOPPED, markersize=4, label="stopped")
    if metric is not None and metric.is_result:
        paths = paths_to_forecasts(results, {row: curves[row] for row in stopped}, is_by_example)
        draw_lines(
            ax, paths, color=common.STOPPED, alpha=0.5, linestyle=":", label="was heading to"
        )
    best = best_measured(results, 0, results.shippable) if results.shippable.any() else None
    for row, colour, name in ((base, common.BASELINE, "baseline"), (best, common.BEST, "best")):
        if row in curves:
            ax.plot(*curves[row].T, color=colour, linewidth=2, label=f"{name}, trial {row}")

    ax.autoscale_view()
    if metric is None or metric.sign > 0:
        late = [curve[len(curve) // 4 :, 1] for curve in curves.values()]
        needed = [curves[row][-1, 1] for row in (base, best) if row in curves]
        # Each trial counts alike, or the long ones would push the stopped ones off the scale.
        extremes = np.array([(values.min(), values.max()) for values in late]).ravel()
        if common.limit_scale(ax, extremes, sign, needed) and stopped:
            common.mark_off_scale(ax, ends[:, 0], ends[:, 1], sign)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("examples or folds" if is_by_example else "step")
    name = common.score_name(snapshot, 0) if metric and metric.is_result else "reported value"
    ax.set_ylabel(f"{name}, mean so far" if is_by_example else name, **common.AS_IT_IS)
    common.legend_beside(ax)
    return ax


def draw_lines(ax: Axes, lines: list[Floats], **style: Any) -> None:
    if lines:
        ax.add_collection(LineCollection(lines, linewidth=0.8, **style))


def running_means(results: Results, curves: dict[int, Floats]) -> dict[int, Floats]:
    """By the count of reports. A hard example would make all curves jump together."""
    steps, means = step_means(peers_of(results))
    found = {}
    for row, (own_steps, scores) in curves.items():
        counts = np.arange(1, len(scores) + 1)
        evened = scores - np.interp(own_steps, steps, means) + means.mean()
        found[row] = np.array([counts, evened.cumsum() / counts])
    return found


def paths_to_forecasts(
    results: Results, curves: dict[int, Floats], is_by_example: bool
) -> list[Floats]:
    """From the end of each of the `curves` to its forecast, at the step where it would end."""
    snapshot, peers = results.snapshot, peers_of(results)
    assert results.reported_metric is not None
    clock = Clock.of(peers, results.reported_metric)
    length = float(np.median([clock.now(peer) for peer in peers]))
    paths = []
    for row, curve in curves.items():
        record = snapshot.records[row]
        forecast = snapshot.describe(row).forecast  # that of our pruner, when it stopped the trial
        if forecast is None:
            forecast = snapshot.signs[0] * results.history.forecasts.middle[row]
        origin = 0 if is_by_example else origin_of(peers) if clock.origin is None else clock.origin
        end = origin + (curve[-1, 0] - origin) * max(length / max(clock.now(record), 1e-9), 1)
        if np.isfinite(forecast):
            paths.append(np.array([curve[-1], [end, forecast]]))
    return paths


def peers_of(results: Results) -> list[Record]:
    records = results.snapshot.records
    return [records[row] for row in peer_rows(records, results.values[:, 0])]
