"""Optuna's `WilcoxonPruner`, with the same decisions, and fast on scores that tie.

With ties among few differences, SciPy tries each pattern of signs in a Python loop. Scores of
right or wrong always tie, and a run would take minutes.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
import optuna
from scipy import stats

from benchmarks.problems.base import Vector

MOST_PERMUTED = 13  # as in SciPy


class WilcoxonPruner(optuna.pruners.WilcoxonPruner):
    def prune(self, study: optuna.Study, trial: optuna.trial.FrozenTrial) -> bool:
        with patch("optuna.pruners._wilcoxon.ss", SimpleNamespace(wilcoxon=signed_rank_test)):
            return super().prune(study, trial)


def signed_rank_test(differences: Vector, alternative: str, zero_method: str) -> Any:
    """What has the `pvalue` of `scipy.stats.wilcoxon`, for one side and zeros that are split."""
    count = len(differences)
    if count > MOST_PERMUTED:
        return stats.wilcoxon(differences, alternative=alternative, zero_method=zero_method)
    side = {"greater": 1, "less": -1}[alternative]
    signed_ranks = side * np.sign(differences) * stats.rankdata(np.abs(differences))
    signs = 1 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)
    return SimpleNamespace(pvalue=np.mean(signs @ signed_ranks >= signed_ranks.sum()))
