"""Run one Optuna study on a problem, with simulated workers, and reduce it to a curve."""

from __future__ import annotations

import heapq
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from benchmarks.problems import problem_named
from benchmarks.problems.base import SLOWDOWN, TRUTH, KilledError, Problem
from benchmarks.runs.run import Outcome, Run

EARLY_TRIALS = 20  # a sampler needs some to learn what cannot finish


def durations(seed: int) -> Iterator[float]:
    """Uneven trial lengths with mean 1: the slowest tenth take over 7 times the fastest tenth."""
    rng = np.random.default_rng([seed, 2])
    while True:
        yield float(rng.lognormal(-0.32, 0.8))


def outcome(run: Run, sampler: BaseSampler, enqueued: Sequence[Mapping[str, Any]] = ()) -> Outcome:
    problem, trials = problem_named(run.problem), run_study(run, sampler, enqueued)
    if problem.reference_point:
        return Outcome(values_of(trials), negative_hypervolumes(trials, problem.reference_point))
    failed = sum(trial.state == TrialState.FAIL for trial in trials[30:])
    measures = coverage(trials) | ({"failed_after_30": failed} if failed else {})
    return judged(run, trials, measures | late_losses(trials))


def is_lost(trial: FrozenTrial) -> bool:
    return trial.state != TrialState.COMPLETE


def late_losses(trials: Sequence[FrozenTrial]) -> dict[str, float]:
    """How many trials gave no result, but for the early ones."""
    lost = sum(is_lost(trial) for trial in trials if trial.number >= EARLY_TRIALS)
    return {"lost": lost} if lost else {}


def judged(run: Run, trials: Sequence[FrozenTrial], measures: Mapping[str, float]) -> Outcome:
    """After each trial, the value of the feasible trial that looks best."""
    judge = problem_named(run.problem).afresh
    curve, afresh = np.full((2, len(trials)), math.inf)
    observed = math.inf
    for i, trial in enumerate(trials):
        feasible = all(value <= 0 for value in trial.constraints.values())
        real = trial.user_attrs.get(TRUTH) != math.inf  # no user would ship a bug
        if trial.state == TrialState.COMPLETE and feasible and real and trial.value < observed:
            observed = trial.value
            curve[i:] = trial.user_attrs.get(TRUTH, observed)
            afresh[i:] = np.fmin(judge(trial.params), math.inf) if judge else math.inf
    return Outcome(values_of(trials), curve.tolist(), afresh.tolist() if judge else (), measures)


def values_of(trials: Sequence[FrozenTrial]) -> list[float]:
    return [value for trial in trials for value in trial.values or [math.nan]]


def run_study(
    run: Run,
    sampler: BaseSampler,
    enqueued: Sequence[Mapping[str, Any]] = (),
    problem: Problem | None = None,
) -> list[FrozenTrial]:
    """The trials in the order in which they ended. `problem` stands in for the run's own."""
    problem, seed = problem or problem_named(run.problem), run.own_seed
    study = optuna.create_study(
        study_name=f"seed-{seed}",  # Hyperband derives its brackets from the name
        sampler=sampler,
        pruner=problem.pruner(),
        directions=["minimize"] * problem.n_objectives,
    )
    for params in enqueued:
        study.enqueue_trial(dict(params))
    objective, lengths = problem.objective(seed), durations(seed)
    running: list[tuple[float, int, Any, TrialState | None]] = []
    finished: list[FrozenTrial] = []
    now = 0.0
    while len(finished) < run.budget:
        while len(running) < run.workers and len(running) + len(finished) < run.budget:
            trial = study.ask()
            try:
                value, state = objective(trial), None
            except optuna.TrialPruned:
                value, state = None, TrialState.PRUNED
            except KilledError:
                value, state = None, TrialState.RUNNING
            length = next(lengths) * trial.user_attrs.get(SLOWDOWN, 1)
            heapq.heappush(running, (now + length, trial.number, value, state))
        now, number, value, state = heapq.heappop(running)
        if state == TrialState.RUNNING:
            finished.append(study.get_trials(deepcopy=False)[number])
        else:
            finished.append(study.tell(number, value, state))
    return finished


def coverage(trials: Sequence[FrozenTrial]) -> dict[str, float]:
    """How many values had a prediction, and how many of them lay within two deviations of it."""
    notes = [t.system_attrs.get("miso:note", {}) for t in trials]
    notes = [json.loads(note) if isinstance(note, str) else note for note in notes]
    pairs = [(t.value, note) for t, note in zip(trials, notes, strict=True) if t.value is not None]
    hits = [
        abs(y - n["predicted"][0]) <= 2 * n["deviation"][0] for y, n in pairs if "deviation" in n
    ]
    return {"predicted": len(hits), "covered": sum(hits)} if hits else {}


def negative_hypervolumes(trials: Sequence[FrozenTrial], reference: Sequence[float]) -> list[float]:
    from pymoo.indicators.hv import HV

    indicator = HV(ref_point=np.array(reference))
    values = np.array([trial.values for trial in trials])
    return [-float(indicator(values[: i + 1])) for i in range(len(values))]
