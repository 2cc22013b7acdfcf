"""HTTP requests that are limited in time, size and attempts, and that keep a token out of every message."""

from __future__ import annotations

import email.utils
import logging
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import quote, quote_plus

import httpx
import pandas as pd

import cogenopt
from cogenopt.operation.clock import Clock

# A year of quarter-hours as ENTSO-E's XML, the wordiest reply, has about 8 MB.
MAX_BYTES = 50_000_000
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_TOO_MANY_REQUESTS = 429
_MOST_REDIRECTS = 3
_FIRST_PAUSE_SECONDS = 2.0
# A service that asks for a longer pause than this is tried again after it anyway.
_LONGEST_BAN_SECONDS = 6 * 3600.0
_QUOTED_CHARACTERS = 200
_OWN_HOSTS = ("localhost", "127.0.0.1", "::1")


class DownloadError(Exception):
    """A request that gave no usable data. The text holds neither the token nor the address's query."""


class Response(NamedTuple):
    status: int
    body: bytes


@dataclass(frozen=True, kw_only=True)
class Request:
    url: str = field(repr=False)
    query: Mapping[str, str] | None = field(default=None, repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    token: str = field(default="", repr=False)
    """The secret that is somewhere in the above."""
    ban_seconds: float = 60.0
    """How long to stay away after a 429 that does not say."""


@dataclass(frozen=True, kw_only=True)
class Patience:
    attempts: int = 4
    silence_seconds: float = 30.0
    reply_seconds: float = 120.0
    longest_pause_seconds: float = 90.0
    """Enough for a limit of so many calls a minute."""


class Client:
    """Remembers which hosts have asked to be left alone. `transport` replaces the network."""

    def __init__(
        self, clock: Clock, patience: Patience, transport: httpx.BaseTransport | None = None
    ) -> None:
        self.clock, self.patience, self._transport = clock, patience, transport
        self._sessions: dict[bool, httpx.Client] = {}
        self._banned_until: dict[bytes, pd.Timestamp] = {}

    def close(self) -> None:
        for session in self._sessions.values():
            session.close()

    def get(self, request: Request) -> Response:
        """The reply, unless its status is one that may pass. Raises `DownloadError`."""
        try:
            url = (
                httpx.URL(request.url).copy_merge_params(request.query)
                if request.query
                else httpx.URL(request.url)
            )
        except httpx.InvalidURL:
            raise DownloadError("the address is not valid") from None
        failure = ""
        for attempt in range(self.patience.attempts):
            self._pause(url, _FIRST_PAUSE_SECONDS * 2 ** (attempt - 1) if attempt else 0.0, failure)
            try:
                with _hidden_from_logs(request.token):
                    response, retry_after = self._once(url, request)
            except httpx.TimeoutException:
                failure = f"{url.host} did not answer within {self.patience.silence_seconds:g} s"
                continue
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
                failure = f"the connection to {url.host} failed: {quoted(str(error), request.token)}"
                continue
            if response.status not in _PASSING_STATUSES:
                return response
            failure = f"{url.host} answered {status_text(response.status)}"
            usual_seconds = request.ban_seconds if response.status == _TOO_MANY_REQUESTS else 0.0
            seconds = min(self._seconds_until(retry_after, usual_seconds), _LONGEST_BAN_SECONDS)
            self._banned_until[url.netloc] = self.clock.now() + pd.Timedelta(seconds=seconds)
        raise DownloadError(failure)

    def _pause(self, url: httpx.URL, least_seconds: float, failure: str) -> None:
        now = self.clock.now()
        seconds = (self._banned_until.get(url.netloc, now) - now).total_seconds()
        if seconds > self.patience.longest_pause_seconds:
            raise DownloadError(
                f"{failure or url.host + ' is busy'}; it may be asked again in {seconds:.0f} s"
            )
        if (seconds := max(seconds, least_seconds)) > 0:
            self.clock.wait(seconds)

    def _seconds_until(self, retry_after: str, otherwise: float) -> float:
        """Retry-After is a number of seconds or a date."""
        if re.fullmatch(r"[0-9]{1,12}", retry_after):
            return float(retry_after)
        date = email.utils.parsedate_tz(retry_after)
        try:
            return max(email.utils.mktime_tz(date) - self.clock.now().timestamp(), 0.0) if date else otherwise
        except (ValueError, OverflowError):
            return otherwise

    def _once(self, url: httpx.URL, request: Request) -> tuple[Response, str]:
        deadline = time.monotonic() + self.patience.reply_seconds
        for _ in range(_MOST_REDIRECTS + 1):
            with self._session(url).stream("GET", url, headers=request.headers) as reply:
                if reply.next_request is None:
                    body = self._body(reply, deadline)
                    return Response(reply.status_code, body), reply.headers.get("Retry-After", "").strip()
                target = reply.next_request.url
            if request.token and (target.scheme, target.netloc) != (url.scheme, url.netloc):
                raise DownloadError(f"{url.host} redirects to another server, which is not given the token")
            url = target
        raise DownloadError(f"{url.host} redirects more than {_MOST_REDIRECTS} times")

    def _body(self, reply: httpx.Response, deadline: float) -> bytes:
        body = bytearray()
        for piece in reply.iter_bytes():
            body += piece
            self.clock.check_cancel()
            if len(body) > MAX_BYTES:
                raise DownloadError(f"the reply is larger than the limit of {MAX_BYTES / 1e6:g} MB")
            if time.monotonic() > deadline:
                raise DownloadError(f"the reply was not whole after {self.patience.reply_seconds:g} s")
        return bytes(body)

    def _session(self, url: httpx.URL) -> httpx.Client:
        # A proxy named in the environment cannot reach this computer's own servers.
        uses_proxy = self._transport is None and url.host not in _OWN_HOSTS
        if uses_proxy not in self._sessions:
            try:
                self._sessions[uses_proxy] = httpx.Client(
                    timeout=self.patience.silence_seconds,
                    headers={"User-Agent": f"cogenopt/{cogenopt.__version__}"},
                    transport=self._transport,
                    trust_env=uses_proxy,
                )
            except (OSError, ValueError, ImportError, httpx.InvalidURL):
                # Not quoted, since a proxy's address may hold a password.
                raise DownloadError(
                    "the environment names a proxy or certificates that cannot be used; "
                    "check HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and SSL_CERT_FILE"
                ) from None
        return self._sessions[uses_proxy]


def status_text(status: int) -> str:
    return f"{status} {httpx.codes.get_reason_phrase(status)}".strip()


def without_token(text: str, token: str) -> str:
    for spelling in (token, quote(token, safe=""), quote_plus(token), quote(token)) if token else ():
        text = text.replace(spelling, "***")
    return text


def quoted(text: str, token: str = "") -> str:
    """A server's words as one short and printable line, without the token."""
    line = " ".join(without_token(text, token).split())[:_QUOTED_CHARACTERS]
    return "".join(sign if sign.isprintable() else "?" for sign in line)


@contextmanager
def _hidden_from_logs(token: str) -> Iterator[None]:
    """httpx logs each address, and httpcore each reply's headers, if the calling program asks for logs."""

    def hide(record: logging.LogRecord) -> bool:
        record.msg, record.args = without_token(record.getMessage(), token), ()
        return True

    loggers = [logging.getLogger(name) for name in ("httpx", "httpcore.http11")]
    for logger in loggers:
        logger.addFilter(hide)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(hide)
