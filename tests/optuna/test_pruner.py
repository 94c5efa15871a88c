"""MisoPruner on the objectives that people write. Most studies are random, to judge it alone."""

import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.samplers import PartialFixedSampler, RandomSampler
from optuna.trial import TrialState

from miso_samplers import MisoPruner, MisoSampler, explain, recommend
from miso_samplers._history.history import History
from miso_samplers._optuna.reader.trials import study_snapshot
from miso_samplers._pruning.forecaster import Forecaster
from tests.optuna.conftest import open_storage
from tests.support import holds_for, needs_optuna_5

EPOCHS = np.arange(1, 21)


def train(trial, curve, steps=None):
    """It asks at the last step too, as most objectives do."""
    for step, value in zip(range(len(curve)) if steps is None else steps, curve, strict=True):
        trial.report(value, step)
        if trial.should_prune():
            raise optuna.TrialPruned


def run(make, count=40, seed=0, sampler=None, pruner=None, **options):
    """`make` gives a trial's curve, its result and maybe its steps.

    Each trial keeps the result that it was heading for, and its length.
    """
    rng = np.random.default_rng(seed)

    def objective(trial):
        curve, result, *steps = make(trial, rng)
        trial.set_user_attr("result", float(result))
        trial.set_user_attr("length", len(curve))
        train(trial, curve, *steps)
        return result

    sampler = sampler or RandomSampler(int(rng.integers(2**31)))
    study = optuna.create_study(sampler=sampler, pruner=pruner or MisoPruner(), **options)
    study.optimize(objective, count)
    return study


def share_trained(study):
    trials = study.get_trials(deepcopy=False)
    return sum(len(t.intermediate_values) for t in trials) / sum(
        t.user_attrs["length"] for t in trials
    )


def kept_the_best(study):
    sign = -1 if study.direction.name == "MAXIMIZE" else 1
    feasible = [t for t in study.trials if t.user_attrs.get("is_feasible", True)]
    return min(feasible, key=lambda t: sign * t.user_attrs["result"]).state == TrialState.COMPLETE


def lengths(study):
    return [len(trial.intermediate_values) for trial in study.trials]


def unit(trial, name="x"):
    return trial.suggest_float(name, 0, 1)


def plain(trial, rng):
    curve = unit(trial) + 1 / EPOCHS + rng.normal(0, 0.003, len(EPOCHS))
    return curve, curve[-1]


def slow_starters(trial, rng):
    slowness = unit(trial, "slowness")
    curve = 0.3 * unit(trial) + (1 - slowness) / 2 + 2 * np.exp(-EPOCHS / (1 + 4 * slowness))
    return curve, curve[-1]


def decaying_rate(trial, rng):
    """A high rate is noisy until the schedule lowers it, and ends best."""
    rate = unit(trial, "rate")
    schedule = np.minimum(EPOCHS / 3, 1) * (1 - EPOCHS / EPOCHS[-1])
    curve = (rate - 0.8) ** 2 + 0.5 * (unit(trial) - 0.3) ** 2 + 1.5 * rate * schedule + 1 / EPOCHS
    return curve, curve[-1]


def searched_epochs(trial, rng):
    curve = 0.3 * unit(trial) + np.arange(1, trial.suggest_int("epochs", 5, 40) + 1) ** -0.5
    return curve, curve[-1]


def chosen_epochs(trial, rng):
    epochs = trial.suggest_categorical("epochs", [4, 12, 30])
    curve = 0.3 * unit(trial) + np.arange(1, epochs + 1) ** -0.5
    return curve, curve[-1]


def stops_by_itself(trial, rng):
    pace = 1 + 6 * unit(trial, "slowness")
    epochs = np.arange(1, int(4 * pace) + 4)
    curve = 0.2 * unit(trial) + 0.3 / pace + np.exp(-epochs / pace) + 0.02 * epochs / pace
    return curve, curve.min()


def overfits(trial, rng):
    curve = unit(trial) + 1 / EPOCHS + unit(trial, "overfitting") * EPOCHS / 30
    return curve, curve.min()


def fold_scores(trial, rng):
    return unit(trial) + 3 * np.sin(np.arange(10)) + rng.normal(0, 0.03, 10)


def each_fold(trial, rng):
    scores = fold_scores(trial, rng)
    return scores, scores.mean()


def running_mean(trial, rng):
    means = np.cumsum(fold_scores(trial, rng)) / np.arange(1, 11)
    return means, means[-1]


def shuffled_instances(trial, rng):
    scores, order = fold_scores(trial, rng), rng.permutation(10)
    return scores[order], scores.mean(), order.tolist()


