"""The Ray Tune searcher."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from ray.tune import ResultGrid
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import Repeater, Searcher
from ray.tune.utils import flatten_dict

from miso_samplers._any_search import WarmStart, sources_of
from miso_samplers._formats import files
from miso_samplers._formats.records import Note, Record, default_baseline
from miso_samplers._history.history import History
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._history.values import as_floats
from miso_samplers._ray.live.allowed import allowed_configs
from miso_samplers._ray.live.edits import adopt, set_limits
from miso_samplers._ray.live.events import Events
from miso_samplers._ray.live.sample_from import draws_at_random
from miso_samplers._ray.live.starting_points import (
    add_result,
    admit_points,
    checked_points,
    keep_points_of,
)
from miso_samplers._ray.reader import private
from miso_samplers._ray.reader.goal import Goal, lookup
from miso_samplers._ray.reader.packing import Allowed, packed_rule, unpacked_rule
from miso_samplers._ray.reader.results import best_result, last_result, replayed, saved_state
from miso_samplers._ray.reader.sources import localized
from miso_samplers._ray.reader.state import SearchState
from miso_samplers._ray.reader.template import Template
from miso_samplers._search.propose import propose
from miso_samplers._search.settings import Settings
from miso_samplers._space.absent import is_known_to_hold
from miso_samplers._space.allowed import NothingAllowedError
from miso_samplers._warm_start.alignment import warn_of_unusable


class Default(str):
    """Tells an option that was left out from the same value given."""


AUTO = Default("auto")
LAST = Default("last")
Ends = tuple[float | None, float | None]


class MisoSearch(Searcher):
    """A Ray Tune searcher for expensive trials with integer, real and categorical parameters.

    It runs the same Bayesian optimization as `MisoSampler`. It supports nested and conditional
    spaces, limits on metrics, several objectives, schedulers, failed trials and restored runs.

    Args:
        space: Tune domains, nested as you like. By default the tuner's `param_space`.
        metric: A name, or a list for several objectives. By default that of `TuneConfig`.
        mode: "min" or "max", or a list with one for each metric. By default that of `TuneConfig`.
        points_to_evaluate: Configs to run first. The search fills in what they leave out.
        evaluated_rewards: The known results of `points_to_evaluate`, which are then not run.
        constraints: For each named metric its upper limit, or `(low, high)` with None for an open
            end, as in `{"recall": (0.9, None)}`. A list of names gives each the upper limit 0.
        scope: A trial counts by its "last" report, or by the best of "all", as in Tune's
            `get_best_result`. Constraints are read from the same report.
        time_attr: The result key by which your scheduler measures progress. By default it is read
            from the scheduler, or else is "training_iteration".
        seed: The same seed and the same results give the same suggestions.
        strategy: "auto", or one of the paper's: "cs", "rs", "tv", "sm", "ei", "so-mi", "cstv",
            "cstv-local" or "cstv-orbit".
        max_evals: The planned number of trials. By default `num_samples`.
        n_startup_trials: The size of the starting design.
        warm_start: An earlier search to learn from, or a list: anything that `explain` takes, or
            what `from_table` returns.
        allowed: A cheap function of the config that says whether it may be run. Only
            `points_to_evaluate` can break it.

    Raises:
        TypeError, ValueError: For a bad option. The message names it.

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
        constraints: Mapping[str, float | Ends] | Sequence[str] | None = None,
        scope: str = LAST,
        time_attr: str | None = None,
        seed: int | None = None,
        strategy: str = AUTO,
        max_evals: int | None = None,
        n_startup_trials: int | None = None,
        warm_start: WarmStart | None = None,
        allowed: Allowed | None = None,
    ) -> None:
        super().__init__()
        self._allowed = allowed
        points = checked_points(points_to_evaluate, evaluated_rewards)
        if space is not None and not isinstance(space, Mapping):
            raise TypeError(f"space must be a dict of Tune domains, got {space!r}")
        if time_attr is not None and not isinstance(time_attr, str):
            raise TypeError(f"time_attr must be a string or None, got {time_attr!r}")
        settings = Settings.checked(
            str(strategy) if strategy is AUTO else strategy,
            seed,
            max_evals,
            n_startup_trials,
            sources_of(warm_start),
        )
        state = SearchState(
            settings,
            Goal.checked(metric, mode, constraints, scope),
            time_attr=time_attr,
            allowed=packed_rule(allowed),
        )
        self._events = Events(state)
        # What this object was given outranks what it restores.
        given = {**vars(settings), "strategy": strategy, "seed": seed}
        given |= {"constraints": constraints, "scope": scope}
        self._given = {name for name, v in given.items() if not isinstance(v, Default | None)}
        self._unpickled = False
        self._space_from: str | None = None  # "constructor" or "Tune"; None if restored
        self._constants: Template | None = None  # Tune's `param_space`, if it has no domains
        self._max_concurrent: int | None = None
        self._random: bool | None = None
        if space:
            self._set_space(Template.parse(space), "constructor")
        state.to_run = [] if evaluated_rewards else points
        for point, reward in zip(points, evaluated_rewards or (), strict=False):
            self.add_evaluated_point(point, reward)
        admit_points(state)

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
        run = self._events.calling_run(started=False)
        own = self._state.template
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
        self._state.set_goal(metric, mode, spec)
        self._events.expect_stop(spec.get("stop"))
        self._constants = None if given.space.dimension else given
        if given.space.dimension or own is None:
            self._set_space(given, self._space_from or "Tune")
        try:
            admit_points(self._state)
        except ValueError:  # a restore may yet show that the point has run; else `suggest` raises
            if run is None and not self._unpickled:
                raise
        return True

    def set_max_concurrency(self, max_concurrent: int) -> bool:
        """We keep the limit ourselves, since Tune's limiter drops the results of resumed trials."""
        self._max_concurrent = None if private.called_by_batching_limiter() else max_concurrent
        return self._max_concurrent is not None

    def suggest(self, trial_id: str) -> Any:
        """A config; None at the limit on concurrency; `FINISHED` once a finite space is used up."""
        self._events.follow()
        admit_points(self._state)
        state = self._state
        live = self._events.live
        run = self._events.run
        template = state.template
        log = state.log
        if template is None or not template.space.dimension:
            raise RuntimeError(
                "MisoSearch has no search space. Put Tune domains such as tune.uniform in "
                "param_space, or pass them as MisoSearch(space=...)."
            )
        if not self.mode:
            raise RuntimeError(
                "MisoSearch has no mode. Pass metric and mode to TuneConfig or to MisoSearch."
            )
        if trial_id in log.numbers and template.is_whole(log[trial_id].record.params):
            return template.config(log[trial_id].record.params)
        active = live - self._events.paused
        if len(active) >= (self._max_concurrent or math.inf) and not (run and run.unlimited):
            return None
        fixed = state.queue[0] if state.queue else {}
        history, params, note = self._propose(template, fixed)
        if count := history.overdue_trials.seem_dead:
            self._events.warn_once(
                "dead",
                f"{count} trials have not ended long after later ones have. They probably hang or "
                "were killed, so MisoSearch counts them as lost. It learns sooner if such a trial "
                "raises an error, or if you call on_trial_complete(trial_id, error=True).",
            )
        if state.queue:
            state.queue.pop(0)
            note = {} if params == fixed else note
        elif note["step"] == "repeat" and not self._draws_at_random(template):
            can_end = not state.repeated or self._repeater_can_finish
            action = "ends the run early" if can_end else "repeats points, as Repeater cannot stop"
            self._events.warn_once(
                "used up",
                f"MisoSearch {action}: the {len(history)} trials so far cover every "
                f"{'allowed ' if self._allowed else ''}point of the search space, and "
                f"{history.failed.sum()} of them failed.",
            )
            if can_end:
                return Searcher.FINISHED
        log.add(Record(0, params, note=note, is_given=bool(fixed)), trial_id)
        live.add(trial_id)
        return template.config(params)

    def _propose(
        self, template: Template, fixed: Mapping[str, float]
    ) -> tuple[History, dict[str, float], Note]:
        """The values that the user has `fixed` outrank the rule."""
        state = self._state
        space = template.space.fixing(fixed)
        settings = state.proposal_settings(template)
        records = list(map(state.log.with_lasting_excesses, state.history()))
        number = len(records)
        # A trial that was cut off before its first report says nothing of its point.
        cut_off = state.log.numbers_with("cut off")
        records = [record for record in records if record.reports or record.number not in cut_off]
        if self._allowed is not None and not template.is_whole(fixed):
            run = self._events.run
            allowed = allowed_configs(self._allowed, space, template, self._constants, run)
            history = History(space, records, allowed)
            try:
                return history, *propose(settings, history, number)
            except NothingAllowedError:
                if not fixed:
                    raise
                message = (
                    f"No config with {template.user_params(fixed)} is allowed. It runs all the "
                    "same, since it is in points_to_evaluate."
                )
                warnings.warn(message, stacklevel=2)
        history = History(space, records)
        return history, *propose(settings, history, number)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        self._events.reported(trial_id, result)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        self._events.ended(trial_id, result, error)

    def on_pause(self, trial_id: str) -> None:
        """For `HyperBandForBOHB`, whose brackets fill only if a paused trial frees its slot."""
        self._events.paused.add(trial_id)

    def on_unpause(self, trial_id: str) -> None:
        self._events.paused.discard(trial_id)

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
        steps = () if intermediate_values is None else intermediate_values
        self._add(parameters, value, pruned, list(as_floats("intermediate_values", steps)))

    def add_evaluated_trials(self, trials_or_analysis: Any, metric: str) -> None:
        """Record the trials of a `ResultGrid`, an analysis or a list that reported `metric`."""
        given = trials_or_analysis
        goal = self._state.goal
        given = private.analysis_of(given) if isinstance(given, ResultGrid) else given
        trials = given if isinstance(given, list | tuple) else getattr(given, "trials", [given])
        if goal.scope == "all" and not goal.mode:
            raise ValueError("scope='all' needs the mode first: MisoSearch(metric=..., mode=...).")
        records = replayed(
            trials, Goal(metric, "min", {}), saved_state(trials), self._state.time_attr
        ).records()
        lacking = 0
        for trial, record in zip(trials, records, strict=True):
            result = (
                best_result(trial, metric, goal.signs[0])
                if goal.scope == "all"
                else last_result(trial, [*dict.fromkeys([metric, *goal.names, *goal.constraints])])
            )
            value: Any = [lookup(result, metric)]
            if value == [None]:
                lacking += trial.status != "ERROR"
                continue
            if goal.constraints or len(goal.names) > 1:
                found = {name: lookup(result, name) for name in (*goal.names, *goal.constraints)}
                value = found if len(goal.names) > 1 else {**found, goal.metric or metric: value[0]}
            pruned = record.state == "pruned"
            reports = record.reports if goal.names[0] == metric or len(goal.names) == 1 else {}
            self._add(trial.config, [] if record.state == "failed" else value, pruned, reports)
        if lacking:
            message = f"{lacking} of {len(trials)} trials lack {metric!r}, and are left out."
            warnings.warn(message, stacklevel=2)

    def _add(self, config: Any, value: Any, pruned: bool, reports: Any) -> None:
        entry = {"config": config, "value": value, "pruned": pruned, "reports": reports}
        if self._state.template is not None and self.mode:
            add_result(self._state, self._state.template, **entry)
        else:
            self._state.to_record.append(entry)

    def save(self, checkpoint_path: str | os.PathLike[str]) -> None:
        files.write(checkpoint_path, self.get_state())

    def restore(self, checkpoint_path: str | os.PathLike[str]) -> None:
        self._continue(
            SearchState.load(files.read("searcher", checkpoint_path), str(checkpoint_path))
        )

    def get_state(self) -> dict[str, Any]:
        self._events.catch_up()
        if self._allowed is not None:
            is_allowed = self._snapshot().is_allowed
            numbers = range(len(self._state.log.trials))
            self._state.forbidden = [number for number in numbers if not is_allowed(number)]
        return self._state.dump()

    def set_state(self, state: dict[str, Any]) -> None:
        self._continue(SearchState.load(state, "the searcher's state"))

    def __getstate__(self) -> dict[str, Any]:
        own = self._space_from == "constructor"
        return {
            **self.get_state(),
            "own_space": own,
            "given": sorted(self._given),
            "max_concurrent": self._max_concurrent,
            "live": sorted(self._events.live),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        MisoSearch.__init__(self)
        self._events.state = SearchState.load(state, "the pickle")
        self._allowed = unpacked_rule(self._state.allowed)
        self._space_from = "constructor" if state.get("own_space") else None
        self._given = set(state.get("given", ()))
        self._unpickled = True
        self._max_concurrent = state.get("max_concurrent")
        self._events.live = set(state.get("live", ()))

    def _snapshot(self) -> Snapshot:
        self._events.catch_up()
        run = self._events.run
        snapshot = self._state.snapshot(run.trials if run else ())
        allows = self._rule_on_points()
        return replace(
            snapshot,
            is_allowed=lambda row: allows(snapshot.records[row].params),
            allows_point=allows,
        )

    def _is_rerun(self, trial_id: str) -> bool:
        """Whether its point is that of another trial too. We propose such a one only on purpose."""
        state = self._state
        if trial_id not in state.log.numbers:
            return False
        own = state.log[trial_id].record
        if own.note.get("step") == "repeat" and self._random:
            return False
        others = [
            r.params for r in state.log.records() if r.state != "failed" and r.number != own.number
        ]
        return own.params in (*others, *state.queue)

    def _is_baseline(self, trial_id: str) -> bool:
        log = self._state.log
        return trial_id in log.numbers and log.numbers[trial_id] == default_baseline(log.records())

    def _rule_on_points(self) -> Callable[[Mapping[str, float]], bool]:
        """Whether a trial is known to meet the rule, by its raw values."""
        if self._allowed is None or (template := self._state.template) is None:
            return lambda params: True
        run = self._events.run
        configs = allowed_configs(self._allowed, template.space, template, self._constants, run)
        return partial(is_known_to_hold, configs.accepts)

    def _continue(self, stored: SearchState) -> None:
        """Take over a stored search, under the space and the options that this object was given."""
        own = self._state
        set_limits(stored, own.goal.continuing(stored.goal, self._given))
        options = {name: v for name, v in vars(own.settings).items() if name in self._given}
        stored.settings = replace(stored.settings, **options)
        if self._allowed is None:
            self._allowed = unpacked_rule(stored.allowed)
        else:
            stored.allowed = own.allowed
        stored.time_attr = own.time_attr or stored.time_attr
        if own.template is not None and self._space_from and own.template.space.dimension:
            adopt(stored, own.template)
        elif stored.template is not None:
            adopt(own, stored.template)
        keep_points_of(stored, own)
        self._events.take_over(stored)
        self._random = None

    def _set_space(self, template: Template, origin: str) -> None:
        adopt(self._state, template)
        self._space_from = origin
        self._random = None
        if template.space.dimension:
            sources = self._state.settings.warm_start or ()
            warn_of_unusable(sources, template.space.axes, lambda s: localized(s, template))

    def _draws_at_random(self, template: Template) -> bool:
        if self._random is None:
            points = [record.params for record in self._state.log.records()]
            self._random = draws_at_random(template, points, self._events.run)
        return self._random

    @cached_property
    def _repeater_can_finish(self) -> bool:
        """In older versions of Ray, `Repeater` takes `FINISHED` for a config."""

        class Finished(Searcher):
            def suggest(self, trial_id: str) -> Any:
                return Searcher.FINISHED

        try:
            return isinstance(Repeater(Finished()).suggest("probe"), str)
        except AssertionError:
            return False
