"""A finished or restored Tune experiment, from its trials and files, whichever searcher ran it."""

from __future__ import annotations

import json
import math
import numbers
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from pyarrow.fs import FileSelector, FileType
from ray.tune import ResultGrid
from ray.tune.search.repeater import TRIAL_INDEX
from ray.tune.utils import flatten_dict

from miso_samplers._formats import files
from miso_samplers._formats.records import Record
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._ray.reader import private
from miso_samplers._ray.reader.goal import Goal, lookup
from miso_samplers._ray.reader.metrics import LatestMetrics
from miso_samplers._ray.reader.private import config_run_by
from miso_samplers._ray.reader.state import SearchState
from miso_samplers._ray.reader.stops import Stops
from miso_samplers._ray.reader.trial_log import LogSettings, TrialLog
from miso_samplers._space.axes import Axis, ChoiceAxis, axis_of
from miso_samplers._space.box import Space
from miso_samplers._space.choices import choice_key
from miso_samplers._space.variables import MAX_INTEGER, Categorical, Integer, Real

LOG_RATIO = 100  # positive values that span more are taken to be on a logarithmic scale


# The search that proposed each of Tune's trials in this process, for when its files are gone.
LIVE_STATES: WeakKeyDictionary[Any, SearchState] = WeakKeyDictionary()


def results_snapshot(results: ResultGrid) -> Snapshot:
    analysis = private.analysis_of(results)
    trials = analysis.trials
    if (state := saved_state(trials)) is None:
        goal = Goal.checked(analysis.default_metric, analysis.default_mode, None)
        return foreign_snapshot(trials, goal)
    settings = state.log_settings(stored_stops(trials))
    for trial in () if state.repeated else trials:
        if trial.trial_id in state.log.numbers:
            read_stored_status(state.log, trial, settings)
    return state.snapshot(trials)


def read_stored_status(log: TrialLog, trial: Any, settings: LogSettings) -> None:
    """Tune may not store `done` for a function that returns, so False there shows nothing."""
    own = log[trial.trial_id]
    result = trial.last_result
    if trial.status != "TERMINATED" or result.get("done"):
        log.read_status(trial, settings)
    elif own.status in ("running", "error"):
        log.passed_on(trial.trial_id, result, settings)
        may_be_cut = settings.stops.between_reports and not settings.is_finish(result, own.time)
        own.learn("ended" if may_be_cut else "finished")


def stored_stops(trials: Sequence[Any]) -> Stops:
    tuners = contents(trials[0], "experiment", "tuner.pkl") if trials else {}
    return next(map(Stops.stored, tuners.values()), Stops())


def contents(trial: Any, folder: str, prefix: str) -> dict[str, bytes]:
    """By path, the files that begin with `prefix` in its "trial" or "experiment" folder."""
    if (storage := getattr(trial, "storage", None)) is None:
        return {}
    system = storage.storage_filesystem
    found = {}
    listed = FileSelector(getattr(storage, f"{folder}_fs_path"), allow_not_found=True)
    for file in system.get_file_info(listed):
        if file.base_name.startswith(prefix):
            with system.open_input_stream(file.path) as stream:
                found[file.path] = stream.readall()
    return found


def saved_state(trials: Sequence[Any]) -> SearchState | None:
    """Our checkpoint of these very trials. Their folder may hold other experiments too."""
    ids = {trial.trial_id for trial in trials}
    found = []
    checkpoints = contents(trials[0], "experiment", "searcher-state-") if trials else {}
    for path, content in checkpoints.items():
        if b"miso-samplers/searcher" in content[:64] and any(i.encode() in content for i in ids):
            with files.reading("searcher", path):
                state = json.loads(content)
                known = set(state["ledger"]["numbers"])
            found.append((len(known & ids), -len(known), path, state))
    if found:
        return SearchState.load(max(found)[3], max(found)[2])
    if live := next((LIVE_STATES[trial] for trial in trials if trial in LIVE_STATES), None):
        return live.copy()
    if trials and not has_folder(trials[0]):
        warnings.warn(
            "The experiment's folder is gone, so these results no longer show their constraints, "
            "nor which trials were stopped early. Pass the MisoSearch itself, or keep the folder.",
            stacklevel=2,
        )
    return None


