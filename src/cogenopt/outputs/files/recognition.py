"""Recognise results, plans and sweeps by their content, in a folder that has no record of them.

Release 0.1.0 kept no record, and a copy of a folder may lack it. Each function returns the names of the
files that cogenopt wrote, and for each whether it is unchanged. A file with no checksum anywhere counts as
unchanged if it has the exact form that cogenopt writes and is no newer than the files written with it.
"""

from __future__ import annotations

import csv
import json
import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from cogenopt.outputs.files.tables import csv_bytes, json_bytes
from cogenopt.storage.record import is_plain_name

SCHEDULE, SUMMARY, REPORT, WORKBOOK = "schedule.csv", "summary.json", "report.html", "results.xlsx"
PLAN_CSV, PLAN_JSON, NEXT_STATE = PLAN_FILES = ("plan.csv", "plan.json", "next-state.json")
SWEEP_CSV, SWEEP_PAGE = SWEEP_FILES = ("sweep.csv", "sweep.html")

_SCHEDULE_BEGINNING = b"start,end,mode,cost,electricity_demand_kw,"
_PAGE_BEGINNING = b"<!doctype html>\n<!-- cogenopt -->"
_SWEEP_HEADING = re.compile(rb"rank,site,(.*,)?yearly_cost,.*,reference,reference_cost,currency,note")
# The files of one run are written within moments of each other, and FAT keeps times to two seconds.
_SAME_RUN_SECONDS = 5.0


def result_files(folder: Path) -> dict[str, bool]:
    beginnings = {SCHEDULE: _SCHEDULE_BEGINNING, REPORT: _PAGE_BEGINNING}
    found = {name: False for name, start in beginnings.items() if _read(folder / name).startswith(start)}
    summary = stored_json(folder / SUMMARY)
    listed = summary.get("files")
    if isinstance(listed, dict) and SCHEDULE in listed:
        names = [name for name in listed if is_plain_name(name)]
        found |= {name: crc32(_read(folder / name)) == listed[name] for name in names}
        found[SUMMARY] = _is_as_written(folder / SUMMARY, summary, "files", names)
    return found


def plan_files(folder: Path) -> dict[str, bool]:
    plan = stored_json(folder / PLAN_JSON)
    if not {"format", "inputs", "next_state", "set_points"} <= plan.keys():
        heading = _read(folder / PLAN_CSV).partition(b"\n")[0]
        is_plan = heading.startswith(_SCHEDULE_BEGINNING) and b",price_per_mwh" in heading
        return dict.fromkeys(PLAN_FILES if is_plan else (), False)
    try:
        table, next_state = csv_bytes(pd.DataFrame(plan["set_points"])), json_bytes(plan["next_state"])
    except (ValueError, TypeError):
        return dict.fromkeys(PLAN_FILES, False)
    found = {
        PLAN_CSV: _read(folder / PLAN_CSV) == table,
        NEXT_STATE: _read(folder / NEXT_STATE) == next_state,
    }
    # Where the files disagree, either may be the one that was edited.
    agrees = all(same or not (folder / name).exists() for name, same in found.items())
    return found | {PLAN_JSON: agrees and _is_as_written(folder / PLAN_JSON, plan, "set_points", found)}


def sweep_files(folder: Path) -> dict[str, bool]:
    found = {}
    table, page = _read(folder / SWEEP_CSV), _read(folder / SWEEP_PAGE)
    if page.startswith(_PAGE_BEGINNING) and b"<title>Sweep</title>" in page:
        found[SWEEP_PAGE] = page.endswith(b"</html>") and not _is_newer(folder / SWEEP_PAGE, [SWEEP_CSV])
    if _SWEEP_HEADING.match(table):
        found[SWEEP_CSV] = _is_sweep_table(table) and not _is_newer(folder / SWEEP_CSV, [SWEEP_PAGE])
    return found


def crc32(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def stored_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file; empty if there is none."""
    try:
        content = json.loads(_read(path))
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _is_as_written(path: Path, content: dict[str, Any], last_key: str, companions: Iterable[str]) -> bool:
    first, last = next(iter(content)), next(reversed(content))
    has_form = (first, last) == ("format", last_key) and json_bytes(content) == _read(path)
    return has_form and not _is_newer(path, companions)


def _is_sweep_table(table: bytes) -> bool:
    try:
        heading, *rows = csv.reader(table.decode().splitlines(keepends=True))
    except (ValueError, csv.Error):
        return False
    # A spreadsheet that saves the file drops the trailing zeros of the six decimals.
    return heading[-2:] == ["currency", "note"] and all(
        len(row) == len(heading) and re.fullmatch(r"(-?\d+\.\d{6})?", row[heading.index("yearly_cost")])
        for row in rows
    )


def _is_newer(path: Path, companions: Iterable[str]) -> bool:
    times = [other.stat().st_mtime for other in map(path.with_name, companions) if other.is_file()]
    return bool(times) and path.stat().st_mtime > min(times) + _SAME_RUN_SECONDS


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError:
        return b""
