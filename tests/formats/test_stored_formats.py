"""Each sample was written by a release, and must open in all later ones. Never change one."""

import json
import pickle
import shutil

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend

import miso_samplers
from miso_samplers import (
    Categorical,
    Integer,
    MisoSampler,
    Optimizer,
    Real,
    Suggestion,
    TrialInfo,
    explain,
    minimize,
)
from tests.support import ROOT, mixed_loss, mixed_objective

SAMPLES = ROOT / "tests/samples"


def unpickled(name):
    return pickle.loads((SAMPLES / name).read_bytes())


def restored(name):
    searcher = miso_samplers.MisoSearch()
    searcher.restore(SAMPLES / name)
    return searcher


@pytest.mark.parametrize(
    "load",
    [
        lambda: Optimizer.load(SAMPLES / "optimizer-v1.json"),
        lambda: unpickled("optimizer-v1.pickle"),
    ],
)
def test_optimizer_version_1(load):
    optimizer = load()
    assert [t.state for t in explain(optimizer)] == ["failed"] + ["complete"] * 11 + ["running"]
    for trial in explain(optimizer)[1:12]:
        assert trial.values == (trial.params["rate"] + trial.params["shape"][0],)
        assert trial.constraints == {"size": trial.params["n"] - 6}
    optimizer.tell(12, -1.0)
    assert optimizer.best.number == 12
    assert optimizer.ask().step in ("zoom", "global")


@pytest.mark.parametrize(
    "load", [lambda: restored("searcher-v1.json"), lambda: unpickled("searcher-v1.pickle")]
)
def test_searcher_version_1(load):
    searcher = load()
    assert (searcher.metric, searcher.mode) == ("score", "max")
    assert [t.state for t in explain(searcher)] == ["pruned"] + ["complete"] * 10 + ["running"]
    searcher.on_trial_complete("t11", result={"score": 5.0})
    assert explain(searcher)[11].values == (5.0,)
    config = searcher.suggest("next")
    assert config["layers"] == [3, "out"]  # the last of points_to_evaluate
    assert config["activation"] in (abs, round)


def test_sampler_and_notes_version_1(tmp_path):
    log = shutil.copy(SAMPLES / "notes-v1.journal", tmp_path)
    storage = optuna.storages.JournalStorage(JournalFileBackend(log))
    sampler = unpickled("sampler-v1.pickle")
    study = optuna.load_study(study_name="sample", storage=storage, sampler=sampler)
    study.optimize(mixed_objective, n_trials=1)
    trials = explain(study)
    assert [t.step for t in trials] == ["design"] * 3 + ["coordinate"] * 2 + ["zoom", "coordinate"]
    assert all(trial.predicted for trial in trials[3:])


def test_a_note_of_a_later_version_is_passed_over():
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    study.add_trial(optuna.create_trial(value=1.0, system_attrs={"miso:note": {"version": 99}}))
    study.optimize(mixed_objective, n_trials=2)
    assert [trial.step for trial in explain(study)] == ["external", "design", "design"]


def test_variables_suggestions_and_trials_pickled_by_the_first_release():
    space, suggestion, trial = unpickled("values-0.1.0.pickle").values()
    assert list(space.values()) == [
        Real(1e-3, 1, log=True),
        Integer(1, 9, step=2),
        Categorical(["a", None, (1, 2)]),
    ]
    assert Optimizer(space).ask().keys() == space.keys()
    assert (type(suggestion), suggestion.number, suggestion.step) == (Suggestion, 9, "zoom")
    assert trial == TrialInfo(
        9, suggestion, "complete", (suggestion["rate"],), {}, "zoom", trial.predicted
    )


@pytest.mark.parametrize(
    "load",
    [
        lambda: Optimizer.load(SAMPLES / "optimizer-v2.json"),
        lambda: unpickled("optimizer-v2.pickle"),
    ],
)
def test_optimizer_version_2(load):
    optimizer = load()
    *done, running = explain(optimizer)
    assert [trial.values for trial in done] == [(mixed_loss(trial.params),) for trial in done]
    assert (done[0].step, len(done), list(optimizer.pending)) == ("warm-start", 8, [8])
    assert running.deviation[0] > 0
    assert [len(source.quantiles) for source in optimizer._settings.warm_start] == [12]