def has_folder(trial: Any) -> bool:
    """A trial that was built by hand has no storage, and so has lost none."""
    if (storage := getattr(trial, "storage", None)) is None:
        return True
    found = storage.storage_filesystem.get_file_info(storage.experiment_fs_path)
    return bool(found.type != FileType.NotFound)


def logged_results(trial: Any) -> list[dict[str, Any]]:
    logged = b"".join(contents(trial, "trial", "result.json").values())
    return [json.loads(line) for line in logged.split(b"\n")[:-1] if line]  # the last is unfinished


def best_result(trial: Any, metric: str, sign: float) -> dict[str, Any]:
    def loss(result: dict[str, Any]) -> float:
        value = lookup(result, metric)
        return math.inf if value is None or math.isnan(value) else sign * value

    return min([trial.last_result, *logged_results(trial)], key=loss)


def last_result(trial: Any, names: Sequence[str]) -> dict[str, float]:
    """The latest value of each of these metrics."""
    metrics = LatestMetrics()
    for result in [*logged_results(trial), trial.last_result]:
        metrics.read(result, names)
    return metrics.latest


def replayed(
    trials: Sequence[Any], goal: Goal, saved: SearchState | None, time_attr: str | None = None
) -> list[Record]:
    """A record with no point for each trial, told all that a live searcher would have been."""
    stops = stored_stops(trials)
    log = TrialLog()
    time_attr = time_attr or (saved.time_attr if saved else stops.time_attr)
    for trial in trials:
        stop_at = flatten_dict(getattr(trial, "stopping_criterion", {}))
        settings = LogSettings(goal, time_attr, stop_at, stops)
        log.add(Record(0, {}), trial.trial_id)
        for result in logged_results(trial):  # Tune passes on no report that it stops at
            tell = log.ended_with if result.get("done") else log.passed_on
            tell(trial.trial_id, result, settings)
        read_stored_status(log, trial, settings)
        if saved and trial.trial_id in saved.log.numbers:  # it saw what the files do not show
            seen_live = saved.log[trial.trial_id].status
            if seen_live in ("abandoned", "stopped", "finished"):
                log[trial.trial_id].status = seen_live
    return log.records()


def foreign_snapshot(trials: Sequence[Any], goal: Goal) -> Snapshot:
    """The space is not stored, so it is taken to be what the configs span."""
    if not goal.mode:
        raise ValueError("these results have no direction; give TuneConfig a metric and a mode")
    configs = [flatten_dict(config_run_by(trial)) for trial in trials]
    axes = {}
    for name in dict.fromkeys(name for config in configs for name in config if name != TRIAL_INDEX):
        seen = list({choice_key(c[name]): c[name] for c in configs if name in c}.values())
        if len(seen) > 1 or len(configs) == 1 or any(name not in config for config in configs):
            axes[name] = spanning_axis(seen)
    shown = [{name: value for name, value in config.items() if name in axes} for config in configs]
    records = [
        replace(record, params={name: raw_value(axes[name], params[name]) for name in params})
        for record, params in zip(replayed(trials, goal, None), shown, strict=True)
    ]
    return Snapshot(
        Space(axes),
        records,
        goal.signs,
        shown,
        metric_names=goal.names,
        trial_ids={number: trial.trial_id for number, trial in enumerate(trials)},
        config_of=lambda number: config_run_by(trials[number]),
    )


def spanning_axis(values: list[Any]) -> Axis:
    if not all(
        isinstance(v, numbers.Real) and not isinstance(v, bool) and abs(float(v)) < MAX_INTEGER
        for v in values
    ):
        return axis_of(Categorical(values))
    kind = Integer if all(isinstance(value, numbers.Integral) for value in values) else Real
    low = min(values)
    high = max(values)
    return axis_of(kind(low, high, log=low > 0 and high > LOG_RATIO * low))


def raw_value(axis: Axis, value: Any) -> float:
    return float(axis.keys.index(choice_key(value)) if isinstance(axis, ChoiceAxis) else value)
