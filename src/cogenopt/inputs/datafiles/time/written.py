"""The time of each row as the file writes it, before any zone is applied."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary as words
from cogenopt.inputs.datafiles.cells import Cells
from cogenopt.inputs.datafiles.limits import FIRST_YEAR, LAST_YEAR
from cogenopt.inputs.datafiles.numbers import parse_numbers
from cogenopt.inputs.datafiles.problems import Answer, RowProblem, question
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS, Integers
from cogenopt.inputs.datafiles.selection import Selection
from cogenopt.inputs.datafiles.table import DataTable
from cogenopt.inputs.datafiles.time.columns import COUNTED, Layout
from cogenopt.inputs.datafiles.time.dates import Describe, date_order, midnights
from cogenopt.inputs.datafiles.time.stamps import UNSTATED, Fields, parse_stamps
from cogenopt.inputs.datafiles.time.zones import (
    ABBREVIATION_HOURS,
    StatedZone,
    parse_zone,
    says_standard_time,
    stated_offset,
    stated_zone,
    zone_in_title,
)

_SPREADSHEET_DAYS_TO_1970 = 25569
_DAYS_FROM_1900_TO_1904 = 1462
_LONGEST_DAY_HOURS = 25
_PERIODS_PER_DAY = np.array([24, 48, 96, 288])


@dataclass(frozen=True)
class WrittenTimes:
    """Nanoseconds since 1970 on the file's own clock, oldest first as far as the file has an order."""

    rows: Integers
    wall: Integers
    offset: Integers
    """`UNSTATED` where the row has none."""
    fold: Integers
    rest: Integers
    """What rounding to seconds took from `wall`."""
    end_wall: Integers | None = None
    end_offset: Integers | None = None
    period_ns: Integers | None = None
    """The length of the periods, if the rows count them from midnight."""
    midnight: Integers | None = None
    """What the periods are counted from."""
    stamp: str | None = None
    """Which edge of its row a time is, if the file says so."""
    zone: StatedZone | None = None
    seen: frozenset[str] = field(default_factory=frozenset)

    def take(self, index: Integers | slice) -> "WrittenTimes":
        arrays = {name: value[index] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def written_times(table: DataTable, layout: Layout, selection: Selection) -> WrittenTimes:
    stated_order = selection.date_order or _order_in(table.heading(layout.date))
    days, start, end_days, end, order = _dates(table, layout, layout.date, stated_order)
    if layout.end_date is not None and end is None:
        end_days, end, *_ = _dates(
            table, layout, layout.end_date, order if start.is_unordered.any() else None
        )
    names = " ".join(table.names[n] for n in (layout.date, layout.clock) if n is not None)
    stamp = "end" if words.says_end(names) else "start" if words.says(names, words.START) else None
    stamp = stamp or ("end" if words.title_says_end(table.title) else None)
    period_ns = None
    if layout.clock is not None:
        if layout.kinds[layout.clock] == "count":
            period_ns, stamp = _count_periods(table, layout, days, start, selection.stamp or stamp)
        else:
            end = _add_clock(table, layout, start) or end
    _apply_marker(table, layout, layout.marker, start)
    if end is not None:
        _apply_marker(table, layout, layout.end_marker, end)
    zone = _stated_zone(table, layout, start, end)
    if says_standard_time(names):
        start.seen.add("standard time")
    times = WrittenTimes(
        np.arange(len(table)), days + start.time_ns, start.offset_ns, start.fold, start.rest_ns
    )
    times = replace(
        times, period_ns=period_ns, midnight=days, stamp=stamp, zone=zone, seen=frozenset(start.seen)
    )
    if end is not None:
        end_wall = (days if end_days is None else end_days) + end.time_ns
        has_offsets = (start.offset_ns != UNSTATED) & (end.offset_ns != UNSTATED)
        change_ns = np.where(has_offsets, end.offset_ns - start.offset_ns, 0)
        end_wall[(end_wall - change_ns <= times.wall) & (end_days is None)] += DAY_NS
        times = replace(times, end_wall=end_wall, end_offset=end.offset_ns)
    elif period_ns is None and _closes_days(start):
        is_lone = stamp != "end" and np.count_nonzero(start.time_ns == DAY_NS) == 1
        times = replace(times, stamp="end", seen=times.seen | {"lone 24:00"} if is_lone else times.seen)
    if np.sign(np.diff(times.wall)).sum() < 0:
        times = times.take(slice(None, None, -1))
    return times if end is not None or period_ns is not None else _with_closing_midnights(times)


def _order_in(heading: str) -> str | None:
    """The order that a pattern in the header gives, such as "Date (DD/MM/YYYY)"."""
    match = re.search(r"(?i)\b(dd|tt|jj|mm)[-/.](dd|tt|jj|mm)[-/.](yy|jj|aa)", heading)
    return match and ("mdy" if match[1].lower() == "mm" else "dmy")


def _closes_days(start: Fields) -> bool:
    """Whether midnight is written as 24:00 more often than as 00:00. A rounded 23:59:59.997 is neither."""
    closing = np.count_nonzero((start.time_ns == DAY_NS) & (start.rest_ns == 0))
    return bool(closing and closing > np.count_nonzero(start.time_ns == 0))


def _date_cells(table: DataTable, layout: Layout, column: int) -> Cells:
    """Beside a time of day, a date may stand only in the first row of its day."""
    return table.cells(column) if layout.clock is None else table.cells(column).filled_down()


def _describer(table: DataTable, column: int) -> Describe:
    return lambda row: (table.place_of(row), table.cells(column)[row])


def _dates(
    table: DataTable, layout: Layout, column: int, order: str | None
) -> tuple[Integers, Fields, Integers | None, Fields | None, str]:
    """Midnights and fields of the start, the same of a range's end, and the order of day and month."""
    kind, describe = layout.kinds[column], _describer(table, column)
    if kind in ("epoch", "serial"):
        return *_numeric_times(table, column, _date_cells(table, layout, column), kind), None, None, "ymd"
    if kind == "year":
        start, end = Fields.empty(len(table)), None
        start.date[:] = [_whole_numbers(table, column + part)[0] for part in range(3)]
    else:
        start, end = parse_stamps(_date_cells(table, layout, column), table.place_of)
    order = order or date_order(start, end, describe)
    end_days = midnights(end, order, describe) if end and "date" in end.seen else None
    return midnights(start, order, describe), start, end_days, end, order


def _numeric_times(table: DataTable, column: int, cells: Cells, kind: str) -> tuple[Integers, Fields]:
    mark = "," if any("," in cell for cell in cells.sample()) else "."
    try:
        numbers = parse_numbers(cells, Selection(decimal=mark), table.place_of, lambda _: None)
    except InputError as error:
        rows = np.concatenate([one.rows for one in error.problems if isinstance(one, RowProblem)])
        raise _unreadable(table, column, rows) from None
    if not (numbers > 0).all():
        raise _unreadable(table, column, np.flatnonzero(~(numbers > 0)))
    numbers = np.minimum(numbers, 1e30)
    if kind == "serial":
        numbers += _DAYS_FROM_1900_TO_1904 * table.conventions.counts_from_1904
        seconds = (numbers - _SPREADSHEET_DAYS_TO_1970) * 86400
    else:  # Seconds, or thousandths of them up to three times over.
        seconds = numbers / 1000 ** np.round(np.log10(np.nanmedian(numbers) / 1.5e9) / 3)
    is_valid = (seconds >= 0) & (seconds < (LAST_YEAR - FIRST_YEAR) * 365 * 86400)
    if not is_valid.all():
        raise _unreadable(table, column, np.flatnonzero(~is_valid))
    fields = Fields.empty(len(cells))
    days, fields.time_ns = np.divmod(np.round(seconds).astype(np.int64) * SECOND_NS, DAY_NS)
    fields.rest_ns = np.round((seconds - np.round(seconds)) * 1000).astype(np.int64) * 10**6
    if kind == "epoch":
        fields.offset_ns[:] = 0
    if kind == "epoch" or fields.time_ns.any():
        fields.seen.add("time")
    return days * DAY_NS, fields


def _unreadable(table: DataTable, column: int, rows: Integers) -> InputError:
    what = f'"{table.cells(column)[rows[0]]}" cannot be read as a time'
    return InputError(table.fault(rows, what, "correct or remove the row"))


def _whole_numbers(table: DataTable, column: int) -> tuple[Integers, Integers]:
    """The numbers, and the fold that a letter marks, as in the hours 2A and 2B."""
    cells = table.cells(column)
    numbers, fold = np.zeros((2, len(cells)), np.int64)
    for shape in cells.shapes:
        match = COUNTED.fullmatch(shape.text)
        if not match:
            what = f'"{cells[shape.rows[0]]}" in the column "{table.names[column]}" is not a whole number'
            raise InputError(table.fault(shape.rows, what, "correct or remove the row"))
        numbers[shape.rows] = shape.number(*match.span(1))
        fold[shape.rows] = {None: 0, "a": 1}.get(match[2], 2)
    # Beside a plain 2, "2A" is the added hour; beside "2B" it is the first of the two.
    return numbers, fold if (fold == 2).any() else 2 * fold


def _add_clock(table: DataTable, layout: Layout, start: Fields) -> Fields | None:
    """Puts the time of day into `start`, and returns that of the end if there is one."""
    assert layout.clock is not None
    clock, end = parse_stamps(table.cells(layout.clock), table.place_of, _LONGEST_DAY_HOURS)
    start.time_ns, start.fold, start.rest_ns = clock.time_ns, clock.fold, clock.rest_ns
    start.offset_ns = np.where(clock.offset_ns == UNSTATED, start.offset_ns, clock.offset_ns)
    start.seen.add("time")
    start.abbreviations |= clock.abbreviations
    if end is None and layout.end_clock is not None:
        end, _ = parse_stamps(table.cells(layout.end_clock), table.place_of, _LONGEST_DAY_HOURS)
    return end


def _count_periods(
    table: DataTable, layout: Layout, days: Integers, start: Fields, stamp: str | None
) -> tuple[Integers | None, str]:
    """Puts the time since midnight into `start`. Returns the periods' lengths, and which edge it is."""
    assert layout.clock is not None
    name = table.names[layout.clock]
    numbers, start.fold = _whole_numbers(table, layout.clock)
    start.seen.add("time")
    from_one = numbers.min() > 0 and (numbers.max() >= 24 or stamp != "start")
    is_hour = words.says(name, words.HOUR)
    if is_hour and numbers.min() > 1 and numbers.max() < 24 and stamp is None:
        what = f'the hours under "{name}" may be counted from 0 or from 1'
        first = int(numbers.min())
        answers = [
            Answer("start", f"hour {first} begins at {first:02}:00"),
            Answer("end", f"hour {first} ends at {first:02}:00"),
        ]
        raise InputError(question(table.place, what, "stamp", answers))
    length_ns = None if is_hour else _stated_lengths(table, layout)
    if length_ns is None:
        length_ns = _period_lengths(table, name, days, numbers + (not from_one), is_hour=is_hour)
    start.time_ns = numbers * length_ns
    if layout.minute is None:
        if stamp == "end" and not from_one:  # Nothing counted ends at 0, so these are times on the clock.
            return None, "end"
        return length_ns, "end" if from_one else "start"
    parts = _whole_numbers(table, layout.minute)[0]
    if layout.kinds[layout.minute] == "count":  # The first, second, ... part of the hour.
        parts = (parts - 1) * (60 // max(int(parts.max()), 1))
    part_ns = np.gcd.reduce(parts, initial=60) * MINUTE_NS
    start.time_ns += parts * MINUTE_NS - (length_ns if from_one else 0)
    is_end = parts.min() > 0 or (stamp == "end" and not from_one)
    return np.full(len(days), part_ns), "end" if is_end else "start"


def _stated_lengths(table: DataTable, layout: Layout) -> Integers | None:
    """From a column that holds such as "PT15M"."""
    for column in (n for n, kind in layout.kinds.items() if kind == "length"):
        texts, codes = table.cells(column).distinct
        if all(re.fullmatch(r"PT(5|15|30|60)M", text) for text in texts):
            return np.array([int(text[2:-1]) * MINUTE_NS for text in texts])[codes]
    return None


def _period_lengths(
    table: DataTable, name: str, days: Integers, counts: Integers, *, is_hour: bool
) -> Integers:
    """From the number of periods in a day. Markets move to shorter periods, never back."""
    _, day_of_row = np.unique(days, return_inverse=True)
    highest = np.zeros(day_of_row.max() + 1, np.int64)
    np.maximum.at(highest, day_of_row, counts)
    second = np.zeros_like(highest)
    np.maximum.at(second, day_of_row, counts * (counts < highest[day_of_row]))
    # A lone number far above the others of its day is a fault of that row.
    highest = np.maximum.accumulate(np.where((second >= 22) & (highest > second + 2), second, highest))
    per_day = _PERIODS_PER_DAY[np.searchsorted(_PERIODS_PER_DAY[:-1] * 25 // 24, highest)]
    if "settlement" in name.lower():
        per_day = np.maximum(per_day, 48)
    is_known = (highest * 24 >= per_day * 23) | (
        per_day == (24 if is_hour else 48 * ("settle" in name.lower()))
    )
    if unknown := set(per_day) - set(per_day[is_known]):
        row = int(np.argmax(counts * (per_day[day_of_row] == min(unknown))))
        what = f'"{name}" counts up to {counts[row]}, but a day has 24, 48, 96 or 288 periods'
        raise InputError(Problem(table.place_of(row), what, "correct the row, or export whole days"))
    return np.asarray(DAY_NS // per_day[day_of_row])


def _apply_marker(table: DataTable, layout: Layout, marker: int | None, start: Fields) -> None:
    if marker is None:
        return
    texts, codes = table.cells(marker).distinct
    if layout.kinds[marker] == "flag":
        start.fold[:] = np.array([2 * (text.lower() in ("y", "yes", "true", "1")) for text in texts])[codes]
        return
    for code, text in enumerate(text.lower() for text in texts):
        rows = codes == code
        if layout.kinds[marker] == "offset":
            if (fixed := stated_offset(text)) is None:
                raise _unreadable(table, marker, np.flatnonzero(rows))
            offset_ns = int(fixed.utcoffset(None).total_seconds()) * SECOND_NS
            start.offset_ns[rows & (start.offset_ns == UNSTATED)] = offset_ns
        elif text in ABBREVIATION_HOURS:
            start.offset_ns[rows & (start.offset_ns == UNSTATED)] = ABBREVIATION_HOURS[text] * HOUR_NS
            start.abbreviations.add(text)
        elif (
            text
            and (offset := parse_zone(text, table.place_of(int(rows.argmax()))).utcoffset(None)) is not None
        ):
            start.offset_ns[rows & (start.offset_ns == UNSTATED)] = int(offset.total_seconds()) * SECOND_NS


def _stated_zone(table: DataTable, layout: Layout, start: Fields, end: Fields | None) -> StatedZone | None:
    marked = stated_zone(" ".join(sorted(start.abbreviations)))
    if marked and marked.standard and (start.offset_ns != UNSTATED).all():
        # "CET" on every row, in July too, names the zone and not the offset.
        start.offset_ns[:] = (end or start).offset_ns[:] = UNSTATED
        return marked
    columns = [n for n in (layout.clock, layout.date) if n is not None]
    named = table.cells(layout.marker).distinct[0] if layout.marker is not None else []
    for text in (*(name for name in named if "/" in name), *map(table.heading, columns)):
        if zone := stated_zone(text):
            return zone
    return zone_in_title(table.title) or (marked if (start.offset_ns == UNSTATED).any() else None)


def _with_closing_midnights(times: WrittenTimes) -> WrittenTimes:
    """Some meters close a day with 00:00 and that same day's date."""
    days, time_ns = np.divmod(times.wall, DAY_NS)
    closes = np.append(False, (time_ns[1:] == 0) & (days[1:] == days[:-1]) & (time_ns[:-1] >= 23 * HOUR_NS))
    if not closes.any() or np.count_nonzero(time_ns[1:] == 0) > np.count_nonzero(closes) or not time_ns[0]:
        return times
    return replace(times, wall=times.wall + closes * DAY_NS, stamp="end")
