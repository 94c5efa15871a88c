"""All that a searcher knows, and its stored form."""

from __future__ import annotations

import copy
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

from miso_samplers._formats import files
from miso_samplers._formats.records import Record
from miso_samplers._formats.serialize import as_numbers
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._ray.reader.former import filled_in
from miso_samplers._ray.reader.goal import Goal
from miso_samplers._ray.reader.packing import pack, unpack, unpacked_rule
from miso_samplers._ray.reader.private import config_run_by
from miso_samplers._ray.reader.rule import ConfigRule, without_unknowns
from miso_samplers._ray.reader.sources import flattened, localized
from miso_samplers._ray.reader.template import Template
from miso_samplers._ray.reader.trial_log import TrialLog
from miso_samplers._search.settings import Settings
from miso_samplers._space.absent import is_known_to_hold

LATER_KEYS: dict[int, dict[str, Any]] = {
    2: {"time_attr": None, "former": []},
    4: {"repeated": False},
    5: {"allowed": None},
    8: {"forbidden": None},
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
        forbidden: The trials that broke it when this was saved, for where it cannot be unpacked.
    """

    settings: Settings
    goal: Goal
    template: Template | None = None
    time_attr: str | None = None
    num_samples: int | None = None
    repeated: bool = False
    log: TrialLog = field(default_factory=TrialLog)
    queue: list[dict[str, float]] = field(default_factory=list)
    to_run: list[Any] = field(default_factory=list)
    to_record: list[dict[str, Any]] = field(default_factory=list)
    former: dict[int, tuple[Any, dict[str, Any]]] = field(default_factory=dict)
    allowed: dict[str, Any] | None = None
    forbidden: list[int] | None = None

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

        @cache
        def rule() -> ConfigRule | None:
            try:
                allowed = unpacked_rule(self.allowed)
            except ValueError:
                if self.forbidden is None:
                    raise
                return None
            return allowed and ConfigRule(allowed, template)

        def is_allowed(number: int) -> bool:
            if (found := rule()) is None:
                return number not in (self.forbidden or ())
            return is_known_to_hold(found.accepts, without_unknowns(config_of(number)))

        def allows_point(raws: Mapping[str, float]) -> bool:
            if (found := rule()) is None:
                return self.allowed is None
            return is_known_to_hold(found.accepts, without_unknowns(template.described(raws)))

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
            # With this scope a stopped trial's best checkpoint can be shipped too.
            may_be_complete=range(len(records))
            if self.goal.scope == "all"
            else self.log.numbers_with("unknown"),
            is_allowed=is_allowed,
            waiting={self.log.numbers.get(t.trial_id) for t in trials if t.status == "PENDING"},
            allows_point=allows_point,
            seconds=seconds_of(trials, self.log.numbers),
        )

    def set_goal(self, metric: str | None, mode: str | None, spec: Mapping[str, Any]) -> None:
        goal = self.goal = self.goal.completed_by(metric, mode)
        if self.log.numbers and metric and len(goal.names) == 1 and [metric] != goal.names:
            message = f"MisoSearch keeps the metric of its trials, {goal.metric!r}, not {metric!r}."
            warnings.warn(message, stacklevel=1)
        if count := spec.get("num_samples"):
            self.num_samples = int(count) if 0 < count < sys.maxsize else None

    def dump(self) -> dict[str, Any]:
        content = {
            "settings": self.settings.dump(),
            "goal": self.goal.dump(),
            **(self.template.dump() if self.template else {"template": None, "objects": []}),
            "time_attr": self.time_attr,
            "num_samples": self.num_samples,
            "repeated": self.repeated,
            "ledger": self.log.dump(),
            "queue": self.queue,
            "to_run": [pack(point) for point in self.to_run],
            "to_record": [pack(entry) for entry in self.to_record],
            "former": pack(self.former),  # in one piece, so that a shared object is stored once
            "allowed": self.allowed,
            "forbidden": self.forbidden,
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
                bool(state["repeated"]),
                TrialLog.load(state["ledger"], state["version"]),
                [as_numbers(params) for params in state["queue"]],
                [unpack(point) for point in state["to_run"]],
                [unpack(entry) for entry in state["to_record"]],
                loaded_former(state["former"], state["version"]),
                state["allowed"],
                state["forbidden"] and list(map(int, state["forbidden"])),
            )
            loaded.snapshot()  # the trials must fit the space
            if loaded.template:
                loaded.template.described({})
        return loaded


def loaded_former(stored: Any, version: int) -> dict[int, tuple[Any, dict[str, Any]]]:
    if version < 6:
        return {int(number): unpack(was) for number, was in stored}
    return dict(unpack(stored))


def seconds_of(trials: Sequence[Any], numbers: Mapping[str, int]) -> dict[int, float]:
    """How long Tune's trials took, by the `numbers` of their ids."""
    times = {t.trial_id: getattr(t, "last_result", {}).get("time_total_s") for t in trials}
    return {numbers[key]: time for key, time in times.items() if time and key in numbers}
