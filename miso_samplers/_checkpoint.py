"""The checkpoint of `minimize`: its optimizer, and enough of the call to tell problems apart."""

from __future__ import annotations

import hashlib
import numbers
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from miso_samplers._optimizer import Optimizer
from miso_samplers._trials import files
from miso_samplers._trials.sources import Source


class Checkpoint:
    """`problem` holds the arguments that a resumed call must repeat, by name, as JSON data."""

    def __init__(self, path: str | os.PathLike[str], problem: dict[str, Any]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path or None, got {path!r}")
        # The function may change the working directory.
        self._path, self._problem = Path(path).absolute(), problem
        self.stopped = False

    def resume(self, fresh: Optimizer, seed: int | None) -> Optimizer:
        """The stored optimizer with the budget of `fresh`, or `fresh` if there is no file yet."""
        if not self._path.exists():
            if not self._path.parent.is_dir():
                raise FileNotFoundError(f"the folder of the checkpoint {self._path} does not exist")
            self.save(fresh)  # a path that cannot be written must not cost an evaluation
            return fresh
        state, stored = files.read("checkpoint", self._path), Optimizer.__new__(Optimizer)
        with files.reading("checkpoint", self._path):
            inner, self.stopped = state["optimizer"], bool(state["stopped"])
            differing = [
                name for name, value in self._problem.items() if state["problem"][name] != value
            ]
        files.check_stamp("optimizer", inner, str(self._path))
        stored._restore(inner, str(self._path), None)
        old, new = stored._settings, fresh._settings
        alike = {
            "bounds or integrality": stored._space.axes == fresh._space.axes,
            "strategy": old.strategy == new.strategy,
            "n_startup_trials": old.n_startup_trials == new.n_startup_trials,
            "seed": seed in (None, old.seed),
            "warm_start": new.warm_start is None
            or ranked_trials(new.warm_start) == ranked_trials(old.warm_start or ()),
        }
        if differing := differing + [name for name, same in alike.items() if not same]:
            raise ValueError(
                f"the checkpoint {self._path} is of another problem: it differs in "
                f"{', '.join(differing)}. Repeat the call that wrote it, or give another path."
            )
        stored._settings = replace(old, max_evals=new.max_evals)
        return stored

    def save(self, optimizer: Optimizer, stopped: bool = False) -> None:
        content = {"problem": self._problem, "stopped": stopped, "optimizer": optimizer._dump()}
        files.write(self._path, files.stamped("checkpoint", content))


def ranked_trials(sources: tuple[Source, ...]) -> list[Any]:
    """Without the values, which release 0.2 did not store."""
    return [(source.params, source.quantiles) for source in sources]


def fingerprint(value: Any) -> str:
    """Of numbers, texts and arrays. Other objects may change with use, so all look alike."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return f"({', '.join(map(fingerprint, value))})"
    return str(value) if isinstance(value, numbers.Number | str) else "object"
