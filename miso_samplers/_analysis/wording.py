"""Numbers, names and settings as the summary of a recommendation shows them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

LINE_WIDTH = 100
SETTINGS_LINES = 2
LONGEST_VALUE = 40  # a prompt may be pages long


def rounded(value: float, noise: float) -> str:
    """To the second digit of the noise."""
    if 0 < noise < math.inf and abs(value) < 1e300:
        value = round(float(value), 1 - math.floor(math.log10(noise)))
    return f"{value + 0.0:.5g}"  # with no minus before a zero


def shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else shortened(repr(value))


def shortened(text: str) -> str:
    text = " ".join(text.splitlines())
    return text if len(text) <= LONGEST_VALUE else text[: LONGEST_VALUE - 3] + "..."


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def numbered(number: int, trial_id: str | None) -> str:
    return str(number) if trial_id is None else f"{number} ({trial_id})"


def recommended(trial: str) -> str:
    return f"Recommended: trial {trial}."


def expected(score: float, deviation: float, where: str = "in new runs") -> str:
    return f"Expected score {where}: {rounded(score, deviation)} ± {deviation:.2g}."


def settings(params: Mapping[str, Any]) -> list[str]:
    """As many as fit into SETTINGS_LINES."""
    lines: list[str] = []
    for count, (name, value) in enumerate(params.items()):
        text = f"{name} = {shown(value)}"
        if lines and len(lines[-1]) + len(text) < LINE_WIDTH:
            lines[-1] += f", {text}"
        elif len(lines) < SETTINGS_LINES:
            lines.append(f"  {text}")
        else:
            lines[-1] += f", and {len(params) - count} more in params"
            break
    return lines
