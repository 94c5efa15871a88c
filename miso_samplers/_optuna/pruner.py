"""The Optuna pruner."""

from __future__ import annotations

import copy
import math
import operator
import threading
from typing import Any
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from miso_samplers._formats import files
from miso_samplers._formats.records import Record, default_baseline
from miso_samplers._history.feasibility import incumbent
from miso_samplers._history.moved_limits import moved_limits, under_todays_limits
from miso_samplers._optuna.reader import private
from miso_samplers._optuna.reader.discovery import discover
from miso_samplers._optuna.reader.notes import read_step, withdraw_stop, write_stop
from miso_samplers._optuna.reader.trials import STATES, Reader, record_of, signs
from miso_samplers._optuna.reader.verdicts import rule_of
from miso_samplers._pruning.first_trials import LATEST_TRIALS, Rivals
from miso_samplers._pruning.settings import with_settings
from miso_samplers._pruning.stopping import StoppingRule, checked_caution
from miso_samplers._search.settings import whole_number
from miso_samplers._space.choices import same_params
from miso_samplers._warn_once import WarnOnce

FINISHED = tuple(STATES)

# Bounds on time. Running trials are compared each time that a trial's reports have grown by this.
GROWTH_BETWEEN_COMPARISONS = 1.2


class MisoPruner(BasePruner):
    """An Optuna pruner that stops a trial once it is unlikely to beat the best.

    It learns from the study's own curves how early it can tell, so it needs neither a pace nor the
    last step. Reports may be epochs or folds. It works with any sampler. A curve unlike
    those of the complete trials runs on while its own course could still win.

    Args:
        n_warmup_steps: No trial is stopped before this step.
        caution: At 2, a trial must be half as likely to win before it is stopped. Below 1 it saves
            more steps, and loses the best trial more often.

    Raises:
        TypeError, ValueError: For a bad option. The message names it.

    Example:
        >>> import optuna
        >>> from miso_samplers import MisoPruner, MisoSampler
        >>> def objective(trial):
        ...     error = (trial.suggest_float("rate", 0, 1) - 0.3) ** 2
        ...     for epoch in range(1, 21):
        ...         trial.report(error + 1 / epoch, epoch)
        ...         if trial.should_prune():
        ...             raise optuna.TrialPruned
        ...     return error + 1 / 20
        >>> study = optuna.create_study(sampler=MisoSampler(seed=0), pruner=MisoPruner())
        >>> study.optimize(objective, n_trials=25)
        >>> round(study.best_params["rate"], 1)
        0.3
    """

    def __init__(self, *, n_warmup_steps: int = 0, caution: float = 1.0) -> None:
        self._n_warmup_steps = whole_number("n_warmup_steps", n_warmup_steps, least=0) or 0
        self._caution = checked_caution(caution)
        self._caches: WeakKeyDictionary[BaseStorage, dict[int, StudyPruner]] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        options = {"n_warmup_steps": self._n_warmup_steps, "caution": self._caution}
        return files.stamped("pruner", {"options": options})

    def __setstate__(self, state: dict[str, Any]) -> None:
        files.check_stamp("pruner", state, "the pickle")
        with files.reading("pruner", "the pickle"):
            MisoPruner.__init__(self, **state["options"])

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        if not trial.intermediate_values:
            return False
        storage, study_id = private.identity(study)
        trials = private.all_trials(study)
        if is_baseline(trial, study, trials):
            return False
        with self._lock:
            caches = self._caches.setdefault(storage, {})
            if study_id not in caches:
                caches[study_id] = StudyPruner(self._caution, self._n_warmup_steps)
            stopping_rule = caches[study_id].stopping_rule(study, trials)
        if 0 <= trial.number < len(trials):
            trial = copy.copy(trial)
            trial.system_attrs = trials[trial.number].system_attrs  # its own would query again
        stop = stopping_rule.should_stop(
            as_record(trial, signs(study)),
            is_rerun(trial, trials),
            lambda: rivals_of(trial, study, trials),
        )
        if trial.state == TrialState.RUNNING and stop is not None:
            write_stop(study, trial, stop.band)
        elif trial.state == TrialState.RUNNING:
            withdraw_stop(study, trial)
        return stop is not None


