"""The option `allowed`, with no host and in Optuna. Tune's tests are beside its others."""

import math
import operator
import pickle
from dataclasses import dataclass
from itertools import product
from types import SimpleNamespace

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.trial import TrialState

from miso_samplers import Integer, MisoSampler, Optimizer, Real, explain, minimize, recommend
from miso_samplers._optuna.reader.rule import ParameterRule
from tests.support import ALL_STRATEGIES, distinct, drive, holds_for, needs_optuna_5, study_reaches

BLOCKS = {"width": Integer(20, 300), "groups": Integer(2, 12), "depth": Integer(1, 12)}


def divides(p):
    return p["width"] % p["groups"] == 0


def fits(p):
    return divides(p) and p["width"] * p["depth"] <= 1000


def block_loss(p):
    """Among the points that fit, it is least at a width of 196, 7 groups and a depth of 5."""
    return (
        ((p["width"] - 220) / 100) ** 2 + ((p["groups"] - 7) / 4) ** 2 + (p["depth"] / 3 - 2) ** 2
    )


def block_objective(trial):
    for name, variable in BLOCKS.items():
        trial.suggest_int(name, variable.low, variable.high)
    return block_loss(trial.params)


def run(objective, n_trials, allowed, seed=0, **options):
    study = optuna.create_study(sampler=MisoSampler(seed=seed, allowed=allowed), **options)
    study.optimize(objective, n_trials=n_trials)
    return study


def completed(study):
    return [trial.params for trial in study.trials if trial.state == TrialState.COMPLETE]


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_no_strategy_breaks_the_rule_whatever_its_warm_start_says(strategy):
    space = {**BLOCKS, "rate": Real(0, 1)}

    def loss(p):
        return block_loss(p) + (p["rate"] - 0.8) ** 2

    def allowed(p):
        return fits(p) and p["rate"] < 0.6

    drive(free := Optimizer(space, seed=0), loss, 15)
    optimizer = Optimizer(space, strategy=strategy, seed=0, warm_start=free, allowed=allowed)
    points = drive(optimizer, loss, 24, workers=2)
    assert all(map(allowed, points))
    assert distinct(points) == 24
    assert sum(point.step == "spread" for point in points) < 8


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ["cstv-local", "cstv-orbit"])
def test_a_local_solver_gets_past_the_points_that_it_may_not_run(strategy):
    result = minimize(
        lambda x: (x[0] - 0.8) ** 2,
        [(0, 1)],
        strategy=strategy,
        seed=0,
        max_evals=200,
        allowed=lambda x: x[0] <= 0.5,
    )
    steps = [trial.step for trial in explain(result)]
    assert max(entry.x[0] for entry in result.history) <= 0.5
    assert "target-value" in steps[steps.index("local") :]
    assert result.x[0] > 0.499


def test_a_rule_that_allows_everything_changes_no_trial_and_is_asked_once_for_each():
    asked = []
    ruled = Optimizer(BLOCKS, seed=0, allowed=lambda p: asked.append(p) is None)
    points = drive(ruled, block_loss, 15)
    assert points == drive(Optimizer(BLOCKS, seed=0), block_loss, 15)
    assert distinct(asked) == 15


@pytest.mark.many_trials
def test_the_optimum_is_found_where_two_variables_must_move_together():
    grid = (dict(zip(BLOCKS, v, strict=True)) for v in product(range(20, 301), *[range(1, 13)] * 2))
    best = min(block_loss(p) for p in grid if fits(p))

    def finds_it(seed):
        study = run(block_objective, 0, fits, seed)
        found = study_reaches(lambda trial: trial.value == best, study, block_objective, 40)
        assert all(map(fits, completed(study)))
        # Each parameter that is first seen may cost a trial.
        assert len(completed(study)) >= len(study.trials) - 2
        return found

    assert holds_for(3, 6, finds_it)


