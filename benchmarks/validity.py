"""Drops the cached runs that today's code would not make.

Runs are checked in groups, each with the stamp of the code that it was last checked under. When the
code has another stamp, a few runs of the group are made again. If their trials are the same, all
stay. A problem is checked likewise, by a probe of random points. If that changes, all its runs go.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Sequence
from contextlib import ExitStack

import numpy as np

from benchmarks.cache import Cache
from benchmarks.problems import BOX_PROBLEMS, family_of
from benchmarks.runs import timing
from benchmarks.runs.methods import OURS, PROBE
from benchmarks.runs.pruning import OUR_PRUNER
from benchmarks.runs.run import Run
from benchmarks.snapshots import EVERYTHING, HARNESS, PROBLEMS, Execute, Snapshot

WITNESSES = 3
PROBE_TRIALS = 16


def group_of(run: Run) -> str:
    """Runs that use the same parts of the library."""
    constrained = run.problem in BOX_PROBLEMS and BOX_PROBLEMS[run.problem].constraints
    family = family_of(run.problem) + "-constrained" * bool(constrained)
    return f"{run.method} {family} x{run.workers} {run.variant}".strip()


def uses_our_code(run: Run) -> bool:
    return run.method in OURS or run.variant == OUR_PRUNER


class Validator:
    """`execute` carries out runs with the code of `snapshot`."""

    def __init__(self, cache: Cache, snapshot: Snapshot, execute: Execute) -> None:
        self._cache, self._snapshot = cache, snapshot
        self._execute = execute
        self._path = cache.folder / "stamps.json"
        self._earlier: dict[str, Execute | None] = {}
        self._workers = ExitStack()

    def close(self) -> None:
        self._workers.close()

    def check_problems(self, runs: Collection[Run]) -> None:
        cache, parts = self._cache, (HARNESS, PROBLEMS)
        names = sorted({run.problem for run in runs} - timing.CASES.keys())
        stamps, stamp = self._stamps(), self._snapshot.stamp(parts)
        probes = [Run(PROBE, name, 0, PROBE_TRIALS) for name in names]
        due = [p for p in probes if p not in cache.records or stamps.get(p.problem) != stamp]
        for probe, record in self._execute(due):
            made_by, name = stamps.get(probe.problem), probe.problem
            if probe in cache.records and not self._agree(probe, record["trials"], made_by, parts):
                print(f"The problem {name} has changed, so its runs are dropped.")
                cache.drop(run for run in cache.records if run.problem == name)
            if probe not in cache.records:
                cache.add(probe, record)
            self._restamp(name, stamp)

    def check_methods(self, runs: Collection[Run]) -> None:
        """The groups of ours that these runs belong to. A peer's trials do not change."""
        stamps, stamp = self._stamps(), self._snapshot.stamp(EVERYTHING)
        names = {run.problem for run in runs}
        for group in sorted({group_of(run) for run in runs if uses_our_code(run)}):
            if stamps.get(group) == stamp:
                continue
            members = sorted(run for run in self._cache.records if group_of(run) == group)
            replayed = list(self._execute(witnesses([r for r in members if r.problem in names])))
            if not all(
                self._agree(run, record["trials"], stamps.get(group), EVERYTHING)
                for run, record in replayed
            ):
                print(f"The trials of {group} have changed, so its runs are dropped.")
                self._cache.drop(members)
                for run, record in replayed:
                    self._cache.add(run, record)
            self._restamp(group, stamp)

    def _agree(self, run: Run, trials: str, made_by: str | None, parts: tuple[str, ...]) -> bool:
        """Another processor rounds otherwise. So if the stored trials differ from today's, the code
        that made them gets to run here too."""
        if self._cache.records[run].get("trials") == trials:
            return True
        if made_by and made_by not in self._earlier:
            found = self._snapshot.ancestor(made_by, parts)
            started = found and self._workers.enter_context(found.started(1))
            self._earlier[made_by] = started
        execute = self._earlier.get(made_by or "")
        return bool(execute) and dict(execute([run]))[run]["trials"] == trials

    def _stamps(self) -> dict[str, str]:
        return json.loads(self._path.read_text()) if self._path.exists() else {}

    def _restamp(self, group: str, stamp: str) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        draft = self._path.with_suffix(".tmp")
        draft.write_text(json.dumps(self._stamps() | {group: stamp}, indent=0, sort_keys=True))
        draft.replace(self._path)


def witnesses(runs: Sequence[Run]) -> list[Run]:
    """Of the longest runs, spread over the problems, which is the order of `runs`."""
    longest = max((run.budget for run in runs), default=0)
    runs = [run for run in runs if run.budget == longest]
    places = np.linspace(0, len(runs) - 1, min(WITNESSES, len(runs)))
    return [runs[round(place)] for place in places]
