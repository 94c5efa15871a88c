"""Every benchmark problem by name: the real tasks of families.py, and test functions."""

from __future__ import annotations

from functools import cache

from benchmarks.problems import kinds, lost, mixint, paper
from benchmarks.problems.base import Problem
from benchmarks.problems.families import FAMILIES
from benchmarks.problems.folders import Folder
from benchmarks.problems.task import Task
from benchmarks.problems.traps import TRAPS

BOX_PROBLEMS = paper.PROBLEMS
SUITES = {
    "paper": [f"p{number}{copy}" for copy in ("", "-moved") for number in range(1, 10)],
    "mixint": list(mixint.PROBLEMS),
}
KINDS = {kind: list(problems) for kind, problems in kinds.KINDS.items()}
FUNCTIONS: dict[str, dict[str, Problem]] = {
    "paper": {name: problem.for_optuna() for name, problem in BOX_PROBLEMS.items()},
    "mixint": mixint.PROBLEMS,
    "traps": TRAPS,
    "lost": lost.PROBLEMS,
    **kinds.KINDS,
}


def is_task(name: str) -> bool:
    return "/" in name


def family_of(name: str) -> str:
    """A real task's family, or a test function's suite or kind."""
    suites = (suite for suite, problems in FUNCTIONS.items() if name in problems)
    return next(suites, name.partition("/")[0])


def folder_of(name: str) -> Folder | None:
    return FAMILIES[family_of(name)].folder if is_task(name) else None


def can_run(name: str) -> bool:
    folder = folder_of(name)
    return folder is None or folder.given


@cache
def task_named(name: str) -> Task:
    family, _, key = name.partition("/")
    return FAMILIES[family].load(key)


def problem_named(name: str) -> Problem:
    return task_named(name).problem() if is_task(name) else FUNCTIONS[family_of(name)][name]
