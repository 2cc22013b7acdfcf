"""Compile the kernels with Numba, once for each version of their source."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate: callers lend them buffers. That lets Numba drop reference counting (`_nrt`),
# which would otherwise cost more than the arithmetic.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_VERSION = hashlib.sha256(_SOURCES).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """A function that other kernels call."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A kernel so small and so often called that the call itself would show."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """A kernel that Python calls, cached on disk with all that it calls.

    Numba keeps the cache beside the source or, where that is read-only, in the user's cache folder.
    """
    # Numba checks only the entry's own file for changes, but names its cache after the function.
    function.__qualname__ += f"_{_VERSION}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder can be written, so every process has to compile.
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
