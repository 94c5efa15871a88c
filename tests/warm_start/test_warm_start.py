import json
import math
import pickle

import numpy as np
import optuna
import pytest
from ray import tune

from miso_samplers import (
    Categorical,
    Integer,
    MisoSampler,
    MisoSearch,
    Optimizer,
    Real,
    explain,
    minimize,
)
from tests.optuna.conftest import open_storage
from tests.ray.support import searcher_for
from tests.support import ALL_STRATEGIES, drive, holds_for

NAMES = "uvwxy"
SPACE = {**dict.fromkeys(NAMES, Real(0, 1)), "c": Categorical(["a", "b", "c"])}


def loss(p, shift=0.0):
    return sum((p[name] - 0.8 - shift) ** 2 for name in NAMES if name in p) + 0.3 * (p["c"] != "b")


def objective(trial, shift=0.0):
    for name in NAMES:
        trial.suggest_float(name, 0, 1)
    trial.suggest_categorical("c", ["a", "b", "c"])
    return loss(trial.params, shift)


def tpe_study(function=objective, seed=0, **options):
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), **options)
    study.optimize(function, n_trials=50)
    return study


@pytest.fixture(scope="module")
def sources():
    return [
        tpe_study(lambda t, s=shift: objective(t, s), seed)
        for seed, shift in enumerate([0.05, -0.05])
    ]


def run(count, warm_start, seed=0, **options):
    study = optuna.create_study(sampler=MisoSampler(seed=seed, warm_start=warm_start), **options)
    study.optimize(objective, n_trials=count)
    return study


def params_of(search):
    return [trial.params for trial in explain(search)]


@pytest.mark.many_trials
def test_related_studies_give_a_head_start_and_are_no_results(sources):
    warm, cold = ([run(10, given, seed) for seed in range(4)] for given in (sources, None))
    assert np.median([s.best_value for s in warm]) < np.median([s.best_value for s in cold]) / 2
    trials = explain(warm[0])
    assert [trial.values for trial in trials] == [(loss(trial.params),) for trial in trials]
    assert [trial.step for trial in trials[:3]] == ["warm-start", "design", "warm-start"]
    assert trials[0].params == sources[0].best_params


def test_the_offset_scale_and_direction_of_a_sources_values_do_not_matter(sources):
    other = optuna.create_study(direction="maximize")
    for trial in sources[0].trials:
        value = 7 - 1024 * trial.value
        other.add_trial(
            optuna.create_trial(params=trial.params, distributions=trial.distributions, value=value)
        )
    assert params_of(run(14, other)) == params_of(run(14, sources[0]))


@pytest.mark.many_trials
def test_a_misleading_source_fades_out():
    reversed_study = tpe_study(direction="maximize")
    assert np.median([run(40, reversed_study, seed).best_value for seed in range(3)]) < 0.01


def test_parameters_match_by_name_and_choices_by_value():
    def old(trial):
        if trial.suggest_categorical("c", ["z", "b", "a"]) == "z":
            return math.nan
        trial.suggest_int("extra", 0, 5)
        trial.suggest_float("u", 0.1, 3, log=True)
        wrong_size = trial.suggest_categorical("size", [16, 64, 256]) != 64
        value = loss(trial.params) + 3 * (trial.params["c"] != "b")
        trial.report(value + 5 * wrong_size, 0)
        if wrong_size:
            raise optuna.TrialPruned
        return value - 1

    optimizer = Optimizer({**SPACE, "size": Integer(1, 500)}, warm_start=tpe_study(old), seed=0)
    point = optimizer.ask()
    assert (point["c"], point["size"], point.step) == ("b", 64, "warm-start")
    assert point["u"] == pytest.approx(0.8, abs=0.2)


