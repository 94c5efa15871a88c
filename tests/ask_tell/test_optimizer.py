import json
import math
import pickle
import subprocess
import sys

import pytest
import threadpoolctl
from hypothesis import given, settings
from hypothesis import strategies as st

from miso_samplers import Categorical, Integer, Optimizer, Real, explain
from miso_samplers._search.strategies import STRATEGIES
from tests.support import ALL_STRATEGIES, MIXED, distinct, drive, mixed_loss


def test_results_may_come_in_any_order_and_form():
    optimizer = Optimizer(MIXED, seed=0)
    first, second, third = (optimizer.ask() for _ in range(3))
    optimizer.tell(third.number, 3.0)
    optimizer.tell({"n": 7, "x": 0.5, "c": "b"}, 0.0)
    optimizer.tell(dict(first), 1.0)
    assert optimizer.pending == {1: second}
    assert [trial.values for trial in explain(optimizer)] == [(1.0,), None, (3.0,), (0.0,)]
    assert (optimizer.best.number, optimizer.best.step) == (3, "external")


def test_a_bad_tell_is_refused_and_loses_nothing():
    optimizer = Optimizer(MIXED, seed=0)
    told, waiting = optimizer.ask(), optimizer.ask()
    optimizer.tell(told, 1.0)
    foreign = drive(Optimizer(MIXED, seed=1), mixed_loss, 2)[1]
    for point, value, error, message in [
        (told, 1, ValueError, "already told"),
        (99, 1, ValueError, r"outstanding ask \(numbers \[1\]\)"),
        (foreign, 1, ValueError, "not what ask 1"),
        ({"n": 1}, 1, ValueError, "must have the keys"),
        ({"n": 1.5, "x": 0, "c": "a"}, 1, ValueError, r"point\['n'\] must be in Integer"),
        ({"n": 1, "x": 0, "c": "z"}, 1, ValueError, r"point\['c'\]: expected one of"),
        (waiting, "1", TypeError, "value must be a number"),
        (waiting, [1, 2], ValueError, "1 objective"),
    ]:
        with pytest.raises(error, match=message):
            optimizer.tell(point, value)
    assert optimizer.pending == {1: waiting}
    assert len(explain(optimizer)) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "tpe"}, "strategy must be one of auto, cs"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"max_evals": 2.5}, "max_evals must be an integer"),
        ({"n_startup_trials": -1}, "n_startup_trials must be at least 0"),
        ({"space": {}}, "space must be a dict"),
        ({"space": {"x": (0, 1)}}, "space must map strings"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Optimizer(**{"space": MIXED, **options})


def test_the_best_is_feasible_whenever_one_trial_is():
    optimizer = Optimizer(MIXED, seed=0)
    assert optimizer.best is None
    for value, limit, best in [(0, 5, 0), (1, 2, 1), (-1, math.nan, 1), (9, 0, 3), (-5, 1e-9, 3)]:
        optimizer.tell(optimizer.ask(), value, constraints={"size": limit})
        assert optimizer.best.number == best


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_a_loaded_optimizer_goes_on_like_the_saved_one(strategy, tmp_path):
    optimizer = Optimizer(MIXED, strategy=strategy)
    drive(optimizer, lambda p: {3: None, 4: math.inf}.get(p.number, mixed_loss(p)), 14)
    waiting = optimizer.ask()
    optimizer.save(tmp_path / "state.json")
    loaded = Optimizer.load(tmp_path / "state.json")
    assert loaded.pending == {14: waiting}
    assert drive(loaded, mixed_loss, 4) == drive(optimizer, mixed_loss, 4)


def test_choices_may_be_any_objects(tmp_path):
    space = {"f": Categorical([abs, round]), "shape": Categorical([(1, 2), [3], None, 1, True])}
    optimizer = Optimizer(space, seed=0)
    assert distinct(drive(optimizer, lambda p: p.number, 10)) == 10
    optimizer.save(tmp_path / "state.json")
    with pytest.raises(ValueError, match="pass the original space"):
        Optimizer.load(tmp_path / "state.json")
    with pytest.raises(ValueError, match="space must equal the saved one"):
        Optimizer.load(tmp_path / "state.json", space=MIXED)
    assert explain(Optimizer.load(tmp_path / "state.json", space=space)) == explain(optimizer)
    assert explain(pickle.loads(pickle.dumps(optimizer))) == explain(optimizer)


def test_damaged_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "state.json"
    Optimizer(MIXED).save(path)
    text = path.read_text()
    for content, message in [
        (text[:40], "truncated"),
        ("[" * 100_000, "truncated"),
        (text.replace('"records"', '"other"'), "truncated.*the key 'records' is missing"),
        (text.replace('"low"', '"other"'), "truncated.*the key 'low' is missing"),
        (json.dumps({**json.loads(text), "settings": [[[]]]}), "truncated"),
        ("[]", "not a saved miso-samplers optimizer"),
        (json.dumps({**json.loads(text), "version": 99}), "upgrade"),
    ]:
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            Optimizer.load(path)


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
@pytest.mark.parametrize("loss", [lambda p: 1.0, lambda p: p["a"] + p["b"], lambda p: None])
def test_a_small_space_is_used_up_before_any_repeat(strategy, loss):
    optimizer = Optimizer(
        {"a": Integer(1, 5), "b": Real(0, 1, step=0.25)}, strategy=strategy, seed=0
    )
    points = drive(optimizer, loss, 27, workers=3)
    assert distinct(points[:25]) == 25
    assert [point.step for point in points[25:]] == ["repeat"] * 2


@pytest.mark.many_trials
def test_the_last_points_of_a_large_grid_are_found():
    optimizer = Optimizer({"a": Integer(1, 100), "b": Integer(1, 100)}, strategy="sm", seed=0)
    for i in range(10_000):
        if i != 4321:
            optimizer.tell({"a": i // 100 + 1, "b": i % 100 + 1}, 1.0)
    assert optimizer.ask() == {"a": 44, "b": 22}


@pytest.mark.many_trials
@settings(max_examples=30)
@given(
    st.sampled_from(ALL_STRATEGIES),
    st.lists(st.tuples(st.floats(), st.floats()), min_size=8, max_size=8),
)
def test_no_value_or_constraint_breaks_a_proposal(strategy, outcomes):
    optimizer = Optimizer(MIXED, strategy=strategy, seed=0, n_startup_trials=3)
    for value, limit in outcomes:
        optimizer.tell(optimizer.ask(), value, constraints=[limit] if limit else None)
    assert distinct(trial.params for trial in explain(optimizer)) == 8


def test_a_proposal_uses_one_blas_thread_and_restores_the_setting(monkeypatch):
    def threads():
        return {
            i["num_threads"] for i in threadpoolctl.threadpool_info() if i["user_api"] == "blas"
        }

    optimizer, seen = Optimizer({"x": Real(0, 1)}, seed=0), []
    drive(optimizer, lambda p: p["x"], 10)
    monkeypatch.setitem(STRATEGIES, "auto", lambda context: seen.append(threads()))
    with threadpoolctl.threadpool_limits(2):
        before = threads()
        optimizer.ask()
        assert threads() == before
    assert seen == [{1}] or not before


LARGE_SEARCH = """
import resource, numpy as np
from miso_samplers import Categorical, Integer, Optimizer, Real
kinds = [Real(0, 1), Integer(0, 2**50), Categorical(range(200))]
space = {f"p{i}": kinds[i % 3] for i in range(200)}
optimizer, rng = Optimizer(space, seed=0), np.random.default_rng(0)
for _ in range(10_000):
    row = (rng.random(200) * np.resize([1, 2**50, 200], 200)).tolist()
    optimizer.tell({name: int(row[i]) if i % 3 else row[i] for i, name in enumerate(space)}, row[0])
asked = [optimizer.ask() for _ in range(4)]
print(*sorted({point.step for point in asked}), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory in Linux's unit")
def test_200_parameters_and_10000_trials_fit_in_a_gigabyte():
    output = subprocess.run([sys.executable, "-c", LARGE_SEARCH], capture_output=True, check=True)
    *steps, kilobytes = output.stdout.decode().split()
    assert steps == ["coordinate", "density", "global", "zoom"]
    assert int(kilobytes) < 1_000_000
