"""The studies of the README's table and picture. They cover the small leads and the large ones."""

from __future__ import annotations

from typing import NamedTuple

from benchmarks.cache import Cache
from benchmarks.experiments import BUDGETS, COST_BUDGET
from benchmarks.problems.families import published
from benchmarks.regret import CostRegrets, Duel, Regrets, Side
from benchmarks.report.real_tables import figure
from benchmarks.report.tables import Table
from benchmarks.runs.rules import peers_way


class Headline(NamedTuple):
    tasks: str
    study: str
    title: str  # a shorter one, for the picture
    group: str
    variant: str = ""

    def duel(self, cache: Cache, peer: str) -> Duel | None:
        regrets = CostRegrets(cache) if self.variant else Regrets(cache)
        budget = COST_BUDGET if self.variant else BUDGETS[self.group]
        ours = Side("miso", budget, variant=self.variant)
        theirs = Side(peer, budget, variant=peers_way(self.variant))
        return regrets.duel(published(self.group), ours, theirs)


SYSTEMS = "Measured vector indexes and translation models"
HEADLINES = [
    Headline(
        "Noisy recorded runs of expensive models", "One score", "Noisy recorded runs", "recorded"
    ),
    Headline(
        "XGBoost, SVMs and a choice of models, really trained",
        "One score",
        "XGBoost, SVMs and more",
        "everyday",
    ),
    Headline(
        "LightGBM and small networks, really trained",
        "One score",
        "LightGBM and networks",
        "trained",
    ),
    Headline(
        "XGBoost, and YAHPO Gym's smooth models of training",
        "A limit on size or time",
        "Models under a limit",
        "costed",
        "limit",
    ),
    Headline(SYSTEMS, "A limit on recall or time", "Systems under a limit", "measured", "limit"),
    Headline(SYSTEMS, "Two objectives", "Systems, two objectives", "measured", "front"),
    Headline(
        "Measured GPU kernels",
        "Rules between parameters",
        "GPU kernels with rules",
        "kernels",
        "allowed",
    ),
]


def table(cache: Cache) -> Table:
    rows = [["Tasks", "Study", "Our regret over TPE's", "Over GPSampler's"]]
    for line in HEADLINES:
        rows.append([line.tasks, line.study, *(figure(line.duel(cache, p)) for p in ("tpe", "gp"))])
    return rows
