"""Downloads, the loop's log and its status in the terminal."""

from __future__ import annotations

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from cogenopt.operation.loop.health import LOG
from cogenopt.operation.loop.set_points import unit_in_words
from cogenopt.operation.status import RunStatus
from cogenopt.outputs.wording import moment, printable, trimmed


def show_downloads(found: pd.DataFrame) -> None:
    for name, row in found.iterrows():
        holds = "nothing" if pd.isna(row["start"]) else f"{moment(row['start'])} to {moment(row['end'])}"
        print(printable(f"{name}: {row['file']} holds {holds}; {trimmed(row['added_hours'])} h are new."))
        print(f"  Credit: {printable(row['credit'])}\n  Terms: {printable(row['terms'])}")


def show_status(found: RunStatus) -> None:
    lines = [f"{found.name}: {found.status}, last heard at {moment(found.reported)}"]
    lines += [f"  {subject}: {problem}" for subject, problem in found.problems.items()]
    if now := found.set_point:
        doing = "".join(f", {unit_in_words(unit, now)}" for unit in found.units)
        lines.append(f"Set point until {moment(pd.Timestamp(now['valid_until']))}{doing}")
        lines.append(f"Further set points until {moment(found.set_points['valid_until'].iloc[-1])}")
    else:
        lines.append("No set point is valid now.")
    for name, row in found.inputs.iterrows():
        known = (
            "nothing known" if pd.isna(row["known_until"]) else f"known until {moment(row['known_until'])}"
        )
        lines.append(f"  {name}: {known}{'' if row['fresh'] else ' (stale)'}")
    print("\n".join(map(printable, lines)))


@contextmanager
def log_lines() -> Iterator[None]:
    """Send the loop's log to standard error."""
    handler, level = logging.StreamHandler(sys.stderr), LOG.level
    handler.setFormatter(logging.Formatter("%(moment)s %(levelname)s %(message)s"))
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C or a service manager sets. A second signal has its usual effect."""
    stop = threading.Event()
    numbers = [
        getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
    ]
    # One that is ignored, as under nohup, stays so.
    usual = {
        number: handler for number in numbers if (handler := signal.getsignal(number)) is not signal.SIG_IGN
    }

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def on_signal(number: int, frame: object) -> None:
        restore()
        stop.set()

    for number in usual:
        signal.signal(number, on_signal)
    try:
        yield stop
    finally:
        restore()
