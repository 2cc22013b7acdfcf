"""The folder of a result.

summary.json lists the files that belong to it, each with a checksum. That tells the next run into the same
folder which files are left from this one and which are the user's.
"""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from cogenopt.errors import InputError, Problem
from cogenopt.model.notes import Note
from cogenopt.outputs.files.atomic import check_writable, write_files
from cogenopt.outputs.files.tables import csv_bytes, json_bytes
from cogenopt.outputs.report import report_bytes
from cogenopt.studies.core.result import Result

SCHEDULE, SUMMARY, REPORT, WORKBOOK = "schedule.csv", "summary.json", "report.html", "results.xlsx"
# By these beginnings a file is known as ours when its summary.json is gone.
_SIGNATURES = {
    SCHEDULE: b"start,end,mode,cost,electricity_demand_kw,",
    REPORT: b"<!doctype html>\n<!-- cogenopt -->",
}


def write_results(result: Result, directory: str | os.PathLike[str], *, workbook: bool = False) -> None:
    """Write schedule.csv, summary.json, report.html, a CSV file for each of `result.tables` and, with
    `workbook`, results.xlsx.

    An earlier result in `directory` is replaced as a whole or not at all, and no other file is touched.
    Raises `InputError` if the files cannot be written.
    """
    save(result, Path(directory), workbook)


def save(result: Result, directory: Path, workbook: bool) -> tuple[list[str], list[Note]]:
    """`write_results`, returning the names of the files and what the user should be told."""
    tables = {f"{name}.csv": frame for name, frame in result.tables.items()}
    check_folder(directory, workbook, tables)
    files = {SCHEDULE: csv_bytes(result.schedule)}
    files |= {name: csv_bytes(frame) for name, frame in tables.items()}
    files[REPORT] = report_bytes(result)
    if workbook:
        from cogenopt.outputs.files.workbook import workbook_bytes

        files[WORKBOOK] = workbook_bytes(result)
    checksums = {name: _checksum(content) for name, content in files.items()}
    # Last, so that whoever waits for it finds the others.
    files[SUMMARY] = json_bytes({**result.summary, "files": checksums})

    left = {name: checksum for name, checksum in _listed(directory).items() if name not in files}
    stale = [name for name, checksum in left.items() if _checksum(_read(directory / name)) == checksum]
    write_files(directory, files, remove=stale)
    changed = [directory / name for name in left if (directory / name).exists()]
    text = "is from an earlier run and no part of this result. It was kept because it has been edited."
    return list(files), [Note("warning", f"{path} {text}") for path in changed]


def check_folder(directory: Path, workbook: bool, further_names: Iterable[str] = ()) -> None:
    """Raise `InputError` if a result could not be written there, or would replace a file of the user's."""
    names = [SCHEDULE, SUMMARY, REPORT, *further_names, *([WORKBOOK] if workbook else [])]
    check_writable(directory, names)
    listed = _listed(directory)
    problems = [
        Problem(
            str(path),
            "is not part of an earlier result and would be lost",
            "move it, or choose another folder",
        )
        for path in (directory / name for name in names if name not in listed)
        if path.exists() and not _signed(path)
    ]
    if problems:
        raise InputError(problems)


def _listed(directory: Path) -> dict[str, str]:
    """The files of the result that is in the folder, with their checksums."""
    try:
        files = json.loads(_read(directory / SUMMARY))["files"]
    except (ValueError, KeyError, TypeError):
        return {}
    if not isinstance(files, dict) or SCHEDULE not in files:
        return {}
    return {name: checksum for name, checksum in files.items() if Path(name).name == name} | {SUMMARY: ""}


def _signed(path: Path) -> bool:
    return path.name in _SIGNATURES and _read(path).startswith(_SIGNATURES[path.name])


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"
