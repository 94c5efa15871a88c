import numpy as np
import optuna
import pytest

from benchmarks.problems.traps import flat_rivals
from miso_samplers import MisoSampler, explain
from tests.support import holds_for, needs_optuna_5, study_reaches


def loss_and_excess(trial):
    """The feasible ball is a 400th of the box, and far from the free optimum."""
    x = np.array([trial.suggest_float(name, 0, 1) for name in "abcd"])
    return ((x - 0.2) ** 2).sum(), ((x - 0.8) ** 2).sum() - 0.15**2


def gap_in_the_ball(study):
    feasible = [t for t in study.trials if t.value and t.constraints.get("ball", 1) <= 0]
    return min((trial.value for trial in feasible), default=9) - 1.05**2


@needs_optuna_5
@pytest.mark.many_trials
@pytest.mark.parametrize("cause", ["pruned", "added later"])
def test_a_trial_with_an_unknown_constraint_is_not_the_one_to_beat(cause):
    def objective(trial):
        loss, excess = loss_and_excess(trial)
        for step in range(3):
            trial.report(loss, step)
        if cause == "pruned" and trial.number == 5:
            raise optuna.TrialPruned
        if cause == "pruned" or trial.number >= 10:
            trial.set_constraint("ball", excess)
        return loss

    def gets_close(seed):
        study = optuna.create_study(sampler=MisoSampler(seed=seed))
        return study_reaches(lambda _: gap_in_the_ball(study) < 0.02, study, objective, 50)

    assert holds_for(3, 4, gets_close)


@needs_optuna_5
@pytest.mark.many_trials
@pytest.mark.parametrize("set_first", [False, True])
def test_running_trials_that_report_do_not_hide_the_feasible_region(set_first):
    def gets_close(seed):
        study, running = optuna.create_study(sampler=MisoSampler(seed=seed)), []
        for _ in range(60):
            trial = study.ask()
            loss, excess = loss_and_excess(trial)
            if set_first:
                trial.set_constraint("ball", excess)
                assert explain(study)[-1].constraints == {"ball": excess}
            for step in range(3):
                trial.report(loss, step)
            running.append((trial, loss, excess))
            if len(running) == 4:
                trial, loss, excess = running.pop(0)
                if not set_first:
                    trial.set_constraint("ball", excess)
                study.tell(trial, loss)
                if gap_in_the_ball(study) < 0.05:
                    return True
        return False

    assert holds_for(3, 4, gets_close)


def hypervolume(points):
    """The area below (1, 1) that the points dominate."""
    points = points[(points < 1).all(axis=1)]
    first, second = points[np.argsort(points[:, 0])].T
    return np.diff(np.append(first, 1)) @ (1 - np.minimum.accumulate(second))


@pytest.mark.many_trials
@pytest.mark.parametrize(("mishap", "bound"), [("penalty", 0.07), ("bad luck", 0.1)])
def test_huge_values_do_not_flatten_a_front(mishap, bound):
    """TPE leaves gaps of about 0.11 in the hypervolume, and a model of the plain values 0.25."""

    def fills_the_front(seed):
        rng = np.random.default_rng(seed)

        def objective(trial):
            x, y, z = (trial.suggest_float(name, 0, 1) for name in "xyz")
            loss = 1 - x + 4 * (y - 0.3) ** 2 + 4 * (z - 0.6) ** 2
            if mishap == "penalty":
                return 1000 if z > 0.8 else loss, x
            return loss + 50 * (rng.random() < 0.1), x

        def is_filled(_):
            values = np.array([trial.values for trial in study.get_trials(deepcopy=False)])
            return 0.5 - hypervolume(values) < bound

        study = optuna.create_study(sampler=MisoSampler(seed=seed), directions=["minimize"] * 2)
        return study_reaches(is_filled, study, objective, 50)

    assert holds_for(3, 7, fills_the_front)


@pytest.mark.many_trials
def test_a_front_that_has_stalled_goes_back_to_other_branches():
    steps = set()

    def wins(seed):
        loss = flat_rivals(seed)

        def objective(trial):
            size = trial.suggest_int("size", 1, 4)
            return loss(trial) + 0.1 / size, size

        def leads_in_the_last_branch(trial):
            return "6-0" in trial.params and trial in study.best_trials

        study = optuna.create_study(sampler=MisoSampler(seed=seed), directions=["minimize"] * 2)
        study.optimize(objective, n_trials=60)
        has_won = any(map(leads_in_the_last_branch, study.best_trials))
        has_won = has_won or study_reaches(leads_in_the_last_branch, study, objective, 90)
        steps.update(trial.step for trial in explain(study))
        return has_won

    assert holds_for(2, 7, wins)
    assert {"rival", "density"} <= steps
