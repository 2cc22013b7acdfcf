"""Write files without losing any.

| A file that is in the way | What happens |
|---|---|
| An input of the run | The write is refused |
| Written by cogenopt for the same kind of output, and unchanged | It is replaced |
| The same, but changed since | It is kept under another name, with a warning |
| Any other | The write is refused |
"""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cogenopt.errors import InputError, Problem
from cogenopt.model.notes import Note
from cogenopt.storage.atomic import (
    ANOTHER_FOLDER,
    Change,
    apply,
    check_writable,
    exclusive,
    explained,
    followed,
)
from cogenopt.storage.record import RECORD, Entry, checksum, is_plain_name, read_record, record_bytes


@dataclass(frozen=True)
class Destination:
    """A folder, for the files of one kind of output. Its methods raise `InputError`."""

    folder: Path
    kind: str
    """Such as "plan" or "download". It is stored, and one kind never replaces the files of another."""
    inputs: Collection[str | Path] = ()
    """Files that must stay as they are, by whatever path or link they are reached."""
    recognise: Callable[[Path], Mapping[str, bool]] = lambda folder: {}
    """Finds files of this kind that the folder's record lacks, and says of each whether it is unchanged."""
    set_aside: Collection[str] = ()
    """Names under which even a file that cogenopt did not write is set aside rather than refused."""

    def check(self, names: Iterable[str]) -> None:
        """Refuse now, before any long work, what `write` would refuse. Changes nothing."""
        names = list(names)
        _check_names(self.folder, names)
        check_writable(self.folder, names)
        # Before the record is read, since another writer records its files before it puts them there.
        present = [name for name in names if (self.folder / name).exists()]
        own, problems = self._own(names), []
        for name in names:
            path = self.folder / name
            if source := self._input_at(path):
                alias = "" if source.name == name else f" (as {source})"
                what = f"is an input of this run{alias} and would be replaced"
                problems.append(Problem(str(path), what, f"give it another name, or {ANOTHER_FOLDER}"))
            elif name in present and name not in own and name not in self.set_aside:
                what = f"is not part of an earlier {self.kind} and would be lost"
                problems.append(Problem(str(path), what, f"move it, or {ANOTHER_FOLDER}"))
        if problems:
            raise InputError(problems)

    def write(self, files: Mapping[str, bytes], *, drop_others: bool = False) -> list[Note]:
        """Put the files into the folder in their order, all or none, and return warnings for the user.

        With `drop_others` they are the whole output: other files of this kind are deleted if unchanged.
        """
        self.check(files)
        others = [name for name in self._own() if name not in files] if drop_others else []
        with exclusive(self.folder, [*files, *others]):
            self.check(files)  # Another writer may have had its turn first.
            own = self._own(None if drop_others else files)
            copies, notes = self._copies_aside([name for name in files if not own.get(name)])
            dropped = []
            for name in (name for name in own if name not in files):
                if own[name] and not self._input_at(self.folder / name):
                    dropped.append(name)
                else:
                    reason = "is an input" if own[name] else "has been edited"
                    text = f"is from an earlier run and no part of this {self.kind}"
                    notes.append(
                        Note("warning", f"{self.folder / name} {text}. It was kept because it {reason}.")
                    )
            before, after = self._records(files, dropped, own)
            deletions = [Change(self.folder / name, None) for name in dropped]
            writes = [Change(self.folder / name, content) for name, content in files.items()]
            apply([*copies, before, *deletions, *writes, after])
        return notes

    def is_whole(self, names: Collection[str]) -> bool:
        """Whether all these files are there as a finished write left them. Clears what killed ones left."""
        if not all((self.folder / name).is_file() for name in names):
            return False
        with exclusive(self.folder, names):
            record, own = read_record(self.folder), self._own(names)
        return all(own.get(name) and (name not in record or record[name].finished) for name in names)

    def _own(self, among: Collection[str] | None = None) -> dict[str, bool]:
        """The files of this kind that are in the folder, and whether each is unchanged."""
        record = read_record(self.folder)

        def counts(name: str) -> bool:
            return (among is None or name in among) and (self.folder / name).is_file()

        with explained(self.folder):
            found = self.recognise(self.folder)
            own = {name: found[name] for name in found if is_plain_name(name) and name not in record}
            for name, entry in record.items():
                if entry.kind == self.kind and counts(name):
                    own[name] = checksum(self._read(name)) in entry.sha256
            return {name: unchanged for name, unchanged in own.items() if counts(name)}

    def _input_at(self, path: Path) -> Path | None:
        return next((source for source in map(Path, self.inputs) if same_file(source, path)), None)

    def _read(self, name: str) -> bytes:
        with explained(self.folder / name):
            return (self.folder / name).read_bytes()

    def _copies_aside(self, names: list[str]) -> tuple[list[Change], list[Note]]:
        copies, notes = [], []
        for path in (self.folder / name for name in names if (self.folder / name).exists()):
            content = self._read(path.name)
            for number in itertools.count(1):
                copy = path.with_stem(f"{path.stem}.kept-{number}")
                if not os.path.lexists(copy):
                    copies.append(Change(copy, content, permissions_from=path))
                    break
                # A run that was killed may have made the copy already.
                if not copy.is_symlink() and copy.is_file() and self._read(copy.name) == content:
                    break
            text = f"{path} was edited, or cogenopt cannot tell that it wrote it. It is kept as {copy.name}."
            notes.append(Note("warning", text))
        return copies, notes

    def _records(
        self, files: Mapping[str, bytes], dropped: list[str], own: Mapping[str, bool]
    ) -> tuple[Change, Change]:
        """The record while the files are being replaced, and afterwards."""
        touched = [*dropped, *files]
        others = {
            name: entry
            for name, entry in read_record(self.folder).items()
            if name not in touched and (self.folder / name).exists()
        }
        new = {name: [checksum(content)] for name, content in files.items()}
        old = {name: [checksum(self._read(name))] for name in touched if own.get(name)}
        during = {
            name: Entry(self.kind, old.get(name, []) + new.get(name, []), finished=False) for name in touched
        }
        after = {name: Entry(self.kind, new[name], finished=True) for name in files}
        path = self.folder / RECORD
        return Change(path, record_bytes(others | during)), Change(path, record_bytes(others | after))


