"""Faults in a time column, each explained with its line."""

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.limits import MAX_SPAN_YEARS
from cogenopt.inputs.datafiles.numbers import is_number
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, Integers
from cogenopt.inputs.datafiles.selection import setting
from cogenopt.inputs.datafiles.table import Table
from cogenopt.inputs.datafiles.time.clock import wall_text
from cogenopt.inputs.datafiles.time.columns import DATED, Layout
from cogenopt.inputs.datafiles.time.stamps import UNSTATED
from cogenopt.inputs.datafiles.time.written import WrittenTimes

_NEARLY_A_YEAR_NS = 330 * DAY_NS
_SHOWN_VALUES = 12


def check_years(table: Table, wall: Integers, rows: Integers) -> None:
    """A row, or a day of rows, that lies a year or more from its neighbours has a mistyped year."""
    is_leap = np.abs(np.diff(wall)) >= _NEARLY_A_YEAR_NS
    if is_leap.any() and not is_leap.all():
        firsts = np.append(0, np.flatnonzero(is_leap) + 1)
        counts = np.diff(firsts, append=len(wall))
        spans = np.maximum.reduceat(wall, firsts) - np.minimum.reduceat(wall, firsts)
        usual_wall = np.median(wall)
        is_far = np.abs(wall[firsts] - usual_wall) >= _NEARLY_A_YEAR_NS
        is_inside = (firsts > 0) & (firsts < firsts[-1])
        is_stray = (spans <= DAY_NS) & (counts < counts.max()) & (is_far | is_inside | (counts == 1))
        if is_stray.any():
            at = firsts[np.argmax(is_stray * (1 + is_far + is_inside))]
            neighbour = wall[at - 1] if at else wall[firsts[1]]
            what = f"{wall_text(wall[at])} stands among rows of {wall_text(neighbour)[:10]}"
            what += ": its year seems mistyped"
            raise InputError(Problem(table.place_of(rows[at]), what, "correct the year, or remove the row"))
    if np.ptp(wall) > MAX_SPAN_YEARS * 366 * DAY_NS:
        at = np.abs(wall - np.median(wall)).argmax()
        what = f"with {wall_text(wall[at])} the rows span more than the limit of {MAX_SPAN_YEARS} years"
        raise InputError(Problem(table.place_of(rows[at]), what, "correct the year, or remove the row"))


def check_offsets(table: Table, times: WrittenTimes) -> None:
    is_wrong = (times.offset != UNSTATED) & (np.abs(times.offset) > 14 * HOUR_NS)
    if is_wrong.any():
        place = table.place_of(times.rows[is_wrong.argmax()])
        raise InputError(Problem(place, "no zone is more than 14 hours from UTC", "correct the offset"))


def check_intervals(table: Table, rows: Integers, starts: Integers, ends: Integers) -> None:
    lengths = ends - starts
    if (lengths <= 0).any():
        place = table.place_of(rows[(lengths <= 0).argmax()])
        raise InputError(Problem(place, "the row does not end after it starts", "correct its times"))
    if (overlaps := ends[:-1] > starts[1:]).any():
        at = overlaps.argmax()
        what = f"the row ends after the start of {table.label(rows[at + 1])}"
        raise InputError(
            Problem(table.place_of(rows[at]), what, "correct its times, or remove one of the two")
        )
    if len(rows) > 1 and lengths[-1] >= _NEARLY_A_YEAR_NS > 2 * lengths[:-1].max():
        what = "the row lasts a year or more, unlike the others: the year of its end seems mistyped"
        raise InputError(Problem(table.place_of(rows[-1]), what, "correct the year"))


def check_repeats(table: Table, layout: Layout, times: WrittenTimes, utc: Integers, is_daily: bool) -> None:
    """Refuses two rows for one time, and says what tells them apart. `utc` is sorted."""
    repeats = np.flatnonzero(np.diff(utc) == 0)
    if not len(repeats):
        return
    firsts, seconds = times.rows[repeats], times.rows[repeats + 1]
    first, second = sorted((int(firsts[0]), int(seconds[0])))
    what = f"{wall_text(times.wall[repeats[0]])} is also on {table.label(first)}"
    what += f", and {len(repeats) - 1:,} more row(s) repeat a time" if len(repeats) > 1 else ""
    sheets = [table.source(row)[0].sheet for row in (first, second)]
    other_times = [n for n, kind in layout.kinds.items() if kind in DATED and n not in layout.used]
    other_times = [n for n in other_times if table.cells(n)[first] != table.cells(n)[second]]
    if sheets[0] != sheets[1]:
        fix = f"remove one of the rows, or choose one sheet: {setting('sheet', *sheets)}"
    elif keys := _keys(table, layout, firsts, seconds):
        what += ": the file holds several series"
        fix = "choose one with " + "; or with ".join(_where_fix(table, column) for column in keys[:2])
    elif is_daily and 2 * len(repeats) >= len(utc):
        what += ": the rows have dates but no time of day, which a spreadsheet may have dropped"
        fix = "download the file again, and use it without saving it from a spreadsheet"
    elif other_times and 2 * len(repeats) >= len(utc):
        fix = f"if another column holds the time, set {setting('time_column', table.names[other_times[0]])}"
    else:
        fix = "remove one of the rows"
        if (times.offset == UNSTATED).any() and not is_daily:
            fix += f"; if the clocks went back then, name their zone: {setting('timezone', 'Europe/Berlin')}"
    raise InputError(Problem(table.place_of(second), what, fix))


def _keys(table: Table, layout: Layout, firsts: Integers, seconds: Integers) -> list[int]:
    """Columns of few values that differ wherever the time is the same; those with words first."""
    found = []
    for column in set(range(len(table.names))) - set(layout.kinds):
        texts, codes = table.cells(column).distinct
        is_text = not all(is_number(text) or not text for text in texts[:_SHOWN_VALUES])
        rows_per_time = len(table) / (len(table) - len(firsts))
        is_code = 3 * len(texts) <= len(table) and all(map(str.isdigit, texts[:_SHOWN_VALUES]))
        is_few = (is_text or is_code) and len(texts) <= 2 * rows_per_time + _SHOWN_VALUES * is_text
        differs = (codes[firsts] != codes[seconds]).mean()
        if is_few and differs > 0.3:
            found.append((-round(differs, 1), not is_text and table.names[column] != "sequence", column))
    return [column for *_, column in sorted(found)]


def _where_fix(table: Table, column: int) -> str:
    name, values = table.names[column], table.cells(column).distinct[0]
    listed = ", ".join(f'"{value}"' for value in values[:_SHOWN_VALUES])
    listed += f" and {len(values) - _SHOWN_VALUES:,} more" if len(values) > _SHOWN_VALUES else ""
    where = f'where = {{ "{name}" = "{values[0]}" }} (--where "{name}={values[0]}" in inspect)'
    return f"{where}, among {listed}"
