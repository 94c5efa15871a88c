"""Finished runs: one line of JSON for each, one file for each method."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.problems.base import Vector
from benchmarks.source import source_key

RESULTS = Path(__file__).parent / "results"


class Run(NamedTuple):
    method: str
    problem: str
    seed: int
    budget: int
    workers: int = 1


class Cache:
    def __init__(self, folder: Path = RESULTS) -> None:
        self.folder = folder
        self.records: dict[Run, dict[str, Any]] = {}
        for path in sorted(folder.glob("*.jsonl")):
            for line in path.read_text().splitlines():
                if line.endswith("}"):  # an interrupted write leaves half a line
                    record = json.loads(line)
                    if record.get("source") == source_key(path.stem, record["run"][0]):
                        self.records[Run(path.stem, *record["run"])] = record

    def tidy(self) -> None:
        """Write the files anew, in order and without the runs of an earlier search."""
        for path in self.folder.glob("*.jsonl"):
            runs = sorted(run for run in self.records if run.method == path.stem)
            lines = [json.dumps(self.records[run], separators=(",", ":")) for run in runs]
            path.with_suffix(".tmp").write_text("\n".join(lines))
            path.with_suffix(".tmp").replace(path)
            if not runs:
                path.unlink()

    def add(self, run: Run, curve: list[float], **measures: float) -> None:
        """Keep only the places where the curve changes."""
        rounded = [float(f"{value:.10g}") for value in curve[: run.budget]]
        steps = [[i, value] for i, value in enumerate(rounded) if i == 0 or value != rounded[i - 1]]
        record = self.records[run] = {"run": run[1:], "steps": steps, **measures}
        if key := source_key(run.method, run.problem):
            record["source"] = key
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / f"{run.method}.jsonl").open("a") as file:
            file.write("\n" + json.dumps(record, separators=(",", ":")))

    def select(self, method: str, problem: str, budget: int, workers: int = 1) -> list[Run]:
        wanted = (method, problem, budget, workers)
        return sorted(run for run in self.records if (*run[:2], *run[3:]) == wanted)

    def curves(self, method: str, problem: str, budget: int, workers: int = 1) -> Vector:
        """Shape (seeds, budget)."""
        runs = self.select(method, problem, budget, workers)
        curves = np.empty((len(runs), budget))
        for curve, run in zip(curves, runs, strict=True):
            for start, value in self.records[run]["steps"]:
                curve[start:] = value
        return curves
