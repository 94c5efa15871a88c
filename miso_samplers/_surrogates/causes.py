"""Why trials are lost: by bad luck, in a region, or for their combination of discrete values.

    P(lost | x) = 1 − (1 − b) (1 − r(x)) (1 − doomed(x))

| Symbol    | Meaning                                                                     |
| --------- | --------------------------------------------------------------------------- |
| b         | The background rate of bad luck, which is the same everywhere               |
| r(x)      | The chance that the region is to blame, from classifier.py; or 0 everywhere |
| doomed(x) | 1 if no trial with these discrete values can finish. A share π of them is.  |

b and π are not fitted: each pair on a grid is weighed by its posterior. So while no combination has
been tried twice, nothing tells the two apart, and the first retry moves them a long way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from miso_samplers._space.arrays import Floats, Ints, Mask

# Tuned.
# Each value with its prior. Most studies have no doomed combination, and little bad luck.
BACKGROUND_RATES = np.array([0.002, 0.01, 0.03, 0.07, 0.14, 0.25, 0.4, 0.6, 0.85])
BACKGROUND_PRIOR = np.array([0.3, 0.15, 0.15, 0.13, 0.11, 0.08, 0.05, 0.02, 0.01])
DOOMED_SHARES = np.array([1e-4, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75])
DOOMED_PRIOR = np.array([0.5, 0.08, 0.08, 0.08, 0.08, 0.09, 0.09])

# Numerical guards.
TINY = 1e-300


class Outcomes(NamedTuple):
    """What is known of each trial, as likelihoods of shape (n,).

    Attributes:
        if_lost: The chance of what the trial shows, if it is lost.
        if_sound: The same if it is not.
    """

    if_lost: Floats
    if_sound: Floats

    def of(self, rows: Ints | Mask) -> Outcomes:
        return Outcomes(self.if_lost[rows], self.if_sound[rows])

    @property
    def weights(self) -> Floats:
        """From 0 for a trial that tells nothing, to 1 for one whose fate is known."""
        return np.asarray(np.abs(self.if_lost - self.if_sound) / np.maximum(*self))

    def likelihood(self, chance_of_loss: Floats) -> Floats:
        return np.asarray(self.if_sound + chance_of_loss * (self.if_lost - self.if_sound) + TINY)


class Causes:
    """The posterior of b and of the doomed combinations, given the region's share of the blame.

    Args:
        regional: r at each trial, shape (n,).
        combinations: Each trial's, numbered from 0. Without them, none is doomed.

    Attributes:
        log_evidence: The log marginal likelihood of the outcomes.
        background: The posterior mean of b.
        share: That of π.
        doomed: For each combination, the chance that it is.
        blame: For each trial, the chance that it is lost because of its point.
        lost: For each trial, the chance that it is lost for any cause.
    """

    def __init__(
        self, outcomes: Outcomes, regional: Floats, combinations: Ints | None = None
    ) -> None:
        self.regional = regional
        groups = np.zeros(len(regional), dtype=int) if combinations is None else combinations
        shares = np.full(len(DOOMED_SHARES), TINY) if combinations is None else DOOMED_SHARES
        shares = shares[:, None, None]

        # The axes are π, b, and the trials or their combinations.
        chances = regional + BACKGROUND_RATES[:, None] * (1 - regional)
        likelihoods = outcomes.likelihood(chances)
        if_open = np.array([np.bincount(groups, row) for row in np.log(likelihoods)])
        if_doomed = np.log(shares) + np.bincount(groups, np.log(outcomes.if_lost + TINY))
        either = np.logaddexp(if_doomed, np.log1p(-shares) + if_open)
        joint = either.sum(axis=2) + np.log(np.outer(DOOMED_PRIOR, BACKGROUND_PRIOR))
        self.log_evidence = float(np.logaddexp.reduce(joint, axis=None))
        posterior = np.exp(joint - self.log_evidence)

        rates = posterior.sum(axis=0)
        self.background = float(rates @ BACKGROUND_RATES)
        self.share = float(posterior.sum(axis=1) @ shares.ravel())
        self.doomed = np.einsum("pb,pbc->c", posterior, np.exp(if_doomed - either))
        doomed = self.doomed[groups]
        ratios = outcomes.if_lost / likelihoods
        self.blame = doomed + (1 - doomed) * (rates @ (regional * ratios))
        self.lost = doomed + (1 - doomed) * (rates @ (chances * ratios))
