"""A model of the trials so far, evaluated along one or two variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from miso_samplers._analysis.requirements import requirements_of
from miso_samplers._analysis.results import Results
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._history.subsets import thinned_for_objective
from miso_samplers._history.thinning import INSPECTED_ROWS
from miso_samplers._history.values import Scaled
from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.axes import Axis, ChoiceAxis
from miso_samplers._surrogates import kriging
from miso_samplers._surrogates.warps import fit_warped, mild_warps_for, span_of

# Bounds on time.
MAX_LEVELS = 60
FIT_EVALUATIONS = 15


@dataclass(frozen=True)
class Slice:
    """Positions are raw values and predictions are in the user's units, on the grid of `axes`.

    Attributes:
        forbidden: Where on the grid some constraint is predicted to be broken.
        feasible: Which of `trials` broke no constraint.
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
    using = np.flatnonzero(history.complete & ~np.isnan(history.points[:, columns]).any(axis=1))
    if len(using) < 2:
        raise ValueError(f"the plot needs two complete trials that use {names}, got {len(using)}")
    values = history.values[:, objective]
    demerits = np.array([values, history.violations, history.undecided, ~results.allowed])
    best = int(using[np.lexsort(demerits[:, using])[0]])

    rows = thinned_for_objective(history, history.ranking, best, INSPECTED_ROWS)
    x = history.features(rows)
    scaled = Scaled.of(values[rows])
    kernel = kriging.Kriging(x, space.embedding.scales, own_noise=history.forecast_noise[rows])
    # One fit for each warp. That discounts no outlier: beside trials piled up at an optimum, all
    # others would look like one.
    y = scaled.values
    fits = [
        fit_warped(kernel, y, [w], FIT_EVALUATIONS, rounds=2) for w in mild_warps_for(y, span_of(y))
    ]
    kernel, warp = min(fits, key=lambda fit: fit[1].negative_log_likelihood(fit[0], y))

    axes = [levels(space.axes[name]) for name in names]
    grids = np.meshgrid(*axes, indexing="ij")
    points = np.tile(np.nan_to_num(history.points[best], nan=0.5), (grids[0].size, 1))
    for name, grid in zip(names, grids, strict=True):
        points[:, space.column[name]] = space.axes[name].to_unit(grid.ravel())
    points = space.snap(points)
    model = kriging.Posterior(kernel, warp.apply(scaled.values))
    mean, deviation = model.predict(space.embed(points))
    sign = snapshot.signs[objective]
    restore = np.vectorize(lambda y: sign * scaled.restore(warp.undo(y)))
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
        sign * values[using],
        trials[using == best][0],
        predicted_infeasible(results, points).reshape(grids[0].shape),
        history.violations[using] == 0,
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