@pytest.mark.many_trials
def test_one_point_in_a_thousand_is_enough():
    space = {"a": Integer(0, 999), "b": Integer(0, 999), "rate": Real(0, 1)}
    optimizer = Optimizer(space, seed=0, allowed=lambda p: p["a"] + p["b"] == 999)
    points = drive(optimizer, lambda p: (p["a"] / 999 - 0.3) ** 2 + (p["rate"] - 0.5) ** 2, 25)
    assert {point["a"] + point["b"] for point in points} == {999}
    assert optimizer.best.values[0] < 1e-3


@pytest.mark.many_trials
@settings(max_examples=10)
@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 40)), min_size=1, max_size=9))
def test_a_finite_space_is_used_up_when_its_allowed_points_are(cells):
    result = minimize(
        sum, [(0, 5), (0, 40)], integrality=True, seed=0, allowed=lambda x: tuple(x) in cells
    )
    assert sorted(tuple(entry.x) for entry in result.history) == sorted(cells)

    def objective(trial):
        return trial.suggest_int("a", 0, 5) + trial.suggest_int("b", 0, 40)

    study = run(objective, len(cells) + 4, lambda p: (p["a"], p["b"]) in cells)
    ran = [(params["a"], params["b"]) for params in completed(study)]
    assert len(ran) >= len(cells) + 3
    assert set(ran[: len(cells)]) == set(ran) == cells


@pytest.mark.many_trials
@pytest.mark.parametrize("rule", [lambda p: False, lambda p: p["width"] + p["depth"] < 0])
def test_a_rule_that_allows_nothing_is_named(rule):
    optimizer = Optimizer({**BLOCKS, "rate": Real(0, 1)}, allowed=rule)
    with pytest.raises(ValueError, match="allowed is false at every point"):
        optimizer.ask()
    assert not explain(optimizer)
    with pytest.raises(ValueError, match="allowed is false at every point"):
        run(block_objective, 2, rule)


@pytest.mark.parametrize(
    ("rule", "error", "message"),
    [
        (True, TypeError, "allowed must be callable"),
        (lambda p: None, TypeError, "allowed must return True or False"),
        (lambda p: p["width"] - 0.5, TypeError, "allowed must return True or False"),
        (lambda p: {}[p["width"]], KeyError, r"\d+"),
        (lambda p: p.get("dpeth") > 3, TypeError, "NoneType"),
        (lambda p: p["depth"] / 0, ZeroDivisionError, "by zero"),
    ],
)
def test_a_faulty_rule_reaches_the_user(rule, error, message):
    with pytest.raises(error, match=message):
        Optimizer(BLOCKS, allowed=rule).ask()
    with pytest.raises(error, match=message):
        run(block_objective, 1, rule)


def test_a_misspelt_name_does_not_pass_in_silence():
    with pytest.raises(KeyError, match="widht"):
        Optimizer(BLOCKS, allowed=lambda p: p["widht"] > 50).ask()
    with pytest.warns(UserWarning, match="'widht', which no trial has asked for.*'width'") as seen:
        run(block_objective, 3, lambda p: p["widht"] > 50)
    assert len(seen) == 1


@pytest.mark.many_trials
@pytest.mark.parametrize(
    "rule",
    [
        lambda p: sum(p.values()) % 7 == 0,
        lambda p: p.get("depth", 0) >= 11,
        lambda p: p.get("depth") >= 11,
        lambda p: (lambda width, groups, depth: depth > groups - 2)(**p),
    ],
)
def test_a_rule_may_read_its_dict_in_any_way(rule):
    study = run(block_objective, 0, rule)
    study.ask().suggest_int("width", 20, 300)  # another worker has got only this far
    study.optimize(block_objective, n_trials=10)
    params = completed(study)
    assert len(params) == 10
    assert all(map(rule, params))


@dataclass
class Block:
    width: int
    groups: int


def is_multiple(width, groups=5, **others):
    return width == 25 * groups


