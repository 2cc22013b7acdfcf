"""Dates, times of day and ranges of them, cut into their fields."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.cells import Cells, Shape, shape_of
from cogenopt.inputs.datafiles.problems import RowProblem
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS, Integers
from cogenopt.inputs.datafiles.time.zones import ABBREVIATION_HOURS
from cogenopt.inputs.datafiles.vocabulary import month_number

UNSTATED = np.iinfo(np.int64).min

_NAME = r"[a-z\x80-\xff]{3,14}"
# Beside two digits only the surest names count, since "Gen 01" and "Set 12" are no months.
_PLAIN_MONTH = (
    r"(?:jan|feb)(?:r?uary?)?|m(?:a|\xc3\xa4)r(?:ch|z)?|mrz|apr(?:il)?|ma[yi]|ju[nl][eiy]?|aug(?:ust)?"
    r"|sept?|(?:sept|nov|de[cz])ember|o[ck]t(?:ober)?|nov|de[cz]"
)
_LONGEST_TIME = 90
_DATES = (
    r"(?P<year>0000)(?:[-/]|\. ?)(?P<month>00?)(?:[-/]|\. ?)(?P<day>00?)\.?",
    r"(?P<left>00?)(?P<mark>[-/]|\. ?)(?P<middle>00?)(?P=mark)(?P<right>0000|00)\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<name>{_NAME})\.?[-/, ]*(?P<year>0000|00)",
    rf"(?P<name>{_NAME})\.?[-/ ](?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000)",
    rf"(?P<year>0000)[-/ ](?P<name>{_NAME})[-/ ](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<year>0000){} ?(?P<month>00?){} ?(?P<day>00?){}".format(*map(shape_of, "年月日")),
)
_MONTHS = (
    r"(?P<year>0000)[-/m](?P<month>00)",
    r"(?P<month>00?)[-/.](?P<year>0000)",
    rf"(?P<name>{_NAME})\.?[-/ ](?P<year>0000)",
    rf"(?P<year>0000)[-/ ](?P<name>{_NAME})",
    rf"(?P<name>{_PLAIN_MONTH})\.?[-/ ]'?(?P<year>00)",
)
_WEEKDAY = r"(?:[a-z]{2,10}\.?,? )??"
_TIME = (
    r"(?P<hour>00?)(?P<early_fold>[ab](?=:))?"
    r"(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,](?P<fraction>0+))?)?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?| ?(?:uhr|h))?(?: ?(?P<fold>[abx*])| dst)?"
)
_ZONE = (
    r"(?: ?\(?(?:utc|gmt)?(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?\)?"
    r"(?: ?\(?[a-z]{3,4}\)?|\[[a-z_/]+\])?"
    rf"| ?\(?(?P<abbreviation>{'|'.join(ABBREVIATION_HOURS)})\)?)?"
)
_DASH = re.compile(r" ?(?:-|/|\bto\b|\bbis\b) ?")


class _Parts(NamedTuple):
    start: re.Match[str]
    end: re.Match[str] | None


@lru_cache(maxsize=1)
def _patterns() -> list[re.Pattern[str]]:
    dated = [rf"{_WEEKDAY}{date}(?:(?:[t_:]|,? +|, ?| - |(?<=0{{8}})){_TIME})?{_ZONE}" for date in _DATES]
    return [re.compile(pattern) for pattern in (*dated, *_MONTHS, _TIME + _ZONE)]


def _moment(shape: str, start: int, stop: int) -> re.Match[str] | None:
    for pattern in _patterns():
        match = pattern.fullmatch(shape, start, stop)
        if match and ("name" not in pattern.groupindex or month_number(match["name"])):
            return match
    return None


def _has_date(match: re.Match[str]) -> bool:
    return "year" in match.re.groupindex or "right" in match.re.groupindex


@lru_cache(maxsize=4096)
def _parts(shape: str, *, prefer_range: bool = False) -> _Parts | None:
    if "0" not in shape or len(shape) > _LONGEST_TIME:
        return None
    whole = _moment(shape, 0, len(shape))
    if whole and not prefer_range and (_has_date(whole) or not whole["sign"]):
        return _Parts(whole, None)
    for dash in _DASH.finditer(shape):
        start, end = _moment(shape, 0, dash.start()), _moment(shape, dash.end(), len(shape))
        if start and end and (_has_date(start) if _has_date(end) else start.groupdict().get("hour")):
            return _Parts(start, end)
    return _Parts(whole, None) if whole else None


@lru_cache(maxsize=4096)
def is_date_shape(shape: str) -> bool:
    """A date that cannot be taken for a number, with or without a time."""
    parts = _parts(shape)
    return parts is not None and _has_date(parts.start) and not re.fullmatch(r"0+([.,]0+)?(-0)?", shape)


def is_date(text: str) -> bool:
    return is_date_shape(shape_of(text))


def is_time_of_day(text: str) -> bool:
    """Also a bare hour such as "7", which only its header can tell from a number."""
    parts = _parts(shape_of(text))
    return parts is not None and not _has_date(parts.start)


def is_past_midnight(text: str) -> bool:
    """Whether the text has a time of day other than the start of the day."""
    parts = _parts(shape_of(text))
    if parts is None or not _has_date(parts.start) or not parts.start.groupdict().get("hour"):
        return False
    hour, minute = (int(text.encode()[slice(*parts.start.span(name))] or 0) for name in ("hour", "minute"))
    return bool(minute or (hour % 12 if parts.start["half"] == "a" else hour))


@dataclass
class Fields:
    """The fields of one moment a row."""

    date: Integers
    """Three lines: year, month and day; or, where `is_unordered`, the three numbers as they stand."""
    is_unordered: Integers
    time_ns: Integers
    offset_ns: Integers
    fold: Integers
    """1 or 2 where the row says which of the two passes through the repeated hour it is in, else 0."""
    rest_ns: Integers
    """What rounding to seconds took from `time_ns`."""
    seen: set[str] = field(default_factory=set)
    """Which of "date", "month", "short year", "time" and "dots" occur."""
    abbreviations: set[str] = field(default_factory=set)

    @staticmethod
    def empty(rows: int) -> Fields:
        date = np.zeros((3, rows), np.int64)
        zeros = (np.zeros(rows, np.int64) for _ in range(4))
        return Fields(date, next(zeros), next(zeros), np.full(rows, UNSTATED), next(zeros), next(zeros))


def parse_stamps(
    cells: Cells, place_of: Callable[[int], str], last_hour: int = 24
) -> tuple[Fields, Fields | None]:
    """Each cell's moment, and its end if the cells are ranges. No time is later than `last_hour`."""
    start, end = _parse(cells, place_of, last_hour, prefer_range=False)
    offsets = start.offset_ns
    if end is None and offsets[0] != UNSTATED and offsets.max() <= 0 and offsets.min() < offsets.max():
        # In "2024-01-01 00:00-01:00" what follows the dash is an offset, unless it moves with the time.
        lengths = (-offsets - start.time_ns) % DAY_NS
        if 2 * np.count_nonzero(lengths == np.median(lengths)) > len(lengths) and np.ptp(start.time_ns):
            return _parse(cells, place_of, last_hour, prefer_range=True)
    return start, end


