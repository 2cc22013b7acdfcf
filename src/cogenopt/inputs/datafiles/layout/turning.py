"""Grids whose dates do not run down a column: they run across, or one date stands in the title."""

import re

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary as words
from cogenopt.inputs.datafiles.grid import CellGrid
from cogenopt.inputs.datafiles.header_units import stated_unit
from cogenopt.inputs.datafiles.layout.header import Rows, cell_at, filled_width, title_of
from cogenopt.inputs.datafiles.layout.step_labels import StepLabel, step_families
from cogenopt.inputs.datafiles.limits import check_cells
from cogenopt.inputs.datafiles.numbers import is_number
from cogenopt.inputs.datafiles.problems import listing
from cogenopt.inputs.datafiles.time.stamps import is_date

_LONGEST_TITLE = 30
_LEADING_COLUMNS = 4
_MOST_ROWS = 3000
"""A grid of either kind has a row for each series or for each minute of a day, at most."""
_DATE_IN_TEXT = re.compile(
    r"(?<![\d./-])(\d{4}-\d\d-\d\d|\d\d?[./-]\d\d?[./-]\d{4}|\d\d?\.? [^\W\d]{3,10} \d{4})"
    r"(?!\d|[ T,-]+\d\d?:)"
)


def with_dates_down(grid: CellGrid) -> CellGrid | None:
    """The grid with a date in each row and a row for each step; None if it is of neither kind."""
    filled = np.flatnonzero(grid.filled()).tolist()
    if len(filled) > _MOST_ROWS:
        return None
    rows = [grid.row(row) for row in filled]
    for at, cells in enumerate(rows[: min(_LONGEST_TITLE, len(rows) - 1)]):
        title, body, sources = rows[:at], rows[at + 1 :], filled[at + 1 :]
        dates = {n: cell for n, cell in enumerate(cells) if is_date(cell)}
        families = step_families(cells)
        is_date_row = len(dates) >= 2 and max(dates) - min(dates) < 2 * len(dates) and min(dates) > 0
        if not (is_date_row or families) or any(
            is_date(cell_at(row, n)) for row in body[:3] for n in range(9)
        ):
            continue
        check_cells(len(cells) * len(body), sum(map(len, rows)), grid.place)
        if is_date_row and (steps := _steps_down(body, min(dates))):
            return _days_across(grid, title, dates, steps, body, sources)
        if is_date_row and any(is_number(cell_at(body[0], n)) for n in dates):
            return _series_across(
                grid, title, ["time"], {n: [date] for n, date in dates.items()}, body, sources
            )
        if families and (date := _date_in_title(grid, [*title, cells[: min(families[0])]])):
            times = {n: [date, label.step] for n, label in families[0].items()}
            return _series_across(grid, title, ["date", _step_name(families[0])], times, body, sources)
    return _steps_under_a_title(grid, rows, filled)


def _step_name(steps: dict[int, StepLabel]) -> str:
    return "period" if next(iter(steps.values())).is_counted else "time"


def _steps_down(rows: Rows, width: int) -> dict[int, StepLabel]:
    """The steps of a day by their row, from the first column that holds them."""
    for column in range(min(width, _LEADING_COLUMNS)):
        if families := step_families([cell_at(cells, column) for cells in rows]):
            return families[0]
    return {}


def _title_rows(title: Rows) -> Rows:
    """As comments, so that their dates are not taken for data."""
    return [[f"# {line}"] for line in title_of(title).split("\n") if line]


def _days_across(
    grid: CellGrid,
    title: Rows,
    dates: dict[int, str],
    steps: dict[int, StepLabel],
    body: Rows,
    sources: list[int],
) -> CellGrid:
    unit = stated_unit(cell_at(body[0], min(dates))) if 0 not in steps else None
    lines = [*_title_rows(title), ["date", _step_name(steps), f"value [{unit}]" if unit else "value"]]
    origins = [sources[0]] * len(lines)
    for column, date in dates.items():
        for row, label in steps.items():
            if value := cell_at(body[row], column):
                lines.append([date, label.step, value])
                origins.append(sources[row])
    return grid.rewritten(lines, origins)


def _series_across(
    grid: CellGrid,
    title: Rows,
    time_names: list[str],
    times: dict[int, list[str]],
    body: Rows,
    sources: list[int],
) -> CellGrid:
    """Each row is a series, named by the cells before its values."""
    first = min(times)
    series = [cells for cells in body if filled_width(cells) > first]
    names = [" ".join(filter(None, cells[:first])) or "value" for cells in series]
    lines = [*_title_rows(title), [*time_names, *names]]
    for column, time in times.items():
        if any(values := [cell_at(cells, column) for cells in series]):
            lines.append([*time, *values])
    return grid.rewritten(lines, [sources[0]] * len(lines))


def _steps_under_a_title(grid: CellGrid, rows: Rows, sources: list[int]) -> CellGrid | None:
    steps = _steps_down(rows, _LEADING_COLUMNS)
    if not steps or (first := min(steps)) > _LONGEST_TITLE or not first:
        return None
    if any(is_date(cell) for cell in rows[first][:_LEADING_COLUMNS]):
        return None
    date = _date_in_title(grid, rows[:first])
    if date is None:
        return None
    has_header = len(rows[first - 1]) >= filled_width(rows[first]) and not any(map(is_date, rows[first - 1]))
    lines = _title_rows(rows[: first - has_header]) + [["date", *rows[first - 1]]] * has_header
    origins = [sources[0]] * len(lines) + sources[first : max(steps) + 1]
    return grid.rewritten([*lines, *([date, *cells] for cells in rows[first : max(steps) + 1])], origins)


def _date_in_title(grid: CellGrid, title: Rows) -> str | None:
    """The day that the values are for, unlike the one on which the file was made."""
    dates: list[str] = []
    for cells in (*title, [grid.sheet]):
        for before, cell in zip(["", *cells], cells[:_LONGEST_TITLE], strict=False):
            label = f"{before} {cell}" if is_date(cell) and not re.search(r"\d", before) else cell
            if not words.says(label, words.BOOKKEEPING):
                dates += [cell] if is_date(cell) and ":" not in cell else _DATE_IN_TEXT.findall(cell)
    dates = [date for date in dict.fromkeys(dates) if is_date(date)]
    if len(dates) > 1:
        what = f"the rows have no date, and the title has several: {listing(dates)}"
        raise InputError(Problem(grid.place, what, "leave only the day of the values in the title"))
    return dates[0] if dates else None