WAYS_TO_WRITE = {
    "arguments": lambda p: is_multiple(**p),
    "get": lambda p: p["width"] == 25 * p["groups"] * p.get("absent", 1),
    "namespace": lambda p: SimpleNamespace(**p).width == 25 * SimpleNamespace(**p).groups,
    "dataclass": lambda p: Block(**p).width == 25 * Block(**p).groups,
    "defaults": lambda p: p["width"] == 25 * {"rate": 1, **p}["groups"],
    "division": lambda p: p["width"] / p.get("groups", 0) == 25,
}


def two_parameters(trial):
    return trial.suggest_int("width", 20, 300) + trial.suggest_int("groups", 2, 12)


@pytest.mark.parametrize("rule", WAYS_TO_WRITE.values(), ids=WAYS_TO_WRITE)
@pytest.mark.parametrize("at_once", [False, True])
def test_no_forbidden_trial_trains_however_the_rule_is_written(rule, at_once):
    for seed in range(2):
        study, trained = run(two_parameters, 0, rule, seed), []
        for _ in range(4):
            trial = study.ask()
            try:
                value = two_parameters(trial)
            except optuna.TrialPruned:
                study.tell(trial, state=TrialState.PRUNED)
                continue
            trained.append(trial.params)
            if not at_once:
                study.tell(trial, value)
        assert len(trained) >= 3
        assert all(params["width"] == 25 * params["groups"] for params in trained)


@pytest.mark.parametrize(
    ("rule", "error"),
    [
        (lambda p: SimpleNamespace(**p).width.size > 1, AttributeError),
        (lambda p: (lambda width, groups: {}["table"])(**p), KeyError),
        (lambda p: (lambda width: True)(**p), TypeError),
    ],
)
def test_a_bug_behind_a_copy_reaches_the_user(rule, error):
    with pytest.raises(error):
        run(two_parameters, 1, rule)


def branching(trial):
    value = -trial.suggest_int("width", 8, 64) / 64
    if trial.suggest_categorical("optimizer", ["adam", "lion", "sgd"]) == "sgd":
        value += trial.suggest_float("momentum", 0.01, 1) / 10
    return value + 1 / trial.suggest_int("heads", 3, 8)


def heads_divide(p):
    return p["width"] % p["heads"] == 0


CLAUSES = {
    "comparison": lambda p: p["momentum"] < 0.95,
    "arithmetic": lambda p: np.float64(2) * abs(1 - p["momentum"]) / p["heads"] > 0.01,
    "chain": lambda p: not 0.95 <= max(p["momentum"], 0.1) <= 1,
    "function": lambda p: math.log(p["momentum"]) < -0.05,
    "type": lambda p: isinstance(p["momentum"], float),
    "namespace": lambda p: SimpleNamespace(**p).momentum < 0.95,
    "copy": lambda p: dict(p)["momentum"] < 0.95,
}


@pytest.mark.many_trials
@pytest.mark.filterwarnings("ignore:allowed reads the parameter")
@pytest.mark.parametrize("clause", CLAUSES.values(), ids=CLAUSES)
def test_a_clause_on_an_absent_parameter_does_not_switch_off_the_others(clause):
    study = run(branching, 0, lambda p: clause(p) and heads_divide(p))
    study.enqueue_trial({"optimizer": "adam"})
    study.optimize(branching, 12)
    params = completed(study)
    assert 2 <= sum("momentum" in p for p in params) <= len(params) - 2
    assert all(heads_divide(p) and ("momentum" not in p or clause(p)) for p in params)
    study.enqueue_trial({"width": 63, "heads": 8, "optimizer": "adam"})
    study.optimize(branching, 1)
    assert heads_divide(recommend(study).params)


@pytest.mark.parametrize(
    ("rule", "error"),
    [
        (lambda p: {"slow": True}[p["schedule"]], ValueError),
        (lambda p: (lambda schedule, **others: True)(**p), TypeError),
    ],
)
def test_a_rule_that_cannot_be_decided_is_refused_with_the_parameters_name(rule, error):
    with pytest.raises(error, match="'schedule'"):
        run(two_parameters, 1, rule)


