"""The Optuna sampler."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from miso_samplers._any_search import WarmStart, sources_of
from miso_samplers._formats import files
from miso_samplers._optuna.planning.planner import Planner
from miso_samplers._optuna.reader import private
from miso_samplers._search.settings import Settings, drawn_seed
from miso_samplers._space.allowed import check_callable


class MisoSampler(BaseSampler):
    """An Optuna sampler for expensive trials with integer, real and categorical parameters.

    It is Bayesian optimization. After 8 spread-out trials, each trial maximizes the expected
    improvement under a Gaussian process, among candidates that move a few parameters of the best
    trial so far. When that stalls, other kinds of step take turns. It needs no PyTorch.

    It supports conditional spaces and edited objectives, constraints, several objectives, pruned
    and failed trials, parallel workers and any storage. It repeats a point only if that may have
    failed by bad luck, just after the objective has gained a parameter, or when no other is left.

    Args:
        seed: Repeats a sequential study exactly. Parallel workers may share one seed. Without
            one, each study gets its own.
        strategy: "auto", or one of the paper's: "cs", "rs", "tv", "sm", "ei", "so-mi", "cstv",
            "cstv-local" or "cstv-orbit".
        max_evals: The planned number of trials. It is a hint and stops nothing.
        n_startup_trials: The size of the starting design.
        warm_start: An earlier search to learn from, or a list: anything that `explain` takes, or
            what `from_table` returns.
        allowed: A cheap function of a dict of parameters that says whether the trial may be run, as
            in `lambda p: p["width"] % p["heads"] == 0`. Only enqueued trials can break it.
        constraints_func: Returns values that are all at most 0 for a feasible trial. From Optuna 5
            on, call `trial.set_constraint` instead.

    Raises:
        TypeError, ValueError: For a bad option. The message names it.

    Example:
        >>> import optuna
        >>> from miso_samplers import MisoSampler
        >>> def objective(trial):
        ...     depth = trial.suggest_int("depth", 1, 12)
        ...     return (depth - 7) ** 2 + trial.suggest_float("rate", 0, 1)
        >>> study = optuna.create_study(sampler=MisoSampler(seed=0))
        >>> study.optimize(objective, n_trials=25)
        >>> study.best_params["depth"]
        7
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        strategy: str = "auto",
        max_evals: int | None = None,
        n_startup_trials: int | None = None,
        warm_start: WarmStart | None = None,
        allowed: Callable[[dict[str, Any]], bool] | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(f"constraints_func must be callable or None, got {constraints_func!r}")
        check_callable(allowed)
        self._allowed_params = allowed
        self._settings = Settings.checked(
            strategy, seed, max_evals, n_startup_trials, sources_of(warm_start)
        )
        self._seed_is_drawn = seed is None
        self._seed_is_taken = False  # by a study
        self._constraints_func = constraints_func
        self._planners: WeakKeyDictionary[BaseStorage, dict[int, Planner]] = WeakKeyDictionary()
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        options = {
            **self._settings.dump(),
            "seed_is_drawn": self._seed_is_drawn,
            "allowed": self._allowed_params,
            "constraints_func": self._constraints_func,
        }
        return files.stamped("sampler", {"options": options})

    def __setstate__(self, state: dict[str, Any]) -> None:
        files.check_stamp("sampler", state, "the pickle")
        with files.reading("sampler", "the pickle"):
            options = state["options"]
            if state["version"] < 4:
                options = {**options, "allowed": None, "seed_is_drawn": False}
            MisoSampler.__init__(
                self, allowed=options["allowed"], constraints_func=options["constraints_func"]
            )
            self._settings = Settings.load(options)
            self._seed_is_drawn = bool(options["seed_is_drawn"])

    def reseed_rng(self) -> None:
        """Draw another seed for the studies to come, unless a seed was given.

        A study that has begun keeps its seed: each of its trials has a random stream of its own.
        """
        with self._lock:
            if self._seed_is_drawn:
                self._settings = replace(self._settings, seed=drawn_seed())

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        with self._lock:
            # A deleted study's id can come again.
            is_new = trial.number == 0 and self._planner(study).has_begun_first_trial
            self._planner(study, is_new).begin(study, trial)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            return self._planner(study).stable_distributions(study, trial.number)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        settled = private.enqueued_params(trial).keys() | trial.params.keys()
        asked = {name: d for name, d in search_space.items() if name not in settled}
        with self._lock:
            return self._planner(study).values(study, trial, asked, alone=False)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Despite the name, the value is part of one joint proposal for the trial."""
        with self._lock:
            asked = {param_name: param_distribution}
            return self._planner(study).values(study, trial, asked, alone=True)[param_name]

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        with self._lock:
            has_run = state != TrialState.FAIL and not self._planner(study).has_refused(trial)
            self._planner(study).finish(study, trial)
        if self._constraints_func is not None and has_run:
            limits = [float(limit) for limit in self._constraints_func(trial)]
            if any(map(math.isnan, limits)):
                raise ValueError(f"constraints_func must not return NaN, got {limits}")
            private.set_attr(study, trial, private.CONSTRAINTS_ATTR, limits)
        with self._lock:
            self._planner(study).check_rule(study, trial, state)

    def _planner(self, study: Study, is_new: bool = False) -> Planner:
        storage, study_id = private.identity(study)
        planners = self._planners.setdefault(storage, {})
        if is_new or study_id not in planners:
            if self._seed_is_taken:
                self.reseed_rng()
            self._seed_is_taken = True
            planners[study_id] = Planner(self._settings, self._allowed_params)
        return planners[study_id]
