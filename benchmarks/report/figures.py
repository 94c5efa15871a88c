"""The figures of the docs."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import experiments
from benchmarks.cache import Cache
from benchmarks.experiments import LONG
from benchmarks.problems import BOX_PROBLEMS
from benchmarks.regret import Duel
from benchmarks.report import measures
from benchmarks.report.headline import HEADLINES
from benchmarks.report.tables import label

FIRST_TRIAL = 8
PROFILED = [*experiments.OURS, "nomad", "ga", "tpe", "cmaes", "random"]


def convergence(cache: Cache) -> Figure:
    """Mean regret in each of the headline studies: one score above, and a cost or rules below."""
    figure = Figure(figsize=(11, 5), layout="constrained")
    grid = figure.subplots(2, 4)
    for ax, line in zip([*grid[0, :3], *grid[1]], HEADLINES, strict=True):
        if duel := line.duel(cache, "tpe"):
            draw(ax, duel)
        ax.set(title=line.title, xlabel="trials", ylim=(0, None))
    for ax in grid[:, 0]:
        ax.set_ylabel("mean regret (lower is better)")
    grid[0, 3].axis("off")
    grid[0, 3].legend(*grid[0, 0].get_legend_handles_labels(), loc="center", fontsize="large")
    return figure


def draw(ax: Axes, duel: Duel) -> None:
    for method, curve in zip(("miso", "tpe"), duel.means(), strict=True):
        ax.plot(
            np.arange(FIRST_TRIAL, len(curve) + 1), curve[FIRST_TRIAL - 1 :], label=label(method)
        )
    ax.grid(alpha=0.3)


def profiles(cache: Cache) -> Figure:
    """Moré and Wild's profiles of the median curves, on the problems that every method has run."""
    runs = {p: [cache.curves(m, p, LONG) for m in PROFILED] for p in BOX_PROBLEMS}
    medians = {
        problem: np.array([measures.median_curve(curves) for curves in found])
        for problem, found in runs.items()
        if all(map(len, found))
    }
    dimensions = np.array([len(BOX_PROBLEMS[problem].lower) for problem in medians])
    figure = Figure(figsize=(11, 7), layout="constrained")
    for (data, performance), tolerance in zip(figure.subplots(2, 2), (0.1, 0.001), strict=True):
        # Every method starts from the worst first feasible value of any of them.
        evaluations = np.array(
            [
                measures.evaluations_to_solve(curves, curves[np.isfinite(curves)].max(), tolerance)
                for curves in medians.values()
            ]
        ).reshape(len(medians), len(PROFILED))
        for ax, costs, limits in (
            (data, evaluations / (dimensions[:, None] + 1), np.linspace(0, 60, 241)),
            (performance, measures.performance_ratios(evaluations), np.geomspace(1, 32, 241)),
        ):
            for i, shares in enumerate(measures.profile(costs, limits).T):
                ours = PROFILED[i] in experiments.OURS
                style = {"color": colormaps["tab10"](i % 10), "linestyle": "-" if ours else ":"}
                ax.plot(
                    limits,
                    shares,
                    label=label(PROFILED[i]),
                    linewidth=3 if i == 0 else 1.4,
                    **style,
                )
            ax.set(ylim=(0, 1.02), ylabel=f"share of {len(medians)} problems solved")
        data.set(title=f"Data profile, τ = {tolerance}", xlabel="evaluations / (d + 1)")
        performance.set(title=f"Performance profile, τ = {tolerance}", xlabel="performance ratio")
        performance.set_xlim(1, 32)
        performance.set_xscale("log", base=2)
    figure.legend(*data.get_legend_handles_labels(), loc="outside right center")
    return figure
