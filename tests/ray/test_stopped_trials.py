import math

import pytest
from ray import tune

from miso_samplers import explain
from tests.ray.support import feed, searcher_for
from tests.support import mixed_loss


def plateau(config):
    """Good configs converge sooner, and a stopper ends each curve once it is flat."""
    final = mixed_loss(config)
    curve = [final + 2 * math.exp(-step / (1 + min(final, 3))) for step in range(1, 60)]
    return next(curve[:end] for end in range(4, 60) if curve[end - 4] - curve[end - 1] < 0.01)


@pytest.mark.many_trials
@pytest.mark.parametrize("seed", range(2))
def test_trials_stopped_on_a_plateau_are_as_good_as_finished(seed):
    searcher, lasts = searcher_for(seed=seed), []
    for trial_id in map(str, range(35)):
        *earlier, last = curve = plateau(searcher.suggest(trial_id))
        for step, loss in enumerate(earlier, start=1):
            searcher.on_trial_result(trial_id, {"loss": loss, "training_iteration": step})
        searcher.on_trial_complete(trial_id, {"loss": last, "training_iteration": len(curve)})
        lasts.append(last)
    returning = feed(searcher_for(seed=seed), lambda config: plateau(config)[-1], 35)
    assert min(lasts) < min(plateau(config)[-1] for config in returning) + 0.01


def test_the_schedulers_clock_says_which_trials_went_the_distance():
    searcher = searcher_for(time_attr="seconds")
    for trial_id, times in {
        "slow": [6, 12],
        "fast": [2, 4, 6, 8, 10],
        "stopped": [1, 2, 3],
    }.items():
        searcher.suggest(trial_id)
        *earlier, last = (
            {"loss": 1, "seconds": t, "training_iteration": i + 1} for i, t in enumerate(times)
        )
        for result in earlier:
            searcher.on_trial_result(trial_id, result)
        searcher.on_trial_complete(trial_id, last)
    assert [trial.state for trial in explain(searcher)] == ["complete", "complete", "pruned"]


def test_trials_that_never_end_count_by_what_they_reported():
    searcher = searcher_for()
    for trial_id in map(str, range(30)):
        loss = mixed_loss(searcher.suggest(trial_id))
        for step in range(1, 6):
            searcher.on_trial_result(
                trial_id, {"loss": loss + 2.0**-step, "training_iteration": step}
            )
    assert min(mixed_loss(trial.params) for trial in explain(searcher)) < 0.05
    assert explain(searcher)[-1].predicted


@pytest.mark.many_trials
def test_constraints_steer_while_every_result_is_nan():
    space = {name: tune.uniform(0, 1) for name in "xy"}
    searcher = searcher_for(space, constraints={"sum": 0.1})
    for number in range(60):
        total = sum(searcher.suggest(str(number)).values())
        result = {"loss": -total if total <= 0.1 else math.nan, "sum": total}
        searcher.on_trial_complete(str(number), result)
    assert sum(trial.state == "complete" for trial in explain(searcher)[8:]) >= 12  # at random, 0.3
