"""The XML documents of the ENTSO-E Transparency Platform, as a table."""

import re
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats.markup import text_in
from cogenopt.inputs.datafiles.grid import CellGrid, Conventions, with_sure_point
from cogenopt.inputs.datafiles.limits import MAX_STEPS, check_limit

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

# What tells the series of one document apart: the column's name, and the elements that may hold it.
_KEYS = {
    "sequence": ("classificationSequence_AttributeInstanceComponent.position",),
    "area": ("in_Domain.mRID", "outBiddingZone_Domain.mRID", "inBiddingZone_Domain.mRID"),
    "contract": ("contract_MarketAgreement.type",),
    "source": ("psrType",),
    "auction": ("auction.type",),
    "business": ("businessType",),
}
_MEASURES = {"MWH": "MWh", "MAW": "MW", "KWH": "kWh", "KWT": "kW"}
_HELD_UNTIL_NEXT_POINT = "A03"
_FREE_STEPS = 40_000
"""A year of quarter-hours, however few points the document has."""
_POINTLESS_STEPS = 1000
"""No real value is held for so long on average: the period has a mistyped year."""


def is_entsoe(root: "Element") -> bool:
    return root.tag.endswith("_MarketDocument") or root.find("TimeSeries/Period/Point") is not None


def read_entsoe(root: "Element", place: str, size: int) -> CellGrid:
    """`size` is the length of the document, which limits the steps that it may ask for."""
    rows: dict[tuple[str, ...], None] = {}  # The platform sometimes sends the very same period twice.
    steps = 0
    for series in root.iterfind(".//TimeSeries"):
        keys = [next(filter(None, (text_in(series, tag) for tag in tags)), "") for tags in _KEYS.values()]
        is_held = text_in(series, "curveType") == _HELD_UNTIL_NEXT_POINT
        unit = _unit(series)
        for period in series.iterfind("Period"):
            start, step, count = _extent(period, place)
            steps += count
            check_limit(steps, MAX_STEPS, "steps", place)
            points = _points(period, count, place)
            check_limit(steps, _FREE_STEPS + size // 4, "steps", place)
            about = (unit, *keys, text_in(period, "resolution"))
            edges = [(start + step * n).isoformat(timespec="minutes") for n in range(count + 1)]
            value = ""
            for position in range(count):
                value = points.get(position + 1, value if is_held else "")
                rows[(edges[position], edges[position + 1], value, *about)] = None
    if not rows:
        reason = text_in(root, "text")
        what = (
            f'the platform sent no data: "{reason}"'
            if reason
            else "this is not an ENTSO-E document with data"
        )
        raise InputError(Problem(place, what, "download the data again, as ENTSO-E XML or as CSV"))
    name = "price" if root.find(".//price.amount") is not None else "quantity"
    header = ("start", "end", name, "unit", *_KEYS, "resolution")
    numbers, conventions = range(len(rows) + 1), Conventions(keys=tuple(_KEYS))
    return CellGrid.of_rows(
        [header, *rows], place, row_word="point", numbers=numbers, conventions=conventions
    )


def _unit(series: "Element") -> str:
    if currency := text_in(series, "currency_Unit.name"):
        measure = text_in(series, "price_Measure_Unit.name")
        return f"{currency}/{_MEASURES.get(measure, measure)}"
    return _MEASURES.get(text_in(series, "quantity_Measure_Unit.name"), "")


def _extent(period: "Element", place: str) -> tuple[datetime, timedelta, int]:
    texts = [text_in(period, tag) for tag in ("start", "end", "resolution")]
    resolution = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", texts[2])
    try:
        start, end = (datetime.fromisoformat(text) for text in texts[:2])
        if resolution and start.tzinfo and end.tzinfo and end > start:
            step = timedelta(minutes=int(resolution[1]) * (60 if resolution[2] == "H" else 1))
            if not (end - start) % step:
                return start.astimezone(UTC), step, (end - start) // step
    except (ValueError, OverflowError):
        pass
    what = 'the period from "{}" to "{}" cannot be cut into steps of "{}"'.format(*texts)
    raise InputError(Problem(place, what, "periods need UTC times and a resolution in minutes or hours"))


def _points(period: "Element", count: int, place: str) -> dict[int, str]:
    place = f"{place}, period from {text_in(period, 'start')}"
    points: dict[int, str] = {}
    for point in period.iterfind("Point"):
        position, value = (
            text_in(point, "position"),
            text_in(point, "price.amount") or text_in(point, "quantity"),
        )
        if (
            not re.fullmatch(r"[0-9]{1,9}", position)
            or not 1 <= int(position) <= count
            or int(position) in points
        ):
            what = f'position "{position}" is repeated or not between 1 and {count}'
            raise InputError(Problem(place, what, "download the file again"))
        points[int(position)] = with_sure_point(value)
    if count > _POINTLESS_STEPS * (len(points) + 1):
        raise InputError(
            Problem(place, f"{len(points)} points cannot fill {count:,} steps", "correct the year")
        )
    return points
