"""The default with one part taken out, by patching the library for the length of a run."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

Changes = Callable[[ModuleType], dict[str, Any]]


class Ablation(NamedTuple):
    label: str
    module: str  # by name, so that an earlier library without it can still run the other methods
    changes: Changes

    def applied(self) -> AbstractContextManager[Any]:
        module = import_module(f"miso_samplers.{self.module}")
        return patch.multiple(module, **self.changes(module))


def setting(label: str, module: str, **values: Any) -> Ablation:
    return Ablation(label, module, lambda _: values)


def without_steps(label: str, *names: str) -> Ablation:
    """The global step gets their turns."""

    def changes(auto: ModuleType) -> dict[str, Any]:
        return {
            cycle: [auto.global_step if s.__name__ in names else s for s in getattr(auto, cycle)]
            for cycle in ("IMPROVING", "STALLED", "CONVERGED")
        }

    return Ablation(label, "_search.default", changes)


def symmetric_design(propose: ModuleType) -> dict[str, Any]:
    from miso_samplers._search.steps.spread import design_step

    def step(context: Any, row: int) -> Any:
        return design_step(replace(context, inset_design=False), row)

    return {"design_step": step}


def no_forecasts(_: Any, results: Any) -> Any:
    from miso_samplers._history.forecasts import Forecasts

    return Forecasts(*np.full((4, len(results)), np.nan))


def no_discrete_terms(failures: ModuleType) -> dict[str, Any]:
    return {"REGIONS": [r._replace(value=0, pair=0, combination=0) for r in failures.REGIONS]}


def blind_to_running(acqf: ModuleType) -> dict[str, Any]:
    class Blind(acqf.Acquisition):
        def _nearby(self, among: Any) -> Any:
            return super()._nearby(among & ~self._context.history.running)

    return {"Acquisition": Blind}


def plain_only(y: Any) -> Any:
    from miso_samplers._acquisition.columns import no_warp

    return no_warp(y)


STALL_STEPS = "single_coordinate_step", "density_step", "rival_step", "safe_spread_step"
PARTS = {
    "design": Ablation("The design (for the paper's)", "_search.propose", symmetric_design),
    "start": setting("The design near a start", "_search.steps.start", good_start=lambda _: None),
    "idle": setting("New values for idle variables", "_acquisition.idle", IDLE_LENGTH=math.inf),
    "branches": setting("A trial for each choice", "_search.propose", branch_step=lambda _: None),
    "zoom": without_steps("`zoom`", "zoom_step"),
    "roughness": setting(
        "No zoom on rough values", "_search.steps.improvement", ZOOM_ROUGHNESS=math.inf
    ),
    "boldness": setting(
        "The exploration factors",
        "_search.steps.improvement",
        GLOBAL_EXPLORATION=1,
        ZOOM_EXPLORATION=1,
    ),
    "trend": Ablation(
        "The trend",
        "_surrogates.separable",
        lambda module: {"GROUPS": (lambda x: np.zeros((1, len(x))), module.fourier_features)},
    ),
    "waves": setting("The Fourier features", "_surrogates.kriging", EVIDENCE_FOR_FOURIER=math.inf),
    "warp": setting(
        "The value warp", "_surrogates.warps", LOG_OFFSETS=(math.inf,), FUNNEL_OFFSETS=()
    ),
    "tail": setting("The heavy tail", "_surrogates.outliers", ROUNDS=0),
    "plateaus": setting("Plateaus", "_acquisition.plateaus", FEWEST_TIES=math.inf),
    "sizes": setting("Numeric choices", "_space.embedding", FEWEST_SIZES=math.inf),
    "stalls": without_steps("All four steps for a stall", *STALL_STEPS),
    "coordinate": without_steps("`coordinate`", "single_coordinate_step"),
    "density": without_steps("`density`", "density_step"),
    "rival": without_steps("`rival`", "rival_step"),
    "spread": without_steps("`spread`", "safe_spread_step"),
    "doubt": setting(
        "Leaving out a contradicted best", "_search.default", contradicted=lambda _: []
    ),
    "forecasts": setting("Forecasts of stopped trials", "_history.history", forecast=no_forecasts),
    "running": Ablation("Running points", "_search.steps.improvement", blind_to_running),
    "risk": setting("The failure classifier", "_acquisition.failures", REGIONS=()),
    "rules": Ablation("Its terms for discrete values", "_acquisition.failures", no_discrete_terms),
    "doomed": setting("Doomed combinations", "_acquisition.failures", LEAST_CLAIM=math.inf),
    "deaths": setting(
        "Counting overdue trials as lost",
        "_history.overdue",
        chance_to_last=lambda lengths, mean: np.ones(len(lengths)),
    ),
    "stops": setting(
        "Counting stopped trials as lost", "_history.forecasts", FRESH_CHANCE=math.inf
    ),
    "retry": setting("`retry`", "_acquisition.failures", MOST_BLAME_FOR_RETRY=0),
    "steep-warps": setting(
        "The warps for trade-offs", "_surrogates.warps", STEEP_FUNNEL_OFFSETS=()
    ),
    "constraint-warp": setting(
        "A warp for constraints", "_acquisition.constraints", trade_off_warps_for=plain_only
    ),
    "pull": setting("A warm start's pull", "_acquisition.acqf", TRANSFER_PULL=0),
}
ABLATIONS = {f"miso-no-{name}": ablation for name, ablation in PARTS.items()}
