"""Keeps a site description from reading files outside one folder."""

from __future__ import annotations

import os
from pathlib import Path

from cogenopt.inputs.findings import refusal
from cogenopt.inputs.series.store import Columns, FileStore


def is_within(path: Path, folder: Path) -> bool:
    """Whether `path` is in `folder` once `..` and symbolic links are followed. `folder` is resolved."""
    try:
        # The parent counts too, since its files are listed to suggest a name.
        return all(Path(os.path.realpath(each)).is_relative_to(folder) for each in (path, path.parent))
    except (OSError, ValueError):
        return False


class ConfinedFileStore(FileStore):
    def __init__(self, folder: Path, columns: Columns | None = None, *, within: Path | None) -> None:
        """With `within` None, any file may be read."""
        super().__init__(folder, columns)
        self.within = within

    def find(self, file: str) -> Path:
        if self.within is not None and not is_within(self._path(file), self.within):
            what = f"{file!r} is outside the folder that may be read"
            raise refusal(what, "copy the file next to the site file", "file")
        return super().find(file)
