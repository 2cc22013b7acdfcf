"""Replace several files all or nothing, as far as a file system allows. Whose they are is not asked here."""

from __future__ import annotations

import errno
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from cogenopt.errors import InputError, Problem

ANOTHER_FOLDER = "choose another folder"
_FIXES = {
    errno.EACCES: "close it if it is open in Excel or another program, or choose a folder you may write to",
    errno.ENOSPC: "free some space, or choose a folder on another disk",
    errno.EDQUOT: "free some space, or choose a folder on another disk",
}
_STAGING = re.compile(r"\.cogenopt-[0-9a-f]{12}")


class Change(NamedTuple):
    """Give the file at `path` this content, or delete it if that is None."""

    path: Path
    content: bytes | None
    permissions_from: Path | None = None
    """By default the file that is replaced."""


class _Staged(NamedTuple):
    """Where a change takes effect, and where its new and old content wait. Either may be absent."""

    target: Path
    new: Path
    old: Path


def followed(path: Path) -> Path:
    """The absolute path with every symbolic link followed. Unlike `Path.resolve`, it never raises."""
    return Path(os.path.realpath(path))


def check_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Raise `InputError` if these files could not be written. Leaves nothing behind."""
    with explained(folder):
        nearest = next((path for path in (folder, *folder.parents) if path.exists()), folder)
        if nearest.is_file():
            raise InputError(Problem(str(nearest), "is a file, not a folder", ANOTHER_FOLDER))
        tempfile.TemporaryFile(dir=nearest).close()
    for path in (folder / name for name in names):
        with explained(path):
            if path.exists() and not path.is_file():
                what = "is a folder, not a file" if path.is_dir() else "is not an ordinary file"
                raise InputError(Problem(str(path), what, f"move it, or {ANOTHER_FOLDER}"))
            if path.is_symlink():
                with suppress(FileNotFoundError):
                    path.stat()  # Fails if the links form a circle.
                tempfile.TemporaryFile(dir=followed(path).parent).close()
            if path.exists():
                # On Windows this fails while Excel has the file open.
                path.open("r+b").close()


@contextmanager
def exclusive(folder: Path, names: Iterable[str]) -> Iterator[None]:
    """Take turns with other writers in the folder, and in those that these files' links lead to.

    Makes the folder, and clears what killed writers have left.
    """
    with explained(folder):
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        followed(folder).mkdir(parents=True, exist_ok=True)
    for made in missing:
        _sync(made.parent)
    with ExitStack() as locks:
        # Always in the same order, so that two writers cannot wait for each other.
        for each in sorted({followed(folder), *(followed(folder / name).parent for name in names)}):
            with explained(each):
                locks.enter_context(_locked(each))
            _clear_leftovers(each)
        yield


def apply(changes: Sequence[Change]) -> None:
    """Make the changes in their order, following symbolic links. Call it within `exclusive`.

    Nothing is replaced until everything is on the disk, and a failure or Ctrl-C after that is rolled
    back. A reader finds each file whole at every moment. Raises `InputError`.
    """
    # Not mkdtemp: on Windows, files made in its private folder stay private when they are moved out.
    staging_name = _staging_name(os.getpid(), threading.get_ident())
    if any(os.path.lexists(followed(change.path).parent / staging_name) for change in changes):
        staging_name = _new_staging_name()  # What could not be cleared must not pass for this write's.
    staged = []
    try:
        for number, change in enumerate(changes):
            target = followed(change.path)
            staging = target.parent / staging_name
            staged.append(_Staged(target, staging / f"new-{number}", staging / f"old-{number}"))
            with explained(change.path):
                staging.mkdir(exist_ok=True)
                if change.content is not None:
                    _write(staged[-1].new, change.content, change.permissions_from or target)
                _keep(target, staged[-1].old)
        _swap(staged)
    finally:
        for staging in {each.new.parent for each in staged}:
            shutil.rmtree(staging, ignore_errors=True)


@lru_cache(maxsize=64)
def _staging_name(process: int, thread: int) -> str:
    """The same for each writer's every write, since Python 3.12 never frees a name that was in a `Path`."""
    return _new_staging_name()


def _new_staging_name() -> str:
    return f".cogenopt-{os.urandom(6).hex()}"


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn an `OSError` into an `InputError` about this path."""
    try:
        yield
    except OSError as error:
        fix = _FIXES.get(error.errno or 0, ANOTHER_FOLDER)
        raise InputError(Problem(str(path), f"cannot be written ({error.strerror or error})", fix)) from None


def _write(path: Path, content: bytes, permissions_from: Path) -> None:
    with path.open("wb") as file:
        if permissions_from.exists():
            _copy_permissions(permissions_from, path)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _copy_permissions(source: Path, target: Path) -> None:
    """Owner, group, mode and access lists, as far as this user and this file system may set them."""
    if sys.platform != "win32":
        status, unchanged = source.stat(), -1
        for owner, group in ((unchanged, status.st_gid), (status.st_uid, unchanged)):
            with suppress(OSError):
                os.chown(target, owner, group)
    with suppress(OSError):
        shutil.copystat(source, target)
        os.utime(target)


def _keep(path: Path, spare: Path) -> None:
    if path.exists():
        try:
            os.link(path, spare)
        except OSError:
            shutil.copy2(path, spare)


def _swap(staged: list[_Staged]) -> None:
    begun = []
    try:
        for each in staged:
            begun.append(each)
            with explained(each.target):
                _put(each.new, each.target)
    except BaseException:
        # Backwards, and no further than it works, so that the folder is always as some kill would leave it.
        with suppress(OSError):
            for each in reversed(begun):
                if not each.new.exists():
                    _put(each.old, each.target)
        raise


def _put(source: Path, target: Path) -> None:
    """Make `target` what `source` is, which may be absent."""
    if source.exists():
        source.replace(target)
    else:
        target.unlink(missing_ok=True)
    # After each file, so that their order holds through a power cut too.
    _sync(target.parent)


def _clear_leftovers(folder: Path) -> None:
    for path in folder.glob(".cogenopt-*"):
        with suppress(OSError):
            is_staging = _STAGING.fullmatch(path.name)
            if is_staging and all(file.name.startswith(("new-", "old-")) for file in path.iterdir()):
                shutil.rmtree(path)


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _sync(folder: Path) -> None:
    # Windows and some network file systems cannot sync a folder.
    with suppress(OSError), _opened(folder) as descriptor:
        os.fsync(descriptor)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The operating system lifts the lock of a process that was killed."""
    if sys.platform == "win32":
        from filelock import FileLock

        with FileLock(folder / ".cogenopt.lock"):
            yield
    else:
        import fcntl

        # Locking the folder itself leaves no file behind.
        with _opened(folder) as descriptor:
            with suppress(OSError):  # A file system without locks must still take results.
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
