"""What every command shows: progress and notes on standard error, results on standard output."""

from __future__ import annotations

import re
import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from cogenopt.cli.flags import with_flags
from cogenopt.errors import InputError, Problem
from cogenopt.model.notes import Note, Progress

if TYPE_CHECKING:
    from cogenopt.studies.core.result import Result

_LABELS = {"default": "Default", "info": "Note", "warning": "Warning"}
_LOOK_SECONDS = 1.0
_REPEAT_SECONDS = 60.0


def progress_display() -> AbstractContextManager[Progress]:
    """A bar on a terminal; in a log, a line for each task that takes a while."""
    if sys.stderr.isatty():
        from rich.console import Console

        if Console(stderr=True).is_interactive:
            return _bar()
    return _log()


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        row = display.add_task("Working", total=None)

        def show(task: str, share_done: float | None) -> None:
            # `update` cannot take a total away, and would stop the clock at a share of 1.
            shown = display.tasks[row]
            shown.description, shown.completed = task, share_done or 0.0
            shown.total = None if share_done is None else 1.0

        yield show


@contextmanager
def _log() -> Iterator[Progress]:
    current: tuple[str, float | None] = ("", None)
    done = threading.Event()

    def remember(task: str, share_done: float | None) -> None:
        nonlocal current
        current = task, share_done

    def watch() -> None:
        due: dict[str, float] = {}
        kind = ""
        while not done.wait(_LOOK_SECONDS):
            task, share_done = current
            # Texts that differ only in their numbers are one task.
            kind_before, kind = kind, re.sub(r"[\d.,]+", "", task)
            if task and kind == kind_before and time.monotonic() >= due.get(kind, 0.0):
                due[kind] = time.monotonic() + _REPEAT_SECONDS
                print(
                    task if share_done is None else f"{task} ({share_done:.0%})", file=sys.stderr, flush=True
                )

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield remember
    finally:
        done.set()
        watcher.join()


def show_notes(notes: Iterable[Note]) -> None:
    from cogenopt.outputs.wording import printable

    for note in dict.fromkeys(notes):
        print(f"{_LABELS[note.kind]}: {printable(with_flags(note.text))}", file=sys.stderr)


def check_out(
    out: Path | None, *, workbook: bool, inputs: Collection[str | Path] = (), tables: Iterable[str] = ()
) -> None:
    """Refuse, before any long work, to go where the results could not be written."""
    if out is not None:
        from cogenopt.outputs.files.folder import check_folder

        check_folder(out, workbook=workbook, inputs=inputs, tables=tables)
    elif workbook:
        raise InputError(Problem("--xlsx", "needs a folder to write to", "add --out DIR"))


def present(result: Result, out: Path | None, *, workbook: bool) -> None:
    """Show the notes and the summary, and write the files. Defaults are left to the files."""
    from cogenopt.outputs import facts
    from cogenopt.outputs.files.folder import save
    from cogenopt.outputs.terminal.results import show_result

    notes = [note for note in facts.notes(result) if note.kind != "default"]
    written = ""
    # The files come first, so a closed pipe cannot lose them; the summary is shown even if they fail.
    try:
        if out is not None:
            with progress_display() as progress:
                progress("Writing the results", None)
                names, warnings = save(result, out, workbook=workbook)
            notes, written = notes + warnings, f"\nWritten to {out}: {', '.join(names)}\n"
    except InputError:
        show_notes(notes)
        show_result(result)
        raise
    show_notes(notes)
    show_result(result)
    print(written, end="")
