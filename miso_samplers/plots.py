"""Pictures of a search. They need the extra "plot".

Each function takes the same sources as `explain`, and returns the matplotlib axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from miso_samplers._any_search import AnySearch

try:
    from matplotlib import pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path
    from matplotlib.ticker import MaxNLocator
    from matplotlib.transforms import Transform
except ImportError as error:
    raise ImportError(
        "The plots need matplotlib (the extra miso-samplers[plot]). Run: pip install matplotlib"
    ) from error

from miso_samplers._analysis import slices
from miso_samplers._analysis.results import Results
from miso_samplers._any_search import snapshot_of
from miso_samplers._formats.records import is_feasible
from miso_samplers._history.snapshot import Snapshot, TrialInfo
from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.axes import Axis, ChoiceAxis

__all__ = ["plot_predictions", "plot_progress", "plot_surrogate"]

# For users' own text, in which two dollar signs would make a formula.
_AS_IT_IS: dict[str, Any] = {"parse_math": False, "usetex": False}
_WILD_JUMP = 30  # values beyond such a jump in the distance from the best are off the scale
_STEP_COLOURS = {
    "design": "tab:gray",
    "external": "black",
    "warm-start": "tab:cyan",
    "spread": "tab:olive",
    "uniform": "tab:olive",
    "repeat": "tab:brown",
    "retry": "tab:brown",
    "zoom": "tab:orange",
    "target-value": "tab:orange",
    "coordinate": "tab:green",
    "density": "tab:purple",
    "rival": "tab:red",
    "local": "tab:pink",
}


def plot_progress(source: AnySearch, *, objective: int | str = 0, ax: Axes | None = None) -> Axes:
    """Each trial's value, coloured by the step that proposed it, and the best so far.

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
        >>> from miso_samplers.plots import plot_progress
        >>> result = minimize(sum, [(0, 1)] * 2, max_evals=12, seed=0)
        >>> ax = plot_progress(result)
    """
    snapshot, objective = _checked(source, objective)
    ax = ax or _new_axes()
    trials = snapshot.trials()
    sign = snapshot.signs[objective]
    points = [(t, t.number, t.values[objective]) for t in trials if t.values]
    _scatter_by_step(ax, points)
    shippable = Results(snapshot).shippable
    feasible = [(x, y) for _, x, y in points if shippable[x] and np.isfinite(y)]
    if feasible:
        numbers, values = np.array(feasible).T
        best = sign * np.minimum.accumulate(sign * values)
        ax.step(numbers, best, where="post", color="black", linewidth=1, label="best so far")
        ax.set_title(
            f"Best: {best[-1]:.5g}, in trial {numbers[np.argmin(sign * values)]:.0f}", pad=14
        )
    for state, marker, colour in (("failed", "x", "tab:red"), ("pruned", "|", "tab:purple")):
        if stopped := [trial.number for trial in trials if trial.state == state]:
            above = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": colour}
            ax.plot(stopped, [1.02] * len(stopped), marker, label=state, **above)  # type: ignore[arg-type]
    _cut_off_wild_values(ax, [(x, y) for _, x, y in points], sign)
    ax.set_xlim(-1, len(trials))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("trial")
    ax.set_ylabel(snapshot.label(objective) if snapshot.metric_names else "objective", **_AS_IT_IS)
    _legend_beside(ax)
    return ax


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
    snapshot, objective = _checked(source, objective)
    ax = ax or _new_axes()
    points = [
        (trial, trial.predicted[objective], trial.values[objective])
        for trial in snapshot.trials()
        if trial.values and trial.predicted
    ]
    _scatter_by_step(ax, points)
    shown = [value for _, *pair in points for value in pair if np.isfinite(value)] or [0, 1]
    ends = [min(shown), max(shown)]
    ax.plot(ends, ends, color="black", linewidth=1, label="exact")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # the points set the axes, and not the bars
    unsure = [(x, y, 2 * t.deviation[objective]) for t, x, y in points if t.deviation]
    if unsure:
        ax.plot(
            *_segments(unsure),
            color="tab:gray",
            linewidth=0.6,
            alpha=0.5,
            zorder=0,
            label="± 2 deviations",
        )
    if _cut_off_wild_values(ax, [(x, y) for _, x, y in points], snapshot.signs[objective], True):
        ax.set_xlim(ax.get_ylim())
    ax.set(xlabel="predicted", ylabel="observed")
    _legend_beside(ax)
    return ax


def plot_surrogate(
    source: AnySearch,
    params: str | Sequence[str],
    *,
    objective: int | str = 0,
    ax: Axes | None = None,
) -> Axes:
    """The model over one or two parameters, with the others as in the best trial that uses them.

    What is predicted to break a constraint is hatched, and trials that broke one are hollow.

    Args:
        source: Anything that `explain` takes, such as an Optuna study.
        params: One name or two. The variables of `minimize` are "x0", "x1", and so on.
        objective: Which of several objectives, by position or by its metric's name.
        ax: The matplotlib axes to draw on and return. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: If the search has no such objective or `params`, or too few results.

    Example:
        >>> from miso_samplers import minimize
        >>> from miso_samplers.plots import plot_surrogate
        >>> result = minimize(sum, [(0, 1)] * 2, max_evals=12, seed=0)
        >>> ax = plot_surrogate(result, "x0")
    """
    names = [params] if isinstance(params, str) else list(params)
    snapshot, objective = _checked(source, objective)
    view = slices.model_slice(snapshot, names, objective)
    ax = ax or _new_axes()
    axes = [snapshot.space.axes[name] for name in names]
    if len(names) == 1:
        _draw_curve(ax, view, axes[0])
    else:
        _draw_map(ax, view, axes, snapshot.signs[objective])
    for name, letter in zip(names, "xy", strict=False):
        _dress_axis(ax, letter, snapshot, name)
    ax.legend(fontsize="small")
    return ax


def _draw_curve(ax: Axes, view: slices.Slice, axis: Axis) -> None:
    for among, face, label in _trial_styles(view, "tab:gray"):
        dots: dict[str, Any] = {"markerfacecolor": face, "color": "tab:gray", "label": label}
        ax.plot(view.trials[among], view.observed[among], "o", markersize=4, alpha=0.6, **dots)
    if axis.size <= slices.MAX_LEVELS:
        errors = [view.mean - view.low, view.high - view.mean]
        ax.errorbar(view.axes[0], view.mean, errors, fmt="D", capsize=3, label="model ± 2 sd")
    else:
        ax.plot(view.axes[0], view.mean, label="model")
        ax.fill_between(view.axes[0], view.low, view.high, alpha=0.2, label="± 2 sd")
    edges = slices.cell_edges(axis, view.axes[0])
    _hatch(ax, edges, np.array([0.0, 1.0]), view.forbidden[:, None], ax.get_xaxis_transform())
    ax.set_ylabel("objective")


def _draw_map(ax: Axes, view: slices.Slice, axes: list[Axis], sign: float) -> None:
    x_edges, y_edges = map(slices.cell_edges, axes, view.axes)
    colours = "viridis" if sign < 0 else "viridis_r"  # bright is good
    mesh = ax.pcolormesh(x_edges, y_edges, view.mean.T, cmap=colours)
    ax.figure.colorbar(mesh, ax=ax, label="predicted objective")
    _hatch(ax, x_edges, y_edges, view.forbidden, ax.transData)
    dots: dict[str, Any] = {"markeredgewidth": 0.8, "clip_on": False}
    for among, face, label in _trial_styles(view, "black"):
        rim = "black" if face == "none" else "white"
        style: dict[str, Any] = {"markerfacecolor": face, "markeredgecolor": rim, "label": label}
        ax.plot(*view.trials[among].T, "o", markersize=6, **style, **dots)
    star: dict[str, Any] = {"color": "tab:red", "markeredgecolor": "black", "label": "best"}
    ax.plot(*view.best, "*", markersize=13, **star, **dots)


def _trial_styles(view: slices.Slice, colour: str) -> list[tuple[Mask, str, str]]:
    """Which trials, their fill, and their label."""
    styles = [(view.feasible, colour, "trials"), (~view.feasible, "none", "infeasible")]
    return [style for style in styles if style[0].any()]


def _hatch(ax: Axes, x_edges: Floats, y_edges: Floats, cells: Mask, transform: Transform) -> None:
    """One veil over all `cells`, shape (x, y), so that no seams show."""
    corners = [
        np.column_stack([x_edges[[i, i + 1, i + 1, i]], y_edges[[j, j, j + 1, j + 1]]])
        for i, j in zip(*np.nonzero(cells), strict=True)
    ]
    if corners:
        outline = Path.make_compound_path_from_polys(np.array(corners))
        veil = PathPatch(outline, hatch="//", facecolor=(1, 1, 1, 0.45), edgecolor="tab:gray")
        veil.set(linewidth=0, transform=transform, label="predicted infeasible", zorder=1)
        ax.add_patch(veil)


def _checked(source: AnySearch, objective: int | str) -> tuple[Snapshot, int]:
    snapshot = snapshot_of(source)
    return snapshot, snapshot.checked_objective(objective)


def _new_axes() -> Axes:
    return plt.figure(layout="constrained").add_subplot()


def _segments(bars: list[tuple[float, float, float]]) -> tuple[list[float], list[float]]:
    """Horizontal bars as one broken line."""
    xs = [end for x, _, half in bars for end in (x - half, x + half, np.nan)]
    return xs, [y for _, y, _ in bars for _ in range(3)]


def _cut_off_wild_values(
    ax: Axes, points: list[tuple[float, float]], sign: float, x_follows: bool = False
) -> bool:
    """End the y-axis before values such as a diverged trial's, and mark those at its edge.

    Args:
        x_follows: The x-axis will get the same range, so the marks must stay within it.
    """
    x, y = np.array([point for point in points if abs(point[1]) < np.inf]).reshape(-1, 2).T
    half_gaps = sign * y / 2 - np.min(sign * y / 2, initial=np.inf)
    worse_half = np.unique(np.sort(half_gaps)[(len(y) - 1) // 2 :])
    is_jump = (worse_half[1:] / _WILD_JUMP > worse_half[:-1]) & (worse_half[:-1] > 0)
    jumps = np.flatnonzero(is_jump & (worse_half[1:] > abs(np.min(sign * y, initial=np.inf))))
    if not len(jumps):
        return False
    is_wild = half_gaps > worse_half[jumps[0]]
    margin = np.ptp(y[~is_wild]) / 10
    ends = y[~is_wild].min() - margin, y[~is_wild].max() + margin
    ax.set_ylim(ends)
    places = np.clip(x[is_wild], *ends) if x_follows else x[is_wild]
    label = f"off the scale, to {sign * np.max(sign * y):.3g}"
    edge = np.clip(y[is_wild], *ends)
    ax.plot(places, edge, "^" if sign > 0 else "v", color="black", clip_on=False, label=label)
    return True


def _legend_beside(ax: Axes) -> None:
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def _scatter_by_step(ax: Axes, points: list[tuple[TrialInfo, Any, float]]) -> None:
    for step in dict.fromkeys(trial.step for trial, _, _ in points):
        colour = _STEP_COLOURS.get(step, "tab:blue")
        trials, x, y = zip(*(point for point in points if point[0].step == step), strict=True)
        faces = [colour if is_feasible(trial.constraints) else "none" for trial in trials]
        ax.scatter(x, y, s=18, facecolors=faces, edgecolors=colour)
        ax.plot([], [], "o", markersize=4, color=colour, label=step)
    if not all(is_feasible(trial.constraints) for trial, _, _ in points):
        ax.plot([], [], "o", markersize=4, color="black", fillstyle="none", label="infeasible")


def _dress_axis(ax: Axes, letter: str, snapshot: Snapshot, name: str) -> None:
    variable = snapshot.space.axes[name]
    axis = getattr(ax, f"{letter}axis")
    axis.set_label_text(name, **_AS_IT_IS)
    if isinstance(variable, ChoiceAxis):
        labels = snapshot.labels.get(name, variable.choices)
        axis.set_ticks(
            range(len(labels)), [getattr(c, "__name__", str(c)) for c in labels], **_AS_IT_IS
        )
        ax.set(**{f"{letter}lim": (-0.5, len(labels) - 0.5)})
    elif variable.log:
        ax.set(**{f"{letter}scale": "log"})
    elif variable.integer:
        axis.set_major_locator(MaxNLocator(integer=True))
