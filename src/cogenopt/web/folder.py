"""The folder that the app was opened on. Every name that comes from a request goes through it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

import cogenopt
from cogenopt.storage.destination import create_files

RUNS = "cogenopt-runs"
SITE_SUFFIX = ".toml"
# So that the app opens quickly also on a home folder.
_MOST_LISTED, _MOST_DEPTH = 2000, 4
# Python would import these if the app were started in the folder.
_PROGRAM_SUFFIXES = (".py", ".pyc", ".pyw", ".pyd", ".pth", ".so", ".dll")


def refusal(place: str, what: str, fix: str = "") -> cogenopt.InputError:
    return cogenopt.InputError(cogenopt.Problem(place, what, fix))


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def path(self, name: str) -> Path:
        """The path of a name within the folder. Refuses hidden names, and links that lead out of it."""
        parts = PurePosixPath(name).parts
        is_plain = "\0" not in name and not any(part.startswith((".", "/")) or "\\" in part for part in parts)
        if not is_plain or not self._holds(path := self.root.joinpath(*parts)):
            raise refusal(name, "is outside the app's folder, or hidden", "copy the file into the folder")
        return path

    def file(self, name: str) -> Path:
        if not os.path.isfile(path := self.path(name)):  # noqa: PTH113 (never raises)
            raise refusal(name or "File", "is not a file in the app's folder", "choose one from the list")
        return path

    def site(self, name: str, *, may_be_gone: bool = False) -> Path:
        """Refuses also the copy that is kept with a run, which has to stay as it was."""
        if not name.lower().endswith(SITE_SUFFIX) or PurePosixPath(name.lower()).is_relative_to(RUNS):
            raise refusal(name or "Site", "is not a site file", "choose one from the list of sites")
        return self.path(name) if may_be_gone else self.file(name)

    def name_of(self, path: Path) -> str:
        plain = Path(os.path.normpath(path))
        # A site file may reach the folder through a link to it.
        return (
            (plain if plain.is_relative_to(self.root) else path.resolve()).relative_to(self.root).as_posix()
        )

    def sites(self) -> list[str]:
        return [name for name in self._files() if name.lower().endswith(SITE_SUFFIX)]

    def data_files(self) -> list[str]:
        return [name for name in self._files() if not name.lower().endswith(SITE_SUFFIX)]

    def free_name(self, wish: str, suffix: str = "") -> str:
        """A name for a new file or folder, made of the letters and digits of `wish`."""
        stem = re.sub(r"[\W_]+", "-", wish.lower()).strip("-")[:50] or "site"
        name, number = stem + suffix, 1
        while os.path.lexists(self.root / name):
            number += 1
            name = f"{stem}-{number}{suffix}"
        return name

    def add(self, directory: Path, files: Mapping[str, bytes]) -> None:
        """Keep uploaded files, all or none. One that is there already, byte for byte, is passed over."""
        new, most = {}, cogenopt.Inspection.MAX_FILE_BYTES
        for name, content in files.items():
            if re.search(r"[/\\:]|^\.", name) or not name.isprintable() or name == RUNS:
                raise refusal(name, "cannot be the name of a file here", "rename it")
            if name.lower().endswith(_PROGRAM_SUFFIXES):
                raise refusal(name, "is a program", "add price, meter or site files")
            if len(content) > most:
                fix = "export only the columns and the period that you need"
                raise refusal(name, f"is larger than the limit of {most / 1e6:g} MB", fix)
            path = self.path(self.name_of(directory / name))
            if not (path.is_file() and path.read_bytes() == content):
                new[name] = content
        if new:
            create_files(directory, new, fix="rename yours; the one that is there has been kept")

    def _holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.root)

    def _files(self) -> Iterator[str]:
        count = 0
        for place, folders, files in os.walk(self.root):
            is_deep = len(Path(place).relative_to(self.root).parts) >= _MOST_DEPTH
            folders[:] = sorted(each for each in folders if not (is_deep or each == RUNS or each[0] == "."))
            for path in (
                Path(place, name) for name in sorted(files) if name[0] != "." and name.isprintable()
            ):
                if self._holds(path) and path.is_file():
                    yield self.name_of(path)
            if (count := count + len(files) + 1) > _MOST_LISTED:
                return
