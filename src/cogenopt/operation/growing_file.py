"""The data files that grow in operation: CSV with a row for each interval, which the usual reader reads.

A plan's cost must not grow with the years. So only a file's last rows are parsed and formatted, and
without a Python object for each: the interpreter keeps the memory of the most objects that it has ever held.
"""

from __future__ import annotations

import bisect
import datetime as dt
import io
from pathlib import Path

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.model.series import Indices
from cogenopt.operation.intervals import EDGES, instants_ns, is_ordered, rows_of
from cogenopt.outputs.files.tables import csv_bytes

_CLOCK, _OFFSET = len("2025-01-01T00:00:00"), len("+01:00")
_STAMP = np.dtype([("clock", f"S{_CLOCK}"), ("offset", f"S{_OFFSET}"), ("comma", "S1")])
_HEADER_START = ",".join((*EDGES, "")).encode()


class GrowingFile:
    """Reads the `rows` that end after `since_ns`, and the one before. A missing file has none.

    Raises `InputError`.
    """

    def __init__(self, path: Path, since_ns: int = 0) -> None:
        self._content, self._split = b"", 0
        """The rows before the byte at `_split` are not read."""
        self.rows = rows_of([], [], {})
        self.unread_until_ns = 0
        """No row that was left unread ends later."""
        try:
            self._content = content = path.read_bytes()
            header = content[: content.find(b"\n") + 1]
            self._split = _split(content, len(header), since_ns) if header.startswith(_HEADER_START) else 0
            self.rows = _parsed(header + content[self._split :] if self._split else content)
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(Problem(str(path), f"cannot be read: {error.strerror}")) from None
        except (ValueError, KeyError, TypeError):
            what = "is no longer as cogenopt wrote it"
            raise InputError(
                Problem(str(path), what, "undo the change, or move it away to start anew")
            ) from None
        if self._split:
            self.unread_until_ns = int(self.rows["start"].iloc[0])

    def with_rows(self, rows: pd.DataFrame, zone: dt.tzinfo, *, missing: float = np.nan) -> bytes:
        """The file's content with `rows` in place of those that were read, and `missing` in empty cells."""
        unread = self._content[: self._split]
        if unread and list(rows.columns) != list(self.rows.columns):
            rows, unread = pd.concat([_parsed(unread), rows], ignore_index=True), b""
        times = {edge: pd.to_datetime(rows[edge], unit="ns", utc=True).dt.tz_convert(zone) for edge in EDGES}
        content = csv_bytes(rows.fillna(missing).assign(**times))
        return unread + content[content.index(b"\n") + 1 :] if unread else content


def _split(content: bytes, first: int, since_ns: int) -> int:
    """Where the last row that ends by `since_ns` begins; 0 if no row is before it, or that cannot be told."""

    def line_start(byte: int) -> int:
        return content.rfind(b"\n", 0, byte) + 1

    def end_ns(byte: int) -> int:
        start = line_start(byte)
        _, end, *_ = content[start : start + 2 * _STAMP.itemsize].decode().split(",")
        return int(instants_ns([end])[0])

    try:
        later = bisect.bisect(range(len(content)), since_ns, first, key=end_ns)
    except ValueError:
        return 0
    split = line_start(later - 1)
    return split if split > first else 0


def _parsed(content: bytes) -> pd.DataFrame:
    """Raises a built-in error unless the rows are sound and in order."""
    edges_ns = _edges_as_written(content)
    table = pd.read_csv(
        io.BytesIO(content),
        encoding="utf-8-sig",
        usecols=None if edges_ns is None else lambda name: name not in EDGES,
    )
    if edges_ns is None:
        edges_ns = np.array([instants_ns(table.pop(edge).tolist()) for edge in EDGES])
    starts_ns, ends_ns = edges_ns
    rows = rows_of(starts_ns, ends_ns, {name: table[name] for name in table.columns})
    if not is_ordered(rows):
        raise ValueError("the rows overlap")
    return rows


def _edges_as_written(content: bytes) -> Indices | None:
    """The starts and the ends; None if another program has laid the lines out otherwise."""
    data, width = np.frombuffer(content, np.uint8), len(EDGES) * _STAMP.itemsize
    lines = np.flatnonzero(data[:-1] == ord("\n")) + 1
    if not content.startswith(_HEADER_START) or not lines.size or lines[-1] + width > data.size:
        return None
    # A row with a cell too many would go unnoticed once columns are chosen by name.
    if content.count(b",") != (lines.size + 1) * content.count(b",", 0, lines[0]):
        return None
    stamps = np.lib.stride_tricks.sliding_window_view(data, width)[lines].view(_STAMP).T
    offsets, which = np.unique(stamps["offset"], return_inverse=True)
    try:
        offsets_ns = -instants_ns([f"1970-01-01T00:00:00{offset.decode()}" for offset in offsets])
        clocks_ns = stamps["clock"].astype("M8[s]").astype("M8[ns]").view(np.int64)
    except ValueError:
        return None
    is_regular = (stamps["comma"] == b",").all()
    return clocks_ns - offsets_ns[which.reshape(stamps.shape)] if is_regular else None
