"""One study or download, in a process of its own. A pipe carries its reports, and the word to stop."""

from __future__ import annotations

import datetime as dt
import hashlib
import json
import os
import signal
import time
import traceback
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cogenopt
from cogenopt.storage.destination import create_files
from cogenopt.web.draft import Draft
from cogenopt.web.folder import RUNS, Folder, refusal

REQUEST, SITE, VIEW, OUTCOME = "request.json", "site.toml", "view.part", "outcome.json"
KEPT_DATA = f"{RUNS}/data"
_SECONDS_BETWEEN_REPORTS = 0.2
# The pages come first while a job takes every core.
_NICENESS = 5


class _Line:
    """A job's `progress` and `cancel`. The pipe also becomes readable when the app is gone."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self._reported, self._task = connection, 0.0, ""

    def is_set(self) -> bool:
        return self.connection.poll()

    def __call__(self, task: str, share_done: float | None) -> None:
        if task != self._task or time.monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
            self._reported, self._task = time.monotonic(), task
            self.connection.send({"state": "running", "task": task, "share_done": share_done})


def work(root: Path, directory: Path, connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The app decides.
    if hasattr(os, "setsid"):
        os.setsid()  # So that a sweep's workers can be ended with it.
        os.nice(_NICENESS)
    outcome: dict[str, Any]
    try:
        request = json.loads((directory / REQUEST).read_bytes())
        do = _download if request["study"] == "fetch" else _study
        outcome = {"state": "done"} | do(Folder(root), directory, request, _Line(connection))
    except cogenopt.CancelledError:
        outcome = {"state": "cancelled"}
    except (cogenopt.CogenoptError, OSError) as error:
        outcome = {"state": "failed", "message": str(error)}
    except Exception:
        outcome = {"state": "failed", "message": f"This is a fault in cogenopt.\n{traceback.format_exc()}"}
    with suppress(OSError):
        connection.send(outcome)


def _download(folder: Folder, directory: Path, request: dict[str, Any], line: _Line) -> dict[str, Any]:
    site = folder.site(request["site"])
    found = cogenopt.fetch(site, **request["horizon"], within=folder.root, progress=line, cancel=line)
    rows = found[["file", "added_hours", "problem", "warnings", "credit", "terms"]].to_dict("records")
    downloads = [
        {**row, "file": folder.name_of(Path(row["file"])), "is_missing": not Path(row["file"]).exists()}
        for row in rows
    ]
    return {
        "state": "failed" if any(found["problem"]) else "done",
        "message": "\n".join(f"{row['file']}: {row['problem']}" for row in downloads if row["problem"]),
        "headline": f"{found['added_hours'].sum():,.0f} hours of new data",
        "downloads": downloads,
    }


def _study(folder: Folder, directory: Path, request: dict[str, Any], line: _Line) -> dict[str, Any]:
    line("Reading the site", None)
    began = time.time()
    text = Draft((directory / SITE).read_bytes()).text
    checked = cogenopt.check_site(
        folder.path(request["site"]), text=text, **request["horizon"], within=folder.root
    )
    if checked.site is None:
        raise cogenopt.InputError(checked.problems)
    files = {argument: folder.file(name) for argument, name in request["files"].items()}
    kept = dict(_keep(folder, path) for path in (*checked.data_files, *files.values()))
    _check_unchanged(checked.data_files, began)
    study = getattr(cogenopt, request["study"])
    found = study(checked.site, **request["settings"], **files, progress=line, cancel=line)
    _check_unchanged(files.values(), began)  # The study reads these itself.
    line("Writing the results", None)
    start: dt.datetime | None
    end: dt.datetime | None
    if isinstance(found, cogenopt.Sweep):
        cogenopt.write_sweep(found, directory)
        start, end = checked.start, checked.end
    else:
        cogenopt.write_results(found, directory, workbook=request["workbook"])
        # A settlement covers only the time that the meters share with the site.
        start, end = (dt.datetime.fromisoformat(found.summary[edge]) for edge in ("start", "end"))
    create_files(directory, {VIEW: cogenopt.html_view(found).encode(errors="replace")}, fix="start it again")
    span = f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
    return {"headline": cogenopt.headline(found), "data": kept, "span": span}


def _check_unchanged(paths: Iterable[Path], since: float) -> None:
    """The copy that is kept has to be what was read."""
    for path in paths:
        if since <= path.stat().st_mtime <= time.time():
            raise refusal(path.name, "was changed while it was being read", "start the study again")


def _keep(folder: Folder, path: Path) -> tuple[str, str]:
    """Copy a data file to where all runs that read the same bytes share it. Returns both names."""
    content = path.read_bytes()
    copy = folder.path(f"{KEPT_DATA}/{hashlib.sha256(content).hexdigest()[:16]}") / path.name
    try:
        create_files(copy.parent, {copy.name: content}, fix="")
    except cogenopt.InputError:
        if not copy.is_file():
            raise
    return folder.name_of(path), folder.name_of(copy)
