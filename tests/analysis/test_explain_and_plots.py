import math

import numpy as np
import optuna
import pytest
from matplotlib import pyplot as plt

from miso_samplers import MisoSampler, Optimizer, Real, explain, minimize
from miso_samplers.plots import (
    plot_curves,
    plot_importances,
    plot_predictions,
    plot_progress,
    plot_surrogate,
)
from tests.analysis.support import by_epoch, by_example, floats, from_start
from tests.support import MIXED, drive, mixed_loss


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def accuracy(trial):
    rate = trial.suggest_float("rate", 1e-5, 1, log=True)
    depth = trial.suggest_int("depth", 1, 6)
    kind = trial.suggest_categorical("kind", ["gelu", "relu", None])
    value = 90 - (math.log10(rate) + 2) ** 2 - (depth - 4) ** 2 - 3 * (kind != "relu")
    return math.nan if trial.number == 3 else value


@pytest.fixture(scope="module")
def study():
    study = optuna.create_study(sampler=MisoSampler(seed=0), direction="maximize")
    study.optimize(accuracy, n_trials=35)
    return study


def test_explain_speaks_in_the_users_units(study):
    trials = explain(study)
    assert [trial.params for trial in trials] == [trial.params for trial in study.trials]
    assert {trial.step for trial in trials[:8]} == {"design"}
    assert {"global", "zoom"} <= {trial.step for trial in trials[8:]}
    assert (trials[3].state, trials[3].values) == ("failed", None)
    modelled = [trial for trial in trials[20:] if trial.step != "density"]
    assert np.median([abs(t.predicted[0] - t.values[0]) for t in modelled]) < 0.5


def test_progress_shows_every_value_and_the_best_so_far(study):
    ax = plot_progress(study)
    assert sum(len(dots.get_offsets()) for dots in ax.collections) == 34
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["best so far"].get_ydata()[-1] == study.best_value
    assert list(lines["failed"].get_xdata()) == [3]


def test_predictions_are_drawn_against_observations(study):
    drawn = {tuple(xy) for dots in plot_predictions(study).collections for xy in dots.get_offsets()}
    assert drawn == {(*t.predicted, *t.values) for t in explain(study) if t.predicted}


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ["auto", "cs", "tv"])
def test_predictions_of_a_rough_error_rate_are_sane_and_their_deviations_hold(strategy):
    rng, covered = np.random.default_rng(0), []

    def error_rate(x):
        return 100 if x[0] > 0.8 else min(5 + 60 * ((x - 0.4) ** 2).sum() + rng.exponential(), 100)

    for seed in range(3):
        result = minimize(error_rate, [(0, 1)] * 4, max_evals=70, seed=seed, strategy=strategy)
        trials = [trial for trial in explain(result) if trial.predicted]
        assert all(0 <= trial.predicted[0] <= 100 for trial in trials)
        covered += [abs(t.predicted[0] - t.values[0]) <= 2 * t.deviation[0] for t in trials]
    assert 0.75 < np.mean(covered) < 0.99
    assert "± 2 deviations" in [line.get_label() for line in plot_predictions(result).lines]


@pytest.mark.parametrize(("offset", "sign"), [(0.1, 1), (-1, 1), (0.9, -1)])
def test_late_gains_show_beside_huge_early_values(offset, sign):
    study = optuna.create_study(direction="minimize" if sign > 0 else "maximize")
    for gap in [5000, 80, 3, 0.01, 0.02, 0.008, 0.005, 0.001]:
        study.add_trial(optuna.create_trial(value=offset + sign * gap))
    ax = plot_progress(study)
    points = ax.transData.transform([(0, trial.value) for trial in study.trials])
    heights = ax.transAxes.inverted().transform(points)[:, 1]
    assert ((heights > 0) & (heights < 1)).tolist() == [False] * 3 + [True] * 5
    assert abs(heights[3] - heights[-1]) > 0.08
    (marks,) = (line for line in ax.lines if line.get_label().startswith("off the scale"))
    assert list(marks.get_xdata()) == [0, 1, 2]


def test_gains_are_drawn_to_scale_and_the_legend_hides_none():
    study = optuna.create_study()
    for value in [0.36, 0.2, 0.14, 0.15, *[0.1399] * 9, 0.1398]:
        study.add_trial(optuna.create_trial(value=value))
    ax = plot_progress(study)
    ax.figure.canvas.draw()
    first, second, last = ax.transData.transform([(0, y) for y in (0.36, 0.14, 0.1398)])[:, 1]
    assert (first - second) / (second - last) == pytest.approx(0.22 / 0.0002)
    assert ax.get_ylim()[1] > 0.36
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


