"""Compare the working tree's library with that of a commit, in every kind of study.

A ratio below 1 means that the working tree has the lower regret. The output ends with what got
worse. All runs are kept, so the baseline runs once, and an interrupted comparison goes on where it
was.
"""

from __future__ import annotations

import argparse
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from benchmarks import options
from benchmarks.cache import Cache
from benchmarks.experiments import medians
from benchmarks.parts import PARTS, Part
from benchmarks.problems import family_of, is_task
from benchmarks.regret import (
    CostRegrets,
    Duel,
    LostTrials,
    Regrets,
    Side,
    final_ratio,
    regret_ratio,
    speed_up,
)
from benchmarks.runs import rules
from benchmarks.runs.pruning import OUR_PRUNER
from benchmarks.runs.run import Run
from benchmarks.snapshots import HARNESS, LIBRARY, Snapshot
from benchmarks.validity import Validator

COMPARED = Path(__file__).parent / ".compared"
SEEDS_PER_ROUND = 100  # round 0 would have the published seeds
FEWEST_RUNS_TO_JUDGE = 6  # the bootstrap of fewer is far too sure
COLUMNS = "{:<22}{:>7}{:>6}   {:<20}{:<18}{:<20}{}"
HEADINGS = "Tasks", "Trials", "Runs", "Regret ratio", "Speed-up", "Best trial afresh", "Lost trials"


class Contender(NamedTuple):
    """Our library as it is in `snapshot`, or else a `peer`."""

    snapshot: Snapshot
    rounds: Sequence[int]
    peer: str = ""

    def method(self, part: Part) -> str:
        return self.peer or part.method

    def side(self, part: Part) -> Side:
        """Its method is the name under which the runs are kept."""
        seeds = [SEEDS_PER_ROUND * r + seed for r in self.rounds for seed in range(part.seeds)]
        name = self.peer or f"{part.method}-{self.snapshot.stamp((LIBRARY, HARNESS))}"
        variant = rules.peers_way(part.variant) if self.peer else part.variant
        return Side(name, part.budget, part.workers, variant, seeds)

    def runs(self, part: Part) -> list[Run]:
        name, *study, seeds = self.side(part)
        return [Run(name, task, seed, *study) for seed in seeds for task in part.tasks]


class Row(NamedTuple):
    """The duels of one part, or of one family in it, by each measure that applies."""

    part: str
    family: str
    regret: Duel
    afresh: Duel | None
    lost: Duel | None

    def cells(self) -> list[str]:
        budget, runs = len(self.regret.means()[0]), self.regret.run_counts()[0]
        return [
            f"  {self.family}" if self.family else self.part,
            str(budget),
            str(runs),
            self.regret.summary(),
            self.regret.summary(speed_up, 1),
            self.afresh.summary(final_ratio) if self.afresh else "",
            ", were ".join(f"{mean[0]:.1f}" for mean in self.lost.means()) if self.lost else "",
        ]

    def losses(self) -> Iterator[str]:
        """A line for each measure whose whole interval is on the wrong side of 1."""
        measures = {
            "regret": (self.regret, regret_ratio),
            "best trial afresh": (self.afresh, final_ratio),
            "lost trials": (self.lost, final_ratio),
        }
        for name, (duel, statistic) in measures.items():
            if duel and round(duel.interval(statistic)[0], 2) > 1:
                yield f"{self.part} {self.family}".strip() + f": {name} {duel.summary(statistic)}"


def run_missing(cache: Cache, contender: Contender, parts: list[Part], processes: int) -> None:
    with contender.snapshot.started(processes) as execute:
        with closing(Validator(cache, contender.snapshot, execute)) as validator:
            references = medians(dict.fromkeys(task for part in parts for task in part.tasks))
            validator.check_problems(references)
        scaled = {task for part in parts if part.stores_regret for task in part.tasks}
        references = [run for run in references if run.problem not in scaled]
        for run, record in execute(run for run in references if not cache.holds(run)):
            cache.add(run, record)
        for part in sorted(parts, key=lambda part: -part.budget):  # long runs serve as short ones
            runs = contender.runs(part)
            missing = [run for run in runs if not cache.holds(run)]
            answers = execute(run._replace(method=contender.method(part)) for run in missing)
            for run, record in tqdm(answers, runs[0].method, len(missing), False, unit="run"):
                cache.add(run._replace(method=runs[0].method), record)


