"""Bring one downloaded file up to date: ask for what it lacks, and add only what is sound."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS
from cogenopt.inputs.quantities.moments import moment_at, shown
from cogenopt.inputs.sitefile.schema.downloads import DownloadTable
from cogenopt.model.notes import Progress, silent
from cogenopt.operation.downloads.address import Address
from cogenopt.operation.downloads.client import Client, DownloadError
from cogenopt.operation.downloads.energy_charts import EnergyCharts
from cogenopt.operation.downloads.entsoe import Entsoe
from cogenopt.operation.downloads.open_meteo import OpenMeteo
from cogenopt.operation.downloads.replies import Reply, on_common_steps
from cogenopt.operation.downloads.service import PROVISIONAL, Service, UnreadReplyError
from cogenopt.operation.growing_file import GrowingFile
from cogenopt.operation.intervals import EDGES, Span, is_ordered, overlaps, replaced, uncovered
from cogenopt.storage.destination import Destination
from cogenopt.storage.record import read_record

_SERVICES: dict[str | None, type[Service]] = {
    "energy-charts": EnergyCharts,
    "entsoe": Entsoe,
    "open-meteo": OpenMeteo,
    None: Address,
}
# Gaps this close together share a request: calls are what the services ration.
_NEAR_NS = 31 * DAY_NS
_KIND = "download of "


@dataclass(kw_only=True)
class Outcome:
    """How a file stands after an update."""

    added_hours: float = 0.0
    missing_hours: float = 0.0
    """Of the span that was asked for, without what is not yet due."""
    problem: str = ""
    has_failed: bool = False
    """Whether the problem is a request that failed, and not only data that the service lacks."""
    warnings: list[str] = field(default_factory=list)


class Download:
    def __init__(self, name: str, table: DownloadTable, path: Path, zone: dt.tzinfo) -> None:
        self.name, self.path, self.zone = name, path, zone
        self.service = _SERVICES[table.service](table, zone)
        self._destination = Destination(path.parent, _KIND + self.service.subject)

    def check(self) -> None:
        """Raises `InputError` if the token is missing, or the file is not this download's to write."""
        variable = self.service.table.token_variable
        if variable and not self.service.token:
            what = f"the environment variable {variable} is not set"
            raise InputError(
                Problem(f"download.{self.name}", what, "set it to the token that the service gave you")
            )
        if not (self.service.token.isascii() and self.service.token.isprintable()):
            what = f"the environment variable {variable} has characters that no token has"
            raise InputError(Problem(f"download.{self.name}", what, "copy the token again"))
        entry = read_record(self.path.parent).get(self.path.name)
        if (
            self.path.exists()
            and entry
            and entry.kind.startswith(_KIND)
            and entry.kind != self._destination.kind
        ):
            what = f"holds a {entry.kind}, but download.{self.name} is now of {self.service.subject}"
            raise InputError(Problem(str(self.path), what, "move the file away, or name another"))
        self._destination.check([self.path.name])

    def update(
        self, client: Client, start_ns: int, end_ns: int | None, progress: Progress = silent
    ) -> Outcome:
        """Fetch from `start_ns` to `end_ns`, or as far as there are data. Raises `InputError`."""
        self.check()
        now, outcome = client.clock.now(), Outcome()
        reach_ns = self.service.reach_ns(now)
        wanted = Span(start_ns // HOUR_NS * HOUR_NS, reach_ns if end_ns is None else min(end_ns, reach_ns))
        file = GrowingFile(self.path, wanted.start_ns)
        stored = rows = file.rows
        self.service.warnings.clear()
        final = self._final(rows)
        asked = [_widened(gap, final, self.service.context_rows) for gap in uncovered(final, wanted)]
        requests, replies = list(_requests(asked, self.service.longest_ns)), []
        try:
            for reply in self._replies(client, requests, progress):
                replies.append(reply)
        except DownloadError as error:
            outcome.problem, outcome.has_failed = str(error), True
        finally:
            # Also when interrupted: what has come is sound, and calls are rationed.
            for reply in on_common_steps(replies, stored, outcome.warnings.append):
                try:
                    rows = self._merged(rows, reply.rows, reply.span, file.unread_until_ns)
                except DownloadError as error:
                    outcome.problem, outcome.has_failed = str(error), True
            if rows is not stored:
                notes = self._destination.write({self.path.name: file.with_rows(rows, self.zone)})
                outcome.warnings += [note.text for note in notes]

        whole = self._whole(rows)
        gaps = uncovered(whole, Span(wanted.start_ns, min(wanted.end_ns, self.service.due_ns(now))))
        outcome.added_hours = 0.0 if rows is stored else _hours(whole) - _hours(self._whole(stored))
        outcome.missing_hours = sum(gap.end_ns - gap.start_ns for gap in gaps) / HOUR_NS
        outcome.warnings += sorted(self.service.warnings)
        if gaps and not outcome.problem:
            first = shown(moment_at(gaps[0].start_ns, self.zone).floor("min", ambiguous=False))
            outcome.problem = f"the service has no data for {outcome.missing_hours:.6g} h, first at {first}"
        return outcome

    def _replies(self, client: Client, requests: list[Span], progress: Progress) -> Iterator[Reply]:
        """Raises `DownloadError`. A reply for what is not yet due may be unreadable, unless all are."""
        due_ns, has_read = self.service.due_ns(client.clock.now()), False
        unread: UnreadReplyError | None = None
        for number, span in enumerate(requests):
            progress(f"Downloading {self.name}", number / len(requests))
            try:
                rows = self.service.rows(client, span)
            except UnreadReplyError as error:
                if not has_read and (span.start_ns < due_ns or span is requests[-1]):
                    raise
                # A span without rows must not keep the earlier ones from being fetched.
                unread = error if span.start_ns < due_ns else unread
            else:
                has_read = True
                yield Reply(span, rows, self.service.stamp)
        if unread:
            raise unread

    def covered(self) -> Span | None:
        """From the file's first whole row to its last. Raises `InputError`."""
        whole = self._whole(GrowingFile(self.path).rows)
        return None if whole.empty else Span(int(whole["start"].min()), int(whole["end"].max()))

    def _whole(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows that have every value."""
        by_name = {_without_unit(column): column for column in rows.columns}
        if not by_name.keys() >= set(self.service.columns):
            return rows[:0]
        is_whole = np.isfinite([rows[by_name[name]].to_numpy() for name in self.service.columns]).all(axis=0)
        return rows if is_whole.all() else rows.iloc[np.flatnonzero(is_whole)]

    def _final(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows that no reply may change."""
        whole = self._whole(rows)
        return whole[whole[PROVISIONAL] != 1] if PROVISIONAL in whole else whole

    def _merged(self, rows: pd.DataFrame, reply: pd.DataFrame, span: Span, earliest_ns: int) -> pd.DataFrame:
        if (reply := self._whole(reply)).empty:
            return rows
        if not is_ordered(reply):
            raise DownloadError("the reply's intervals overlap")
        stored = {_without_unit(column): column for column in rows.columns if column not in EDGES}
        for column in reply.columns:
            if stored.get(_without_unit(column), column) != column:
                raise DownloadError(
                    f"the reply has {column}, but the file has {stored[_without_unit(column)]}"
                )
        is_asked = (reply["end"] > span.start_ns) & reply["start"].between(earliest_ns, span.end_ns, "left")
        return (
            replaced(rows, new) if len(new := reply[is_asked & ~overlaps(reply, self._final(rows))]) else rows
        )


def _without_unit(column: str) -> str:
    return column.partition(" (")[0]


def _hours(rows: pd.DataFrame) -> float:
    return float((rows["end"] - rows["start"]).sum() / HOUR_NS)


def _widened(gap: Span, rows: pd.DataFrame, count: int) -> Span:
    """The gap, and `count` times the length of each row that borders on it, as far as the `rows` reach."""
    starts_ns, ends_ns = (rows[edge].to_numpy() for edge in EDGES)
    lengths_ns, (start_ns, end_ns) = ends_ns - starts_ns, gap
    if before_ns := int(lengths_ns[ends_ns == start_ns].sum()):
        start_ns = max(start_ns - count * before_ns, int(starts_ns[0]))
    if after_ns := int(lengths_ns[starts_ns == end_ns].sum()):
        end_ns = min(end_ns + count * after_ns, int(ends_ns[-1]))
    return Span(start_ns, end_ns)


def _requests(gaps: list[Span], longest_ns: int) -> Iterator[Span]:
    """Few spans, none too long, that cover the gaps. The latest comes first, as plans need it most."""
    joined: list[Span] = []
    for gap in gaps:
        if joined and gap.start_ns - joined[-1].end_ns < _NEAR_NS:
            gap = Span(joined.pop().start_ns, gap.end_ns)
        joined.append(gap)
    for start_ns, end_ns in reversed(joined):
        for last_ns in range(end_ns, start_ns, -longest_ns):
            span = Span(max(last_ns - longest_ns, start_ns), last_ns)
            if inside := [gap for gap in gaps if gap.start_ns < span.end_ns and gap.end_ns > span.start_ns]:
                yield Span(max(span.start_ns, inside[0].start_ns), min(span.end_ns, inside[-1].end_ns))