@pytest.mark.parametrize(
    "load", [lambda: restored("searcher-v2.json"), lambda: unpickled("searcher-v2.pickle")]
)
def test_searcher_version_2(load):
    searcher = load()
    trials = explain(searcher)
    assert [trial.state for trial in trials] == ["complete"] * 5 + ["pruned"]
    assert [t.values for t in trials[:4]] == [(mixed_loss(t.params),) for t in trials[:4]]
    assert searcher.suggest("next")["c"] in ("c", "b", "new")
    state = searcher.get_state()
    assert (state["time_attr"], len(state["settings"]["warm_start"])) == ("epoch", 1)


def test_sampler_notes_and_warm_start_of_version_2(tmp_path):
    studies = []
    for sampler in (unpickled("sampler-v2.pickle"), MisoSampler(seed=0)):
        log = shutil.copy(SAMPLES / "notes-v2.journal", tmp_path / str(len(studies)))
        storage = optuna.storages.JournalStorage(JournalFileBackend(str(log)))
        studies.append(optuna.load_study(study_name="sample", storage=storage, sampler=sampler))
        studies[-1].optimize(mixed_objective, n_trials=2)
    given, inherited = map(explain, studies)
    assert given == inherited
    assert (given[0].step, len(given)) == ("warm-start", 12)
    assert given[9].deviation[0] > 0
    # The sources of version 1 have been converted, and later notes need not name them.
    assert storage.get_study_system_attrs(0)["miso:warm_start"]["version"] == 2


def test_checkpoint_version_1(tmp_path):
    path, seen = shutil.copy(SAMPLES / "checkpoint-v1.json", tmp_path), []
    result = minimize(
        lambda x: seen.append(x) or 99,
        [(0, 9), (0, 1)],
        integrality=[1, 0],
        x0=[1, 0.5],
        max_evals=12,
        checkpoint=path,
    )
    assert (len(seen), result.history[0].fun, result.fun) == (
        2,
        4.5,
        (result.x[0] - 3) ** 2 + result.x[1],
    )


def test_warm_start_version_2(tmp_path):
    log = shutil.copy(SAMPLES / "warm-start-v2.journal", tmp_path)
    storage = optuna.storages.JournalStorage(JournalFileBackend(log))
    study = optuna.load_study(study_name="sample", storage=storage, sampler=MisoSampler())
    study.optimize(mixed_objective, n_trials=1)
    assert explain(study)[1].step == "warm-start"
    assert study.trials[1].params == pytest.approx({"n": 7, "x": 0.25, "c": "b"})


@pytest.mark.parametrize(
    "load",
    [
        lambda: Optimizer.load(SAMPLES / "optimizer-v3.json").__getstate__()["settings"],
        lambda: restored("searcher-v3.json").get_state()["settings"],
        lambda: unpickled("sampler-v3.pickle").__getstate__()["options"],
    ],
)
def test_version_3_keeps_the_values_of_a_warm_start(load):
    (source,) = load()["warm_start"]
    assert source["params"]["n"] == [7, 6, 4, 3, 1]
    assert source["values"] == [0, 0.125, 0.25, 0.5, 1]


def test_searcher_version_4_keeps_how_each_trial_ended():
    searcher = restored("searcher-v4.json")
    searcher.on_trial_complete("cut", {"loss": 1.0, "training_iteration": 1})
    states = " ".join(trial.state for trial in explain(searcher))
    assert states == "complete pruned complete pruned failed running complete"


def test_notes_version_3_are_text(tmp_path):
    log = shutil.copy(SAMPLES / "notes-v3.journal", tmp_path)
    storage = optuna.storages.JournalStorage(JournalFileBackend(log))
    trials = explain(optuna.load_study(study_name="sample", storage=storage))
    assert [trial.step for trial in trials] == ["design"] * 3 + ["zoom", "global"]
    assert trials[-1].deviation[0] > 0


