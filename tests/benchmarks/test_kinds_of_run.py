"""Each kind of run that is published from real tasks, on a toy that stands for them."""

from importlib import import_module

import pytest
from optuna.distributions import FloatDistribution

from benchmarks.experiments import EXPERIMENTS
from benchmarks.problems import families, is_task
from benchmarks.problems.task import Task
from benchmarks.runs import gains, rules, warm_starts
from benchmarks.runs.ablations import ABLATIONS
from benchmarks.runs.methods import METHODS
from benchmarks.runs.run import Run
from tests.support import needs_optuna_5

EPOCHS = 4
NEED_OTHER_DATA = (*warm_starts.KINDS, *rules.WAYS, "seeds", "cut", "whole")
NEED_OTHER_DATA += tuple(kind for kind in gains.KINDS if kind.endswith(("examples", "folds")))
KINDS = {
    (run.method, run.variant)
    for runs in EXPERIMENTS.values()
    for run in runs
    if is_task(run.problem)
    and run.method not in ("gp", *ABLATIONS)  # GPSampler needs PyTorch
    and run.variant not in NEED_OTHER_DATA
}


def train(config, rng):
    return (config["x"] ** 2 + 1 / epoch for epoch in range(1, EPOCHS + 1))


TOY = Task(
    {"x": FloatDistribution(-1, 1)},
    train,
    EPOCHS,
    afresh=lambda config: config["x"] ** 2,
    cost=lambda config: 2 + config["x"],
    defaults={"x": 0.5},
)


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(families.FAMILIES, "toy", families.Family("toy", lambda key: TOY, [], []))
    return "toy/bowl"


@needs_optuna_5
@pytest.mark.parametrize(("method", "variant"), sorted(KINDS))
def test_a_run_depends_on_its_seed_alone(method, variant, toy):
    runs = [Run(method, toy, seed, 10, 2, variant) for seed in (0, 1, 0)]
    first, other, again = (METHODS[method].outcome(run).record() for run in runs)
    assert first == again != other


@needs_optuna_5
@pytest.mark.parametrize("method", ABLATIONS)
@pytest.mark.parametrize("variant", ["median", "limit"])
def test_a_study_runs_under_an_ablation_and_leaves_the_default_as_it_was(method, variant, toy):
    runs = [Run(name, toy, 0, 12, 2, variant) for name in ("miso", method, "miso")]
    before, _, after = (METHODS[run.method].outcome(run).record() for run in runs)
    assert before == after


@pytest.mark.parametrize("ablation", ABLATIONS.values(), ids=ABLATIONS)
def test_an_ablation_changes_names_that_the_library_has(ablation):
    module = import_module(f"miso_samplers.{ablation.module}")
    before = dict(vars(module))
    with ablation.applied():  # it raises for a name that is gone
        assert vars(module) != before
    assert vars(module) == before
