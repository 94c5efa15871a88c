"""The model of the study, evaluated along one or two variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from miso_samplers._analysis.model import StudyModel
from miso_samplers._analysis.points import Points
from miso_samplers._analysis.requirements import requirements_of
from miso_samplers._analysis.results import Results
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.axes import Axis, ChoiceAxis

# Bounds on time.
MAX_LEVELS = 60


@dataclass(frozen=True)
class Slice:
    """Positions are raw values and predictions are in the user's units, on the grid of `axes`.

    Attributes:
        forbidden: Where on the grid some constraint is predicted to be broken.
        feasible: Which of `trials` broke no constraint.
        stopped: Which of them were pruned. What was `observed` of those is their forecast.
        doubt: On the grid, from 0 to 1 where the model knows no more than the scores' spread.
    """

    axes: list[Floats]
    mean: Floats
    low: Floats
    high: Floats
    trials: Floats
    observed: Floats
    best: Floats
    forbidden: Mask
    feasible: Mask
    stopped: Mask
    doubt: Floats


def model_slice(snapshot: Snapshot, names: list[str], objective: int) -> Slice:
    space = snapshot.space
    if (
        len(set(names)) != len(names)
        or len(names) not in (1, 2)
        or not set(names) <= set(space.names)
    ):
        raise ValueError(f"params must be one or two of {space.names}, got {names}")
    results = Results(snapshot)
    history = results.history
    columns = [space.column[name] for name in names]
    scores = results.scores(objective)
    uses_them = ~np.isnan(history.points[:, columns]).any(axis=1)
    using = np.flatnonzero((history.complete | history.pruned) & ~np.isnan(scores) & uses_them)
    if (count := results.complete[using].sum()) < 2:
        raise ValueError(f"the plot needs two complete trials that use {names}, got {count}")
    demerits = [scores, history.violations, history.undecided, ~results.allowed, ~results.complete]
    best = int(using[np.lexsort(np.array(demerits)[:, using])[0]])
    model = StudyModel(space, Points.of(results, scores, results.complete, best))

    axes = [levels(space.axes[name]) for name in names]
    grids = np.meshgrid(*axes, indexing="ij")
    points = np.tile(np.nan_to_num(history.points[best], nan=0.5), (grids[0].size, 1))
    for name, grid in zip(names, grids, strict=True):
        points[:, space.column[name]] = space.axes[name].to_unit(grid.ravel())
    points = space.snap(points)
    mean, deviation = model.by_value.posterior.predict(space.embed(points))
    sign = snapshot.signs[objective]
    restore = np.vectorize(lambda y: sign * model.points.scaled.restore(model.warp.undo(y)))
    low, middle, high = (
        restore(mean + k * sign * deviation).reshape(grids[0].shape) for k in (-2, 0, 2)
    )
    trials = np.array(
        [[history.records[row].params[name] for name in names] for row in using.tolist()]
    )
    return Slice(
        axes,
        middle,
        low,
        high,
        trials,
        sign * scores[using],
        trials[using == best][0],
        predicted_infeasible(results, points).reshape(grids[0].shape),
        history.violations[using] == 0,
        ~results.complete[using],
        np.minimum(deviation / (model.by_value.y.std() or 1), 1).reshape(grids[0].shape),
    )


def predicted_infeasible(results: Results, points: Floats) -> Mask:
    """Where a constraint that some trial broke is likelier to be broken than met."""
    infeasible = np.zeros(len(points), dtype=bool)
    for constraint in requirements_of(results, None)[0]:
        if not (constraint.excesses > 0).any():
            continue
        if constraint.model is not None:
            infeasible |= constraint.model.chance(points) < 0.5
        elif not (constraint.excesses <= 0).any():
            infeasible[:] = True
    return infeasible


def levels(axis: Axis) -> Floats:
    if axis.size <= MAX_LEVELS or isinstance(axis, ChoiceAxis):
        return axis.from_unit(axis.levels(int(axis.size)))
    return np.unique(axis.from_unit(np.linspace(0, 1, MAX_LEVELS)))


def cell_edges(axis: Axis, centres: Floats) -> Floats:
    """Halfway between neighbours, on the variable's own scale."""
    x = np.log(centres) if axis.log else centres
    halves = np.diff(x) / 2 if len(x) > 1 else np.array([0.5])
    edges = np.concatenate(
        [[x[0] - halves[0]], x[:-1] + halves[: len(x) - 1], [x[-1] + halves[-1]]]
    )
    return np.asarray(np.exp(edges) if axis.log else edges)
