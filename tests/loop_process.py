"""Runs the loop in processes whose clock a test drives over standard input and output, a JSON line each way.

The test sends the time. A process answers with the time that it waits for, or this one with "ended". Each
life is forked, so that a restart after a kill costs no imports.
"""

import gc
import json
import os
import signal
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import psutil

from cogenopt.operation.loop.cycle import Loop
from cogenopt.operation.simulated import SimulatedClock
from cogenopt.operation.terminal import log_lines

ORDERS = open(0, "rb", buffering=0)  # noqa: SIM115 (unbuffered, as the forks take turns with it)


def say(**message):
    print(json.dumps(message), flush=True)


def die_after(count):
    """Be killed at that one of the coming moments at which something is forced to the disk."""
    remaining, sync = iter(range(count, -1, -1)), os.fsync
    os.fsync = lambda file: sync(file) if next(remaining) else os.kill(os.getpid(), signal.SIGKILL)


def live(start):
    def advance(now):
        loop.link.synchronise(60)
        say(wake=now.isoformat())
        while "measure" in (order := json.loads(ORDERS.readline() or os._exit(0))):
            gc.collect()
            resident_bytes = psutil.Process().memory_info().rss
            # Python's caches have a fixed size, and their filling would hide a small leak in the counts.
            getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
            urlsplit.cache_clear()
            say(resident_bytes=resident_bytes, blocks=sys.getallocatedblocks(), objects=len(gc.get_objects()))
        if order["die_after"] is not None:
            die_after(order["die_after"])
        loop.link.synchronise(60)

    with log_lines():
        loop = Loop(Path(sys.argv[1]), None, SimulatedClock(start, advance))
        loop.run()


gc.freeze()  # The modules need not be searched at every collection.
while line := ORDERS.readline():
    if not (child := os.fork()):
        live(pd.Timestamp(json.loads(line)["start"]))
    if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
        say(ended=status)
