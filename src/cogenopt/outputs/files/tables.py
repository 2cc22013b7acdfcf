"""Tables as CSV, and summaries as JSON.

Each CSV column is built as a matrix of bytes, a row a cell, padded with zeros that are dropped at the end.
That is many times faster than `DataFrame.to_csv`, which would take longer than solving a year.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Hashable, Mapping
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Cells: TypeAlias = NDArray[np.uint8]

DECIMALS = 6
_ROWS_AT_ONCE = 20_000
_DAY_SECONDS = 86_400
# Beyond this, a number's digits do not fit into 64 bits.
_LARGEST = 1e12
_TRIPLES = np.array([b"%03d" % number for number in range(1000)]).view(np.uint8).reshape(-1, 3)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 with ISO times, six decimals and nothing for a missing value. A named index comes first."""
    frame = with_index(frame)
    parts = [b",".join(_field(str(name)).encode() for name in frame.columns) + b"\n"]
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        rows = frame.iloc[first : first + _ROWS_AT_ONCE]
        comma = np.full((len(rows), 1), ord(","), dtype=np.uint8)
        matrix = np.hstack([cells for _, column in rows.items() for cells in (_cells(column), comma)])
        matrix[:, -1] = ord("\n")
        parts.append(matrix.tobytes().translate(None, b"\0"))
    return b"".join(parts)


def json_bytes(content: Mapping[str, Any]) -> bytes:
    """Strict JSON: what is not a finite number becomes null."""
    return json.dumps(plain(content), indent=2, allow_nan=False).encode() + b"\n"


def plain(value: Any) -> Any:
    """`value` in the types that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is pd.NaT or value is pd.NA:
        return None
    return value.isoformat() if isinstance(value, datetime) else value


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    return frame if frame.index.name is None else frame.reset_index()


def _field(text: str) -> str:
    # An apostrophe keeps a spreadsheet from reading a formula. To undo it, drop one leading apostrophe.
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("'", "\t", "\r")):
        text = f"'{text}"
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def _cells(column: pd.Series[Any]) -> Cells:
    if isinstance(column.dtype, pd.DatetimeTZDtype) and not column.hasnans:
        return _times(pd.DatetimeIndex(column))
    if column.dtype == np.float64 and (abs(values := column.to_numpy()) < _LARGEST).all():
        return _numbers(values)
    if column.dtype == object and not all(isinstance(value, Hashable) for value in column):
        # A sweep's value may be a table or a list, which cannot be looked up.
        column = column.map(lambda value: value if isinstance(value, Hashable) else str(value))
    return _looked_up(column, _single)


def _single(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:z.{DECIMALS}f}"
    if isinstance(value, bool | int | np.bool_ | np.integer):
        return str(int(value))
    return value.isoformat() if isinstance(value, datetime) else _field(str(value))


def _looked_up(values: Any, render: Callable[[Any], str]) -> Cells:
    """Renders each distinct value once."""
    codes, distinct = pd.factorize(values)
    # A missing value has the code −1.
    texts = np.array([*(render(value).encode(errors="replace") for value in distinct), b""])
    cells: Cells = texts.view(np.uint8).reshape(len(texts), -1)[codes]
    return cells


def _numbers(values: NDArray[np.float64]) -> Cells:
    scaled = np.rint(values * 10**DECIMALS).astype(np.int64)
    size = abs(scaled)
    groups = -(-max(len(str(size.max())), DECIMALS + 1) // 3)
    digits = np.hstack([_TRIPLES.take(size // 1000**at % 1000, axis=0) for at in reversed(range(groups))])
    whole = digits.shape[1] - DECIMALS
    for place in range(whole - 1):
        digits[:, place] *= size >= 10 ** (digits.shape[1] - 1 - place)
    sign = (scaled < 0)[:, None] * np.uint8(ord("-"))
    return np.hstack([sign, digits[:, :whole], np.full_like(sign, ord(".")), digits[:, whole:]])


def _times(times: pd.DatetimeIndex) -> Cells:
    wall, utc = (
        naive.to_numpy().astype("datetime64[s]").astype(np.int64)
        for naive in (times.tz_localize(None), times.tz_convert(None))
    )

    def clock(seconds: int) -> str:
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"

    def offset(seconds: int) -> str:
        return ("-" if seconds < 0 else "+") + clock(abs(seconds)).removesuffix(":00")

    dates = _looked_up(wall // _DAY_SECONDS, lambda day: f"{np.datetime64(int(day), 'D')}T")
    return np.hstack([dates, _looked_up(wall % _DAY_SECONDS, clock), _looked_up(wall - utc, offset)])