def test_checkpoint_version_2_knows_its_arguments_again(tmp_path):
    path, data = shutil.copy(SAMPLES / "checkpoint-v2.json", tmp_path), [1, 2.5, "t", None]
    call = {"bounds": [(0, 1)], "max_evals": 3, "checkpoint": path}
    assert minimize(pytest.fail, args=({"a": data, "b": np.arange(3.0)},), **call).nfev == 3
    with pytest.raises(ValueError, match="differs in args"):
        minimize(pytest.fail, args=({"a": data, "b": np.ones(3)},), **call)


def test_searcher_version_5_keeps_both_ends_of_a_limit():
    searcher = restored("searcher-v5.json")
    searcher.on_trial_complete("running", {"loss": 1.0, "recall": 0.5, "size": 3})
    first, second = (trial.constraints for trial in explain(searcher))
    assert first == {"recall": -0.25, "size:low": -7, "size:high": 4}
    assert second == {"recall": 0.25, "size:low": -2, "size:high": -1}


@pytest.mark.parametrize(("name", "is_drawn"), [("v3", False), ("v4", True)])
def test_a_sampler_knows_from_version_4_whether_its_seed_was_drawn(name, is_drawn):
    sampler = unpickled(f"sampler-{name}.pickle")
    seed = sampler.__getstate__()["options"]["seed"]
    sampler.reseed_rng()
    assert (sampler.__getstate__()["options"]["seed"] != seed) == is_drawn


def test_optimizer_version_4_knows_that_it_had_a_rule():
    with pytest.raises(ValueError, match="saved with a rule"):
        Optimizer.load(SAMPLES / "optimizer-v4.json")
    optimizer = Optimizer.load(SAMPLES / "optimizer-v4.json", allowed=lambda p: p["n"] % 2 == 0)
    assert optimizer.best.params == {"n": 4}
    assert optimizer.ask()["n"] % 2 == 0


def test_a_recommendation_a_trial_and_a_table_pickled_by_release_0_3():
    advice, trial, table = unpickled("values-0.3.0.pickle").values()
    assert (advice.number, advice.params, advice.expected) == (1, {"n": 2}, 1.0)
    assert (advice.config, advice.trial_id, advice.values) == ({"n": 2}, None, ())
    assert str(advice).splitlines()[2] == "Expected score in new runs: 1 ± 1."
    assert (trial.number, trial.values, trial.trial_id) == (1, (1.0,), None)
    assert Optimizer({"n": Integer(0, 9)}, warm_start=table).ask() == {"n": 7}


def test_recommendation_version_2_keeps_tunes_config():
    advice = unpickled("recommendation-v2.pickle")
    assert (advice.trial_id, advice.values) == ("abc", (0.5, 3.0))
    assert advice.config == {"model": {"activation": abs}}
    assert "measured loss = 0.5, size = 3." in str(advice)
    assert (advice.baseline, advice.gain, advice.changes, advice.simpler) == (None, None, {}, None)


def test_recommendation_version_3_keeps_the_gain():
    advice = unpickled("recommendation-v3.pickle")
    assert (advice.baseline, advice.gain, advice.changes) == (0, 2.0, {"n": 2.0})
    assert advice.gain_range == pytest.approx((-0.33, 4.33), abs=0.01)
    assert advice.simpler == {"n": 2}
    assert str(advice).startswith("No clear gain")


def test_searcher_version_6_keeps_restarts_and_an_edit():
    searcher = restored("searcher-v6.json")
    searcher.on_trial_complete("running", {"loss": 0.5, "training_iteration": 1})
    trials = explain(searcher)
    assert [trial.state for trial in trials] == ["complete", "pruned", "complete"]
    assert [trial.params["n"] for trial in trials] == [7, 8, 9]


