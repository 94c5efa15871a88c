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
from miso_samplers._any_search import source_of
from miso_samplers._space.axes import axis_of
from miso_samplers._warm_start.alignment import on_axes
from miso_samplers._warm_start.cells import means_no_value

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


def test_a_row_of_dashes_is_no_run():
    rows = [{"x": "-", "loss": "-"}, {"x": 1, "loss": 0}]
    assert from_table(rows, metric="loss", mode="min").params == {"x": [1]}


def test_a_parameter_may_be_called_state():
    rows = [{"state": "cold", "loss": 1}, {"state": "hot", "loss": 0}]
    assert first_point(rows, {"state": Categorical(["cold", "hot"])}) == {"state": "hot"}


@pytest.mark.many_trials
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
        from_table(rows, metric="lr", mode="lowest")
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


def read(cells, variable, header="p"):
    """What a search makes of a column. Any warning is an error."""
    source = from_table([{header: c, "y": y} for y, c in enumerate(cells)], metric="y", mode="min")
    axis = axis_of(variable)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Optimizer({"p": variable}, warm_start=source)
    raws = on_axes(source, {"p": axis}).source.raw_values("p", axis)
    return [... if math.isnan(raw) else axis.to_user(raw) for raw in raws]


@pytest.mark.parametrize(
    ("cells", "variable", "expected"),
    [
        (
            ["Adam", " SGD ", "rms-prop"],
            Categorical(["adam", "sgd", "RMSprop"]),
            ["adam", "sgd", "RMSprop"],
        ),
        (["Adam", "adam"], Categorical(["adam", "Adam"]), ["Adam", "adam"]),
        (["yes", "No", "TRUE", "off"], Categorical([False, True]), [True, False, True, False]),
        ([True, "NO"], Categorical(["yes", "no"]), ["yes", "no"]),
        ([None, "l2", "null"], Categorical(["l2", None]), [None, "l2", None]),
        ([0.5, None, "N/A", "-"], Real(0, 1), [0.5, ..., ..., ...]),
        (["0,003", "1,5e-3", "−0,5", "0.25"], Real(-1, 1), [0.003, 0.0015, -0.5, 0.25]),
        (["15%", "0,7 %", 0.3], Real(0, 1), [0.15, 0.007, 0.3]),
        (["15%", "0.5%"], Real(0, 100), [15, 0.5]),
        (["15%"], Categorical([0.1, 0.15]), [0.15]),
        (["1,024", "512"], Integer(1, 5000), [1024, 512]),
        (["1.024", "2.048"], Categorical([1024, 2048]), [1024, 2048]),
        ([8.0, 20.5, 256.0], Integer(16, 9000), [8, 20, 256]),
        (["1,024", "0,5"], Real(0, 5000), [1.024, 0.5]),
        (["1,024"], Real(0, 2), [1.024]),
        (["1.024"], Real(0, 5000), [1.024]),
        (["1.024,5"], Real(0, 5000), [1024.5]),
    ],
)
def test_cells_are_read_as_people_write_them(cells, variable, expected):
    assert read(cells, variable) == expected


@pytest.mark.parametrize("header", ["P", " p", "\ufeffp", "param_p", "Params_P", "config.p "])
def test_headers_are_read_as_people_write_them(header):
    assert read([0.5], Real(0, 1), header) == [0.5]


@pytest.mark.parametrize(
    ("cell", "variable", "message"),
    [
        ("ADAM", Categorical(["adam", "Adam"]), "'ADAM' could be 'adam' or 'Adam'"),
        ("yes", Categorical([1, 2, 4]), "'yes' is none of"),
        ("1,024", Real(0, 5000), "'1,024' could be 1024.0 or 1.024"),
        ("2 048", Real(0, 1e5), "'2 048' is not a number"),
        ("tensor(0.4)", Real(0, 1), r"'tensor\(0.4\)' is not a number"),
        ("10k", Real(0, 1e5), "'10k' is not a number"),
        ("1,2,3", Real(0, 1e5), "'1,2,3' is not a number"),
        ("(64,32)", Real(0, 1e5), r"'\(64,32\)' is not a number"),
        ("[2,128]", Integer(0, 9999), r"'\[2,128\]' is not a number"),
        ("unet++", Categorical(["unet", "fpn"]), r"'unet\+\+' is none of"),
        ("-x", Categorical(["x", "y"]), "'-x' is none of"),
        (2.5, Integer(16, 4096), "2.5 is no value .* thousands="),
        (1.5, Categorical([500, 1500]), "1.5 is no value .* thousands="),
        (15, Real(0, 1), "all values, such as 15, lie outside .* percents or logarithms"),
        (-3, Real(1e-5, 1, log=True), "all values, such as -3, lie outside"),
    ],
)
def test_one_message_names_the_column_and_a_cell_that_cannot_be_read(cell, variable, message):
    source = from_table([{"params.P": cell, "y": 0}] * 2, metric="y", mode="min")
    with pytest.warns(UserWarning, match=f"column 'params.P', {message}.*is not used") as caught:
        Optimizer({"p": variable}, warm_start=source)
    assert len(caught) == 1


