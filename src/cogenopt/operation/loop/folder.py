"""The folder of a run. All that the loop must remember is here, so it can be killed at any moment.

| File | Content |
|---|---|
| set-points.json, set-points.csv | The set points from now on; the JSON also has the plan that made them |
| health.json | How the loop is doing |
| demand.csv | The measured demand |
| advice/MONTH.csv | The switched units' set points that were in force |
| plans/DAY/TIME.json | Each plan with its inputs |
"""

from __future__ import annotations

import datetime as dt
import json
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from cogenopt.errors import InputError, Problem
from cogenopt.model.notes import Note
from cogenopt.operation.growing_file import GrowingFile
from cogenopt.operation.intervals import EDGES, replaced, rows_of
from cogenopt.operation.loop.set_points import SetPoints
from cogenopt.outputs.files.tables import csv_bytes
from cogenopt.storage.atomic import check_writable, explained
from cogenopt.storage.destination import Destination
from cogenopt.storage.record import RECORD, read_record

SET_POINTS_JSON, SET_POINTS_CSV, HEALTH, DEMAND, STATE = (
    "set-points.json",
    "set-points.csv",
    "health.json",
    "demand.csv",
    "state.json",
)
LOCK = ".run.lock"
_KIND = "run"
# `is_held` takes the lock for an instant, which must not turn a starting loop away.
_LOCK_WAIT_SECONDS = 1.0


def compact_json(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content, separators=(",", ":"), allow_nan=False).encode() + b"\n"


class RunFolder:
    """Its writing methods raise `InputError`, and return warnings about files that someone has edited."""

    def __init__(self, path: Path, inputs: Collection[str | Path] = ()) -> None:
        self.path = path
        self._destination = Destination(path, _KIND, inputs)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other loops out. The operating system lifts the lock of a process that was killed."""
        check_writable(self.path, [LOCK])
        lock = FileLock(self.path / LOCK, timeout=_LOCK_WAIT_SECONDS)
        with explained(self.path):
            try:
                lock.acquire()
            except Timeout:
                fix = "stop that one first, or give this site another folder"
                raise InputError(Problem(str(self.path), "is in use by another cogenopt run", fix)) from None
        try:
            self._destination.check([SET_POINTS_JSON, SET_POINTS_CSV, HEALTH])
            yield
        finally:
            lock.release()

    def is_held(self) -> bool | None:
        """Whether a loop runs here; None if this user may not find out."""
        if not (self.path / LOCK).exists():
            return False
        try:
            with FileLock(self.path / LOCK, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:
            return None

    def read_json(self, name: str) -> dict[str, Any] | None:
        """None if the file is missing or damaged."""
        try:
            content = json.loads((self.path / name).read_bytes())
        except (OSError, ValueError):
            return None
        return content if isinstance(content, dict) else None

    def read_set_points(self) -> SetPoints | None:
        with suppress(KeyError, TypeError, ValueError, IndexError):
            return SetPoints(self.read_json(SET_POINTS_JSON) or {})
        return None

    def last_kept_plan(self) -> SetPoints | None:
        """The set points of the latest sound file among the plans."""
        for path in sorted(self.path.glob("plans/*/[0-9]*.json"), reverse=True):
            with suppress(KeyError, TypeError, ValueError, IndexError, AttributeError):
                content = self.read_json(str(path.relative_to(self.path))) or {}
                columns = content["set_points"]
                rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
                return SetPoints(content | {"set_points": rows})
        return None

    def write_set_points(self, set_points: SetPoints) -> list[Note]:
        files = {
            SET_POINTS_CSV: csv_bytes(set_points.table()),
            SET_POINTS_JSON: compact_json(set_points.content),
        }
        return self._destination.write(files)

    def write_health(self, health: Mapping[str, Any]) -> list[Note]:
        return self._destination.write({HEALTH: json.dumps(health, indent=2).encode() + b"\n"})

    def record_advice(self, set_points: SetPoints, until: pd.Timestamp, zone: dt.tzinfo) -> list[Note]:
        """Add the set points that start before `until` to their months' files. It may be repeated."""
        by_month: dict[str, list[int]] = {}
        for number, start_ns in enumerate(set_points.starts_ns):
            if start_ns < until.value and set_points.unit_columns:
                by_month.setdefault(f"{set_points.rows[number]['start'][: len('2025-01')]}.csv", []).append(
                    number
                )
        files = {}
        for name, numbers in by_month.items():
            file = GrowingFile(self.path / "advice" / name, int(set_points.starts_ns[numbers[0]]))
            # The first row may be of an earlier plan, with a unit that has since been renamed or removed.
            keys = [*file.rows.columns.drop(list(EDGES)), *set_points.unit_columns]
            columns = {key: [set_points.rows[each].get(key, 0) for each in numbers] for key in keys}
            new = rows_of(set_points.starts_ns[numbers], set_points.ends_ns[numbers], columns)
            files[name] = file.with_rows(replaced(file.rows, new), zone, missing=0.0)
        return Destination(self.path / "advice", _KIND).write(files) if files else []

    def archive(self, start: pd.Timestamp, content: Mapping[str, Any]) -> list[Note]:
        # The offset tells apart the two plans of the hour that autumn repeats.
        day = Destination(self.path / "plans" / f"{start:%Y-%m-%d}", _KIND)
        return day.write({f"{start:%H%M%z}.json": compact_json(content)})

    def forget_plans(self, before: dt.date) -> None:
        """Delete the plans of earlier days. A file that someone has added or edited stays."""
        for day in (self.path / "plans").glob("*"):
            if (
                re.fullmatch(r"\d{4}-\d\d-\d\d", day.name)
                and day.name < before.isoformat()
                and read_record(day)
            ):
                Destination(day, _KIND).write({}, drop_others=True)
                with suppress(OSError):
                    if [each.name for each in day.iterdir()] == [RECORD]:
                        (day / RECORD).unlink()
                        day.rmdir()
