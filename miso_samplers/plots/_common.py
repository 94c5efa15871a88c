"""What the plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from miso_samplers._any_search import AnySearch, snapshot_of
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._space.arrays import Floats, bounded

# For users' own text, in which two dollar signs would make a formula.
AS_IT_IS: dict[str, Any] = {"parse_math": False, "usetex": False}
COMPLETE, STOPPED, FAILED, BASELINE, BEST = "tab:blue", "tab:gray", "tab:red", "tab:orange", "black"

# The scale ends at this many times the way from the best value to the upper quartile.
FARTHEST = 4.0
WILD = 25.0  # times the length of that scale


def checked(source: AnySearch, objective: int | str) -> tuple[Snapshot, int]:
    snapshot = snapshot_of(source)
    return snapshot, snapshot.checked_objective(objective)


def new_axes() -> Axes:
    return plt.figure(layout="constrained").add_subplot()


def legend_beside(ax: Axes) -> None:
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def score_name(snapshot: Snapshot, objective: int) -> str:
    return snapshot.label(objective) if snapshot.metric_names else "objective"


def limit_scale(ax: Axes, values: Floats, sign: float, needed: Sequence[float] = ()) -> bool:
    """End the y-axis before the few `values` that are far worse than the rest, if there are any.

    The values `needed` stay on the scale, unless they would flatten all else.
    """
    losses = bounded(sign * values[np.isfinite(values)])
    if not len(losses):
        return False
    best = losses.min()
    reach = usual_reach(np.unique(losses)[1:] - best)
    kept = [
        *losses[losses <= best + reach],
        *(sign * y for y in needed if sign * y <= best + 10 * reach),
    ]
    if max(kept) >= losses.max():
        return False
    margin = (max(kept) - min(kept)) / 15
    ax.set_ylim(*sorted([sign * (min(kept) - margin), sign * (max(kept) + margin)]))
    return True


def usual_reach(gaps: Floats) -> float:
    """How far the scale goes, given the different distances from the best value.

    Wild values raise the quartile too, so it is taken again without them.
    """
    count = len(gaps)
    reach = 0.0
    while len(gaps) > count / 2:
        reach = FARTHEST * float(np.quantile(gaps, 0.75, method="lower"))
        if gaps.max() <= WILD * reach:
            break
        gaps = gaps[gaps <= reach]
    return reach


def mark_off_scale(ax: Axes, x: Floats, y: Floats, sign: float) -> None:
    """The points beyond the poor end of the y-axis, at its edge."""
    edge = ax.get_ylim()[int(sign > 0)]
    if (beyond := sign * y > sign * edge).any():
        label = f"off the scale, to {sign * np.max(sign * y[beyond]):.3g}"
        marker = "^" if sign > 0 else "v"
        ax.plot(
            x[beyond],
            [edge] * beyond.sum(),
            marker,
            color="black",
            markersize=4,
            clip_on=False,
            label=label,
        )