def test_a_header_is_not_taken_twice_or_guessed():
    rows = [{"C": 0.25, "LR": 0.5, "Lr": 0.75, "y": 0}]
    source = from_table(rows, metric="Y ", mode="min")
    with pytest.warns(UserWarning, match="warm_start") as caught:
        Optimizer(dict.fromkeys(["C", "c", "lr"], Real(0, 1)), warm_start=source)
    assert "['LR', 'Lr'] all fit 'lr'" in str(caught[0].message)
    assert "['c', 'lr'], so they start cold" in str(caught[1].message)
    with pytest.raises(ValueError, match="all fit the metric"):
        from_table(rows, metric="lr", mode="min")


def test_an_untidy_table_starts_both_hosts_as_a_clean_one_would():
    row = {"Model.Kind": "Net", "model.Weight Decay": "0,25", "Eval.Loss": "5%"}
    source = from_table(
        [{**row, "Model.Kind": "Tree", "Eval.Loss": "9%"}, row], metric="eval/loss", mode="min"
    )
    options = [{"kind": kind, "weight_decay": tune.uniform(0, 1)} for kind in ("tree", "net")]
    space = {"model": tune.choice(options)}
    searcher = MisoSearch(space, metric="y", mode="min", warm_start=source)
    assert searcher.suggest("first") == {"model": {"kind": "net", "weight_decay": 0.25}}

    def objective(trial):
        trial.suggest_categorical("model/kind", ["tree", "net"])
        return trial.suggest_float("model/weight_decay", 0, 1)

    study = optuna.create_study(sampler=MisoSampler(warm_start=source))
    study.optimize(objective, n_trials=1)
    assert study.best_params == {"model/kind": "net", "model/weight_decay": 0.25}

    bad = from_table(
        [{"model/kind": "net", "model/weight_decay": "some", "y": 0}], metric="y", mode="min"
    )
    with pytest.warns(UserWarning, match="'some' is not a number"):
        MisoSearch(space, warm_start=bad)
    with pytest.warns(UserWarning, match="'some' is not a number"):
        optuna.create_study(sampler=MisoSampler(warm_start=bad)).optimize(objective, n_trials=2)


@pytest.mark.parametrize(
    ("cells", "order"),
    [
        (["0,3", "null", "[0.1]", [0.2], "0.4", "#DIV/0!"], [2, 3, 0, 4, 1, 5]),
        (["93%", 91.2, "crashed", np.array([90.0])], [3, 1, 0, 2]),
        (["93%", 0.95, "[nan]"], [0, 1, 2]),
        (["2,048", "1,024"], [1, 0]),
    ],
)
def test_a_metric_is_read_as_people_and_tune_write_it(cells, order):
    rows = [{"x": x, "y": cell} for x, cell in enumerate(cells)]
    assert from_table(rows, metric="y", mode="min").params["x"] == order


@pytest.mark.parametrize("cell", ["#VALUE!", "timeout", "1,024"])
def test_a_metric_cell_that_cannot_be_read_costs_only_its_row(cell):
    rows = [{"x": x, "y": y} for x, y in enumerate(["999", cell, "5"])]
    with pytest.warns(UserWarning, match=f"row 1 has '{cell}'.* 1 rows are left out"):
        assert from_table(rows, metric="y", mode="min").params == {"x": [2, 0]}


def test_a_column_with_two_decimal_marks_keeps_only_its_clear_numbers():
    rows = [{"p": cell, "y": y} for y, cell in enumerate(["0,5", "0.25", "1.024"])]
    found, complaints = on_axes(
        from_table(rows, metric="y", mode="min"), {"p": axis_of(Real(0, 9))}
    )
    assert [key for key in found.params["p"] if isinstance(key, float)] == [0.5, 0.25]
    assert "'1.024' could be" in complaints[0]


