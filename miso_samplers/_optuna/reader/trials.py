"""Optuna's trials as the engine's records."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from miso_samplers._formats.records import Note, Record, State
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._optuna.reader import private
from miso_samplers._optuna.reader.discovery import discover
from miso_samplers._optuna.reader.distributions import to_axis, to_raw
from miso_samplers._optuna.reader.notes import read_forecast, read_note, read_step, stopped_after
from miso_samplers._optuna.reader.observation import Observation
from miso_samplers._optuna.reader.rule import ParameterRule
from miso_samplers._optuna.reader.verdicts import Verdicts, rule_at_hand, rule_of
from miso_samplers._space.absent import is_known_to_hold
from miso_samplers._space.axes import Axis, ChoiceAxis
from miso_samplers._space.box import Space

STATES: dict[TrialState, State] = {
    TrialState.COMPLETE: "complete",
    TrialState.PRUNED: "pruned",
    TrialState.FAIL: "failed",
}


def signs(study: Study) -> tuple[float, ...]:
    return tuple(-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions)


def raw_values(
    values: Mapping[str, Any], distributions: Mapping[str, BaseDistribution]
) -> dict[str, float]:
    """Those of the user's fixed values that a known distribution can represent."""
    raws = {}
    for name in sorted(values.keys() & distributions.keys()):
        distribution = distributions[name]
        try:
            raws[name] = to_raw(distribution, to_axis(name, distribution), values[name])
        except (ValueError, OverflowError):  # Optuna reports it if the objective asks for it
            continue
    return raws


def state_of(trial: FrozenTrial) -> State:
    """A trial that returns when told to stop, as with its mean so far, has no result either."""
    if trial.state == TrialState.COMPLETE and stopped_after(trial) == len(
        trial.intermediate_values
    ):
        return "pruned"
    return STATES.get(trial.state, "running")


def is_given(trial: FrozenTrial) -> bool:
    """Whether it was enqueued, or made by `create_trial`, which ends a trial as it begins."""
    if private.enqueued_params(trial):
        return True
    took_no_time = trial.state.is_finished() and trial.datetime_start == trial.datetime_complete
    return took_no_time and read_step(trial) is None  # a coarse clock may show no time either


def record_of(
    trial: FrozenTrial, signs: tuple[float, ...], params: dict[str, float], note: Note
) -> Record:
    state = state_of(trial)
    values = [sign * y for sign, y in zip(signs, trial.values or (), strict=False)]
    reports: dict[Any, float] = dict(trial.intermediate_values)  # another thread may add to them
    if signs[0] < 0:
        reports = {step: -y for step, y in reports.items()}
    return Record(
        trial.number,
        params,
        state,
        tuple(values) if state == "complete" else (),
        private.constraints(trial),
        reports or ({-1: values[0]} if state == "pruned" and values else {}),
        note,
        # `set_constraint` cannot overwrite a value, but `constraints_func` sees how a trial ended.
        has_final_constraints=private.CONSTRAINTS_ATTR not in trial.system_attrs,
        is_given=is_given(trial),
    )


class Reader:
    """Reads one study, and converts each finished trial once."""

    def __init__(self) -> None:
        self._finished: dict[int, tuple[FrozenTrial, Observation]] = {}
        self._layouts: dict[tuple[tuple[str, int], ...], dict[str, Axis]] = {}

    def observation(self, trial: FrozenTrial, signs: tuple[float, ...]) -> Observation:
        cached = self._finished.get(trial.number)
        if cached is not None and cached[0] is trial:
            return cached[1]
        axes = {name: to_axis(name, d) for name, d in list(trial.distributions.items())}
        if trial.state.is_finished():  # trials that asked for the same variables share one dict
            layout = tuple((name, id(axis)) for name, axis in axes.items())
            axes = self._layouts.setdefault(layout, axes)
        # Another thread may be adding a parameter to this very object.
        params = {
            name: to_raw(trial.distributions[name], axis, trial.params[name])
            for name, axis in axes.items()
            if name in trial.params
        }
        note, proposed = read_note(trial, len(signs))
        if state_of(trial) == "pruned":
            note |= read_forecast(trial)
        record = record_of(trial, signs, params, note)
        observation = Observation(record, axes)
        if not observation.asked_all:
            unasked = frozenset(proposed.keys() - params.keys())
            record = replace(record, params={**proposed, **params}, unasked=unasked)
            observation = Observation(record, axes)
        if trial.state.is_finished():
            self._finished[trial.number] = trial, observation
        return observation


def extended(
    observation: Observation, params: Mapping[str, float], axes: Mapping[str, Axis]
) -> Observation:
    """With more values and variables; those that it already has win."""
    record = replace(observation.record, params={**params, **observation.record.params})
    return Observation(record, {**observation.axes, **axes, **observation.axes})


def study_snapshot(study: Study) -> Snapshot:
    trials = private.all_trials(study)
    reader = Reader()
    directions = signs(study)
    found = discover([reader.observation(trial, directions) for trial in trials])
    labels = {
        name: [distribution.choices[i] for i in axis.choices]
        for trial in trials
        for name, distribution in trial.distributions.items()
        if isinstance(distribution, CategoricalDistribution)
        and isinstance(axis := found.space.axes.get(name), ChoiceAxis)
    }
    params = [
        private.enqueued_params(t) if t.state == TrialState.WAITING else t.params for t in trials
    ]
    names = study.metric_names or ()
    is_allowed = rule_of(study, trials)
    ruled = {record.number for record in found.records if "allowed" in record.note}
    unchecked = unchecked_trials(study, ruled, len(trials))
    last_ruled = max(ruled, default=0)  # release 0.5 stored no verdicts on the trials before it
    return Snapshot(
        found.space,
        found.records,
        directions,
        params,
        labels,
        metric_names=names,
        waiting={trial.number for trial in trials if trial.state == TrialState.WAITING},
        is_allowed=lambda row: is_allowed(row) and not (row in unchecked and row < last_ruled),
        unchecked=unchecked,
        allows_point=lambda raws: allows_point(study, trials, found.space, raws, bool(ruled)),
        seconds={t.number: t.duration.total_seconds() for t in trials if t.duration},
    )


def allows_point(
    study: Study, trials: list[FrozenTrial], space: Space, raws: Mapping[str, float], had_rule: bool
) -> bool:
    """A rule that is no longer at hand may forbid any new point."""
    if (allowed := rule_at_hand(study)) is None:
        return not had_rule and Verdicts.stored_in(study) is None
    rule = ParameterRule(allowed)
    rule.learn(trials, {})
    return is_known_to_hold(rule.within(space, {}, is_whole=True).accepts, raws)


def unchecked_trials(study: Study, ruled: set[int], count: int) -> set[int]:
    """The numbers of those that the study's latest rule has never seen, if it is not at hand."""
    stored = Verdicts.stored_in(study)
    if rule_at_hand(study) or not (stored or ruled):
        return set()
    return set(range(stored.checked if stored else 0, count)) - ruled
