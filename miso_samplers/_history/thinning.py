"""How a long history is cut down for a model, whose cost grows with the cube of its rows."""

from __future__ import annotations

import numpy as np

from miso_samplers._space.arrays import Ints

# Bounds on time: the most rows of each model.
GLOBAL_MODEL_ROWS = 150  # of an objective or a constraint, over the whole box
CLASSIFIER_ROWS = 120
OUTCOME_ROWS = 400  # against which each claim about lost trials is tested
RBF_ROWS = 500
CLUSTERED_ROWS = 400
INSPECTED_ROWS = 300  # for the plots and `recommend`, which are not called for every trial


def thinned(ordered: Ints, limit: int, head: int = 0) -> Ints:
    """At most `limit` of `ordered`, in their order: the first `head`, and evenly spaced others."""
    if len(ordered) <= limit:
        return ordered
    others = np.linspace(head, len(ordered) - 1, limit - head).astype(int)
    return np.concatenate([ordered[:head], ordered[others]])
