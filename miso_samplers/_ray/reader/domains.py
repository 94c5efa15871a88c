"""Tune's numeric domains as the engine's variables."""

from __future__ import annotations

import math

from ray.tune.search import sample

from miso_samplers._space.axes import NORMAL_HALF_WIDTH
from miso_samplers._space.variables import Integer, Normal, Real, as_written


def to_variable(domain: sample.Domain) -> Real | Integer:
    sampler = domain.get_sampler()  # type: ignore[no-untyped-call]
    q = None
    if isinstance(sampler, sample.Quantized):
        q = sampler.q
        sampler = sampler.sampler
    known = isinstance(sampler, sample.Uniform | sample.LogUniform | sample.Normal)
    if not known or not isinstance(domain, sample.Float | sample.Integer):
        raise TypeError(
            f"{type(domain).__name__} with a {type(sampler).__name__} sampler is not one of Tune's "
            "own domains; wrap it in tune.sample_from to have it drawn at random"
        )
    if q is not None and not q > 0:
        raise ValueError(f"q must be positive, got {q}")
    log = isinstance(sampler, sample.LogUniform)
    if isinstance(domain, sample.Integer):
        return integer_variable(domain.lower, domain.upper, q or 1, log)
    kind = Real
    low = domain.lower
    high = domain.upper
    if isinstance(sampler, sample.Normal):
        reach = NORMAL_HALF_WIDTH * sampler.sd
        kind = Normal
        low = sampler.mean - reach
        high = sampler.mean + reach
    if q is not None:  # the grid is the multiples of q
        low, high = (float(round(bound / q) * as_written(q)) for bound in (low, high))
    return kind(low, high, log=log, step=q)


def integer_variable(lower: float, upper: float, q: float, log: bool) -> Integer:
    """Tune includes the upper bound only if q is more than 1."""
    bounds = Real(lower, upper)
    first = math.ceil(as_written(bounds.low) / as_written(q))
    last = math.floor(as_written(bounds.high) / as_written(q)) - (q == 1)
    if first > last:
        raise ValueError(f"no value lies between lower={lower} and upper={upper} with q={q}")
    return Integer(first * q, last * q, log=log, step=q)  # type: ignore[arg-type]