def opposite_metric(trial, rng):
    curve, result = plain(trial, rng)
    return 100 * np.exp(-curve), result + rng.normal(0, 0.002)


def in_batches(trial, rng):
    """One report an epoch, at a step that depends on the size of a batch."""
    return *plain(trial, rng), (EPOCHS * (5000 // trial.suggest_int("batch", 16, 256))).tolist()


def uneven_steps(trial, rng):
    steps = np.append(np.sort(rng.choice(999, 15, replace=False)), 1000)
    curve = unit(trial) + 1 / (1 + steps / 100)
    return curve, curve[-1], steps.tolist()


def sparse_steps(trial, rng):
    return *plain(trial, rng), (2**EPOCHS).tolist()


@pytest.mark.many_trials
@pytest.mark.parametrize(
    ("make", "most_trained"),
    [
        (plain, 0.55),
        (slow_starters, 0.95),
        (decaying_rate, 1),
        (searched_epochs, 0.7),
        (chosen_epochs, 0.8),
        (stops_by_itself, 0.95),
        (overfits, 0.6),
        (each_fold, 0.6),
        (running_mean, 0.6),
        (shuffled_instances, 0.6),
        (opposite_metric, 0.7),
        (in_batches, 0.55),
        (uneven_steps, 0.7),
        (sparse_steps, 0.6),
    ],
)
def test_it_saves_steps_and_keeps_the_best_trial(make, most_trained):
    def works(seed):
        study = run(make, seed=seed)
        return kept_the_best(study) and share_trained(study) <= most_trained

    assert holds_for(5, 8, works)


@pytest.mark.many_trials
@pytest.mark.parametrize("make", [slow_starters, decaying_rate])
def test_the_median_pruner_loses_those_trials(make):
    def loses(seed):
        return not kept_the_best(run(make, seed=seed, pruner=optuna.pruners.MedianPruner()))

    assert holds_for(4, 8, loses)


@pytest.mark.parametrize(
    "make", [plain, searched_epochs, chosen_epochs, each_fold, shuffled_instances, in_batches]
)
def test_no_trial_is_stopped_at_its_last_step(make):
    trials = run(make, pruner=MisoPruner(caution=0.2)).trials
    stopped = [trial for trial in trials if trial.state == TrialState.PRUNED]
    assert len(stopped) > 10
    assert all(len(trial.intermediate_values) < trial.user_attrs["length"] for trial in stopped)


@pytest.mark.parametrize("make", [plain, overfits, each_fold])
def test_the_direction_the_scale_and_the_first_step_change_nothing(make):
    def otherwise(trial, rng):
        curve, result = make(trial, rng)
        return 7 - 1000 * curve, 7 - 1000 * result, range(1, len(curve) + 1)

    assert lengths(run(otherwise, 25, direction="maximize")) == lengths(run(make, 25))


@pytest.mark.many_trials
def test_reports_that_are_noise_stop_next_to_nothing():
    def noise(trial, rng):
        curve = rng.normal(size=20)
        return curve, curve[-1]

    assert np.mean([share_trained(run(noise, seed=seed)) for seed in range(3)]) > 0.9


def test_reports_that_do_not_go_with_the_result_get_one_warning():
    def unrelated(trial, rng):
        # Smooth curves, whose order is the same among good and bad trials.
        return trial.number // 2 + 1 / EPOCHS[:5], (-1) ** trial.number

    with pytest.warns(UserWarning, match="do not go with those that they return") as caught:
        assert share_trained(run(unrelated, 25)) == 1
    assert len(caught) == 1


def with_limit(set_it):
    """The better half of the scores break the limit."""

    def make(trial, rng):
        curve, result = plain(trial, rng)
        trial.set_user_attr("is_feasible", trial.params["x"] >= 0.5)
        if set_it:
            trial.set_constraint("size", 0.5 - trial.params["x"])
        return curve, result

    return make


@pytest.mark.many_trials
@needs_optuna_5
def test_the_trial_to_beat_is_feasible_and_one_that_broke_its_limit_goes_at_once():
    assert holds_for(4, 6, lambda seed: kept_the_best(run(with_limit(True), seed=seed)))
    late = run(with_limit(True)).trials[20:]
    assert {len(t.intermediate_values) for t in late if not t.user_attrs["is_feasible"]} == {1}


@pytest.mark.many_trials
def test_a_limit_that_is_known_only_after_the_trial():
    def works(seed):
        sampler = optuna.samplers.TPESampler(
            seed=seed, n_startup_trials=99, constraints_func=lambda t: [0.5 - t.params["x"]]
        )
        return kept_the_best(run(with_limit(False), seed=seed, sampler=sampler))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        assert holds_for(4, 6, works)


def study_of(curves, results=None, **options):
    """With a complete trial for each curve, whose parameter x is its number."""
    study = optuna.create_study(pruner=MisoPruner(), **options)
    for x, curve in enumerate(curves):
        trial = optuna.create_trial(
            params={"x": x},
            distributions={"x": optuna.distributions.IntDistribution(0, 99)},
            value=results[x] if results else curve[-1],
            intermediate_values=dict(enumerate(curve)),
        )
        study.add_trial(trial)
    return study


def parallel(count):
    return [offset + 1 / EPOCHS for offset in range(count)]


def verdicts(study, curve):
    trial, found = study.ask(), []
    for step, value in enumerate(curve):
        trial.report(value, step)
        found.append(trial.should_prune())
    return found


@pytest.mark.parametrize("wrap", [lambda s: s, lambda s: PartialFixedSampler({"y": 1}, s)])
def test_a_trial_that_breaks_the_rule_is_not_the_one_to_beat(wrap):
    study = study_of(parallel(12))
    assert any(verdicts(study, 7.5 + 1 / EPOCHS))
    study.sampler = wrap(MisoSampler(allowed=lambda params: params["x"] >= 8))
    assert not any(verdicts(study, 7.5 + 1 / EPOCHS))
    assert any(verdicts(study, 30 + 1 / EPOCHS))


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_trial_that_has_diverged_goes_soon(bad):
    study = study_of(parallel(5))
    assert not study.ask().should_prune()
    assert verdicts(study, [-1, *[bad] * 9]).index(True) == 3
    assert verdicts(study, [bad] * 9).index(True) == 4
    assert not any(verdicts(study, [-1, bad, -1, *[-math.inf] * 9]))
    assert not any(verdicts(study_of([]), [-1, *[bad] * 19]))


def test_nan_stops_no_trial_at_its_last_step_nor_one_whose_best_epoch_has_won():
    assert not verdicts(study_of(parallel(5)), [*[-1] * 17, *[math.nan] * 3])[-1]
    curves = [[x + 2, x, *[x + 2] * 6] for x in range(5)]
    study = study_of(curves, [min(curve) for curve in curves])
    assert not any(verdicts(study, [-1, *[math.nan] * 4]))
    assert verdicts(study, [1, *[math.nan] * 4])[-1]


def test_nan_stops_a_trial_that_is_longer_than_any_before():
    assert verdicts(study_of(parallel(5)), [*[-1] * 25, *[math.nan] * 3])[-1]


def test_a_winning_epoch_is_safe_until_it_is_known_that_the_last_one_counts():
    rising = [-1, *[50] * 5]
    assert not any(verdicts(study_of(parallel(8)), rising))
    assert any(verdicts(study_of([c + EPOCHS / 100 for c in parallel(8)]), rising))


def test_a_trial_that_is_level_with_the_best_may_yet_take_off():
    assert not any(verdicts(study_of([[0.9] * 8] * 4), [0.9] * 5 + [0.5, 0.2, 0.1]))


def test_the_options():
    shares = [share_trained(run(plain, pruner=MisoPruner(caution=c))) for c in (0.1, 1, 30)]
    assert shares[0] < shares[1] < shares[2]
    assert min(lengths(run(plain, pruner=MisoPruner(n_warmup_steps=6)))) == 7


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"caution": 0}, ValueError),
        ({"caution": math.nan}, ValueError),
        ({"caution": "high"}, TypeError),
        ({"n_warmup_steps": -1}, ValueError),
        ({"n_warmup_steps": 0.5}, TypeError),
    ],
)
def test_a_bad_option_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        MisoPruner(**options)


