"""Which runs make up each published result. Tuning uses other tasks, and seeds from 100 up."""

from __future__ import annotations

from collections.abc import Iterable

from benchmarks.problems import BOX_PROBLEMS, KINDS, SUITES
from benchmarks.problems.families import members, published
from benchmarks.runs import pruning, warm_starts
from benchmarks.runs.ablations import ABLATIONS
from benchmarks.runs.methods import PAPER_STRATEGIES
from benchmarks.runs.run import Run
from benchmarks.runs.scaling import GOALS

TABLE_2_PROBLEMS = ("p1", "p2", "p3", "p4", "p5")
# Near the paper's figure, so they need more seeds.
CLOSE_CELLS = (("minimize-sm", "p1"), ("minimize-cstv-local", "p1"), ("minimize-tv", "p3"))
OTHER_PROBLEMS = tuple(name for name in BOX_PROBLEMS if name not in TABLE_2_PROBLEMS)
SUITE_PROBLEMS = tuple(name for names in SUITES.values() for name in names)
KIND_PROBLEMS = tuple(name for names in KINDS.values() for name in names)
HISTORY_SIZES = (100, 1000, 5000)
WORKER_COUNTS = (1, 4, 16, 64)
SHORT, LONG = 100, 500

# The trials of a study, by group of families.
BUDGETS = {"everyday": 60, "recorded": 60, "trained": 60, "yahpo": SHORT, "tables": SHORT}
LONG_BUDGETS = {"everyday": 240, "recorded": LONG}
PRUNED_BUDGET = 30  # in full trainings
WARM_BUDGETS = {"everyday": 30, "recorded": 30, "yahpo": 50}
ABLATED_BUDGETS = {group: BUDGETS[group] for group in ("trained", "yahpo")}
TIMINGS = {
    "timing-reports": 2000,
    "timing-flags": 20,
    "timing-blocks": 500,
    "timing-ranges": 500,
    "timing-warm": 100,
}
EVERYDAY, RECORDED, TRAINED, YAHPO, TABLES = map(published, BUDGETS)
WITH_EPOCHS = TRAINED + published("lcbench")
WITH_RANGES = RECORDED + published("boosting") + published("svm")
WITH_OLDER_MODEL = published("deberta") + published("imagenet")


def first_of_each(group: str, count: int) -> list[str]:
    return [task for family in members(group) for task in published(family)[:count]]


def grid(
    methods: Iterable[str],
    problems: Iterable[str],
    seeds: int,
    budget: int,
    workers: int = 1,
    variants: Iterable[str] = ("",),
) -> list[Run]:
    return [
        Run(method, problem, seed, budget, workers, variant)
        for method in methods
        for problem in problems
        for variant in variants
        for seed in range(seeds)
    ]


def medians(tasks: Iterable[str]) -> list[Run]:
    return grid(["median"], tasks, 1, SHORT)


BOTH = ("miso", "tpe")
OURS = [f"minimize-{strategy}" for strategy in ("auto", *PAPER_STRATEGIES)]
EXPERIMENTS = {
    # The start of a long run serves as a short one.
    "everyday": medians(EVERYDAY) + grid(BOTH, EVERYDAY, 11, LONG_BUDGETS["everyday"]),
    "recorded": medians(RECORDED)
    + grid(BOTH, RECORDED, 16, BUDGETS["recorded"])
    + grid(BOTH, first_of_each("recorded", 1), 4, LONG_BUDGETS["recorded"]),
    "real": medians(TRAINED + YAHPO + TABLES)
    + grid(BOTH, TRAINED, 4, 60)
    + grid(BOTH, YAHPO, 5, SHORT)
    + grid(BOTH, TABLES, 10, SHORT)
    + grid(["gp"], TABLES, 3, SHORT)
    + grid(["gp"], TRAINED, 1, 60)
    + grid(["gp"], first_of_each("yahpo", 6), 1, SHORT)
    + grid(["smac"], TRAINED[::3], 1, 60)
    + grid(["smac"], first_of_each("yahpo", 3) + TABLES[:2], 1, SHORT),
    "workers": grid(BOTH, TRAINED, 1, 60, workers=8)
    + grid(BOTH, YAHPO, 1, SHORT, workers=8)
    + grid(BOTH, TABLES, 5, SHORT, workers=8)
    + grid(["gp"], TRAINED[::2], 1, 60, workers=8)
    + grid(["gp"], first_of_each("yahpo", 3) + TABLES, 1, SHORT, workers=8),
    "pruning": grid(BOTH, WITH_EPOCHS, 2, PRUNED_BUDGET, variants=pruning.PRUNERS)
    + grid(["tune-miso", "tune-optuna"], WITH_EPOCHS, 2, PRUNED_BUDGET, 8, ["asha"]),
    "warm": grid(["miso"], EVERYDAY, 11, WARM_BUDGETS["everyday"], variants=warm_starts.KINDS)
    + grid(["miso"], WITH_OLDER_MODEL, 16, WARM_BUDGETS["recorded"], variants=warm_starts.AGAIN)
    + grid(["miso"], YAHPO, 5, WARM_BUDGETS["yahpo"], variants=warm_starts.OTHERS),
    "recommend": grid(["recommend", "recommend-tpe"], RECORDED, 16, 60)
    + grid(["recommend"], EVERYDAY, 11, 60)
    + grid(["recommend"], TABLES, 50, 60)
    + grid(["recommend"], published("agents"), 80, 60, variants=["seeds"])
    + grid(["recommend"], WITH_RANGES, 12, 60, variants=["cut"])
    + grid(["recommend"], WITH_RANGES, 8, 60, variants=["whole"]),
    "ablations": [
        run
        for group, budget in ABLATED_BUDGETS.items()
        for run in grid(ABLATIONS, published(group), 1, budget)
    ],
    "functions": grid(["miso"], SUITE_PROBLEMS, 2, SHORT)
    + grid(["tpe"], SUITE_PROBLEMS, 10, SHORT)
    + grid(["gp"], SUITE_PROBLEMS, 1, SHORT),
    "kinds": grid(BOTH, KIND_PROBLEMS, 4, SHORT) + grid(["gp"], KIND_PROBLEMS, 3, SHORT),
    "paper": grid([*OURS, "ga"], TABLE_2_PROBLEMS, 3, LONG)
    + [run for method, problem in CLOSE_CELLS for run in grid([method], [problem], 10, LONG)]
    + grid(["minimize-auto", "minimize-cstv-local"], OTHER_PROBLEMS, 1, LONG)
    + grid(["nomad", "tpe", "cmaes", "random", "ga"], BOX_PROBLEMS, 3, LONG),
    "timing": [
        Run(method, "timing", 0, size)
        for size in HISTORY_SIZES
        for method in (*BOTH, "gp")
        if method != "gp" or size <= 1000
    ]
    + [Run(method, case, 0, size) for case, size in TIMINGS.items() for method in BOTH]
    + [Run("miso", "timing-warm-start-up", 0, 2)],
    "scaling": [
        run
        for workers in WORKER_COUNTS
        for run in grid(["tune-miso", "tune-optuna"], GOALS, 3, LONG, workers)
    ],
}
