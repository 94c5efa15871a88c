"""A finished or restored Tune experiment as a snapshot, whichever searcher ran it."""

from __future__ import annotations

import json
import numbers
from collections.abc import Sequence
from typing import Any

from pyarrow.fs import FileSelector
from ray.tune import ResultGrid
from ray.tune.utils import flatten_dict

from miso_samplers._experiment import private
from miso_samplers._experiment.events import Events
from miso_samplers._experiment.goal import Goal
from miso_samplers._experiment.state import SearchState
from miso_samplers._inspect.snapshot import Snapshot
from miso_samplers._space.axes import Axis, ChoiceAxis, axis_of
from miso_samplers._space.box import Space
from miso_samplers._space.choices import choice_key
from miso_samplers._space.variables import MAX_INTEGER, Categorical, Integer, Real
from miso_samplers._trials import files
from miso_samplers._trials.records import Record, State

LOG_RATIO = 100  # positive values that span more are taken to be on a logarithmic scale


def results_snapshot(results: ResultGrid) -> Snapshot:
    analysis, state = private.analysis_of(results), saved_state(results)
    if state is None:
        return foreign_snapshot(
            analysis.trials, Goal.checked(analysis.default_metric, analysis.default_mode, None)
        )
    events = Events(state)
    events.catch_up(analysis.trials)
    return state.snapshot()


def saved_state(results: ResultGrid) -> SearchState | None:
    """The latest checkpoint of the experiment's searcher, if that is ours."""
    listed = results.filesystem.get_file_info(
        FileSelector(results.experiment_path, allow_not_found=True)
    )
    paths = [file.path for file in listed if file.base_name.startswith("searcher-state-")]
    if not paths:
        return None
    with results.filesystem.open_input_stream(max(paths)) as stream:
        content = stream.readall()
    if b"miso-samplers/searcher" not in content[:64]:
        return None
    with files.reading("searcher", max(paths)):
        state = json.loads(content)
    return SearchState.load(state, max(paths))


def foreign_snapshot(trials: Sequence[Any], goal: Goal) -> Snapshot:
    """The space is not stored, so it is taken to be what the configs span."""
    if not goal.mode:
        raise ValueError("these results have no direction; give TuneConfig a metric and a mode")
    configs = [flatten_dict(trial.config) for trial in trials]
    axes = {}
    for name in dict.fromkeys(name for config in configs for name in config):
        seen = list({choice_key(c[name]): c[name] for c in configs if name in c}.values())
        if len(seen) > 1 or len(configs) == 1 or any(name not in config for config in configs):
            axes[name] = spanning_axis(seen)
    shown = [{name: value for name, value in config.items() if name in axes} for config in configs]
    records: list[Record] = []
    for trial, params in zip(trials, shown, strict=True):
        raws = {name: raw_value(axes[name], value) for name, value in params.items()}
        values = goal.signed(goal.raw_values(trial.last_result))
        state: State = "running"
        if trial.status == "ERROR" or (trial.last_result.get("done") and not values):
            state = "failed"
        elif trial.status == "TERMINATED" and values:
            state = "complete"
        records.append(Record(len(records), raws, state, values if state == "complete" else ()))
    return Snapshot(Space(axes), records, goal.signs, shown)


def spanning_axis(values: list[Any]) -> Axis:
    if not all(
        isinstance(v, numbers.Real) and not isinstance(v, bool) and abs(float(v)) < MAX_INTEGER
        for v in values
    ):
        return axis_of(Categorical(values))
    kind = Integer if all(isinstance(value, numbers.Integral) for value in values) else Real
    low, high = min(values), max(values)
    return axis_of(kind(low, high, log=low > 0 and high > LOG_RATIO * low))


def raw_value(axis: Axis, value: Any) -> float:
    return float(axis.keys.index(choice_key(value)) if isinstance(axis, ChoiceAxis) else value)
