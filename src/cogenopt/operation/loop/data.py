"""The site and its data as the loop keeps them: downloaded when due, and read again when they change."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cogenopt.errors import InputError
from cogenopt.forecasting.learner import MEMORY_DAYS
from cogenopt.forecasting.outlook import LONGEST_HISTORY_NS
from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.inputs.datafiles.selection import Selection
from cogenopt.inputs.series.store import Columns
from cogenopt.inputs.sitefile.site_source import SiteSource
from cogenopt.inputs.sitefile.unloaded import UnloadedSite
from cogenopt.model.notes import Progress
from cogenopt.operation.downloads.client import Client
from cogenopt.operation.downloads.fetching import downloads_of
from cogenopt.operation.downloads.open_meteo import OpenMeteo
from cogenopt.operation.downloads.updating import Download
from cogenopt.operation.growing_file import GrowingFile
from cogenopt.operation.loop.health import Health
from cogenopt.storage.atomic import followed

# Enough for the price forecast. Only the weather has to cover all the history of demand.
_HISTORY = pd.Timedelta(weeks=8)
# An older gap is asked for once a day only, and is no reason to call the loop degraded.
_RECENT = pd.Timedelta(days=2)
_OLDER_GAPS_EVERY = pd.Timedelta(days=1)
# Weather models are run hourly at best. A little less, so that an hourly plan never just misses it.
_FORECASTS_EVERY = pd.Timedelta(minutes=50)

Signature = tuple[int, int] | None


class SiteData:
    def __init__(
        self, site_file: Path, site: UnloadedSite, demand_file: Path, client: Client, health: Health
    ) -> None:
        """Raises `InputError` if a download could never work."""
        self.site_file, self.client, self.health = site_file, client, health
        self.downloads = downloads_of(site)
        self.source: SiteSource | None = None
        """The latest that could be read."""
        self._own_start_ns = site.own_data_start_ns() if self.downloads else None
        self._growing = {followed(path) for path in (demand_file, *(each.path for each in self.downloads))}
        self._signatures: dict[str, Signature] = {}
        self._filled: dict[str, pd.Timestamp] = {}
        self._refreshed: dict[str, pd.Timestamp] = {}

    def is_for_want_of_downloads(self, error: InputError) -> bool:
        """Whether all that is wrong with the site is that files are yet to be downloaded."""
        lacking = [download.path.name for download in self.downloads if not download.path.exists()]
        return all(
            problem.key[-1:] == ("file",) and any(name in problem.what for name in lacking)
            for problem in error.problems
        )

    def fetch(self, progress: Progress) -> None:
        for download in self.downloads:
            try:
                problem = self._fetched(download, progress)
            except InputError as error:
                problem = str(error)
            self.health.report(f"download.{download.name}", problem)

    def _fetched(self, download: Download, progress: Progress) -> str:
        """What went wrong, if anything."""
        name, now = download.name, self.client.clock.now()
        is_weather = isinstance(download.service, OpenMeteo)
        if is_weather and _is_within(self._refreshed.get(name), now, _FORECASTS_EVERY):
            return ""
        outcome = download.update(self.client, (now - _RECENT).value, None, progress)
        if outcome.has_failed:
            return outcome.problem
        self._refreshed[name] = now
        if not _is_within(self._filled.get(name), now, _OLDER_GAPS_EVERY):
            first_ns = (now - _HISTORY).value
            if is_weather and self._own_start_ns is not None:
                first_ns = min(
                    first_ns, max(self._own_start_ns, (now - pd.Timedelta(days=MEMORY_DAYS)).value)
                )
            if not download.update(self.client, first_ns, (now - _RECENT).value, progress).has_failed:
                self._filled[name] = now
        self.health.warn(outcome.warnings)
        return outcome.problem

    def reload(self) -> SiteSource:
        """Read the site file and the changed data files. Raises `InputError`, and then keeps the old."""
        site, columns = UnloadedSite.of(self.site_file), self.source.columns if self.source else {}
        # Taken before the reading, so that a change during it is seen next time.
        signatures = {file: _signature(site.path(file)) for file, *_ in columns}
        kept: Columns = {}
        for key, raw in columns.items():
            file, selection, _ = key
            if signatures[file] and signatures[file] == self._signatures.get(file):
                kept[key] = raw
            elif grown := self._grown(site.path(file), selection, raw):
                kept[key] = grown
        try:
            self.source, problem = site.source(columns=kept), ""
        except InputError as error:
            if not all(each.key[:2] == ("forecast", "temperature") for each in error.problems):
                raise
            self.source = site.without_temperature().source(columns=kept)
            problem = f"{error.problems[0].what}; demand is forecast without it"
        self._signatures = signatures
        self.health.report("forecast.temperature", problem)
        return self.source

    def _grown(self, path: Path, selection: Selection, raw: RawSeries) -> RawSeries | None:
        """`raw` as its file now has it, as far back as forecasts look; None if the usual reader is needed.

        That reader takes a file whole. It is spared for the loop's own files, once it has found them plain.
        """
        is_plain = replace(selection, column=None, unit=None) == Selection() and not (
            raw.faults or raw.register
        )
        if not is_plain or followed(path) not in self._growing:
            return None
        try:
            file = GrowingFile(path, self.client.clock.now().value - LONGEST_HISTORY_NS)
        except InputError:
            return None
        rows = file.rows
        if raw.column not in rows or rows[raw.column].isna().all():
            return None
        # The first row stays, since steps are counted from it.
        first = slice(int(raw.ends_ns[0] <= file.unread_until_ns))
        return replace(
            raw,
            starts_ns=np.append(raw.starts_ns[first], rows["start"]),
            ends_ns=np.append(raw.ends_ns[first], rows["end"]),
            values=np.append(raw.values[first], rows[raw.column]),
        )


def _signature(path: Path) -> Signature:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _is_within(earlier: pd.Timestamp | None, now: pd.Timestamp, interval: pd.Timedelta) -> bool:
    return earlier is not None and earlier <= now < earlier + interval
