"""Every benchmark problem by name, and the suites that they form."""

from __future__ import annotations

from benchmarks.problems import kinds, mixint, paper, tables, trained, yahpo
from benchmarks.problems.base import Problem

BOX_PROBLEMS = paper.PROBLEMS
SUITES = {  # test functions
    "paper": [f"p{number}{copy}" for copy in ("", "-moved") for number in range(1, 10)],
    "mixint": list(mixint.PROBLEMS),
}
KINDS = {kind: list(problems) for kind, problems in kinds.KINDS.items()}
PROBLEMS: dict[str, Problem] = (
    {name: problem.for_optuna() for name, problem in BOX_PROBLEMS.items()}
    | tables.PROBLEMS
    | mixint.PROBLEMS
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
PROBLEMS |= {name: Problem(lambda seed, task=task: task.objective) for name, task in TASKS.items()}
TUNING_TABLES = ["naval_propulsion", "car", "vehicle"]
REAL_FAMILIES = {family: list(tasks) for family, tasks in PUBLISHED_TASKS.items()}
REAL_FAMILIES["tables"] = [name for name in tables.PROBLEMS if name not in TUNING_TABLES]
