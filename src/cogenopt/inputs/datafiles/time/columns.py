"""Which columns of a table hold its time."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary as words
from cogenopt.inputs.datafiles.header_units import stated_unit
from cogenopt.inputs.datafiles.layout.step_labels import FEWEST_STEPS, counts_through_a_day
from cogenopt.inputs.datafiles.numbers import is_number
from cogenopt.inputs.datafiles.table import NARROW, DataTable
from cogenopt.inputs.datafiles.time.stamps import is_date, is_past_midnight, is_time_of_day
from cogenopt.inputs.datafiles.time.zones import OFFSET_NAME, is_zone, stated_zone
from cogenopt.inputs.datafiles.vocabulary import says, says_end, words_of

# Times that look like numbers, in the order in which they are tried.
_NUMERIC_TIMES = {
    "compact": r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?",
    "epoch": r"([6-9]\d{8}|[1-3]\d{9})(\d{3}){0,3}([.,]\d+(e0)?)?",
    "serial": r"(3[3-9]|[45]\d)\d{3}([.,]\d+(e0)?)?",
    "year": r"(19|20)\d\d",
    "month": r"(0?[1-9]|1[0-2])\.(19|20)\d\d",
}
_NUMERIC_FORMS = {kind: re.compile(form) for kind, form in _NUMERIC_TIMES.items()}
COUNTED = re.compile(r"\D{0,20}?(\d{1,4})(?: ?([abx*])|[^\d.,:]\D{0,12}|\.|)", re.IGNORECASE)
"""The number of an hour or period, as in "7", "2B", "H07" or "Block 12"."""
DATED = ("date", *_NUMERIC_TIMES)
_BARE_TIME = re.compile(r"([0-2]?[0-9])[.]?([0-5][05])")
_QUARTER = re.compile(r"(?i)q?0?([1-4])")
_PARTS_OF_AN_HOUR = 12
_MOST_HOUR_LABELS = 26
"""The repeated autumn hour may add two, as 2A and 2B."""
_IN_TURN = 0.8
"""The share of rows whose period follows that of the row before."""


@dataclass(frozen=True)
class Layout:
    """Column numbers. `kinds` has every column that is about time, used or not."""

    kinds: dict[int, str]
    date: int
    clock: int | None = None
    """A time of day, or the number of an hour or period."""
    minute: int | None = None
    end_date: int | None = None
    end_clock: int | None = None
    marker: int | None = None
    """Names the zone of each row, or flags the repeated hour."""
    end_marker: int | None = None

    @property
    def used(self) -> list[int]:
        columns = (self.date, self.clock, self.minute, self.end_date, self.end_clock, self.marker)
        return [column for column in columns if column is not None]


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * len(list(filter(test, cells))) > len(cells)


def _numeric_kind(cells: list[str]) -> str | None:
    return next((kind for kind, form in _NUMERIC_FORMS.items() if _mostly(form.fullmatch, cells)), None)


def first_time_column(rows: list[list[str]]) -> int | None:
    """From a sample of rows, among which there may be titles."""
    width = min(max(map(len, rows), default=0), NARROW)
    columns = [[row[n] for row in rows if n < len(row) and re.search(r"\d", row[n])] for n in range(width)]
    dates = [sum(map(is_date, cells)) for cells in columns]
    numeric = [n for n, cells in enumerate(columns) if _is_numeric_time(n, cells, columns[n + 1 : n + 3])]
    if any(dates) and not (numeric and len(columns[numeric[0]]) > 2 * max(dates)):
        return next(n for n, count in enumerate(dates) if count >= 0.8 * max(dates))
    return numeric[0] if numeric else None


def _is_numeric_time(column: int, cells: list[str], following: list[list[str]]) -> bool:
    kind = _numeric_kind(cells)
    if kind == "year":
        return len(following) == 2 and all(_mostly(re.compile(r"[0-3]?\d").fullmatch, c) for c in following)
    if kind == "month":
        return column == 0 and len({cell[-4:] for cell in cells}) <= 1 + len(cells) * 3 // 4
    if kind == "serial":
        return column == 0
    return kind == "compact" or (kind == "epoch" and (len(set(cells)) > 1 or column == 0))


def _kind(table: DataTable, column: int) -> str | None:
    name, cells = table.names[column], table.sample(column)
    if not cells or (column >= NARROW and not is_date(cells[0])):
        return None
    if _mostly(is_date, cells):
        return "date"
    is_named = says(name, words.TIME | words.START | words.END) and not stated_unit(table.heading(column))
    numeric = _numeric_kind(cells)
    if numeric and (column == table.anchor or (is_named and numeric in ("compact", "epoch"))):
        return numeric
    if column == table.anchor:
        return "date"
    if OFFSET_NAME.fullmatch(name):
        return "offset"
    if all(map(is_zone, cells)):
        return "zone"
    if all(re.fullmatch(r"PT(5|15|30|60)M", cell) for cell in cells):
        return "length"
    if re.search(r"repeated ?hour|dst ?_?flag", name, re.IGNORECASE):
        return "flag"
    return _kind_within_day(name, cells) if not stated_unit(table.heading(column)) else None


def _kind_within_day(name: str, cells: list[str]) -> str | None:
    if _mostly(re.compile(r"[hHqQ]?\d{1,3} ?[a-bA-BxX*]?").fullmatch, cells):
        is_padded_time = says(name, words.CLOCK) and any(int(re.sub(r"\D", "", c) or 0) > 300 for c in cells)
        if name.lower() in words.MINUTE:
            return "minute"
        if says(name, words.CLOCK | words.PERIOD) or re.search("period|hour", name, re.IGNORECASE):
            return "clock" if is_padded_time else "count"
        return "calendar" if says(name, words.CALENDAR) else None
    if _mostly(is_time_of_day, cells) and (not _mostly(is_number, cells) or _is_plain_clock(name)):
        return "clock"
    return "calendar" if says(name, words.CALENDAR) and len(words_of(name)) == 1 else None


def _is_plain_clock(name: str) -> bool:
    """Under "Time", 13.15 and 1315 are times of day; under "Running time" they are not."""
    return set(words_of(name)) <= words.CLOCK | words.START | words.END | {"hhmm", "utc"} and says(
        name, words.CLOCK
    )


def time_kinds(table: DataTable) -> dict[int, str]:
    """For each column that is about time, in what way."""
    assert table.anchor is not None
    kinds = {column: kind for column in range(len(table.names)) if (kind := _kind(table, column))}
    if kinds.get(table.anchor) == "year":
        kinds |= {table.anchor + 1: "calendar", table.anchor + 2: "calendar"}
    # Without a header, the whole numbers after the date count its hours or periods.
    after = table.anchor + (3 if kinds.get(table.anchor) == "year" else 1)
    is_unnamed = after < len(table.names) - 1 and table.names[after] == f"column {after + 1}"
    if is_unnamed and not has_time(table, table.anchor) and all(map(str.isdigit, table.sample(after))):
        kinds[after] = "count"
    within_day = [n for n, kind in kinds.items() if kind in ("clock", "count")]
    are_parts = all(kinds[n] == "count" and set(table.sample(n)) <= set("1234") for n in within_day)
    if are_parts and not has_time(table, table.anchor):
        others = (n for n in range(min(len(table.names), NARROW)) if kinds.get(n) in (None, "calendar"))
        found = ((n, kind) for n in others if (kind := _kind_by_content(table, n, kinds)))
        kinds = dict(sorted((kinds | dict(islice(found, 1))).items()))
    for column in [n + 1 for n, kind in kinds.items() if kind == "count" and n + 2 < len(table.names)]:
        if column not in kinds and _holds_minutes(table, column):
            kinds[column] = "minute"
    return kinds


def _kind_by_content(table: DataTable, column: int, kinds: dict[int, str]) -> str | None:
    if _counts_periods(table, column, kinds):
        return "count"
    if not table.sample(column) or not all(map(_BARE_TIME.fullmatch, table.sample(column))):
        return None
    times = [_BARE_TIME.fullmatch(text) for text in table.cells(column).distinct[0]]
    minutes = sorted(60 * int(time[1]) + int(time[2]) for time in times if time)
    is_even = len(minutes) >= FEWEST_STEPS and len(set(np.diff(minutes))) == 1
    return "clock" if is_even and minutes[-1] - minutes[0] + minutes[1] - minutes[0] == 24 * 60 else None


def _holds_minutes(table: DataTable, column: int) -> bool:
    """Whether the column goes through the quarters of each hour, as minutes."""
    if not set(table.sample(column)) <= {"0", "00", "15", "30", "45", "60"}:
        return False
    texts, codes = table.cells(column).distinct
    return len(texts) == 4 and len(codes) > 4 and bool((codes[4:] == codes[:-4]).all())


def quarter_column(table: DataTable, kinds: dict[int, str], chosen: set[int]) -> int | None:
    """One beside the hours that, whatever its name, goes from 1 to 4 in each. `chosen` have a condition."""
    within_day = [n for n, kind in kinds.items() if kind in ("clock", "count", "minute")]
    if len(within_day) != 1 or kinds[hour := within_day[0]] != "count":
        return None
    for column in (hour + 1, hour - 1):
        if column in kinds or column in chosen or not 0 <= column < len(table.names):
            continue
        if not all(map(_QUARTER.fullmatch, table.sample(column))) or stated_unit(table.heading(column)):
            continue
        texts, codes = table.cells(column).distinct
        quarters = [int(match[1]) for match in map(_QUARTER.fullmatch, texts) if match]
        if len(texts) != 4 or len(set(quarters)) != 4:
            continue
        hours, hour_of_row = table.cells(hour).distinct
        is_in_turn = (np.abs(np.diff(np.array(quarters)[codes])) % 2 == 1).mean() > _IN_TURN
        fills_hours = len(hours) <= _MOST_HOUR_LABELS and (np.diff(hour_of_row) == 0).mean() > 0.5
        if is_in_turn and fills_hours and not says(table.names[column], words.SOURCE | words.IDENTIFIER):
            return column
    return None


def _counts_periods(table: DataTable, column: int, kinds: dict[int, str]) -> bool:
    """Whether the column, whatever its name, numbers the steps of each day."""
    assert table.anchor is not None
    if not table.sample(column) or not _mostly(COUNTED.fullmatch, table.sample(column)):
        return False
    texts, codes = table.cells(column).distinct
    numbers = np.array([int(match[1]) if (match := COUNTED.fullmatch(text)) else -1 for text in texts])
    if not counts_through_a_day(set(numbers[numbers >= 0].tolist())):
        return False
    if says(f"{table.names[column]} {texts[0]}", words.SOURCE) or stated_unit(table.heading(column)):
        return False
    day_column = table.anchor + 2 * (kinds.get(table.anchor) == "year")
    days = table.cells(day_column).filled_down().distinct[1]
    # A count of rows goes on from day to day, so no day has all of its numbers.
    fullest_day = np.bincount(np.unique(days * len(texts) + codes) // len(texts)).max()
    is_in_turn = (np.abs(np.diff(numbers[codes])) <= 1).mean() > _IN_TURN
    return bool(is_in_turn and fullest_day >= 0.9 * len(texts))


def has_time(table: DataTable, column: int) -> bool:
    """Whether the cells hold more than a date."""
    cells = table.sample(column)
    kind = _numeric_kind(cells)
    if kind == "serial":
        return not all(map(str.isdigit, cells))
    return kind == "epoch" or any(map(is_past_midnight, cells))


def find_layout(table: DataTable, kinds: dict[int, str], chosen: int | None) -> Layout:
    """Prefers a time that needs no zone, then one that says it is the start."""
    dated = [column for column, kind in kinds.items() if kind in DATED]
    if chosen is not None and kinds.get(chosen) not in (*DATED, "clock", "count"):
        listed = ", ".join(f'"{table.names[column]}"' for column in dated)
        what = f'the column "{table.names[chosen]}" does not hold times'
        raise InputError(Problem(table.place, what, f"set time_column to one of {listed}"))
    clocks = [column for column, kind in kinds.items() if kind in ("clock", "count")]
    if not dated:
        raise InputError(
            Problem(table.place, "no column beside this one holds dates", "choose another column")
        )
    if any(kinds[n] == "count" for n in clocks) and not _has_repeats(table, dated[0], kinds):
        clocks = [
            n for n in clocks if kinds[n] != "count" or n == chosen
        ]  # Such as each day's running hours.
    dated = [n for n in dated if n == chosen or not says(table.names[n], words.BOOKKEEPING)] or dated
    date = chosen if chosen in dated else max(dated, key=lambda n: _rank(table, kinds, n, clocks))
    marker = next((n for kind in ("offset", "zone", "flag") for n in kinds if kinds[n] == kind), None)
    end_marker = next((n for n in kinds if kinds[n] == "zone" and says_end(table.names[n])), None)
    layout = Layout(kinds, date, marker=marker, end_marker=end_marker)
    if clocks and (chosen in clocks or not has_time(table, date)):
        layout = _with_clock(table, layout, clocks, chosen)
    if says_end(table.names[date]):
        return layout
    is_whole = layout.clock is None
    ends = [n for n in dated if n != date and says_end(table.names[n]) and _are_alike(table, date, n)]
    return (
        replace(layout, end_date=ends[0]) if ends and (is_whole or layout.end_clock is not None) else layout
    )


def _has_repeats(table: DataTable, column: int, kinds: dict[int, str]) -> bool:
    days = table.cells(column + 2 if kinds[column] == "year" else column)
    return len(days) == 1 or len(days.distinct[0]) < len(days)


def kinds_beside(table: DataTable, kinds: dict[int, str], column: int) -> dict[int, str]:
    """Loggers put tables side by side, each with a time of its own. Keeps those of this column's table."""
    assert table.anchor is not None
    bare = {n: words_of(table.names[n]) for n in (table.anchor, *kinds)}
    firsts = [n for n in kinds if kinds[n] in DATED and bare[n] == bare[table.anchor] and n - 1 not in kinds]
    start = max((n for n in firsts[1:] if n < column), default=0)
    stop = min((n for n in firsts[1:] if n > column), default=len(table.names))
    return {n: kind for n, kind in kinds.items() if start <= n < stop and n != column}


