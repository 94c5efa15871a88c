"""The Ray Tune searcher."""

from __future__ import annotations

import copy
import logging
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import Searcher

from miso_samplers._inspect.snapshot import Snapshot
from miso_samplers._ray import objects
from miso_samplers._ray.goal import Goal, lookup
from miso_samplers._ray.matching import Matcher, nested
from miso_samplers._ray.template import Template
from miso_samplers._ray.trial_log import TrialLog
from miso_samplers._strategies.propose import propose
from miso_samplers._strategies.settings import Settings
from miso_samplers._trials import files
from miso_samplers._trials.history import History
from miso_samplers._trials.records import Record
from miso_samplers._trials.values import as_floats

logger = logging.getLogger("miso_samplers")


class MisoSearch(Searcher):
    """A Ray Tune searcher for expensive trials with integer, real and categorical parameters.

    Args:
        space: Tune domains, nested as you like. By default the tuner's `param_space`.
        metric: A name, or a list for several objectives. By default that of `TuneConfig`.
        mode: "min" or "max", or a list with one for each metric. By default that of `TuneConfig`.
        points_to_evaluate: Configs to run first. The search fills in what they leave out.
        evaluated_rewards: The known results of `points_to_evaluate`, which are then not run.
        constraints: The upper limit of each named metric, or names whose limit is 0.
        seed: The same seed and the same results give the same suggestions.
        strategy: "auto", or one of the paper's: "cs", "rs", "tv", "sm", "ei", "so-mi", "cstv",
            "cstv-local" or "cstv-orbit".
        max_evals: The planned number of trials. By default `num_samples`.
        n_startup_trials: The size of the starting design.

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
        seed: int | None = None,
        strategy: str = "auto",
        max_evals: int | None = None,
        n_startup_trials: int | None = None,
    ) -> None:
        super().__init__()
        points = checked_points(points_to_evaluate, evaluated_rewards)
        if space is not None and not isinstance(space, Mapping):
            raise TypeError(f"space must be a dict of Tune domains, got {space!r}")
        self._settings = Settings.checked(strategy, seed, max_evals, n_startup_trials)
        self._goal = Goal.checked(metric, mode, constraints)
        self._template = Template.parse(space) if space else None
        self._num_samples: int | None = None
        self._stop_at: dict[str, float] = {}
        self._hidden: dict[str, Any] = {}
        self._trial_log = TrialLog()
        self._queue: list[dict[str, float]] = []  # raw values of the points to run first
        # The user's points wait here, as given, until the space and the mode are known.
        self._to_run = [] if evaluated_rewards else points
        self._to_record: list[dict[str, Any]] = []
        for point, reward in zip(points, evaluated_rewards or (), strict=False):
            self.add_evaluated_point(point, reward)
        self._admit_points()

    @property
    def metric(self) -> Any:
        return self._goal.metric or (DEFAULT_METRIC if self._goal.mode else None)

    @property
    def mode(self) -> Any:
        return self._goal.mode

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[Any, Any], **spec: Any
    ) -> bool:
        given, own = Template.parse(config or {}), self._template
        if own is not None and given.space.dimension and given.space.axes != own.space.axes:
            raise ValueError(
                "MisoSearch already has a search space, and param_space defines another. "
                "Put the domains in only one of the two."
            )
        self._goal = self._goal.completed_by(metric, mode)
        if given.space.dimension or own is None:
            self._template, self._hidden = given, objects.hidden_objects()
        if 0 < (spec.get("num_samples") or 0) < sys.maxsize:
            self._num_samples = int(spec["num_samples"])
        if isinstance(spec.get("stop"), Mapping):
            self._stop_at = {name: float(limit) for name, limit in spec["stop"].items()}
        self._admit_points()
        return True

    def suggest(self, trial_id: str) -> Any:
        """A config, or `Searcher.FINISHED` once every point of a finite space has been given."""
        template, log = self._template, self._trial_log
        if template is None or not template.space.dimension:
            raise RuntimeError(
                "MisoSearch has no search space. Put Tune domains such as tune.uniform in "
                "param_space, or pass them as MisoSearch(space=...)."
            )
        if not self._goal.mode:
            raise RuntimeError(
                "MisoSearch has no mode. Pass metric and mode to TuneConfig or, if param_space is "
                "empty, to MisoSearch."
            )
        if trial_id not in log.numbers:
            fixed = self._queue[0] if self._queue else {}
            settings = replace(
                self._settings, max_evals=self._settings.max_evals or self._num_samples
            )
            space = template.space.fixing(fixed)
            params, note = propose(settings, History(space, log.history()), len(log.records))
            if self._queue:
                self._queue.pop(0)
                note = {} if params == fixed else note
            elif note["step"] == "repeat":
                return Searcher.FINISHED
            log.start(trial_id, params, note)
        return template.config(log.records[log.numbers[trial_id]].params)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        if self._knows(trial_id, result):
            self._trial_log.report(trial_id, result, self._goal)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        if self._knows(trial_id, result):
            reached = [(lookup(result or {}, name), limit) for name, limit in self._stop_at.items()]
            final = any(value is not None and value >= limit for value, limit in reached)
            self._trial_log.finish(trial_id, result, error, self._goal, final)

    def add_evaluated_point(
        self,
        parameters: Mapping[Any, Any],
        value: Any,
        error: bool = False,
        pruned: bool = False,
        intermediate_values: list[float] | None = None,
    ) -> None:
        """Record a result from elsewhere. `value` may also be a dict of metrics."""
        if isinstance(value, Mapping):
            value = dict(value)
        else:
            value = [] if value is None or error else list(as_floats("value", value))
        reports = list(as_floats("intermediate_values", intermediate_values or ()))
        entry = {"config": parameters, "value": value, "pruned": pruned, "reports": reports}
        if self._template is not None and self._goal.mode:
            self._record(**entry)
        else:
            self._to_record.append(entry)

    def save(self, checkpoint_path: str | os.PathLike[str]) -> None:
        files.write(checkpoint_path, self.get_state())

    def restore(self, checkpoint_path: str | os.PathLike[str]) -> None:
        self.set_state(files.read("searcher", checkpoint_path))

    def get_state(self) -> dict[str, Any]:
        template = self._template
        content = {
            "settings": asdict(self._settings),
            "goal": asdict(self._goal),
            "template": template and template.root,
            "objects": [objects.pack(item) for item in template.objects] if template else [],
            "num_samples": self._num_samples,
            "stop_at": self._stop_at,
            "ledger": self._trial_log.dump(),
            "queue": self._queue,
            "to_run": [objects.pack(point) for point in self._to_run],
            "to_record": [objects.pack(entry) for entry in self._to_record],
        }
        return files.stamped("searcher", copy.deepcopy(content))

    def set_state(self, state: dict[str, Any]) -> None:
        files.check_stamp("searcher", state, "the searcher's state")
        state = copy.deepcopy(state)
        items = [objects.unpack(item) for item in state["objects"]]
        self._to_run = [objects.unpack(point) for point in state["to_run"]]
        self._to_record = [objects.unpack(entry) for entry in state["to_record"]]
        self._template = state["template"] and Template(state["template"], items)
        self._settings, self._goal = Settings(**state["settings"]), Goal(**state["goal"])
        self._num_samples, self._stop_at = state["num_samples"], state["stop_at"]
        self._trial_log, self._queue = TrialLog.load(state["ledger"]), state["queue"]

    def __getstate__(self) -> dict[str, Any]:
        return self.get_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        MisoSearch.__init__(self)
        self.set_state(state)

    def _snapshot(self) -> Snapshot:
        template = self._template or Template.parse({})
        labels = {
            name: [self._hidden.get(o[1], o) if objects.is_placeholder(o) else o for o in options]
            for name, options in template.labels.items()
        }
        records = self._trial_log.history()
        values = [template.space.to_user(record.params) for record in records]
        params = [{n: labels[n][v] if n in labels else v for n, v in p.items()} for p in values]
        return Snapshot(template.space, records, self._goal.signs, params, labels)

    def _matcher(self, to_run: bool) -> Matcher:
        return Matcher(self._template or Template.parse({}), self._hidden, to_run)

    def _admit_points(self) -> None:
        """Check the user's points against the space, as early as it is known."""
        if self._template is None:
            return
        try:
            self._queue += [self._matcher(to_run=True).params(point) for point in self._to_run]
        except ValueError as error:
            raise ValueError(f"points_to_evaluate: {error}") from None
        self._to_run = []
        while self._to_record and self._goal.mode:
            self._record(**self._to_record[0])
            self._to_record.pop(0)

    def _record(self, config: Any, value: Any, pruned: bool, reports: list[float]) -> None:
        goal, records = self._goal, self._trial_log.records
        params = self._matcher(to_run=False).params(config)
        if not params:
            raise ValueError(f"an evaluated point must set a searched parameter, got {config!r}")
        metrics = value if isinstance(value, dict) else {}
        given = goal.raw_values(metrics) if metrics else value
        if given and len(given) != len(goal.signs):
            raise ValueError(f"value must have one entry for each metric of {self.metric}: {value}")
        values = goal.signed(given)
        steps = {step: goal.signs[0] * y for step, y in enumerate(reports, start=1)}
        record = Record(len(records), params, "failed", (), goal.excesses(metrics), steps)
        if pruned:
            record = replace(record, state="pruned", reports=steps or dict(enumerate(values[:1])))
        elif values:
            record = replace(record, state="complete", values=values)
        records.append(record)

    def _knows(self, trial_id: str, result: Mapping[str, Any] | None) -> bool:
        """`restart_errored` reports under a new id; the config in the result names the point."""
        if trial_id not in self._trial_log.numbers and result and self._template:
            try:
                config = nested(result, {"config": None}).get("config", {})
                if params := self._matcher(to_run=False).params(config):
                    self._trial_log.start(trial_id, params, {})
            except ValueError as error:
                logger.warning("Ignoring a result of the unknown trial %s: %s", trial_id, error)
        return trial_id in self._trial_log.numbers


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