def rows(
    cache: Cache, parts: dict[str, Part], ours: Contender, baseline: Contender
) -> Iterator[Row]:
    plain, with_cost = Regrets(cache), CostRegrets(cache)
    others = Regrets(cache, "afresh"), LostTrials(cache)
    for name, part in parts.items():
        yardsticks = with_cost if part.stores_regret else plain, *others
        sides = ours.side(part), baseline.side(part)
        families: dict[str, list[str]] = {}
        for task in part.tasks:
            families.setdefault(family_of(task) if is_task(task) else task, []).append(task)
        for family, tasks in {"": part.tasks, **(families if len(families) > 1 else {})}.items():
            regret, afresh, lost = (each.duel(tasks, *sides) for each in yardsticks)
            loses_trials = lost is not None and np.any(lost.means())
            yield Row(name, family, regret, afresh, lost if loses_trials else None)


def report(found: Iterable[Row]) -> Iterator[str]:
    yield COLUMNS.format(*HEADINGS)
    losses = []
    for row in found:
        yield COLUMNS.format(*row.cells()).rstrip()
        if row.regret.run_counts()[0] >= FEWEST_RUNS_TO_JUDGE:
            losses += row.losses()
    yield ""
    if losses:
        yield "Worse beyond the noise. One in 40 is so by chance, so confirm each with --rounds:"
        yield from (f"  {loss}" for loss in losses)
    else:
        yield "Nothing got worse beyond its noise."


def round_number(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("rounds count from 1; lower seeds are the published ones")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    rounds = {"type": round_number, "nargs": "+", "metavar": "N"}
    parser.add_argument("baseline", help="a commit, or one of the peers tpe, gp and random")
    parser.add_argument("--rounds", default=[1], help="each has fresh seeds; default 1", **rounds)
    parser.add_argument("--baseline-rounds", help="if they are to differ from --rounds", **rounds)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default all")
    arguments = options.parse(parser)

    tree = Snapshot.of_working_tree()
    ours = Contender(tree, arguments.rounds)
    baseline = Contender(tree, arguments.baseline_rounds or arguments.rounds)
    parts = {name: PARTS[name] for name in arguments.parts}
    if arguments.baseline in ("tpe", "gp", "random"):
        baseline = baseline._replace(peer=arguments.baseline)
        if skipped := [name for name, part in parts.items() if not part.suits_peers]:
            print(f"Skipping the parts that no peer can run: {', '.join(skipped)}.")
        parts = {name: part for name, part in parts.items() if part.suits_peers}
    else:
        try:
            earlier = tree.with_library_of(Snapshot.of_commit(arguments.baseline))
        except subprocess.CalledProcessError as error:
            parser.error(f"baseline {arguments.baseline}: {error.stderr.decode().strip()}")
        baseline = baseline._replace(snapshot=earlier)
        if b"MisoPruner" not in earlier.files[f"{LIBRARY}__init__.py"]:
            if skipped := [name for name, part in parts.items() if part.variant == OUR_PRUNER]:
                print(f"Skipping {', '.join(skipped)}, since the baseline has no pruner.")
            parts = {name: part for name, part in parts.items() if name not in skipped}
    at_hand = {
        r.problem for r in options.runnable(medians(t for p in parts.values() for t in p.tasks))
    }
    parts = {name: part for name, part in parts.items() if at_hand.issuperset(part.tasks)}

    cache = Cache(COMPARED)
    for contender in (baseline, ours):
        run_missing(cache, contender, list(parts.values()), arguments.processes)
    for line in report(rows(cache, parts, ours, baseline)):
        print(line)


if __name__ == "__main__":
    main()
