"""Starts and stops jobs, and keeps each run in a folder with the site as it was."""

from __future__ import annotations

import datetime as dt
import json
import multiprocessing
import os
import re
import secrets
import signal
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cogenopt
from cogenopt.storage.destination import create_files
from cogenopt.web import job
from cogenopt.web.folder import RUNS, Folder, refusal

STUDIES = {
    "optimize": "Optimise",
    "compare": "Compare",
    "settle": "Settle",
    "backtest": "Backtest",
    "sweep": "Size",
    "fetch": "Download",
}
# More would only slow each other down, and a year can take a gigabyte.
_MOST_AT_ONCE = 4
# A job that is compiling or writing does not look for the request to stop.
_SECONDS_TO_STOP = 2.0
_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]{4}")
_NOTHING_LOST = "Your site, your data and earlier runs are as they were."
_UNFINISHED = {"state": "failed", "message": f"The app was closed before this run ended. {_NOTHING_LOST}"}


@dataclass(frozen=True)
class Run:
    id: str
    directory: Path
    request: dict[str, Any]
    outcome: dict[str, Any]
    """Its `state` is running, done, failed or cancelled."""

    @property
    def study(self) -> str:
        return STUDIES[self.request["study"]]

    @property
    def started(self) -> str:
        return f"{dt.datetime.fromisoformat(self.request['started']):%Y-%m-%d %H:%M:%S}"

    def name_of(self, file: str) -> str:
        return f"{RUNS}/{self.id}/{file}"


class _Job:
    def __init__(self, root: Path, directory: Path) -> None:
        self.directory, self._is_cancelled = directory, False
        self.outcome: dict[str, Any] = {"state": "running", "task": "Starting", "share_done": None}
        context = multiprocessing.get_context("spawn")
        self._connection, far_end = context.Pipe()
        self.process = context.Process(target=job.work, args=(root, directory, far_end))
        self.process.start()
        far_end.close()
        self.watcher = threading.Thread(target=self._watch, daemon=True)
        self.watcher.start()

    def cancel(self) -> None:
        self._is_cancelled = True
        with suppress(OSError):
            self._connection.send("stop")
        self.watcher.join(_SECONDS_TO_STOP)
        if self.watcher.is_alive():
            self.process.kill()
            self.watcher.join()

    def _watch(self) -> None:
        last = self.outcome
        with suppress(EOFError, OSError):
            while last["state"] == "running":
                if self._connection.poll(0.2):
                    last = self._connection.recv()
                    self.outcome = last if last["state"] == "running" else self.outcome
                elif not (self.process.is_alive() or self._connection.poll()):
                    break
        if hasattr(os, "killpg") and self.process.pid:
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.join()
        if last["state"] == "running":
            crash = f"The job's process ended unexpectedly (exit status {self.process.exitcode})."
            last = (
                {"state": "cancelled"}
                if self._is_cancelled
                else {"state": "failed", "message": f"{crash} {_NOTHING_LOST}"}
            )
        try:
            create_files(self.directory, {job.OUTCOME: json.dumps(last, indent=1).encode()}, fix="")
        except (cogenopt.InputError, OSError) as error:
            last = last | {
                "message": f"{last.get('message', '')}\nThe run could not be recorded: {error}".strip()
            }
        self.outcome = last
        self._connection.close()


class Runs:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.jobs: dict[str, _Job] = {}
        self._starting = threading.Lock()

    def start(self, request: dict[str, Any]) -> str:
        """Returns the new run's id. `request` is what `job.work` reads."""
        now = dt.datetime.now()
        run_id = f"{now:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
        files = {
            job.SITE: self.folder.site(request["site"]).read_bytes(),
            job.REQUEST: json.dumps(request | {"started": now.isoformat()}, indent=1, default=str).encode(),
        }
        with self._starting:
            if sum(each.outcome["state"] == "running" for each in self.jobs.values()) >= _MOST_AT_ONCE:
                raise refusal("", f"{_MOST_AT_ONCE} jobs are running already", "wait for one, or cancel it")
            directory = self.folder.path(f"{RUNS}/{run_id}")
            create_files(directory, files, fix="start it again")
            self.jobs[run_id] = _Job(self.folder.root, directory)
        return run_id

    def get(self, run_id: str) -> Run:
        request = self._read(run_id, job.REQUEST) if _ID.fullmatch(run_id) else None
        if not request or request.get("study") not in STUDIES:
            raise refusal(run_id, "is not a run in this folder", "choose one from the list of runs")
        own = self.jobs.get(run_id)
        outcome = own.outcome if own else self._read(run_id, job.OUTCOME) or _UNFINISHED
        return Run(run_id, self.folder.path(f"{RUNS}/{run_id}"), request, outcome)

    def listed(self, site: str = "") -> list[Run]:
        """The newest first."""
        runs = []
        for path in (self.folder.root / RUNS).glob("*"):
            with suppress(cogenopt.InputError):
                runs.append(self.get(path.name))
        runs.sort(key=lambda run: run.request["started"], reverse=True)
        return [run for run in runs if site in ("", run.request["site"])]

    def cancel(self, run_id: str) -> None:
        if own := self.jobs.get(run_id):
            own.cancel()

    def close(self) -> None:
        for run_id in list(self.jobs):
            self.cancel(run_id)

    def _read(self, run_id: str, name: str) -> dict[str, Any] | None:
        try:
            content = json.loads(self.folder.file(f"{RUNS}/{run_id}/{name}").read_bytes())
        except (OSError, ValueError):
            return None
        return content if isinstance(content, dict) else None
