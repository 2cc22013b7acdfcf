"""`fetch`: bring every download of a site up to date."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.quantities.moments import moment_at, parse_moment, shown
from cogenopt.inputs.sitefile.unloaded import UnloadedSite
from cogenopt.model.notes import Cancel, Progress, cancellable
from cogenopt.operation.clock import Clock
from cogenopt.operation.downloads.client import Client, Patience
from cogenopt.operation.downloads.updating import Download

_YEAR = pd.Timedelta(days=366)


def fetch(
    site: str | os.PathLike[str] | Mapping[str, Any],
    *,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    within: str | os.PathLike[str] | None = None,
    progress: Callable[[str, float | None], None] | None = None,
    cancel: Cancel | None = None,
) -> pd.DataFrame:
    """Download what the files of a site's `[download.NAME]` tables lack. This reaches the network.

    The files need not exist yet. Stored values are never replaced, except forecasts. A service that fails
    raises nothing: the other downloads go on, and its row says so under `problem`.

    Args:
        site: The site file, or a mapping as for `build_site`. Only `timezone` and `download` are needed.
        start: The first moment to have data for; without a zone, on the site's clock. By default that of
            `[horizon]`, or else where the site's other data begin, or else a year ago.
        end: Where to stop, not included. By default as far as each service has data.
        within: A folder outside which no file is read or written, as for `load_site`. With it, no token is
            sent to an address that the site gives.
        progress: Called with the task at hand and the share of it that is done, or None.
        cancel: An event that stops the downloads once it is set. What has come is kept.

    Returns:
        A row for each download, by its name: its `file`; the `start` and `end` of what that now holds;
        `added_hours`; `missing_hours`, which are due and still lacking; `problem`, which is empty if all
        went well; `warnings`; and the source's `credit` and `terms` of use.

    Raises:
        InputError: A table is faulty, a token is not set, or a file is not cogenopt's to write.
        CancelledError: `cancel` was set.

    Example:
        >>> import cogenopt
        >>> prices = {"service": "energy-charts", "zone": "DE-LU", "file": "prices.csv"}
        >>> site = {"timezone": "Europe/Berlin", "download": {"prices": prices}}
        >>> # Prices so far ahead are not published, so this example asks for nothing.
        >>> cogenopt.fetch(site, start="2099-01-01").loc["prices", ["added_hours", "credit"]].tolist()
        [np.float64(0.0), 'Bundesnetzagentur | SMARD.de and Energy-Charts.info']
    """
    with closing(Client(Clock(cancel), Patience())) as client:
        return fetch_with(client, UnloadedSite.of(site, within), start, end, cancellable(progress, cancel))


def fetch_with(
    client: Client, site: UnloadedSite, start: object, end: object, progress: Progress
) -> pd.DataFrame:
    zone = site.settings.timezone
    if not (downloads := downloads_of(site)):
        fix = 'add [download.prices] with service = "energy-charts", zone = "DE-LU" and file = "prices.csv"'
        raise InputError(
            Problem(site.document.place(("download",)), "the site names no download", fix, ("download",))
        )
    last = None if end is None else parse_moment(end, zone, "end")
    if start is not None:
        first = parse_moment(start, zone, "start")
    elif (written := site.settings.horizon.start) is not None:
        first = written
    elif (own_ns := site.own_data_start_ns()) is not None:
        first = moment_at(own_ns, zone)
    else:
        first = (
            ((last or client.clock.now()) - _YEAR)
            .floor("D", ambiguous=True, nonexistent="shift_forward")
            .tz_convert(zone)
        )
    if last is not None and last <= first:
        what = f"the span from {shown(first)} to {shown(last)} is empty"
        raise InputError(Problem("end", what, "make it later, or give an earlier `start`"))
    rows = {}
    for download in downloads:
        outcome = download.update(client, first.value, None if last is None else last.value, progress)
        covered = download.covered()
        edges = [moment_at(edge_ns, zone) for edge_ns in covered] if covered else [pd.NaT] * 2
        rows[download.name] = {
            "file": str(download.path),
            **dict(zip(("start", "end"), edges, strict=True)),
            "added_hours": outcome.added_hours,
            "missing_hours": outcome.missing_hours,
            "problem": outcome.problem,
            "warnings": outcome.warnings,
            "credit": download.service.credit,
            "terms": download.service.terms,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def downloads_of(site: UnloadedSite) -> list[Download]:
    """Raises `InputError` with all that would stop any of them, before a request is made."""
    downloads: list[Download] = []
    problems: list[Problem] = []
    for name, table in site.settings.download.items():
        key = ("download", name, "file")
        try:
            _check_token_stays(site, name)
            download = Download(name, table, site.path(table.file, key), site.settings.timezone)
            if other := next((each for each in downloads if each.path == download.path), None):
                what = f"is also the file of download.{other.name}"
                raise InputError(Problem(site.document.place(key), what, "give each its own", key))
            download.check()
            downloads.append(download)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return downloads


def _check_token_stays(site: UnloadedSite, name: str) -> None:
    """A site file from someone else could have any variable of the environment sent to any address."""
    table = site.settings.download[name]
    if site.within and table.token_variable and (table.url or table.base_url or table.archive_url):
        key = ("download", name, "token_variable")
        what = "would send a token to an address that the site file gives"
        fix = "if you trust that address, download with cogenopt fetch"
        raise InputError(Problem(site.document.place(key), what, fix, key))
