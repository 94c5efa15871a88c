"""Run one Optuna study on a problem, with simulated workers, and reduce it to a curve."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from benchmarks.problems.base import TRUTH, Problem


def durations(seed: int) -> Iterator[float]:
    """Uneven trial lengths with mean 1: the slowest tenth take over 7 times the fastest tenth."""
    rng = np.random.default_rng([seed, 2])
    while True:
        yield float(rng.lognormal(-0.32, 0.8))


def run_study(
    problem: Problem, sampler: optuna.samplers.BaseSampler, seed: int, budget: int, workers: int
) -> list[FrozenTrial]:
    """The trials in the order in which they finished."""
    study = optuna.create_study(
        study_name=f"seed-{seed}",  # Hyperband derives its brackets from the name
        sampler=sampler,
        pruner=problem.pruner(),
        directions=["minimize"] * len(problem.reference_point or [0]),
    )
    objective, lengths = problem.objective(seed), durations(seed)
    running: list[tuple[float, int, Any]] = []
    finished: list[FrozenTrial] = []
    now = 0.0
    while len(finished) < budget:
        while len(running) < workers and len(running) + len(finished) < budget:
            trial = study.ask()
            try:
                value = objective(trial)
            except optuna.TrialPruned:
                value = None
            heapq.heappush(running, (now + next(lengths), trial.number, value))
        now, number, value = heapq.heappop(running)
        finished.append(study.tell(number, value, TrialState.PRUNED if value is None else None))
    return finished


def best_so_far(trials: Sequence[FrozenTrial]) -> list[float]:
    """After each trial, the noise-free value of the feasible trial that looks best."""
    curve, observed, truth = [], math.inf, math.inf
    for trial in trials:
        feasible = all(value <= 0 for value in trial.constraints.values())
        if trial.state == TrialState.COMPLETE and feasible and trial.values[0] < observed:
            observed = trial.values[0]
            truth = trial.user_attrs.get(TRUTH, observed)
        curve.append(truth)
    return curve


def coverage(trials: Sequence[FrozenTrial]) -> dict[str, float]:
    """How many values had a prediction, and how many of them lay within two deviations of it."""
    pairs = [(t.value, t.system_attrs.get("miso:note", {})) for t in trials if t.value is not None]
    hits = [
        abs(y - n["predicted"][0]) <= 2 * n["deviation"][0] for y, n in pairs if "deviation" in n
    ]
    return {"predicted": len(hits), "covered": sum(hits)} if hits else {}


def negative_hypervolumes(trials: Sequence[FrozenTrial], reference: Sequence[float]) -> list[float]:
    from pymoo.indicators.hv import HV

    indicator = HV(ref_point=np.array(reference))
    values = np.array([trial.values for trial in trials])
    return [-float(indicator(values[: i + 1])) for i in range(len(values))]
