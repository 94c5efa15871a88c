"""The studies of the README's table. They cover the small leads and the large ones."""

from __future__ import annotations

from benchmarks.experiments import BUDGETS, PRUNED_GROUPS
from benchmarks.regret import CostRegrets, Regrets
from benchmarks.report.cost_tables import STUDIES, cost_duel
from benchmarks.report.pruner_tables import over_tpe
from benchmarks.report.real_tables import NAMES, mean_and_last, plain_duel
from benchmarks.report.tables import Table

WITH_ONE_SCORE = ("trained", "recorded")
WITH_A_COST = (
    ("measured", "alone"),
    ("measured", "limit"),
    ("measured", "front"),
    ("costed", "front"),
)


def table(regrets: Regrets, with_cost: CostRegrets) -> Table:
    rows = [["Tasks", "Study", "Our regret over TPE's", "At the end"]]
    for group in PRUNED_GROUPS:
        if found := over_tpe(regrets, group):
            rows.append([NAMES[group], "With pruning", *mean_and_last(found[1])])
    for group in WITH_ONE_SCORE:
        duel = plain_duel(regrets, group, "tpe", BUDGETS[group])
        rows.append([NAMES[group], STUDIES["alone"], *mean_and_last(duel)])
    for group, kind in WITH_A_COST:
        duel = cost_duel(with_cost, group, kind, "tpe")
        rows.append([NAMES[group], STUDIES[kind], *mean_and_last(duel)])
    return rows
