"""Runs each measurement in a process of its own, and prints it.

Only the standard library is imported: a child's peak memory can start from its parent's.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Measurement:
    seconds: float
    megabytes: float | None
    cost: float | None = None
    gap: float | None = None
    asked_gap: float | None = None
    remark: str = ""
    solve_seconds: float | None = None
    """Of a whole command, the part that its summary gives as the solve."""

    @property
    def cut_short(self):
        return self.asked_gap is not None and (self.gap is None or self.gap > self.asked_gap * 1.01)


def run_process(arguments):
    """Wall-clock seconds, and the peak resident memory in MB where the system tells it."""
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log:
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=log, stderr=log)
        megabytes = None
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        failed = process.wait() != 0
        seconds = time.perf_counter() - began
        if failed:
            log.seek(0)
            raise ChildProcessError(f"{log.read()}\nThis measurement failed: {arguments}")
    return seconds, megabytes


def run_job(scratch, **job):
    """What a job of `contenders.py` answers, and its peak memory."""
    answer = Path(scratch, "answer.json")
    _, megabytes = run_process(
        [Path(__file__).with_name("contenders.py"), json.dumps(job, default=str), answer]
    )
    return json.loads(answer.read_text(encoding="utf-8")), megabytes


def print_heading(title):
    print(f"\n{title}\n{'':44}{'cost':>16}{'gap %':>9}{'seconds':>11}{'peak MB':>9}", flush=True)


def print_row(label, found):
    def cell(value, width, form):
        return f"{'-' if value is None else format(value, form):>{width}}"

    percent = None if found.gap is None else found.gap * 100
    figures = cell(found.cost, 16, ",.4f") + cell(percent, 9, "z.4f") + cell(found.seconds, 11, ".4f")
    print(f"{label:44}{figures}{cell(found.megabytes, 9, ',.0f')}  {found.remark}".rstrip(), flush=True)


def print_figure(what, value, aim):
    print(f"  {what}: {value} (aim: {aim})", flush=True)


def print_ratio(what, above, below, aim):
    """The ratio of two summed times. A run that stopped short of its gap would have taken longer."""
    value = sum(one.seconds for one in above) / sum(one.seconds for one in below)
    text = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    wordings = {
        (False, False): text,
        (True, False): f"at least {text}",
        (False, True): f"at most {text}",
        (True, True): "unknown, as neither reached its gap",
    }
    print_figure(what, wordings[tuple(any(one.cut_short for one in side) for side in (above, below))], aim)
