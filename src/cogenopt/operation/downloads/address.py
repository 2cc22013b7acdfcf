"""Data from any address with placeholders for the span, read as a data file is."""

from __future__ import annotations

import datetime as dt
import hashlib
from pathlib import Path
from urllib.parse import quote, urlsplit

import pandas as pd

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.raw import HOUR_NS, SECOND_NS
from cogenopt.inputs.datafiles.reader import SeriesReader
from cogenopt.inputs.quantities.moments import moment_at
from cogenopt.inputs.sitefile.schema.downloads import PLACEHOLDER, DownloadTable
from cogenopt.operation.downloads.client import Client, Request, quoted, without_token
from cogenopt.operation.downloads.service import PROVISIONAL, Service, UnreadReplyError
from cogenopt.operation.intervals import Span, rows_of

_DEFAULT_AHEAD_HOURS = 48.0
_NO_DATA = (204, 404)
_REPLY = Path("reply")
# A token this long is not among the data by chance.
_UNMISTAKABLE_CHARACTERS = 12


class Address(Service):
    # The reader takes a distance that holds for the first or last four rows as a step, so twice as many.
    context_rows = 8

    def __init__(self, table: DownloadTable, zone: dt.tzinfo) -> None:
        super().__init__(table, zone)
        self.url = table.url or ""
        self.credit = table.credit or urlsplit(self.url).hostname or ""
        self.terms = table.terms or "Not stated in the site file: see the provider's."
        self.names_a_span = any(found["name"] != "token" for found in PLACEHOLDER.finditer(self.url))
        if not self.names_a_span:
            self.longest_ns = 2**62
        elif table.longest is not None:
            self.longest_ns = int(table.longest * HOUR_NS)

    @property
    def subject(self) -> str:
        # Without the host, which may move; and as a hash, since an address may hold a secret.
        parts = urlsplit(self.url)
        identity = repr((parts.path, parts.query, self.table.column, self.table.where))
        return f"this address and column ({hashlib.sha256(identity.encode()).hexdigest()[:8]})"

    @property
    def columns(self) -> tuple[str, ...]:
        return ("value",)

    def reach_ns(self, now: pd.Timestamp) -> int:
        ahead_hours = _DEFAULT_AHEAD_HOURS if self.table.ahead is None else self.table.ahead
        return (now.value + int(ahead_hours * HOUR_NS)) // HOUR_NS * HOUR_NS

    def due_ns(self, now: pd.Timestamp) -> int:
        """A meter's data are often a day late."""
        return (now - pd.Timedelta(days=2)).value

    def rows(self, client: Client, span: Span) -> pd.DataFrame:
        url = PLACEHOLDER.sub(lambda found: self._value(found["name"], found["format"], span), self.url)
        header = self.table.token_header
        value = f"Bearer {self.token}" if (header or "").lower() == "authorization" else self.token
        response = client.get(Request(url=url, headers={header: value} if header else {}, token=self.token))
        if response.status in _NO_DATA and self.names_a_span:
            return rows_of([], [], {})
        if response.status != 200:
            raise self.refusal(response)
        body = response.body
        if len(self.token) >= _UNMISTAKABLE_CHARACTERS:
            # The reader shortens the cells that it quotes, and half a token could not be found again.
            body = without_token(body.decode("latin-1"), self.token).encode("latin-1")
        try:
            raw = SeriesReader({_REPLY: body}).read(_REPLY, self.table.selection(), self.zone)
        except InputError as error:
            what, fix = (quoted(text, self.token) for text in (error.problems[0].what, error.problems[0].fix))
            raise UnreadReplyError(
                f"the reply is not usable: {what}" + (f" ({fix})" if fix else "")
            ) from None
        self.warnings |= {quoted(note.text, self.token) for note in raw.notes if note.kind == "warning"}
        self.stamp = raw.stamp
        rows = rows_of(
            raw.starts_ns, raw.ends_ns, {f"value ({raw.unit})" if raw.unit else "value": raw.values}
        )
        if self.table.revised:
            rows[PROVISIONAL] = (rows["end"] > client.clock.now().value).astype(float)
        return rows

    def _value(self, name: str, pattern: str | None, span: Span) -> str:
        if name == "token":
            return quote(self.token, safe="")
        edge, _, clock = name.partition("_")
        instant_ns = {"start": span.start_ns, "end": span.end_ns, "last": span.end_ns - SECOND_NS}[edge]
        moment = moment_at(instant_ns, dt.UTC if clock else self.zone)
        if pattern in ("unix", "unix_ms"):
            return str(instant_ns // (SECOND_NS if pattern == "unix" else SECOND_NS // 1000))
        return quote(moment.strftime(pattern) if pattern else moment.isoformat(timespec="seconds"), safe="/:")
