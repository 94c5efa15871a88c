"""The Optuna pruner."""

from __future__ import annotations

import copy
import operator
import threading
import warnings
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.pruners import BasePruner
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from miso_samplers._formats import files
from miso_samplers._optuna.sampler import MisoSampler
from miso_samplers._optuna_reader import private
from miso_samplers._optuna_reader.notes import write_forecast
from miso_samplers._optuna_reader.reader import STATES, record_of, signs
from miso_samplers._strategies.settings import whole_number
from miso_samplers._trials.reading import possible_lengths
from miso_samplers._trials.records import Record
from miso_samplers._trials.stopping import Judge, checked_caution

Rule = Callable[[dict[str, Any]], bool]
FINISHED = tuple(STATES)


class MisoPruner(BasePruner):
    """An Optuna pruner that stops a trial once it is unlikely to beat the best.

    It learns from the study's own curves how early it can tell, so it needs neither a pace nor the
    last step. Reports may be epochs or folds. It works with any sampler. The first three trials
    always run to their end, unless they report NaN.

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
        self._caches: WeakKeyDictionary[BaseStorage, dict[int, JudgeCache]] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        options = {"n_warmup_steps": self._n_warmup_steps, "caution": self._caution}
        return files.stamped("pruner", {"options": options})

    def __setstate__(self, state: dict[str, Any]) -> None:
        files.check_stamp("pruner", state, "the pickle")
        with files.reading("pruner", "the pickle"):
            MisoPruner.__init__(self, **state["options"])

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        if not trial.intermediate_values or max(trial.intermediate_values) < self._n_warmup_steps:
            return False
        storage, study_id = private.identity(study)
        trials = private.all_trials(study)
        with self._lock:
            caches = self._caches.setdefault(storage, {})
            if study_id not in caches:
                caches[study_id] = JudgeCache(self._caution)
            judge = caches[study_id].judge(study, trials)
        if 0 <= trial.number < len(trials):
            trial = copy.copy(trial)
            trial.system_attrs = trials[trial.number].system_attrs  # its own would query again
        stop = judge.verdict(as_record(trial, signs(study)))
        if stop is not None and stop.band is not None and trial.state == TrialState.RUNNING:
            write_forecast(study, trial, stop.band)
        return stop is not None


class JudgeCache:
    """Serves one study, and makes a new judge only when a trial has finished."""

    def __init__(self, caution: float) -> None:
        self._caution = caution
        self._trials: list[FrozenTrial] = []
        self._records: dict[int, tuple[FrozenTrial, Record]] = {}
        self._rule: Rule | None = None
        self._judge = Judge([])
        self._has_warned = False

    def judge(self, study: Study, all_trials: list[FrozenTrial]) -> Judge:
        trials = [trial for trial in all_trials if trial.state in FINISHED]
        sampler = private.samplers(study)[-1]
        rule = sampler._allows if isinstance(sampler, MisoSampler) else None
        is_same = len(trials) == len(self._trials) and all(map(operator.is_, trials, self._trials))
        if not is_same or rule != self._rule:
            self._judge = self._new_judge(trials, signs(study), rule)
            self._trials = trials
            self._rule = rule
        if self._judge.reports_are_useless and not self._has_warned:
            self._has_warned = True
            message = (
                "The values that trials report do not go with those that they return, so "
                "MisoPruner stops a trial only for NaN or a broken constraint. To save steps, "
                "report the metric that the objective returns."
            )
            warnings.warn(message, stacklevel=4)
        return self._judge

    def _new_judge(
        self, trials: list[FrozenTrial], signs: tuple[float, ...], rule: Rule | None
    ) -> Judge:
        records = self._records
        for trial in trials:
            if trial.number not in records or records[trial.number][0] is not trial:
                records[trial.number] = trial, as_record(trial, signs)

        def is_allowed(record: Record) -> bool:
            params = records[record.number][0].params
            return rule is None or rule(params)

        return Judge([records[trial.number][1] for trial in trials], self._caution, is_allowed)


def as_record(trial: FrozenTrial, signs: tuple[float, ...]) -> Record:
    params = dict(trial.params)  # its thread may still be adding to them
    return record_of(trial, signs, possible_lengths(params), {})
