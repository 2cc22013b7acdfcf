"""Past weather and its forecast from Open-Meteo."""

from __future__ import annotations

import datetime as dt
import re

import numpy as np
import pandas as pd

from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS
from cogenopt.inputs.sitefile.schema.downloads import DownloadTable
from cogenopt.operation.downloads.client import Client, DownloadError, Request, quoted
from cogenopt.operation.downloads.service import (
    PROVISIONAL,
    Service,
    json_numbers,
    json_object,
    json_times_ns,
)
from cogenopt.operation.intervals import Span, rows_of

FORECAST_HOST, ARCHIVE_HOST = "api.open-meteo.com", "archive-api.open-meteo.com"
_DEFAULT_AHEAD_HOURS = 7 * 24.0
# The archive lags by five days, and the forecast service reaches three months back.
_ARCHIVE_AFTER_NS = 14 * DAY_NS
_OF_THE_HOUR_BEFORE = re.compile(
    r"(.*(radiation|irradiance|evapotranspiration)|precipitation.*|rain|showers|snowfall|sunshine_duration|wind_gusts.*)"
)
# Beyond the records of both poles and of any desert.
_AIR_CELSIUS = (-95.0, 65.0)


class OpenMeteo(Service):
    credit = "Weather data by Open-Meteo.com (https://open-meteo.com/)"

    def __init__(self, table: DownloadTable, zone: dt.tzinfo) -> None:
        super().__init__(table, zone)
        use = (
            "Your subscription's terms apply."
            if table.token_variable
            else ("The free service is for non-commercial use only; with a subscription, set token_variable.")
        )
        self.terms = f"CC BY 4.0: give the credit. {use}"

    @property
    def subject(self) -> str:
        return f"weather at {self.table.latitude:.2f}, {self.table.longitude:.2f}"

    @property
    def columns(self) -> tuple[str, ...]:
        return self.table.variables

    def reach_ns(self, now: pd.Timestamp) -> int:
        ahead_hours = _DEFAULT_AHEAD_HOURS if self.table.ahead is None else self.table.ahead
        return (now.value + int(ahead_hours * HOUR_NS)) // HOUR_NS * HOUR_NS

    def rows(self, client: Client, span: Span) -> pd.DataFrame:
        now_ns = client.clock.now().value
        split_ns = min(max((now_ns - _ARCHIVE_AFTER_NS) // DAY_NS * DAY_NS, span.start_ns), span.end_ns)
        paying = "customer-" if self.token else ""
        archive = self.table.archive_url or self.table.base_url or f"https://{paying}{ARCHIVE_HOST}"
        forecast = self.table.base_url or f"https://{paying}{FORECAST_HOST}"
        parts = {
            f"{archive}/v1/archive": Span(span.start_ns, split_ns),
            f"{forecast}/v1/forecast": Span(split_ns, span.end_ns),
        }
        rows = pd.concat(
            self._hours(client, url, part) for url, part in parts.items() if part.start_ns < part.end_ns
        )
        return rows.assign(**{PROVISIONAL: (rows["end"] > now_ns).astype(float)})

    def _hours(self, client: Client, url: str, span: Span) -> pd.DataFrame:
        query = {
            "latitude": str(self.table.latitude),
            "longitude": str(self.table.longitude),
            "hourly": ",".join(self.columns),
            "start_date": f"{pd.Timestamp(span.start_ns):%Y-%m-%d}",
            # The last hour needs the value at its end.
            "end_date": f"{pd.Timestamp(span.end_ns).ceil('h'):%Y-%m-%d}",
            # With a named zone, the service shifts all times by today's offset, whatever their date.
            "timezone": "GMT",
            "timeformat": "unixtime",
        }
        response = client.get(
            Request(url=url, query=query | ({"apikey": self.token} if self.token else {}), token=self.token)
        )
        if response.status != 200:
            raise self.refusal(response)
        reply = json_object(response)
        hourly, units = reply.get("hourly"), reply.get("hourly_units")
        if not isinstance(hourly, dict) or not isinstance(units, dict) or reply.get("utc_offset_seconds"):
            raise DownloadError("the reply has no hourly values in GMT")
        times_ns, columns = json_times_ns(hourly.get("time"), "time"), {}
        for name in self.columns:
            values, unit = (
                json_numbers(hourly.get(name), name, times_ns.size),
                quoted(str(units.get(name, ""))),
            )
            if name == "temperature_2m" and ((values < _AIR_CELSIUS[0]) | (values > _AIR_CELSIUS[1])).any():
                raise DownloadError("the reply has a temperature that no weather has")
            # Other values are those of an instant, so an hour gets the mean of its two ends.
            means = values[1:] if _OF_THE_HOUR_BEFORE.fullmatch(name) else (values[:-1] + values[1:]) / 2
            columns[f"{name} ({unit})" if unit else name] = means
        starts_ns, ends_ns = times_ns[:-1], times_ns[1:]
        is_wanted = (np.diff(times_ns) == HOUR_NS) & (ends_ns > span.start_ns) & (starts_ns < span.end_ns)
        return rows_of(starts_ns, ends_ns, columns).iloc[np.flatnonzero(is_wanted)]
