"""The figures of the docs."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import experiments, measures
from benchmarks.cache import Cache
from benchmarks.experiments import LONG
from benchmarks.problems import BOX_PROBLEMS, REAL_FAMILIES
from benchmarks.real_tables import pruned_duel
from benchmarks.regret import Duel, Regrets, Side
from benchmarks.tables import label

SAMPLERS = {
    "miso": ("MisoSampler", "tab:blue"),
    "tpe": ("TPE", "tab:orange"),
    "gp": ("GPSampler", "tab:green"),
}
FIRST_TRIAL = 8
PROFILED = [*experiments.OURS, "nomad", "ga", "tpe", "cmaes", "random"]


def convergence(regrets: Regrets) -> Figure:
    """Mean regret on real tasks. Without a pruner, on those tasks that GPSampler has run."""
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    plain, pruned = figure.subplots(2, 4)
    for ax, family in zip(plain, ("trained", "tables", "lcbench", "xgboost"), strict=True):
        budget = experiments.BUDGETS[family]
        tasks = [task for task in REAL_FAMILIES[family] if len(regrets.curves("gp", task, budget))]
        duels = {
            peer: regrets.duel(tasks, Side("miso", budget), Side(peer, budget))
            for peer in ("tpe", "gp")
        }
        draw(ax, duels, f"{family}, no pruner", "trials")
    cases = itertools.product(("trained", "lcbench"), ("median", "hyperband"))
    for ax, (family, pruner) in zip(pruned, cases, strict=True):
        duel = pruned_duel(regrets, family, f"+{pruner}")
        draw(ax, {"tpe": duel}, f"{family}, {pruner} pruner", "epochs, in full trainings")
    for ax in (plain[0], pruned[0]):
        ax.set_ylabel("mean regret (lower is better)")
    if plain[0].lines:
        plain[0].legend()
    return figure


def draw(ax: Axes, duels: dict[str, Duel | None], title: str, unit: str) -> None:
    curves = {}
    for peer, duel in duels.items():
        curves |= {"miso": duel.ours, peer: duel.peer} if duel else {}
    for method, by_task in curves.items():
        name, colour = SAMPLERS[method]
        mean = by_task.mean(axis=0)[FIRST_TRIAL - 1 :]
        ax.plot(FIRST_TRIAL + np.arange(len(mean)), mean, label=name, color=colour)
    ax.set(title=title, xlabel=unit, ylim=(0, None))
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
