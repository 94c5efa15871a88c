"""Warnings from code that a host calls for every trial or every report."""

from __future__ import annotations

import warnings


class WarnOnce:
    """Gives the first warning on each topic."""

    def __init__(self) -> None:
        self._topics: set[str] = set()

    def __call__(self, topic: str, message: str) -> None:
        if topic not in self._topics:
            self._topics.add(topic)
            warnings.warn(message, stacklevel=3)
