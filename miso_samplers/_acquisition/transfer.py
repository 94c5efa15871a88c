"""What earlier studies say about each point, weighed by how well they predict this one.

Old trials stay out of the new model: as its rows, or as its mean, they did worse on real tasks.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from miso_samplers._history.history import FARTHEST_OUTSIDE, History
from miso_samplers._history.thinning import thinned
from miso_samplers._space.arrays import Floats
from miso_samplers._space.axes import ChoiceAxis
from miso_samplers._space.box import Space
from miso_samplers._surrogates import kriging
from miso_samplers._surrogates.ranks import centred_ranks
from miso_samplers._surrogates.warps import Warp, fit_warped, warps_for
from miso_samplers._warm_start.alignment import on_axes
from miso_samplers._warm_start.sources import Source

# Tuned.
MOST_TRUSTED = 5
LEAST_CORRELATION = 0.05
# Before any result, a source most likely has a correlation near 0.7, but it may have any.
CORRELATIONS = np.linspace(-0.95, 0.95, 39)
PRIOR = np.exp(-0.5 * ((CORRELATIONS - 0.7) / 0.2) ** 2) + 0.046

# Bounds on time.
FIT_EVALUATIONS = 7
MAX_RANKED_TRIALS = 40  # the trials by which sources are judged


class SourceModel:
    """Predicts a source's standard scores from those coordinates of the space that it knows.

    `y` holds its values, or else the normal scores of its ranks.

    Attributes:
        points: Its trials in this space, best first.
    """

    def __init__(self, space: Space, points: Floats, y: Floats, are_values: bool) -> None:
        self.points = points
        self._columns = np.flatnonzero(~np.isnan(points[:, space.owners]).all(axis=0))
        scales = np.unique(space.embedding.scales[self._columns], return_inverse=True)[1]
        kernel = kriging.Kriging(space.embed(points)[:, self._columns], scales)
        warps = warps_for(y) if are_values else [Warp()]
        kernel, warp = fit_warped(kernel, y, warps, FIT_EVALUATIONS, rounds=2)
        y = warp.apply(y)
        self._model = kriging.Posterior(kernel, (y - y.mean()) / (y.std() or 1))

    def predict(self, features: Floats) -> Floats:
        return self._model.mean(features[:, self._columns])


@lru_cache(maxsize=8)
def source_models(sources: tuple[Source, ...], layout: HashedSpace) -> list[SourceModel]:
    """A model of each source that has a value for some variable of the space."""
    space = layout.space
    models = []
    for given in sources:
        source = on_axes(given, space.axes).source
        with np.errstate(over="ignore"):
            columns = [
                axis.to_unit(np.array(source.raw_values(name, axis)))
                for name, axis in space.axes.items()
            ]
        points = np.clip(np.column_stack(columns), -FARTHEST_OUTSIDE, 1 + FARTHEST_OUTSIDE)
        rows = ~np.isnan(points).all(axis=1)
        if rows.any():
            y = np.array(source.values) if source.values else ndtri(source.quantiles)
            models.append(SourceModel(space, points[rows], y[rows], bool(source.values)))
    return models


class HashedSpace:
    """Equal for spaces that embed points alike. Choices may be unhashable; their keys are not."""

    def __init__(self, space: Space) -> None:
        self.space = space
        axes = [(n, a.keys if isinstance(a, ChoiceAxis) else a) for n, a in space.axes.items()]
        self._key = tuple(axes), tuple(space.conditional)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HashedSpace) and self._key == other._key


class Transfer:
    """
    Attributes:
        models: Those of the most trusted sources.
        weights: Theirs, with a sum of 1.
        trust: From 0 to 1, how strongly they should steer the search.
        agreement: The weighted rank correlation of their predictions with the results. A source
            whose own is negative is read upside down.
    """

    def __init__(self, sources: Sequence[Source], history: History) -> None:
        models = source_models(tuple(sources), HashedSpace(history.space))
        rows = thinned(history.ranking, MAX_RANKED_TRIALS)
        correlations: Floats = np.zeros(len(models))
        if len(rows) > 1:
            features = history.features(rows)
            truth = standard_ranks(history.losses[rows])
            correlations = np.array([standard_ranks(m.predict(features)) @ truth for m in models])
        evidence = max(len(rows) - 1, 0)
        correlations = posterior_correlations(correlations, evidence)
        order = np.argsort(-np.abs(correlations), kind="stable")
        order = order[: MOST_TRUSTED if evidence > 1 else None]
        order = order[np.abs(correlations[order]) > LEAST_CORRELATION]
        self.models = [models[k] for k in order.tolist()]
        chosen = correlations[order]
        self._signs = np.sign(chosen)
        self.weights = chosen**2 / (chosen**2).sum()
        self.agreement = float(self.weights @ chosen)
        self.trust = float(self.weights @ np.abs(chosen))

    def predict_each(self, features: Floats) -> Floats:
        scores = np.column_stack([model.predict(features) for model in self.models])
        return np.asarray(scores * self._signs)

    def predict(self, features: Floats) -> Floats:
        """The weighted standard score that the sources expect, shape (n,); lower is better."""
        return np.asarray(self.predict_each(features) @ self.weights)

    def best_points(self, space: Space, count: int, rng: np.random.Generator) -> Floats:
        """The `count` best trials of each source, moved into the space and filled up at random."""
        pairs = zip(self.models, self._signs, strict=True)
        points = np.vstack([model.points[:: int(sign)][:count] for model, sign in pairs])
        return space.snap(np.where(np.isnan(points), rng.uniform(0.2, 0.8, points.shape), points))


def posterior_correlations(seen: Floats, evidence: int) -> Floats:
    """The posterior mean of each source's correlation ρ with the results, shape (sources,).

    Given the rank correlation r that was `seen` on `evidence` + 1 trials, the likelihood is about
    (√(1 − ρ²) / (1 − ρr)) ** evidence (Jeffreys). It is summed over a grid of ρ.
    """
    agreement = CORRELATIONS * np.clip(seen, CORRELATIONS[0], CORRELATIONS[-1])[:, None]
    weights = PRIOR * (np.sqrt(1 - CORRELATIONS**2) / (1 - agreement)) ** evidence
    return np.asarray(weights @ CORRELATIONS / weights.sum(axis=1))


def standard_ranks(values: Floats) -> Floats:
    """Centred ranks of length 1, so that the product of two is their Spearman correlation."""
    centred = centred_ranks(values)
    return np.asarray(centred / (np.linalg.norm(centred) or 1))
