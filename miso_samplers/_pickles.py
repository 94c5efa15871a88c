"""Where the pickles of earlier releases look for the public classes."""

from __future__ import annotations

import sys
from importlib import import_module

MOVED_MODULES = {
    "_explain": "_history.snapshot",
    "_inspect": "_history",
    "_inspect.snapshot": "_history.snapshot",
    "_optimizer": "_ask_tell.optimizer",
    "_recommend": "_analysis.recommendation",
    "_scipy_arguments": "_ask_tell.scipy_arguments",
    "_trials": "_warm_start",
    "_trials.sources": "_warm_start.sources",
    "_variables": "_space.variables",
}


def register_moved_modules() -> None:
    """`pickle` imports the package first, and then finds a module under its old name."""
    for old, new in MOVED_MODULES.items():
        sys.modules[f"{__package__}.{old}"] = import_module(f"{__package__}.{new}")
