import multiprocessing
import pickle

import numpy as np
import optuna
import pytest
from scipy.spatial.distance import pdist

from miso_samplers import MisoSampler, explain
from tests.optuna.conftest import open_storage
from tests.support import distinct, mixed_objective


def branching(trial):
    value = mixed_objective(trial)
    if trial.params["c"] == "b":
        value += trial.suggest_float("only_b", 0, trial.params["n"] + 1)
    return float("nan") if trial.number == 5 else value


def params_of(study):
    return [trial.params for trial in study.trials]


@pytest.mark.many_trials
@pytest.mark.parametrize(
    ("kind", "strategy"), [("memory", "auto"), ("sqlite", "auto"), ("journal", "cstv")]
)
def test_a_study_reloaded_at_every_trial_equals_an_unbroken_one(kind, strategy, tmp_path):
    storage = open_storage(kind, tmp_path)
    unbroken = optuna.create_study(sampler=MisoSampler(seed=3, strategy=strategy))
    unbroken.optimize(branching, n_trials=30)
    name = optuna.create_study(storage=storage).study_name
    for _ in range(30):
        sampler = MisoSampler(seed=3, strategy=strategy)
        study = optuna.load_study(study_name=name, storage=storage, sampler=sampler)
        study.optimize(branching, n_trials=1)
    assert params_of(study) == params_of(unbroken)


def test_a_pickled_study_goes_on_alike_even_without_a_seed():
    study = optuna.create_study(sampler=MisoSampler())
    study.optimize(mixed_objective, n_trials=13)
    copy = pickle.loads(pickle.dumps(study))
    for each in (study, copy):
        each.optimize(mixed_objective, n_trials=5)
    assert params_of(copy) == params_of(study)


def test_one_sampler_serves_two_studies():
    sampler = MisoSampler(seed=0)
    first, second = (optuna.create_study(sampler=sampler) for _ in range(2))
    for _ in range(14):
        first.optimize(mixed_objective, n_trials=1)
        second.optimize(lambda t: t.suggest_float("x", 5, 6), n_trials=1)
    alone = optuna.create_study(sampler=MisoSampler(seed=0))
    alone.optimize(mixed_objective, n_trials=14)
    assert params_of(first) == params_of(alone)
    assert 5 < second.best_value < 5 + 1e-6


def test_another_samplers_history_is_taken_over():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    study.optimize(mixed_objective, n_trials=40)
    study.sampler = MisoSampler(seed=0)
    study.optimize(mixed_objective, n_trials=5)
    assert all(trial.predicted for trial in explain(study)[40:])
    assert study.best_value < 0.01


@pytest.mark.parametrize("finished", [0, 15])
def test_many_asks_before_any_tell_are_spread(finished):
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    study.optimize(
        lambda t: np.sin(9 * t.suggest_float("a", 0, 1)) * np.cos(9 * t.suggest_float("b", 0, 1)),
        n_trials=finished,
    )
    trials = [study.ask() for _ in range(16)]
    points = np.array([[trial.suggest_float(name, 0, 1) for trial in trials] for name in "ab"]).T
    assert pdist(points).min() > 0.01


def test_interleaved_first_trials_do_not_repeat():
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    trials = [study.ask() for _ in range(12)]
    for name in "ab":
        for trial in trials:
            trial.suggest_int(name, 0, 5)
    assert distinct(trial.params for trial in trials) == 12


def work(kind, folder, barrier):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = MisoSampler(seed=0)
    study = optuna.load_study(
        study_name="shared", storage=open_storage(kind, folder), sampler=sampler
    )
    for _ in range(14):
        barrier.wait(120)  # all workers read the same history
        study.optimize(lambda t: sum((t.suggest_int(n, 0, 9) - 3) ** 2 for n in "abc"), n_trials=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "journal"])
def test_processes_in_lockstep_with_one_seed_do_not_repeat(kind, tmp_path):
    study = optuna.create_study(study_name="shared", storage=open_storage(kind, tmp_path))
    # A server that forks imports everything once for all workers.
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if can_fork else "spawn")
    context.set_forkserver_preload(
        ["miso_samplers._optuna.sampler", "optuna.storages._rdb.storage", "pytest"]
    )
    barrier = context.Barrier(3)
    workers = [context.Process(target=work, args=(kind, tmp_path, barrier)) for _ in range(3)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0] * 3
    assert distinct(params_of(study)) == 42
    assert study.best_value == 0


@pytest.mark.many_trials
def test_a_killed_workers_trial_blocks_nothing(storage):
    study = optuna.create_study(sampler=MisoSampler(seed=0), storage=storage)
    study.optimize(mixed_objective, n_trials=14)
    study.ask().suggest_int("n", 0, 10)
    study.sampler = MisoSampler(seed=0)
    study.optimize(mixed_objective, n_trials=25)
    assert study.best_value < 1e-3


@pytest.mark.many_trials
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_retry_keeps_its_parameters_and_not_its_note(storage):
    study = optuna.create_study(sampler=MisoSampler(seed=0), storage=storage)
    study.optimize(mixed_objective, n_trials=12)
    trial = study.ask()
    mixed_objective(trial)
    study.tell(trial, state=optuna.trial.TrialState.FAIL)
    storages = optuna.storages
    retry = getattr(storages, "RetryHeartbeatStaleTrialCallback", storages.RetryFailedTrialCallback)
    retry()(study, study.trials[-1])
    study.optimize(mixed_objective, n_trials=15)
    assert "miso:note" in study.trials[13].system_attrs
    assert explain(study)[13].step == "external"
    assert study.trials[13].params == trial.params
    assert study.best_value < 0.01
