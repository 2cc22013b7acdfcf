"""results.xlsx: the summary, the ledger, the schedule and every further table, a sheet each."""

from __future__ import annotations

import io
import math
import re
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from cogenopt.errors import InputError, Problem
from cogenopt.model.series import Array
from cogenopt.outputs import facts
from cogenopt.outputs.charts import totals
from cogenopt.outputs.files.tables import DECIMALS, with_index
from cogenopt.outputs.wording import printable
from cogenopt.studies.core.result import Result

_MOST_ROWS = 1_048_575
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")
_FORMATS: dict[str, dict[str, Any]] = {
    "heading": {"bold": True, "font_color": "white", "bg_color": "#12293d"},
    "time": {"num_format": "yyyy-mm-dd hh:mm", "align": "left"},
    "number": {"num_format": "#,##0.00"},
    "text": {"text_wrap": True, "valign": "top"},
    "plain": {},
}


def workbook_bytes(result: Result) -> bytes:
    sheets = {"Summary": _summary(result), "Ledger": result.ledger, "Schedule": _schedule(result)}
    if totals.is_long(result.site.timeline):
        sheets["Months"] = totals.monthly_table(result)
    sheets |= {re.sub(r"[\W_]", " ", name).capitalize()[:31]: frame for name, frame in result.tables.items()}
    sheets["Notes"] = pd.DataFrame(facts.notes(result), columns=["kind", "text"])
    if any(len(frame) > _MOST_ROWS for frame in sheets.values()):
        what = f"Excel takes at most {_MOST_ROWS:,} rows"
        raise InputError(
            Problem("workbook", what, "leave it out, or choose a shorter horizon or a longer step")
        )

    content = io.BytesIO()
    try:
        # Rows go to a temporary file as they are written; ten years would otherwise take gigabytes.
        with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
            formats = {name: book.add_format(settings) for name, settings in _FORMATS.items()}
            for name, frame in sheets.items():
                _fill(book.add_worksheet(name), with_index(frame), formats)
    except (OSError, xlsxwriter.exceptions.FileCreateError) as error:
        fix = "free some space in the folder for temporary files"
        raise InputError(Problem("workbook", f"cannot be written ({error})", fix)) from None
    return content.getvalue()


def _summary(result: Result) -> pd.DataFrame:
    """The answer in words, then every figure of summary.json as a number."""
    proof, summary = facts.proof(result), result.summary
    rows: list[tuple[str, Any]] = [
        ("name", summary.pop("name")),
        ("quality", f"{proof.verdict}: {proof.detail}"),
    ]
    for key, value in summary.items():
        if key in ("chp", "fuels", "switched"):
            rows += [(f"{key}.{u['name']}.{part}", u[part]) for u in value for part in u if part != "name"]
        elif isinstance(value, dict):
            rows += [(f"{key}.{part}", item) for part, item in value.items()]
        elif not isinstance(value, list):
            rows.append((key, value))
    return pd.DataFrame([row for row in rows if row[1] is not None], columns=["key", "value"])


def _schedule(result: Result) -> pd.DataFrame:
    """Excel knows no time zones, so the offset that tells a repeated hour apart gets a column."""
    frame, starts = with_index(result.schedule), result.site.timeline.starts
    offsets = starts.tz_localize(None) - starts.tz_convert(None)
    return frame.assign(utc_offset_hours=offsets / pd.Timedelta(hours=1))


def _fill(sheet: Any, frame: pd.DataFrame, formats: dict[str, Any]) -> None:
    columns = []
    for place, (name, column) in enumerate(frame.items()):
        values, style, width = _prepared(column)
        sheet.set_column(place, place, min(max(width, len(str(name))) + 3, 100), formats[style])
        sheet.write_string(0, place, printable(str(name)), formats["heading"])
        columns.append(values)
    sheet.freeze_panes(1, 1)
    for row, cells in enumerate(zip(*columns, strict=True), start=1):
        for place, value in enumerate(cells):
            # Never `write`, which would turn some texts into formulas and links.
            if isinstance(value, str):
                sheet.write_string(row, place, printable(value))
            elif value is not None:
                sheet.write_number(row, place, value)


def _prepared(column: pd.Series[Any]) -> tuple[list[Any], str, int]:
    """A column as texts, numbers and None, with its format and its width."""
    if column.dtype.kind == "M":
        days = (pd.DatetimeIndex(column).tz_localize(None) - _EXCEL_EPOCH) / pd.Timedelta(days=1)
        return _numbers(np.asarray(days)), "time", 16
    if column.dtype.kind in "fiub":
        values = column.to_numpy(dtype=float, na_value=np.nan).round(DECIMALS)
        return _numbers(values), "number" if column.dtype.kind == "f" else "plain", 12
    cells = [None if pd.isna(v) else v if isinstance(v, int | float) else str(v) for v in column]
    return cells, "text", max((len(str(cell)) for cell in cells), default=0)


def _numbers(values: Array) -> list[Any]:
    return [value + 0.0 if math.isfinite(value) else None for value in values.tolist()]