def test_an_old_studys_numbers_stay_as_they_are():
    old = Optimizer({"p": Real(1, 9)})
    old.tell({"p": 2.5}, 0)
    assert Optimizer({"p": Integer(16, 4096)}, warm_start=old).ask() == {"p": 16}


@pytest.fixture(scope="module")
def cv_results():
    from sklearn.model_selection import GridSearchCV
    from sklearn.tree import DecisionTreeRegressor

    x = np.random.default_rng(0).random((40, 1))
    grid = [{"max_depth": [1, None]}, {"max_depth": [2], "min_samples_leaf": [9]}]
    return GridSearchCV(DecisionTreeRegressor(), grid, cv=2).fit(x, x[:, 0]).cv_results_


@pytest.mark.parametrize(
    "form",
    [
        dict,
        pd.DataFrame,
        lambda results: pd.DataFrame(results).drop(columns="params"),
        through_pandas_csv,
        lambda results: csv.DictReader(io.StringIO(pd.DataFrame(results).to_csv())),
    ],
)
def test_scikit_learns_results_keep_their_none(form, cv_results):
    space = {"max_depth": Categorical([1, 2, None])}
    assert first_point(form(cv_results), space, "mean_test_score", "maximize") == {
        "max_depth": None
    }


def test_an_empty_cell_that_may_be_none_is_named():
    table = pd.DataFrame([{"depth": None, "loss": 0}, {"depth": 1, "loss": 1}])
    source = from_table(table, metric="loss", mode="min")
    with pytest.warns(UserWarning, match="may or may not be None"):
        Optimizer({"depth": Categorical([1, None])}, warm_start=source)


@pytest.mark.parametrize("metric", ["loss", "value"])
def test_a_study_with_metric_names(metric):
    study = optuna.create_study()
    study.set_metric_names(["loss"])
    study.optimize(lambda trial: trial.suggest_int("depth", 1, 9), n_trials=4)
    space = {"depth": Integer(1, 9)}
    assert (
        first_point(study.trials_dataframe(), space, metric, study.direction) == study.best_params
    )


def test_where_parameters_are_marked_no_other_column_is_one():
    marked = from_table([{"config/depth": 3, "lr": 0.1, "y": 0}], metric="y", mode="min")
    plain = from_table([{"params_count": 3, "lr": 0.1, "y": 0}], metric="y", mode="min")
    assert (list(marked.params), "lr" in plain.params) == (["depth"], True)


def test_no_run_is_taken_for_a_row_of_totals():
    table = {"pool": ["max", "max", "avg"], "rate": [0.1, 0.3, 0.2], "loss": [0.5, 0.7, 0.6]}
    assert from_table(table, metric="loss", mode="min").params["rate"] == [0.1, 0.2, 0.3]


@pytest.mark.parametrize("form", [pd.DataFrame, through_pandas_csv, through_plain_csv])
@pytest.mark.parametrize("metric", ["loss", "val/loss"])
def test_the_usual_export_of_weights_and_biases(form, metric):
    def run(loss, lr, depth):
        summary = {metric: loss, "grad": math.nan, "_wandb": {"runtime": 3}, "lr": 1e-4}
        return {"summary": summary, "config": {"lr": lr, "model": {"depth": depth}}, "name": "run"}

    space = {"lr": Real(0, 1), "model/depth": Integer(1, 9)}
    table = form([run(0.9, 0.5, 8), run(0.1, 0.25, 3), run(math.nan, 0.75, 1)])
    assert first_point(table, space, metric) == {"lr": 0.25, "model/depth": 3}


def test_a_dict_that_is_cut_short_is_named():
    with pytest.raises(ValueError, match="'summary' must hold whole dicts"):
        from_table([{"summary": "{'loss': 0.", "config": "{}"}], metric="loss", mode="min")


