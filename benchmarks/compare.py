"""Compare the working tree's library with that of a commit, on the tuning tasks.

A ratio below 1 means that the working tree has the lower regret. All runs are kept, so the baseline
runs once, and an interrupted comparison goes on where it was.
"""

from __future__ import annotations

import argparse
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from benchmarks import options
from benchmarks.cache import Cache
from benchmarks.experiments import (
    BUDGETS,
    COST_BUDGET,
    COST_STUDIES,
    LONG_BUDGETS,
    PRUNED_BUDGET,
    WARM_BUDGETS,
    medians,
)
from benchmarks.problems import families, family_of
from benchmarks.regret import CostRegrets, Regrets, Side, final_ratio, speed_up
from benchmarks.runs import costs, rules
from benchmarks.runs.methods import PEERS
from benchmarks.runs.run import Run
from benchmarks.snapshots import HARNESS, LIBRARY, Snapshot
from benchmarks.validity import Validator

COMPARED = Path(__file__).parent / ".compared"
SEEDS_PER_ROUND = 100  # round 0 would have the published seeds


class Part(NamedTuple):
    """Tuning tasks that are run alike, with this many seeds in each round."""

    tasks: Sequence[str]
    budget: int
    seeds: int
    variant: str = ""

    @property
    def stores_regret(self) -> bool:
        return self.variant in (*costs.PERCENTS, *rules.WAYS)

    def side(self, method: str, rounds: Sequence[int]) -> Side:
        seeds = [SEEDS_PER_ROUND * r + seed for r in rounds for seed in range(self.seeds)]
        variant = rules.peers_way(self.variant) if method in PEERS else self.variant
        return Side(method, self.budget, 1, variant, seeds)

    def runs(self, method: str, rounds: Sequence[int]) -> list[Run]:
        side = self.side(method, rounds)
        return [
            Run(method, t, s, self.budget, 1, side.variant) for s in side.seeds for t in self.tasks
        ]


def whole(group: str, seeds: int) -> Part:
    return Part(families.tuning(group), BUDGETS[group], seeds)


PARTS = {
    "everyday": whole("everyday", 6),
    "everyday-long": Part(families.tuning("everyday"), LONG_BUDGETS["everyday"], 2),
    "recorded": whole("recorded", 10),
    "recorded-long": Part(families.tuning("deepar"), LONG_BUDGETS["recorded"], 2),
    "yahpo": whole("yahpo", 2),
    "tables": whole("tables", 8),
    "trained": whole("trained", 2),
    "median": Part(families.tuning("lcbench"), PRUNED_BUDGET, 6, "median"),
    "hyperband": Part(families.tuning("lcbench"), PRUNED_BUDGET, 10, "hyperband"),
    "warm-again": Part(families.tuning("everyday"), WARM_BUDGETS["everyday"], 10, "again"),
    "warm-five": Part(families.tuning("yahpo"), WARM_BUDGETS["yahpo"], 4, "five"),
    **{
        f"{group}-{kind}": Part(families.tuning(group), COST_BUDGET, 5, kind)
        for group, kinds in COST_STUDIES.items()
        for kind in kinds
    },
    **{
        f"kernels-{way}": Part(families.tuning("kernels"), COST_BUDGET, 25, way)
        for way in rules.WAYS
    },
}
USUAL_PARTS = [name for name, part in PARTS.items() if name != "trained" and not part.variant]


class Contender(NamedTuple):
    snapshot: Snapshot
    method: str
    rounds: Sequence[int]

    @property
    def name(self) -> str:
        """Its runs are kept under this."""
        if self.method in PEERS:
            return self.method
        return f"{self.method}-{self.snapshot.stamp((LIBRARY, HARNESS))}"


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
            missing = [r for r in part.runs(contender.name, contender.rounds) if not cache.holds(r)]
            answers = execute(run._replace(method=contender.method) for run in missing)
            for run, record in tqdm(answers, contender.name, len(missing), False, unit="run"):
                cache.add(run._replace(method=contender.name), record)


def table(
    cache: Cache, parts: dict[str, Part], ours: Contender, baseline: Contender
) -> Iterator[list[str]]:
    yield ["Tasks", "Trials", "Runs", "Regret ratio", "Speed-up", "Best trial afresh"]
    afresh = Regrets(cache, "afresh")
    for name, part in parts.items():
        seen = CostRegrets(cache) if part.stores_regret else Regrets(cache)
        sides = [part.side(contender.name, contender.rounds) for contender in (ours, baseline)]
        rows = {name: part.tasks}
        for family in dict.fromkeys(map(family_of, part.tasks)):
            rows[f"  {family}"] = [task for task in part.tasks if family_of(task) == family]
        for label, tasks in rows.items() if len(rows) > 2 else [(name, part.tasks)]:
            duel, judged = (regrets.duel(tasks, *sides) for regrets in (seen, afresh))
            ratios = duel.summary(), duel.summary(speed_up, 1)
            final = judged.summary(final_ratio) if judged else ""
            yield [label, str(part.budget), str(duel.run_counts()[0]), *ratios, final]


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
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=USUAL_PARTS)
    arguments = options.parse(parser)

    tree = Snapshot.of_working_tree()
    ours = Contender(tree, "miso", arguments.rounds)
    baseline = Contender(tree, arguments.baseline, arguments.baseline_rounds or arguments.rounds)
    if arguments.baseline not in ("tpe", "gp", "random"):
        try:
            earlier = tree.with_library_of(Snapshot.of_commit(arguments.baseline))
        except subprocess.CalledProcessError as error:
            parser.error(f"baseline {arguments.baseline}: {error.stderr.decode().strip()}")
        baseline = Contender(earlier, "miso", baseline.rounds)
    parts = {name: PARTS[name] for name in arguments.parts}
    at_hand = {
        r.problem for r in options.runnable(medians(t for p in parts.values() for t in p.tasks))
    }
    parts = {name: part for name, part in parts.items() if at_hand.issuperset(part.tasks)}

    cache = Cache(COMPARED)
    for contender in (baseline, ours):
        run_missing(cache, contender, list(parts.values()), arguments.processes)
    for row in table(cache, parts, ours, baseline):
        print("{:<18}{:>7}{:>6}   {:<20}{:<18}{}".format(*row))


if __name__ == "__main__":
    main()
