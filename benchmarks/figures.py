"""The figures of the docs."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from benchmarks import experiments, measures
from benchmarks.cache import Cache
from benchmarks.experiments import LONG, SHORT
from benchmarks.problems import BOX_PROBLEMS, SUITES
from benchmarks.tables import label

SAMPLERS = {
    "miso": ("MisoSampler", "tab:blue"),
    "tpe": ("TPE", "tab:orange"),
    "gp": ("GPSampler", "tab:green"),
}
FIRST_TRIAL = 10
PROFILED = [*experiments.OURS, "nomad", "ga", "tpe", "cmaes", "random"]


def convergence(cache: Cache) -> Figure:
    """Each problem's median curves, scaled from the samplers' mean at trial 10 to the best run."""
    figure = Figure(figsize=(11, 3), layout="constrained")
    axes = figure.subplots(1, len(SUITES), sharey=True)
    for ax, (suite, problems) in zip(axes, SUITES.items(), strict=True):
        gaps = []
        for problem in problems:
            runs = [cache.curves(method, problem, SHORT) for method in SAMPLERS]
            if all(map(len, runs)):
                medians = np.array([measures.median_curve(curves) for curves in runs])
                best = min(curves[:, -1].min() for curves in runs)
                gaps.append((medians - best) / (medians[:, FIRST_TRIAL - 1].mean() - best))
        for curve, (name, colour) in zip(
            np.mean(gaps, axis=0) if gaps else (), SAMPLERS.values(), strict=False
        ):
            ax.plot(
                range(FIRST_TRIAL, SHORT + 1), curve[FIRST_TRIAL - 1 :], label=name, color=colour
            )
        ax.set(title=f"{suite} ({len(gaps)} problems)", xlabel="trials", ylim=(0, 1.05))
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("gap left to the best run")
    axes[0].legend()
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
