"""The summary's sentences on the compute: what the pruner saved, and what later trials bought."""

from __future__ import annotations

import math

import numpy as np

from miso_samplers._analysis.examples import paired_error
from miso_samplers._analysis.model import FEWEST_TRIALS
from miso_samplers._analysis.pick import Pick, best_measured
from miso_samplers._analysis.results import Results
from miso_samplers._analysis.wording import rounded
from miso_samplers._pruning.clock import Clock
from miso_samplers._space.arrays import Mask


def on_stops(results: Results) -> list[str]:
    """A stopped trial would have run as long as the complete ones do on average."""
    records = results.snapshot.records
    stopped = [record for record in records if record.state == "pruned" and record.reports]
    complete = [record for record in records if record.state == "complete" and record.curve.size]
    if not stopped or results.reported_metric is None:
        return []
    clock = Clock.of(complete, results.reported_metric)
    lengths, spent = (
        np.array([max(clock.now(record), 0) for record in each]) for each in (complete, stopped)
    )
    saved = np.maximum(lengths.mean() - spent, 0).sum()
    share = saved / (saved + spent.sum() + lengths.sum())
    count = sum(record.state != "running" for record in records)
    were_stopped = (
        f"{len(stopped)} of {count} trials {'was' if len(stopped) == 1 else 'were'} stopped"
    )
    return [f"{were_stopped}, which saved about {share:.0%} of the steps."]


def on_later_trials(results: Results, objective: int, qualified: Mask, pick: Pick) -> list[str]:
    """By the best measured score before the later half of the trials, and after it."""
    snapshot = results.snapshot
    finished = [record.number for record in snapshot.records if record.state != "running"]
    later = finished[(len(finished) + 1) // 2 :]
    if len(finished) < FEWEST_TRIALS or not qualified[: later[0]].any():
        return []
    earlier = qualified & (np.arange(len(qualified)) < later[0])
    before, after = (best_measured(results, objective, among) for among in (earlier, qualified))
    scores = results.values[[before, after], objective].tolist()
    if not all(map(math.isfinite, scores)):
        return []
    gain = scores[0] - scores[1]
    records = snapshot.records
    noise = paired_error(records[before], records[after]) if pick.is_by_example else math.nan
    noise = pick.score.deviation if math.isnan(noise) else noise
    outcome = f"gained {rounded(gain, min(noise, gain))}" if gain else "gained nothing"
    outcome += ", less than the noise" * (0 < gain < noise)
    seconds = [
        sum(snapshot.seconds.get(number, 0) for number in each) for each in (later, finished)
    ]
    cost = f"took {seconds[0] / seconds[1]:.0%} of the time and " if seconds[1] else ""
    return [f"The last {len(later)} trials {cost}{outcome}."]
