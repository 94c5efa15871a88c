"""A trial has one state and one point, whoever asks, and in whatever order the news comes."""

import pickle
import time
import warnings
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ray import cloudpickle, tune
from ray.tune.schedulers import ASHAScheduler
from ray.tune.search import ConcurrencyLimiter, Repeater
from ray.tune.stopper import TrialPlateauStopper

from miso_samplers import MisoScheduler, MisoSearch, explain, recommend
from miso_samplers._ray.reader import private
from tests.ray.support import SPACE, feed, fit, searcher_for


def states(source):
    return [trial.state for trial in explain(source)]


class Plan(NamedTuple):
    """How a trial ends if our scheduler lets it, after how many reports, and with which loss."""

    ending: str
    length: int
    loss: int


ENDINGS = ["returned", "done", "error", "halted", "cut off", "restarted"]
PLANS = st.builds(Plan, st.sampled_from(ENDINGS), st.integers(1, 6), st.integers(0, 9))


def events(plan, trial, searcher, scheduler, say):
    """Calls both as Tune does, and pauses after each report."""
    controller = SimpleNamespace(search_alg=searcher)
    before_restart = range(1, 8) if plan.ending == "restarted" else ()
    steps = [*before_restart, *range(1, plan.length + 1)]
    for place, step in enumerate(steps, start=1):
        result = {"loss": plan.loss + 1 / step, "training_iteration": step, "done": False}
        trial.length, trial.loss = step, result["loss"]
        if place == len(steps) and plan.ending in ("done", "restarted"):
            break
        if scheduler and scheduler.on_trial_result(controller, trial, result) == "STOP":
            trial.ending = "stopped"
            break
        say(searcher.on_trial_result, trial.trial_id, result)
        yield True
    if trial.ending == "error":
        scheduler and scheduler.on_trial_error(controller, trial)
        say(searcher.on_trial_complete, trial.trial_id, None, True)
    elif trial.ending != "cut off":
        result = {**result, "done": trial.ending != "halted"}
        scheduler and scheduler.on_trial_complete(controller, trial, result)
        say(searcher.on_trial_complete, trial.trial_id, result)


@pytest.mark.many_trials
@settings(max_examples=100)
@given(st.lists(PLANS, min_size=1, max_size=7), st.booleans(), st.randoms())
def test_any_run_gets_one_sound_account(plans, has_our_scheduler, rng):
    def say(method, *arguments):
        for _ in range(rng.choice([1, 1, 2])):
            method(*arguments)

    searcher = searcher_for(n_startup_trials=99)
    scheduler = MisoScheduler() if has_our_scheduler else None
    trials, busy = [], []
    for number, plan in enumerate(plans):
        config = searcher.suggest(str(number))
        trials.append(SimpleNamespace(trial_id=str(number), config=config, ending=plan.ending))
        busy.append(events(plan, trials[-1], searcher, scheduler, say))
    while busy:
        if not next(turn := rng.choice(busy), False):
            busy.remove(turn)

    found = states(searcher)
    assert states(pickle.loads(pickle.dumps(searcher))) == found
    if scheduler:
        log = scheduler._pruner._log
        assert [log.records()[log.numbers[trial.trial_id]].state for trial in trials] == found
    facts = {"returned": "complete", "error": "failed", "stopped": "pruned", "cut off": "running"}
    for trial, state in zip(trials, found, strict=True):
        assert (
            state == facts[trial.ending]
            if trial.ending in facts
            else state in ("complete", "pruned")
        )
    # Where the longest trial has crashed, our scheduler may have stopped all the others.
    if not any(trial.ending in ("cut off", "error") for trial in trials):
        longest = max(trial.length for trial in trials)
        assert "complete" in {s for t, s in zip(trials, found, strict=True) if t.length == longest}
    if losses := [t.loss for t in trials if t.ending not in ("error", "stopped", "cut off")]:
        assert recommend(searcher).values == (min(losses),)


class Net:
    def __init__(self, widths):
        self.widths = widths


def local_functions():
    def relu(x):
        return max(x, 0)

    def tanh(x):
        return -1

    return relu, tanh


