"""The tables `[download.NAME]`. Reading them reaches no network."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar
from urllib.parse import urlsplit

from cogenopt.inputs.datafiles.selection import Selection
from cogenopt.inputs.datafiles.time.zones import zone_name
from cogenopt.inputs.findings import Fault, refusal, suggestion
from cogenopt.inputs.series.tables import Conditions, FilePath, Texts
from cogenopt.inputs.sitefile.schema.bidding_zones import EIC_CODES, eic_code, usual_name
from cogenopt.inputs.sitefile.schema.context import described
from cogenopt.inputs.sitefile.schema.fields import Duration, Shape, Text, Zone, one_of, read_alone, text
from cogenopt.inputs.sitefile.schema.table import TomlTable

PLACEHOLDER = re.compile(r"\{(?P<name>token|(?:start|end|last)(?:_utc)?)(?::(?P<format>[^{}]+))?\}")
_READER_KEYS = (
    "column",
    "where",
    "sheet",
    "time_column",
    "timezone",
    "stamp",
    "date_order",
    "decimal",
    "missing",
)
_NEEDED_KEYS = {
    "energy-charts": ("zone",),
    "entsoe": ("zone", "token_variable"),
    "open-meteo": ("latitude", "longitude"),
    "url": (),
}
_FURTHER_KEYS = {
    "energy-charts": ("base_url",),
    "entsoe": ("base_url",),
    "open-meteo": ("variables", "ahead", "token_variable", "base_url", "archive_url"),
    "url": (
        "url",
        "token_variable",
        "token_header",
        "ahead",
        "longest",
        "revised",
        "credit",
        "terms",
        *_READER_KEYS,
    ),
}
# The service gives 16 days counted from midnight, and the last hour needs the value at its end.
_MOST_WEATHER_AHEAD_HOURS = 14 * 24


def _address(given: object) -> str:
    """A faulty address is not quoted, as it may hold a secret."""
    address = text(given).strip()
    try:
        parts = urlsplit(PLACEHOLDER.sub("0", address))
        is_sound = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_sound = False
    if not is_sound or not address.isprintable():
        raise refusal("is not a web address", "begin it with https:// and the server's name")
    if unknown := re.search(r"\{(start|end|last|token)?[a-z_]*(:%[^{}]*)?\}", PLACEHOLDER.sub("", address)):
        fix = "the placeholders are {start}, {end}, {last}, the same with _utc, and {token}"
        raise refusal(f"{unknown[0]} is not a placeholder", fix)
    return address


def _base_address(given: object) -> str:
    if set(address := _address(given)) & set("?{#"):
        raise refusal("must be only the beginning of an address", 'write it like "https://example.org"')
    return address.rstrip("/")


def _variable(given: object) -> str:
    """What is not a variable's name is not quoted: it is probably the secret itself."""
    if not isinstance(given, str) or not re.fullmatch(r"[A-Z_][A-Z0-9_]*", given):
        fix = 'name the variable that holds the secret, such as "MY_TOKEN"; keep the secret out of this file'
        raise refusal("is not the name of an environment variable in capitals", fix)
    return given


def _header(given: object) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]+", name := text(given)):
        raise refusal("is not the name of an HTTP header", 'write it like "x-api-key"')
    return name


def _degrees(given: object, limit: float) -> float:
    if isinstance(given, numbers.Real) and not isinstance(given, bool) and -limit <= float(given) <= limit:
        return float(given)
    raise refusal(f"{described(given)} is not between -{limit} and {limit}", "give degrees, such as 9.44")


Variable = Annotated[str, read_alone(_variable)]
BaseAddress = Annotated[str, read_alone(_base_address)]


