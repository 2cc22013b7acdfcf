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
from cogenopt.inputs.series.store import FileStore
from cogenopt.inputs.sitefile.document import Document, read_document
from cogenopt.inputs.sitefile.site_source import SiteSource, zone_of
from cogenopt.inputs.sitefile.variation import plain_copy
from cogenopt.model.site import Site

Moment: TypeAlias = str | dt.date | None
Step: TypeAlias = str | dt.timedelta | None
Value = TypeVar("Value")


def load_site(
    path: str | os.PathLike[str], *, start: Moment = None, end: Moment = None, step: Step = None
) -> Site:
    """Read a site file and the data it names.

    The horizon runs from `start` (included) to `end` (excluded), by default over all that every series
    covers. A time without a zone is on the site's clock. `step`, such as "1 h", is by default the finest
    among the series.

    Raises `InputError` with every problem found.
    """
    description, document = read_document(Path(path))
    origin, first, last = _checked(description, document, start, end, step)
    return origin.site(first, last)


def build_site(
    description: Mapping[str, Any], *, start: Moment = None, end: Moment = None, step: Step = None
) -> Site:
    """`load_site` for a mapping with the structure of a site file.

    A series may also be `{"values": series, "unit": "kW"}`, with a pandas Series whose index gives the start
    of each interval. Files are relative to the working directory.
    """
    if not isinstance(description, Mapping):
        raise InputError(
            Problem("description", "is not a mapping", "give a dict, or use load_site for a file")
        )
    origin, first, last = _checked(plain_copy(description), Document(), start, end, step)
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

    first, last = edge(start, "start (--from)"), edge(end, "end (--to)")
    length = None if step is None else attempt(lambda: parse_step(step, "step (--step)"))
    files = FileStore(Path(document.file_name).absolute().parent if document.file_name else Path.cwd())
    ends = (first, last) if has_horizon and not problems else None
    origin = attempt(lambda: SiteSource.of(description, document, files, length, ends))
    if origin is None or problems:
        raise InputError(problems)
    return origin, first, last
