"""All that a searcher knows, its stored form, and how it follows an edited space."""

from __future__ import annotations

import copy
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

from ray.tune.utils import flatten_dict

from miso_samplers._formats import files
from miso_samplers._formats.serialize import as_numbers
from miso_samplers._inspect.snapshot import Snapshot
from miso_samplers._space.choices import choice_key
from miso_samplers._strategies.settings import Settings
from miso_samplers._trials.records import Record, State
from miso_samplers._tune_reader import matching
from miso_samplers._tune_reader.former import filled_in, warn_of_lost_options
from miso_samplers._tune_reader.goal import Goal
from miso_samplers._tune_reader.matching import Fault, match
from miso_samplers._tune_reader.packing import pack, unpack, unpacked_rule
from miso_samplers._tune_reader.private import config_run_by
from miso_samplers._tune_reader.sources import flattened, localized
from miso_samplers._tune_reader.stops import Stops
from miso_samplers._tune_reader.template import Template
from miso_samplers._tune_reader.trial_log import LogSettings, TrialLog, TuneTrial

LATER_KEYS: dict[int, dict[str, Any]] = {
    2: {"time_attr": None, "former": []},
    4: {"repeated": False},
    5: {"allowed": None},
}


@dataclass
class SearchState:
    """
    Attributes:
        repeated: Whether a `Repeater` stands between Tune's trials and ours.
        queue: Raw values of the points to run first.
        to_run, to_record: The user's points wait here, as given, until space and mode are known.
        former: By number, the config and the parameters of each trial from before an edit.
        allowed: The user's rule, still packed: to read the results needs none of its imports.
    """

    settings: Settings
    goal: Goal
    template: Template | None = None
    time_attr: str | None = None
    num_samples: int | None = None
    stop_at: dict[str, float] = field(default_factory=dict)
    repeated: bool = False
    log: TrialLog = field(default_factory=TrialLog)
    queue: list[dict[str, float]] = field(default_factory=list)
    to_run: list[Any] = field(default_factory=list)
    to_record: list[dict[str, Any]] = field(default_factory=list)
    former: dict[int, tuple[Any, dict[str, Any]]] = field(default_factory=dict)
    allowed: dict[str, Any] | None = None

    def history(self) -> list[Record]:
        """A trial that the edited space could not propose informs the model, but does not lead."""
        records = self.log.records()
        for number in self.former:
            if self.template and not self.template.is_whole(records[number].params):
                records[number] = replace(records[number], outdated=True)
        return records

    def copy(self) -> SearchState:
        """One whose log can be told more without changing this one."""
        return replace(self, log=copy.deepcopy(self.log))

    def log_settings(self, stops: Stops) -> LogSettings:
        return LogSettings(self.goal, self.time_attr, self.stop_at, stops)

    def proposal_settings(self, template: Template) -> Settings:
        own = self.settings
        sources = own.warm_start and tuple(
            localized(source, template).source for source in own.warm_start
        )
        return replace(own, max_evals=own.max_evals or self.num_samples, warm_start=sources)

    def snapshot(self, trials: Sequence[Any] = ()) -> Snapshot:
        """Tune's own `trials`, where they are at hand, hold the real objects of each config."""
        template = self.template or Template.parse({})
        records = self.history()
        params = [
            self.former[r.number][1] if r.number in self.former else template.user_params(r.params)
            for r in records
        ]
        trial_ids = {number: trial_id for trial_id, number in self.log.numbers.items()}
        by_id = {trial.trial_id: trial for trial in trials}

        def config_of(number: int) -> dict[Any, Any]:
            if trial_ids.get(number) in by_id:
                return config_run_by(by_id[trial_ids[number]])
            if number in self.former:
                return dict(filled_in(self.former[number][0], template.described({})))
            point = records[number].params
            is_whole = template.is_whole(point)
            return dict(
                template.reveal(template.config(point)) if is_whole else template.described(point)
            )

        rule = cache(lambda: unpacked_rule(self.allowed))

        def is_allowed(number: int) -> bool:
            return (allowed := rule()) is None or template.meets(allowed, config_of(number))

        return Snapshot(
            template.space,
            records,
            self.goal.signs,
            params,
            template.labels,
            partial(flattened, template),
            self.goal.names,
            self.goal.bounds,
            trial_ids,
            config_of,
            keeps_checkpoints=self.goal.scope == "all",
            is_allowed=is_allowed,
        )

    def set_goal(self, metric: str | None, mode: str | None, spec: Mapping[str, Any]) -> None:
        goal = self.goal = self.goal.completed_by(metric, mode)
        if self.log.numbers and metric and len(goal.names) == 1 and [metric] != goal.names:
            message = f"MisoSearch keeps the metric of its trials, {goal.metric!r}, not {metric!r}."
            warnings.warn(message, stacklevel=1)
        if count := spec.get("num_samples"):
            self.num_samples = int(count) if 0 < count < sys.maxsize else None
        if isinstance(spec.get("stop"), Mapping):
            self.stop_at = as_numbers(flatten_dict(spec["stop"]))

    def set_limits(self, goal: Goal) -> None:
        """Stored constraint values are relative to their limits, and must move with them."""
        old = self.goal
        self.goal = goal
        for trial in self.log.trials if old.constraints != goal.constraints else ():
            moved = goal.excesses(old.metrics_behind(trial.record.constraints))
            trial.record = replace(trial.record, constraints=moved)

    def adopt(self, new: Template) -> None:
        """Change the space. Trials and waiting points follow by their values."""
        old = self.template
        self.template = new
        if old is None or old.same_as(new):
            return
        lost: dict[str, list[Any]] = {}
        for number, trial in enumerate(self.log.trials):
            before = trial.record.params
            config = self.former[number][0] if number in self.former else old.described(before)
            params = match(new, config, matching.BEFORE_EDIT).params
            self.former.setdefault(number, (old.outline(before), old.user_params(before)))
            trial.record = replace(trial.record, params=params)
            for name in (before.keys() & old.labels.keys() & new.labels.keys()) - params.keys():
                lost.setdefault(name, []).append(old.labels[name][int(before[name])])
        warn_of_lost_options(lost)
        waiting = map(old.described, self.queue)
        self.queue = []
        for config in waiting:
            try:
                self.queue.append(match(new, config, matching.TO_RUN_AFTER_EDIT).params)
            except ValueError as error:
                warnings.warn(
                    f"A point in points_to_evaluate no longer fits: {error}", stacklevel=2
                )

    def is_located(self, trial_id: str) -> bool:
        """Whether the trial is known, and no edit can have changed its config."""
        return trial_id in self.log.numbers and self.log.numbers[trial_id] not in self.former

    def locate(self, trial_id: str, config: Any) -> None:
        """Go by the config that a trial really runs with, where a restore may have changed it.

        `restart_errored` gives it a new id. And Tune finds the objects of a resumed trial by their
        places, so after an edit it may get other options.
        """
        if not config or not self.template or self.is_located(trial_id):
            return
        if (number := self.log.numbers.get(trial_id)) is None:
            if params := match(self.template, config, matching.EVALUATED).params:
                self.log.add(Record(0, params), trial_id)
            return
        params = match(self.template, config, matching.BEFORE_EDIT).params
        known = self.log[trial_id].record.params
        if any(params[name] != known.get(name) for name in params.keys() & self.template.labels):
            self.log.trials[number] = TuneTrial(Record(number, params))
            self.former[number] = self.template.outline(params), self.template.user_params(params)

    def admit_points(self) -> None:
        """Check the user's points against the space, as early as it is known."""
        if self.template is None:
            return
        try:
            matches = [match(self.template, point, matching.TO_RUN) for point in self.to_run]
        except ValueError as error:
            raise ValueError(f"points_to_evaluate: {error}") from None
        for remark in {remark for found in matches for remark in found.objections(Fault(0))}:
            warnings.warn(f"points_to_evaluate {remark}.", stacklevel=2)
        self.queue = self.queue + [found.params for found in matches]
        self.to_run = []
        while self.to_record and self.goal.mode:
            self.record(self.template, **self.to_record[0])
            self.to_record.pop(0)

    def record(
        self, template: Template, config: Any, value: Any, pruned: bool, reports: Any
    ) -> None:
        """Add a result from elsewhere.

        `value` is a list of objectives, or a dict of metrics. `reports` is a list, or is by time.
        """
        goal = self.goal
        params = match(template, config, matching.EVALUATED).params
        if not params:
            raise ValueError(f"an evaluated point must set a searched parameter, got {config!r}")
        metrics = value if isinstance(value, dict) else dict(zip(goal.names, value, strict=False))
        if value and not isinstance(value, dict) and len(value) != len(goal.signs):
            raise ValueError(f"value must have one entry for each metric of {goal.names}: {value}")
        for message in goal.complaints(metrics).values() if metrics and not pruned else ():
            warnings.warn(message.partition(" The trial reported")[0], stacklevel=2)
        if not template.is_whole(params):
            lacking = [n for n in template.space.names if n not in params]
            warnings.warn(f"An evaluated point has no value for some of {lacking}.", stacklevel=2)
        values = goal.signed(goal.raw_values(metrics))
        timed = reports.items() if isinstance(reports, dict) else enumerate(reports, start=1)
        steps = {float(time): goal.signs[0] * y for time, y in timed}
        if pruned:
            steps = steps or dict(zip([0.0], values, strict=False))
            values = ()
        state: State = "pruned" if pruned else "complete" if values else "failed"
        self.log.add(Record(0, params, state, values, goal.excesses(metrics), steps))

    def keep_points_of(self, other: SearchState) -> None:
        """Keep the points that a searcher was given before a restore, unless they are here."""
        stored = [*self.queue, *(trial.record.params for trial in self.log.trials)]
        waiting = {choice_key(item) for item in (*self.to_run, *self.to_record)}

        def is_here(params: Mapping[str, float]) -> bool:
            return any(params.items() <= known.items() for known in stored)

        def is_new(item: Any, config: Any) -> bool:
            if choice_key(item) in waiting or self.template is None:
                return choice_key(item) not in waiting
            found = match(self.template, config, matching.BEFORE_EDIT)
            for objection in found.objections(~Fault.UNREADABLE) if is_here(found.params) else ():
                warnings.warn(
                    f"A point given to MisoSearch no longer fits: {objection}", stacklevel=2
                )
            return not is_here(found.params)

        self.queue += [params for params in other.queue if not is_here(params)]
        for trial in other.log.trials:
            if trial.status == "given" and trial.record.params not in stored:
                self.log.add(trial.record)
        self.to_run += [point for point in other.to_run if is_new(point, point)]
        self.to_record += [entry for entry in other.to_record if is_new(entry, entry["config"])]
        self.admit_points()

    def dump(self) -> dict[str, Any]:
        content = {
            "settings": self.settings.dump(),
            "goal": self.goal.dump(),
            **(self.template.dump() if self.template else {"template": None, "objects": []}),
            "time_attr": self.time_attr,
            "num_samples": self.num_samples,
            "stop_at": self.stop_at,
            "repeated": self.repeated,
            "ledger": self.log.dump(),
            "queue": self.queue,
            "to_run": [pack(point) for point in self.to_run],
            "to_record": [pack(entry) for entry in self.to_record],
            "former": pack(self.former),  # in one piece, so that a shared object is stored once
            "allowed": self.allowed,
        }
        return files.stamped("searcher", copy.deepcopy(content))

    @classmethod
    def load(cls, state: Mapping[str, Any], source: str) -> SearchState:
        files.check_stamp("searcher", state, source)
        with files.reading("searcher", source):
            state = copy.deepcopy(state)
            for version, later in LATER_KEYS.items():
                state = {**later, **state} if state["version"] < version else state
            goal = state["goal"] if state["version"] >= 7 else {**state["goal"], "scope": "last"}
            count = state["num_samples"]
            loaded = cls(
                Settings.load(state["settings"]),
                Goal.checked(goal["metric"], goal["mode"], goal["constraints"], goal["scope"]),
                Template.load(state),
                state["time_attr"],
                count and int(count),
                as_numbers(state["stop_at"]),
                bool(state["repeated"]),
                TrialLog.load(state["ledger"], state["version"]),
                [as_numbers(params) for params in state["queue"]],
                [unpack(point) for point in state["to_run"]],
                [unpack(entry) for entry in state["to_record"]],
                loaded_former(state["former"], state["version"]),
                state["allowed"],
            )
            loaded.snapshot()  # the trials must fit the space
            if loaded.template:
                loaded.template.described({})
        return loaded


def loaded_former(stored: Any, version: int) -> dict[int, tuple[Any, dict[str, Any]]]:
    if version < 6:
        return {int(number): unpack(was) for number, was in stored}
    return dict(unpack(stored))
