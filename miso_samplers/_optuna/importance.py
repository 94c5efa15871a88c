"""Our importances, for Optuna's own functions and plots."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from optuna import Study
from optuna.importance import BaseImportanceEvaluator
from optuna.trial import FrozenTrial

from miso_samplers._analysis.importances import importances_in
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._optuna.reader.trials import study_snapshot


class MisoImportanceEvaluator(BaseImportanceEvaluator):
    """Gives `importances` to Optuna's `get_param_importances` and `plot_param_importances`.

    Unlike Optuna's evaluators, it counts stopped trials and covers the parameters of one branch.

    Example:
        >>> import optuna
        >>> from miso_samplers import MisoImportanceEvaluator
        >>> study = optuna.create_study()
        >>> study.optimize(lambda t: t.suggest_float("a", 0, 1) + t.suggest_float("b", 0, 9), 15)
        >>> evaluator = MisoImportanceEvaluator()
        >>> list(optuna.importance.get_param_importances(study, evaluator=evaluator))
        ['b', 'a']
    """

    def evaluate(
        self,
        study: Study,
        params: list[str] | None = None,
        *,
        target: Callable[[FrozenTrial], float] | None = None,
    ) -> dict[str, float]:
        """The importances of `params`, or of all, for the objective or for `target`."""
        if target is None and len(study.directions) > 1:
            raise ValueError(
                "the study has several objectives; choose one, as in target=lambda t: t.values[0]"
            )
        snapshot = study_snapshot(study)
        known = {name for trial in snapshot.user_params or () for name in trial}
        if unknown := [name for name in params or () if name not in known]:
            raise ValueError(f"params must be among {sorted(known)}, got {unknown}")
        found = importances_in(with_target(snapshot, study, target) if target else snapshot, 0)
        wanted = dict.fromkeys(sorted(known) if params is None else params, 0.0)
        return {name: share for name, share in found.items() if name in wanted} | {
            name: 0.0 for name in wanted if name not in found
        }


def with_target(
    snapshot: Snapshot, study: Study, target: Callable[[FrozenTrial], float]
) -> Snapshot:
    """Forecasts are of the first objective, so for anything else only complete trials count."""
    trials = study.get_trials(deepcopy=False)
    complete = [record for record in snapshot.records if record.state == "complete"]
    values = [float(target(trials[record.number])) for record in complete]
    if values == [snapshot.signs[0] * record.values[0] for record in complete]:
        return snapshot
    records = [replace(r, values=(y,), reports={}) for r, y in zip(complete, values, strict=True)]
    return Snapshot(snapshot.space, records, (1.0,))
