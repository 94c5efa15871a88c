"""Run what is missing from benchmarks/results, then write the tables and figures of the docs."""

from __future__ import annotations

import argparse
import os
from pathlib import Path


def main() -> None:
    # Before numpy loads: each process gets one core.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    from benchmarks.cache import Cache
    from benchmarks.experiments import EXPERIMENTS, YAHPO
    from benchmarks.problems import yahpo
    from benchmarks.report import write_report
    from benchmarks.runner import run_missing

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("experiments", nargs="*", help=f"of {', '.join(EXPERIMENTS)}; default all")
    parser.add_argument("--methods", nargs="+", help="run only these, such as miso or gp")
    parser.add_argument("--seeds", type=int, default=20, help="at most this many; 0 only reports")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--yahpo", type=Path, help="a clone of slds-lmu/yahpo_data")
    arguments = parser.parse_args()
    if unknown := set(arguments.experiments) - set(EXPERIMENTS):
        parser.error(f"unknown experiments {sorted(unknown)}; choose from {list(EXPERIMENTS)}")
    runs = [run for name in arguments.experiments or EXPERIMENTS for run in EXPERIMENTS[name]]
    methods = sorted({run.method for run in runs})
    if unknown := set(arguments.methods or ()) - set(methods):
        parser.error(f"unknown methods {sorted(unknown)}; choose from {methods}")

    cache = Cache()
    wanted = [
        r for r in runs if r.seed < arguments.seeds and r.method in (arguments.methods or methods)
    ]
    if arguments.yahpo is not None:
        if not (arguments.yahpo / "lcbench/model.onnx").exists():
            parser.error(f"--yahpo: {arguments.yahpo} holds no lcbench/model.onnx")
        os.environ[yahpo.FOLDER_VARIABLE] = str(arguments.yahpo)
    elif (
        skipped := {r for r in wanted if r.problem.partition("+")[0] in YAHPO}
        - cache.records.keys()
    ):
        print(yahpo.ADVICE)
        wanted = [run for run in wanted if run not in skipped]
    run_missing(wanted, cache, arguments.processes)
    cache.tidy()
    write_report(cache)


if __name__ == "__main__":
    main()
