"""Which runs make up each published result. Tuning uses other tasks, and seeds from 100 up."""

from __future__ import annotations

from collections.abc import Iterable

from benchmarks.ablations import ABLATIONS
from benchmarks.cache import Run
from benchmarks.problems import BOX_PROBLEMS, KINDS, REAL_FAMILIES, SUITES
from benchmarks.scaling import GOALS
from benchmarks.warm_starts import KINDS as WARM_KINDS

PAPER_STRATEGIES = ("cs", "cstv-local", "cstv-orbit", "cstv", "tv", "sm", "rs", "ei", "so-mi")
TABLE_2_PROBLEMS = ("p1", "p2", "p3", "p4", "p5")
# Near the paper's figure, so they need more seeds.
CLOSE_CELLS = (("minimize-sm", "p1"), ("minimize-cstv-local", "p1"), ("minimize-tv", "p3"))
OTHER_PROBLEMS = tuple(name for name in BOX_PROBLEMS if name not in TABLE_2_PROBLEMS)
SUITE_PROBLEMS = tuple(name for names in SUITES.values() for name in names)
KIND_PROBLEMS = tuple(name for names in KINDS.values() for name in names)
HISTORY_SIZES = (100, 1000, 5000)
WORKER_COUNTS = (1, 4, 16, 64)
SHORT, LONG = 100, 500

TRAINED, LCBENCH, TABLES = (REAL_FAMILIES[name] for name in ("trained", "lcbench", "tables"))
YAHPO_FAMILIES = ("lcbench", "xgboost", "rpart")
YAHPO = [task for family in YAHPO_FAMILIES for task in REAL_FAMILIES[family]]
BUDGETS = {family: 60 if family == "trained" else SHORT for family in REAL_FAMILIES}
PRUNED_BUDGET = 30  # in full trainings
WARM_BUDGETS = {"trained": 30, "yahpo": 50}
TIMINGS = {"timing-reports": 2000, "timing-flags": 20, "timing-warm": 100}


def first_of_yahpo(count: int) -> list[str]:
    return [task for family in YAHPO_FAMILIES for task in REAL_FAMILIES[family][:count]]


def varied(tasks: Iterable[str], *variants: str) -> list[str]:
    return [f"{task}+{variant}" for task in tasks for variant in variants]


def grid(
    methods: Iterable[str], problems: Iterable[str], seeds: int, budget: int, workers: int = 1
) -> list[Run]:
    return [
        Run(method, problem, seed, budget, workers)
        for method in methods
        for problem in problems
        for seed in range(seeds)
    ]


OURS = [f"minimize-{strategy}" for strategy in ("auto", *PAPER_STRATEGIES)]
EXPERIMENTS = {
    "real": grid(["median"], [*TRAINED, *YAHPO, *TABLES], 1, SHORT)
    + grid(["miso", "tpe"], TRAINED, 4, 60)
    + grid(["miso", "tpe"], YAHPO, 5, SHORT)
    + grid(["miso", "tpe", "gp"], TABLES, 10, SHORT)
    + grid(["gp"], TRAINED, 1, 60)
    + grid(["gp"], first_of_yahpo(6), 1, SHORT)
    + grid(["smac"], TRAINED[::3], 1, 60)
    + grid(["smac"], first_of_yahpo(3) + TABLES[:2], 1, SHORT),
    "workers": grid(["miso", "tpe"], TRAINED, 1, 60, workers=8)
    + grid(["miso", "tpe"], YAHPO, 1, SHORT, workers=8)
    + grid(["miso", "tpe"], TABLES, 1, SHORT, workers=8)
    + grid(["gp"], TRAINED[::2], 1, 60, workers=8)
    + grid(["gp"], first_of_yahpo(3) + TABLES, 1, SHORT, workers=8),
    "pruning": grid(["miso", "tpe"], varied(TRAINED, "median", "hyperband"), 2, PRUNED_BUDGET)
    + grid(["miso", "tpe"], varied(LCBENCH, "median", "hyperband"), 2, PRUNED_BUDGET)
    + grid(["tune-miso", "tune-optuna"], varied(TRAINED + LCBENCH, "asha"), 2, PRUNED_BUDGET, 8),
    "warm": grid(["miso"], varied(TRAINED, *WARM_KINDS), 2, WARM_BUDGETS["trained"])
    + grid(["miso"], varied(YAHPO, *WARM_KINDS), 2, WARM_BUDGETS["yahpo"]),
    "ablations": grid(ABLATIONS, TRAINED, 1, 60) + grid(ABLATIONS, YAHPO, 1, SHORT),
    "functions": grid(["miso"], SUITE_PROBLEMS, 2, SHORT)
    + grid(["tpe"], SUITE_PROBLEMS, 10, SHORT)
    + grid(["gp"], SUITE_PROBLEMS, 1, SHORT),
    "kinds": grid(["miso", "tpe"], KIND_PROBLEMS, 4, SHORT) + grid(["gp"], KIND_PROBLEMS, 3, SHORT),
    "paper": grid([*OURS, "ga"], TABLE_2_PROBLEMS, 3, LONG)
    + [run for method, problem in CLOSE_CELLS for run in grid([method], [problem], 10, LONG)]
    + grid(["minimize-auto", "minimize-cstv-local"], OTHER_PROBLEMS, 1, LONG)
    + grid(["nomad", "tpe", "cmaes", "random", "ga"], BOX_PROBLEMS, 3, LONG),
    "timing": [
        Run(method, "timing", 0, size)
        for size in HISTORY_SIZES
        for method in ("miso", "tpe", "gp")
        if method != "gp" or size <= 1000
    ]
    + [Run(method, case, 0, size) for case, size in TIMINGS.items() for method in ("miso", "tpe")]
    + [Run("miso", "timing-warm-start-up", 0, 2)],
    "scaling": [
        run
        for workers in WORKER_COUNTS
        for run in grid(["tune-miso", "tune-optuna"], GOALS, 3, LONG, workers)
    ],
}
