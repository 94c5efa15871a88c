"""The kinds of study on which a change is judged, on tuning tasks and test problems."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.experiments import (
    BUDGETS,
    COST_BUDGET,
    COST_STUDIES,
    EXAMPLE_BUDGET,
    LONG_BUDGETS,
    LOST_BUDGET,
    LOST_STUDIES,
    PRUNED_BUDGET,
    START_BUDGET,
    WARM_BUDGETS,
    WORKERS,
)
from benchmarks.problems import KINDS
from benchmarks.problems.families import tuning
from benchmarks.problems.traps import TRAPS
from benchmarks.runs import costs, mishaps, rules, warm_starts
from benchmarks.runs.pruning import OUR_PRUNER


class Part(NamedTuple):
    """Tasks that are run alike, with this many seeds in each round."""

    tasks: Sequence[str]
    budget: int
    seeds: int
    variant: str = ""
    workers: int = 1
    method: str = "miso"

    @property
    def stores_regret(self) -> bool:
        return self.variant in (*costs.PERCENTS, *rules.WAYS, *mishaps.PERCENTS)

    @property
    def suits_peers(self) -> bool:
        return self.method == "miso" and self.variant not in (*warm_starts.KINDS, OUR_PRUNER)


def whole(group: str, seeds: int, workers: int = 1) -> Part:
    return Part(tuning(group), BUDGETS[group], seeds, workers=workers)


def lost_trials(workers: int) -> Part:
    problems = [problem for problem, count in LOST_STUDIES if count == workers]
    return Part(problems, LOST_BUDGET, 6, workers=workers)


COST_SEEDS = {"costed": 1, "measured": 1, "choices": 2, "kernels": 4}
PARTS = {
    "everyday": whole("everyday", 2),
    "everyday-long": Part(tuning("svm"), LONG_BUDGETS["everyday"], 1),
    "recorded": whole("recorded", 4),
    "recorded-long": Part(tuning("deepar"), LONG_BUDGETS["recorded"], 2),
    "yahpo": whole("yahpo", 1),
    "tables": whole("tables", 6),
    "trained": whole("trained", 1),
    "defaults": Part(tuning("trained") + tuning("svm"), START_BUDGET, 1, "defaults"),
    **{
        kind: Part(tuning("yahpo"), START_BUDGET, 1, kind)
        for kind in ("good-start", "random-start", "bad-start")
    },
    "workers": whole("recorded", 3, WORKERS),
    "median": Part(tuning("lcbench"), PRUNED_BUDGET, 4, "median"),
    "hyperband": Part(tuning("lcbench"), PRUNED_BUDGET, 4, "hyperband"),
    "pruner": Part(tuning("lcbench"), PRUNED_BUDGET, 4, OUR_PRUNER),
    "pruner-trained": Part(tuning("trained"), PRUNED_BUDGET, 1, OUR_PRUNER),
    "pruner-folds": Part(tuning("folds"), PRUNED_BUDGET, 1, OUR_PRUNER),
    "pruner-curves": Part(tuning("curves"), PRUNED_BUDGET, 4, OUR_PRUNER, method="random"),
    "pruner-examples": Part(tuning("examples"), EXAMPLE_BUDGET, 4, OUR_PRUNER),
    "asha": Part(tuning("lcbench"), PRUNED_BUDGET, 2, "asha", WORKERS, "tune-miso"),
    "scheduler": Part(tuning("lcbench"), PRUNED_BUDGET, 4, OUR_PRUNER, 16, "tune-miso"),
    "warm-again": Part(tuning("everyday"), WARM_BUDGETS["everyday"], 1, "again"),
    "warm-five": Part(tuning("yahpo"), WARM_BUDGETS["yahpo"], 1, "five"),
    **{
        f"{group}-{kind}": Part(tuning(group), COST_BUDGET, COST_SEEDS[group], kind)
        for group, kinds in COST_STUDIES.items()
        for kind in kinds
    },
    **{
        f"kernels-{way}": Part(tuning("kernels"), COST_BUDGET, COST_SEEDS["kernels"], way)
        for way in rules.WAYS
    },
    **{name: Part(tuning("lcbench-time"), LOST_BUDGET, 4, name) for name in mishaps.PERCENTS},
    "lost": lost_trials(workers=1),
    "lost-workers": lost_trials(workers=4),
    "crashing": Part([*KINDS["crashing"], "heads"], LOST_BUDGET, 8),
    "conditional": Part(KINDS["conditional"], 60, 3),
    "traps": Part([name for name in TRAPS if name != "heads"], 60, 2),
    "paper": Part(["p2-moved", "p5-moved"], 200, 3, method="minimize-cstv-local"),
}
