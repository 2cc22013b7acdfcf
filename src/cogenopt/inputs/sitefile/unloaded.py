"""A site description before its data are read: they may not exist yet, or may end at different times."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.findings import FaultsError, Key
from cogenopt.inputs.series.store import Columns
from cogenopt.inputs.sitefile.confinement import ConfinedFileStore, is_within
from cogenopt.inputs.sitefile.document import Document, plain_copy, read_document
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.site import DEFAULT_CURRENCY, SiteTable
from cogenopt.inputs.sitefile.schema.table import validated
from cogenopt.inputs.sitefile.site_source import SiteSource, zone_of

SiteFileOrMapping: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
_WITHOUT_DATA = ("format", "name", "timezone", "horizon", "download", "run", "mqtt")


@dataclass(frozen=True, eq=False)
class UnloadedSite:
    description: dict[str, Any]
    document: Document
    folder: Path
    within: Path | None = None

    @classmethod
    def of(cls, site: SiteFileOrMapping, within: str | os.PathLike[str] | None = None) -> Self:
        """The arguments are those of `load_site` or `build_site`. Raises `InputError`."""
        limit = None if within is None else Path(os.path.realpath(within))
        if isinstance(site, Mapping):
            return cls(plain_copy(site, Document()), Document(), Path.cwd(), limit)
        if not isinstance(site, str | os.PathLike):
            what = f"is a {type(site).__name__}, not a site file"
            raise InputError(Problem("site", what, "pass its path, or a mapping as for build_site"))
        if limit is not None and not is_within(Path(site), limit):
            raise InputError(Problem(str(site), "is outside the folder that may be read", "copy it there"))
        return cls(*read_document(Path(site)), Path(site).absolute().parent, limit)

    @cached_property
    def settings(self) -> SiteTable:
        """The site with only the tables that need no data. Raises `InputError`."""
        given = {key: self.description[key] for key in _WITHOUT_DATA if key in self.description}
        try:
            return validated(SiteTable, given, Context(zone_of(given), DEFAULT_CURRENCY, self._files()))
        except FaultsError as error:
            raise InputError(self.document.problems(list(error.faults))) from None

    def path(self, file: str, key: Key = ()) -> Path:
        """Where a file that the description names at `key` is, or is to be. Raises `InputError`."""
        path = self.folder / os.path.expanduser(file.replace("\\", "/"))  # noqa: PTH111 (never raises)
        if self.within is not None and not is_within(path, self.within):
            what = "is outside the folder that may be written"
            raise InputError(Problem(self.document.place(key), what, "name a file inside it", key))
        return path

    def source(self, step: pd.Timedelta | None = None, columns: Columns | None = None) -> SiteSource:
        """The site with its data, which need not share any time. `columns` are not read again."""
        return SiteSource.of(self.description, self.document, self._files(columns), step, open_ended=True)

    def without_temperature(self) -> Self:
        forecast = {key: value for key, value in self.description["forecast"].items() if key != "temperature"}
        return replace(self, description=self.description | {"forecast": forecast})

    def own_data_start_ns(self) -> int | None:
        """From when all the data that are not downloaded are there, as far as they can be read."""
        files = self._files()
        with suppress(InputError):
            SiteSource.of(self.description, self.document, files, None, open_ended=True)
        downloaded = {self.path(table.file) for table in self.settings.download.values()}
        unconfined = replace(self, within=None)
        starts_ns = [
            int(raw.starts_ns[0])
            for (file, *_), raw in files.columns.items()
            if unconfined.path(file) not in downloaded
        ]
        return max(starts_ns, default=None)

    def _files(self, columns: Columns | None = None) -> ConfinedFileStore:
        return ConfinedFileStore(self.folder, columns, within=self.within)