def _parse(
    cells: Cells, place_of: Callable[[int], str], last_hour: int, *, prefer_range: bool
) -> tuple[Fields, Fields | None]:
    found = [(shape, _parts(shape.text, prefer_range=prefer_range)) for shape in cells.shapes]
    usual_shape, usual = max(found, key=lambda pair: (pair[1] is not None, len(pair[0].rows)))
    start = Fields.empty(len(cells))
    end = Fields.empty(len(cells)) if usual and usual.end else None
    faults = []
    for shape, parts in found:
        if not parts or not usual or _outline(parts) != _outline(usual):
            faults.append(shape.rows)
            continue
        faults.append(_fill(start, shape, parts.start, last_hour))
        if end and parts.end:
            faults.append(_fill(end, shape, parts.end, last_hour))
    rows = np.unique(np.concatenate(faults))
    if len(rows):
        row = int(rows[0])
        what = f'"{cells[row]}" cannot be read as a time' if cells[row] else "the time is missing"
        more = f", nor can {len(rows) - 1:,} more" if len(rows) > 1 and cells[row] else ""
        sound = np.setdiff1d(usual_shape.rows, rows)
        example = cells[sound[0]] if len(sound) else "2024-01-31 16:00"
        fix = f'write it like "{example}", or remove the row'
        raise InputError(RowProblem(place_of(row), what + more, fix, rows=rows))
    return start, end


