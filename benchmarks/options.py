"""The options that both commands share."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

from benchmarks.problems import can_run, folder_of
from benchmarks.problems.folders import FOLDERS
from benchmarks.runs.run import Run


def parse(parser: argparse.ArgumentParser) -> argparse.Namespace:
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    for folder in FOLDERS:
        parser.add_argument(f"--{folder.option}", type=Path, metavar="FOLDER", help=folder.origin)
    arguments = parser.parse_args()
    for folder in FOLDERS:
        if (path := getattr(arguments, folder.option)) is not None:
            try:
                folder.give(path)
            except FileNotFoundError as error:
                parser.error(str(error))
    return arguments


def runnable(runs: Iterable[Run]) -> list[Run]:
    """Those whose data are at hand. It says how to get the others'."""
    runs = list(runs)
    for folder in sorted({folder_of(run.problem) for run in runs if not can_run(run.problem)}):
        print(f"Skipping the tasks that need --{folder.option}. {folder.origin}")
    return [run for run in runs if can_run(run.problem)]
