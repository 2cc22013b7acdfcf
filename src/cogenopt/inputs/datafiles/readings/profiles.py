"""Values without dates: a run of them from a given start, or a typical day or week."""

from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary as words
from cogenopt.inputs.datafiles.layout.step_labels import step_families
from cogenopt.inputs.datafiles.limits import LAST_YEAR
from cogenopt.inputs.datafiles.problems import Answer, question
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS, Floats, RawSeries
from cogenopt.inputs.datafiles.selection import Selection, setting
from cogenopt.inputs.datafiles.table import NARROW, DataTable
from cogenopt.inputs.datafiles.time.clock import duration_text, offsets_at
from cogenopt.inputs.datafiles.time.columns import COUNTED
from cogenopt.inputs.datafiles.time.stamps import is_time_of_day, parse_stamps
from cogenopt.inputs.datafiles.time.zone_choice import zone_answers
from cogenopt.inputs.datafiles.time.zones import parse_zone, zone_name
from cogenopt.inputs.quantities.moments import days_later_ns, parse_moment
from cogenopt.inputs.quantities.units import parse_quantity
from cogenopt.model.notes import Note

PERIODS_NS = {"day": DAY_NS, "week": 7 * DAY_NS}
_MONDAY_NS = 19723 * DAY_NS
"""1 January 2024, on which a typical day or week is shown."""
_STEPS_NS = tuple(minutes * MINUTE_NS for minutes in (60, 15, 30, 10, 5, 1, 1440))


def position_columns(table: DataTable) -> set[int]:
    """Those that count the rows or name their time, and so hold no values."""

    def is_position(column: int) -> bool:
        name, cells = table.names[column], table.sample(column)
        if cells and all(":" in cell and is_time_of_day(cell) for cell in cells):
            return True
        if not cells or not all(map(COUNTED.fullmatch, cells)):
            return False
        is_counting = cells[:4] in (list("0123"), list("1234")) and (column == 0 or table.is_unnamed(column))
        return is_counting or set(
            words.words_of(name) or "?"
        ) <= words.TIME | words.CALENDAR | words.PERIOD | words.MINUTE | {"of"}

    return {column for column in range(min(len(table.names), NARROW) - 1) if is_position(column)}


def step_columns(table: DataTable) -> list[int]:
    """The columns for the steps of a day, if each row is a day."""
    if table.is_unnamed(0) and table.is_unnamed(len(table.names) - 1):
        return list(range(len(table.names))) if len(table.names) in (24, 48, 96) else []
    families = step_families(table.names)
    is_of_things = any(words.says(table.names[min(family)], words.SOURCE) for family in families)
    return list(families[0]) if len(families) == 1 and not is_of_things else []


def weekday_columns(table: DataTable) -> list[int]:
    """The columns from Monday to Sunday, if the table has one for each."""
    found = [
        [n for n, name in enumerate(table.names[:NARROW]) if words.says(name, day)] for day in words.WEEKDAYS
    ]
    return [columns[0] for columns in found] if all(len(columns) == 1 for columns in found) else []


