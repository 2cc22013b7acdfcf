"""Servers on loopback in the shapes of Energy-Charts, ENTSO-E and Open-Meteo, with invented values."""

import json
import threading
from collections import deque
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

MARKET = "Europe/Berlin"
QUARTER_HOURS_SINCE = pd.Timestamp("2025-10-01", tz=MARKET)
DAY = pd.Timedelta(days=1)
_NAMESPACE = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"


class Reply(NamedTuple):
    status: int
    body: str | bytes = ""
    headers: tuple = ()
    cut_after: int | None = None
    """The connection closes after so many bytes of the body."""
    silent_seconds: float = 0.0


def price_at(times):
    """Changes every second hour, so that ENTSO-E's curve type A03 leaves prices out."""
    return np.round(40.125 + (pd.DatetimeIndex(times).as_unit("s").asi8 // 7200 % 11) * 9.5, 3)


def temperature_at(times):
    return (pd.DatetimeIndex(times).as_unit("s").asi8 // 3600 % 24) * 0.5


def market_day(day):
    """The starts of the prices of a date."""
    start, end = (pd.Timestamp(each).tz_localize(MARKET) for each in (day, day + DAY))
    return pd.date_range(start, end, freq="15min" if start >= QUARTER_HOURS_SINCE else "h", inclusive="left")


def as_json(content):
    return Reply(200, json.dumps(content))


def energy_charts_reply(times, prices, **changes):
    content = {
        "license_info": "CC BY 4.0 from a stand-in",
        "unix_seconds": pd.DatetimeIndex(times).as_unit("s").asi8.tolist(),
        "price": list(prices),
        "unit": "EUR / MWh",
        "deprecated": False,
    }
    return as_json(content | changes)


def entsoe_series(times, prices, area, sequence=None, contract="A01"):
    times, step = times.tz_convert("UTC"), times[1] - times[0]
    points = "".join(
        f"<Point><position>{number + 1}</position><price.amount>{price}</price.amount></Point>"
        for number, price in enumerate(prices)
        if not number or price != prices[number - 1]
    )
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f"<TimeSeries><in_Domain.mRID>{area}</in_Domain.mRID><out_Domain.mRID>{area}</out_Domain.mRID>"
        f"<contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
        "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"{f'<{tag}>{sequence}</{tag}>' if sequence else ''}<curveType>A03</curveType><Period><timeInterval>"
        f"<start>{times[0]:%Y-%m-%dT%H:%MZ}</start><end>{times[-1] + step:%Y-%m-%dT%H:%MZ}</end>"
        f"</timeInterval><resolution>PT{step.seconds // 60}M</resolution>{points}</Period></TimeSeries>"
    )


def entsoe_reply(*series):
    body = "".join(series)
    document = f'<Publication_MarketDocument xmlns="{_NAMESPACE}">{body}</Publication_MarketDocument>'
    return Reply(200, f'<?xml version="1.0" encoding="utf-8"?>\n{document}')


def acknowledgement(status, text):
    reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
    return Reply(status, f"<Acknowledgement_MarketDocument>{reason}</Acknowledgement_MarketDocument>")


class Services:
    """`next_replies` are given first, one for each request. `outages` maps a path to its lasting reply."""

    def __init__(self, now):
        self.now, self.url, self.requests = now, "", []
        self.next_replies, self.outages = deque(), {}
        self.prices, self.temperatures = price_at, temperature_at
        self.published_after = pd.Timedelta(hours=12, minutes=45)

    def answer(self, path, query, headers):
        self.requests.append((path, query, headers))
        if self.next_replies:
            return self.next_replies.popleft()
        if path in self.outages:
            return self.outages[path]
        routes = {"/price": self.energy_charts, "/api": self.entsoe, "/own.csv": self.own}
        return routes[path](query) if path in routes else self.open_meteo(query, is_archive="archive" in path)

    def published_days(self, start, end):
        """The market days that the span touches, as far as they are out."""
        first, last, now = (each.tz_convert(MARKET).tz_localize(None) for each in (start, end, self.now))
        last = min(last.normalize(), (now - self.published_after).normalize() + DAY)
        return [market_day(day) for day in pd.date_range(first.normalize(), last)]

    def energy_charts(self, query):
        if query["bzn"] not in ("DE-LU", "DK1", "SE3"):
            return Reply(400, "unknown bidding zone")
        start, end = (pd.Timestamp(int(query[edge]), unit="s", tz="UTC") for edge in ("start", "end"))
        if not (days := self.published_days(start, end)):
            return Reply(404, "no content available")
        times = days[0].append(days[1:])
        return energy_charts_reply(times, self.prices(times))

    def entsoe(self, query):
        start, end = (pd.Timestamp(query[edge], tz="UTC") for edge in ("periodStart", "periodEnd"))
        if end - start > 366 * DAY:
            return acknowledgement(400, "The amount of requested data exceeds allowed limit")
        series = []
        for times in self.published_days(start, end - pd.Timedelta(seconds=1)):
            prices, area = self.prices(times), query["in_Domain"]
            # Whatever was asked for, the other auctions come too.
            series += [entsoe_series(times, prices + 500, area, 2), entsoe_series(times, prices, area, 1)]
            series.append(entsoe_series(times, prices + 900, area, 1, "A07"))
        return (
            entsoe_reply(*series[:100])
            if series
            else acknowledgement(200, "No matching data found for Data item")
        )

    def open_meteo(self, query, is_archive):
        start, end = (pd.Timestamp(query[edge], tz="UTC") for edge in ("start_date", "end_date"))
        is_in_range = is_archive or (self.now - 92 * DAY <= start and end < self.now.normalize() + 16 * DAY)
        if not is_in_range or (query["timezone"], query["timeformat"]) != ("GMT", "unixtime"):
            return Reply(400, json.dumps({"error": True, "reason": "out of the allowed range"}))
        times = pd.date_range(start, end + DAY, freq="h", inclusive="left")
        values = {"temperature_2m": self.temperatures(times), "shortwave_radiation": times.hour * 10.0}
        known = times < self.now - 5 * DAY if is_archive else np.full(len(times), True)
        names = query["hourly"].split(",")
        hourly = {name: np.where(known, values[name], None).tolist() for name in names}
        units = {"time": "unixtime", "temperature_2m": "°C", "shortwave_radiation": "W/m²"}
        seconds = times.as_unit("s").asi8.tolist()
        return as_json({"utc_offset_seconds": 0, "hourly_units": units, "hourly": {"time": seconds} | hourly})

    def own(self, query):
        """A supplier's export, on the local clock and with decimal commas."""
        times = pd.date_range(query["from"], pd.Timestamp(query["to"]) + DAY, freq="h", inclusive="left")
        rows = (f"{time:%d.%m.%Y %H:%M};{time.hour},5;1\n" for time in times)
        return Reply(200, "Zeit;Gaspreis (EUR/MWh);Status\n" + "".join(rows))


@contextmanager
def running_services(now):
    services, closing = Services(now), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            reply = services.answer(address.path, dict(parse_qsl(address.query)), self.headers)
            body = reply.body.encode() if isinstance(reply.body, str) else reply.body
            closing.wait(reply.silent_seconds)
            with suppress(OSError):  # The client may have given up.
                self.send_response(reply.status)
                for header in (*reply.headers, ("Content-Length", str(len(body)))):
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(body[: reply.cut_after])

        def log_message(self, *details):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        services.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield services
        finally:
            closing.set()
            server.shutdown()
