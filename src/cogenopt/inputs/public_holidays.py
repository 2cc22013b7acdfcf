"""Public holidays, from the library `holidays`, and a site's own days off."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache
from importlib import resources
from typing import Self


@dataclass(frozen=True)
class Holidays:
    regions: tuple[str, ...] = ()
    """ISO 3166 codes of countries or their parts, such as DE or DE-SH."""
    own_days: tuple[dt.date, ...] = ()

    @classmethod
    def of_zone(cls, zone: dt.tzinfo) -> Self:
        """Those of the country that a zone such as Europe/Berlin belongs to; none for a mere offset."""
        country = _country_of(str(zone))
        return cls((country,) if country and is_region(country) else ())

    def dates(self, first_year: int, last_year: int) -> list[dt.date]:
        years = range(first_year, last_year + 1)
        return [
            *self.own_days,
            *(day for region in self.regions for year in years for day in _days(region, year)),
        ]


def is_region(code: str) -> bool:
    try:
        _days(code, 2025)
    except NotImplementedError:
        return False
    return True


@lru_cache(maxsize=64)
def _days(region: str, year: int) -> tuple[dt.date, ...]:
    import holidays

    country, _, part = region.partition("-")
    if not (country.isalpha() and country.isupper() and len(country) == 2):
        raise NotImplementedError(region)
    return tuple(holidays.country_holidays(country, subdiv=part or None, years=year))


@lru_cache(maxsize=8)
def _country_of(zone: str) -> str | None:
    table = resources.files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return next((country for country, _, name, *_ in rows if name == zone), None)
