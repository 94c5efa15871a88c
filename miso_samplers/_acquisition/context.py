"""What a step is given, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from miso_samplers._acquisition.predictions import Prediction
from miso_samplers._acquisition.transfer import Transfer
from miso_samplers._formats.records import Note
from miso_samplers._history.history import History
from miso_samplers._space.arrays import Floats
from miso_samplers._space.box import Space
from miso_samplers._warm_start.sources import Source


@dataclass(frozen=True)
class Context:
    space: Space
    history: History
    strategy: str
    seed: int
    number: int
    n_startup_trials: int
    inset_design: bool
    max_evals: int | None
    rng: np.random.Generator
    sources: tuple[Source, ...] = ()
    has_good_start: bool = False  # the user's starting point has cut the design short
    # Hyperparameters fitted during this proposal, by model; they go into its note.
    fitted: dict[str, list[float]] = field(default_factory=dict)

    @cached_property
    def shared(self) -> dict[type, Any]:
        """Models that several steps use, by their class. A changed copy starts without them."""
        return {}

    @cached_property
    def transfer(self) -> Transfer | None:
        """None without a warm start, or when no source is trusted any more."""
        found = Transfer(self.sources, self.history) if self.sources else None
        return found if found and found.models else None


@dataclass(frozen=True)
class Proposal:
    point: Floats
    step: str
    predicted: tuple[Prediction, ...] = ()
    note: Note = field(default_factory=dict)
