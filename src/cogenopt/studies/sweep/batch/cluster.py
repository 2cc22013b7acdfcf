"""Workers of an existing Dask cluster. A job carries its data, so they need none of the user's files."""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from cogenopt.errors import CancelledError, InputError, Problem
from cogenopt.model.notes import Progress
from cogenopt.studies.sweep.batch.job import Figures, Job, Pool, work

CONNECT_SECONDS = 10
# Each look at whether the sweep has ended is a message to the scheduler.
_LOOK_SECONDS = 1.0


@contextmanager
def cluster_pool(address: str, progress: Progress) -> Iterator[Pool]:
    try:
        import dask.config
        from distributed import Client, Event
    except ImportError:
        fix = "install cogenopt with its extra: cogenopt[cluster]"
        raise InputError(Problem("scheduler", "needs Dask", fix)) from None
    progress(f"Connecting to {address}", None)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        fix = "give the address that the scheduler printed, such as tcp://HOST:8786"
        raise InputError(Problem(f"scheduler {address}", f"cannot be reached: {error}", fix)) from None
    # Dask drops the jobs that wait, but cannot interrupt one that runs. These look at an event instead.
    stop = Event(client=client)
    try:
        # Sending the series with each job is intended. Nothing is lost with a worker that way.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            yield _Cluster(client, address, stop)
    except BaseException:
        if client.status == "running":
            with suppress(Exception):
                stop.set()
        raise
    finally:
        client.close()


class _Cluster:
    def __init__(self, client: Any, address: str, stop: Any) -> None:
        self.client, self.address, self.stop = client, address, stop
        self.executor = client.get_executor(pure=False)

    def submit(self, job: Job) -> Future[Figures]:
        with self._connected():
            future: Future[Figures] = self.executor.submit(_work, *job, self.stop.name)
        return future

    def capacity(self) -> int:
        with self._connected():
            return int(sum(self.client.nthreads().values()))

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            fix = "run the sweep again when it is back"
            raise InputError(Problem(f"scheduler {self.address}", f"was lost: {error}", fix)) from None


def _work(version: str, pickled: bytes, stop_name: str) -> Figures:
    from distributed import Event

    stop, next_look = Event(stop_name), time.monotonic() + _LOOK_SECONDS

    def look(task: str, share_done: float | None) -> None:
        nonlocal next_look
        if time.monotonic() > next_look:
            if stop.is_set():
                raise CancelledError("cancelled")
            next_look = time.monotonic() + _LOOK_SECONDS

    return work(Job(version, pickled), look)
