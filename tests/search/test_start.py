"""Studies that begin with the user's own settings."""

import math

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ray import tune

from miso_samplers import MisoPruner, MisoSampler, Optimizer, Real, explain, minimize
from tests.analysis.support import UNIT, by_epoch, floats, from_start
from tests.ray.support import feed, searcher_for
from tests.support import distinct, drive, holds_for, mixed_objective

NAMES = "abcde"
BOX = dict.fromkeys(NAMES, Real(0, 1))
BEST, WORST = dict.fromkeys(NAMES, 0.15), dict.fromkeys(NAMES, 1.0)


def bowl(p):
    return sum((x - 0.15) ** 2 for x in p.values())


def objective(trial):
    return bowl(floats(trial, NAMES))


def design_size(source):
    """With the starting points."""
    return [trial.step in ("global", "zoom") for trial in explain(source)].index(True)


def distance(trial, start):
    return np.abs(np.subtract([*map(trial.params.get, trial.params)], start)).max()


def told(*starts, count=9, workers=1, loss=bowl, **options):
    optimizer = Optimizer(BOX, seed=0, **options)
    for start in starts:
        optimizer.tell(start, loss(start))
    drive(optimizer, loss, count, workers)
    return optimizer


def added():
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    distributions = dict.fromkeys(NAMES, UNIT)
    study.add_trial(optuna.create_trial(params=BEST, distributions=distributions, value=0))
    study.optimize(objective, 4)
    return study


def in_tune(**options):
    space = {name: tune.uniform(0, 1) for name in NAMES}
    searcher = searcher_for(space, points_to_evaluate=[BEST], **options)
    feed(searcher, bowl, 5)
    return searcher


WAYS = {
    "enqueue_trial": lambda: from_start(objective, BEST, 5, sampler=MisoSampler(seed=0)),
    "add_trial": added,
    "points_to_evaluate": in_tune,
    "evaluated_rewards": lambda: in_tune(evaluated_rewards=[0.0]),
    "tell": lambda: told(BEST),
    "x0": lambda: minimize(
        lambda x: bowl(dict(enumerate(x))), [(0, 1)] * 5, x0=[0.15] * 5, max_evals=10, seed=0
    ),
    "pruner": lambda: by_epoch(bowl, BEST, 5, sampler=MisoSampler(seed=0), pruner=MisoPruner()),
}


@pytest.mark.parametrize("search", WAYS.values(), ids=WAYS)
def test_after_a_good_start_the_design_is_one_usual_trial_and_two_near_it(search):
    source = search()
    usual, *near = (distance(trial, 0.15) for trial in explain(source)[1:4])
    assert design_size(source) == 4
    assert 0.05 < min(near) <= max(near) < 0.3 < usual


def test_a_poor_start_gets_the_usual_design():
    default, usual = (explain(told(WORST, n_startup_trials=size)) for size in (None, 8))
    assert [trial.params for trial in default] == [trial.params for trial in usual]


def test_a_start_that_fails_or_a_flat_score_gets_the_whole_design():
    assert design_size(told(BEST, loss=lambda p: math.nan if p == BEST else bowl(p))) == 8
    assert [trial.step for trial in explain(told(BEST, loss=lambda p: 1))[1:8]] == ["design"] * 7


def test_an_infeasible_start_is_beaten_by_any_trial_that_is_less_so():
    optimizer = Optimizer(BOX, seed=0)
    optimizer.tell(BEST, 0, constraints=[5 - sum(BEST.values())])
    for _ in range(9):
        point = optimizer.ask()
        optimizer.tell(point, bowl(point), constraints=[5 - sum(point.values())])
    assert design_size(optimizer) == 8


def test_of_several_starts_the_best_one_counts():
    optimizer = told(WORST, BEST, {**WORST, "a": 0.5})
    assert design_size(optimizer) == 6
    assert distance(explain(optimizer)[4], 0.15) < 0.3


def test_workers_go_on_with_the_usual_design_until_the_start_has_proved_good():
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    study.enqueue_trial(BEST)
    values = [objective(study.ask()) for _ in range(5)]
    study.tell(0, values[0])
    objective(study.ask())
    study.tell(1, values[1])
    objective(study.ask())
    assert min(distance(trial, 0.15) for trial in study.trials[1:6]) > 0.3
    assert design_size(study) == 6


def test_a_size_that_the_user_gives_and_the_papers_design_stand():
    assert design_size(told(BEST, n_startup_trials=6)) == 6
    paper = explain(told(BEST, strategy="cs", count=11))[1:]
    assert {trial.step for trial in paper} == {"design"}
    assert distance(paper[0], 0.15) > 0.3


def test_the_design_near_a_start_meets_the_rule():
    optimizer = told(BEST, allowed=lambda p: p["a"] <= 0.15)
    assert max(trial.params["a"] for trial in explain(optimizer)) <= 0.15


@given(
    st.fixed_dictionaries(
        {},
        optional={
            "n": st.sampled_from([0, 7, 10]),
            "x": st.sampled_from([-2, 0.5, 2]),
            "c": st.sampled_from("abc"),
        },
    )
)
def test_a_start_that_is_partial_or_on_a_bound_is_followed_by_new_points(start):
    study = from_start(mixed_objective, start, 5, sampler=MisoSampler(seed=0))
    assert distinct([trial.params for trial in study.trials]) == 5


@pytest.mark.many_trials
def test_a_good_start_on_the_wrong_branch_is_left():
    def with_models(trial):
        model = trial.suggest_categorical("model", list("pqrs"))
        return (trial.suggest_float(f"{model}-x", 0, 1) - 0.5) ** 2 + 0.5 * (model != "s")

    def finds_it(seed):
        start = {"model": "p", "p-x": 0.5}
        return from_start(with_models, start, 20, sampler=MisoSampler(seed=seed)).best_value < 0.4

    assert holds_for(3, 4, finds_it)
