"""The model of a search, along one or two parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Transform

from miso_samplers._analysis import slices
from miso_samplers._analysis.wording import shortened
from miso_samplers._any_search import AnySearch
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.axes import Axis, ChoiceAxis
from miso_samplers.plots._common import (
    AS_IT_IS,
    checked,
    limit_scale,
    mark_off_scale,
    new_axes,
    score_name,
)

MOST_BARS = 12
MOST_FADING = 0.85
MOST_UPRIGHT_LETTERS = 50  # along the x-axis; more are slanted


def plot_surrogate(
    source: AnySearch,
    params: str | Sequence[str],
    *,
    objective: int | str = 0,
    ax: Axes | None = None,
) -> Axes:
    """The model over one or two parameters, with the others as in the best trial that uses them.

    What is predicted to break a constraint is hatched, and trials that broke one are hollow.
    Stopped trials are crosses, at their forecasts. The model's doubt is a band, or fades the map.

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
    snapshot, objective = checked(source, objective)
    view = slices.model_slice(snapshot, names, objective)
    ax = ax or new_axes()
    axes = [snapshot.space.axes[name] for name in names]
    label, sign = score_name(snapshot, objective), snapshot.signs[objective]
    if len(names) == 1:
        draw_curve(ax, view, axes[0], label, sign)
    else:
        draw_map(ax, view, axes, label, sign)
    for name, letter in zip(names, "xy", strict=False):
        dress_axis(ax, letter, snapshot, name)
    ax.legend(fontsize="small", loc="lower left", bbox_to_anchor=(0, 1.01), ncols=3, frameon=False)
    return ax


def draw_curve(ax: Axes, view: slices.Slice, axis: Axis, label: str, sign: float) -> None:
    for among, style in trial_styles(view, "tab:gray"):
        ax.plot(view.trials[among], view.observed[among], markersize=4, alpha=0.7, **style)
    if isinstance(axis, ChoiceAxis) or axis.size <= MOST_BARS:
        errors = [view.mean - view.low, view.high - view.mean]
        ax.errorbar(view.axes[0], view.mean, errors, fmt="D", capsize=3, label="model ± 2 sd")
    else:
        ax.plot(view.axes[0], view.mean, label="model")
        ax.fill_between(view.axes[0], view.low, view.high, alpha=0.2, label="± 2 sd")
    edges = slices.cell_edges(axis, view.axes[0])
    hatch(ax, edges, np.array([0.0, 1.0]), view.forbidden[:, None], ax.get_xaxis_transform())
    ax.set_ylabel(label, **AS_IT_IS)
    if limit_scale(ax, np.append(view.observed, view.mean), sign):
        mark_off_scale(ax, view.trials[:, 0], view.observed, sign)


def draw_map(ax: Axes, view: slices.Slice, axes: list[Axis], label: str, sign: float) -> None:
    x_edges, y_edges = map(slices.cell_edges, axes, view.axes)
    colours = "viridis" if sign < 0 else "viridis_r"  # bright is good
    mesh = ax.pcolormesh(x_edges, y_edges, view.mean.T, cmap=colours)
    ax.figure.colorbar(mesh, ax=ax).set_label(f"predicted {label}", **AS_IT_IS)
    white = np.ones((*view.doubt.T.shape, 4))
    white[..., 3] = MOST_FADING * view.doubt.T
    ax.pcolormesh(x_edges, y_edges, white)
    ax.plot([], [], "s", color="whitesmoke", markeredgecolor="tab:gray", label="pale: unexplored")
    hatch(ax, x_edges, y_edges, view.forbidden, ax.transData)
    for among, style in trial_styles(view, "black"):
        ax.plot(*view.trials[among].T, markersize=4, clip_on=False, **style)
    star: dict[str, Any] = {"color": "tab:red", "markeredgecolor": "black", "label": "best"}
    ax.plot(*view.best, "*", markersize=13, clip_on=False, **star)


def trial_styles(view: slices.Slice, colour: str) -> list[tuple[Mask, dict[str, Any]]]:
    """Each kind of trial that there is, and how to draw it."""
    kinds = [
        (~view.stopped & view.feasible, {"marker": "o", "label": "trials"}),
        (~view.stopped & ~view.feasible, {"marker": "o", "mfc": "none", "label": "infeasible"}),
        (view.stopped, {"marker": "x", "label": "stopped"}),
    ]
    plain = {"linestyle": "none", "color": colour}
    return [(among, plain | style) for among, style in kinds if among.any()]


def hatch(ax: Axes, x_edges: Floats, y_edges: Floats, cells: Mask, transform: Transform) -> None:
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


def dress_axis(ax: Axes, letter: str, snapshot: Snapshot, name: str) -> None:
    variable = snapshot.space.axes[name]
    axis = getattr(ax, f"{letter}axis")
    axis.set_label_text(name, **AS_IT_IS)
    if isinstance(variable, ChoiceAxis):
        labels = snapshot.labels.get(name, variable.choices)
        texts = [shortened(getattr(choice, "__name__", str(choice))) for choice in labels]
        is_crowded = letter == "x" and len(texts) * max(map(len, texts)) > MOST_UPRIGHT_LETTERS
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        axis.set_ticks(range(len(texts)), texts, **slant, **AS_IT_IS)
        ax.set(**{f"{letter}lim": (-0.5, len(labels) - 0.5)})
    elif variable.log:
        ax.set(**{f"{letter}scale": "log"})
    elif variable.integer:
        axis.set_major_locator(MaxNLocator(integer=True))
