"""What every service has in common, and what the day-ahead markets have."""

from __future__ import annotations

import datetime as dt
import json
import os
from abc import ABC, abstractmethod
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from cogenopt.inputs.datafiles.raw import DAY_NS
from cogenopt.inputs.sitefile.schema.downloads import DownloadTable
from cogenopt.model.series import Array, Indices
from cogenopt.operation.downloads.client import Client, DownloadError, Response, quoted, status_text
from cogenopt.operation.intervals import Span

PROVISIONAL = "provisional"
"""The column that marks, with 1, the rows that were forecasts and are fetched again."""
MARKET_ZONE = ZoneInfo("Europe/Brussels")
"""The European day-ahead auctions count their days on this clock."""
_AUCTION_HOUR = 12
# The auctions' limits are −500 and a few thousand euros per MWh; this has room for any currency.
_LARGEST_PRICE_PER_MWH = 5e6
_LAST_UNIX_SECOND = 2**32


class UnreadReplyError(DownloadError):
    """A reply from which no series could be read, as happens with a span that has no data yet."""


class Service(ABC):
    """The source of one `[download.NAME]` table."""

    credit: str
    terms: str
    longest_ns: int = 366 * DAY_NS
    """Of one request."""
    context_rows: int = 0
    """So many stored rows beside a gap are asked for with it, if only its rows tell a reply's step."""
    stamp: str | None = None
    """The only edge, `start` or `end`, that the latest reply gave of its rows; None if it gave both."""

    def __init__(self, table: DownloadTable, zone: dt.tzinfo) -> None:
        self.table, self.zone = table, zone
        self.warnings: set[str] = set()

    @property
    @abstractmethod
    def subject(self) -> str:
        """What the file holds, such as "prices for DE-LU". Data on another subject never join it."""

    @property
    @abstractmethod
    def columns(self) -> tuple[str, ...]:
        """Of the file, without their units."""

    @abstractmethod
    def reach_ns(self, now: pd.Timestamp) -> int:
        """How far its data may reach at this moment."""

    @abstractmethod
    def rows(self, client: Client, span: Span) -> pd.DataFrame:
        """What the service has for the span, which may be less, or more. Raises `DownloadError`."""

    def due_ns(self, now: pd.Timestamp) -> int:
        """How far its data must reach at this moment. The rest is not missing, but yet to come."""
        return now.value

    @property
    def token(self) -> str:
        variable = self.table.token_variable
        return os.environ.get(variable, "").strip() if variable else ""

    def refusal(self, response: Response, reason: str = "") -> DownloadError:
        reason = quoted(reason or response.body.decode(errors="replace"), self.token)
        if response.status in (401, 403) and self.token:
            reason = f"check the token in {self.table.token_variable}"
        return DownloadError(
            f"the service answered {status_text(response.status)}: {reason or 'no reason given'}"
        )


class PriceService(Service):
    """A source of day-ahead prices. Tomorrow's appear some time after the auction at noon."""

    @property
    def bidding_zone(self) -> str:
        return self.table.zone or ""

    @property
    def subject(self) -> str:
        return f"prices for {self.bidding_zone.upper()}"

    @property
    def columns(self) -> tuple[str, ...]:
        return ("price",)

    def reach_ns(self, now: pd.Timestamp) -> int:
        return market_midnight_ns(now, 2 if now.tz_convert(MARKET_ZONE).hour >= _AUCTION_HOUR else 1)

    def due_ns(self, now: pd.Timestamp) -> int:
        return market_midnight_ns(now, 1)


def market_midnight_ns(now: pd.Timestamp, days_ahead: int) -> int:
    day = now.tz_convert(MARKET_ZONE).date() + dt.timedelta(days=days_ahead)
    return pd.Timestamp(day, tz=MARKET_ZONE).value


def price_column(unit: str, prices: Array) -> dict[str, Array]:
    """The column of a price file. `unit` is such as "EUR/MWh"."""
    currency, _, energy = unit.replace(" ", "").partition("/")
    if not (len(currency) == 3 and currency.isalpha() and energy.upper() == "MWH"):
        raise DownloadError("the reply's unit is not a currency per MWh")
    if (np.abs(prices) > _LARGEST_PRICE_PER_MWH).any():
        raise DownloadError("the reply has a price that no auction allows")
    return {f"price ({currency.upper()}/MWh)": prices}


def json_object(response: Response) -> dict[str, Any]:
    try:
        content = json.loads(response.body)
    except (ValueError, RecursionError):
        raise DownloadError("the reply is not JSON, or was cut off") from None
    if not isinstance(content, dict):
        raise DownloadError("the reply is not a JSON object")
    return content


def json_numbers(given: object, key: str, count: int | None = None) -> Array:
    """A list in a reply, with NaN for null."""
    if not isinstance(given, list) or not all(
        each is None or (type(each) in (int, float) and abs(each) < 1e15) for each in given
    ):
        raise DownloadError(f"the reply's {key} is not a list of numbers")
    if count is not None and len(given) != count:
        raise DownloadError(f"the reply has {count} times, but {len(given)} values of {key}")
    return np.array(given, float)


def json_times_ns(given: object, key: str) -> Indices:
    """A list of Unix seconds in a reply."""
    seconds = json_numbers(given, key)
    if not ((np.diff(seconds, prepend=0) > 0) & (seconds < _LAST_UNIX_SECOND)).all():
        raise DownloadError(f"the reply's {key} is not a list of rising times")
    return seconds.astype(np.int64) * 10**9
