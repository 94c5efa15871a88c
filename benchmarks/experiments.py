"""Which runs make up each published result. Tuning uses other tasks, and seeds from 100 up."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from benchmarks.problems import BOX_PROBLEMS, KINDS, SUITES
from benchmarks.problems.families import members, published
from benchmarks.runs import costs, mishaps, noisy_limits, pruning, rules
from benchmarks.runs.methods import PAPER_STRATEGIES
from benchmarks.runs.run import Run

TABLE_2_PROBLEMS = ("p1", "p2", "p3", "p4", "p5")
OTHER_PROBLEMS = tuple(name for name in BOX_PROBLEMS if name not in TABLE_2_PROBLEMS)
PROBLEMS_6_TO_15 = tuple(f"p{number}" for number in range(6, 16))
SUITE_PROBLEMS = tuple(name for names in SUITES.values() for name in names)
HISTORY_SIZES = (100, 1000, 5000)
SHORT, LONG = 100, 500

# The trials of a study, by group of families.
BUDGETS = {"everyday": 60, "recorded": 60, "trained": 60, "yahpo": SHORT, "tables": SHORT}
LONG_BUDGETS = {"everyday": 240, "recorded": LONG}
PRUNED_BUDGET, LONG_PRUNED_BUDGET = 30, 100  # in full trainings
WARM_BUDGETS = {"everyday": 30, "recorded": 30, "yahpo": 50}
PARALLEL_GROUPS, WORKERS = ("everyday", "recorded", "yahpo"), 8
SPLIT_GROUPS = ("everyday", "recorded", "yahpo")  # their families are reported too
RUNS, GP_SEEDS = 200, 3  # on each side of a comparison with TPE, and for each task of GPSampler
TIMINGS = {
    "timing-reports": 2000,
    "timing-flags": 20,
    "timing-blocks": 500,
    "timing-ranges": 500,
    "timing-warm": 100,
}
EVERYDAY, RECORDED, TRAINED, YAHPO, TABLES = map(published, BUDGETS)
SCHEDULED_GROUPS, SCHEDULED_WORKERS = ("trained", "lcbench"), (4, 16)
# Each searcher with a scheduler. The first is ours.
SCHEDULED = (
    ("tune-miso", pruning.OUR_PRUNER),
    ("tune-miso", "none"),
    ("tune-miso", "asha"),
    ("tune-optuna", "asha"),
)
# Each group or family with its stock pruners. Recorded curves are drawn at random.
BY_RANK = ("median", "hyperband", "halving")
PRUNED_GROUPS = {"lcbench": BY_RANK, "trained": BY_RANK, "folds": ("median", "wilcoxon")}
CURVE_FAMILIES = members("curves")
EXAMPLE_FAMILIES, EXAMPLE_BUDGET = members("examples"), 20  # in full evaluations
STOCK_PRUNERS = {
    **PRUNED_GROUPS,
    **dict.fromkeys(EXAMPLE_FAMILIES, ("halving", "wilcoxon")),
    **dict.fromkeys(CURVE_FAMILIES, BY_RANK),
}
START_BUDGET = 30
WITH_DEFAULTS = ("trained", "boosting", "svm")
# Groups and families that are pooled, each with a kind of starting point.
START_STUDIES = (
    (WITH_DEFAULTS, "defaults"),
    *(((group,), kind) for group in ("yahpo", "recorded") for kind in ("good-start", "bad-start")),
)
GAIN_BUDGET = 40
# Each group or family with a kind of study whose true gain is known.
GAIN_STUDIES = (
    ("examples", "gain-examples"),
    ("examples", "gain-folds"),
    ("recorded", "gain"),
    ("tables", "gain"),
    ("lcbench", "gain-curves"),
    ("examples", "no-gain-examples"),
    ("examples", "no-gain-folds"),
    ("lcbench", "no-gain-curves"),
)
COST_BUDGET = 60
NOISY_LIMIT_BUDGET = 40
LOST_BUDGET, LOST_SEEDS = 60, 30
# Each problem in which trials are lost, with a number of workers.
LOST_STUDIES = (
    ("killed", 1),
    ("killed", 4),
    ("killed-midway", 1),
    ("timed-out", 1),
    ("slow-best", 4),
    ("unlucky-best", 1),
    ("doomed-best", 1),
    ("preempted", 1),
    ("slow-starters", 1),
)
# The kinds of study on each group. The models' loss alone is in the groups above.
COST_STUDIES = {
    "costed": ("limit", "front"),
    "measured": ("alone", "limit", "front"),
    "choices": ("limit", "front"),
    "kernels": ("alone",),
}
PUBLISHED_COSTS = {
    "measured": COST_STUDIES["measured"],
    "choices": ("limit",),
    "costed": COST_STUDIES["costed"],
    "kernels": ("alone", "allowed"),
}
WARM_STUDIES = {
    "everyday": ("again", "again-enqueued", "five", "reversed"),
    "recorded": ("again",),
    "yahpo": ("five", "five-enqueued"),
}
WITH_MISHAPS = published("lcbench-time")
WITH_RANGES = RECORDED + published("boosting") + published("svm")
WITH_OLDER_MODEL = published("deberta") + published("imagenet")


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


def enough(methods: Iterable[str], tasks: Sequence[str], budget: int, **options: Any) -> list[Run]:
    return grid(methods, tasks, seeds_for(tasks), budget, **options)


def seeds_for(tasks: Sequence[str]) -> int:
    return round(RUNS / len(tasks))


def against_peers(group: str) -> list[Run]:
    tasks, budget = published(group), BUDGETS[group]
    runs = enough(BOTH, tasks, LONG_BUDGETS[group]) if group in LONG_BUDGETS else []
    for part in members(group) if group in SPLIT_GROUPS else [group]:
        runs += enough(BOTH, published(part), budget)
    return medians(tasks) + runs + grid(["gp"], tasks, GP_SEEDS, budget)


def with_costs(group: str) -> list[Run]:
    tasks, kinds = published(group), PUBLISHED_COSTS[group]
    runs = enough(["miso"], tasks, COST_BUDGET, variants=kinds)
    runs += enough(["tpe"], tasks, COST_BUDGET, variants=[rules.peers_way(kind) for kind in kinds])
    for_gp = [kind for kind in kinds if kind not in rules.WAYS and group != "choices"]
    return runs + grid(["gp"], tasks, GP_SEEDS, COST_BUDGET, variants=for_gp)


def pooled(groups: Iterable[str]) -> list[str]:
    return [task for group in groups for task in published(group)]


def from_start(groups: Sequence[str], kind: str) -> list[Run]:
    tasks = pooled(groups)
    runs = medians(tasks) + enough(BOTH, tasks, START_BUDGET, variants=[kind])
    for_gp = [] if kind == "bad-start" else [kind]
    return runs + grid(["gp"], tasks, GP_SEEDS, START_BUDGET, variants=for_gp)


def sampler_for(group: str) -> str:
    return "random" if group in CURVE_FAMILIES else "miso"


def budget_for(group: str) -> int:
    """The usual compute of a pruned study, in full trials."""
    return EXAMPLE_BUDGET if group in EXAMPLE_FAMILIES else PRUNED_BUDGET


def with_pruners(group: str) -> list[Run]:
    """Ours, no pruner and the stock ones; and on the groups that are searched, TPE with each."""
    tasks, ours_and_none = published(group), (pruning.OUR_PRUNER, "none")
    sampler, budget, stock = [sampler_for(group)], budget_for(group), STOCK_PRUNERS[group]
    runs = enough(sampler, tasks, LONG_PRUNED_BUDGET, variants=ours_and_none)
    runs += enough(sampler, tasks, budget, workers=WORKERS, variants=ours_and_none)
    # Halving starts thousands of trials, which takes our sampler long.
    ours_too = [name for name in stock if name != "halving" or group in CURVE_FAMILIES]
    runs += enough(sampler, tasks, budget, variants=ours_too)
    if group in PRUNED_GROUPS:
        runs += enough(["tpe"], tasks, budget, variants=(*stock, "none"))
    return medians(tasks) + runs


def by_example(family: str) -> list[Run]:
    tasks, budget, others = published(family), budget_for(family), ("none", *STOCK_PRUNERS[family])
    runs = enough(["miso"], tasks, budget, variants=[pruning.OUR_PRUNER])
    return medians(tasks) + runs + enough(BOTH, tasks, budget, variants=others)


class Study(NamedTuple):
    """Where a part of the default is meant to help: a group, family or suite, or test problems."""

    where: str | tuple[str, ...]
    budget: int
    seeds: int = 0  # by default, enough
    workers: int = 1
    variant: str = ""

    @property
    def problems(self) -> Sequence[str]:
        if isinstance(self.where, str):
            return SUITES.get(self.where) or published(self.where)
        return self.where

    @property
    def seed_count(self) -> int:
        return self.seeds or seeds_for(self.problems)

    def runs(self, part: str) -> list[Run]:
        methods = "miso", f"miso-no-{part}"
        references = [] if self.variant in costs.PERCENTS else medians(self.problems)
        return references + grid(
            methods, self.problems, self.seed_count, self.budget, self.workers, [self.variant]
        )


ABLATION_STUDIES = {
    "design": [Study("recorded", 20, 40)],
    "start": [
        Study("trained", START_BUDGET, variant="defaults"),
        *(Study("yahpo", START_BUDGET, variant=kind) for kind in ("good-start", "bad-start")),
    ],
    "idle": [Study("recorded", 60), Study("yahpo", SHORT)],
    "branches": [Study(("many-models",), 40, 40)],
    "zoom": [Study(("p5-moved",), 100, 20), Study("recorded", 60)],
    "roughness": [Study("recorded", 60, 40), Study("yahpo", SHORT, 20)],
    "boldness": [Study("yahpo", SHORT, 20)],
    "trend": [Study(("layers", "branches"), 60, 20), Study("recorded", 60)],
    "waves": [Study((problem,), 200, 20) for problem in ("p1", "p1-moved")],
    "warp": [
        Study("mixint", SHORT, 5),
        Study("svm", 60),
        Study("recorded", 60, 40),
        Study("yahpo", SHORT),
    ],
    "tail": [Study(("divergence",), 40, 100)],
    "plateaus": [Study(("plateau",), 60, 100), Study("svm", 60)],
    "sizes": [Study(("sizes",), 40, 20)],
    "coordinate": [Study((problem,), LONG, 15) for problem in ("p3", "p3-moved", "p6-moved")],
    "density": [Study(("flat-rivals",), 150, 100), Study("models", SHORT)],
    "rival": [Study(("deeper-basin",), 200, 40), Study(("late-bloomer",), 150, 40)],
    "spread": [Study(("deeper-basin",), 200, 60)],
    "stalls": [Study("everyday", LONG_BUDGETS["everyday"])],
    "doubt": [Study(("bug",), 60, 20)],
    "forecasts": [
        Study(tuple(KINDS["pruned"]), 60, 20),
        *(
            Study("lcbench", PRUNED_BUDGET, variant=pruner)
            for pruner in (pruning.OUR_PRUNER, "median", "hyperband")
        ),
    ],
    "running": [
        Study("svm", 80, 100, 16),
        Study("yahpo", SHORT, 20, WORKERS),
        Study(("layers", "branches"), SHORT, 20, 16),
    ],
    "risk": [Study(("memory-edge", "memory-product"), 60, 20), Study("imagenet", 60)],
    "rules": [Study(("heads",), 80, 40), Study("kernels", COST_BUDGET, variant="alone")],
    "doomed": [Study(("doomed-best",), LOST_BUDGET, LOST_SEEDS)],
    "deaths": [Study(("killed",), LOST_BUDGET, LOST_SEEDS)],
    "stops": [Study((p,), LOST_BUDGET, LOST_SEEDS) for p in ("timed-out", "slow-starters")],
    "retry": [Study(("unlucky-best",), LOST_BUDGET, LOST_SEEDS)],
    "constraint-warp": [Study("measured", COST_BUDGET, variant="limit")],
    "steep-warps": [Study("measured", COST_BUDGET, variant=kind) for kind in ("limit", "front")],
    "pull": [
        Study("yahpo", 50, variant="five"),
        Study("everyday", 30, 33, variant="again"),
        *(Study(family, 30, 100, variant="again") for family in ("deberta", "imagenet")),
    ],
}

BOTH = ("miso", "tpe")
OURS = [f"minimize-{strategy}" for strategy in ("auto", *PAPER_STRATEGIES)]
EXPERIMENTS = {
    **{group: against_peers(group) for group in BUDGETS},
    **{group: with_costs(group) for group in PUBLISHED_COSTS},
    "starts": [run for study in START_STUDIES for run in from_start(*study)],
    "gains": [
        run
        for group, kind in GAIN_STUDIES
        for run in enough(["recommend"], published(group), GAIN_BUDGET, variants=[kind])
    ],
    "lost": enough(BOTH, WITH_MISHAPS, LOST_BUDGET, variants=mishaps.PERCENTS),
    "workers": [
        run
        for group in PARALLEL_GROUPS
        for run in enough(BOTH, published(group), BUDGETS[group], workers=WORKERS)
    ],
    **{f"pruning-{group}": with_pruners(group) for group in PRUNED_GROUPS},
    "pruning-curves": [run for family in CURVE_FAMILIES for run in with_pruners(family)],
    "pruning-examples": [run for family in EXAMPLE_FAMILIES for run in by_example(family)],
    "scheduling": [
        run
        for tasks in map(published, SCHEDULED_GROUPS)
        for workers in SCHEDULED_WORKERS
        for method, scheduler in SCHEDULED
        for run in enough([method], tasks, PRUNED_BUDGET, workers=workers, variants=[scheduler])
    ],
    "warm": [
        run
        for group, tasks in (
            ("everyday", EVERYDAY),
            ("recorded", WITH_OLDER_MODEL),
            ("yahpo", YAHPO),
        )
        for run in enough(["miso"], tasks, WARM_BUDGETS[group], variants=WARM_STUDIES[group])
    ],
    "recommend": grid(["recommend"], RECORDED, 16, 60)
    + enough(["recommend"], EVERYDAY, 60)
    + enough(["recommend"], TABLES, 60)
    + grid(["recommend"], published("agents"), 80, 60, variants=["seeds"])
    + grid(["recommend"], WITH_RANGES, 12, 60, variants=["cut"])
    + grid(["recommend"], WITH_RANGES, 8, 60, variants=["whole"])
    + enough(["recommend"], published("costed"), NOISY_LIMIT_BUDGET, variants=noisy_limits.NOISE),
    "ablations": [
        run for part, studies in ABLATION_STUDIES.items() for s in studies for run in s.runs(part)
    ],
    "functions": grid(["miso"], SUITE_PROBLEMS, 5, SHORT)
    + grid(["tpe"], SUITE_PROBLEMS, 10, SHORT)
    + grid(["gp"], SUITE_PROBLEMS, 5, SHORT),
    "paper": grid([*OURS, "ga"], TABLE_2_PROBLEMS, 20, LONG)
    + grid(OURS, PROBLEMS_6_TO_15, 5, LONG)
    + grid(["minimize-auto", "minimize-cstv-local"], OTHER_PROBLEMS, 5, LONG)
    + grid(["nomad", "tpe", "cmaes", "random", "ga"], BOX_PROBLEMS, 3, LONG),
    "timing": [
        Run(method, "timing", 0, size)
        for size in HISTORY_SIZES
        for method in (*BOTH, "gp")
        if method != "gp" or size <= 1000
    ]
    + [Run(method, case, 0, size) for case, size in TIMINGS.items() for method in BOTH],
}