@pytest.mark.parametrize(
    "options", [local_functions(), (Net([8]), Net([8, 8])), [{"f": f} for f in local_functions()]]
)
def test_a_copy_of_an_option_is_that_option(options):
    point = {"v": cloudpickle.loads(cloudpickle.dumps(options[1]))}
    searcher = searcher_for({"v": tune.choice(list(options))}, points_to_evaluate=[point])
    assert searcher.suggest("first")["v"] is options[1]


def test_options_that_nothing_tells_apart_are_not_guessed():
    with pytest.raises(ValueError, match="Several options look like it"):
        searcher_for({"v": tune.choice([Net([1]), Net([2])])}, points_to_evaluate=[{"v": Net([3])}])


def test_options_that_are_given_outrank_the_saved_ones_even_if_they_are_the_defaults(tmp_path):
    first = searcher_for(strategy="cs", constraints={"size": 5})
    first.suggest("a")
    first.on_trial_complete("a", {"loss": 1.0, "size": 7})
    first.save(tmp_path / "state")
    for options, expected in [
        ({}, ("cs", {"size": 2})),
        ({"strategy": "auto", "constraints": {}}, ("auto", {})),
    ]:
        for searcher in (MisoSearch(**options), pickle.loads(pickle.dumps(MisoSearch(**options)))):
            searcher.restore(tmp_path / "state")
            strategy = searcher.get_state()["settings"]["strategy"]
            assert (strategy, explain(searcher)[0].constraints) == expected


def test_a_bad_point_of_a_searcher_that_is_not_restored_after_all_is_refused():
    searcher = pickle.loads(pickle.dumps(MisoSearch(points_to_evaluate=[{"n": 99}])))
    searcher.set_search_properties("loss", "min", SPACE)
    with pytest.raises(ValueError, match="points_to_evaluate: 'n' must be in"):
        searcher.suggest("a")


def test_a_point_whose_option_is_gone_is_named_and_does_not_stop_a_restore(tmp_path):
    first = MisoSearch(points_to_evaluate=[{"c": "a"}])
    searcher = pickle.loads(pickle.dumps(first))
    first.set_search_properties("loss", "min", SPACE)
    feed(first, lambda config: 1, 2)
    first.save(tmp_path / "state")
    searcher.set_search_properties("loss", "min", {**SPACE, "c": tune.choice(["b", "c"])})
    with pytest.warns(UserWarning, match="no longer fits: 'c' must be one of"):
        searcher.restore(tmp_path / "state")
    assert searcher.suggest("next")["c"] != "a"


def test_this_version_of_ray_has_every_private_name_that_we_read():
    variables = tune.run.__code__.co_varnames + tune.run.__code__.co_cellvars
    assert {*private.VARIABLES, "runner"} - set(variables) == set()
    assert ASHAScheduler(time_attr="epoch")._time_attr == "epoch"


def heir_of(trials, space=SPACE):
    heir = MisoSearch(space, metric="loss", mode="min")
    heir.add_evaluated_trials(trials, "loss")
    return heir


