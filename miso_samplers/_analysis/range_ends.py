"""The parameters whose results still improve towards an end of their range."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from miso_samplers._analysis.excess_model import ExcessModel
from miso_samplers._analysis.requirements import Requirement
from miso_samplers._analysis.shrinkage import Shrinkage
from miso_samplers._space.arrays import Floats
from miso_samplers._space.axes import Axis, ChoiceAxis
from miso_samplers._space.box import Space
from miso_samplers._surrogates.kriging import Posterior

# Tuned.
LEADERS = 8
LEVELS = 11
FEWEST_LEVELS = 3
# As shares of the range, from its end: where the pick and the other leaders must lie, and where
# "inside" begins.
PICK_NEAR = 0.1
NEAR = 0.3
INSIDE = 0.3
# In standard deviations: the end beats the inside by these, and loses to no place by the third.
EVIDENCE_OF_RANKS = 2.0
EVIDENCE_OF_VALUES = 2.5
TOLERANCE = 2.0
EVIDENCE_OF_A_RISE = 1.5
LEAST_GAIN = 0.5  # in normal scores
LEAST_LAST_SHARE = 0.2  # of the gain over the inside, that is made after leaving it
LEAST_RISE = 0.02  # of an excess towards the end, in standard deviations of its values


def improving_ends(
    space: Space, shrinkage: Shrinkage, requirements: Sequence[Requirement]
) -> dict[str, str]:
    """By name, "low" or "high" where results improve towards that end and nothing forbids more.

    Each parameter of the best point is varied, in all of the leading points that use it.
    """
    ends = {}
    leaders = shrinkage.points.units[shrinkage.ranking[:LEADERS]]
    for j in np.flatnonzero(~np.isnan(leaders[0])).tolist():
        name = space.names[j]
        using = leaders[~np.isnan(leaders[:, j])]
        rising = ordered_levels(space.axes[name])
        for end, levels in (("low", rising), ("high", rising[::-1])):
            if len(levels) < FEWEST_LEVELS or is_natural_end(space.axes[name], end):
                continue
            if not improves(space, shrinkage, using, j, levels):
                continue
            models = (requirement.model for requirement in requirements)
            if not any(model and forbids_more(space, model, using, j, levels) for model in models):
                ends[name] = end
    return ends


def is_natural_end(axis: Axis, end: str) -> bool:
    """Whether it is a count of 1, a share of 1, or 0 for what is otherwise positive."""
    if isinstance(axis, ChoiceAxis):
        numbers = [float(key) for key in axis.keys]
        low, high, is_count = min(numbers), max(numbers), all(map(float.is_integer, numbers))
    else:
        low, high, is_count = axis.low, axis.high, axis.integer
    return low == 0 or (is_count and low == 1) if end == "low" else low >= 0 and high == 1


def forbids_more(space: Space, model: ExcessModel, leaders: Floats, j: int, levels: Floats) -> bool:
    """Whether the excess rises towards the first of `levels`, and would pass 0 one level beyond."""
    last, before = places_along(space, leaders, j, levels[:2])[:2]
    posterior = model.posterior
    rise, error = gain_over(posterior, before, last)
    rises = rise > max(EVIDENCE_OF_A_RISE * error, LEAST_RISE * float(posterior.fitted.std()))
    return rises and float(posterior.mean(last[:1])[0]) + rise > model.limit


def places_along(space: Space, leaders: Floats, j: int, levels: Floats) -> Floats:
    """The embedded leaders with variable `j` at each level, and last as they are.

    The shape is (len(levels) + 1, len(leaders), features).
    """
    points = np.tile(np.nan_to_num(leaders, nan=0.5), (len(levels) + 1, 1))
    points[: -len(leaders), j] = np.repeat(levels, len(leaders))
    return space.embed(space.snap(points)).reshape(len(levels) + 1, len(leaders), -1)


def improves(space: Space, shrinkage: Shrinkage, leaders: Floats, j: int, levels: Floats) -> bool:
    """Whether results improve towards the first of `levels`, in variable `j`.

    The leaders must lie near that end, and both models must find it clearly better than the
    inside. The model of values, which sees an optimum just inside, must find no better place.
    Nor may it have levelled off, as it does for a penalty that is already too small to matter.
    """
    last = len(levels) - 1
    if np.median(np.abs(leaders[:, [j]] - levels).argmin(axis=1)) > NEAR * last:
        return False
    gaps = np.abs(leaders[:, j] - levels[0])
    if gaps[0] > PICK_NEAR or gaps.min() > np.ptp(gaps) + 1e-3:  # or they agree short of the end
        return False
    places = places_along(space, leaders, j, levels)
    inside = np.vstack(list(places[round(INSIDE * last) : -1]))
    gain, standard_error = gain_over(shrinkage.model.by_rank.posterior, places[0], inside)
    if gain <= max(EVIDENCE_OF_RANKS * standard_error, LEAST_GAIN):
        return False
    model = shrinkage.model.by_value.posterior
    gain, standard_error = gain_over(model, places[0], inside)
    if gain <= EVIDENCE_OF_VALUES * standard_error:
        return False
    if gain_over(model, places[0], places[round(INSIDE * last)])[0] < LEAST_LAST_SHARE * gain:
        return False
    gain, standard_error = gain_over(
        model, places[0], min(places, key=lambda x: model.mean(x).mean())
    )
    return gain >= -TOLERANCE * standard_error - 1e-9


def gain_over(model: Posterior, own: Floats, other: Floats) -> tuple[float, float]:
    """How much lower the function's mean is on `own` than on `other`, and the deviation of that."""
    x = np.vstack([own, other])
    weights = np.repeat([-1 / len(own), 1 / len(other)], [len(own), len(other)])
    return float(weights @ model.mean(x)), model.deviation_of_sum(x, weights)


def ordered_levels(axis: Axis) -> Floats:
    """Unit values from the lowest to the highest; none for choices that are not all numbers."""
    if not isinstance(axis, ChoiceAxis):
        return np.unique(axis.to_unit(axis.from_unit(np.linspace(0, 1, LEVELS))))
    if not all(isinstance(key, float) for key in axis.keys):
        return np.empty(0)
    order = np.argsort(np.array(axis.keys), kind="stable")
    places = np.unique(np.linspace(0, axis.size - 1, LEVELS).round().astype(int))
    return axis.to_unit(order[places].astype(float))
