"""Hands sites to a pool, each distinct one once, and keeps the figures as they arrive."""

from __future__ import annotations

import json
import pickle
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cogenopt.errors import CogenoptError
from cogenopt.model.notes import Progress
from cogenopt.model.site import Site
from cogenopt.storage.journal import Journal
from cogenopt.studies.core.fingerprint import fingerprint, version
from cogenopt.studies.core.solving import Settings
from cogenopt.studies.sweep.batch.job import Figures, Job, Pool

KEPT_FILE = "finished.jsonl"
_KEPT_FORMAT = 1
_KEPT_BEGINNING = b'{"format": 1, "key": "'
# On Windows a wait without an end does not notice Ctrl-C.
_LOOK_SECONDS = 0.2


class Runner:
    """`outcomes` is keyed by the fingerprint of a site and the settings. Failures are never kept."""

    def __init__(
        self,
        pool: Pool,
        settings: Settings,
        keep: Path | None,
        progress: Progress,
        report: Callable[[], None],
    ) -> None:
        """`report` is called while waiting, to show the sweep's own progress or to end it by raising."""
        self.pool, self.settings, self.progress, self.report = pool, settings, progress, report
        self.journal = None if keep is None else Journal(keep / KEPT_FILE, _KEPT_BEGINNING)
        self.kept = {} if self.journal is None else _read(self.journal.lines)
        self.input_files: set[str] = set()
        self.outcomes: dict[str, Figures | CogenoptError] = dict(self.kept)
        self.running: dict[Future[Figures], str] = {}

    def add(self, site: Site) -> str:
        """Have the site solved unless that is done or under way. Returns its key."""
        self.input_files.update(site.input_files)
        key = fingerprint(site, self.settings)
        if key not in self.outcomes and key not in self.running.values():
            # Enough to keep every worker busy, and few enough that memory does not grow with the sweep.
            self._wait_for(room=2 * max(self.pool.capacity(), 1))
            job = Job(version(), pickle.dumps((replace(site, origin=None), self.settings)))
            self.running[self.pool.submit(job)] = key
        self._collect(0.0)
        return key

    def finish(self) -> None:
        self._wait_for(room=1)

    def _wait_for(self, room: int) -> None:
        while len(self.running) >= room:
            if self._collect(_LOOK_SECONDS) or self.pool.capacity():
                self.report()
            else:
                self.progress("Waiting for the cluster to have a worker", None)

    def _collect(self, seconds: float) -> bool:
        done, _ = wait(self.running, seconds, FIRST_COMPLETED)
        for future in done:
            key = self.running.pop(future)
            try:
                self.outcomes[key] = figures = future.result()
            except CogenoptError as error:
                self.outcomes[key] = error
            except (Exception, CancelledError) as error:
                self.outcomes[key] = CogenoptError(repr(error))
            else:
                if self.journal is not None:
                    entry = {"format": _KEPT_FORMAT, "key": key, **figures._asdict()}
                    self.journal.append(json.dumps(entry).encode())
        return bool(done)


def _read(lines: list[bytes]) -> dict[str, Figures]:
    kept = {}
    for line in lines:
        with suppress(ValueError, KeyError, TypeError):
            entry = {"fuels": {}} | json.loads(line)
            if entry["format"] == _KEPT_FORMAT:
                kept[entry["key"]] = Figures(*(entry[name] for name in Figures._fields))
    return kept
