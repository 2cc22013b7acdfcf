"""A file that only grows, a line at a time, where rewriting it for each line would take too long."""

from __future__ import annotations

import os
from pathlib import Path

from cogenopt.errors import InputError, Problem
from cogenopt.storage.atomic import ANOTHER_FOLDER, Change, apply, check_writable, exclusive, explained


class Journal:
    """Opens or makes the file. It is cogenopt's if its first line has the `beginning` that all lines have.

    Raises `InputError` for any other file.
    """

    def __init__(self, path: Path, beginning: bytes) -> None:
        self.path = path
        check_writable(path.parent, [path.name])
        with exclusive(path.parent, [path.name]), explained(path):
            if not path.exists():
                apply([Change(path, b"")])
            self.lines = [line for line in path.read_bytes().splitlines() if line]
        # A power cut may have torn the line, or left zeros in its place.
        if self.lines and not beginning.startswith(self.lines[0][: len(beginning)].rstrip(b"\0")):
            what = "was not written by cogenopt and would be changed"
            raise InputError(Problem(str(path), what, f"move it, or {ANOTHER_FOLDER}"))

    def append(self, line: bytes) -> None:
        with explained(self.path), self.path.open("ab") as file:
            # The line break comes first, so a torn line spoils no other.
            file.write(b"\n" + line)
            file.flush()
            os.fsync(file.fileno())