def create_files(folder: Path, files: Mapping[str, bytes], fix: str) -> None:
    """Write new files that are the user's from then on. Refuses, with this `fix`, to replace any."""
    _check_names(folder, list(files))
    check_writable(folder)
    with exclusive(folder, ()), explained(folder):
        taken = [folder / name for name in files if os.path.lexists(folder / name)]
        # Some of the files, exactly as they would be written, are what a killed run leaves.
        is_unfinished = len(taken) < len(files) and all(
            path.is_file() and path.read_bytes() == files[path.name] for path in taken
        )
        if taken and not is_unfinished:
            raise InputError(Problem(str(path), "exists already", fix) for path in taken)
        apply([Change(folder / name, files[name]) for name in files if folder / name not in taken])


def save_edit(path: Path, content: bytes, *, opened: bytes) -> None:
    """Save the user's own edit of their file, unless it no longer holds what it held when `opened`."""
    check_writable(path.parent, [path.name])
    with exclusive(path.parent, [path.name]), explained(path):
        if path.exists() and path.read_bytes() not in (opened, content):
            fix = "open it again, or save under another name"
            raise InputError(Problem(str(path), "has been changed since it was opened", fix))
        apply([Change(path, content)])


def warn(notes: Iterable[Note]) -> None:
    """Pass a write's warnings on to the program that called a public function."""
    for note in notes:
        warnings.warn(note.text, stacklevel=3)


def same_file(one: Path, other: Path) -> bool:
    """Whether two paths lead to one file, through symbolic or hard links or a difference in case."""
    with suppress(OSError):
        return one.samefile(other)
    return followed(one) == followed(other)


def _check_names(folder: Path, names: list[str]) -> None:
    by_target: dict[Path, str] = {}
    for name in names:
        if not is_plain_name(name):
            raise InputError(Problem(str(folder), f"{name!r} cannot be a file's name", "choose another"))
        if (first := by_target.setdefault(followed(folder / name), name)) != name:
            raise InputError(Problem(str(folder / name), f"is the same file as {first}", "remove the link"))
