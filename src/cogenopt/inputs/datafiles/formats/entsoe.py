"""The XML documents of the ENTSO-E Transparency Platform, as a table."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.grid import Grid
from cogenopt.inputs.datafiles.limits import MAX_STEPS, check_limit

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

# What tells the series of one document apart: the column's name, and the elements that may hold it.
_KEYS = {
    "sequence": ("classificationSequence_AttributeInstanceComponent.position",),
    "area": ("in_Domain.mRID", "outBiddingZone_Domain.mRID", "inBiddingZone_Domain.mRID"),
    "contract": ("contract_MarketAgreement.type",),
    "source": ("psrType",),
}
_MEASURES = {"MWH": "MWh", "MAW": "MW", "KWH": "kWh", "KWT": "kW"}
_HELD_UNTIL_NEXT_POINT = "A03"
_POINTLESS_STEPS = 1000
"""No real value is held for so long on average: the period has a mistyped year."""


def read_entsoe(text: str, place: str) -> Grid:
    root = _root(text, place)
    rows: dict[tuple[str, ...], None] = {}  # The platform sometimes sends the very same period twice.
    steps = 0
    for series in root.iterfind(".//{*}TimeSeries"):
        keys = [next(filter(None, (_text(series, tag) for tag in tags)), "") for tags in _KEYS.values()]
        is_held = _text(series, "curveType") == _HELD_UNTIL_NEXT_POINT
        for period in series.iterfind("{*}Period"):
            start, step, count = _extent(period, place)
            steps += count
            check_limit(steps, MAX_STEPS, "steps", place)
            about = (_unit(series), *keys, _text(period, "resolution"))
            for position, value in enumerate(_values(period, count, is_held, place)):
                edges = (f"{start + step * n:%Y-%m-%dT%H:%MZ}" for n in (position, position + 1))
                rows[(*edges, value, *about)] = None
    if not rows:
        reason = _text(root, "text")
        what = (
            f'the platform sent no data: "{reason}"'
            if reason
            else "this is not an ENTSO-E document with data"
        )
        raise InputError(Problem(place, what, "download the data again, as ENTSO-E XML or as CSV"))
    name = "price" if root.find(".//{*}price.amount") is not None else "quantity"
    header = ("start", "end", name, "unit", *_KEYS, "resolution")
    return Grid.of_rows([header, *rows], place, row_word="point", numbers=range(len(rows) + 1))


def _root(text: str, place: str) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree

    try:
        # The text is decoded already, whatever encoding its declaration names.
        return ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        what = "the file declares a document type or XML entities, which are refused"
        raise InputError(Problem(place, what, "use the file as the platform sends it")) from None
    except ElementTree.ParseError as error:
        fix = "download it again; it may have been cut off"
        raise InputError(Problem(place, f"this is not valid XML: {error}", fix)) from None


def _text(element: "Element", tag: str) -> str:
    return element.findtext(f".//{{*}}{tag}", "").strip()


def _unit(series: "Element") -> str:
    if currency := _text(series, "currency_Unit.name"):
        measure = _text(series, "price_Measure_Unit.name")
        return f"{currency}/{_MEASURES.get(measure, measure)}"
    return _MEASURES.get(_text(series, "quantity_Measure_Unit.name"), "")


def _extent(period: "Element", place: str) -> tuple[datetime, timedelta, int]:
    texts = [_text(period, tag) for tag in ("start", "end", "resolution")]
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


def _values(period: "Element", count: int, is_held: bool, place: str) -> Iterator[str]:
    place = f"{place}, period from {_text(period, 'start')}"
    points: dict[int, str] = {}
    for point in period.iterfind("{*}Point"):
        position, value = _text(point, "position"), _text(point, "price.amount") or _text(point, "quantity")
        if (
            not re.fullmatch(r"[0-9]{1,9}", position)
            or not 1 <= int(position) <= count
            or int(position) in points
        ):
            what = f'position "{position}" is repeated or not between 1 and {count}'
            raise InputError(Problem(place, what, "download the file again"))
        # XML numbers always have a decimal point; the exponent keeps 1.234 from being asked about.
        points[int(position)] = f"{value}e0" if value[-4:-3] == "." and value[-3:].isdigit() else value
    if count > _POINTLESS_STEPS * (len(points) + 1):
        raise InputError(
            Problem(place, f"{len(points)} points cannot fill {count:,} steps", "correct the year")
        )
    value = ""
    for number in range(1, count + 1):
        value = points.get(number, value if is_held else "")
        yield value
