"""What the user's rule says of a trial that lacks a parameter which it reads.

The trial is allowed if some value of that parameter would make the rule true. So a clause on the
absent parameter does not apply, and the other clauses do. Its range may be unknown, so the rule is
first given a `Wildcard`, and is run once for each way in which the tests on that can turn out.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import islice, product
from typing import Any, NoReturn

import numpy as np

from miso_samplers._space.allowed import as_verdict
from miso_samplers._space.axes import Axis

# For a parameter that no trial has had.
GENERIC_VALUES = (1, 0.5, 0, True, False, None)
# What a rule raises for a value that it was not written for.
RULE_ERRORS = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

# Bounds on time, for one trial.
MOST_TESTS = 32
MOST_TYPES = 36
MOST_CALLS = 500
EXAMPLES_OF_A_RANGE = 24

# Calls the rule with a stand-in for each absent parameter.
RuleCall = Callable[[Mapping[Any, Any]], Any]
# For each of those, some values of its range; none if that is unknown.
Examples = Mapping[Any, Sequence[Any]]


class UndecidedError(ValueError):
    def __init__(self, names: Sequence[Any]) -> None:
        listed = ", ".join(map(repr, names))
        super().__init__(
            f"allowed reads {listed}, which this trial does not have, and its answer for such a "
            "trial cannot be worked out. Let it test first whether the parameter is there."
        )


class Path:
    """How the tests on wildcards turn out in one run of the rule: as `planned`, and then true.

    Attributes:
        used: The names whose wildcards the rule has computed with.
        needed: Those whose wildcards would not do, as for `math.log`.
    """

    def __init__(self, planned: Sequence[bool]) -> None:
        self._planned = iter(planned)
        self.taken: list[bool] = []
        self.used: set[Hashable] = set()
        self.needed: list[Hashable] = []

    def next(self) -> bool:
        self.taken.append(next(self._planned, True))
        return self.taken[-1]


class Wildcard:
    """Stands for any value. So does all that is computed from it."""

    __array_ufunc__ = None  # so that numpy's scalars leave an operation to it

    def __init__(self, name: Hashable, path: Path) -> None:
        self._name = name
        self._path = path
        self._truth: bool | None = None

    def __bool__(self) -> bool:
        if len(self._path.taken) > MOST_TESTS:  # as in `while wildcard > 1`
            self._refuse()
        self._path.used.add(self._name)
        if self._truth is None:
            self._truth = self._path.next()
        return self._truth

    def __getattr__(self, attribute: str) -> Wildcard:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return self._derived()

    def _derived(self, *operands: Any, **options: Any) -> Wildcard:
        for each in (self, *operands):
            if isinstance(each, Wildcard):
                self._path.used.add(each._name)
        return Wildcard(self._name, self._path)

    def _refuse(self, *operands: Any) -> NoReturn:
        self._path.needed.append(self._name)
        raise TypeError(f"this takes a value of {self._name!r}")


ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor")
OTHER_OPERATIONS = (
    *("lt", "le", "gt", "ge", "eq", "ne", "neg", "pos", "abs", "invert", "round", "floor", "ceil"),
    *("getitem", "contains", "call"),
)
for operation in (*ARITHMETIC, *(f"r{name}" for name in ARITHMETIC), *OTHER_OPERATIONS):
    setattr(Wildcard, f"__{operation}__", Wildcard._derived)
for conversion in ("float", "index", "hash", "iter", "len", "str"):
    setattr(Wildcard, f"__{conversion}__", Wildcard._refuse)


def may_hold(call: RuleCall, absent: Examples) -> bool:
    """Whether the rule is true for some values of the `absent` parameters.

    Raises:
        UndecidedError: If that takes a range which is unknown. An error that the rule raises
            whatever their values passes through.
    """
    search = ValueSearch(call, absent)
    if (verdict := search.verdict({})) is not None:
        return verdict
    if search.error and not search.needed:
        raise search.error
    raise UndecidedError(list(dict.fromkeys(search.needed or absent)))


def is_known_to_hold(accepts: Callable[[Any], bool], trial: Any) -> bool:
    """A rule may fail on an old trial, for which it was never meant. That one is not picked."""
    try:
        return accepts(trial)
    except RULE_ERRORS:
        return False


class ValueSearch:
    """Gives a parameter real values only where a wildcard will not do."""

    def __init__(self, call: RuleCall, absent: Examples) -> None:
        self._call = call
        self._absent = absent
        self._calls = 0
        self.needed: list[Hashable] = []
        self.error: Exception | None = None

    def verdict(self, given: Mapping[Any, Any]) -> bool | None:
        """With these values, and any for the other absent parameters. None if it is undecided."""
        answers, paths = self._run_all_paths(given)
        open_names = [name for name in self._absent if name not in given]
        unused = [name for name in open_names if not any(name in path.used for path in paths)]
        if True in answers:
            return True
        if None not in answers:
            return self._holds_by_type(given, unused)
        if not open_names or self._calls >= MOST_CALLS:
            return None
        needed = [name for path in paths for name in path.needed]
        self.needed += needed
        name = [*needed, *unused, *open_names][0]
        verdicts = set()
        for value in self._absent[name] or GENERIC_VALUES:
            verdicts.add(self.verdict({**given, name: value}))
            if True in verdicts:
                return True
        return False if False in verdicts and self._absent[name] else None

    def _holds_by_type(self, given: Mapping[Any, Any], names: Sequence[Any]) -> bool:
        """A wildcard does not see `is None` or `isinstance`, so each type gets a try."""
        kinds = [one_of_each_type(self._absent[name] or GENERIC_VALUES) for name in names]
        tries = islice(product(*kinds), MOST_TYPES) if names else ()
        others = ({**given, **dict(zip(names, values, strict=True))} for values in tries)
        return any(True in self._run_all_paths(values)[0] for values in others)

    def _run_all_paths(self, given: Mapping[Any, Any]) -> tuple[set[bool | None], list[Path]]:
        """The answers up to the first true one, with None for an error; and the paths to them."""
        answers: set[bool | None] = set()
        paths: list[Path] = []
        plans: list[list[bool]] = [[]]
        while plans and True not in answers:
            if len(paths) == MOST_TESTS:
                return {None}, paths
            paths.append(path := Path(planned := plans.pop()))
            wildcards = {name: Wildcard(name, path) for name in self._absent}
            self._calls += 1
            try:
                answers.add(as_verdict(self._call({**wildcards, **given})))
            except RULE_ERRORS as error:
                answers.add(None)
                self.error = self.error or error
            plans += [[*path.taken[:k], False] for k in range(len(planned), len(path.taken))]
        return answers, paths


def one_of_each_type(values: Sequence[Any]) -> list[Any]:
    return list({(type(value), value is True): value for value in values}.values())


def raw_examples(axis: Axis) -> list[float]:
    """All raw values of a small range, or some from end to end of a large one."""
    units = np.linspace(0, 1, int(min(axis.size, EXAMPLES_OF_A_RANGE)))
    return list(np.unique(axis.from_unit(units)).tolist())
