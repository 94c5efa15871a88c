"""The figures of the docs."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from benchmarks import experiments
from benchmarks.cache import Cache
from benchmarks.experiments import LONG
from benchmarks.problems import BOX_PROBLEMS
from benchmarks.regret import Regrets
from benchmarks.report import measures
from benchmarks.report.headline import PRUNED_JOBS
from benchmarks.report.pruner_tables import over_tpe
from benchmarks.report.tables import label

FIRST_TRAINING = 3
PROFILED = [*experiments.OURS, "nomad", "ga", "tpe", "cmaes", "random"]


def convergence(regrets: Regrets) -> Figure:
    """Mean regret against compute, beside that of TPE with its best pruner."""
    found = {g: best for g in PRUNED_JOBS if (best := over_tpe(regrets, g))}
    figure = Figure(figsize=(max(3.7 * len(found), 5), 3.4), layout="constrained")
    for place, (group, (pruner, duel)) in enumerate(found.items(), start=1):
        ax = figure.add_subplot(1, len(found), place)
        names = "MisoSampler, MisoPruner", f"TPE, best pruner: {pruner}"
        for name, curve in zip(names, duel.means(), strict=True):
            trainings = np.arange(1, len(curve) + 1)
            ax.plot(trainings[FIRST_TRAINING - 1 :], curve[FIRST_TRAINING - 1 :], label=name)
        ax.set_title(PRUNED_JOBS[group], fontsize="medium")
        ax.set(xlabel="compute, in full trials", ylim=(0, None))
        ax.set_ylabel("mean regret (lower is better)" if place == 1 else "")
        ax.grid(alpha=0.3)
        ax.legend(loc="upper right", fontsize="small")
    return figure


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
