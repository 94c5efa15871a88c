"""How much each parameter matters."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from miso_samplers._analysis.importances import importances_in
from miso_samplers._analysis.wording import shortened
from miso_samplers._any_search import AnySearch
from miso_samplers.plots._common import AS_IT_IS, COMPLETE, checked, new_axes, score_name

MOST_BARS = 20


def plot_importances(
    source: AnySearch, *, objective: int | str = 0, ax: Axes | None = None
) -> Axes:
    """A bar for each parameter's share in `importances`. Beyond 20, the least share one bar.

    Args:
        source: Anything that `explain` takes, such as an Optuna study.
        objective: Which of several objectives, by position or by its metric's name.
        ax: The matplotlib axes to draw on and return. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: As `importances` does.

    Example:
        >>> from miso_samplers import minimize
        >>> from miso_samplers.plots import plot_importances
        >>> result = minimize(sum, [(0, 1)] * 2, max_evals=12, seed=0)
        >>> ax = plot_importances(result)
    """
    snapshot, objective = checked(source, objective)
    bars = list(importances_in(snapshot, objective).items())
    if len(bars) > MOST_BARS:
        rest = bars[MOST_BARS - 1 :]
        bars[MOST_BARS - 1 :] = [(f"{len(rest)} others", sum(share for _, share in rest))]
    names, shares = zip(*bars, strict=True)
    ax = ax or new_axes()
    drawn = ax.barh(range(len(bars)), shares, color=COMPLETE)
    ax.bar_label(drawn, [f"{share:.0%}" for share in shares], padding=3)
    ax.set_yticks(range(len(bars)), list(map(shortened, names)), **AS_IT_IS)
    ax.invert_yaxis()
    ax.set_xlim(0, 1.12 * max(shares))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_xlabel(f"share of the variation in {score_name(snapshot, objective)}", **AS_IT_IS)
    return ax