def _outline(parts: _Parts) -> list[tuple[bool, bool]]:
    """Rows may differ in spelling, but not in having a date, a day or an end."""
    return [(_has_date(part), "hour" in part.re.groupindex) for part in parts if part]


def _fill(fields: Fields, shape: Shape, match: re.Match[str], last_hour: int) -> Integers:
    """Returns the rows whose time of day does not exist."""
    said = {name: text for name, text in match.groupdict().items() if text}
    rows = slice(None) if len(shape.rows) == len(fields.time_ns) else shape.rows

    def number(name: str) -> Integers:
        return shape.number(*match.span(name)) if name in said else np.zeros(1, np.int64)

    if "right" in said:
        fields.date[:, rows] = number("left"), number("middle"), number("right")
        fields.is_unordered[rows] = len(said["right"])
        fields.seen |= {"date", "dots"} if "." in said["mark"] else {"date"}
    elif "year" in said:
        fields.date[0, rows] = number("year") + (2000 if len(said["year"]) == 2 else 0)
        fields.date[1, rows] = month_number(said["name"]) if "name" in said else number("month")
        fields.date[2, rows] = number("day") if "day" in said else 1
        fields.seen |= {"date"} if "day" in said else {"date", "month"}
        fields.seen |= {"short year"} if len(said["year"]) == 2 else set()
    if "sign" in said:
        offset_ns = number("zone_hour") * HOUR_NS + number("zone_minute") * MINUTE_NS
        if (is_wrong := (offset_ns > DAY_NS) | (number("zone_minute") > 59)).any():
            return shape.rows[is_wrong]
        fields.offset_ns[rows] = offset_ns if said["sign"] == "+" else -offset_ns
    elif "abbreviation" in said:
        fields.offset_ns[rows] = ABBREVIATION_HOURS[said["abbreviation"]] * HOUR_NS
        fields.abbreviations.add(said["abbreviation"])
    if "hour" not in said:
        return shape.rows[:0]
    fields.seen.add("time")
    if mark := said.get("fold", said.get("early_fold")):
        fields.fold[rows] = 1 if mark == "a" else 2
    hour, minute, second = number("hour"), number("minute"), number("second")
    is_wrong = (hour > (12 if "half" in said else last_hour)) | (minute > 59) | (second > 59)
    if "half" in said:
        hour = hour % 12 + (12 if said["half"] == "p" else 0)
    if "fraction" in said:  # Spreadsheets turn 01:00 into 00:59:59.997.
        digits = min(len(said["fraction"]), 9)
        fraction_ns = shape.number(match.start("fraction"), match.start("fraction") + digits) * 10 ** (
            9 - digits
        )
        is_up = fraction_ns >= SECOND_NS // 2
        second, fields.rest_ns[rows] = second + is_up, fraction_ns - is_up * SECOND_NS
    time_ns = hour * HOUR_NS + minute * MINUTE_NS + second * SECOND_NS
    fields.time_ns[rows] = time_ns
    return shape.rows[is_wrong | (time_ns > last_hour * HOUR_NS)]
