"""Holds BLAS to one thread while models are fitted."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

# The BLAS thread count is global, so overlapping proposals would restore each other's setting.
_blas_lock = threading.RLock()


def _renew_lock() -> None:
    global _blas_lock
    _blas_lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # a child must not inherit a lock that is held
    os.register_at_fork(after_in_child=_renew_lock)


@cache
def blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """It is fastest for matrices this small, and leaves the cores to the user's training."""
    with _blas_lock, blas().limit(limits=1), np.errstate(under="ignore"):
        yield
