"""Compile the kernels with Numba, once for each version of their source.

The cache is a convenience: one that is damaged is rebuilt, and one that cannot be used is passed over.
"""

import gc
import hashlib
import importlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from cogenopt.errors import CancelledError

Function = TypeVar("Function", bound=Callable[..., Any])

ZERO = cast(int, np.int64(0))
"""For a count that is passed to a kernel. Numba would compile that kernel once more for a literal 0."""


def _known(**options: bool) -> dict[str, bool]:
    """Those of these options that this Numba has. They are undocumented, and all only save time."""
    try:
        offered = importlib.import_module("numba.core.cpu").CPUTargetOptions
    except (ImportError, AttributeError):
        return {}
    return {name: value for name, value in options.items() if hasattr(offered, name)}


# Kernels never allocate: callers lend them buffers. That lets Numba drop reference counting (`_nrt`),
# which would otherwise cost more than the arithmetic.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", **_known(_nrt=False, no_cfunc_wrapper=True)}
_INNER = _OPTIONS | _known(no_cpython_wrapper=True)


def kernel(function: Function) -> Function:
    """A function that only other kernels may call. Leaving out the way in from Python saves compiling it."""
    return cast(Function, numba.njit(**_INNER)(function))


def inlined(function: Function) -> Function:
    """A kernel so small and so often called that the call itself would show."""
    return cast(Function, numba.njit(**_INNER, **_known(forceinline=True))(function))


def pasted(function: Function) -> Function:
    """A kernel with a single caller, compiled as part of it.

    Numba optimises each kernel again with every caller, so this spares a pass over all that it calls.
    """
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is compiled at its first call, and cached with all that it calls.

    Numba keeps the cache beside the source or, where that is read-only, in the user's cache folder.
    """
    # Numba checks only the entry's own file for changes, but names its cache after the function.
    folders = {Path(__file__).parent, Path(inspect.getfile(function)).parent}
    sources = b"".join(sorted(map(_kernel_sources, folders))) + repr(_INNER).encode()
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:10]}"
    return cast(Function, update_wrapper(_Entry(function), function))


@cache
def _kernel_sources(folder: Path) -> bytes:
    """Of the modules that hold kernels, or the records and constants that are compiled into them."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return b"".join(text for text in sources if b"compiling import" in text or b"def record(" in text)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Numba makes millions of objects, and looking through them for garbage takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Entry:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            with _collector_paused():
                self._compiled = self._load(tuple(map(numba.typeof, arguments)))
        return self._compiled(*arguments)

    def _load(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        compiled = self._from_cache(signature) or self._from_cache(signature)
        return compiled or cast(Callable[..., Any], numba.njit(nogil=True, **_OPTIONS)(self._function))

    def _from_cache(self, signature: tuple[Any, ...]) -> Callable[..., Any] | None:
        """The kernel, read from the cache or compiled into it. None after clearing one that is damaged."""
        try:
            compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(self._function)
        except RuntimeError:  # No folder can be written.
            return None
        files = _CacheFiles(Path(compiled.stats.cache_path), self._function.__qualname__)
        if files.are_damaged():
            files.remove()
            return None
        try:
            compiled.compile(signature)
        except CancelledError:
            raise
        except Exception:  # Unpickling a damaged file can raise anything. A true fault is raised again later.
            files.remove()
            if not compiled.signatures:
                return None
            # Only saving failed, so stop trying.
            compiled.disable_compile()
        else:
            files.seal()
        return cast(Callable[..., Any], compiled)


class _CacheFiles:
    """Numba's files for one entry, with a checksum: it would run machine code that has been altered."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._pattern, self._seal = folder, f"*{name}-*.nb[ci]", folder / f"{name}.sha256"

    def _checksum(self) -> bytes:
        contents = (path.read_bytes() for path in sorted(self._folder.glob(self._pattern)))
        return hashlib.sha256(b"".join(contents)).hexdigest().encode()

    def are_damaged(self) -> bool:
        try:
            return self._seal.exists() and self._seal.read_bytes() != self._checksum()
        except OSError:
            return True

    def seal(self) -> None:
        with suppress(OSError):
            if not self._seal.exists() or self.are_damaged():
                self._seal.write_bytes(self._checksum())

    def remove(self) -> None:
        """The checksum goes last, so that it still warns of files that cannot be removed."""
        with suppress(OSError):
            for path in (*self._folder.glob(self._pattern), self._seal):
                path.unlink(missing_ok=True)
