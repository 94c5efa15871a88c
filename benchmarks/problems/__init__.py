"""Every benchmark problem by name, and the suites that they form."""

from __future__ import annotations

from benchmarks.problems import kinds, live, mixint, paper, tables
from benchmarks.problems.base import Problem

BOX_PROBLEMS = paper.PROBLEMS
SUITES = {
    "paper": [f"p{number}{copy}" for copy in ("", "-moved") for number in range(1, 10)],
    "tables": list(tables.PROBLEMS),
    "mixint": list(mixint.PROBLEMS),
    "live": list(live.PROBLEMS),
}
KINDS = {kind: list(problems) for kind, problems in kinds.KINDS.items()}
PROBLEMS: dict[str, Problem] = (
    {name: problem.for_optuna() for name, problem in BOX_PROBLEMS.items()}
    | tables.PROBLEMS
    | mixint.PROBLEMS
    | live.PROBLEMS
    | {name: problem for group in kinds.KINDS.values() for name, problem in group.items()}
)
