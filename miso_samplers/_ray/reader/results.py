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
from miso_samplers._ray.reader.run_setup import RunSetup, goals_in
from miso_samplers._ray.reader.state import SearchState, seconds_of
from miso_samplers._ray.reader.trial_log import TrialLog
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
    for trial in () if state.repeated else trials:
        if trial.trial_id in state.log.numbers:
            state.log.read_status(trial, state.goal, RunSetup(time_attr=state.time_attr))
    state.log.cut_off()
    return state.snapshot(trials)


def stored_setup(trials: Sequence[Any]) -> RunSetup:
    tuners = contents(trials[0], "experiment", "tuner.pkl") if trials else {}
    return next(map(RunSetup.stored, tuners.values()), RunSetup())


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
    return metrics.latest()


def replayed(
    trials: Sequence[Any], goal: Goal, saved: SearchState | None, time_attr: str | None = None
) -> TrialLog:
    """A log with no points, told all that a live searcher would have been."""
    stored = stored_setup(trials) if saved is None else RunSetup(time_attr=saved.time_attr)
    stored = stored._replace(time_attr=time_attr or stored.time_attr)
    log = TrialLog()
    for trial in trials:
        setup = stored._replace(stop=goals_in(getattr(trial, "stopping_criterion", None)))
        log.add(Record(0, {}), trial.trial_id)
        for result in logged_results(trial):  # a function's return is not among them
            tell = log.ended if result.get("done") else log.reported
            tell(trial.trial_id, result, goal, setup)
        if not (last := trial.last_result).get("done"):
            log.reported(trial.trial_id, last, goal, setup)
        if trial.status == "TERMINATED" and not last.get("done"):
            # Tune may not store `done` for a function that returns.
            end = {} if setup.ends_between_reports else {**last, "done": True}
            log.ended(trial.trial_id, end, goal, setup._replace(may_stop_early=True))
        log.read_status(trial, goal, setup)
        if saved and trial.trial_id in saved.log.numbers:  # it saw what the files do not show
            seen_live = saved.log[trial.trial_id].status
            if (
                seen_live in ("cut off", "stopped", "finished")
                and log[trial.trial_id].record.values
            ):
                log[trial.trial_id].status = seen_live
    log.cut_off()
    return log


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
    log = replayed(trials, goal, None)
    records = [
        replace(record, params={name: raw_value(axes[name], params[name]) for name in params})
        for record, params in zip(log.records(), shown, strict=True)
    ]
    return Snapshot(
        Space(axes),
        records,
        goal.signs,
        shown,
        metric_names=goal.names,
        trial_ids={number: trial.trial_id for number, trial in enumerate(trials)},
        config_of=lambda number: config_run_by(trials[number]),
        may_be_complete=log.numbers_with("unknown"),
        seconds=seconds_of(trials, log.numbers),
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
