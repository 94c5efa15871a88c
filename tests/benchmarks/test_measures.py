import numpy as np
import optuna
import pytest
from scipy import stats

from benchmarks.cache import Cache
from benchmarks.problems.task import Task
from benchmarks.regret import (
    CostRegrets,
    Duel,
    LostTrials,
    Match,
    Regrets,
    Side,
    final_ratio,
    regret_ratio,
    speed_up,
)
from benchmarks.report import measures
from benchmarks.runs import costs, pruning
from benchmarks.runs.run import Outcome, Run
from benchmarks.runs.wilcoxon import signed_rank_test


def test_speed_up_and_win_rate():
    ours, peer = np.array([[5, 2, 1, 0.0]]), np.array([[5, 4, 3, 2.0], [5, 4, 3, 2]])
    assert (measures.speed_up(ours, peer), measures.speed_up(peer, ours)) == (2, 0.5)
    assert (measures.win_rate(ours, peer), measures.win_rate(peer, peer)) == (1, 0.5)


def test_regret_as_seen_and_afresh(tmp_path):
    cache = Cache(tmp_path)
    medians = {"median": 12.0, "median_afresh": 20.0}
    cache.add(Run("median", "task", 0, 100), Outcome([], measures=medians).record())
    cache.add(Run("miso", "task", 0, 4), Outcome([], [np.inf, 5, 3, 2], [30, 10, 12, 15]).record())
    # The start of a longer run serves as well.
    cache.add(
        Run("tpe", "task", 0, 5), Outcome([], [30, 12, 7, 4, 3], [9e9, 9e9, 12, 12, 11]).record()
    )
    seen, afresh = (
        Regrets(Cache(tmp_path), measure).duel(["task", "unrun"], Side("miso", 4), Side("tpe", 4))
        for measure in ("steps", "afresh")
    )
    assert seen.means()[0].tolist() == [1, 0.3, 0.1, 0]
    assert speed_up(*seen.means()) == pytest.approx(4 / 2.5)
    assert regret_ratio(*seen.means()) == pytest.approx(1.4 / 2.7)
    assert final_ratio(*afresh.means()) == pytest.approx(0.5 / 0.2)


def test_the_regret_ratio_leaves_out_the_first_sixth():
    assert regret_ratio(np.array([9, 9] + [1.0] * 10), np.full(12, 4.0)) == pytest.approx(0.25)


def test_intervals_cover_seeds_as_well_as_tasks():
    level, lucky = np.ones((8, 6)), np.repeat([0.5, 1.5], 4)[:, None] * np.ones(6)
    for matches in (
        [Match(lucky, level, False)],
        [Match(level / 2, level, False), Match(level * 1.5, level, False)],
    ):
        low, high = Duel(matches).interval(regret_ratio)
        assert low < 0.8 < 1.2 < high
    assert Duel([Match(lucky, lucky, True)]).interval(regret_ratio) == (1, 1)


def test_a_pruned_run_pays_for_every_epoch_and_counts_only_full_trainings():
    trained = []

    def train(config, rng):
        for epoch in range(1, 5):
            trained.append(config["x"] if epoch == 4 else np.inf)
            yield config["x"] - 4 + epoch

    task = Task({"x": optuna.distributions.FloatDistribution(0, 1)}, train, epochs=4)
    run = Run("random", "made up", 0, 12, variant="median")
    epochs = pruning.pruned_epochs(task, optuna.samplers.RandomSampler(0), run)
    curve = pruning.by_trainings(epochs, task, 12).curve
    assert curve == pytest.approx([min(trained[: 4 * count]) for count in range(1, 13)])
    assert np.isfinite(trained[:48]).sum() < 12


def test_profiles():
    curves = np.array([[10, 0.5, 0, 0], [10, 5, 5, 0.9], [10, 9, 8, 7]])
    costs = measures.evaluations_to_solve(curves, 10, 0.1)[None]
    assert costs.tolist() == [[2, 4, np.inf]]
    shares = measures.profile(measures.performance_ratios(costs), np.array([1, 2]))
    assert shares.tolist() == [[1, 0, 0], [1, 1, 0]]


# Ten random points, whose loss falls from 10 to 1 as their cost rises from 1 to 10.
RANDOM = np.column_stack([np.arange(10.0, 0, -1), np.arange(1.0, 11)])


def test_a_front_is_judged_by_its_best_loss_within_each_limit():
    results = np.array([[np.nan, np.nan], [3.25, 9], [7.75, 4], [6.25, 3.5]])
    regrets = costs.judged(results, RANDOM, "front").regrets
    assert regrets["within-100"].tolist() == [1, 0.5, 0.5, 0.5]
    assert regrets["within-40"].tolist() == [1, 1, 0.5, -0.5]
    assert regrets["within-20"].tolist() == [1, 1, 1, 1]


def test_regret_with_a_cost_is_0_at_the_best_of_all_runs(tmp_path):
    cache = Cache(tmp_path)
    for method, last in (("miso", -1.0), ("tpe", 0.0)):
        curves = {"within-20": [1, last], "within-100": [1, 0]}
        cache.add(Run(method, "task", 0, 2, 1, "front"), Outcome([], regrets=curves).record())
    sides = [Side(method, 2, 1, "front") for method in ("miso", "tpe")]
    means = CostRegrets(cache).duel(["task"], *sides).means()
    assert [curve.tolist() for curve in means] == [[1, 0], [1, 0.25]]


def test_the_lost_trials_of_a_longer_run_do_not_count_for_a_shorter_one(tmp_path):
    cache = Cache(tmp_path)
    for seed, (budget, lost) in enumerate([(60, 4), (500, 57)]):
        cache.add(Run("miso", "task", seed, budget), {"steps": [[0, 1.0]], "lost": lost})
    assert LostTrials(cache).curves("task", Side("miso", 60)) == {0: [4]}
    assert LostTrials(cache).curves("task", Side("miso", 20)) == {}


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_the_quick_signed_rank_test_is_that_of_scipy(alternative):
    pytest.importorskip("scipy", minversion="1.15", reason="it does not yet permute ties")
    rng = np.random.default_rng(0)
    for count in (2, 3, 4, 5, 6, 14):
        for differences in (rng.normal(size=count), rng.integers(-2, 3, count).astype(float)):
            usual = stats.wilcoxon(differences, alternative=alternative, zero_method="zsplit")
            quick = signed_rank_test(differences, alternative, "zsplit")
            assert quick.pvalue == pytest.approx(usual.pvalue)