def test_sources_cross_between_hosts(sources):
    space = {**{name: tune.uniform(0, 1) for name in NAMES}, "c": tune.choice(["c", "b", "a"])}
    searcher = pickle.loads(pickle.dumps(MisoSearch(warm_start=sources, seed=0)))
    searcher.set_search_properties("loss", "min", space)
    for trial_id in map(str, range(10)):
        searcher.on_trial_complete(trial_id, {"loss": loss(searcher.suggest(trial_id))})
    assert explain(searcher)[0].values[0] < 0.2
    assert run(1, searcher).best_value == min(trial.values[0] for trial in explain(searcher))


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_every_strategy_starts_from_it_and_a_checkpoint_keeps_it(strategy, tmp_path):
    def bowl(x):
        return ((x - 0.7) ** 2).sum()

    call = {"bounds": [(0, 1)] * 3, "seed": 0, "strategy": strategy, "max_evals": 16}
    old = minimize(bowl, [(0, 1)] * 3, max_evals=25, seed=1)
    unbroken = minimize(bowl, warm_start=old, **call)
    assert unbroken.history[0].fun < 0.02
    minimize(bowl, warm_start=old, checkpoint=tmp_path / "run", callback=lambda x: True, **call)
    resumed = minimize(bowl, checkpoint=tmp_path / "run", **call)
    assert params_of(resumed) == params_of(unbroken)


def test_a_saved_optimizer_goes_on_alike(sources, tmp_path):
    optimizer = Optimizer(SPACE, warm_start=sources)
    drive(optimizer, loss, 2)
    optimizer.save(tmp_path / "state")
    assert drive(Optimizer.load(tmp_path / "state"), loss, 10) == drive(optimizer, loss, 10)


@pytest.mark.many_trials
@pytest.mark.parametrize("kind", ["sqlite", "journal"])
def test_the_study_hands_it_to_workers_that_were_not_given_it(kind, sources, tmp_path):
    run(1, sources, storage=open_storage(kind, tmp_path), study_name="new")
    for _ in range(11):
        study = optuna.load_study(
            study_name="new", storage=open_storage(kind, tmp_path), sampler=MisoSampler(seed=0)
        )
        study.optimize(objective, n_trials=1)
    copy = pickle.loads(pickle.dumps(run(2, sources)))
    copy.optimize(objective, n_trials=10)
    assert params_of(study) == params_of(copy) == params_of(run(12, sources))


def test_useless_sources_are_named(sources):
    with pytest.raises(TypeError, match="warm_start: each source must be"):
        MisoSampler(warm_start=["last_week.db"])
    with pytest.warns(UserWarning, match="Source 1 of warm_start has no result"):
        MisoSampler(warm_start=[sources[0], optuna.create_study()])
    unrelated = minimize(sum, [(0, 1)], max_evals=3)
    with pytest.warns(UserWarning, match=r"shares no parameter.*\['x0'\]"):
        assert "warm-start" not in [trial.step for trial in explain(run(10, unrelated))]
    with pytest.warns(UserWarning, match="shares no parameter"):
        Optimizer(SPACE, warm_start=unrelated)
    with pytest.warns(UserWarning, match="shares no parameter"):
        MisoSearch({"z": tune.randn()}, warm_start=unrelated)


@pytest.mark.parametrize("count", [1, 7])
def test_the_users_own_first_trials_take_no_place_of_the_warm_start(count, sources):
    starts = [{**dict.fromkeys(NAMES, i / 20), "c": "a"} for i in range(count)]
    study = optuna.create_study(sampler=MisoSampler(seed=0, warm_start=sources[0]))
    for params in starts:
        study.enqueue_trial(params)
    study.optimize(objective, n_trials=count + 5)
    assert [t.number - count for t in explain(study) if t.step == "warm-start"] == [0, 1, 2]

    old = minimize(sum, [(0, 1)] * 2, max_evals=15, seed=0)
    x0 = [[0.9 - i / 8] * 2 for i in range(count)]
    result = minimize(sum, [(0, 1)] * 2, x0=x0, warm_start=old, max_evals=count + 2, seed=0)
    assert explain(result)[count].step == "warm-start"


@pytest.mark.parametrize("kind", ["sqlite", "journal"])
def test_a_worker_that_suggests_before_the_launcher_has_it_too(kind, sources, tmp_path):
    def opened(**options):
        storage, sampler = open_storage(kind, tmp_path), MisoSampler(seed=0, **options)
        return optuna.create_study(
            study_name="new", storage=storage, sampler=sampler, load_if_exists=True
        )

    launcher, worker = opened(warm_start=sources), opened()
    launcher.ask()
    worker.optimize(objective, n_trials=1)
    assert worker.trials[1].params == sources[1].best_params

    opened(warm_start=[]).ask()  # the latest word holds, for workers that run already too
    worker.optimize(objective, n_trials=3)
    assert [trial.step for trial in explain(worker)[3:]] == ["design"] * 3