@pytest.mark.usefixtures("local_ray")
class TestInTune:
    @pytest.mark.parametrize("searcher", ["batches", "foreign"])
    def test_a_trial_that_asha_stops_is_pruned_for_everyone(self, searcher, tmp_path):
        def trainable(config):
            for epoch in range(1, 2 if config["n"] == 1 else 5):  # one returns early
                tune.report({"loss": config["n"], "epoch": 10 * epoch})

        points = [{"n": n, "x": 0.0, "c": "a"} for n in (3, 5, 6, 1)]
        ours = MisoSearch(points_to_evaluate=points)
        chosen = {
            "batches": ConcurrencyLimiter(ours, 2, batch=True),
            "foreign": tune.search.BasicVariantGenerator(points_to_evaluate=points),
        }[searcher]
        asha = ASHAScheduler(time_attr="epoch", max_t=40, grace_period=10, reduction_factor=2)
        results = fit(trainable, chosen, tmp_path, 4, scheduler=asha)
        stopped = [r.config["n"] != 1 and r.metrics["epoch"] < 40 for r in results]
        expected = ["pruned" if was else "complete" for was in stopped]
        assert "pruned" in expected
        sources = [results, heir_of(results), heir_of(results._experiment_analysis.trials)]
        for source in sources + [ours] * (searcher != "foreign"):
            assert states(source) == expected

    def test_a_stopper_with_no_scheduler_ends_trials_for_good_for_everyone(self, tmp_path):
        def trainable(config):
            for epoch in range(20):
                tune.report({"loss": max(config["n"] - epoch, 0)})

        space = {"n": tune.grid_search([0, 4])}
        stop = TrialPlateauStopper("loss", grace_period=2, num_results=2)
        results = fit(trainable, None, tmp_path, 1, space, run={"stop": stop})
        heir = heir_of(results, {"n": tune.randint(0, 9)})
        assert states(results) == states(heir) == ["complete"] * 2

    def test_a_restore_knows_the_points_that_have_run_and_what_resumed_trials_run(self, tmp_path):
        relu, tanh = local_functions()
        net = Net([8])

        def space(options, top):
            nets = tune.choice([Net([8]), None])
            return {"act": tune.choice(options), "net": nets, "x": tune.uniform(0, top)}

        def trainable(config):
            if config["x"] == 0.25 and not (tmp_path / "mended").exists():
                raise MemoryError
            return {"loss": config["act"](1)}

        points = [{"act": relu, "net": net, "x": x} for x in (0.9, 0.25)]
        fit(trainable, MisoSearch(points_to_evaluate=points), tmp_path, 2, space([relu, tanh], 1))
        (tmp_path / "mended").touch()
        results = tune.Tuner.restore(
            str(tmp_path / "run"),
            trainable,
            param_space=space([tanh, relu], 0.5),
            resume_errored=True,
        ).fit()
        seen = [(t.params["act"], t.params["x"], t.values) for t in explain(results)]
        assert [(getattr(f, "__name__", f), *rest) for f, *rest in seen] == [
            ("relu", 0.9, (1,)),
            ("tanh", 0.25, (-1,)),
        ]

    def test_experiments_that_share_a_name_stay_apart(self, tmp_path):
        runs = []
        for count, searcher in [(2, MisoSearch()), (3, MisoSearch()), (1, None)]:
            if runs:
                time.sleep(1)  # Tune names its files by the second
            runs.append(fit(lambda config: {"loss": config["x"]}, searcher, tmp_path, count))
        for results in runs:
            assert [trial.params for trial in explain(results)] == [r.config for r in results]

    @pytest.mark.parametrize("set_index", [True, False])
    def test_repeats_are_one_trial(self, set_index, tmp_path):
        def trainable(config):
            return {"loss": int(tune.get_context().get_trial_id(), 16) % 1000}

        results = fit(trainable, Repeater(MisoSearch(), 3, set_index=set_index), tmp_path, 6)
        losses = [result.metrics["loss"] for result in results]
        means = [sum(losses[:3]) / 3, sum(losses[3:]) / 3]
        assert [trial.values[0] for trial in explain(results)] == pytest.approx(means)

    @pytest.mark.parametrize("renamed", ["run", "scheduler", "runner"])
    def test_what_a_later_ray_renames_is_named_once(self, renamed, tmp_path, monkeypatch):
        code = tune.run.__code__

        def without(names):
            return tuple(f"{name}_" if name == renamed else name for name in names)

        changed = code.replace(co_name=without([code.co_name])[0])
        if renamed == "runner":
            changed = code.replace(co_varnames=without(code.co_varnames))
        monkeypatch.setattr(tune.run, "__code__", changed)
        if renamed == "scheduler":  # Tuner passes it by name, so the change is on our side
            monkeypatch.setattr(private, "VARIABLES", (*private.VARIABLES, "scheduler_"))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results = fit(lambda config: {"loss": config["x"]}, MisoSearch(), tmp_path, 2)
        messages = [str(w.message) for w in caught if "MisoSearch cannot find" in str(w.message)]
        assert [renamed in message for message in messages] == [True]
        assert states(results) == ["complete"] * 2