def test_a_copy_may_lack_the_parameter_of_another_branch():
    def objective(trial):
        return trial.suggest_int("width", 20, 300) if trial.number % 2 else two_parameters(trial)

    assert len(completed(run(objective, 6, WAYS_TO_WRITE["dataclass"]))) >= 4


CLAUSE = st.tuples(st.sampled_from("abcd"), st.sampled_from([operator.lt, operator.ge]), st.just(2))


@given(
    st.lists(CLAUSE, max_size=4, unique_by=lambda c: c[0]), st.sampled_from([all, any]), st.data()
)
def test_a_trial_is_allowed_if_some_values_of_its_absent_parameters_would_be(clauses, join, data):
    def rule(p):
        return join(test(p[name], bound) for name, test, bound in clauses)

    params = data.draw(st.dictionaries(st.sampled_from("abcd"), st.integers(0, 3)))
    completions = (dict(zip("abcd", v, strict=True)) | params for v in product([0, 3], repeat=4))
    assert ParameterRule(rule).accepts(params) == any(map(rule, completions))


def test_the_latest_rules_verdicts_stay_with_the_study(tmp_path):
    def objective(trial):
        return -trial.suggest_float("x", 0, 1)

    def pick():
        return recommend(optuna.load_study(**where))

    where = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "ruled"}
    study = run(objective, 9, None, **where)
    for top in (0.5, 0.8):
        study.sampler = MisoSampler(seed=0, allowed=lambda p, top=top: p["x"] < top)
        study.optimize(objective, 1)
        assert pick().params["x"] == max(p["x"] for p in completed(study) if p["x"] < top)
        assert "rule" not in str(pick())
    study.sampler = optuna.samplers.PartialFixedSampler({"x": 1.0}, optuna.samplers.RandomSampler())
    study.optimize(objective, 1)
    assert "The pick ran without the study's rule" in str(pick())


def test_a_last_parameter_with_one_value_is_warned_of_and_then_known():
    def objective(trial):
        return trial.suggest_int("width", 20, 300) + trial.suggest_categorical("groups", [299])

    with pytest.warns(UserWarning, match="Trial 0 ran with .* one value first") as seen:
        study = run(objective, 2, divides)
    assert (len(seen), study.trials[1].params["width"]) == (1, 299)


def test_constraints_are_not_read_from_a_trial_that_the_rule_pruned():
    def objective(trial):
        trial.set_user_attr("excess", [two_parameters(trial) - 200])
        return 0

    sampler = MisoSampler(
        seed=0,
        allowed=WAYS_TO_WRITE["get"],
        constraints_func=lambda trial: trial.user_attrs["excess"],
    )
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, 3)
    assert [trial.state.name for trial in study.trials] == ["PRUNED", "COMPLETE", "COMPLETE"]


@pytest.mark.parametrize("stored", [False, True])
def test_a_trial_that_no_value_can_mend_is_pruned_before_it_trains(stored, tmp_path):
    trained = []

    def objective(trial):
        trained.append(block_objective(trial))
        return trained[-1]

    storage = f"sqlite:///{tmp_path}/study.db" if stored else None
    study = run(objective, 6, lambda p: p["groups"] * 25 == p["width"], storage=storage)
    assert [trial.state for trial in study.trials] == [TrialState.PRUNED] + [
        TrialState.COMPLETE
    ] * 5
    assert len(trained) == 5


@pytest.mark.many_trials
@pytest.mark.filterwarnings("ignore:allowed reads the parameter")
@pytest.mark.parametrize("seed", range(4))
def test_a_rule_holds_in_its_branch_and_gets_choices_and_constants_as_they_are(seed):
    def objective(trial):
        width = trial.suggest_int("width", 8, 64)
        if trial.suggest_categorical("model", ["cnn", "mlp", "attention"]) != "attention":
            return 1 + trial.suggest_float("rate", 0, 1)
        trial.suggest_int("least", 3, 3)
        return abs(width / trial.suggest_categorical("heads", [3, 5, 8]) - 6) / 10

    def allowed(p):
        return p["width"] % p["heads"] == 0 and p["width"] // p["heads"] >= p["least"]

    params = completed(study := run(objective, 30, allowed, seed))
    assert len(params) >= 28
    assert all(allowed(p) for p in params if p["model"] == "attention")
    assert study.best_value == 0


