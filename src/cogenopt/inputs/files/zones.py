"""Time zones as users name them, and as files state them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from cogenopt.errors import InputError, Problem

_OFFSET = r"([+\-−])\s?(\d{1,2})(?::?([0-5]\d))?(?!\d)"
_MAX_OFFSET = timedelta(hours=14)

# Only abbreviations with one meaning: IST and CST each stand for several zones.
ABBREVIATION_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1},
    **{"cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "oez": 2, "eest": 3, "oesz": 3},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11},
}
# A header that says CET nearly always means the clock on the wall, summer time included.
_WALL_CLOCKS = {
    "Europe/Brussels": ("cet", "mez", "cest", "mesz"),
    "Europe/Helsinki": ("eet", "oez", "eest", "oesz"),
    "Europe/Lisbon": ("wet",),
    "Europe/London": ("bst",),
    "America/New_York": ("ept", "edt", "est"),
    "America/Chicago": ("cpt", "cdt"),
    "America/Denver": ("mpt", "mdt"),
    "America/Los_Angeles": ("ppt", "pdt", "pst"),
    "Australia/Sydney": ("aedt",),
}


class StatedZone(NamedTuple):
    words: str
    zone: tzinfo
    standard: tzinfo | None = None
    """The other thing the words may mean: standard time all year."""


def parse_zone(text: str, place: str) -> tzinfo:
    """An IANA name such as "Europe/Berlin", "UTC", or a fixed offset such as "+01:00"."""
    zone = _zone(text.strip())
    if zone is None:
        names = _names()
        by_city = {name.rpartition("/")[2]: name for name in sorted(names)}
        near = get_close_matches(text.strip().lower().rpartition("/")[2], by_city, n=1, cutoff=0.75)
        example = names[by_city[near[0]]] if near else "Europe/Berlin"
        fix = f'use a name such as "{example}", or "UTC", or a fixed offset such as "+01:00"'
        raise InputError(Problem(place, f'"{text}" is not a time zone', fix))
    return zone


def zone_name(zone: tzinfo) -> str:
    """Text that `parse_zone` turns back into this zone."""
    if isinstance(zone, timezone):
        return offset_name(zone.utcoffset(None)) if zone.utcoffset(None) else "UTC"
    return str(zone)


def offset_name(offset: timedelta) -> str:
    hours, minutes = divmod(abs(offset) // timedelta(minutes=1), 60)
    return f"{'-' if offset < timedelta(0) else '+'}{hours:02}:{minutes:02}"


def stated_zone(header: str) -> StatedZone | None:
    """The zone in a header such as "MTU (CET/CEST)", "HourUTC" or "Date (GMT+1)"."""
    for name in re.findall(r"[A-Za-z]{4,}/[A-Za-z_/]+", header):
        if name.lower() in _names():
            return StatedZone(name, ZoneInfo(_names()[name.lower()]))
    offset = re.search(rf"(?:utc|gmt)\s?{_OFFSET}", header, re.IGNORECASE)
    if offset and (zone := _zone(offset[0])):
        return StatedZone(offset[0], zone)
    found = words_of(header)
    for name, abbreviations in _WALL_CLOCKS.items():
        if said := [word for word in found if word in abbreviations]:
            is_standard = len(said) == 1 and said[0] in ("cet", "mez", "eet", "oez", "wet", "est", "pst")
            standard = timezone(timedelta(hours=ABBREVIATION_HOURS[said[0]])) if is_standard else None
            return StatedZone("/".join(said).upper(), ZoneInfo(name), standard)
    if "aest" in found:
        return StatedZone("AEST", timezone(timedelta(hours=10)))
    if any(word.endswith(("utc", "gmt")) or word.startswith(("utc", "gmt")) for word in found):
        return StatedZone("UTC", UTC)
    return None


def words_of(header: str) -> list[str]:
    """The words of a header in lower case, also where they are joined as in "HourUTC" or "valid_to"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())


def _zone(text: str) -> tzinfo | None:
    if text.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if match := re.fullmatch(rf"(?:utc|gmt)?\s?{_OFFSET}", text, re.IGNORECASE):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset) if offset <= _MAX_OFFSET else None
    if re.fullmatch(r"[A-Z][a-z]+(/[A-Z][a-z]+)+", text):
        try:  # Listing all names takes longer than loading a year of data.
            return ZoneInfo(text)
        except (KeyError, ValueError, OSError):
            pass
    name = _names().get(text.lower().replace(" ", "_"))
    return ZoneInfo(name) if name else None


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}