class DownloadTable(TomlTable):
    """A data file that `fetch` and `run` keep up to date."""

    file: FilePath
    """The CSV file to keep up to date, which series then name."""
    service: Annotated[str, one_of("energy-charts", "entsoe", "open-meteo")] | None = None
    """Where the data come from. For any other source, give url instead."""
    zone: Annotated[str, read_alone(lambda given: usual_name(text(given)))] | None = None
    """The bidding zone of the prices, such as DE-LU or DK1."""
    latitude: Annotated[float, read_alone(lambda given: _degrees(given, 90), Shape("number"))] | None = None
    """Of the weather, in degrees north."""
    longitude: Annotated[float, read_alone(lambda given: _degrees(given, 180), Shape("number"))] | None = None
    """Of the weather, in degrees east."""
    variables: Texts = ("temperature_2m",)
    """Open-Meteo's hourly variables, a column each."""
    token_variable: Variable | None = None
    """The environment variable that holds the token."""
    base_url: BaseAddress | None = None
    """Replaces the service's address, as for a mirror."""
    archive_url: BaseAddress | None = None
    """Replaces the address of Open-Meteo's archive."""
    ahead: Duration | None = None
    """How far beyond now to ask."""
    url: Annotated[str, read_alone(_address)] | None = None
    """Any address, with placeholders such as {start} and {end} for the span."""
    token_header: Annotated[str, read_alone(_header)] | None = None
    """The HTTP header that carries the token, if the address does not."""
    longest: Duration | None = None
    """The longest span that one request may ask for."""
    revised: bool = False
    """Whether values for the future are forecasts, to be fetched again."""
    credit: Text | None = None
    """Whom to credit for the data."""
    terms: Text | None = None
    """The terms on which the data may be used."""
    column: Text | None = None
    """The column of the reply that holds the values."""
    where: Conditions = ()
    """Keeps the reply's rows that have these values."""
    sheet: Text | None = None
    """The sheet, if the reply is a workbook."""
    time_column: Text | None = None
    """The column of the reply that holds the times."""
    timezone: Zone | None = None
    """The zone of the reply's times, if it does not say."""
    stamp: Annotated[str, one_of("start", "end")] | None = None
    """Whether the reply's times are the starts or the ends of their intervals."""
    date_order: Annotated[str, one_of("dmy", "mdy", "ymd")] | None = None
    """The order of day, month and year in the reply."""
    decimal: Annotated[str, one_of(".", ",")] | None = None
    """The reply's decimal mark."""
    missing: Texts = ()
    """Texts in the reply that stand for no value."""

    examples: ClassVar = {"file": '"prices.csv"'}
    needs: ClassVar = {"token_header": "token_variable"}

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        yield from super().key_faults(given)
        if "service" not in given and "url" not in given:
            yield Fault(
                (), "has no source", 'add service = "energy-charts", "entsoe" or "open-meteo", or a url'
            )
        elif (source := str(given.get("service", "url")).strip().lower()) in _NEEDED_KEYS:
            for key in _NEEDED_KEYS[source]:
                if key not in given:
                    yield Fault((key,), f"is missing, but {source} needs it", f"add {key}")
            known = ("file", "service", *_NEEDED_KEYS[source], *_FURTHER_KEYS[source])
            for key in given:
                if key in cls.known_keys() and key not in known:
                    yield Fault((key,), f"has no effect with {source}", "remove it")

    def faults(self) -> Iterator[Fault]:
        if self.service == "entsoe" and not eic_code(self.zone or ""):
            fix = suggestion(self.zone or "", EIC_CODES, "zones") + " Or give the zone's EIC code."
            yield Fault(("zone",), f"{self.zone} is not a known bidding zone", fix)
        if not self.variables or not all(
            re.fullmatch(r"[a-z][A-Za-z0-9_]*", name) for name in self.variables
        ):
            yield Fault(("variables",), "is not a list of Open-Meteo's names", 'write ["temperature_2m"]')
        if self.service == "open-meteo" and (self.ahead or 0) > _MOST_WEATHER_AHEAD_HOURS:
            yield Fault(("ahead",), "is further than the weather is forecast", 'give at most "14 d"')
        if self.longest is not None and self.longest < 1:
            yield Fault(("longest",), "is shorter than an hour", 'give a span such as "7 d"')
        if self.url and "{token}" in self.url and not self.token_variable:
            yield Fault(("url",), "has {token}, but no token is named", "add token_variable")
        if self.url and self.token_variable and "{token}" not in self.url and not self.token_header:
            yield Fault(("token_variable",), "is never sent", "put {token} into url, or add token_header")

    def selection(self) -> Selection:
        """How the reply from `url` is read."""
        settings = {key: getattr(self, key) for key in _READER_KEYS}
        settings["timezone"] = self.timezone and zone_name(self.timezone)
        return Selection(**settings)
