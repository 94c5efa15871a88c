"""The default with one part taken out, by patching the library for the length of a run."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple
from unittest.mock import patch

from miso_samplers._steps import improvement
from miso_samplers._steps.coordinate import single_coordinate_step
from miso_samplers._steps.improvement import global_step
from miso_samplers._strategies import auto
from miso_samplers._surrogates import separable, warps


class Ablation(NamedTuple):
    label: str
    module: Any
    changes: dict[str, Any]


ABLATIONS = {
    "miso-no-zoom": Ablation(
        "No zoom step",
        auto,
        {"CYCLE": (global_step,), "STALLED_CYCLE": (global_step, single_coordinate_step)},
    ),
    "miso-no-coordinate": Ablation("No coordinate step", auto, {"STALLED_CYCLE": auto.CYCLE}),
    "miso-no-warp": Ablation("No warp", warps, {"LOG_OFFSETS": (), "FUNNEL_OFFSETS": ()}),
    "miso-no-terms": Ablation(
        "No separable terms", separable, dict.fromkeys(("trend", "waves"), lambda x: x.T[:0])
    ),
    "miso-no-boldness": Ablation(
        "Plain expected improvement", improvement, {"GLOBAL_BOLDNESS": 1.0, "ZOOM_BOLDNESS": 1.0}
    ),
}


def applied(method: str) -> AbstractContextManager[Any]:
    if method not in ABLATIONS:
        return nullcontext()
    return patch.multiple(ABLATIONS[method].module, **ABLATIONS[method].changes)