def test_pruner_and_forecast_version_1(tmp_path):
    pruner = unpickled("pruner-v1.pickle")
    assert pruner.__getstate__()["options"] == {"n_warmup_steps": 3, "caution": 2.5}
    log = shutil.copy(SAMPLES / "forecast-v1.journal", tmp_path)
    storage = optuna.storages.JournalStorage(JournalFileBackend(log))
    *complete, stopped = explain(optuna.load_study(study_name="sample", storage=storage))
    assert [trial.forecast for trial in complete] == [None] * 3
    assert stopped.forecast == pytest.approx(-24.03, abs=0.01)
    assert stopped.forecast_range == pytest.approx((-71.98, -7.15), abs=0.01)


def test_a_forecast_that_is_damaged_copied_or_of_a_later_version_is_passed_over():
    study = optuna.create_study()
    good = {"version": 1, "band": [1, 2, 3]}
    for number, change in enumerate([{}, {"version": 99}, {"number": 0}, {"band": [1, "2"]}]):
        attrs = {"miso:forecast": json.dumps(good | {"number": number} | change)}
        state = optuna.trial.TrialState.PRUNED
        study.add_trial(optuna.create_trial(state=state, system_attrs=attrs))
    assert [trial.forecast for trial in explain(study)] == [2, None, None, None]


def test_a_stored_table_is_still_checked_as_one(tmp_path):
    log = shutil.copy(SAMPLES / "warm-start-v2-table.journal", tmp_path)
    storage = optuna.storages.JournalStorage(JournalFileBackend(log))
    study = optuna.load_study(study_name="sample", storage=storage, sampler=MisoSampler(seed=0))
    with pytest.warns(UserWarning, match="'params.x', all values, such as 50, lie outside"):
        study.optimize(mixed_objective, n_trials=2)


def test_searcher_version_7_and_scheduler_version_1():
    searcher = restored("searcher-v7.json")
    searcher.on_trial_complete("running", {"loss": 9.0, "size": 2, "training_iteration": 3})
    trials = explain(searcher)
    assert [trial.state for trial in trials] == ["complete", "pruned", "complete"]
    assert [trial.values for trial in trials] == [(1,), None, (4,)]
    assert trials[1].forecast == 6
    assert searcher.get_state()["ledger"]["recoveries"] == {"size": 5}
    scheduler = unpickled("scheduler-v1.pickle")
    options = scheduler.metric, scheduler.time_attr, scheduler.max_t, scheduler.grace_period
    assert options == ("score", "epoch", 9, 2)


def test_forecast_version_2_and_verdicts_version_1(tmp_path):
    log = shutil.copy(SAMPLES / "forecast-v2-verdicts-v1.journal", tmp_path)
    storage = optuna.storages.JournalStorage(JournalFileBackend(log))
    study = optuna.load_study(study_name="sample", storage=storage)
    assert {trial.state.name for trial in study.trials} == {"COMPLETE"}
    assert [trial.state for trial in explain(study)] == [*["complete"] * 4, "pruned", "complete"]
    assert [trial.forecast is not None for trial in explain(study)[-2:]] == [True, False]
    assert miso_samplers.recommend(study).params == {"n": 1}


def test_without_stored_verdicts_no_trial_from_before_the_rule_is_picked():
    study = optuna.create_study()
    for number, note in enumerate([{}, {"allowed": True}]):
        attrs = {"miso:note": json.dumps({"version": 3, "number": number, **note})}
        study.add_trial(optuna.create_trial(value=number, system_attrs=attrs))
    assert miso_samplers.recommend(study).number == 1


def test_searcher_version_8_keeps_each_ending_and_the_verdicts():
    searcher = restored("searcher-v8.json")
    searcher.on_trial_complete("running", {"loss": 2.0, "training_iteration": 1, "done": True})
    states = [trial.state for trial in explain(searcher)]
    assert states == ["complete", "pruned", "failed", "complete"]
    assert miso_samplers.recommend(searcher).trial_id == "unknown"
    assert searcher.get_state()["forbidden"] == [0]


def test_searcher_version_9_keeps_a_partial_starting_point_as_the_baseline():
    advice = miso_samplers.recommend(restored("searcher-v9.json"))
    assert (advice.baseline, advice.number, advice.gain) == (0, 2, 2.0)
