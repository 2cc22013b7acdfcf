"""Write several files all or nothing, as far as a file system allows."""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from cogenopt.errors import InputError, Problem

_FIXES = {
    errno.EACCES: "close it if it is open in Excel or another program, or choose a folder you may write to",
    errno.ENOSPC: "free some space, or choose a folder on another disk",
    errno.EDQUOT: "free some space, or choose a folder on another disk",
}
_ANOTHER_FOLDER = "choose another folder"


def write_files(directory: Path, files: Mapping[str, bytes], remove: Iterable[str] = ()) -> None:
    """Put `files` into `directory`, in their order, and delete the files named in `remove`.

    Nothing is replaced until everything is on the disk, and a failure or Ctrl-C after that is rolled
    back. A reader finds each file whole at every moment. Raises `InputError`.
    """
    names = [*remove, *files]
    check_writable(directory, names)
    with _explained(directory):
        directory.mkdir(parents=True, exist_ok=True)
    with _staging(directory) as staging:
        for name, content in files.items():
            with _explained(directory / name), (staging / f"new-{name}").open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for name in names:
            with _explained(directory / name):
                _keep(directory / name, staging / f"old-{name}")
        _swap(directory, staging, names)


def check_writable(directory: Path, names: Iterable[str] = ()) -> None:
    """Raise `InputError` if these files could not be written. Leaves nothing behind."""
    with _explained(directory):
        nearest = next((path for path in (directory, *directory.parents) if path.exists()), directory)
        if nearest.is_file():
            raise InputError(Problem(str(nearest), "is a file, not a folder", _ANOTHER_FOLDER))
    with _staging(nearest):
        pass
    for path in (directory / name for name in names):
        with _explained(path):
            if path.is_dir():
                raise InputError(
                    Problem(str(path), "is a folder, not a file", f"move it, or {_ANOTHER_FOLDER}")
                )
            if path.exists():
                # On Windows this fails while Excel has the file open.
                path.open("r+b").close()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = _FIXES.get(error.errno or 0, _ANOTHER_FOLDER)
        raise InputError(Problem(str(path), f"cannot be written ({error.strerror or error})", fix)) from None


@contextmanager
def _staging(directory: Path) -> Iterator[Path]:
    # Not mkdtemp: on Windows, files made in its private folder stay private when they are moved out.
    staging = directory / f".cogenopt-{os.urandom(6).hex()}"
    try:
        with _explained(directory):
            staging.mkdir()
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _keep(path: Path, spare: Path) -> None:
    if path.exists():
        try:
            os.link(path, spare)
        except OSError:
            shutil.copy2(path, spare)


def _swap(directory: Path, staging: Path, names: list[str]) -> None:
    begun = []
    try:
        for name in names:
            begun.append(name)
            with _explained(directory / name):
                _put(staging / f"new-{name}", directory / name)
    except BaseException:
        for name in begun:
            with suppress(OSError):
                _put(staging / f"old-{name}", directory / name)
        raise


def _put(source: Path, target: Path) -> None:
    """Make `target` what `source` is, which may be absent."""
    if source.exists():
        source.replace(target)
    else:
        target.unlink(missing_ok=True)
