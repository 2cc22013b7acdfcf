"""Day-ahead prices from Energy-Charts, by Fraunhofer ISE."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS
from cogenopt.inputs.quantities.moments import moment_at, wall_clock_ns
from cogenopt.inputs.sitefile.schema.downloads import DownloadTable
from cogenopt.model.series import Indices
from cogenopt.operation.downloads.client import Client, DownloadError, Request, quoted
from cogenopt.operation.downloads.service import (
    MARKET_ZONE,
    PriceService,
    json_numbers,
    json_object,
    json_times_ns,
    market_midnight_ns,
    price_column,
)
from cogenopt.operation.intervals import Span, rows_of

BASE_URL = "https://api.energy-charts.info"
_OPEN_ZONES = "AT BE CH CZ DE-LU DE-AT-LU DK1 DK2 FR HU IT-NORTH NL NO2 PL SE4 SI"
_NO_PRICES = 404
_QUARTER_HOUR_NS = 15 * MINUTE_NS


class EnergyCharts(PriceService):
    def __init__(self, table: DownloadTable, zone: dt.tzinfo) -> None:
        super().__init__(table, zone)
        is_open = self.bidding_zone.upper() in _OPEN_ZONES.split()
        self.credit = (
            "Bundesnetzagentur | SMARD.de and Energy-Charts.info" if is_open else "Energy-Charts.info"
        )
        self.terms = self._known_terms = (
            "CC BY 4.0: give the credit."
            if is_open
            else "For private and internal use only. Commercial use is forbidden, also of derived figures."
        )

    def rows(self, client: Client, span: Span) -> pd.DataFrame:
        # Whole market days, since the step is told from a day's times. The end may count as included.
        start_ns = market_midnight_ns(moment_at(span.start_ns, MARKET_ZONE), 0)
        end_ns = market_midnight_ns(moment_at(span.end_ns - 1, MARKET_ZONE), 1) - SECOND_NS
        query = {
            "bzn": self.bidding_zone,
            "start": str(start_ns // SECOND_NS),
            "end": str(end_ns // SECOND_NS),
        }
        response = client.get(Request(url=f"{self.table.base_url or BASE_URL}/price", query=query))
        if response.status == _NO_PRICES:
            return rows_of([], [], {})
        if response.status != 200:
            raise self.refusal(response)
        reply = json_object(response)
        if not {"unix_seconds", "price"} <= reply.keys():
            raise DownloadError("the reply has no list of prices")
        if licence := reply.get("license_info"):
            self.terms = f"{self._known_terms} The service says: {quoted(str(licence))}"
        if reply.get("deprecated"):
            self.warnings.add("Energy-Charts will close this service within months; update cogenopt")
        if not reply["unix_seconds"] or reply["price"] is None:
            return rows_of([], [], {})
        starts_ns = json_times_ns(reply["unix_seconds"], "unix_seconds")
        prices = json_numbers(reply["price"], "price", starts_ns.size)
        return rows_of(
            starts_ns, starts_ns + _steps_ns(starts_ns), price_column(str(reply.get("unit")), prices)
        )


def _steps_ns(starts_ns: Indices) -> Indices:
    """The reply states no step. It is one for each market day, so that no price is stretched over a hole."""
    if (starts_ns % _QUARTER_HOUR_NS).any():
        raise DownloadError("the reply's times are not on quarter-hours")
    days = wall_clock_ns(starts_ns, MARKET_ZONE) // DAY_NS
    _, firsts, counts = np.unique(days, return_index=True, return_counts=True)
    steps_ns = np.gcd(np.gcd.reduceat(starts_ns, firsts), HOUR_NS)
    # A lone price on the full hour may be a quarter-hour's.
    return np.repeat(np.where(counts > 1, steps_ns, _QUARTER_HOUR_NS), counts)
