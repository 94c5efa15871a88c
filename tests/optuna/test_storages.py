"""What storages other than the usual three ask of the sampler."""

import json
import socket
import sqlite3

import optuna
import pytest

from miso_samplers import MisoSampler, explain
from tests.support import distinct, mixed_objective


@pytest.fixture
def proxy():
    pytest.importorskip("grpc")
    servers = pytest.importorskip("optuna.storages._grpc.server")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = servers.make_server(optuna.storages.InMemoryStorage(), "127.0.0.1", port)
    server.start()
    yield optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=port)
    server.stop(None)


def triangle(first, second):
    def objective(trial):
        low = trial.suggest_int(first, 1, 5)
        return low + trial.suggest_int(second, low, 5)

    return objective


def chain(trial):
    low = trial.suggest_int("z", 1, 3)
    middle = trial.suggest_int("y", low, 3)
    value = trial.suggest_int("x", middle, 3)
    return value + (trial.suggest_categorical("w", "ab") == "a" if value == 3 else 0)


@pytest.mark.many_trials
@pytest.mark.filterwarnings("error:MisoSampler")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("objective", "count", "first"),
    [
        (triangle("a", "b"), 15, None),
        (triangle("b", "a"), 15, None),
        (triangle("b", "a"), 15, {"a": 4, "b": 2}),
        (chain, 16, None),
    ],
)
def test_grpc_loses_the_order_of_parameters_but_no_trial_repeats(
    objective, count, first, seed, proxy
):
    study = optuna.create_study(storage=proxy)
    if first:
        study.enqueue_trial(first)
    for _ in range(count):
        study.sampler = MisoSampler(seed=seed)
        study.optimize(objective, n_trials=1)
    assert distinct(trial.params for trial in study.trials) == count


def test_a_rule_holds_behind_grpc(proxy):
    def objective(trial):
        return trial.suggest_int("width", 20, 60) / trial.suggest_int("heads", 2, 6)

    def divides(params):
        return params["width"] % params["heads"] == 0

    study = optuna.create_study(storage=proxy, sampler=MisoSampler(seed=0, allowed=divides))
    study.optimize(objective, n_trials=15)
    ran = [trial.params for trial in study.trials if trial.value is not None]
    assert all(map(divides, ran))
    assert distinct(ran) >= 14


@pytest.mark.many_trials
@pytest.mark.parametrize(("count", "name"), [(1700, "x"), (40, "é" * 500)], ids=["many", "long"])
def test_no_note_is_too_long_for_mysql(count, name):
    study = optuna.create_study(sampler=MisoSampler(seed=0, n_startup_trials=3))
    study.optimize(lambda t: sum(t.suggest_float(f"{name}{i}", 0, 1) for i in range(count)), 5)
    assert max(len(json.dumps(a)) for t in study.trials for a in t.system_attrs.values()) < 65_535
    assert explain(study)[-1].predicted


def test_the_trials_table_holds_plain_cells():
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    study.optimize(mixed_objective, n_trials=10)
    table = study.trials_dataframe()
    assert table.nunique()["system_attrs_miso:note"] == 10
    assert table.drop(columns="duration").to_sql("trials", sqlite3.connect(":memory:")) == 10
