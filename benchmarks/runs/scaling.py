"""Simulated time for a Tune searcher to reach a fixed quality. No Ray cluster is started."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.problems import BOX_PROBLEMS
from benchmarks.runs.run import Outcome, Run
from benchmarks.runs.studies import durations

# About the median that TPE reaches in 100 sequential trials.
GOALS = {"p1-moved": -6.6, "p2-moved": 57.0, "p5-moved": -38.6, "p6-moved": -11.9}


def time_to_goal(run: Run, make_searcher: Callable[..., Any]) -> Outcome:
    """In mean trial lengths; infinite if the budget runs out first."""
    from ray import tune

    problem = BOX_PROBLEMS[run.problem]
    space = {
        f"z{i}": tune.randint(int(low), int(high) + 1) if whole else tune.uniform(low, high)
        for i, (low, high, whole) in enumerate(
            zip(problem.lower, problem.upper, problem.integrality, strict=True)
        )
    }
    searcher, values = make_searcher(space), []
    running: list[tuple[float, str, float]] = []
    lengths, now = durations(run.seed), 0.0
    for number in range(run.budget):
        config = searcher.suggest(str(number))
        value = problem.fun(np.array([config[name] for name in space], dtype=float))
        values.append(value)
        heapq.heappush(running, (now + next(lengths), str(number), value))
        if len(running) == run.workers:
            now, trial_id, value = heapq.heappop(running)
            if value <= GOALS[run.problem]:
                return Outcome(values, measures={"time": now})
            searcher.on_trial_complete(trial_id, result={"loss": value})
    return Outcome(values, measures={"time": math.inf})
