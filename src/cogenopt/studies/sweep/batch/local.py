"""Worker processes on this machine.

They are started as plain programs and not through multiprocessing, which would run the user's script again
in each and gives up all jobs when one worker dies. Messages are pickles on standard input and output.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from cogenopt.errors import CogenoptError
from cogenopt.model.notes import Progress
from cogenopt.studies.sweep.batch.job import Figures, Job, Pool, prepare, work

# Ctrl-C reaches the workers too, but ending them is the parent's job.
_PROGRAM = f"import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); import {__name__} as m; m.serve()"
_ONE_THREAD = dict.fromkeys(
    ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
_ATTEMPTS = 2


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def local_pool(workers: int, progress: Progress, report: Callable[[], None]) -> Iterator[Pool]:
    """`progress` is told of compiling, and `report` is called while this process itself solves."""
    if workers == 1:
        yield _ThisProcess(progress, report)
        return
    pool = _Processes(workers, progress)
    try:
        pool.start()
        yield pool
    finally:
        pool.close()


class _ThisProcess:
    def __init__(self, progress: Progress, report: Callable[[], None]) -> None:
        self.progress, self.report, self.prepared = progress, report, False
        self.stopped_by: BaseException | None = None

    def submit(self, job: Job) -> Future[Figures]:
        future: Future[Figures] = Future()
        try:
            if not self.prepared:
                prepare(job, lambda task, share_done: self._call(self.progress, task, share_done))
                self.prepared = True
            future.set_result(work(job, lambda task, share_done: self._call(self.report)))
        except Exception as error:
            if error is self.stopped_by:
                raise
            future.set_exception(error)
        return future

    def _call(self, callback: Callable[..., None], *arguments: object) -> None:
        """What the caller's own callback raises ends the sweep; it is no failure of one variant."""
        try:
            callback(*arguments)
        except Exception as error:
            self.stopped_by = error
            raise

    def capacity(self) -> int:
        return 1


class _Processes:
    """A thread for each worker hands it a job and waits for the answer."""

    def __init__(self, workers: int, progress: Progress) -> None:
        self.workers, self.progress = workers, progress
        self.threads = ThreadPoolExecutor(workers)
        self.idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self.started: list[subprocess.Popen[bytes]] = []
        self.starting, self.preparing = threading.Lock(), threading.Lock()
        self.prepared = self.closed = False

    def start(self) -> None:
        # All at once and before there is work, so that they import while the site is being read.
        for _ in range(self.workers):
            self.idle.put(self._new_process())

    def submit(self, job: Job) -> Future[Figures]:
        return self.threads.submit(self._run, job)

    def capacity(self) -> int:
        return self.workers

    def close(self) -> None:
        with self.starting:
            self.closed = True
        for process in self.started:
            process.kill()
        self.threads.shutdown(cancel_futures=True)
        for process in self.started:
            # Leaving the block closes the pipes and waits for the process.
            with suppress(OSError), process:
                pass

    def _new_process(self) -> subprocess.Popen[bytes]:
        with self.starting:
            if self.closed:
                raise CogenoptError("the sweep was stopped")
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )
            self.started.append(process)
        return process

    def _run(self, job: Job) -> Figures:
        process = self.idle.get()
        try:
            for _ in range(_ATTEMPTS):
                try:
                    # One worker compiles the kernels; the others then find them on the disk.
                    with self.preparing:
                        if not self.prepared:
                            self._ask(process, "prepare", job)
                            self.prepared = True
                    return Figures(*self._ask(process, "work", job))
                except (OSError, EOFError, pickle.UnpicklingError):
                    process.kill()
                    process = self._new_process()
            raise CogenoptError("its worker process died twice; it may have run out of memory")
        finally:
            self.idle.put(process)

    def _ask(self, process: subprocess.Popen[bytes], request: str, job: Job) -> Any:
        assert process.stdin is not None
        assert process.stdout is not None
        pickle.dump((request, job), process.stdin)
        process.stdin.flush()
        while (answer := pickle.load(process.stdout))[0] == "progress":
            self.progress(*answer[1])
        if answer[0] == "error":
            raise answer[1]
        return answer[1]


def serve() -> None:
    """A worker's life: answer requests until the parent closes the pipe or dies."""
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # Whatever a solver prints must not get into the answers.

    def say(kind: str, content: object) -> None:
        answers.write(pickle.dumps((kind, content)))

    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            request, job = pickle.load(sys.stdin.buffer)
            try:
                if request == "prepare":
                    prepare(job, lambda *task: say("progress", task))
                say("done", work(job) if request == "work" else None)
            except CogenoptError as error:
                say("error", error)
            except Exception as error:
                say("error", CogenoptError(repr(error)))
