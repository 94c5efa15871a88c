"""Everything that touches Optuna's private names, or differs between its versions."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from optuna import Study, exceptions, storages
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.storages import BaseStorage, InMemoryStorage
from optuna.trial import FrozenTrial

CONSTRAINTS_ATTR = "constraints"
FINISHED_TRIAL_ERROR = getattr(exceptions, "UpdateFinishedTrialError", RuntimeError)  # not in 4.0


def identity(study: Study) -> tuple[BaseStorage, int]:
    """Hyperband wraps the study anew for each call, so the object itself identifies nothing."""
    return study._storage, study._study_id


def all_trials(study: Study) -> list[FrozenTrial]:
    """The storage's own objects, of every Hyperband bracket, by number."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def other_processes_possible(study: Study) -> bool:
    return not isinstance(study._storage, InMemoryStorage)


def loses_order(study: Study) -> bool:
    """gRPC sends a trial's distributions as a map."""
    return isinstance(study._storage, getattr(storages, "GrpcStorageProxy", ()))  # from Optuna 4.2


def set_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    """Nothing is written to a trial that another process has ended meanwhile."""
    with suppress(FINISHED_TRIAL_ERROR):
        study._storage.set_trial_system_attr(trial._trial_id, key, value)


def set_param(
    study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution, value: Any
) -> None:
    internal = distribution.to_internal_repr(value)
    study._storage.set_trial_param(trial._trial_id, name, internal, distribution)


def study_attrs(study: Study) -> dict[str, Any]:
    return study._storage.get_study_system_attrs(study._study_id)


def set_study_attr(study: Study, key: str, value: Any) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def enqueued_params(trial: FrozenTrial) -> dict[str, Any]:
    return dict(trial.system_attrs.get("fixed_params", {}))


def samplers(study: Study) -> list[BaseSampler]:
    """The study's sampler, and those inside it if it is a `PartialFixedSampler`."""
    found = [study.sampler]
    while isinstance(found[-1], PartialFixedSampler):
        found.append(found[-1]._base_sampler)
    return found


def wrapper_params(study: Study) -> dict[str, Any]:
    """The values that any `PartialFixedSampler` around ours imposes."""
    fixed: dict[str, Any] = {}
    for sampler in samplers(study):
        if isinstance(sampler, PartialFixedSampler):
            fixed = {**sampler._fixed_params, **fixed}
    return fixed


def constraints(trial: FrozenTrial) -> dict[str, float]:
    if hasattr(FrozenTrial, "constraints"):
        return trial.constraints
    listed = trial.system_attrs.get(CONSTRAINTS_ATTR) or ()  # Optuna 4
    return {str(i): value for i, value in enumerate(listed)}


def has_constraints_func(study: Study) -> bool:
    """Optuna's samplers keep it under the same name as ours."""
    return any(getattr(sampler, "_constraints_func", None) for sampler in samplers(study))
