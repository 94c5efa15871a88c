"""No note may end a study, wherever it came from."""

import copy
import json
from functools import cache

import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from miso_samplers import MisoSampler, explain
from miso_samplers._optuna.reader.notes import PARTS
from tests.support import mixed_objective

NUMBERS = st.floats() | st.integers() | st.sampled_from([0, 1e308, 10**400])
ANYTHING = st.recursive(
    NUMBERS | st.none() | st.booleans() | st.sampled_from(["local", "design", "x"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["x", "c", "index", "kind", "global0"]), inner)
    ),
    max_leaves=4,
)


def study_with(count, strategy="auto", trials=()):
    sampler = MisoSampler(seed=0, strategy=strategy, n_startup_trials=3)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * count)
    study.add_trials(trials)
    return study


def go_on(study, n_trials):
    count = len(study.directions)

    def objective(trial):
        return [mixed_objective(trial) + k * trial.params["x"] for k in range(count)]

    study.optimize(objective, n_trials=n_trials)
    return explain(study)


@cache
def earlier_trials(count, strategy):
    go_on(study := study_with(count, strategy), 8)
    return study.trials


@pytest.mark.parametrize("strategy", ["auto", "cstv-local", "ei"])
@pytest.mark.parametrize(("before", "after"), [(1, 2), (2, 1), (2, 3)])
def test_trials_are_copied_to_another_number_of_objectives(before, after, strategy):
    trials = copy.deepcopy(earlier_trials(before, strategy))
    for trial in trials:
        trial.values = [trial.values[0] + k * trial.params["x"] for k in range(after)]
    infos = go_on(study_with(after, strategy, trials), 4)
    assert [info.predicted for info in infos[:8]] == [None] * 8
    assert "external" not in {info.step for info in infos}


@pytest.mark.many_trials
@settings(max_examples=80)
@given(
    st.sampled_from(["auto", "cstv-local"]),
    st.sampled_from([*PARTS, "version", "number"]),
    ANYTHING | st.lists(NUMBERS, min_size=1, max_size=1) | st.just(KeyError),
)
def test_any_part_of_a_note_may_be_wrong_or_missing(strategy, key, value):
    trials = copy.deepcopy(earlier_trials(1, strategy))
    for trial in trials[4:]:
        note = {**json.loads(trial.system_attrs["miso:note"]), key: value}
        if value is KeyError:
            del note[key]
        trial.system_attrs["miso:note"] = json.dumps(note)
    trials[-1].state, trials[-1].values = optuna.trial.TrialState.FAIL, None
    trials[-1].params, trials[-1].distributions = {}, {}
    assert [info.state for info in go_on(study_with(1, strategy, trials), 2)[8:]] == [
        "complete"
    ] * 2


@pytest.mark.parametrize(
    "note", ['{"version": 3, "numb', "[]", "null", 7, "[" * 10**5], ids=range(5)
)
def test_a_damaged_note_is_passed_over(note):
    trials = copy.deepcopy(earlier_trials(1, "auto"))
    trials[5].system_attrs["miso:note"] = note
    assert go_on(study_with(1, trials=trials), 1)[5].step == "external"


def test_a_planned_choice_that_this_study_lacks_is_passed_over():
    trials = copy.deepcopy(earlier_trials(1, "auto"))
    note = {"version": 3, "number": 8, "step": "global", "point": {"c": 5.0, "n": 1.0, "x": 0.0}}
    failed = optuna.create_trial(
        state=optuna.trial.TrialState.FAIL, system_attrs={"miso:note": note}
    )
    assert go_on(study_with(1, trials=[*trials, failed]), 3)[-1].state == "complete"