@pytest.mark.many_trials
@pytest.mark.parametrize(
    ("kind", "make"),
    [("sqlite", shuffled_instances), ("journal", shuffled_instances), ("journal", plain)],
)
def test_a_reloaded_study_with_a_new_pruner_decides_alike(kind, make, tmp_path):
    def afresh(trial, rng):
        trial.study.pruner = pickle.loads(pickle.dumps(trial.study.pruner))
        return make(trial, rng)

    stored = run(afresh, 12, storage=open_storage(kind, tmp_path), study_name="study")
    assert lengths(stored) == lengths(run(make, 12))
    loaded = optuna.load_study(study_name="study", storage=open_storage(kind, tmp_path))
    assert [t.forecast for t in explain(loaded)] == [t.forecast for t in explain(run(make, 12))]


def test_threads_a_pickled_study_and_another_study_get_the_same_decisions():
    study = run(plain, 15)
    curves = [x + 1 / EPOCHS for x in np.linspace(0, 1, 8)]
    expected = [verdicts(pickle.loads(pickle.dumps(study)), curve) for curve in curves]
    assert any(expected[-1])
    run(slow_starters, 8, pruner=study.pruner)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda curve: verdicts(study, curve), curves)) == expected


def test_inside_a_patient_pruner_a_verdict_between_rungs_stands():
    study = study_of(parallel(8))
    study.pruner = optuna.pruners.PatientPruner(study.pruner, patience=2)
    assert verdicts(study, [30, 29, 28, 27, 27.1, 27.2, 27.3, 27.4]).index(True) == 6
    with pytest.warns(RuntimeWarning, match="All-NaN"):  # it then never asks ours
        assert not any(verdicts(study, [math.nan] * 8))


