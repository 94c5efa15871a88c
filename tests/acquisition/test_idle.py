import math

import numpy as np
import pytest

from miso_samplers import Optimizer, Real
from miso_samplers._acquisition import idle

BOX = dict.fromkeys("abcd", Real(0, 1))


def global_proposals(outcome):
    """Their values of b, each after the same 50 random trials."""
    found = []
    for seed in range(8):
        optimizer = Optimizer(BOX, seed=seed)
        for a, b, c, d in np.random.default_rng(0).random((50, 4)):
            value, constraints = outcome(math.sin(9 * a) + a, b)
            optimizer.tell({"a": a, "b": b, "c": c, "d": d}, value, constraints=constraints)
        point = optimizer.ask()
        assert point.step == "global"
        found.append(point["b"])
    return np.array(found)


def test_a_parameter_that_does_not_matter_is_drawn_anew(monkeypatch):
    monkeypatch.setattr(idle, "IDLE_LENGTH", 1.5)  # length scales grow apart only over many fits
    values = global_proposals(lambda wave, b: (wave, None))
    assert np.ptp(values[(values > 0.01) & (values < 0.99)]) > 0.3  # doubt alone favours the ends


@pytest.mark.parametrize(
    "outcome",
    [
        lambda wave, b: (wave + 2 * b, None),
        lambda wave, b: (None if b > 0.5 else wave, None),
        lambda wave, b: (wave, [b - 0.5]),
    ],
    ids=["trend", "crash", "limit"],
)
def test_one_that_matters_by_a_trend_a_crash_or_a_limit_is_not(outcome, monkeypatch):
    monkeypatch.setattr(idle, "idle_variables", lambda *_: np.arange(4) == 1)
    assert (global_proposals(outcome) < 0.5).all()
