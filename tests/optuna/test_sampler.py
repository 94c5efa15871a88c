import math
import pickle
import warnings
from statistics import median

import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from miso_samplers import MisoSampler, explain
from tests.support import ALL_STRATEGIES, distinct, holds_for, mixed_objective


class Watched(MisoSampler):
    """Keeps every value that it returns."""

    def before_trial(self, study, trial):
        super().before_trial(study, trial)
        self.relative, self.independent = {}, {}

    def sample_relative(self, *args):
        self.relative = super().sample_relative(*args)
        return self.relative

    def sample_independent(self, study, trial, name, distribution):
        self.independent[name] = super().sample_independent(study, trial, name, distribution)
        return self.independent[name]


@st.composite
def distributions(draw):
    kind = draw(st.sampled_from(["float", "log", "step", "int", "log int", "choice"]))
    low, width = draw(st.floats(1e-6, 100)), draw(st.floats(1, 1000))
    if kind == "choice":
        return CategoricalDistribution([None, math.nan, 1, True, "a"][: draw(st.integers(2, 5))])
    if "int" in kind:
        step = 1 if "log" in kind else draw(st.integers(1, 7))
        high = int(low) + 8 + draw(st.integers(0, 2**50))
        return IntDistribution(int(low) + 1, high, log="log" in kind, step=step)
    step = draw(st.sampled_from([0.1, 0.3, 0.001])) if kind == "step" else None
    return FloatDistribution(low, low + width, log=kind == "log", step=step)


@pytest.mark.many_trials
@pytest.mark.filterwarnings("ignore:The distribution is specified")
@settings(max_examples=30)
@given(st.lists(distributions(), min_size=1, max_size=4), st.sampled_from(["minimize", "maximize"]))
def test_optuna_discards_no_value(space, direction):
    sampler = Watched(seed=0, n_startup_trials=3)
    study = optuna.create_study(sampler=sampler, direction=direction)
    space = {f"p{i}": distribution for i, distribution in enumerate(space)}
    for number in range(9):
        trial = study.ask(space)
        assert repr({**sampler.relative, **sampler.independent}) == repr(trial.params)
        assert not (number and sampler.independent)
        raw = [space[name].to_internal_repr(value) for name, value in trial.params.items()]
        assert all(map(lambda d, x: d._contains(x), space.values(), raw))
        study.tell(trial, sum(math.log1p(x) for x in raw))  # drives the search onto the bounds


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_every_strategy_maximizes_in_threads(strategy):
    def finds_the_maximum(seed):
        sampler = MisoSampler(seed=seed, strategy=strategy)
        study = optuna.create_study(sampler=sampler, direction="maximize")
        study.optimize(lambda trial: -mixed_objective(trial), n_trials=45, n_jobs=3)
        assert distinct(trial.params for trial in study.trials) == 45
        # A search in the wrong direction often passes the maximum too, but its values fall.
        values = [trial.value for trial in study.trials]
        return study.best_value > -0.5 and median(values[8:]) > median(values[:8])

    assert holds_for(1, 8, finds_the_maximum)  # rs misses it in a fifth of its runs


