import shutil

import numpy as np
import optuna
import pytest

from benchmarks import measures, real_runs, source
from benchmarks.cache import Cache, Run
from benchmarks.problems import dome
from benchmarks.problems.paper import PROBLEMS
from benchmarks.problems.task import Task
from benchmarks.regret import Regrets, Side
from benchmarks.runner import run_missing


@pytest.mark.parametrize(
    ("name", "point", "value"),
    [
        ("p1", [0] * 12, -12),
        ("p3", [99, 100, 100, 99.01, 0], -529.69),
        ("p4", [0, 0, 0, 0, 1], -0.5),
        ("p5", [9] * 10, -43.1343),
        ("p6", [0] * 15, -22.7183),
        ("p7", [3, 2.388], 0.494),
        ("p9", [0, 0.5556, 0.8525], -3.8549),
    ],
)
def test_known_optima(name, point, value):
    assert PROBLEMS[name].fun(np.array(point, dtype=float)) == pytest.approx(value, rel=2e-4)


@pytest.mark.parametrize(
    ("name", "counts", "reliabilities", "best"),
    [
        ("p11", [3, 3, 2, 4, 1], [0.82808, 0.8578, 0.91424, 0.64814, 0.70415], 0.99988964),
        ("p12", [5, 6, 4, 5], [0.90161, 0.84992, 0.94814, 0.88822], 0.99995467),
        ("p13", [2, 2, 2, 2, 4], [0.81965, 0.84498, 0.8955, 0.8955, 0.86844], 0.99997665),
        ("p14", [3, 2, 2, 3, 3], [0.77939, 0.87183, 0.90288, 0.7114, 0.78779], 0.93168239),
    ],
)
def test_best_known_reliabilities(name, counts, reliabilities, best):
    problem, point = PROBLEMS[name], np.append(counts, reliabilities)
    assert problem.constraints(point).max() <= 0
    assert 1 + problem.fun(point) == pytest.approx(1 - best, rel=1e-3)
    # The budget is spent, so no component can be made better.
    for step in 1e-3 * np.eye(len(point))[len(counts) :]:
        assert problem.constraints(point + step).max() > 0


def test_the_apex_of_the_dome_is_in_equilibrium():
    design = np.array([3.0] * 24 + [1000] + [650] * 6)
    areas, lengths, directions = (array[:6] for array in dome.bars(design))
    moved = dome.displacements(design)
    tension = dome.YOUNGS_MODULUS * areas / lengths * ((moved[1:] - moved[0]) * directions).sum(1)
    assert tension @ directions == pytest.approx([0, 0, dome.APEX_LOAD], abs=1e-2)


def test_speed_up_and_win_rate():
    ours, peer = np.array([[5, 2, 1, 0.0]]), np.array([[5, 4, 3, 2.0], [5, 4, 3, 2]])
    assert (measures.speed_up(ours, peer), measures.speed_up(peer, ours)) == (2, 0.5)
    assert (measures.win_rate(ours, peer), measures.win_rate(peer, peer)) == (1, 0.5)


def test_regret_and_its_speed_up(tmp_path):
    cache = Cache(tmp_path)
    cache.add(Run("median", "task", 0, 100), [], median=12.0)
    cache.add(Run("miso", "task", 0, 4), [np.inf, 5, 3, 2])
    cache.add(Run("tpe", "task", 0, 4), [30, 12, 7, 4])
    duel = Regrets(Cache(tmp_path)).duel(["task", "never run"], Side("miso", 4), Side("tpe", 4))
    assert duel.ours.tolist() == [[1, 0.3, 0.1, 0]]
    assert duel.speed_up() == pytest.approx(4 / 2.5)


def test_a_pruned_run_pays_for_every_epoch_and_counts_only_full_trainings():
    trained = []

    def train(config):
        for epoch in range(1, 5):
            trained.append(config["x"] if epoch == 4 else np.inf)
            yield config["x"] - 4 + epoch

    task = Task({"x": optuna.distributions.FloatDistribution(0, 1)}, train, epochs=4)
    epochs = real_runs.pruned_epochs(task, optuna.samplers.RandomSampler(0), "median", 0)
    curve = real_runs.by_trainings(epochs, task, 12)
    assert curve == pytest.approx([min(trained[: 4 * count]) for count in range(1, 13)])
    assert np.isfinite(trained[:48]).sum() < 12


def test_runs_of_an_earlier_search_are_not_read(tmp_path):
    for method in ("miso", "tpe"):
        Cache(tmp_path).add(Run(method, "p1", 0, 1), [1.0])
    file = tmp_path / "miso.jsonl"
    file.write_text(file.read_text().replace(source.source_key("miso"), "earlier"))
    assert [run.method for run in Cache(tmp_path).records] == ["tpe"]
    for edit, same in (("# A comment.", True), ("LIMIT = 1", False)):
        copy = shutil.copytree(source.PACKAGE, tmp_path / str(same))
        with (copy / "_strategies/auto.py").open("a") as code:
            code.write(edit)
        assert (source.source_key("miso", package=copy) == source.source_key("miso")) is same


def test_profiles():
    curves = np.array([[10, 0.5, 0, 0], [10, 5, 5, 0.9], [10, 9, 8, 7]])
    costs = measures.evaluations_to_solve(curves, 10, 0.1)[None]
    assert costs.tolist() == [[2, 4, np.inf]]
    shares = measures.profile(measures.performance_ratios(costs), np.array([1, 2]))
    assert shares.tolist() == [[1, 0, 0], [1, 1, 0]]


@pytest.mark.slow
def test_an_interrupted_benchmark_resumes(tmp_path):
    runs = [Run("miso", "p7", seed, 12, workers=2) for seed in range(2)]
    run_missing(runs[:1], Cache(tmp_path), processes=1)
    with (tmp_path / "miso.jsonl").open("a") as file:
        file.write('\n{"run":["p7",1,')
    run_missing(runs, Cache(tmp_path), processes=1)
    assert Cache(tmp_path).curves("miso", "p7", 12, 2).shape == (2, 12)
    assert (tmp_path / "miso.jsonl").read_text().count('"steps"') == 2