def test_only_a_finished_trial_costs_a_fit(monkeypatch):
    fits, fit = [], Forecaster._fit
    monkeypatch.setattr(Forecaster, "_fit", lambda *arguments: fits.append(fit(*arguments)))
    assert sum(lengths(run(plain, 10))) > 50
    assert len(fits) == 9


@pytest.mark.parametrize("sign", [1, -1])
def test_explain_shows_the_forecast_of_each_stopped_trial(sign):
    def signed(trial, rng):
        curve, result = plain(trial, rng)
        return sign * curve, sign * result

    study = run(signed, direction="minimize" if sign > 0 else "maximize")
    errors = []
    for info, trial in zip(explain(study), study.trials, strict=True):
        assert (info.forecast is not None) == (info.state == "pruned")
        if info.forecast is not None:
            assert info.forecast_range[0] < info.forecast < info.forecast_range[1]
            errors.append(abs(info.forecast - trial.user_attrs["result"]))
    assert np.median(errors) < 0.2  # the reports themselves are off by up to 0.95


def test_the_sampler_does_not_take_its_stops_for_lost_trials():
    snapshot = study_snapshot(run(slow_starters, 30, pruner=MisoPruner(caution=0.05)))
    history = History(snapshot.space, snapshot.records)
    assert history.pruned.sum() > 5
    assert (history.chance_not_lost == 1).all()


@pytest.mark.many_trials
def test_it_goes_on_after_the_schedule_is_made_longer():
    """The new trials end better, but are behind at every step that the old ones have seen."""

    def edited(trial, rng):
        length = 10 if trial.number < 15 else 30
        progress = np.arange(1, length + 1) / length
        curve = 0.2 * unit(trial) + 1 / length + (1 + np.cos(np.pi * progress)) / 2
        return curve, curve[-1]

    # That holds for two studies of three, and for none without the audit.
    assert holds_for(3, 12, lambda seed: run(edited, 80, seed).best_trial.number >= 15)


@pytest.mark.many_trials
def test_with_our_sampler_a_rule_a_limit_crashes_and_threads():
    def objective(trial):
        x, y, width = unit(trial), unit(trial, "y"), trial.suggest_int("width", 1, 8)
        curve = (x - 0.3) ** 2 + (y - 0.6) ** 2 + 0.1 / width + 1 / EPOCHS
        train(trial, curve * (math.nan if x > 0.9 else 1))
        return curve[-1]

    def works(seed):
        sampler = MisoSampler(
            seed=seed,
            allowed=lambda params: params["width"] % 2 == 1,
            constraints_func=lambda trial: [trial.params["width"] - 6],
        )
        study = optuna.create_study(sampler=sampler, pruner=MisoPruner())
        study.optimize(objective, 4)
        study.optimize(objective, 46, n_jobs=3)
        pick = recommend(study)
        return pick.params["width"] == 5 and pick.values[0] < 0.08 and sum(lengths(study)) < 950

    assert holds_for(2, 4, works)


NUMBERS = st.floats() | st.floats(-1, 1) | st.sampled_from([0.0, 1.0])
REPORTS = st.dictionaries(st.integers(0, 6) | st.integers(0, 10**9), NUMBERS, max_size=6)
ENDINGS = st.floats(allow_nan=False) | st.sampled_from(["last", "last", "pruned"])


@pytest.mark.many_trials
@settings(max_examples=150)
@given(st.lists(st.tuples(REPORTS, ENDINGS, st.integers(-1, 7)), max_size=9))
def test_any_reports_get_a_verdict(trials):
    study = optuna.create_study(sampler=RandomSampler(0), pruner=MisoPruner())
    for reports, ending, size in trials:
        trial = study.ask()
        trial.suggest_int("size", size, size)
        value = 0.0
        for step, value in reports.items():
            trial.report(value, step)
            assert trial.should_prune() in (True, False)
        if ending == "pruned" or math.isnan(value):
            study.tell(trial, state=TrialState.PRUNED)
        else:
            study.tell(trial, value if ending == "last" else ending)
    assert all(t.forecast is None or math.isfinite(t.forecast) for t in explain(study))