class StudyPruner:
    """Serves one study, and makes a new stopping rule only when a trial has finished."""

    def __init__(self, caution: float, warm_up: int) -> None:
        self._caution = caution
        self._warm_up = warm_up
        self._trials: list[FrozenTrial] = []
        self._records: dict[int, tuple[FrozenTrial, Record]] = {}
        self._reader = Reader()
        self._sampler: BaseSampler | None = None
        self._stopping_rule = StoppingRule([], None)
        self._warn_once = WarnOnce()

    def stopping_rule(self, study: Study, all_trials: list[FrozenTrial]) -> StoppingRule:
        trials = [trial for trial in all_trials if trial.state in FINISHED]
        is_same = len(trials) == len(self._trials) and all(map(operator.is_, trials, self._trials))
        if not is_same or study.sampler is not self._sampler:  # which may have another rule
            self._stopping_rule = self._new_stopping_rule(study, trials)
            self._trials = trials
            self._sampler = study.sampler
        if self._stopping_rule.reports_are_useless:
            self._warn_once(
                "useless",
                "The values that trials report do not go with those that they return, so "
                "MisoPruner stops a trial only for NaN or a broken constraint. To save steps, "
                "report the metric that the objective returns.",
            )
        return self._stopping_rule

    def _new_stopping_rule(self, study: Study, trials: list[FrozenTrial]) -> StoppingRule:
        records = [self._record(trial, signs(study)) for trial in trials]
        if any(record.constraints for record in records):
            found = discover([self._reader.observation(trial, signs(study)) for trial in trials])
            records = under_todays_limits(records, moved_limits(found.space, found.records))
        is_allowed = rule_of(study, trials)
        best = incumbent(records, lambda record: is_allowed(record.number))
        return StoppingRule(records, best, self._caution, self._warm_up)

    def _record(self, trial: FrozenTrial, signs: tuple[float, ...]) -> Record:
        if trial.number not in self._records or self._records[trial.number][0] is not trial:
            self._records[trial.number] = trial, as_record(trial, signs)
        record = self._records[trial.number][1]
        if trial.state == TrialState.COMPLETE and record.state == "pruned":
            self._warn_once(
                "returned",
                f"Trial {trial.number} returned a value when it was told to stop. It counts as "
                "pruned for MisoSampler, MisoPruner and recommend. Optuna's own best_trial cannot "
                "know that, so use recommend, or raise optuna.TrialPruned.",
            )
        return record


def rivals_of(trial: FrozenTrial, study: Study, trials: list[FrozenTrial]) -> Rivals:
    """There are none unless other trials run too."""
    count = len(trial.intermediate_values)
    earlier, now = (int(math.log(n, GROWTH_BETWEEN_COMPARISONS)) for n in (count, count + 1))
    others = [t for t in trials[-LATEST_TRIALS:] if t.number != trial.number]
    others = [t for t in others if t.intermediate_values]
    if earlier == now or not any(other.state == TrialState.RUNNING for other in others):
        return Rivals()
    records = [as_record(other, signs(study)) for other in others]
    # Under constraints, a trial is known to meet them once it has set them or is complete.
    has_limits = private.has_constraints_func(study) or any(r.constraints for r in records)
    is_allowed = rule_of(study, others)

    def may_lead(record: Record) -> bool:
        is_feasible = record.feasible and (record.state == "complete" or bool(record.constraints))
        return (is_feasible or not has_limits) and is_allowed(record.number)

    return Rivals(records, may_lead)


def is_baseline(trial: FrozenTrial, study: Study, trials: list[FrozenTrial]) -> bool:
    """Every gain is measured from that trial, so its result must be a fact."""
    records = (record_of(other, signs(study), {}, {}) for other in trials)
    return bool(private.enqueued_params(trial)) and default_baseline(records) == trial.number


def is_rerun(trial: FrozenTrial, trials: list[FrozenTrial]) -> bool:
    """Whether the user or our sampler has asked for a point that another trial has too."""
    if not (enqueued := private.enqueued_params(trial)):
        return read_step(trial) == "repeat"
    point = {**enqueued, **trial.params}
    others = (t for t in trials if t.number != trial.number and t.state != TrialState.FAIL)
    return any(same_params(point, {**private.enqueued_params(t), **t.params}) for t in others)


def as_record(trial: FrozenTrial, signs: tuple[float, ...]) -> Record:
    params = dict(trial.params)  # its thread may still be adding to them
    return with_settings(record_of(trial, signs, {}, {}), params)