@pytest.mark.many_trials
def test_enqueued_values_are_the_users_own():
    study = run(block_objective, 8, fits)
    forbidden = {"width": 220, "groups": 7, "depth": 6}
    for params in (forbidden, {"groups": 11}, {"width": 211}):
        study.enqueue_trial(params)
    with pytest.warns(UserWarning, match="No trial with {'width': 211} is allowed") as seen:
        study.optimize(block_objective, n_trials=25)
    whole, mended, impossible, *later = (trial.params for trial in study.trials[8:])
    assert (len(seen), whole, mended["groups"], impossible["width"]) == (1, forbidden, 11, 211)
    assert all(map(fits, [mended, *later]))


def test_an_enqueued_first_trial_is_not_pruned_for_its_own_values():
    study = run(block_objective, 0, fits)
    study.enqueue_trial({"width": 211})
    with pytest.warns(UserWarning, match="since you enqueued it"):
        study.optimize(block_objective, n_trials=1)
    assert completed(study)[0]["width"] == 211


@pytest.mark.many_trials
def test_a_rule_that_is_added_later_rules_out_the_best_trial_so_far():
    def objective(trial):
        return math.dist([trial.suggest_float(name, 0, 1) for name in "xy"], (0.8, 0.8))

    study = run(objective, 20, None)
    study.sampler = MisoSampler(seed=0, allowed=lambda p: p["x"] + p["y"] <= 1)
    study.optimize(objective, n_trials=25)
    assert min(t.value for t in study.trials[20:]) == pytest.approx(0.3 * 2**0.5, abs=0.01)


@pytest.mark.many_trials
@needs_optuna_5
def test_a_rule_holds_with_a_limit_two_objectives_crashes_and_threads():
    def objective(trial):
        loss = block_objective(trial)
        trial.set_constraint("groups", trial.params["groups"] - 6)
        return math.nan if trial.params["depth"] > 9 else loss, trial.params["width"]

    study = run(objective, 0, fits, directions=["minimize"] * 2)
    study.optimize(objective, n_trials=40, n_jobs=3)
    ran = [trial.params for trial in study.trials if trial.state != TrialState.PRUNED]
    assert len(ran) >= 34
    assert all(map(fits, ran))


def test_a_pickle_keeps_the_rule():
    optimizer = pickle.loads(pickle.dumps(Optimizer(BLOCKS, seed=0, allowed=fits)))
    assert all(map(fits, drive(optimizer, block_loss, 10)))
    study = pickle.loads(pickle.dumps(run(block_objective, 3, fits)))
    study.optimize(block_objective, n_trials=10)
    assert all(map(fits, completed(study)))


def test_a_file_asks_for_the_rule_again(tmp_path):
    Optimizer(BLOCKS, allowed=fits).save(path := tmp_path / "search.json")
    with pytest.raises(ValueError, match="Pass it again as `allowed`"):
        Optimizer.load(path)
    assert all(map(fits, drive(Optimizer.load(path, allowed=fits), block_loss, 10)))

    call = {"fun": np.sum, "bounds": [(0, 1)], "checkpoint": tmp_path / "run.json"}
    minimize(**call, max_evals=3, allowed=lambda x: x[0] > 0.5)
    with pytest.raises(ValueError, match="Pass it again as `allowed`"):
        minimize(**call, max_evals=12)
    assert minimize(**call, max_evals=12, allowed=lambda x: x[0] > 0.5).fun > 0.5


def test_a_study_that_is_loaded_without_its_rule_warns(tmp_path):
    where = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "ruled"}
    run(block_objective, 3, fits, **where)
    with pytest.warns(UserWarning, match=r"pass it again as MisoSampler\(allowed") as seen:
        optuna.load_study(**where, sampler=MisoSampler()).optimize(block_objective, n_trials=3)
    assert len(seen) == 1
