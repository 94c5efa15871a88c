"""Reads runs as JSON from standard input, and prints each with its record as it ends."""

from __future__ import annotations

import json
import multiprocessing
import os
import sys
import time
import warnings

import optuna

from benchmarks.runs.methods import METHODS
from benchmarks.runs.run import Record, Run


def execute(run: Run) -> tuple[Run, Record]:
    warnings.simplefilter("ignore")  # NaN objectives, unconverged models, experimental samplers
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    start = time.process_time()
    record = METHODS[run.method].outcome(run).record()
    return run, {**record, "seconds": round(time.process_time() - start, 2)}


def main() -> None:
    """Each line of input is one batch of runs. The one argument is the number of processes."""
    with os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)  # whatever a peer prints must not mix with the answers
        with multiprocessing.Pool(int(sys.argv[1])) as pool:
            for line in sys.stdin:
                for answer in pool.imap_unordered(execute, [Run(*r) for r in json.loads(line)]):
                    print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
