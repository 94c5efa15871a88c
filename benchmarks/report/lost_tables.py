"""The tables on trials that give no result, as rows of text."""

from __future__ import annotations

import numpy as np

from benchmarks.cache import Cache
from benchmarks.experiments import BOTH, LOST_BUDGET, LOST_STUDIES, WITH_MISHAPS
from benchmarks.regret import CostRegrets, LostTrials, Side, final_ratio
from benchmarks.report.real_tables import EVIDENCE, evidence, figure
from benchmarks.report.tables import Table

MISHAPS = {
    "killed": "The dearest 60% are killed, and stay running",
    "timed-out": "The dearest 60% report until their time is up",
    "preempted": "A quarter fail at random",
}
PROBLEMS = {
    "killed": "Wide models are best, but are killed and stay running",
    "killed-midway": "The same, after some reports",
    "timed-out": "They report, and are pruned when their time is up",
    "slow-best": "They take ten times as long, and finish",
    "unlucky-best": "Four integers; the best point's first run fails",
    "doomed-best": "The best-looking combinations of two integers always fail",
    "preempted": "A quarter fail at random",
    "slow-starters": "Slow starters win, under `MedianPruner`",
}


def on_real_tasks(cache: Cache) -> Table:
    rows = [["Trials", EVIDENCE, "Over TPE", "At the last trial", "We lose", "TPE loses"]]
    for mishap, title in MISHAPS.items():
        sides = [Side(method, LOST_BUDGET, variant=mishap) for method in BOTH]
        if duel := CostRegrets(cache).duel(WITH_MISHAPS, *sides):
            lost = (
                f"{mean[0]:.0f}" for mean in LostTrials(cache).duel(WITH_MISHAPS, *sides).means()
            )
            rows.append([title, evidence(duel), figure(duel), figure(duel, final_ratio), *lost])
    return rows


def on_test_problems(cache: Cache) -> Table:
    rows = [["Problem", "Workers", "Our gap", "TPE's gap", "We lose", "TPE loses"]]
    for problem, workers in LOST_STUDIES:
        sides = [cache.select(method, problem, LOST_BUDGET, workers).values() for method in BOTH]
        if all(sides):
            gaps = (f"{np.median([run['steps'][-1][1] for run in runs]):.2g}" for runs in sides)
            lost = (f"{np.median([run.get('lost', 0) for run in runs]):g}" for runs in sides)
            rows.append([PROBLEMS[problem], str(workers), *gaps, *lost])
    return rows
