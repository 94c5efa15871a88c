import pytest
from optuna.distributions import FloatDistribution

from benchmarks.problems.task import Task
from benchmarks.runs import studies, warm_starts
from benchmarks.runs.methods import METHODS
from benchmarks.runs.run import Run
from tests.support import needs_optuna_5

BOWL = Task({"x": FloatDistribution(0, 1)}, lambda config, rng: iter([(config["x"] - 0.2) ** 2]))


@needs_optuna_5
@pytest.mark.parametrize("kind", warm_starts.KINDS)
def test_a_run_starts_near_the_best_of_its_sources_unless_they_are_reversed(kind, monkeypatch):
    source = warm_starts.source_study("bowl", BOWL, 0)
    monkeypatch.setattr(warm_starts, "earlier_study", lambda name, seed: source)
    monkeypatch.setattr(warm_starts, "other_study", lambda name: source)
    monkeypatch.setattr(warm_starts, "relatives", lambda name: ["other"])
    monkeypatch.setattr(studies, "problem_named", lambda name: BOWL.problem())
    record = METHODS["miso"].outcome(Run("miso", "bowl", 0, 1, 1, kind)).record()
    [(_, first_value)] = record["steps"]
    assert (first_value < 0.02) == (kind != "reversed")
