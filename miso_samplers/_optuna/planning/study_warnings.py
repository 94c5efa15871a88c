"""What the sampler tells the user about one study, once each."""

from __future__ import annotations

from miso_samplers._history.history import History
from miso_samplers._optuna.reader.observation import Observation
from miso_samplers._warn_once import WarnOnce


class StudyWarnings:
    def __init__(self, has_rule: bool) -> None:
        self._may_have_lost_rule = not has_rule
        self.once = WarnOnce()

    def if_rule_is_lost(self, others: list[Observation]) -> None:
        if not self._may_have_lost_rule:
            return
        self._may_have_lost_rule = False
        notes = (other.record.note for other in reversed(others) if other.record.note)
        if next(notes, {}).get("allowed"):
            message = (
                "This study's latest trials were proposed under a rule, which its storage cannot "
                "hold. To keep the rule, pass it again as MisoSampler(allowed=...)."
            )
            self.once("rule", message)

    def of_dead(self, count: int) -> None:
        if count:
            message = (
                f"{count} trials are still RUNNING long after later ones have finished. Their "
                "workers were probably killed, as for lack of memory, so MisoSampler counts them "
                "as lost. It learns sooner if they fail: give RDBStorage a heartbeat_interval, or "
                "call study.tell(number, state=TrialState.FAIL)."
            )
            self.once("dead", message)

    def of_moved_limits(self, history: History) -> None:
        for name, first in history.moved_limits.items():
            self.once(
                f"moved {name}",
                f"From about trial {first} on, the values of the constraint {name!r} contradict "
                "the earlier ones. Its limit seems to have moved, so those count as unknown.",
            )

    def of_used_up_space(self, others: list[Observation], missing: int) -> None:
        # Until a trial has ended, the space may have parameters that nobody has asked for yet.
        if all(o.record.state == "running" for o in others):
            return
        if missing:
            message = (
                f"MisoSampler knows of no untried point. {missing} failed or have not finished, "
                "and it now runs those again."
            )
        else:
            message = (
                "MisoSampler has tried every point of the search space; further trials repeat "
                "the best ones, in turn with any that keep failing."
            )
        self.once("missing" if missing else "used up", message)
