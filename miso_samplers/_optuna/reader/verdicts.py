"""Which trials the study's latest rule forbids. A storage can hold that, if not the rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from optuna import Study
from optuna.trial import FrozenTrial

from miso_samplers._formats import files
from miso_samplers._optuna.reader import private
from miso_samplers._optuna.reader.rule import ParameterRule

VERDICTS_ATTR = "miso:verdicts"


class Verdicts(NamedTuple):
    """
    Attributes:
        forbidden: Bit n is set for trial n, so that the largest study fits into an attribute.
        checked: All trials below this number were judged. So were those proposed under a rule.
    """

    forbidden: int
    checked: int

    @classmethod
    def stored_in(cls, study: Study) -> Verdicts | None:
        if (stored := private.study_attrs(study).get(VERDICTS_ATTR)) is None:
            return None
        source = f"the study's attribute {VERDICTS_ATTR}"
        files.check_stamp("verdicts", stored, source)
        with files.reading("verdicts", source):
            return cls(int(stored["forbidden"], 16), int(stored["checked"]))

    def store_in(self, study: Study) -> None:
        if self != Verdicts.stored_in(study):
            content = {"forbidden": f"{self.forbidden:x}", "checked": self.checked}
            private.set_study_attr(study, VERDICTS_ATTR, files.stamped("verdicts", content))

    def allows(self, number: int) -> bool:
        return not self.forbidden >> number & 1


def rule_at_hand(study: Study) -> Callable[..., bool] | None:
    sampler = private.samplers(study)[-1]
    return getattr(sampler, "_allowed_params", None)


def rule_of(study: Study, trials: Sequence[FrozenTrial]) -> Callable[[int], bool]:
    """Whether one of `trials` is allowed, by its number: by the sampler's rule, or as stored."""
    if (allowed := rule_at_hand(study)) is None:
        return (Verdicts.stored_in(study) or Verdicts(0, 0)).allows
    rule = ParameterRule(allowed)
    rule.learn(trials, {})
    by_number = {trial.number: trial for trial in trials}
    return cache(lambda number: rule.is_known_to_hold(by_number[number].params))
