"""The tables on MisoPruner and MisoScheduler, as rows of text."""

from __future__ import annotations

from itertools import product

import numpy as np

from benchmarks.experiments import (
    EXAMPLE_FAMILIES,
    LONG_PRUNED_BUDGET,
    PRUNED_BUDGET,
    PRUNED_GROUPS,
    SCHEDULED,
    SCHEDULED_GROUPS,
    SCHEDULED_WORKERS,
    STOCK_PRUNERS,
    WORKERS,
    budget_for,
    sampler_for,
    seeds_for,
)
from benchmarks.problems.families import published
from benchmarks.regret import Duel, Regrets, Side, final_ratio, quotient, regret_ratio, speed_up
from benchmarks.report.real_tables import NAMES, figure, mean_and_last
from benchmarks.report.tables import NOT_RUN, Table
from benchmarks.runs.pruning import FIXED_TRIALS, OUR_PRUNER

STOCK = {"median": "Median", "hyperband": "Hyperband", "halving": "Halving", "wilcoxon": "Wilcoxon"}


def side(group: str, pruner: str, budget: int = 0, workers: int = 1) -> Side:
    """By default, with the group's usual budget."""
    return Side(sampler_for(group), budget or budget_for(group), workers, pruner)


def whole_duel(regrets: Regrets, group: str, ours: Side, other: Side) -> Duel | None:
    """None while a side lacks some of its runs, since the tables do not show their number."""
    tasks = published(group)
    duel = regrets.duel(tasks, ours, other)
    return duel if duel and min(duel.run_counts()) >= len(tasks) * seeds_for(tasks) else None


def over_none(regrets: Regrets, group: str, pruner: str, *study: int) -> Duel | None:
    return whole_duel(regrets, group, side(group, pruner, *study), side(group, "none", *study))


def over_tpe(regrets: Regrets, group: str) -> tuple[str, Duel] | None:
    """TPE gets whichever pruner turned out best on these very runs."""
    ours = side(group, OUR_PRUNER)
    duels = {
        pruner: whole_duel(regrets, group, ours, ours._replace(method="tpe", variant=pruner))
        for pruner in ("none", *STOCK_PRUNERS[group])
    }
    if not all(duels.values()):
        return None
    best = max(duels, key=lambda pruner: regret_ratio(*duels[pruner].means()))
    return STOCK.get(best, "None"), duels[best]


def against_tpe(regrets: Regrets) -> Table:
    rows = [["Tasks", "TPE's best pruner", "Over that", "At the end", "Speed-up"]]
    for group in (*PRUNED_GROUPS, *EXAMPLE_FAMILIES):
        if found := over_tpe(regrets, group):
            name, duel = found
            rows.append([NAMES[group], name, *mean_and_last(duel), figure(duel, speed_up, 1)])
    return rows


def against_no_pruner(regrets: Regrets) -> Table:
    other_studies = f"With {WORKERS} workers", f"After {LONG_PRUNED_BUDGET}"
    rows = [["Tasks", "Mean", "At the end", *other_studies, "Best stock pruner's mean"]]
    for group in STOCK_PRUNERS:
        if ours := over_none(regrets, group, OUR_PRUNER):
            parallel = over_none(regrets, group, OUR_PRUNER, budget_for(group), WORKERS)
            long = over_none(regrets, group, OUR_PRUNER, LONG_PRUNED_BUDGET)
            lasts = (figure(duel, final_ratio) if duel else "" for duel in (ours, parallel, long))
            stock = {p: duel for p in STOCK if (duel := over_none(regrets, group, p))}
            best = min(stock, key=lambda name: regret_ratio(*stock[name].means()), default=None)
            other = f"{STOCK[best]}, {figure(stock[best])}" if best else NOT_RUN
            rows.append([NAMES[group], figure(ours), *lasts, other])
    return rows


def in_tune(regrets: Regrets) -> Table:
    peers = ["Over no scheduler", "Over ASHA", "At the end", "Over `OptunaSearch` with ASHA"]
    rows = [["Tasks", "Workers", *peers]]
    for group, workers in product(SCHEDULED_GROUPS, SCHEDULED_WORKERS):
        ours, *others = (Side(method, PRUNED_BUDGET, workers, v) for method, v in SCHEDULED)
        plain, asha, optuna = (whole_duel(regrets, group, ours, other) for other in others)
        if plain:
            cells = figure(plain), *mean_and_last(asha), figure(optuna)
            rows.append([NAMES[group], str(workers), *cells])
    return rows


def with_fixed_trials(regrets: Regrets) -> Table:
    heads = [f"{count} trials: {what}" for count in FIXED_TRIALS for what in ("steps", "regret")]
    rows = [["Tasks", *heads]]
    for group in PRUNED_GROUPS:
        cells = []
        for count in FIXED_TRIALS:
            ours, plain = (after_trials(regrets, group, p, count) for p in (OUR_PRUNER, "none"))
            if ours and plain:
                cells += [f"{ours[0] / plain[0]:.0%}", f"{quotient(ours[1], plain[1]):.2f}"]
        if over_none(regrets, group, OUR_PRUNER, LONG_PRUNED_BUDGET):
            rows.append([NAMES[group], *cells])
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
