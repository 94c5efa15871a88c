"""Run what is missing from benchmarks/results, then write the tables and figures of the docs.

With experiments or methods named, it runs only those, drops no unused run and writes no page.
"""

from __future__ import annotations

import argparse
from collections.abc import Collection
from contextlib import closing

from tqdm import tqdm

from benchmarks import options
from benchmarks.cache import Cache
from benchmarks.experiments import EXPERIMENTS
from benchmarks.runs import timing
from benchmarks.runs.methods import PROBE
from benchmarks.runs.run import Run
from benchmarks.snapshots import Snapshot
from benchmarks.validity import Validator


def update(
    cache: Cache, snapshot: Snapshot, runs: Collection[Run], seeds: int, processes: int
) -> None:
    """Drop what is stale among the runs' kind, and carry out the missing ones below `seeds`."""
    with snapshot.started(processes) as execute:
        with closing(Validator(cache, snapshot, execute)) as validator:
            validator.check_problems(runs)
            validator.check_methods(runs)
        longest = {like(run): run for run in sorted(runs, key=lambda run: run.budget)}.values()
        missing = [run for run in longest if run.seed < seeds and not cache.holds(run)]
        # Seed by seed, so that an interrupted benchmark already covers every problem.
        missing.sort(key=lambda run: run.seed)
        for run, record in tqdm(execute(missing), total=len(missing), unit="run"):
            cache.add(run, record)
    cache.rewrite({run.method for run in missing})


def drop_unused(cache: Cache, runs: Collection[Run]) -> None:
    """Keep only what can serve as one of `runs`, and the probes of their problems."""
    used, problems = set(map(like, runs)), {run.problem for run in runs}
    cache.drop(
        run
        for run in cache.records
        if (run.problem not in problems if run.method == PROBE else like(run) not in used)
    )


def like(run: Run) -> Run:
    """Equal for runs of which the longer serves as the shorter too."""
    return run if run.problem in timing.CASES else run._replace(budget=0)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("experiments", nargs="*", help=f"of {', '.join(EXPERIMENTS)}; default all")
    parser.add_argument("--methods", nargs="+", help="run only these, such as miso or gp")
    parser.add_argument("--seeds", type=int, default=1000, help="at most this many; 0 only reports")
    arguments = options.parse(parser)
    if unknown := set(arguments.experiments) - set(EXPERIMENTS):
        parser.error(f"unknown experiments {sorted(unknown)}; choose from {list(EXPERIMENTS)}")
    runs = [run for name in arguments.experiments or EXPERIMENTS for run in EXPERIMENTS[name]]
    methods = sorted({run.method for run in runs})
    if unknown := set(arguments.methods or ()) - set(methods):
        parser.error(f"unknown methods {sorted(unknown)}; choose from {methods}")

    cache = Cache()
    is_whole = not arguments.experiments and not arguments.methods
    if is_whole:
        drop_unused(cache, runs)
    runs = options.runnable(run for run in runs if run.method in (arguments.methods or methods))
    update(cache, Snapshot.of_working_tree(), runs, arguments.seeds, arguments.processes)
    if is_whole:
        from benchmarks.report import write_report

        write_report(cache)


if __name__ == "__main__":
    main()