def _zone_words(table: DataTable, column: int) -> str:
    stated = stated_zone(table.heading(column))
    return stated.words if stated else ""


def _are_alike(table: DataTable, start: int, end: int) -> bool:
    """Whether the two are on one clock and move together, unlike the end of a contract."""
    moves = len(set(table.sample(end))) * 2 >= len(set(table.sample(start)))
    zones = [_zone_words(table, start), _zone_words(table, end)]
    return moves and zones[1] in ("", zones[0]) and _is_absolute(table, start) == _is_absolute(table, end)


def _is_absolute(table: DataTable, column: int) -> bool:
    cells = table.sample(column)
    has_offsets = _mostly(re.compile(r"\d:\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d:?\d\d|\+\d\d)$").search, cells)
    return has_offsets or _numeric_kind(cells) == "epoch" or _zone_words(table, column) == "UTC"


def _rank(table: DataTable, kinds: dict[int, str], column: int, clocks: list[int]) -> tuple[bool, ...]:
    name, cells = table.names[column], table.sample(column)
    is_timed = has_time(table, column) or (
        not clocks and ":" in "".join(cells[:1]) and says(name, words.START)
    )
    is_complete = is_timed or bool(clocks)
    # A date with a range such as "00:00 - 00:15" says more than a time that may be a start or an end.
    has_range = not is_timed and any(
        "-" in "".join(table.sample(n)[:1]) for n in clocks if kinds[n] == "clock"
    )
    is_absolute = is_timed and _is_absolute(table, column)
    varies = len(set(cells)) > 1 or not is_timed
    return is_complete, varies, is_absolute, not says_end(name), has_range, is_timed, says(name, words.START)


