"""What `recommend` returns, and its printed and pickled forms."""

from __future__ import annotations

import pickle
from dataclasses import dataclass, field
from typing import Any

from miso_samplers._analysis import wording

PICKLE_VERSION = 3


@dataclass(frozen=True)
class Recommendation:
    """The advice of `recommend`. Print it for a summary.

    Attributes:
        number: The complete, feasible, allowed trial that is most likely best when it is run again.
        params: Its parameter values by name.
        expected: Its mean score over new runs, or over new examples if trials report those, in
            your own units and direction. For a balanced pick, that of the first objective.
        deviation: The uncertainty of `expected`. The mean is within twice this about nine times
            in ten.
        at_bounds: By name, "low" or "high" where results still improve towards that end of a range,
            unless it is a natural end, such as a count of 1 or a share of 0 or 1.
        remarks: The summary's sentences on the best trial, the ranges and the compute.
        values: What the trial measured, one for each objective.
        trial_id: The id of Tune's trial; None elsewhere.
        config: The nested config that Tune's trial ran with; elsewhere the same as `params`.
        details: The summary's sentences on the trial's changes, other objectives and limits.
        baseline: The number of the trial that it is compared with. If there is none, this and the
            next four are None, or empty.
        gain: How much better `expected` is than the baseline's; negative if it is worse.
        gain_range: The 90% interval of `gain`.
        changes: Each parameter that differs from the baseline, with its part of `gain`, largest
            first. The parts are NaN if there are too few trials to tell.
        simpler: The parameters with the fewest changes that should keep nine tenths of the gain,
            within the rule and the limits. They may never have been run.
        verdict: The summary's first line.
        outlook: Its line on `expected`.

    Example:
        >>> from miso_samplers import minimize, recommend
        >>> result = minimize(lambda x: -x[0], [(0, 5)], x0=[1], max_evals=15, seed=0)
        >>> advice = recommend(result)
        >>> advice.params, advice.at_bounds, round(advice.gain)
        ({'x0': 5.0}, {'x0': 'high'}, 4)
    """

    number: int
    params: dict[str, Any]
    expected: float
    deviation: float
    at_bounds: dict[str, str]
    remarks: tuple[str, ...] = field(default=(), repr=False, compare=False)  # they hold times
    values: tuple[float, ...] = field(default=(), compare=False)
    trial_id: str | None = field(default=None, compare=False)
    config: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False)
    details: tuple[str, ...] = field(default=(), repr=False, compare=False)
    baseline: int | None = None
    gain: float | None = None
    gain_range: tuple[float, float] | None = None
    changes: dict[str, float] = field(default_factory=dict, repr=False, compare=False)
    simpler: dict[str, Any] | None = field(default=None, repr=False, compare=False)
    verdict: str = field(default="", repr=False, compare=False)
    outlook: str = field(default="", repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "config", self.config or dict(self.params))

    def __str__(self) -> str:
        lines = [
            self.verdict or wording.recommended(wording.numbered(self.number, self.trial_id)),
            *wording.settings(self.params),
            self.outlook or wording.expected(self.expected, self.deviation),
        ]
        return "\n".join([*lines, *self.details, *self.remarks])

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "version": PICKLE_VERSION}
        if self.trial_id is not None:  # Tune's configs may hold lambdas, which `pickle` refuses
            from ray import cloudpickle

            objects = {name: state.pop(name, None) for name in ("params", "config", "simpler")}
            state["objects"] = cloudpickle.dumps(objects)  # type: ignore[no-untyped-call]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 1 had no key `version`, and ended with `remarks`; 2 ended with `details`."""
        if state.pop("version", 1) > PICKLE_VERSION:
            raise ValueError("this Recommendation is from a later release; upgrade miso-samplers")
        if "objects" in state:
            state.update(pickle.loads(state.pop("objects")))
        vars(self).update({"config": dict(state["params"]), "changes": {}, **state})
