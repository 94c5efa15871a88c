"""All that a searcher knows, its stored form, and how it follows an edited space."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from miso_samplers._experiment.flat import flattened, localized
from miso_samplers._experiment.goal import Goal
from miso_samplers._experiment.matching import Matcher
from miso_samplers._experiment.packing import pack, unpack
from miso_samplers._experiment.template import Template
from miso_samplers._experiment.trial_log import TrialLog
from miso_samplers._inspect.snapshot import Snapshot
from miso_samplers._space.choices import choice_key
from miso_samplers._strategies.settings import Settings
from miso_samplers._trials import files
from miso_samplers._trials.records import Record
from miso_samplers._trials.serialize import as_numbers


@dataclass
class SearchState:
    """
    Attributes:
        queue: Raw values of the points to run first.
        to_run, to_record: The user's points wait here, as given, until space and mode are known.
        former: By number, the config and the parameters of each trial from before an edit.
    """

    settings: Settings
    goal: Goal
    template: Template | None = None
    time_attr: str | None = None
    num_samples: int | None = None
    stop_at: dict[str, float] = field(default_factory=dict)
    log: TrialLog = field(default_factory=TrialLog)
    queue: list[dict[str, float]] = field(default_factory=list)
    to_run: list[Any] = field(default_factory=list)
    to_record: list[dict[str, Any]] = field(default_factory=list)
    former: dict[int, tuple[Any, dict[str, Any]]] = field(default_factory=dict)

    def history(self) -> list[Record]:
        """A trial that the edited space could not propose informs the model, but does not lead."""
        records = self.log.history()
        for number in self.former:
            if self.template and not self.template.is_whole(records[number].params):
                records[number] = replace(records[number], outdated=True)
        return records

    def proposal_settings(self, template: Template) -> Settings:
        own = self.settings
        sources = own.warm_start and tuple(localized(source, template) for source in own.warm_start)
        return replace(own, max_evals=own.max_evals or self.num_samples, warm_start=sources)

    def snapshot(self) -> Snapshot:
        template, records = self.template or Template.parse({}), self.history()
        params = [
            self.former[r.number][1] if r.number in self.former else template.user_params(r.params)
            for r in records
        ]
        return Snapshot(
            template.space,
            records,
            self.goal.signs,
            params,
            template.labels,
            partial(flattened, template),
        )

    def adopt(self, new: Template) -> None:
        """Change the space. Trials and waiting points follow by their values."""
        old, self.template = self.template, new
        if old is None or old.same_as(new):
            return
        matcher, records = Matcher(new, to_run=False, edited=True), self.log.records
        for record in records:
            was = old.described(record.params), old.user_params(record.params)
            config, _ = self.former.setdefault(record.number, was)
            records[record.number] = replace(record, params=matcher.params(config))
        waiting, self.queue = self.queue, []
        for params in waiting:
            try:
                self.queue.append(
                    Matcher(new, to_run=True, edited=True).params(old.described(params))
                )
            except ValueError as error:
                warnings.warn(
                    f"A point in points_to_evaluate no longer fits: {error}", stacklevel=2
                )

    def set_limits(self, goal: Goal) -> None:
        """Stored constraint values are relative to their limits, and must move with them."""
        old, new, self.goal = self.goal.constraints, goal.constraints, goal
        for record in self.log.records if old != new else ():
            moved = {n: y + old[n] - new[n] for n, y in record.constraints.items() if n in new}
            self.log.records[record.number] = replace(record, constraints=moved)

    def admit_points(self) -> None:
        """Check the user's points against the space, as early as it is known."""
        if self.template is None:
            return
        try:
            self.queue += [Matcher(self.template, to_run=True).params(p) for p in self.to_run]
        except ValueError as error:
            raise ValueError(f"points_to_evaluate: {error}") from None
        for path in {path for point in self.to_run for path in self.template.drawn_paths(point)}:
            message = f"points_to_evaluate sets {path!r}, but its sample_from draws it anew."
            warnings.warn(message, stacklevel=2)
        self.to_run = []
        while self.to_record and self.goal.mode:
            self.record(self.template, **self.to_record[0])
            self.to_record.pop(0)

    def record(
        self, template: Template, config: Any, value: Any, pruned: bool, reports: list[float]
    ) -> None:
        """Add a result from elsewhere. `value` is a list of objectives, or a dict of metrics."""
        goal, records = self.goal, self.log.records
        params = Matcher(template, to_run=False).params(config)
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
        steps = {float(step): goal.signs[0] * y for step, y in enumerate(reports, start=1)}
        record = Record(len(records), params, "failed", (), goal.excesses(metrics), steps)
        if pruned:
            record = replace(
                record, state="pruned", reports=steps or dict(zip([0.0], values, strict=False))
            )
        elif values:
            record = replace(record, state="complete", values=values)
        records.append(record)

    def keep_points_of(self, other: SearchState) -> None:
        """Keep the points that a searcher was given before a restore, unless they are here."""
        if other.template is not None:  # both have the same one by now
            known = [record.params for record in self.log.records]
            for record in other.log.records:
                if record.number not in other.log.numbers.values() and record.params not in known:
                    self.log.records.append(replace(record, number=len(self.log.records)))
        waiting = {choice_key(item) for item in (*self.to_run, *self.to_record)}
        self.to_run += [point for point in other.to_run if choice_key(point) not in waiting]
        for entry in other.to_record:
            params = self.template and Matcher(self.template, to_run=False).params(entry["config"])
            if choice_key(entry) not in waiting and all(
                r.params != params for r in self.log.records
            ):
                self.to_record.append(entry)
        stored = [*self.queue, *(record.params for record in self.log.records)]
        count, self.queue = len(self.queue), self.queue + other.queue
        self.admit_points()
        self.queue[count:] = [
            p for p in self.queue[count:] if not any(p.items() <= s.items() for s in stored)
        ]

    def dump(self) -> dict[str, Any]:
        content = {
            "settings": self.settings.dump(),
            "goal": asdict(self.goal),
            **(self.template.dump() if self.template else {"template": None, "objects": []}),
            "time_attr": self.time_attr,
            "num_samples": self.num_samples,
            "stop_at": self.stop_at,
            "ledger": self.log.dump(),
            "queue": self.queue,
            "to_run": [pack(point) for point in self.to_run],
            "to_record": [pack(entry) for entry in self.to_record],
            "former": [[number, pack(was)] for number, was in self.former.items()],
        }
        return files.stamped("searcher", copy.deepcopy(content))

    @classmethod
    def load(cls, state: Mapping[str, Any], source: str) -> SearchState:
        files.check_stamp("searcher", state, source)
        with files.reading("searcher", source):
            state = copy.deepcopy(state)
            if state["version"] == 1:
                state = {**state, "time_attr": None, "former": []}
            goal, count = state["goal"], state["num_samples"]
            loaded = cls(
                Settings.load(state["settings"]),
                Goal.checked(goal["metric"], goal["mode"], goal["constraints"]),
                Template.load(state),
                state["time_attr"],
                count and int(count),
                as_numbers(state["stop_at"]),
                TrialLog.load(state["ledger"]),
                [as_numbers(params) for params in state["queue"]],
                [unpack(point) for point in state["to_run"]],
                [unpack(entry) for entry in state["to_record"]],
                {int(number): unpack(was) for number, was in state["former"]},
            )
            loaded.snapshot()  # the trials must fit the space
            if loaded.template:
                loaded.template.described({})
        return loaded