def from_midnight(table: DataTable, values: Floats, repeat: str) -> tuple[Floats, list[Note]]:
    """A typical day from midnight, or a week from Monday, where the table says that it begins otherwise."""
    step_ns, late_ns = PERIODS_NS[repeat] // len(values), 0
    notes = []
    for column in range(min(len(table.names), NARROW)):
        cells = table.sample(column)
        if cells and all(":" in cell and is_time_of_day(cell) for cell in cells):
            start, end = parse_stamps(table.cells(column), table.place_of)
            first_ns = int(start.time_ns[0])
            is_end = end is None and (words.says_end(table.names[column]) or first_ns == step_ns)
            expected_ns = (first_ns + np.arange(len(start.time_ns)) * step_ns) % DAY_NS
            if len(off := np.flatnonzero(start.time_ns % DAY_NS != expected_ns)):
                what = f"the times do not go through one {repeat} in steps of {duration_text(step_ns)}"
                raise InputError(Problem(table.place_of(int(off[0])), what, "give each step once, in order"))
            late_ns = late_ns // DAY_NS * DAY_NS + (first_ns - step_ns * is_end) % DAY_NS
        elif repeat == "week" and (days := _seven_names(table, column)):
            if (first_day := _first_weekday(days, table.place)) is None:
                text = f'{table.place}: "{days[0]}" is taken for Monday; if it is not, begin with Monday'
                notes.append(Note("warning", text))
            else:
                late_ns = late_ns % DAY_NS + first_day * DAY_NS
    return np.roll(values, late_ns // step_ns), notes


def _seven_names(table: DataTable, column: int) -> list[str]:
    """The column's texts in their order, if they are seven words; else none."""
    texts, codes = table.cells(column).distinct
    names = [texts[code] for code in dict.fromkeys(codes.tolist()) if texts[code]]
    return names if len(names) == 7 and all(name[0].isalpha() for name in names) else []


def _first_weekday(names: list[str], place: str) -> int | None:
    """0 for Monday; None for unknown names. Most must agree, as "Do" is Thursday or else "domingo"."""
    fits = np.array([[name.lower().rstrip(".") in day for day in words.WEEKDAYS] for name in names])
    votes = [int(np.roll(fits, -first, axis=1).trace()) for first in range(7)]
    if fits.any(axis=0).all() and max(votes) < 7:
        what = f"the weekdays are out of order: {', '.join(names)}"
        raise InputError(Problem(place, what, "give each step once, in order"))
    return int(np.argmax(votes)) if 2 * max(votes) > 7 else None


def undated_series(
    values: Floats, selection: Selection, site_zone: tzinfo | None, place: str, column: str
) -> RawSeries:
    """The values laid on time as the settings say. Raises a question if they say nothing."""
    count, label = len(values), f'{place}, "{column}"' if column else place
    if selection.repeat:
        period_ns = PERIODS_NS[selection.repeat]
        if not _fits(count, period_ns):
            what = f"{count:,} values do not divide a {selection.repeat} into steps of whole minutes"
            raise InputError(Problem(label, what, "give a value for each step, such as 24 or 96 for a day"))
        edges = _MONDAY_NS + np.arange(count + 1) * (period_ns // count)
        clock = f"the site's, the same every {selection.repeat}"
        return RawSeries(
            edges[:-1], edges[1:], values, None, column, label, (), clock, UTC, repeat_ns=period_ns
        )
    if selection.start is None:
        raise InputError(how_to_lay(count, place))
    zone = parse_zone(selection.timezone, place) if selection.timezone else site_zone
    if zone is None:
        if not selection.start.upper().endswith("Z") and "+" not in selection.start:
            raise InputError(question(place, "start has no zone", "timezone", zone_answers(), is_open=True))
        zone = UTC
    start_ns = parse_moment(selection.start, zone, f"{place}, start").value
    step_ns = _step_ns(selection.step, count, place)
    if start_ns + count * step_ns > (LAST_YEAR - 1969) * 365 * DAY_NS:
        raise InputError(Problem(label, f"the values would run beyond {LAST_YEAR}", "correct start or step"))
    edges = start_ns + np.arange(count + 1) * step_ns
    if not step_ns % DAY_NS:
        edges = days_later_ns(np.full(count + 1, start_ns), np.arange(count + 1) * (step_ns // DAY_NS), zone)
    text = f"{label}: {count:,} values of {duration_text(step_ns)} each run from {selection.start}"
    return RawSeries(
        edges[:-1], edges[1:], values, None, column, label, (Note("info", text),), zone_name(zone), zone
    )


def _fits(count: int, period_ns: int) -> bool:
    return not period_ns % count and not (period_ns // count) % MINUTE_NS


def step_of_a_year(count: int) -> int | None:
    return next((step for step in _STEPS_NS if count * step in (365 * DAY_NS, 366 * DAY_NS)), None)


def _step_ns(step: str | None, count: int, place: str) -> int:
    if step is not None:
        seconds = parse_quantity(step, "min", f"{place}, step") * 60
        if not 1 <= seconds <= 366 * 86400:
            raise InputError(
                Problem(f"{place}, step", f"{step} is not between a second and a year", 'write "1 h"')
            )
        return round(seconds) * SECOND_NS
    if step_ns := step_of_a_year(count):
        return step_ns
    answers = (
        Answer(duration_text(ns), f"they last {duration_text(count * ns)}") for ns in (HOUR_NS, HOUR_NS // 4)
    )
    what = f"{count:,} values are not a whole year, so they do not say how long each lasts"
    raise InputError(question(place, what, "step", answers, is_open=True))


def week_question(place: str) -> Problem:
    answer = Answer("week", "they are a typical week")
    return question(place, "the file has a column for each weekday and no dates", "repeat", [answer])


def how_to_lay(count: int, place: str) -> Problem:
    """What to ask about so many values without dates."""
    what = f"the file has {count:,} values and no dates"
    if step_ns := step_of_a_year(count):
        year = 2024 if count * step_ns == 366 * DAY_NS else 2025
        answer = Answer(f"{year}-01-01", f"they are the steps of {duration_text(step_ns)} of {year}")
        return question(place, what, "start", [answer], is_open=True)
    answers = [
        Answer(name, f"they are a typical {name} in steps of {duration_text(period_ns // count)}")
        for name, period_ns in PERIODS_NS.items()
        if count > 1 and _fits(count, period_ns) and period_ns // count in _STEPS_NS
    ]
    fix = (
        "add a column with the time, such as 2025-01-31 16:00 or, for months, 2025-01; if the rows are "
        f"equal steps, set {setting('start', '2025-01-01')} and {setting('step', '1 h')} to fit them"
    )
    if answers:
        return question(place, what, "repeat", answers, otherwise=fix)
    return Problem(place, "no rows with a date and a value were found", fix)


def repeating(series: RawSeries, repeat: str) -> RawSeries:
    """A dated series of one day or week as a typical one."""
    period_ns = PERIODS_NS[repeat]
    offsets = offsets_at(np.append(series.starts_ns, series.ends_ns[-1] - 1), series.zone)
    if series.ends_ns[-1] - series.starts_ns[0] != period_ns or np.ptp(offsets):
        length = duration_text(series.ends_ns[-1] - series.starts_ns[0])
        what = f"the rows cover {length}, not exactly one {repeat} without a clock change"
        raise InputError(Problem(series.place, what, f"keep one {repeat}, or use profile = true for a year"))
    return replace(
        series,
        starts_ns=series.starts_ns + offsets[0],
        ends_ns=series.ends_ns + offsets[0],
        zone=UTC,
        clock=f"the site's, the same every {repeat}",
        repeat_ns=period_ns,
    )
