"""Green Button, the Atom feed of the NAESB Energy Services Provider Interface (ESPI).

An IntervalBlock holds readings in Unix time. Links lead from it to its MeterReading, and from there to the
ReadingType, which gives the unit, its power of ten and the direction of flow.
"""

import re
from collections import Counter
from datetime import UTC, datetime
from typing import TYPE_CHECKING, NamedTuple

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats.markup import text_in
from cogenopt.inputs.datafiles.formats.meter_rows import MEASURED, MeterRow, meter_grid, short_name
from cogenopt.inputs.datafiles.grid import CellGrid, Conventions

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_UNITS = {
    **{
        "72": "Wh",
        "38": "W",
        "169": "therm",
        "132": "Btu",
        "133": "Btu/h",
        "42": "m3",
        "166": "m3",
        "167": "m3",
    },
    **{"119": "ft3", "120": "ft3", "125": "m3/h", "73": "varh", "63": "var", "71": "VAh", "61": "VA"},
    **{"29": "V", "5": "A", "23": "°C", "128": "US gal", "134": "litre", "31": "kJ"},
}
_JOULES = "31"
_DIRECTIONS = {"1": "forward", "4": "net", "19": "reverse", "20": "total"}
_QUALITIES = {
    **dict.fromkeys(("", "0", "14", "17", "18", "19"), MEASURED),
    **{"7": "edited", "8": "estimated", "9": "estimated", "10": "questionable", "11": "derived"},
    **{"12": "forecast", "13": "of mixed quality", "15": "normalised for weather"},
}
_ACCUMULATING = ("1", "2", "3", "9")
_FIX = "download the file again"


class _ReadingType(NamedTuple):
    unit: str = ""
    power_of_ten: int = 0
    direction: str = "readings"
    seconds: str = ""
    quality: str = ""
    is_register: bool = False


def is_green_button(root: "Element") -> bool:
    return any(next(root.iter(tag), None) is not None for tag in ("IntervalReading", "UsagePoint"))


def read_green_button(root: "Element", place: str) -> CellGrid:
    entries = root.findall("entry") or [root]
    types = {
        n: _reading_type(found, place)
        for n, entry in enumerate(entries)
        for found in entry.iter("ReadingType")
    }
    type_at = {link: types[n] for n in types for link in _links(entries[n], "self")}
    type_of_blocks: dict[str, _ReadingType] = {}
    for entry in entries:
        if next(entry.iter("MeterReading"), None) is not None:
            related = _links(entry, "related")
            if linked := next((type_at[link] for link in related if link in type_at), None):
                own = (f"{link}/IntervalBlock" for link in _links(entry, "self"))
                type_of_blocks |= dict.fromkeys((*related, *own), linked)
    rows: dict[tuple[object, ...], MeterRow] = {}
    channels: dict[tuple[str, _ReadingType], str] = {}
    uses, count = Counter[tuple[str, str]](), 0
    nearest = next(iter(types.values()), _ReadingType())
    for n, entry in enumerate(entries):
        nearest = types.get(n, nearest)
        links = [*_links(entry, "up"), *(link.rpartition("/")[0] for link in _links(entry, "self"))]
        linked = next((type_of_blocks[link] for link in links if link in type_of_blocks), None)
        point = re.search(r"UsagePoint/([^/]+)", " ".join(links))
        meter, kind = short_name(point[1]) if point else "", linked or nearest
        for block in entry.iter("IntervalBlock"):
            if linked is None and len(set(types.values())) > 1 and n < min(types):
                raise InputError(
                    Problem(place, "no link says which of several units the readings have", _FIX)
                )
            if (meter, kind) not in channels:
                uses[meter, kind.direction] += 1
                number = uses[meter, kind.direction]
                channels[meter, kind] = kind.direction + (f" {number}" if number > 1 else "")
            start = _whole(block.findtext("interval/start") or "0", place)
            for reading in block.findall("IntervalReading"):
                count += 1
                row, start = _row(reading, kind, start, f"{place}, reading {count}")
                row = row._replace(meter=meter, channel=channels[meter, kind], source=count)
                rows.setdefault(row[:-1], row)  # Blocks may share a reading at their edge.
    is_register = bool(channels) and all(kind.is_register for _, kind in channels)
    return meter_grid(
        list(rows.values()), place, "reading", Conventions(), "register" if is_register else "value"
    )


def _links(entry: "Element", relation: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("link") if link.get("rel") == relation]


def _whole(text: str, place: str) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,10}", text.strip()):
        raise InputError(Problem(place, f'"{text[:40]}" stands where a whole number is expected', _FIX))
    return int(text)


def _reading_type(element: "Element", place: str) -> _ReadingType:
    # The elements of the same names within <argument> and <interharmonic> are not meant.
    def field(tag: str) -> str:
        return short_name(element.findtext(tag) or "")

    code, direction = field("uom"), field("flowDirection")
    power = _whole(field("powerOfTenMultiplier") or "0", place)
    if abs(power) > 12:
        raise InputError(Problem(place, f"{power} is not a power of ten that a unit can have", _FIX))
    return _ReadingType(
        _UNITS.get(code, code and f"ESPI unit {code}"),
        power - 3 * (code == _JOULES),
        _DIRECTIONS.get(direction, "readings"),
        field("intervalLength"),
        field("defaultQuality"),
        field("accumulationBehaviour") in _ACCUMULATING,
    )


def _row(reading: "Element", kind: _ReadingType, start: int, place: str) -> tuple[MeterRow, int]:
    """The reading and its end. One without a time of its own begins at `start`."""
    start = _whole(text_in(reading, "start") or str(start or ""), place)
    end = start + _whole(text_in(reading, "duration") or kind.seconds, place)
    first, last = (datetime.fromtimestamp(second, UTC).isoformat() for second in (start, end))
    value = text_in(reading, "value")
    if re.fullmatch(r"[+-]?[0-9]+(\.[0-9]*)?", value):
        value += f"e{kind.power_of_ten}"
    codes = [(found.text or "").strip() for found in reading.iter("quality")] or [kind.quality]
    qualities = (_QUALITIES.get(code, f"of quality {short_name(code)}") for code in codes)
    quality = next((one for one in qualities if one != MEASURED), MEASURED)
    return MeterRow(first, last if end != start else "", value, kind.unit, "", "", quality, 0), end
