"""The columns that a description has read, kept so that a variant of it needs no file."""

from __future__ import annotations

import os
from datetime import tzinfo
from pathlib import Path

from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.inputs.datafiles.reader import Selection, SeriesReader
from cogenopt.inputs.findings import nearest, refusal

Columns = dict[tuple[str, Selection, tzinfo], RawSeries]


class FileStore:
    def __init__(self, folder: Path, columns: Columns | None = None) -> None:
        self.folder = folder
        self.columns: Columns = dict(columns or {})
        self.downloads: list[str] = []
        """The files that `fetch` would make."""
        self._reader = SeriesReader()

    def read(self, file: str, selection: Selection, zone: tzinfo) -> RawSeries:
        if (key := (file, selection, zone)) not in self.columns:
            self.columns[key] = self._reader.read(self.find(file), selection, zone, defer_faults=True)
        return self.columns[key]

    def paths(self, site_file: str) -> tuple[str, ...]:
        """The absolute paths of the files that were read, and of the site file if there is one."""
        files = [self._path(file) for file, *_ in self.columns]
        if site_file:
            files.append(self.folder / Path(site_file).name)
        return tuple(dict.fromkeys(map(str, files)))

    def _path(self, file: str) -> Path:
        return self.folder / os.path.expanduser(file.replace("\\", "/"))  # noqa: PTH111 (never raises)

    def find(self, file: str) -> Path:
        if not file.isprintable():
            raise refusal(f"{file!r} is not a path", "write / between folders, not \\", "file")
        path = self._path(file)
        try:
            if path.is_file():
                return path
            names = [other.name for other in path.parent.iterdir() if other.is_file()]
        except OSError:
            names = []
        guess = nearest(path.name, names)
        fix = f"did you mean {guess}?" if guess else "paths are relative to the folder of the site file"
        if path in map(self._path, self.downloads):
            fix = "download it with `cogenopt fetch`"
        raise refusal(f"there is no file {path}", fix, "file")
