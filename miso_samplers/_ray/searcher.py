"""The Ray Tune searcher."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ray.tune import ResultGrid
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import Searcher
from ray.tune.utils import flatten_dict

from miso_samplers._experiment import private
from miso_samplers._experiment.events import Events
from miso_samplers._experiment.goal import Goal, lookup
from miso_samplers._experiment.private import TuneRun
from miso_samplers._experiment.state import SearchState
from miso_samplers._experiment.template import Template
from miso_samplers._inspect.snapshot import Snapshot
from miso_samplers._ray.sample_from import draws_at_random
from miso_samplers._strategies.propose import propose
from miso_samplers._strategies.settings import Settings
from miso_samplers._trials import files
from miso_samplers._trials.history import History
from miso_samplers._trials.sources import warn_of_unrelated
from miso_samplers._trials.values import as_floats
from miso_samplers._warm_start import sources_of


class MisoSearch(Searcher):
    """A Ray Tune searcher for expensive trials with integer, real and categorical parameters.

    Args:
        space: Tune domains, nested as you like. By default the tuner's `param_space`.
        metric: A name, or a list for several objectives. By default that of `TuneConfig`.
        mode: "min" or "max", or a list with one for each metric. By default that of `TuneConfig`.
        points_to_evaluate: Configs to run first. The search fills in what they leave out.
        evaluated_rewards: The known results of `points_to_evaluate`, which are then not run.
        constraints: The upper limit of each named metric, or names whose limit is 0.
        time_attr: The result key by which your scheduler measures progress. By default it is read
            from the scheduler, or else is "training_iteration".
        seed: The same seed and the same results give the same suggestions.
        strategy: "auto", or one of the paper's: "cs", "rs", "tv", "sm", "ei", "so-mi", "cstv",
            "cstv-local" or "cstv-orbit".
        max_evals: The planned number of trials. By default `num_samples`.
        n_startup_trials: The size of the starting design.
        warm_start: An earlier search to learn from, or a list: anything that `explain` takes, or
            what `from_table` returns.

    Example:
        >>> from ray import tune
        >>> from miso_samplers import MisoSearch
        >>> searcher = MisoSearch(points_to_evaluate=[{"depth": 3}])
        >>> config = tune.TuneConfig(search_alg=searcher, metric="loss", mode="min", num_samples=60)

        Then run `tune.Tuner(train, param_space=space, tune_config=config).fit()` as usual.
    """

    def __init__(
        self,
        space: Mapping[Any, Any] | None = None,
        *,
        metric: str | Sequence[str] | None = None,
        mode: str | Sequence[str] | None = None,
        points_to_evaluate: Sequence[Mapping[Any, Any]] | None = None,
        evaluated_rewards: Sequence[Any] | None = None,
        constraints: Mapping[str, float] | Sequence[str] | None = None,
        time_attr: str | None = None,
        seed: int | None = None,
        strategy: str = "auto",
        max_evals: int | None = None,
        n_startup_trials: int | None = None,
        warm_start: Any = None,
    ) -> None:
        super().__init__()
        points = checked_points(points_to_evaluate, evaluated_rewards)
        if space is not None and not isinstance(space, Mapping):
            raise TypeError(f"space must be a dict of Tune domains, got {space!r}")
        if time_attr is not None and not isinstance(time_attr, str):
            raise TypeError(f"time_attr must be a string or None, got {time_attr!r}")
        settings = Settings.checked(
            strategy, seed, max_evals, n_startup_trials, sources_of(warm_start)
        )
        state = SearchState(settings, Goal.checked(metric, mode, constraints), time_attr=time_attr)
        self._events = Events(state)
        # What this object was given outranks what it restores.
        self._given = {name: v for name, v in vars(settings).items() if v not in (None, "auto")}
        if seed is None:
            del self._given["seed"]
        self._space_from: str | None = None  # "constructor" or "Tune"; None if restored
        self._max_concurrent: int | None = None
        self._random: bool | None = None
        if space:
            self._set_space(Template.parse(space), "constructor")
        state.to_run = [] if evaluated_rewards else points
        for point, reward in zip(points, evaluated_rewards or (), strict=False):
            self.add_evaluated_point(point, reward)
        state.admit_points()

    @property
    def _state(self) -> SearchState:
        return self._events.state

    @property
    def metric(self) -> Any:
        return self._state.goal.metric or (DEFAULT_METRIC if self.mode else None)

    @property
    def mode(self) -> Any:
        return self._state.goal.mode

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[Any, Any], **spec: Any
    ) -> bool:
        run, own = TuneRun.calling(), self._state.template
        given = Template.parse(config or {}, run.hidden_objects() if run else {})
        if own is not None and self._space_from == "constructor":
            if given.space.dimension and given.space.axes != own.space.axes:
                raise ValueError(
                    "MisoSearch already has a search space, and param_space defines another. "
                    "Put the domains in only one of the two."
                )
            if not given.space.dimension and (
                both := own.space.axes.keys() & flatten_dict(config or {})
            ):
                raise ValueError(
                    f"param_space fixes {sorted(both)}, which MisoSearch is to search."
                )
        self._set_goal(metric, mode, spec)
        if given.space.dimension or own is None:
            self._set_space(given, self._space_from or "Tune")
        self._state.admit_points()
        return True

    def set_max_concurrency(self, max_concurrent: int) -> bool:
        """We keep the limit ourselves, since Tune's limiter drops the results of resumed trials."""
        self._max_concurrent = None if private.called_by_batching_limiter() else max_concurrent
        return self._max_concurrent is not None

    def suggest(self, trial_id: str) -> Any:
        """A config; None at the limit on concurrency; `FINISHED` once a finite space is used up."""
        self._follow_tune()
        state, live = self._state, self._events.live
        template, log = state.template, state.log
        if template is None or not template.space.dimension:
            raise RuntimeError(
                "MisoSearch has no search space. Put Tune domains such as tune.uniform in "
                "param_space, or pass them as MisoSearch(space=...)."
            )
        if not self.mode:
            raise RuntimeError(
                "MisoSearch has no mode. Pass metric and mode to TuneConfig or to MisoSearch."
            )
        if trial_id in log.numbers and template.is_whole(log.record(trial_id).params):
            return template.config(log.record(trial_id).params)
        if self._max_concurrent is not None and len(live) >= self._max_concurrent:
            return None
        fixed = state.queue[0] if state.queue else {}
        history = History(template.space.fixing(fixed), state.history())
        params, note = propose(state.proposal_settings(template), history, len(log.records))
        if state.queue:
            state.queue.pop(0)
            note = {} if params == fixed else note
        elif note["step"] == "repeat" and not self._draws_at_random(template):
            self._events.warn_once(
                "used up",
                f"MisoSearch ends the run early: the {len(history)} trials so far cover every "
                f"point of the search space, and {history.failed.sum()} of them failed.",
            )
            return Searcher.FINISHED
        log.start(trial_id, params, note)
        live.add(trial_id)
        return template.config(params)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        self._follow_tune(catch_up=False)
        self._events.report(trial_id, result)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        self._follow_tune(catch_up=False)
        self._events.complete(trial_id, result, error)

    def add_evaluated_point(
        self,
        parameters: Mapping[Any, Any],
        value: Any,
        error: bool = False,
        pruned: bool = False,
        intermediate_values: list[float] | None = None,
    ) -> None:
        """Record a result from elsewhere. `value` may also be a dict of metrics."""
        if value is None or error:
            value = []
        else:
            value = dict(value) if isinstance(value, Mapping) else list(as_floats("value", value))
        reports = (
            []
            if intermediate_values is None
            else list(as_floats("intermediate_values", intermediate_values))
        )
        entry = {"config": parameters, "value": value, "pruned": pruned, "reports": reports}
        if self._state.template is not None and self.mode:
            self._state.record(self._state.template, **entry)
        else:
            self._state.to_record.append(entry)

    def add_evaluated_trials(self, trials_or_analysis: Any, metric: str) -> None:
        """Record the trials of a `ResultGrid`, an analysis or a list that reported `metric`."""
        given = trials_or_analysis
        given = private.analysis_of(given) if isinstance(given, ResultGrid) else given
        trials = given if isinstance(given, list | tuple) else getattr(given, "trials", [given])
        taken = [trial for trial in trials if lookup(trial.last_result, metric) is not None]
        if lacking := sum(trial.status != "ERROR" for trial in trials if trial not in taken):
            warnings.warn(
                f"{lacking} of {len(trials)} trials lack {metric!r}, and are left out.",
                stacklevel=2,
            )
        goal = self._state.goal
        for trial in taken:
            result = trial.last_result
            value: Any = lookup(result, metric)
            if goal.constraints or len(goal.names) > 1:
                found = {name: lookup(result, name) for name in (*goal.names, *goal.constraints)}
                value = found if len(goal.names) > 1 else {**found, goal.metric or metric: value}
            self.add_evaluated_point(
                trial.config,
                value,
                trial.status == "ERROR",
                pruned=trial.status != "ERROR" and not result.get("done"),
            )

    def save(self, checkpoint_path: str | os.PathLike[str]) -> None:
        files.write(checkpoint_path, self.get_state())

    def restore(self, checkpoint_path: str | os.PathLike[str]) -> None:
        self._continue(
            SearchState.load(files.read("searcher", checkpoint_path), str(checkpoint_path))
        )

    def get_state(self) -> dict[str, Any]:
        self._events.catch_up()
        return self._state.dump()

    def set_state(self, state: dict[str, Any]) -> None:
        self._continue(SearchState.load(state, "the searcher's state"))

    def __getstate__(self) -> dict[str, Any]:
        own = self._space_from == "constructor"
        return {
            **self.get_state(),
            "own_space": own,
            "max_concurrent": self._max_concurrent,
            "live": sorted(self._events.live),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        MisoSearch.__init__(self)
        self._events.state = SearchState.load(state, "the pickle")
        self._space_from = "constructor" if state.get("own_space") else None
        self._max_concurrent, self._events.live = (
            state.get("max_concurrent"),
            set(state.get("live", ())),
        )

    def _snapshot(self) -> Snapshot:
        self._events.catch_up()
        return self._state.snapshot()

    def _continue(self, stored: SearchState) -> None:
        """Take over a stored search, under the space and the options that this object was given."""
        own = self._state
        stored.set_limits(own.goal.continuing(stored.goal))
        stored.settings = replace(stored.settings, **self._given)
        stored.time_attr = own.time_attr or stored.time_attr
        if own.template is not None and self._space_from and own.template.space.dimension:
            stored.adopt(own.template)
        elif stored.template is not None:
            own.adopt(stored.template)
        stored.keep_points_of(own)
        self._events.state, self._events.live, self._random = stored, set(), None

    def _set_space(self, template: Template, origin: str) -> None:
        self._state.adopt(template)
        self._space_from, self._random = origin, None
        if template.space.dimension:
            warn_of_unrelated(
                self._state.proposal_settings(template).warm_start, template.space.names
            )

    def _set_goal(self, metric: str | None, mode: str | None, spec: Mapping[str, Any]) -> None:
        state = self._state
        state.goal = state.goal.completed_by(metric, mode)
        if state.log.numbers and metric and len(state.goal.names) == 1 and metric != self.metric:
            self._events.warn_once(
                "metric",
                f"MisoSearch keeps the metric of its trials, {self.metric!r}, not {metric!r}.",
            )
        if 0 < (spec.get("num_samples") or 0) < sys.maxsize:
            state.num_samples = int(spec["num_samples"])
        if isinstance(spec.get("stop"), Mapping):
            state.stop_at = {
                name: float(limit) for name, limit in flatten_dict(spec["stop"]).items()
            }

    def _follow_tune(self, catch_up: bool = True) -> None:
        """Tune sets a searcher up only if `param_space` is not empty, and never names its clock."""
        events, state = self._events, self._state
        run = TuneRun.calling() if catch_up or events.run is None else None
        if run is not None and (events.run is None or events.run.trials is not run.trials):
            events.catch_up()  # with the run before
            events.run, budget = run, state.num_samples
            self._set_goal(run.metric, run.mode, run.spec)
            state.num_samples = budget or state.num_samples  # after a restore, Tune's is always 1
            if state.time_attr and run.time_attr not in (None, state.time_attr):
                events.warn_once(
                    "clock",
                    f"time_attr is {state.time_attr!r}, but the scheduler's is {run.time_attr!r}.",
                )
            state.time_attr = state.time_attr or run.time_attr
            self._max_concurrent = self._max_concurrent if run.limited else None
            state.admit_points()
        if catch_up:
            events.catch_up()

    def _draws_at_random(self, template: Template) -> bool:
        if self._random is None:
            points = [record.params for record in self._state.log.records]
            self._random = draws_at_random(template, points, self._events.run)
        return self._random


def checked_points(points: Any, rewards: Any) -> list[Any]:
    listed = isinstance(points, list | tuple) and all(isinstance(p, Mapping) for p in points)
    if points is not None and not listed:
        raise TypeError(f"points_to_evaluate must be a list of dicts, got {points!r}")
    if rewards is not None and not isinstance(rewards, list | tuple):
        raise TypeError(f"evaluated_rewards must be a list, got {rewards!r}")
    if rewards and len(rewards) != len(points or ()):
        raise ValueError(
            "evaluated_rewards must have one entry for each of points_to_evaluate, "
            f"got {len(rewards)} for {len(points or ())}"
        )
    return [dict(point) for point in points or ()]
