"""Day-ahead prices from the ENTSO-E Transparency Platform."""

from __future__ import annotations

import io
import re
import zipfile
import zlib

import numpy as np
import pandas as pd

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.formats.entsoe import read_entsoe
from cogenopt.inputs.datafiles.formats.markup import parse_xml
from cogenopt.inputs.datafiles.raw import DAY_NS
from cogenopt.inputs.sitefile.schema.bidding_zones import EIC_CODES, eic_code
from cogenopt.operation.downloads.client import MAX_BYTES, Client, DownloadError, Request, quoted
from cogenopt.operation.downloads.service import MARKET_ZONE, PriceService, price_column
from cogenopt.operation.intervals import Span, is_ordered, replaced, rows_of

BASE_URL = "https://web-api.tp.entsoe.eu"
_DAY_AHEAD_CONTRACT = "A01"
_COUPLED_AUCTION = "1"
_ZONES_WITH_TWO_AUCTIONS = (EIC_CODES["DE-LU"], EIC_CODES["AT"])
_QUARTER_HOURS_SINCE_NS = pd.Timestamp("2025-10-01", tz=MARKET_ZONE).value
_BAN_SECONDS = 600.0


class Entsoe(PriceService):
    credit = "ENTSO-E Transparency Platform"
    terms = "Those at transparency.entsoe.eu. Day-ahead prices may not be among the data free to pass on."
    # A reply holds at most 100 series, up to three a day, and the platform's paging has been unreliable.
    longest_ns = 30 * DAY_NS

    def rows(self, client: Client, span: Span) -> pd.DataFrame:
        area = eic_code(self.bidding_zone) or ""
        query = {
            "securityToken": self.token,
            "documentType": "A44",
            "in_Domain": area,
            "out_Domain": area,
            "periodStart": f"{pd.Timestamp(span.start_ns).floor('h'):%Y%m%d%H%M}",
            "periodEnd": f"{pd.Timestamp(span.end_ns).ceil('h'):%Y%m%d%H%M}",
            "contract_MarketAgreement.type": _DAY_AHEAD_CONTRACT,
        }
        if area in _ZONES_WITH_TWO_AUCTIONS:
            query["classificationSequence_AttributeInstanceComponent.position"] = _COUPLED_AUCTION
        url = f"{self.table.base_url or BASE_URL}/api"
        response = client.get(Request(url=url, query=query, token=self.token, ban_seconds=_BAN_SECONDS))
        documents = _documents(response.body)
        for text in documents:
            if "Acknowledgement_MarketDocument" in text:
                if "No matching data found" in text:
                    return rows_of([], [], {})
                raise self.refusal(response, " ".join(re.findall(r"<text>([^<]*)", text)))
        if response.status != 200:
            raise self.refusal(response)
        try:
            return _coupled_prices(pd.concat(map(_points, documents)), area)
        except InputError as error:
            raise DownloadError(
                f"the reply is not usable: {quoted(error.problems[0].what, self.token)}"
            ) from None
        except (ValueError, KeyError):
            raise DownloadError("the reply is not a document of prices") from None


def _documents(body: bytes) -> list[str]:
    if not body.startswith(b"PK"):
        return [body.decode("utf-8-sig", "replace")]
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise DownloadError(f"the reply unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB")
            return [archive.read(member).decode("utf-8-sig", "replace") for member in archive.infolist()]
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise DownloadError("the reply is a damaged ZIP archive") from None


def _points(text: str) -> pd.DataFrame:
    grid = read_entsoe(parse_xml(text, "reply"), "reply", len(text))
    return pd.DataFrame([grid.row(row) for row in range(1, len(grid))], columns=grid.row(0))


def _coupled_prices(points: pd.DataFrame, area: str) -> pd.DataFrame:
    """The platform does not always honour the request's filters, so every series is checked."""
    if (points["area"] != area).any():
        raise DownloadError("the reply is for another bidding zone")
    is_wanted = points["contract"].isin([_DAY_AHEAD_CONTRACT, ""]) & points["sequence"].isin(
        [_COUPLED_AUCTION, ""]
    )
    points = points[is_wanted & (points["price"] != "")]
    if points.empty:
        return rows_of([], [], {})
    if points["unit"].nunique() > 1:
        raise DownloadError("the reply mixes currencies")
    starts_ns, ends_ns = (
        pd.to_datetime(points[edge], utc=True).to_numpy("M8[ns]").view("i8") for edge in ("start", "end")
    )
    prices = price_column(points["unit"].iloc[0], np.array(points["price"].astype(float), float))
    rows = rows_of(starts_ns, ends_ns, prices).drop_duplicates().sort_values("start")
    # Where a time comes at two resolutions, the coupled auction's own holds: it is laid over the other.
    lengths_ns = rows["end"] - rows["start"]
    rank = lengths_ns.where(rows["start"] < _QUARTER_HOURS_SINCE_NS, -lengths_ns)
    merged = rows[:0]
    for _, layer in rows.groupby(rank):
        if not is_ordered(layer):
            raise DownloadError("the reply has two different prices for the same time")
        merged = replaced(merged, layer)
    return merged
