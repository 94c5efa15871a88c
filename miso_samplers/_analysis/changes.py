"""Which of the pick's changes bring its gain, by the model of the study.

An *ablation path* leads from the baseline to the pick, and at each step makes the change that is
predicted to gain most (Biedenkapp and others, 2017).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from miso_samplers._analysis.model import StudyModel
from miso_samplers._analysis.requirements import Requirement
from miso_samplers._analysis.results import Results
from miso_samplers._analysis.shortlist import SURE_ENOUGH
from miso_samplers._space.arrays import Floats, Mask

# Tuned.
KEPT_SHARE = 0.9

# Bounds on time.
MOST_CHANGES = 100  # no few hundred trials can tell more apart
MOST_COMBINED = 10  # the first changes of the path, which are tried in every combination
MOST_RULE_CALLS = 200


class Changes:
    """The points between the trials in the rows `baseline` and `pick`.

    Each is a *mixture*: a mask of the variables that have the pick's value. A variable that only a
    branch uses is no change of its own, but comes and goes with the choice of that branch.
    """

    def __init__(
        self, results: Results, model: StudyModel | None, baseline: int, pick: int
    ) -> None:
        self._results = results
        self._snapshot = snapshot = results.snapshot
        self._rows = baseline, pick
        space = snapshot.space
        old, new = (snapshot.records[row].params for row in self._rows)
        differs = np.array([old.get(name) != new.get(name) for name in space.names], dtype=bool)
        self._old, self._new = results.points[[baseline, pick]]
        self._is_conditional = np.isin(np.arange(space.dimension), space.conditional)
        self._one_lacks = np.isnan(self._old) != np.isnan(self._new)
        follows = self._one_lacks & self._is_conditional
        self._followers = np.flatnonzero(follows & np.isnan(self._old))
        self._columns = np.flatnonzero(differs & ~follows)
        self._model = model if len(self._columns) <= MOST_CHANGES else None
        self._path = self._columns if self._model is None else self._ablation_path(self._model)

    def _points(self, mixtures: Mask) -> Floats:
        """Shape (n, d), for mixtures of that shape."""
        either = np.where(np.isnan(self._old), self._new, self._old)
        points = np.where(mixtures, self._new, self._old)
        points = np.where(self._one_lacks & self._is_conditional, either, points)
        unused = np.isnan(self._snapshot.space.snap(np.nan_to_num(points, nan=0.5)))
        return np.where(unused, np.nan, points)

    def _ablation_path(self, model: StudyModel) -> Any:
        """The columns of the changes, in the order in which they are made."""
        left, path = self._columns.tolist(), []
        made = np.zeros(len(self._old), dtype=bool)
        while left:
            mixtures = made | (np.arange(len(made)) == np.array(left)[:, None])
            path.append(left.pop(int(model.predict(self._points(mixtures)).argmin())))
            made[path[-1]] = True
        return np.array(path, dtype=int)

    def _mixtures(self, taken: Any) -> Mask:
        """From masks of the path's first changes, shape (n, changes)."""
        mixtures = np.zeros((len(taken), len(self._old)), dtype=bool)
        mixtures[:, self._path[: np.shape(taken)[1]]] = taken
        return mixtures

    def _along_path(self) -> Mask:
        """Shape (changes + 1, d), from the baseline to the pick."""
        return self._mixtures(np.tri(len(self._path) + 1, len(self._path), -1, dtype=bool))

    def parts(self, gain: float) -> dict[str, float]:
        """Each parameter's part of `gain`, largest first; NaN where no model can tell.

        A change counts by how much farther it takes the path than it has been. So the detours of
        changes that work only together give no negative parts.
        """
        shares = np.full(len(self._path), 1.0 if len(self._path) == 1 else math.nan)
        if self._model is not None:
            predicted = self._model.predict(self._points(self._along_path()))
            if total := predicted[0] - predicted[-1]:
                progress = np.clip((predicted[0] - predicted) / total, 0, 1)
                shares = np.diff(np.maximum.accumulate(progress))
        parts = [share and share * gain for share in shares.tolist()]
        names = self._snapshot.space.names
        found = {names[j]: float(part) for j, part in zip(self._path, parts, strict=True)}
        found |= {names[j]: 0.0 for j in self._followers}
        return dict(sorted(found.items(), key=lambda item: -np.nan_to_num(item[1])))

    def simpler(self, requirements: Sequence[Requirement]) -> dict[str, Any]:
        """The parameters with the fewest changes that keep KEPT_SHARE of the predicted gain.

        They are the pick's own, unless some others are known to be allowed and within the limits.
        """
        old, new = (self._snapshot.describe(row).params for row in self._rows)
        # After an edit, or in a space that is only inferred, a mixture may be no valid point.
        if self._model is None or (self._one_lacks & ~self._is_conditional).any():
            return new
        combined = list(product((False, True), repeat=min(len(self._path), MOST_COMBINED)))
        mixtures = np.vstack([self._along_path(), self._mixtures(combined)])
        points = self._points(mixtures)
        predicted = self._model.predict(points)
        at_baseline, at_pick = predicted[0], predicted[len(self._path)]
        keeps = predicted <= at_pick + (1 - KEPT_SHARE) * abs(at_baseline - at_pick)
        counts = mixtures.sum(axis=1)
        keeps &= (counts < len(self._path)) & self._is_valid(points)
        keeps &= self._chance_within(requirements, points, counts == 0) >= SURE_ENOUGH

        order = np.lexsort((predicted, counts))
        names = self._snapshot.space.names
        for k in order[keeps[order]][:MOST_RULE_CALLS].tolist():
            takes_new = mixtures[k] | np.isnan(self._old)
            sides = {names[j]: int(takes_new[j]) for j in np.flatnonzero(~np.isnan(points[k]))}
            raws = {n: self._snapshot.records[self._rows[s]].params[n] for n, s in sides.items()}
            if self._snapshot.allows_point(raws):
                constants = {name: value for name, value in new.items() if name not in names}
                found = constants | {name: (old, new)[side][name] for name, side in sides.items()}
                return {name: found[name] for name in {**new, **old} if name in found}
        return new

    def _is_valid(self, points: Floats) -> Mask:
        """Whether each has a value for all that it uses, within any range that follows others."""
        space = self._snapshot.space
        snapped = space.snap(np.nan_to_num(points, nan=0.5))
        columns = [space.column[name] for name in space.dependencies]
        same = np.isclose(snapped[:, columns], points[:, columns], equal_nan=True)
        return np.asarray(same.all(axis=1))

    def _chance_within(
        self, requirements: Sequence[Requirement], points: Floats, is_baseline: Mask
    ) -> Floats:
        chance = np.ones(len(points))
        for requirement in requirements:
            known = requirement.chance[list(self._rows)]
            guessed = requirement.model.chance(points) if requirement.model else known.min()
            chance *= np.where(is_baseline, known[0], guessed)
        return chance
