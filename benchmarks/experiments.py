"""Which runs make up each published result. Tuning uses seeds from 100 up, publishing 0 to 19."""

from __future__ import annotations

from collections.abc import Iterable

from benchmarks.ablations import ABLATIONS
from benchmarks.cache import Run
from benchmarks.problems import BOX_PROBLEMS, KINDS, SUITES
from benchmarks.scaling import GOALS

PAPER_STRATEGIES = ("cs", "cstv-local", "cstv-orbit", "cstv", "tv", "sm", "rs", "ei", "so-mi")
TABLE_2_PROBLEMS = ("p1", "p2", "p3", "p4", "p5")
OTHER_PROBLEMS = tuple(name for name in BOX_PROBLEMS if name not in TABLE_2_PROBLEMS)
SUITE_PROBLEMS = tuple(name for names in SUITES.values() for name in names)
KIND_PROBLEMS = tuple(name for names in KINDS.values() for name in names)
ABLATION_PROBLEMS = (
    *SUITES["paper"][9:],
    *SUITES["tables"],
    *SUITES["mixint"][::8],
    *SUITES["mixint"][3::8],
    *SUITES["mixint"][5::8],
    *SUITES["mixint"][6::8],
    "svr",
    "kernel-ridge",
)
ABLATION_SEEDS = 3
HISTORY_SIZES = (100, 1000, 5000)
WORKER_COUNTS = (1, 4, 16, 64)
SHORT, LONG = 100, 500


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
    "default": grid(["miso", "tpe"], SUITE_PROBLEMS, 10, SHORT)
    + grid(["gp"], SUITE_PROBLEMS, 5, SHORT)
    # Noise makes these curves far less certain than the others.
    + grid(["miso", "tpe"], SUITES["tables"], 20, SHORT)
    + grid(["gp"], SUITES["tables"], 10, SHORT),
    "workers": grid(["miso", "tpe"], SUITE_PROBLEMS, 10, SHORT, workers=8)
    + grid(["gp"], SUITE_PROBLEMS, 5, SHORT, workers=8),
    "kinds": grid(["miso", "tpe"], KIND_PROBLEMS, 10, SHORT)
    + grid(["gp"], KIND_PROBLEMS, 5, SHORT),
    "paper": grid([*OURS, "ga"], TABLE_2_PROBLEMS, 20, LONG)
    + grid([*OURS, "ga"], OTHER_PROBLEMS, 3, LONG)
    + grid(["nomad", "tpe", "cmaes", "random"], BOX_PROBLEMS, 3, LONG)
    + grid(["gp"], BOX_PROBLEMS, 3, SHORT),
    "ablations": grid(ABLATIONS, ABLATION_PROBLEMS, ABLATION_SEEDS, SHORT),
    "timing": [
        Run(method, "timing", 0, size)
        for size in HISTORY_SIZES
        for method in ("miso", "tpe", "gp")
        if method != "gp" or size <= 1000
    ],
    "scaling": [
        run
        for workers in WORKER_COUNTS
        for run in grid(["tune-miso", "tune-optuna"], GOALS, 6, LONG, workers)
    ],
}