def wide(trial):
    return sum(trial.suggest_float(f"x{i}", 0, 1) for i in range(150))


def wordy(trial):
    prompts = [np.random.default_rng(i).bytes(550).hex() + "é" * 200 for i in range(3)]
    return prompts.index(trial.suggest_categorical("prompt", prompts)) + objective(trial)


@pytest.mark.many_trials
@pytest.mark.parametrize("function", [wide, wordy])
def test_no_attribute_is_too_long_for_mysql(function):
    old = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    old.optimize(function, n_trials=64)
    study = optuna.create_study(sampler=MisoSampler(warm_start=old))
    study.ask()
    attrs = study._storage.get_study_system_attrs(study._study_id)
    assert max(len(json.dumps(value)) for value in attrs.values()) < 65_535
    study.sampler = MisoSampler()
    study.optimize(function, n_trials=3)
    assert "warm-start" in [trial.step for trial in explain(study)]


TREE = {"kind": "tree", "depth": tune.randint(1, 9), "jobs": 4}
NET = {"kind": "net", "rate": tune.uniform(0, 1), "jobs": 4}
LOW, HIGH = tune.uniform(0, 1), tune.uniform(10, 20)


@pytest.mark.parametrize(
    ("good", "bad", "edited"),
    [
        (NET, TREE, {**NET, "jobs": 8, "rate": tune.uniform(0, 2)}),
        ({"rate": LOW}, {"depth": LOW}, None),
        ({"kind": "linear"}, TREE, None),
        ([LOW, "relu"], [LOW, "tanh"], None),
        (HIGH, LOW, None),
        (LOW, "zero", None),
        ({"inner": tune.choice([NET, "none"])}, TREE, {"inner": tune.choice(["none", NET])}),
    ],
)
def test_branches_in_tune_match_by_what_they_hold_and_not_by_place(good, bad, edited):
    old = searcher_for({"model": tune.choice([bad, good])})
    for trial_id in map(str, range(8)):
        if old.suggest(trial_id) == old.FINISHED:
            break
        is_bad = explain(old)[-1].params["model"] in ("option 0", bad)
        old.on_trial_complete(trial_id, {"loss": 9 * is_bad})
    new = searcher_for({"model": tune.choice([edited or good, bad])}, warm_start=old)
    new.suggest("first")
    first = explain(new)[0]
    assert first.step == "warm-start"
    assert first.params["model"] in ("option 0", good)


def test_a_source_with_ranks_only_still_steers(sources):
    def is_ahead(seed):
        state = MisoSampler(seed=seed, warm_start=sources[0]).__getstate__()
        del state["options"]["warm_start"][0]["values"]
        study = optuna.create_study(sampler=MisoSampler())
        study.sampler.__setstate__({**state, "version": 2})
        study.optimize(objective, n_trials=8)
        return min(trial.value for trial in study.trials[6:]) < run(8, None, seed).best_value

    assert holds_for(4, 7, is_ahead)


def test_a_checkpoint_whose_sources_have_ranks_only_is_resumed_by_the_same_call(tmp_path):
    path, old = tmp_path / "run", minimize(sum, [(0, 1)] * 2, max_evals=12, seed=0)
    minimize(sum, [(0, 1)] * 2, max_evals=3, warm_start=old, checkpoint=path)
    state = json.loads(path.read_text())
    del state["optimizer"]["settings"]["warm_start"][0]["values"]
    path.write_text(json.dumps(state))
    assert minimize(sum, [(0, 1)] * 2, max_evals=8, warm_start=old, checkpoint=path).nfev == 8


def test_old_points_that_prove_wrong_take_no_place_of_the_design():
    def slope(x):
        return float(x.sum())

    contrary = minimize(lambda x: -slope(x), [(0, 1)] * 3, max_evals=30, seed=0)
    result = minimize(slope, [(0, 1)] * 3, max_evals=12, warm_start=contrary, seed=0)
    steps = [trial.step for trial in explain(result)]
    assert steps[0] == "warm-start"
    assert steps[6] in ("design", "spread")
