"""Hands sites to a pool, each distinct one once, and keeps the figures as they arrive."""

from __future__ import annotations

import json
import pickle
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cogenopt.errors import CogenoptError, InputError, Problem
from cogenopt.model.notes import Progress
from cogenopt.model.site import Site
from cogenopt.studies.core.fingerprint import fingerprint, version
from cogenopt.studies.core.solving import Settings
from cogenopt.studies.sweep.batch.job import Figures, Job, Pool

KEPT_FILE = "finished.jsonl"
_KEPT_FORMAT = 1
# On Windows a wait without an end does not notice Ctrl-C.
_LOOK_SECONDS = 0.2


class Runner:
    """`outcomes` is keyed by the fingerprint of a site and the settings. Failures are never kept."""

    def __init__(self, pool: Pool, settings: Settings, keep: Path | None, progress: Progress) -> None:
        self.pool, self.settings, self.progress = pool, settings, progress
        self.file = None if keep is None else keep / KEPT_FILE
        self._append("")
        self.kept = {} if self.file is None else _read(self.file)
        self.outcomes: dict[str, Figures | CogenoptError] = dict(self.kept)
        self.running: dict[Future[Figures], str] = {}

    def add(self, site: Site) -> str:
        """Have the site solved unless that is done or under way. Returns its key."""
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
            if not self._collect(_LOOK_SECONDS) and not self.pool.capacity():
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
                # The line break comes first, so a line torn by a crash spoils no other.
                self._append("\n" + json.dumps({"format": _KEPT_FORMAT, "key": key, **figures._asdict()}))
        return bool(done)

    def _append(self, text: str) -> None:
        if self.file is None:
            return
        try:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            with self.file.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            what = f"cannot be written ({error.strerror})"
            raise InputError(Problem(str(self.file), what, "choose another folder")) from None


def _read(file: Path) -> dict[str, Figures]:
    kept = {}
    for line in file.read_bytes().splitlines():
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            if entry["format"] == _KEPT_FORMAT:
                kept[entry["key"]] = Figures(*(entry[name] for name in Figures._fields))
    return kept
