"""The options that every entry point shares."""

from __future__ import annotations

import numbers
import secrets
from dataclasses import dataclass
from typing import Any

from miso_samplers._search.strategies import STRATEGIES
from miso_samplers._warm_start.sources import Source

# Tuned.
AUTO_STARTUP_TRIALS = 8
WARM_STARTUP_TRIALS = 6


@dataclass(frozen=True)
class Settings:
    strategy: str
    seed: int
    max_evals: int | None
    n_startup_trials: int | None
    warm_start: tuple[Source, ...] | None = None

    @classmethod
    def checked(
        cls,
        strategy: str,
        seed: int | None,
        max_evals: int | None,
        n_startup_trials: int | None,
        warm_start: tuple[Source, ...] | None = None,
    ) -> Settings:
        if not isinstance(strategy, str) or strategy not in STRATEGIES:
            raise ValueError(f"strategy must be one of {', '.join(STRATEGIES)}; got {strategy!r}")
        seed = whole_number("seed", seed, least=0)
        return cls(
            strategy,
            drawn_seed() if seed is None else seed,
            whole_number("max_evals", max_evals, least=1),
            whole_number("n_startup_trials", n_startup_trials, least=0),
            warm_start,
        )

    def dump(self) -> dict[str, Any]:
        sources = None if self.warm_start is None else [s.dump() for s in self.warm_start]
        return {**vars(self), "warm_start": sources}

    @classmethod
    def load(cls, data: dict[str, Any]) -> Settings:
        stored = data.get("warm_start")  # not in version 1
        sources = None if stored is None else tuple(map(Source.load, stored))
        seed = int(data["seed"])
        return cls.checked(
            data["strategy"], seed, data["max_evals"], data["n_startup_trials"], sources
        )

    @property
    def inset_design(self) -> bool:
        return self.strategy == "auto"

    def design_size(self, dimension: int) -> int:
        if self.n_startup_trials is not None:
            return max(self.n_startup_trials, 1)
        size = WARM_STARTUP_TRIALS if self.warm_start else AUTO_STARTUP_TRIALS
        size = size if self.strategy == "auto" else 2 * (dimension + 1)
        return min(size, max(self.max_evals // 2, 2)) if self.max_evals else size


def drawn_seed() -> int:
    return secrets.randbits(52)  # JSON readers keep 53 bits


def whole_number(name: str, value: object, least: int) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer or None, got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value!r}")
    return int(value)
