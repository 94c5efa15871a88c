"""What a step is given, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._space.box import Space
from miso_samplers._trials.history import History
from miso_samplers._trials.records import Note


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
    # Hyperparameters fitted during this proposal, by model; they go into its note.
    fitted: dict[str, list[float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Proposal:
    point: Floats
    step: str
    predicted: tuple[float, ...] | None = None
    note: Note = field(default_factory=dict)
