"""Every benchmark problem by name, and the suites that they form."""

from __future__ import annotations

from benchmarks.problems import kinds, live, mixint, paper, tables, trained, yahpo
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

# Real tuning, by family. Changes are judged on the first group, and published from the second.
TUNING_TASKS = {"trained": trained.tasks(trained.TUNING_DATA), **yahpo.tasks(first_code=1)}
PUBLISHED_TASKS = {"trained": trained.tasks(trained.PUBLISHED_DATA), **yahpo.tasks(first_code=3)}
TASKS = {
    name: task
    for group in (TUNING_TASKS, PUBLISHED_TASKS)
    for family in group.values()
    for name, task in family.items()
}
