"""The default with one part changed, by patching the library for the length of a run."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager
from typing import Any, NamedTuple
from unittest.mock import patch


class Ablation(NamedTuple):
    label: str
    module: str  # by name, so that an earlier library without it can still run the other methods
    changes: dict[str, Any]

    def applied(self) -> AbstractContextManager[Any]:
        return patch.multiple(f"miso_samplers.{self.module}", **self.changes)


ABLATIONS = {
    "miso-always-zoom": Ablation(
        "Zoom however rough the values are", "_steps.improvement", {"ZOOM_ROUGHNESS": math.inf}
    ),
    "miso-always-waves": Ablation(
        "Cosine terms in every model", "_surrogates.kriging", {"EVIDENCE_FOR_WAVES": -math.inf}
    ),
    "miso-no-tail": Ablation("No heavy tail", "_surrogates.outliers", {"ROUNDS": 0}),
}
