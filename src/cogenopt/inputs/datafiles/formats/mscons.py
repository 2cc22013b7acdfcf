"""MSCONS, the EDIFACT message for metered consumption, as the European energy markets exchange it.

LOC names a meter, LIN and PIA a channel by its OBIS code, and each QTY holds a value with its status. The DTM
segments after a QTY give its interval; where there are none, those before it give a start and a step.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats.meter_rows import MEASURED, UNUSABLE, MeterRow, meter_grid, short_name
from cogenopt.inputs.datafiles.grid import CellGrid, Conventions, with_sure_point
from cogenopt.inputs.datafiles.problems import listing
from cogenopt.model.notes import Note

_QUALITIES = {
    **{"220": MEASURED, "136": MEASURED, "79": MEASURED, "67": "substituted"},
    **{"201": "proposed", "187": "forecast", "Z18": "provisional", "20": UNUSABLE, "Z30": UNUSABLE},
}
_UNITS = {"KWH": "kWh", "MWH": "MWh", "KWT": "kW", "MAW": "MW", "K3": "kvarh", "KVR": "kvar", "MTQ": "m3"}
_OBIS = re.compile(r"(\d{1,3})-\d{1,3}:(\d{1,3})\.(\d{1,3})\.\d")
_MOMENT = re.compile(r"([0-9]{8})([0-9]{4})?([0-9]{2})?([+-][0-9]{2})?")
_MINUTES_BY_FORMAT = {"806": 1, "805": 60, "804": 1440}
_FIX = "ask for the file again"

_Segment = list[list[str]]
"""Its elements, each a list of components."""


@dataclass
class _Scope:
    """What the segments of a meter, a channel or a single value have said so far."""

    meter: str = ""
    channel: str = ""
    unit: str = ""
    zone: timezone | None = None
    start: datetime | None = None
    end: datetime | None = None
    step: timedelta | None = None


@dataclass
class _Quantity:
    scope: _Scope
    position: int
    """Among those of its channel."""
    message: int
    segment: int
    value: str
    status: str
    unit: str
    own: _Scope = field(default_factory=_Scope)


def is_edifact(text: str) -> bool:
    return bool(re.match(r"\s*(UNA.{6}\s*UN[BH]|UNB\+UNO|UNH\+\w*\+\w{6}:)", text[:2000]))


def read_mscons(text: str, place: str) -> CellGrid:
    rows: dict[tuple[str, str, str, int], MeterRow] = {}
    seen, quantities = Counter[tuple[object, ...]](), _quantities(text, place)
    for quantity in quantities:
        row = _row(quantity, place)
        # A later message corrects an earlier one. Within a message, a time may be the repeated autumn hour.
        key = (row.meter, row.channel, row.start)
        seen[quantity.message, *key] += 1
        rows[*key, seen[quantity.message, *key]] = row
    notes: tuple[Note, ...] = ()
    if replaced := len(quantities) - len(rows):
        notes = (Note("info", f"{place}: {replaced:,} value(s) come again in a later message, which counts"),)
    unstated = (one.scope.channel for one in quantities if not (one.unit or one.scope.unit))
    if guessed := [f"{unit} for {code}" for code in dict.fromkeys(unstated) if (unit := _unit_of_obis(code))]:
        # Luxembourg, for one, gives kW under the code that means kWh in Germany.
        text = f"{place}: no unit is stated, so the German market's is taken: {listing(guessed)}"
        notes += (Note("default", text),)
    is_register = not any(row.end for row in rows.values())
    name = "register" if is_register else "value"
    return meter_grid(list(rows.values()), place, "segment", Conventions(notes=notes), name)


def _segments(text: str) -> Iterator[_Segment]:
    text = text.lstrip()
    component, element, _, release, _, end = list(text[3:9] if text.startswith("UNA") else ":+.? '")
    text = text[9:] if text.startswith("UNA") else text
    if end not in "\r\n":
        text = text.replace("\r", "").replace("\n", "")
    marks = {component: "\x1d", element: "\x1e", end: "\x1f"}
    pattern = "|".join([rf"{re.escape(release)}(.)" if release != " " else "(?!)(.)", *map(re.escape, marks)])
    for segment in re.sub(pattern, lambda match: match[1] or marks[match[0]], text).split("\x1f"):
        if segment.strip():
            yield [part.split("\x1d") for part in segment.strip().split("\x1e")]


def _part(segment: _Segment, element: int, component: int = 0) -> str:
    is_there = element < len(segment) and component < len(segment[element])
    return segment[element][component].strip() if is_there else ""


def _quantities(text: str, place: str) -> list[_Quantity]:
    found: list[_Quantity] = []
    message = meter = channel = described = _Scope()
    messages = position = 0
    is_closed = True
    for number, segment in enumerate(_segments(text), 1):
        tag, qualifier = _part(segment, 0), _part(segment, 1)
        if tag == "UNH":
            if (kind := _part(segment, 2)) != "MSCONS":
                what = f"this is an EDIFACT message of the type {kind[:20]}; only MSCONS is read"
                raise InputError(Problem(place, what, "ask for the load profile as MSCONS or CSV"))
            message = meter = channel = described = _Scope()
            messages, is_closed = messages + 1, False
        elif tag == "UNT":
            is_closed = True
        elif tag == "LOC" and (qualifier in ("172", "90") or meter is message):
            name = max(segment[2] if len(segment) > 2 else [""], key=len)
            meter = channel = described = _Scope(meter=short_name(name), zone=message.zone)
            position = 0
        elif tag == "LIN":
            channel = described = replace(meter, channel=short_name(_part(segment, 3) or qualifier))
            position = 0
        elif tag == "PIA" and qualifier == "5":
            # Some senders leave the colon of the OBIS code unreleased.
            code = (
                ":".join(segment[2][:2]) if re.fullmatch(r"\d+-\d+", _part(segment, 2)) else _part(segment, 2)
            )
            channel.channel = short_name(code)
        elif tag == "MEA" and qualifier == "AAZ":
            channel.unit = short_name(_part(segment, 3))
        elif tag == "QTY":
            value, unit = _part(segment, 1, 1), short_name(_part(segment, 1, 2))
            found.append(_Quantity(channel, position, messages, number, value, short_name(qualifier), unit))
            described, position = found[-1].own, position + 1
            described.zone = channel.zone
        elif tag == "DTM":
            try:
                _apply_time(described, qualifier, _part(segment, 1, 1), _part(segment, 1, 2))
            except (ValueError, OverflowError):
                what = f'"{_part(segment, 1, 1)[:40]}" cannot be read as a time'
                raise InputError(Problem(f"{place}, segment {number}", what, _FIX)) from None
    if not is_closed:
        raise InputError(Problem(place, "the message has no closing UNT segment, so it is cut off", _FIX))
    return found


def _apply_time(scope: _Scope, qualifier: str, text: str, form: str) -> None:
    if qualifier == "163" or (
        qualifier in ("7", "9") and scope.start is None and form in ("102", "203", "303", "304")
    ):
        scope.start = _moment(text, scope.zone)
    elif qualifier == "164":
        scope.end = _moment(text, scope.zone)
    elif qualifier == "324":
        text = text.replace("-", "")
        scope.start, scope.end = (
            _moment(half, scope.zone) for half in (text[: len(text) // 2], text[len(text) // 2 :])
        )
    elif qualifier == "672" and form in _MINUTES_BY_FORMAT:
        scope.step = timedelta(minutes=int(text) * _MINUTES_BY_FORMAT[form])
    elif qualifier == "ZZZ" and form == "805":
        scope.zone = timezone(timedelta(hours=int(text)))
    elif qualifier == "735" and form == "406":
        scope.zone = timezone(timedelta(hours=int(text[:-2]), minutes=int(text[0] + text[-2:])))


def _moment(text: str, zone: timezone | None) -> datetime:
    if not (match := _MOMENT.fullmatch(text)):
        raise ValueError(text)
    date, time, second, offset = match.groups("")
    zone = timezone(timedelta(hours=int(offset))) if offset else zone
    midnight = datetime(int(date[:4]), int(date[4:6]), int(date[6:]), tzinfo=zone)
    if time > "2400" or time[2:] > "59":
        raise ValueError(text)
    return midnight + timedelta(
        hours=int(time[:2] or 0), minutes=int(time[2:] or 0), seconds=int(second or 0)
    )


def _row(quantity: _Quantity, place: str) -> MeterRow:
    scope, start, end = quantity.scope, quantity.own.start, quantity.own.end
    try:
        if start is None and scope.start and scope.step:
            start = scope.start + quantity.position * scope.step
        if start and end is None and scope.step:
            end = start + scope.step
    except OverflowError:
        start = None
    if start is None and not quantity.position:  # The one value of the whole period, or one meter reading.
        start, end = scope.start, scope.end
    if start is None:
        raise InputError(Problem(f"{place}, segment {quantity.segment}", "the value has no time", _FIX))
    unit = quantity.unit or scope.unit
    return MeterRow(
        start.isoformat(),
        end.isoformat() if end else "",
        with_sure_point(quantity.value.replace(",", ".")),  # EDIFACT has no thousands marks.
        _UNITS.get(unit, unit) or _unit_of_obis(scope.channel),
        scope.meter,
        scope.channel,
        _QUALITIES.get(quantity.status, f"of status {quantity.status}"),
        quantity.segment,
    )


def _unit_of_obis(code: str) -> str:
    """The unit that the German market's code list gives a channel; empty for other channels."""
    if not (match := _OBIS.match(code)):
        return ""
    medium, quantity, processing = map(int, match.groups())
    if medium == 7:
        return "kWh" if (quantity, processing) in ((99, 33), (99, 36)) else ""
    if medium != 1 or not 1 <= quantity <= 8:
        return ""
    power = "kW" if quantity <= 2 else "kvar"
    return f"{power}h" if processing in (8, 9, 29) else power if processing in (5, 6) else ""
