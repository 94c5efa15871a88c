"""The tables on MisoPruner and MisoScheduler, as rows of text."""

from __future__ import annotations

from itertools import product

import numpy as np

from benchmarks.experiments import (
    LONG_PRUNED_BUDGET,
    PRUNED_BUDGET,
    PRUNED_GROUPS,
    SCHEDULED,
    SCHEDULED_GROUPS,
    SCHEDULED_WORKERS,
    STOCK_PRUNERS,
    WORKERS,
    sampler_for,
)
from benchmarks.problems.families import published
from benchmarks.regret import Duel, Regrets, Side, final_ratio, regret_ratio, speed_up
from benchmarks.report.real_tables import EVIDENCE, evidence, figure
from benchmarks.report.tables import NOT_RUN, Table
from benchmarks.runs.pruning import FIXED_TRIALS, OUR_PRUNER

STOCK = {
    "median": "Median",
    "hyperband": "Hyperband",
    "halving": "Halving",
    "wilcoxon": "Wilcoxon",
}
BUDGETS = (10, PRUNED_BUDGET, LONG_PRUNED_BUDGET)


def side(group: str, pruner: str, budget: int = PRUNED_BUDGET, workers: int = 1) -> Side:
    return Side(sampler_for(group), budget, workers, pruner)


def over_none(regrets: Regrets, group: str, pruner: str, *study: int) -> Duel | None:
    return regrets.duel(published(group), side(group, pruner, *study), side(group, "none", *study))


def against_no_pruner(regrets: Regrets) -> Table:
    rows = [["Curves", EVIDENCE, "`MisoPruner`", *STOCK.values()]]
    for group in STOCK_PRUNERS:
        if ours := over_none(regrets, group, OUR_PRUNER):
            others = (figure(d) if (d := over_none(regrets, group, p)) else "" for p in STOCK)
            rows.append([group, evidence(ours), figure(ours), *others])
    return rows


def at_the_end(regrets: Regrets) -> Table:
    studies = {f"{budget} trainings": (budget, 1) for budget in BUDGETS}
    studies[f"{PRUNED_BUDGET} trainings, {WORKERS} workers"] = PRUNED_BUDGET, WORKERS
    rows = [["Curves", *studies]]
    for group in STOCK_PRUNERS:
        duels = [over_none(regrets, group, OUR_PRUNER, *study) for study in studies.values()]
        if any(duels):
            rows.append([group, *(figure(duel, final_ratio) for duel in duels)])
    return rows


def against_tpe(regrets: Regrets) -> Table:
    """TPE gets whichever stock pruner, or none, turned out best on these very runs."""
    rows = [["Curves", "TPE's best pruner", EVIDENCE, "Regret ratio", "Speed-up"]]
    for group, stock in PRUNED_GROUPS.items():
        ours = side(group, OUR_PRUNER)
        duels = {
            pruner: regrets.duel(published(group), ours, Side("tpe", PRUNED_BUDGET, 1, pruner))
            for pruner in ("none", *stock)
        }
        if all(duels.values()):
            best = max(duels, key=lambda pruner: regret_ratio(*duels[pruner].means()))
            ratios = figure(duels[best]), figure(duels[best], speed_up, 1)
            rows.append([group, STOCK.get(best, "None"), evidence(duels[best]), *ratios])
    return rows


def in_tune(regrets: Regrets) -> Table:
    peers = ["No scheduler", "ASHA", "`OptunaSearch` with ASHA"]
    rows = [["Curves", "Workers", EVIDENCE, "Regret", *peers]]
    for group, workers in product(SCHEDULED_GROUPS, SCHEDULED_WORKERS):
        ours, *others = (Side(method, PRUNED_BUDGET, workers, v) for method, v in SCHEDULED)
        duels = [regrets.duel(published(group), ours, other) for other in others]
        for label, statistic in (("Mean", regret_ratio), ("Last", final_ratio)) if duels[0] else ():
            ratios = (figure(duel, statistic) for duel in duels)
            rows.append([group, str(workers), evidence(duels[0]), label, *ratios])
    return rows


def with_fixed_trials(regrets: Regrets) -> Table:
    heads = [f"{count} trials: {what}" for count in FIXED_TRIALS for what in ("steps", "regret")]
    rows = [["Curves", *heads]]
    for group in STOCK_PRUNERS:
        cells = []
        for count in FIXED_TRIALS:
            ours, plain = (after_trials(regrets, group, p, count) for p in (OUR_PRUNER, "none"))
            if ours and plain:
                cells += [f"{ours[0] / plain[0]:.0%}", f"{ours[1] / plain[1]:.2f}"]
            else:
                cells += [NOT_RUN] * 2
        if set(cells) != {NOT_RUN}:
            rows.append([group, *cells])
    return rows


def after_trials(regrets: Regrets, group: str, pruner: str, count: int) -> list[float]:
    """The mean cost and regret after `count` trials, or nothing if there are no runs.

    A run whose budget ended a little before that counts as it stood then.
    """
    found = []
    for task in published(group):
        for record in side(group, pruner, LONG_PRUNED_BUDGET).records(regrets.cache, task).values():
            best, scale = regrets.scale(task)
            value = record.get(f"best_of_{count}", record["steps"][-1][1])
            cost = record.get(f"cost_of_{count}", LONG_PRUNED_BUDGET)
            found.append((cost, min(value - best, scale) / scale))
    return np.mean(found, axis=0).tolist() if found else []
