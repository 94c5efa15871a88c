import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from miso_samplers import minimize

CALL = {
    "bounds": [(0, 9), (-1, 1)],
    "args": (0.3,),
    "integrality": [1, 0],
    "x0": [[1, 0], [2, 0]],
    "max_evals": 20,
    "seed": 0,
}


def bowl(x, centre):
    return (x[0] - 4) ** 2 + (x[1] - centre) ** 2


def points(result):
    return [entry.x.tolist() for entry in result.history]


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ["auto", "cstv"])
@pytest.mark.parametrize("done", [0, 1, 13])
def test_an_interrupted_run_goes_on_as_an_unbroken_one(strategy, done, tmp_path):
    call, seen = {**CALL, "strategy": strategy, "checkpoint": tmp_path / "run.json"}, []

    def fun(x, centre, limit=done):
        if len(seen) == limit:
            raise KeyboardInterrupt
        seen.append(x.tolist())
        return bowl(x, centre)

    with pytest.raises(KeyboardInterrupt):
        minimize(fun, **call)
    for _ in range(2):
        result = minimize(lambda x, centre: fun(x, centre, None), **{**call, "seed": None})
    assert seen == points(result) == points(minimize(bowl, strategy=strategy, **CALL))
    assert result.nfev == 20


KILLED = f"""
import os, signal
from miso_samplers import minimize

def fun(x, centre, calls=[]):
    if len(calls) == 11:
        os.kill(os.getpid(), signal.SIGKILL)
    calls.append(x)
    return (x[0] - 4) ** 2 + (x[1] - centre) ** 2

minimize(fun, checkpoint="run.json", **{CALL})
"""


@pytest.mark.slow
def test_a_killed_process_loses_only_the_evaluation_that_it_was_in(tmp_path, pytestconfig):
    killed = subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path, check=False)
    assert killed.returncode == -signal.SIGKILL
    seen = []
    result = minimize(
        lambda x, c: seen.append(x) or bowl(x, c), checkpoint=tmp_path / "run.json", **CALL
    )
    assert len(seen) == 9
    if not pytestconfig.getoption("reseed"):  # which does not reach the other process
        assert points(result) == points(minimize(bowl, **CALL))


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": [(0, 9), (-1, 2)]},
        {"integrality": [1, 1]},
        {"args": (np.array([0.4]),)},
        {"x0": [1, 0]},
        {"seed": 1},
        {"strategy": "cs"},
        {"n_startup_trials": 3},
        {"constraints": NonlinearConstraint(sum, 0, 1)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_checkpoint_of_another_problem_is_refused_and_kept(change, tmp_path):
    path = tmp_path / "run.json"
    minimize(bowl, checkpoint=path, **{**CALL, "max_evals": 3})
    content = path.read_bytes()
    with pytest.raises(ValueError, match=f"another problem: it differs in .*{next(iter(change))}"):
        minimize(bowl, checkpoint=path, **{**CALL, **change})
    assert path.read_bytes() == content


def test_a_stop_holds_and_a_budget_may_grow(tmp_path):
    call = {**CALL, "checkpoint": tmp_path / "run.json"}
    for _ in range(2):
        assert minimize(bowl, callback=lambda x: x[0] == 2, **call).nfev == 2
    assert minimize(bowl, **{**call, "max_evals": 25}).nfev == 25


def test_a_bad_path_or_file_costs_no_evaluation(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes")
    with pytest.raises(ValueError, match="is not a saved checkpoint"):
        minimize(pytest.fail, checkpoint=tmp_path / "notes.txt", **CALL)
    with pytest.raises(FileNotFoundError, match="folder of the checkpoint"):
        minimize(pytest.fail, checkpoint=tmp_path / "no" / "run.json", **CALL)
    assert (tmp_path / "notes.txt").read_text() == "my notes"


@dataclass
class Options:
    scale: float


def endless(number):
    items = [number]
    items.append(items)
    return items


@pytest.mark.parametrize(
    "holding",
    [
        lambda n: {"args": ([float(n)],)},
        lambda n: {"args": ({"a": {"b": [n]}, "model": object()},)},
        lambda n: {"args": ({"a", f"b{n}"},)},
        lambda n: {"args": (pd.DataFrame({"name": ["a", None], "size": [1, n]}),)},
        lambda n: {"args": (pd.DataFrame({f"size{n}": [1]}),)},
        lambda n: {"args": (pd.Series([1], index=[n]),)},
        lambda n: {"args": (np.zeros(16).reshape(n, -1),)},
        lambda n: {"args": (np.array(["a", n], dtype=object),)},
        lambda n: {"args": (Options(n), SimpleNamespace(a=1))},
        lambda n: {"args": (SimpleNamespace(data=Path(f"{n}.csv")),)},
        lambda n: {"args": (endless(n),)},
        lambda n: {"constraints": LinearConstraint(sparse.csr_matrix([[n, 0]]), 0, 9)},
        lambda n: {"constraints": {"type": "ineq", "fun": lambda x, a: 1, "args": ([n],)}},
    ],
)
def test_data_of_any_kind_tell_problems_apart(holding, tmp_path):
    def run(number, count):
        call = {"checkpoint": tmp_path / "run", "max_evals": count, **holding(number)}
        return minimize(lambda x, *args: x[0], [(0, 1)] * 2, **call)

    assert points(run(2, 2)) == points(run(2, 3))[:2]
    with pytest.raises(ValueError, match=f"differs in {next(iter(holding(2)))}"):
        run(8, 4)


def test_an_argument_that_the_function_changes_is_no_part_of_the_problem(tmp_path):
    def fun(x, log, scale):
        log.append(x)
        if len(log) == 3:
            raise KeyboardInterrupt
        return scale[0] * x[0]

    log, call = [], {"bounds": [(0, 1)], "checkpoint": tmp_path / "run", "max_evals": 5}
    with pytest.raises(KeyboardInterrupt):
        minimize(fun, args=(log, [2]), **call)
    assert (minimize(fun, args=(log, [2]), **call).nfev, len(log)) == (5, 6)
    assert minimize(fun, args=([], [2]), **call).nfev == 5
    with pytest.raises(ValueError, match="differs in args"):
        minimize(fun, args=(log, [8]), **call)
