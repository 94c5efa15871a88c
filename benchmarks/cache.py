"""Finished runs: one line of JSON for each, one file for each method."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.problems.base import Vector
from benchmarks.runs.run import Record, Run

RESULTS = Path(__file__).parent / "results"


class Cache:
    def __init__(self, folder: Path = RESULTS) -> None:
        self.folder = folder
        self.records: dict[Run, Record] = {}
        self._alike: dict[Run, set[Run]] = defaultdict(set)
        for path in sorted(folder.glob("*.jsonl")):
            for line in path.read_text().splitlines():
                if line.endswith("}"):  # an interrupted write leaves half a line
                    record = json.loads(line)
                    self._hold(Run(path.stem, *record.pop("run")), record)

    def _hold(self, run: Run, record: Record) -> None:
        self.records[run] = record
        self._alike[run._replace(seed=0, budget=0)].add(run)

    def _line(self, run: Run) -> str:
        return "\n" + json.dumps({"run": run[1:], **self.records[run]}, separators=(",", ":"))

    def add(self, run: Run, record: Record) -> None:
        self._hold(run, record)
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / f"{run.method}.jsonl").open("a") as file:
            file.write(self._line(run))

    def drop(self, runs: Iterable[Run]) -> None:
        runs = list(runs)
        for run in runs:
            del self.records[run]
            self._alike[run._replace(seed=0, budget=0)].remove(run)
        self.rewrite({run.method for run in runs})

    def rewrite(self, methods: Iterable[str]) -> None:
        """Write these methods' files anew and in order."""
        for method in methods:
            path = self.folder / f"{method}.jsonl"
            runs = sorted(run for run in self.records if run.method == method)
            path.with_suffix(".tmp").write_text("".join(map(self._line, runs)))
            path.with_suffix(".tmp").replace(path)
            if not runs:
                path.unlink()

    def select(
        self, method: str, problem: str, budget: int, workers: int = 1, variant: str = ""
    ) -> dict[int, Record]:
        """By seed. A sampler is not told its budget, so a longer curve serves as well."""
        alike = self._alike[Run(method, problem, 0, 0, workers, variant)]
        return {
            run.seed: self.records[run]
            for run in sorted(alike, key=lambda run: (run.seed, -run.budget))
            if run.budget == budget or (run.budget > budget and self.records[run]["steps"])
        }

    def holds(self, run: Run) -> bool:
        return run.seed in self.select(run.method, run.problem, *run[3:])

    def curves(self, method: str, problem: str, budget: int) -> Vector:
        """Shape (seeds, budget)."""
        records = self.select(method, problem, budget).values()
        return expanded([record["steps"] for record in records], budget)


def expanded(runs: list[list[list[float]]], budget: int) -> Vector:
    """The curves of these runs' steps, shape (len(runs), budget)."""
    curves = np.empty((len(runs), budget))
    for curve, steps in zip(curves, runs, strict=True):
        for start, value in steps:
            curve[start:] = value
    return curves
