import csv
import io
import math
import pickle
import warnings

import numpy as np
import optuna
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ray import tune

from miso_samplers import (
    Categorical,
    Integer,
    MisoSampler,
    MisoSearch,
    Optimizer,
    Real,
    explain,
    from_table,
)

SPACE = {
    "lr": Real(1e-4, 1, log=True),
    "depth": Integer(1, 9),
    "batch": Categorical([16, 32, "auto"]),
    "bias": Categorical([False, True]),
    "shape": Categorical([(8,), (8, 8)]),
    "act": Categorical([abs, round]),
}
BEST = {"lr": 0.0123, "depth": 3, "batch": 32, "bias": True, "shape": (8, 8), "act": round}
OTHER = {"lr": 0.9, "depth": 8, "batch": "auto", "bias": False, "shape": (8,), "act": abs}


def first_point(table, space=SPACE, metric="loss", mode="min"):
    source = pickle.loads(pickle.dumps(from_table(table, metric=metric, mode=mode)))
    point = Optimizer(space, warm_start=source, seed=0).ask()
    assert point.step == "warm-start"
    return {name: round(v, 9) if isinstance(v, float) else v for name, v in point.items()}


def through_pandas_csv(rows):
    return pd.read_csv(io.StringIO(pd.DataFrame(rows).to_csv()))


def through_plain_csv(rows):
    return list(csv.DictReader(io.StringIO(pd.DataFrame(rows).to_csv())))


@pytest.mark.parametrize("form", [list, pd.DataFrame, through_pandas_csv, through_plain_csv])
@pytest.mark.parametrize(
    ("prefix", "cell"), [("", None), ("params_", None), ("config/", None), ("params.", str)]
)
def test_each_tools_columns_are_read_as_they_come(form, prefix, cell):
    def row(params, loss):
        cells = {prefix + name: cell(v) if cell else v for name, v in params.items()}
        return {"Name": f"run {loss}", "began": pd.Timestamp(0), **cells, "loss": loss}

    # The empty cells of the last row make floats of whole numbers.
    rows = [row(OTHER, 0.9), row(BEST, 0.1), row({"lr": 0.5}, 0.8)]
    assert first_point(form(rows)) == BEST
    assert first_point(form(rows), mode="max") == OTHER


@pytest.mark.parametrize("multi_index", [False, True])
def test_a_study_and_its_table_give_the_same_trials(multi_index):
    def objective(trial):
        value = trial.suggest_int("depth", 1, 9) / 9 + trial.suggest_float("x", 0, 1)
        if trial.suggest_categorical("kind", ["a", "b"]) == "b":
            value -= trial.suggest_float("own", 0, 1)
        return math.nan if trial.number % 7 == 3 else value

    old = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    old.optimize(objective, n_trials=30)
    table = from_table(old.trials_dataframe(multi_index=multi_index), metric="value", mode="min")
    runs = []
    for source in (old, table):
        study = optuna.create_study(sampler=MisoSampler(seed=0, warm_start=source))
        study.optimize(objective, n_trials=12)
        runs.append([trial.params for trial in study.trials])
    assert runs[0] == runs[1]


def test_mlflow_writes_none_as_text_and_prefixes_its_metrics():
    rows = [{"params.norm": n, "metrics.loss": y} for n, y in (("None", 0), ("none", 1), ("l2", 2))]
    assert first_point(rows, {"norm": Categorical(["l2", "none", None])}) == {"norm": None}


def test_a_row_with_no_value_is_a_failure_unless_it_is_unfinished():
    states = ["COMPLETE", "FINISHED", "RUNNING", "PRUNED", "running", "FAIL", "crashed", None]
    losses = [2, 3, None, 0.1, 0.2, None, 0.3, pd.NA]
    rows = [{"x": i, "State": states[i], "loss": losses[i]} for i in range(8)]
    source = from_table(rows, metric="loss", mode="min")
    assert source.params == {"x": [0, 1, 5, 6, 7]}
    assert source.quantiles == [0.1, 0.3, 0.7, 0.7, 0.7]


def test_a_parameter_may_be_called_state():
    rows = [{"state": "cold", "loss": 1}, {"state": "hot", "loss": 0}]
    assert first_point(rows, {"state": Categorical(["cold", "hot"])}) == {"state": "hot"}


@given(
    st.lists(
        st.none() | st.booleans() | st.integers(-99, 99) | st.floats(-1e9, 1e9) | st.text("ab (',"),
        min_size=1,
        max_size=4,
        unique=True,
    )
)
def test_any_choice_is_found_again_from_its_text(choices):
    space = {"c": Categorical(["other", *choices])}
    if str(choices[0]).strip():
        found = Optimizer(
            space, warm_start=from_table([{"c": str(choices[0]), "y": 0}], metric="y", mode="min")
        ).ask()["c"]
        assert str(found).strip() == str(choices[0]).strip() or math.isclose(found, choices[0])


def test_nested_configs_find_their_branch():
    tree = {"kind": "tree", "depth": tune.randint(1, 9)}
    net = {"kind": "net", "depth": tune.randint(1, 9), "rate": tune.uniform(0, 1)}
    best = {"model": {"kind": "net", "depth": 2, "rate": 0.25}}
    rows = [{"config": {"model": {"kind": "tree", "depth": 7}}, "y": 1}, {"config": best, "y": 0}]
    for table in (rows, pd.json_normalize(rows, sep="/")):
        source = from_table(table, metric="y", mode="min")
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            searcher = MisoSearch(
                {"model": tune.choice([tree, net])}, metric="y", mode="min", warm_start=source
            )
        assert searcher.suggest("first") == best
        assert explain(searcher)[0].step == "warm-start"


def test_bad_tables_are_refused():
    rows = [{"lr": 0.1, "accuracy": "high"}]
    with pytest.raises(ValueError, match=r"no column 'loss'.*\['lr', 'accuracy'\]"):
        from_table(rows, metric="loss", mode="min")
    with pytest.raises(ValueError, match="'accuracy' must hold numbers, but row 0 has 'high'"):
        from_table(rows, metric="accuracy", mode="max")
    with pytest.raises(ValueError, match="mode must be 'min' or 'max'"):
        from_table(rows, metric="lr", mode="minimize")
    for table in ("runs.csv", rows[0], np.ones((2, 2)), pd.Series([1])):
        with pytest.raises(TypeError, match="DataFrame or a list of dicts"):
            from_table(table, metric="loss", mode="min")
    with pytest.raises(TypeError, match="from_table"):
        MisoSampler(warm_start=pd.DataFrame(rows))
    with pytest.warns(UserWarning, match="Source 0 of warm_start has no result"):
        MisoSampler(warm_start=from_table([{"lr": 1, "loss": None}], metric="loss", mode="min"))


def test_one_warning_names_the_parameters_that_no_source_has():
    def objective(trial):
        return sum(trial.suggest_float(name, 0, 1) for name in ("x", "learning_rate", "new"))

    sources = [from_table([{"x": 0.5, "lr": 0.1, "y": 0}], metric="y", mode="min")] * 2
    study = optuna.create_study(sampler=MisoSampler(warm_start=sources))
    with pytest.warns(UserWarning, match=r"parameters \['learning_rate', 'new'\]") as caught:
        study.optimize(objective, n_trials=8)
    assert len(caught) == 1
