"""The default with one part changed, by patching the library for the length of a run."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple
from unittest.mock import patch

from miso_samplers._steps import improvement
from miso_samplers._surrogates import kriging, outliers


class Ablation(NamedTuple):
    label: str
    module: Any
    changes: dict[str, Any]


ABLATIONS = {
    "miso-always-zoom": Ablation(
        "Zoom however rough the values are", improvement, {"ZOOM_ROUGHNESS": math.inf}
    ),
    "miso-always-waves": Ablation(
        "Cosine terms in every model", kriging, {"EVIDENCE_FOR_WAVES": -math.inf}
    ),
    "miso-no-tail": Ablation("No heavy tail", outliers, {"ROUNDS": 0}),
}


def applied(method: str) -> AbstractContextManager[Any]:
    if method not in ABLATIONS:
        return nullcontext()
    return patch.multiple(ABLATIONS[method].module, **ABLATIONS[method].changes)
