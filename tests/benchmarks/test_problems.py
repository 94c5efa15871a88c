import gzip
import json

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.distributions import FloatDistribution

from benchmarks import options
from benchmarks.experiments import EXPERIMENTS
from benchmarks.problems import dome, everyday, families, matrices, measured, recorded
from benchmarks.problems.emulator import Emulator
from benchmarks.problems.folders import MATRICES, RECORDED
from benchmarks.problems.paper import PROBLEMS
from benchmarks.runs.costs import loss_and_cost
from benchmarks.runs.run import Run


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


def test_no_figure_is_published_from_a_tuning_task():
    run_on = {run.problem for runs in EXPERIMENTS.values() for run in runs}
    for family in families.FAMILIES:
        assert families.tuning(family)
        assert run_on.isdisjoint(families.tuning(family))
        assert run_on.issuperset(families.published(family))
    assert len(families.published("everyday")) >= 18


def test_the_emulator_keeps_the_trend_the_noise_and_the_failures():
    rng = np.random.default_rng(0)
    rates = 10 ** rng.uniform(-4, 0, 600)
    losses = np.where(rates > 0.3, np.nan, np.log10(rates) + 4 + rng.normal(0, 0.3, 600))
    space = {"rate": FloatDistribution(1e-4, 1, log=True)}
    emulator = Emulator(space, pd.DataFrame({"rate": rates}), losses)
    assert [emulator.truth({"rate": r}) for r in (1e-3, 1e-2)] == pytest.approx([1, 2], abs=0.2)
    draws = [next(emulator.train({"rate": 1e-2}, rng)) for _ in range(300)]
    assert np.mean(draws) == pytest.approx(2, abs=0.2)
    assert 0.2 < np.std(draws) < 0.45
    assert np.isnan(emulator.truth({"rate": 0.9}))


@pytest.fixture
def no_folder(monkeypatch):
    monkeypatch.setenv(RECORDED._variable, "")  # so that the test's own setting is undone
    monkeypatch.delenv(RECORDED._variable)


@pytest.mark.parametrize(("suffix", "pack"), [("", bytes), (".gz", gzip.compress)])
def test_recorded_runs_are_read_with_or_without_gzip(suffix, pack, tmp_path, no_folder):
    fixed = {"train_batch_size": 32, "learning_rate": 1e-5, "cls_drop_out": 0.1}
    runs = [
        {"num_train_epochs": 2, "warmup_steps": i, "total_model_steps": 400, **fixed}
        | {"learning_curves": {"matched": [[1, 0.1], [2, 0.9 - i / 400]]}}
        for i in range(120)
    ]
    (tmp_path / "opda").mkdir()
    content = "\n".join(map(json.dumps, runs)).encode()
    (tmp_path / f"opda/deberta-base_tuning.results.jsonl{suffix}").write_bytes(pack(content))
    RECORDED.give(tmp_path)
    config = {**fixed, "num_train_epochs": 2, "warmup_share": 0.3}
    assert recorded.deberta("deberta-base").afresh(config) == pytest.approx(0.25, abs=0.02)
    with pytest.raises(FileNotFoundError, match="holds no opda/alexnet"):
        recorded.imagenet("alexnet")


def test_tasks_without_their_folder_are_skipped_with_advice(tmp_path, no_folder, capsys):
    runs = [Run("tpe", name, 0, 10) for name in ("deepar/solar", "svm/ccpp", "p1")]
    assert options.runnable(runs) == runs[1:]
    assert "--recorded" in capsys.readouterr().out
    with pytest.raises(FileNotFoundError, match="nicholaslourie/opda"):
        RECORDED.give(tmp_path)


@pytest.mark.many_trials
@pytest.mark.parametrize("classification", [False, True])
def test_the_search_never_sees_the_test_split(classification):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3, 120, 2))
    y = 1.0 * (x[..., 0] > 0)
    y[2] = 1 - y[2]  # whatever is learnt is wrong here
    data = everyday.Data(classification, *map(everyday.Part, x, y))
    for make, choice in ((everyday.model_choice, "model"), (everyday.support_vectors, "kernel")):
        task = make(data)
        study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        study.optimize(task.problem().objective(0), n_trials=30)
        assert {t.params[choice] for t in study.trials} == set(task.space[choice].choices)
        assert study.best_value < 0.35 < 0.7 < task.afresh(study.best_params)


@pytest.mark.parametrize(("as_choices", "sizes"), [(False, [0, 1, 2]), (True, [8, 16, 128])])
def test_a_table_is_looked_up_by_its_levels(as_choices, sizes):
    settings = np.array([[128, 5, np.nan], [8, 5, 0.1], [16, 5, 0.1]])
    task = measured.table_task(settings, np.array([1.0, 2, 3]), np.array([9.0, 8, 7]), as_choices)
    assert list(task.space) == ["setting0", "setting2"]
    assert task.space["setting2"].choices == (0.1, None)
    results = [loss_and_cost(task, {"setting0": size, "setting2": 0.1}) for size in sizes]
    np.testing.assert_equal(results, [(2, 8), (3, 7), (np.nan, np.nan)])
    assert [loss_and_cost(task, config)[0] for config in task.table] == [1, 2, 3]


def test_the_settings_of_an_index_are_read_from_its_name():
    name = "Index2(n_leaves=1024, threshold=nan, 0.30, 7.5e-07)|128_100"
    assert measured.SETTING.findall(name) == ["1024", "nan", "0.30", "7.5e-07", "128", "100"]


def test_the_trials_of_a_study_meet_the_same_batches_of_examples(tmp_path, monkeypatch):
    monkeypatch.setenv(MATRICES._variable, str(tmp_path))
    difficulty = np.random.default_rng(0).random(123)
    scores = np.array([[0.3], [0.1], [0.2]]) + difficulty
    np.savez(tmp_path / "toy.npz", score=scores, direction="max", **{"p.prompt": list("abc")})
    task = matrices.examples("toy")
    one, other = np.random.default_rng(0), np.random.default_rng(1)
    a, b, c = (np.array(list(task.train({"prompt": prompt}, one))) for prompt in "abc")
    assert len(a) == task.epochs == matrices.BATCHES
    assert [task.result(losses) for losses in (a, b, c)] == pytest.approx([0, 2, 1], abs=1e-9)
    assert a + b == pytest.approx(2 * c)
    assert list(task.train({"prompt": "a"}, other)) != pytest.approx(a)