@pytest.mark.parametrize("index", [False, True])
def test_two_rows_of_headers(index):
    study = optuna.create_study()
    study.optimize(lambda t: t.suggest_int("depth", 1, 9) + t.suggest_int("n", 1, 9) / 10, 4)
    text = study.trials_dataframe(multi_index=True).to_csv(index=index)
    for table in (pd.read_csv(io.StringIO(text)), csv.DictReader(io.StringIO(text))):
        with pytest.raises(ValueError, match=r"two rows of headers.*header=\[0, 1\]"):
            from_table(table, metric="value", mode="min")
    table = pd.read_csv(io.StringIO(text), header=[0, 1])
    assert (
        first_point(table, dict.fromkeys(["depth", "n"], Integer(1, 9)), "value")
        == study.best_params
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("lr;loss\n0.5;1\n", {"sep": ";"}),
        ("lr\tloss\n0.5\t1\n", {"sep": "\t"}),
        ("My runs\nlr,loss\n0.5,1\n", {"header": 1}),
        ("My runs\n\nloss,lr\n1,0.5\n", {"header": 1}),
        ("My runs,\nMay,\nlr,loss\n0.5,1\n", {"header": 2}),
        ("My runs\nlr;loss\n0.5;1\n", {"sep": ";", "header": 1}),
    ],
)
def test_the_error_says_how_to_read_the_file(text, options):
    with pytest.raises(ValueError, match="no column 'loss'") as error:
        from_table(pd.read_csv(io.StringIO(text)), metric="loss", mode="min")
    assert str(error.value).endswith(", ".join(f"{k}={v!r}" for k, v in options.items()) + ".")
    assert first_point(pd.read_csv(io.StringIO(text), **options), {"lr": Real(0, 1)}) == {"lr": 0.5}


def test_only_axs_completed_rows_are_results():
    states = ["FAILED", "ABANDONED", "EARLY_STOPPED", "COMPLETED", "TrialStatus.RUNNING"]
    rows = [{"x": x, "trial_status": s, "y": s == "COMPLETED"} for x, s in enumerate(states)]
    assert from_table(rows, metric="y", mode="min").params == {"x": [3, 0]}
    with pytest.warns(UserWarning, match="'trial_status' has a state .* 'odd'"):
        source = from_table(
            [*rows, {"x": 9, "trial_status": "odd", "y": 1}], metric="y", mode="min"
        )
    assert source.params == {"x": [3, 0]}


@pytest.mark.parametrize("form", [pd.DataFrame, through_pandas_csv, through_plain_csv])
@pytest.mark.parametrize("named", [False, True])
def test_a_constrained_study_and_its_table_give_the_same_source(form, named):
    if named and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("new in Optuna 5")

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if named:
            trial.set_constraint("low", 0.5 - x)
        return math.nan if trial.number == 3 else x

    limits = None if named else lambda trial: [0.5 - trial.params["x"], -math.inf]
    study = optuna.create_study(sampler=MisoSampler(seed=0, constraints_func=limits))
    study.optimize(objective, n_trials=12)
    table = from_table(form(study.trials_dataframe()), metric="value", mode="min")
    axes = {"x": axis_of(Real(0, 1))}
    own, read_back = (on_axes(source_of(s), axes).source for s in (study, table))
    assert read_back.params["x"] == pytest.approx(own.params["x"])
    assert read_back.params["x"][0] >= 0.5
    assert (read_back.quantiles, read_back.values) == (own.quantiles, pytest.approx(own.values))


@pytest.mark.many_trials
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=6),
    st.integers(0, 5),
    st.sampled_from([("", "."), (",", "."), (".", ","), ("", ",")]),
)
def test_a_number_in_any_style_is_read_rightly(wholes, decimals, marks):
    values = [round(whole / 10**decimals, decimals) for whole in wholes]
    texts = [
        f"{value:,.{decimals}f}".translate(dict(zip(b",.", marks, strict=True))) for value in values
    ]
    # One cell shows the style, as some cell of a real column does.
    assert read([*texts, f"0{marks[1]}5"], Real(-1e9, 1e9)) == [*values, 0.5]


@pytest.mark.many_trials
@given(st.lists(st.text() | st.text("0123456789.,%[]()e- '"), min_size=1, max_size=4))
def test_any_cell_gives_a_value_a_warning_or_means_nothing(cells):
    source = from_table(
        [{"p": cell, "y": y} for y, cell in enumerate(cells)], metric="y", mode="min"
    )
    axis = axis_of(Real(0, 1))
    found, complaints = on_axes(source, {"p": axis})
    unread = [
        c for c, raw in zip(cells, found.raw_values("p", axis), strict=True) if math.isnan(raw)
    ]
    assert bool(complaints) == any(not means_no_value(repr(cell)) for cell in unread)