def _with_clock(table: DataTable, layout: Layout, clocks: list[int], chosen: int | None) -> Layout:
    names, kinds = table.names, layout.kinds

    def rank(n: int) -> tuple[bool, ...]:
        is_same_zone = _zone_words(table, n) in ("", _zone_words(table, layout.date))
        return (
            n == chosen,
            is_same_zone,
            kinds[n] == "clock",
            not says_end(names[n]),
            says(names[n], words.HOUR),
        )

    clock = max(clocks, key=rank)
    others = [n for n in clocks if n != clock and kinds[n] == kinds[clock]]
    if kinds[clock] == "count":
        parts = [n for n in kinds if kinds[n] == "minute"] or [
            n for n in others if not says(names[n], words.HOUR)
        ]
        if (
            parts
            and kinds[parts[0]] == "count"
            and len(table.cells(parts[0]).distinct[0]) > _PARTS_OF_AN_HOUR
        ):
            return replace(layout, clock=parts[0])  # They count through the day, so the hour adds nothing.
        is_hour = says(names[clock], words.HOUR) or (bool(parts) and not says(names[clock], words.PERIOD))
        return replace(layout, clock=clock, minute=parts[0] if parts and is_hour else None)
    ends = [n for n in others if says_end(names[n]) and not says_end(names[clock])]
    return replace(layout, clock=clock, end_clock=ends[0] if ends else None)
