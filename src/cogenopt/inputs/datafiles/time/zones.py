"""Time zones as users name them, and as files state them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.vocabulary import words_of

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
_SUMMER_TIME_BY_HOURS = {
    **{0: "Europe/London", 1: "Europe/Brussels", 2: "Europe/Helsinki"},
    **{-5: "America/New_York", -6: "America/Chicago", -7: "America/Denver", -8: "America/Los_Angeles"},
}
# "UTC+1/+2", and "(UTC+01:00) Amsterdam" as Windows names a zone, give the winter's offset only.
_HAS_SUMMER_TIME = re.compile(r"\s?/\s?(?i:utc|gmt)?[+\-−]?\d|\) [A-Z][a-z]+(,| Time)")
OFFSET_NAME = re.compile(
    r"(?i)(?:utc|gmt|tz|time[ _]?zone)[ _]?offset[ _]?[(\[]?(?:sec|min|h|s\b)?[a-z]*[)\]]?"
)
_DATES_THE_FILE = re.compile(
    r"(?i)(?<![-+\d])\d?\d:\d\d|exported|creat|generat|erstellt|updat|download|publish"
)


class StatedZone(NamedTuple):
    words: str
    zone: tzinfo
    standard: tzinfo | None = None
    """The other thing the words may mean: standard time all year."""


def parse_zone(text: str, place: str) -> tzinfo:
    """An IANA name such as "Europe/Berlin", "UTC", or a fixed offset such as "+01:00"."""
    zone = _zone(text.strip())
    if (hours := {"est": -5, "mst": -7}.get(text.strip().lower())) is not None:
        # The zone database has these two without summer time, unlike CET, and unlike common speech.
        fix = f'write "{_SUMMER_TIME_BY_HOURS[hours]}" if it has, or "{hours:03}:00" if not'
        raise InputError(Problem(place, f'"{text}" does not say whether the clock has summer time', fix))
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
    offset = re.search(rf"(?:utc|gmt)\s?{_OFFSET}", header, re.IGNORECASE)
    for name in re.findall(r"(?<![A-Za-z])[A-Za-z]{4,}/[A-Za-z_/]+", header):
        if name.lower() in _names():
            return StatedZone(name, ZoneInfo(_names()[name.lower()]), offset and _zone(offset[0]))
    if offset and (zone := _zone(offset[0])):
        name = _SUMMER_TIME_BY_HOURS.get(int(offset[2]) * (1 if offset[1] == "+" else -1))
        if name and not int(offset[3] or 0) and _HAS_SUMMER_TIME.match(header, offset.end()):
            return StatedZone(offset[0], ZoneInfo(name), zone)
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


def zone_in_title(title: str) -> StatedZone | None:
    """The first zone that the lines above a table give for its times, unlike that of "Exported 09:30 UTC"."""
    for match in re.finditer(rf"({OFFSET_NAME.pattern[4:]})[ :=,]+([+-]?[\d.:]+)", title, re.IGNORECASE):
        if fixed := stated_offset(match[2]):  # It holds for the whole file, whatever zone is named beside it.
            return StatedZone("UTC" + offset_name(fixed.utcoffset(None)), fixed)
    said = re.findall(
        r"(?im)(?:time ?_?zone|zeitzone|\btimes?(?:tamps?)?(?: are)? in|all times)\b(.*)$", title
    )
    lines = "\n".join(line for line in title.split("\n") if not _DATES_THE_FILE.search(line))
    said += re.findall(r"(?m)(?:[(\[]|\bin )((?:UTC|GMT|CET|MEZ|EET)\b.*)$", lines)
    for text in said:
        # In "time in UTC, local_time in Europe/Rome" the second zone is another column's.
        if zone := stated_zone(re.split(r"[,;] ?\S+ in ", text)[0]):
            return zone
    return None


def stated_offset(text: str) -> timezone | None:
    """The offset in a field for it. Hours, minutes and seconds are told apart by their size."""
    if not re.fullmatch(r"[+-]?(?!0\d{3}$)\d{1,5}(\.\d+(e0)?)?", text):
        zone = _zone(text if text.startswith(("+", "-")) else f"+{text}")
        return zone if isinstance(zone, timezone) else None
    number = float(text)
    seconds = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 14 * 60 else 1)
    is_possible = abs(seconds) <= _MAX_OFFSET.total_seconds() and not seconds % 900
    return timezone(timedelta(seconds=seconds)) if is_possible else None


def is_zone(cell: str) -> bool:
    """Whether a cell holds nothing but a zone or an offset, and cannot be a number."""
    is_spelled = re.fullmatch(r"[+-]\d\d:\d\d|(?i:utc|gmt) ?[+-].+|[A-Z][a-z]{3,}/[A-Z][\w/]+", cell)
    return cell.lower() in ABBREVIATION_HOURS or bool(is_spelled and _zone(cell))


def says_standard_time(header: str) -> bool:
    found = " ".join(words_of(header))
    is_said = re.search(r"(standard|winter|normal) ?(time|zeit)|\blst\b", found)
    return bool(is_said) and not re.search("summer|sommer|daylight", found)


def standard_time(zone: tzinfo, year: int) -> tzinfo:
    """The zone's clock in winter, kept all year."""
    return timezone(min(zone.utcoffset(datetime(year, month, 1)) or timedelta(0) for month in (1, 7)))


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
