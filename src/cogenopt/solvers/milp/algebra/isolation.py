"""A large search in a process of its own.

In some of its phases HiGHS heeds neither its time limit nor an interrupt, for minutes on a large program.
A thread would hold a core, and keep the command from ending, for all that time. A process can be ended.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from typing import IO, TypeAlias

from cogenopt.model.series import Array
from cogenopt.solvers.milp.algebra.highs import POLL_SECONDS, Effort, Outcome, Session
from cogenopt.solvers.milp.algebra.program import Program

_Message: TypeAlias = tuple[float, float] | Outcome | None
"""The best objective and the bound so far; or the end of the run; or None if the process failed."""

# Below this HiGHS overruns by less than the second that a process takes to start.
_LARGE_COLUMNS = 20_000
# The process leaves HiGHS behind within two polls of the deadline, and then has to answer.
_LATE_SECONDS = 3 * POLL_SECONDS


def run_isolated(program: Program, effort: Effort, start: Array | None = None) -> Outcome:
    """Like `Session.run`, which it is for a small program, or where no process can be started."""
    if len(program.cost) >= _LARGE_COLUMNS and sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):
            if (outcome := _run_in_process(program, effort, start)) is not None:
                return outcome
    return Session(program).run(effort, start)


def _run_in_process(program: Program, effort: Effort, start: Array | None) -> Outcome | None:
    messages: queue.SimpleQueue[_Message] = queue.SimpleQueue()
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    job = (program, replace(effort, watch=None), start)
    threading.Thread(target=_converse, args=(process, job, messages), daemon=True).start()
    cost, bound = float("inf"), -float("inf")
    try:
        while time.monotonic() < effort.deadline + _LATE_SECONDS:
            with suppress(queue.Empty):
                if not isinstance(message := messages.get(timeout=POLL_SECONDS), tuple):
                    return message
                cost, bound = message
            if effort.watch is not None:
                effort.watch(cost, bound)
        return Outcome(bound=bound)
    finally:
        process.kill()
        process.wait()


def _converse(process: subprocess.Popen[bytes], job: object, messages: queue.SimpleQueue[_Message]) -> None:
    """Send the job, and pass on the replies until the process ends."""
    assert process.stdin is not None
    assert process.stdout is not None
    with suppress(OSError, EOFError, pickle.UnpicklingError), process.stdout, process.stdin:
        _send(process.stdin, job)
        while True:
            messages.put(pickle.load(process.stdout))
    messages.put(None)


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    """Run one job. If the caller has gone, the next report fails and ends the process."""
    # Whatever a library prints must not land among the replies.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        program, effort, start = pickle.load(sys.stdin.buffer)
        effort = replace(effort, watch=lambda cost, bound: _send(replies, (cost, bound)))
        _send(replies, Session(program).run(effort, start))
    finally:
        # An ordinary exit would wait for HiGHS.
        os._exit(0)


if __name__ == "__main__":
    _serve()
