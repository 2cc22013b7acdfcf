"""The folder of a result."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from cogenopt.model.notes import Note
from cogenopt.outputs.files.recognition import REPORT, SCHEDULE, SUMMARY, WORKBOOK, crc32, result_files
from cogenopt.outputs.files.tables import csv_bytes, json_bytes
from cogenopt.outputs.report import report_bytes
from cogenopt.storage.destination import Destination, warn
from cogenopt.studies.core.result import Result


def write_results(result: Result, directory: str | os.PathLike[str], *, workbook: bool = False) -> None:
    """Write schedule.csv, summary.json, report.html and a CSV file for each of `result.tables`.

    An earlier result is replaced as a whole or not at all. A file of it that has been edited is kept under
    another name, with a `UserWarning`.

    Args:
        result: What `optimize`, `compare`, `settle` or `backtest` returned.
        directory: The folder, which is made if it is missing.
        workbook: Whether to write results.xlsx too.

    Raises:
        InputError: A file cannot be written, or would replace an input or a file that is no part of an
            earlier result. Nothing has then been changed.

    Example:
        >>> import cogenopt
        >>> site = cogenopt.build_site(
        ...     {"timezone": "UTC", "electricity": {"demand": "10 kW", "buy": "0.2 EUR/kWh"}},
        ...     start="2025-01-06", end="2025-01-07", step="1 h",
        ... )
        >>> cogenopt.write_results(cogenopt.optimize(site), "results")
        >>> from pathlib import Path
        >>> Path("results/schedule.csv").read_text()[:19]
        'start,end,mode,cost'
    """
    destination = _destination(Path(directory), result.site.input_files)
    warn(destination.write(_files(result, workbook=workbook), drop_others=True))


def save(result: Result, directory: Path, *, workbook: bool) -> tuple[list[str], list[Note]]:
    """`write_results` for a caller that cannot try again. Returns the files' names and the warnings.

    A file in the way of a table that `check_folder` was not told of is set aside, so the solve is not lost.
    """
    files = _files(result, workbook=workbook)
    destination = _destination(directory, result.site.input_files)
    notes = replace(destination, set_aside=_table_files(result.tables)).write(files, drop_others=True)
    return list(files), notes


def check_folder(
    directory: Path, *, workbook: bool, inputs: Collection[str | Path] = (), tables: Iterable[str] = ()
) -> None:
    """Raise `InputError` if a result with these further tables could not be written there."""
    names = [SCHEDULE, SUMMARY, REPORT, *_table_files(tables), *([WORKBOOK] if workbook else [])]
    _destination(directory, inputs).check(names)


def _destination(directory: Path, inputs: Collection[str | Path]) -> Destination:
    return Destination(directory, "result", inputs, recognise=result_files)


def _table_files(tables: Iterable[str]) -> list[str]:
    return [f"{name}.csv" for name in tables]


def _files(result: Result, *, workbook: bool) -> dict[str, bytes]:
    files = {SCHEDULE: csv_bytes(result.schedule)}
    files.update(zip(_table_files(result.tables), map(csv_bytes, result.tables.values()), strict=True))
    files[REPORT] = report_bytes(result)
    if workbook:
        from cogenopt.outputs.files.workbook import workbook_bytes

        files[WORKBOOK] = workbook_bytes(result)
    checksums = {name: crc32(content) for name, content in files.items()}
    # Last, so that whoever waits for it finds the others.
    files[SUMMARY] = json_bytes({**result.summary, "files": checksums})
    return files
