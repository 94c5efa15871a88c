"""Carry out the runs that are not in the cache yet."""

from __future__ import annotations

import multiprocessing
import time
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import optuna
from tqdm import tqdm

from benchmarks import ablations, real_runs, scaling, smac_peer, solvers, studies, timing
from benchmarks.cache import Cache, Run
from benchmarks.problems import BOX_PROBLEMS, PROBLEMS
from miso_samplers import MisoSampler

Outcome = tuple[list[float], dict[str, float]]  # the best-so-far curve, and other measures
PEER_SAMPLERS = {
    "random": optuna.samplers.RandomSampler,
    "tpe": optuna.samplers.TPESampler,
    "gp": optuna.samplers.GPSampler,
    "cmaes": optuna.samplers.CmaEsSampler,
}
PEER_SOLVERS = {"nomad": solvers.run_nomad, "ga": solvers.run_genetic}


def make_sampler(run: Run) -> optuna.samplers.BaseSampler:
    return PEER_SAMPLERS.get(run.method, MisoSampler)(seed=real_runs.own_seed(run))


def study_outcome(run: Run) -> Outcome:
    problem = PROBLEMS[run.problem]
    with ablations.applied(run.method):
        trials = studies.run_study(
            problem, make_sampler(run), real_runs.own_seed(run), run.budget, run.workers
        )
    if problem.reference_point:
        return studies.negative_hypervolumes(trials, problem.reference_point), {}
    failed = sum(trial.state == optuna.trial.TrialState.FAIL for trial in trials[30:])
    measures = studies.coverage(trials) | ({"failed_after_30": failed} if failed else {})
    return studies.best_so_far(trials), measures


def outcome(run: Run) -> Outcome:
    if run.problem in timing.CASES:
        return [], {"milliseconds": timing.CASES[run.problem](run, make_sampler(run))}
    if run.method == "median":
        return [], {"median": real_runs.random_median(run)}
    if run.method == "smac":
        return smac_peer.run_smac(run), {}
    if "+" in run.problem:
        return real_runs.curve(run, make_sampler(run)), {}
    if run.method.startswith("tune-"):
        return [], {"time": scaling.time_to_goal(run)}
    if run.method in PEER_SOLVERS:
        return PEER_SOLVERS[run.method](BOX_PROBLEMS[run.problem], run.seed, run.budget), {}
    if run.method.startswith("minimize-"):
        strategy = run.method.removeprefix("minimize-")
        return solvers.run_minimize(BOX_PROBLEMS[run.problem], strategy, run.seed, run.budget), {}
    return study_outcome(run)


def without_device_context(run: Run) -> AbstractContextManager[Any]:
    """GPSampler spends much of its time in `torch.device("cpu")`, which changes no result here."""
    if run.method != "gp" or run.problem in timing.CASES:
        return nullcontext()
    import torch
    from optuna.samplers._gp import sampler

    return patch.object(sampler, "torch", SimpleNamespace(**{**vars(torch), "device": nullcontext}))


def execute(run: Run) -> tuple[Run, list[float], dict[str, float]]:
    warnings.simplefilter("ignore")  # NaN objectives, unconverged models, experimental samplers
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    start = time.process_time()
    with without_device_context(run):
        curve, measures = outcome(run)
    return run, curve, {"seconds": round(time.process_time() - start, 2), **measures}


def run_missing(runs: Iterable[Run], cache: Cache, processes: int) -> None:
    # Seed by seed, so that an interrupted benchmark already covers every problem.
    missing = [run for run in dict.fromkeys(runs) if run not in cache.records]
    missing.sort(key=lambda run: run.seed)
    with multiprocessing.Pool(processes) as pool:
        for run, curve, measures in tqdm(
            pool.imap_unordered(execute, missing), total=len(missing), unit="run"
        ):
            cache.add(run, curve, **measures)
