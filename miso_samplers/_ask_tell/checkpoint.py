"""The checkpoint of `minimize`: its search, and enough of the call to tell problems apart."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from miso_samplers._ask_tell.fingerprints import fingerprint, version_1_fingerprint
from miso_samplers._ask_tell.state import Search
from miso_samplers._formats import files
from miso_samplers._warm_start.sources import Source


class Checkpoint:
    """A resumed call must repeat `starts`, and the items of each of `arguments`.

    Use it as a context around the evaluations. An item that they change, such as a list for a log,
    is no part of the problem, and its fingerprint becomes None.
    """

    def __init__(
        self, path: str | os.PathLike[str], starts: Any, arguments: Mapping[str, tuple[Any, ...]]
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path or None, got {path!r}")
        # The function may change the working directory.
        self._path = Path(path).absolute()
        self._arguments = arguments
        self._problem = {"x0": starts, **self._fingerprints()}
        self._saved: dict[str, Any] = {}
        self.stopped = False

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        now = self._fingerprints()
        if self._saved and any(self._problem[name] != now[name] for name in now):
            for name in now:
                pairs = zip(self._problem[name], now[name], strict=True)
                self._problem[name] = [old if old == new else None for old, new in pairs]
            self._write()

    def resume(self, fresh: Search, seed: int | None) -> Search:
        """The stored search with the budget of `fresh`, or `fresh` if there is no file yet."""
        if not self._path.exists():
            if not self._path.parent.is_dir():
                raise FileNotFoundError(f"the folder of the checkpoint {self._path} does not exist")
            self.save(fresh)  # a path that cannot be written must not cost an evaluation
            return fresh
        state = files.read("checkpoint", self._path)
        with files.reading("checkpoint", self._path):
            inner = state["optimizer"]
            self.stopped = bool(state["stopped"])
            alike = {name: self._agrees(name, state) for name in self._problem}
        stored = Search.load(inner, str(self._path))
        old = stored.settings
        new = fresh.settings
        alike |= {
            "bounds or integrality": stored.space.axes == fresh.space.axes,
            "strategy": old.strategy == new.strategy,
            "n_startup_trials": old.n_startup_trials == new.n_startup_trials,
            "seed": seed in (None, old.seed),
            "warm_start": new.warm_start is None
            or ranked_trials(new.warm_start) == ranked_trials(old.warm_start or ()),
        }
        if differing := [name for name, same in alike.items() if not same]:
            raise ValueError(
                f"the checkpoint {self._path} is of another problem: it differs in "
                f"{', '.join(differing)}. Repeat the call that wrote it, or give another path."
            )
        if state["version"] > 1:
            self._problem = state["problem"]
        self._saved = {"stopped": self.stopped, "optimizer": inner}
        return stored._replace(settings=replace(old, max_evals=new.max_evals))

    def save(self, search: Search, stopped: bool = False) -> None:
        self._saved = {"stopped": stopped, "optimizer": search.dump()}
        self._write()

    def _write(self) -> None:
        content = {"problem": self._problem, **self._saved}
        files.write(self._path, files.stamped("checkpoint", content))

    def _fingerprints(self) -> dict[str, list[str]]:
        return {name: [fingerprint(v) for v in items] for name, items in self._arguments.items()}

    def _agrees(self, name: str, state: Mapping[str, Any]) -> bool:
        stored = state["problem"][name]
        own = self._problem[name]
        if name not in self._arguments:
            return bool(stored == own)
        if state["version"] == 1:
            return bool(stored == version_1_fingerprint(self._arguments[name]))
        pairs = zip(stored, own, strict=False)
        return len(stored) == len(own) and all(old in (None, new) for old, new in pairs)


def ranked_trials(sources: tuple[Source, ...]) -> list[Any]:
    """Without the values, which release 0.2 did not store."""
    return [(source.params, source.quantiles) for source in sources]
