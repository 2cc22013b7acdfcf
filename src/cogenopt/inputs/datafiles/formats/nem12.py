"""NEM12, the interval data of the Australian energy market's Meter Data File Format.

A 200 record opens a channel, each 300 record is a day of it, and 400 records give the quality of parts of
that day. Days run from midnight in market time, which has no summer time.
"""

import csv
import re
from dataclasses import dataclass
from typing import NamedTuple

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats.meter_rows import MEASURED, UNUSABLE, MeterRow, meter_grid, short_name
from cogenopt.inputs.datafiles.grid import CellGrid, Conventions, with_sure_point
from cogenopt.model.notes import Note

_OPENING = re.compile(
    r'\s*"?(?:100"?([,;\t])"?NEM12|200"?([,;\t])[^\n\r]{20,200}[\r\n]+"?300\W+\d{8}\W)', re.IGNORECASE
)
_QUALITIES = {
    "A": MEASURED,
    "E": "estimated",
    "F": "substituted",
    "S": "substituted",
    "N": UNUSABLE,
    "V": "variable",
}
_FIX = "ask for the file again"


class _Channel(NamedTuple):
    meter: str
    suffix: str
    unit: str
    minutes: int


@dataclass
class _Day:
    channel: _Channel
    date: str
    values: list[str]
    qualities: list[str]
    updated: str
    line: int


def is_nem12(text: str) -> bool:
    return bool(_OPENING.match(text[:2000]))


def read_nem12(text: str, place: str) -> CellGrid:
    opening = _OPENING.match(text[:2000])
    assert opening is not None
    separator = opening[1] or opening[2]
    days: list[_Day] = []
    channel, last_record = None, ""
    for number, line in enumerate(text.splitlines(), 1):
        at = f"{place}, line {number}"
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]
        except csv.Error as error:
            raise InputError(Problem(at, f"this is not a NEM12 record: {error}", _FIX)) from None
        if not any(cells):
            continue
        if cells[0] == "200":
            channel = _channel(cells, at)
        elif cells[0] == "300" and channel:
            days.append(_day(cells, channel, number, at))
        elif cells[0] == "400" and last_record in ("300", "400"):
            _apply_event(cells, days[-1], at)
        elif cells[0] not in ("100", "500", "900"):
            raise InputError(Problem(at, f'a NEM12 file cannot have a record "{cells[0][:20]}" here', _FIX))
        last_record = cells[0]
    # A day that is sent again replaces the older one.
    latest = {(*day.channel[:2], day.date): day for day in sorted(days, key=lambda day: day.updated)}
    notes = []
    if len(latest) < len(days):
        notes.append(
            Note("info", f"{place}: {len(days) - len(latest)} day(s) come twice; the later update counts")
        )
    if last_record != "900":
        notes.append(
            Note("warning", f"{place}: the closing record 900 is missing, so the file may be cut off")
        )
    rows = [row for day in latest.values() for row in _rows(day)]
    return meter_grid(rows, place, "line", Conventions(notes=tuple(notes), standard_zone="+10:00"))


def _channel(cells: list[str], place: str) -> _Channel:
    _, meter, _, register, suffix, _, _, unit, minutes = [*cells, *[""] * 9][:9]
    if not re.fullmatch(r"[0-9]{1,2}", minutes) or not int(minutes) or 60 % int(minutes):
        raise InputError(
            Problem(place, f'"{minutes[:20]}" is not the length of an interval in minutes', _FIX)
        )
    return _Channel(short_name(meter), short_name(suffix or register), short_name(unit), int(minutes))


def _day(cells: list[str], channel: _Channel, line: int, place: str) -> _Day:
    count = 1440 // channel.minutes
    date, values = cells[1] if len(cells) > 1 else "", cells[2 : 2 + count]
    method, _, _, updated = [*cells[2 + count :], "", "", "", ""][:4]
    if not re.fullmatch(r"[0-9]{8}", date) or method[:1].upper() not in _QUALITIES:
        what = f"the record does not hold a date, {count} values of {channel.minutes} min and their quality"
        raise InputError(Problem(place, what, _FIX))
    return _Day(channel, date, values, [_QUALITIES[method[0].upper()]] * count, updated, line)


def _apply_event(cells: list[str], day: _Day, place: str) -> None:
    _, first, last, method = [*cells, "", "", ""][:4]
    is_range = re.fullmatch(r"[0-9]{1,4} [0-9]{1,4}", f"{first} {last}")
    if (
        not is_range
        or not 1 <= int(first) <= int(last) <= len(day.values)
        or method[:1].upper() not in _QUALITIES
    ):
        raise InputError(
            Problem(place, "the record does not hold a range of intervals and their quality", _FIX)
        )
    day.qualities[int(first) - 1 : int(last)] = [_QUALITIES[method[0].upper()]] * (int(last) - int(first) + 1)


def _rows(day: _Day) -> list[MeterRow]:
    meter, suffix, unit, minutes = day.channel
    date = f"{day.date[:4]}-{day.date[4:6]}-{day.date[6:]}"
    edges = [f"{date} {minute // 60:02}:{minute % 60:02}" for minute in range(0, 1441, minutes)]
    return [
        MeterRow(edges[n], edges[n + 1], with_sure_point(value), unit, meter, suffix, quality, day.line)
        for n, (value, quality) in enumerate(zip(day.values, day.qualities, strict=True))
    ]
