"""Check a site file, saved or not, and say what was understood of it."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.sitefile.loading import Moment, Step, load_text_or_file
from cogenopt.inputs.sitefile.overview import overview
from cogenopt.model.notes import Note
from cogenopt.model.site import Site


@dataclass(frozen=True, kw_only=True)
class SiteCheck:
    """What `check_site` found. If there are `problems`, all else is empty or None."""

    problems: tuple[Problem, ...] = ()
    notes: tuple[Note, ...] = ()
    """Each has a `text` and a `kind`: "warning", "info", or "default" for a default that applies."""
    overview: dict[str, list[str]] = field(default_factory=dict)
    """What was understood, as lines of text under their headings."""
    site: Site | None = None
    """Ready for any study."""
    start: pd.Timestamp | None = None
    """With `end` and `step`, the site's horizon."""
    end: pd.Timestamp | None = None
    step: pd.Timedelta | None = None
    data_files: tuple[Path, ...] = ()
    """The files that its series were read from."""


def check_site(
    path: str | os.PathLike[str],
    *,
    text: str | None = None,
    start: Moment = None,
    end: Moment = None,
    step: Step = None,
    within: str | os.PathLike[str] | None = None,
) -> SiteCheck:
    """Check a site file and its data, as `cogenopt check` does. Bad input is returned, not raised.

    Args:
        path: The site file. With `text`, the file as which it would be saved, or just its folder.
        text: The text of a site file, to check in place of what is saved. Nothing is written.
        start: The first moment of the horizon, as for `load_site`.
        end: The end of the horizon, which is not included.
        step: The length of a step, such as "1 h".
        within: A folder outside which no file is read, as for `load_site`.

    Returns:
        A `SiteCheck`: the problems, each with its place, key and fix; or, if there are none, the notes, the
        overview and the site.

    Example:
        >>> import cogenopt
        >>> text = '''
        ... timezone = "UTC"
        ... horizon = { from = 2025-01-06, to = 2025-01-07 }
        ... heat = { demand = "400 kW", price = "90 EUR/MWh" }
        ... '''
        >>> [(problem.key, problem.fix) for problem in cogenopt.check_site(".", text=text).problems]
        [(('heat', 'price'), 'did you mean buy?')]
        >>> cogenopt.check_site(".", text=text.replace("price", "buy")).overview["Series"]
        ['heat.demand: 400.00 kW', 'heat.buy: 90.00 EUR/MWh']
    """
    is_folder = text is not None and os.path.isdir(path)  # noqa: PTH112 (never raises)
    file = Path(path, "site.toml") if is_folder else Path(path)
    try:
        site = load_text_or_file(file, text, start=start, end=end, step=step, within=within)
    except InputError as error:
        return SiteCheck(problems=error.problems)
    timeline = site.timeline
    return SiteCheck(
        notes=site.notes,
        overview=overview(site),
        site=site,
        start=timeline.start,
        end=timeline.end,
        step=timeline.step,
        data_files=tuple(each for each in map(Path, site.input_files) if each != file.absolute()),
    )
