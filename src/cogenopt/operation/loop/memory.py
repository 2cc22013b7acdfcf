"""Keeps a loop small between its plans."""

from __future__ import annotations

import ctypes
import gc
import sys
from collections.abc import Callable
from functools import cache


def release_memory() -> None:
    """Hand back what a plan has used. glibc would keep the most that any plan ever needed, in pieces."""
    # The command makes collections rare, and a plan's arrays may wait for one in a reference cycle.
    gc.collect()
    if trim := _malloc_trim():
        trim(0)


@cache
def _malloc_trim() -> Callable[[int], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
