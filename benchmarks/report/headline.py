"""The studies of the README's table: common jobs, whether our lead on them is small or large."""

from __future__ import annotations

from benchmarks.experiments import BUDGETS, WITH_DEFAULTS
from benchmarks.regret import CostRegrets, Regrets
from benchmarks.report.cost_tables import cost_duel
from benchmarks.report.pruner_tables import over_tpe
from benchmarks.report.real_tables import figure, plain_duel, start_duel
from benchmarks.report.tables import Table

PRUNED_JOBS = {
    "trained": "LightGBM or a small network, by epochs",
    "folds": "XGBoost or an SVM, by five folds",
    "pipelines": "Prompts or retrieval, by examples",
}


def table(regrets: Regrets, with_cost: CostRegrets) -> Table:
    duels = {
        "A small model, from its library's defaults": start_duel(
            regrets, WITH_DEFAULTS, "defaults", "tpe"
        )
    }
    for group, job in PRUNED_JOBS.items():
        found = over_tpe(regrets, group)
        duels[f"{job}, with pruning"] = found[1] if found else None
    duels["A large model with noisy scores"] = plain_duel(
        regrets, "recorded", "tpe", BUDGETS["recorded"]
    )
    duels["A vector index or a translation model, under a limit"] = cost_duel(
        with_cost, "measured", "limit", "tpe"
    )
    rows = ([job, figure(duel)] for job, duel in duels.items() if duel)
    return [["You tune", "Our regret over TPE's"], *rows]