@pytest.mark.many_trials
def test_enqueued_and_added_trials_join_the_search(storage):
    study = optuna.create_study(sampler=MisoSampler(seed=0), storage=storage)
    study.enqueue_trial({"n": 1, "x": 0.0, "c": "a"})
    study.optimize(mixed_objective, n_trials=12)
    known = study.trials[0].distributions
    best = {"n": 7, "x": 0.5, "c": "b"}
    study.add_trial(optuna.create_trial(params=best, distributions=known, value=0.0))
    study.enqueue_trial({"n": 2})
    study.enqueue_trial({"x": 50.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(mixed_objective, n_trials=10)
    trials = explain(study)
    assert [trials[0].step, trials[12].step] == ["external", "external"]
    assert trials[13].params["n"] == 2
    assert trials[13].predicted is not None
    assert min(trial.values[0] for trial in trials[15:]) < 0.05


def test_partially_fixed_parameters_are_planned_around():
    def objective(trial):
        return (trial.suggest_float("a", 0, 1) - trial.suggest_float("b", 0, 1)) ** 2

    def follows(seed):
        """Random values of a come this close in one run of seven."""
        study = optuna.create_study(sampler=MisoSampler(seed=seed))
        study.optimize(objective, n_trials=25)
        study.sampler = optuna.samplers.PartialFixedSampler({"b": 0.62}, study.sampler)
        study.optimize(objective, n_trials=8)
        return min(trial.value for trial in study.trials[25:]) < 1e-4

    assert holds_for(3, 6, follows)


def test_a_used_up_space_repeats_the_best_points_with_one_warning():
    def objective(trial):
        return trial.suggest_int("n", 1, 4) + (not trial.suggest_categorical("c", [True, 1, 0])) / 2

    study = optuna.create_study(sampler=MisoSampler(seed=0))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study.optimize(objective, n_trials=14)
    assert distinct(trial.params for trial in study.trials[:8]) == 8
    assert {trial.value for trial in study.trials[8:]} == {1, 1.5, 2}
    assert sum("every point" in str(warning.message) for warning in caught) == 1


def test_a_grid_of_216_points_sees_no_repeat():
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    study.optimize(lambda t: sum(t.suggest_int(name, 0, 5) for name in "abc"), n_trials=90)
    assert distinct(trial.params for trial in study.trials) == 90


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
def test_unhashable_choices_work(storage):
    study = optuna.create_study(sampler=MisoSampler(seed=0), storage=storage)
    study.optimize(lambda t: sum(t.suggest_categorical("c", [[1], [2, 3], [4]])), n_trials=3)
    assert sorted(trial.value for trial in study.trials) == [1, 4, 5]


@pytest.mark.parametrize(
    ("suggest", "message"),
    [
        (lambda t: t.suggest_float("x", 0, math.inf), "parameter 'x': high must be finite"),
        (
            lambda t: t.suggest_int("n", 0, 2**60),
            "parameter 'n': high must be a whole number within",
        ),
        (lambda t: t.suggest_categorical("c", range(10_001)), "parameter 'c': choices must hold"),
    ],
)
def test_what_is_beyond_the_limits_is_refused_and_the_study_lives_on(suggest, message):
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    with pytest.raises(ValueError, match=message):
        study.optimize(suggest, n_trials=1)
    study.optimize(mixed_objective, n_trials=2)
    assert study.best_trial.number > 0


@pytest.mark.many_trials
def test_at_most_two_writes_a_trial(storage, monkeypatch):
    writes, write = [], storage.set_trial_system_attr
    monkeypatch.setattr(
        storage,
        "set_trial_system_attr",
        lambda *args, **named: writes.append(write(*args, **named)),
    )
    study = optuna.create_study(sampler=MisoSampler(seed=0), storage=storage)
    for _ in range(14):
        writes.clear()
        study.optimize(mixed_objective, n_trials=1)
        assert 1 <= len(writes) <= 2


def first_points(sampler, **options):
    study = optuna.create_study(sampler=sampler, study_name="same", **options)
    study.optimize(mixed_objective, n_trials=3)
    return tuple(trial.params["x"] for trial in study.trials)


@pytest.mark.many_trials
@pytest.mark.parametrize(("seed", "runs"), [(None, 3), (0, 1)])
def test_one_sampler_repeats_a_study_only_if_it_has_a_seed(seed, runs, tmp_path):
    sampler = MisoSampler(seed=seed)
    assert len({first_points(sampler) for _ in range(3)}) == runs

    storage, seen = optuna.storages.RDBStorage(f"sqlite:///{tmp_path}/study.db"), set()
    for _ in range(3):  # SQLite gives each the same id
        seen.add(first_points(sampler, storage=storage))
        optuna.delete_study(study_name="same", storage=storage)
    assert len(seen) == runs

    copies = [pickle.loads(pickle.dumps(sampler)) for _ in range(3)]
    for copy in copies:
        copy.reseed_rng()
    assert len(set(map(first_points, copies))) == runs


def test_an_unpickled_study_keeps_the_seed_that_was_drawn_for_it():
    study = optuna.create_study(sampler=MisoSampler())
    study.optimize(mixed_objective, n_trials=3)
    twin = pickle.loads(pickle.dumps(study))
    study.sampler.reseed_rng()
    for each in (study, twin):
        each.optimize(mixed_objective, n_trials=3)
    assert explain(study) == explain(twin)