@pytest.mark.many_trials
@pytest.mark.parametrize("seed", range(3))
def test_the_surrogate_has_proper_axes_and_peaks_at_the_optimum(seed):
    study = optuna.create_study(sampler=MisoSampler(seed=seed), direction="maximize")
    study.optimize(accuracy, n_trials=40)
    ax = plot_surrogate(study, "rate")
    x, y = next(line for line in ax.lines if line.get_label() == "model").get_data()
    assert ax.get_xscale() == "log"
    assert 5e-3 < x[np.argmax(y)] < 2e-2
    ax = plot_surrogate(study, ["depth", "kind"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["gelu", "relu", "None"]
    assert all(tick == round(tick) for tick in ax.get_xticks())
    assert ax.collections[0].get_array().reshape(3, 6).argmax() == 6 + 3


def test_every_kind_of_source_can_be_drawn():
    from tests.ray.support import feed, searcher_for

    optimizer, searcher = Optimizer(MIXED, seed=0), searcher_for()
    drive(optimizer, mixed_loss, 14)
    feed(searcher, mixed_loss, 14)
    result = minimize(sum, [(0, 1)] * 2, constraints=lambda x: 0.5 - x[0], max_evals=20, seed=0)
    for source, name in ((optimizer, "c"), (searcher, "n"), (result, "x0")):
        assert plot_progress(source).collections
        assert plot_predictions(source).collections
        assert plot_surrogate(source, name).get_xlabel() == name


def test_bad_requests_are_refused(study):
    with pytest.raises(TypeError, match="source must be"):
        explain([])
    with pytest.raises(ValueError, match="params must be one or two of"):
        plot_surrogate(study, "width")
    with pytest.raises(ValueError, match="objective must be below 1"):
        plot_progress(study, objective=1)


def test_optunas_own_plots_and_importances_work(study):
    from optuna.visualization import matplotlib as visualization

    assert visualization.plot_optimization_history(study).collections
    assert visualization.plot_contour(study, ["rate", "depth"]).collections
    assert sum(optuna.importance.get_param_importances(study).values()) == pytest.approx(1)


@pytest.fixture(scope="module")
def limited():
    """More is better, and x + y must stay below 1."""
    optimizer = Optimizer({"x": Real(0, 1), "y": Real(0, 1)}, seed=0)
    for x, y in np.random.default_rng(0).random((30, 2)):
        optimizer.tell({"x": x, "y": y}, -x * y, constraints=[x + y - 1])
    return optimizer


def test_the_surrogate_hatches_what_is_infeasible_and_draws_such_trials_hollow(limited):
    ax = plot_surrogate(limited, ["x", "y"])
    (veil,) = ax.patches
    hatched = veil.get_path().contains_points([(0.9, 0.3), (0.55, 0.55), (0.45, 0.45), (0.1, 0.7)])
    assert (bool(veil.get_hatch()), hatched.tolist()) == (True, [True, True, False, False])
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["infeasible"].get_markerfacecolor() == "none"
    assert (lines["infeasible"].get_xydata().sum(axis=1) > 1).all()
    assert (lines["trials"].get_xydata().sum(axis=1) <= 1).all()

    (veil,) = plot_surrogate(limited, "x").patches
    assert veil.get_path().get_extents().x0 == pytest.approx(1 - limited.best.params["y"], abs=0.03)


def test_without_a_constraint_nothing_is_hatched(study):
    assert not plot_surrogate(study, ["rate", "depth"]).patches


def test_wide_bars_do_not_stretch_the_axes_of_predictions():
    study = optuna.create_study()
    for number, value in enumerate([10.0, 100.0, 40.0, 70.0]):
        note = {"version": 2, "number": number, "step": "global"}
        note |= {"predicted": [value + 1], "deviation": [90.0], "calibration": [1.0]}
        study.add_trial(optuna.create_trial(value=value, system_attrs={"miso:note": note}))
    ax = plot_predictions(study)
    assert "± 2 deviations" in [line.get_label() for line in ax.lines]
    for low, high in (ax.get_xlim(), ax.get_ylim()):
        assert 0 < low < 10 < 101 < high < 111


def test_users_text_is_drawn_as_it_is():
    text = "Pay $5 or 10% of $x"

    def objective(trial):
        return len(trial.suggest_categorical(text, [text, "$a^$"])) + trial.suggest_int("$_$", 1, 5)

    study = optuna.create_study(sampler=MisoSampler(seed=0))
    study.set_metric_names([text])
    study.optimize(objective, 10)
    plot_importances(study).figure.canvas.draw()
    for ax, label in [
        (plot_progress(study), "y"),
        (plot_surrogate(study, text), "x"),
        (plot_surrogate(study, ["$_$", text]), "y"),
    ]:
        ax.figure.canvas.draw()
        assert getattr(ax, f"get_{label}label")() == text
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [text, "$a^$"]


def test_the_best_so_far_is_allowed():
    optimizer = Optimizer({"x": Real(0, 1)}, allowed=lambda point: point["x"] > 0.5)
    for x in (0.9, 0.1, 0.6):
        optimizer.tell({"x": x}, x)
    assert plot_progress(optimizer).get_title() == "Best: 0.6, in trial 2"


def labelled(ax):
    return {artist.get_label(): artist for artist in (*ax.lines, *ax.collections)}


@pytest.fixture(scope="module")
def pruned():
    return by_epoch(lambda p: 2 * p["a"] + p["b"], {"a": 0.5, "b": 0.5})


def test_one_outlier_does_not_flatten_the_progress():
    study = optuna.create_study()
    for value in [0.3, 0.25, 0.28, 2.0, 0.22, 0.24, 0.21, 0.2]:
        study.add_trial(optuna.create_trial(value=value))
    assert 0.3 < plot_progress(study).get_ylim()[1] < 0.35


def test_progress_shows_the_baseline_over_steps_or_time(pruned):
    ax = plot_progress(pruned, x="steps")
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend[:4] == ["complete", "best so far", "baseline, 1.625", "stopped"]
    steps = sum(len(trial.intermediate_values) for trial in pruned.trials)
    assert labelled(ax)["best so far"].get_xdata()[-1] == steps
    seconds = sum(trial.duration.total_seconds() for trial in pruned.trials)
    ax = plot_progress(pruned, x="time")
    assert labelled(ax)["best so far"].get_xdata()[-1] == pytest.approx(seconds)


def test_curves_show_where_trials_were_stopped_and_were_heading(pruned):
    drawn = labelled(plot_curves(pruned))
    stopped = [trial for trial in pruned.trials if trial.state.name == "PRUNED"]
    assert list(drawn["stopped"].get_xdata()) == [trial.last_step for trial in stopped]
    ends = np.array([path[-1] for path in drawn["was heading to"].get_segments()])
    truths = [2 * trial.params["a"] + trial.params["b"] + 1 / 8 for trial in stopped]
    assert set(ends[:, 0].round()) == {8}
    assert np.median(np.abs(ends[:, 1] - truths)) < 0.1
    assert {"baseline, trial 0", f"best, trial {pruned.best_trial.number}"} <= drawn.keys()


def test_scores_by_example_are_drawn_as_means_so_far():
    study = by_example(lambda x: x, 0, count=8)
    curve = labelled(plot_curves(study))["baseline, trial 0"].get_ydata()
    assert curve[-1] == pytest.approx(study.trials[0].value)
    assert np.ptp(curve[5:]) < 0.5


def test_importances_are_bars_from_the_top_down(pruned):
    ax = plot_importances(pruned)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    assert ax.yaxis_inverted()
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(1)


def test_the_surrogate_shows_stopped_trials_and_fades_unexplored_ground(pruned):
    stopped = sum(trial.state.name == "PRUNED" for trial in pruned.trials)
    assert len(labelled(plot_surrogate(pruned, ["a", "b"]))["stopped"].get_xdata()) == stopped
    optimizer = Optimizer({"x": Real(0, 1), "y": Real(0, 1)})
    for x, y in np.random.default_rng(0).random((20, 2)) * 0.3:
        optimizer.tell({"x": x, "y": y}, math.sin(15 * x) + y)
    veil = plot_surrogate(optimizer, ["x", "y"]).collections[1].get_array()[..., 3]
    assert veil[5, 5] < 0.2 < 0.6 < veil[-1, -1]


def test_an_axis_or_curves_that_the_search_lacks_are_refused():
    study = from_start(lambda t: floats(t, "a")["a"], {}, 2)
    for draw, words in [
        (lambda: plot_curves(study), "trials that have reported"),
        (lambda: plot_progress(study, x="steps"), "trials that have reported"),
        (lambda: plot_progress(study, x="epochs"), "x must be"),
        (lambda: plot_progress(Optimizer(MIXED), x="time"), "timed trials"),
    ]:
        with pytest.raises(ValueError, match=words):
            draw()
