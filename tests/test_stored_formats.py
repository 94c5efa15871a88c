"""Each sample was written by a release, and must open in all later ones. Never change one."""

import pickle
import shutil
from pathlib import Path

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
)
from tests.support import mixed_objective

SAMPLES = Path(__file__).parent / "samples"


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
    assert optimizer.ask().step == "zoom"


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
    study.add_trial(optuna.create_trial(value=1.0, system_attrs={"miso:note": {"version": 2}}))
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
