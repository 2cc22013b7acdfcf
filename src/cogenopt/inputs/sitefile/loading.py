"""From a site file, or the same structure in Python, to a site."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.quantities.moments import parse_moment
from cogenopt.inputs.series.horizon import Edge, parse_step
from cogenopt.inputs.sitefile.confinement import ConfinedFileStore, is_within
from cogenopt.inputs.sitefile.document import Document, parse_document, plain_copy, read_document
from cogenopt.inputs.sitefile.site_source import SiteSource, zone_of
from cogenopt.model.site import Site

Moment: TypeAlias = str | dt.date | None
Step: TypeAlias = str | dt.timedelta | None
Value = TypeVar("Value")


def load_site(
    path: str | os.PathLike[str],
    *,
    start: Moment = None,
    end: Moment = None,
    step: Step = None,
    within: str | os.PathLike[str] | None = None,
) -> Site:
    """Read a site file and the data it names.

    Args:
        path: The site file, in TOML. The files that it names are relative to it.
        start: The first moment of the horizon, as ISO 8601 text, a date or a datetime. A time without a zone
            is on the site's clock. By default that of `[horizon]`, or the first that all series cover.
        end: The end of the horizon, which is not included. By default that of `[horizon]` or of the data.
        step: The length of a step, such as "1 h". By default the finest among the series.
        within: A folder outside which no file is read: neither the site file nor its data, not through `..`,
            absolute paths or symbolic links, and not by a later variant in a sweep. Give it for a site file
            that you do not trust.

    Returns:
        The site over that horizon, with its data in memory.

    Raises:
        InputError: With every problem found, each with its place, key and fix.

    Example:
        >>> import pathlib, cogenopt
        >>> _ = pathlib.Path("school.toml").write_text('''
        ... timezone = "UTC"
        ... heat = { demand = "400 kW" }
        ... gas = { buy = "50 EUR/MWh" }
        ... boiler.old = { capacity = "1 MW", efficiency = 0.8 }
        ... ''')
        >>> cogenopt.load_site("school.toml", start="2025-01-06", end="2025-01-07")
        <Site 'school': 24 steps from 2025-01-06 00:00:00+00:00 to 2025-01-07 00:00:00+00:00>
    """
    return load_text_or_file(Path(path), None, start=start, end=end, step=step, within=within)


def load_text_or_file(
    path: Path,
    text: str | None,
    *,
    start: Moment,
    end: Moment,
    step: Step,
    within: str | os.PathLike[str] | None,
) -> Site:
    """`load_site`, with `text` in place of what the file holds unless it is None."""
    folder = None if within is None else Path(os.path.realpath(within))
    if folder is not None and not is_within(path, folder):
        raise InputError(Problem(str(path), "is outside the folder that may be read", "copy it there"))
    description, document = read_document(path) if text is None else parse_document(text, str(path))
    origin, first, last = _checked(description, document, start, end, step, within=folder)
    return origin.site(first, last)


def build_site(
    description: Mapping[str, Any], *, start: Moment = None, end: Moment = None, step: Step = None
) -> Site:
    """Make a site from a mapping with the structure of a site file.

    Args:
        description: The tables and keys of a site file. A series may also be `{"values": series, "unit":
            "kW"}`, with a pandas Series whose index gives the start of each interval. Files are relative to
            the working directory. A key whose value is None counts as left out.
        start: The first moment of the horizon, as for `load_site`.
        end: The end of the horizon, which is not included.
        step: The length of a step, such as "1 h". By default the finest among the series.

    Returns:
        The site over that horizon. Later changes to `description` do not reach it.

    Raises:
        InputError: With every problem found, each with its key and fix.

    Example:
        >>> import pandas as pd, cogenopt
        >>> hours = pd.date_range("2025-01-06", periods=3, freq="h", tz="UTC")
        >>> cogenopt.build_site({
        ...     "name": "Village",
        ...     "timezone": "UTC",
        ...     "heat": {"demand": {"values": pd.Series([400, 450, 500], hours), "unit": "kW"}},
        ...     "fuel": {"chips": {"buy": "110 EUR/t", "heating_value": "3.4 MWh/t"}},
        ...     "boiler": {"wood": {"fuel": "chips", "capacity": "1 MW", "efficiency": 0.88}},
        ... })
        <Site 'Village': 3 steps from 2025-01-06 00:00:00+00:00 to 2025-01-06 03:00:00+00:00>
    """
    if not isinstance(description, Mapping):
        raise InputError(
            Problem("description", "is not a mapping", "give a dict, or use load_site for a file")
        )
    origin, first, last = _checked(plain_copy(description, Document()), Document(), start, end, step)
    return origin.site(first, last)


def load_site_source(path: str | os.PathLike[str], *, step: Step = None) -> SiteSource:
    """Read a site file and check all that needs no horizon."""
    return _checked(*read_document(Path(path)), None, None, step, has_horizon=False)[0]


def _checked(
    description: dict[str, Any],
    document: Document,
    start: Moment,
    end: Moment,
    step: Step,
    *,
    within: Path | None = None,
    has_horizon: bool = True,
) -> tuple[SiteSource, Edge | None, Edge | None]:
    problems: list[Problem] = []

    def attempt(read: Callable[[], Value]) -> Value | None:
        try:
            return read()
        except InputError as error:
            problems.extend(error.problems)
            return None

    def edge(moment: Moment, place: str) -> Edge | None:
        zone = zone_of(description) or dt.UTC
        return (
            None if moment is None else attempt(lambda: Edge(parse_moment(moment, zone, place).value, place))
        )

    first, last = edge(start, "start"), edge(end, "end")
    length = None if step is None else attempt(lambda: parse_step(step, "step"))
    folder = Path(document.file_name).absolute().parent if document.file_name else Path.cwd()
    files = ConfinedFileStore(folder, within=within)
    ends = (first, last) if has_horizon and not problems else None
    origin = attempt(lambda: SiteSource.of(description, document, files, length, ends))
    if origin is None or problems:
        raise InputError(problems)
    return origin, first, last
