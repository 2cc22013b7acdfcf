"""One site to solve, as it travels to a worker, and the figures that come back."""

from __future__ import annotations

import pickle
from concurrent.futures import Future
from typing import NamedTuple, Protocol

from cogenopt.errors import CogenoptError
from cogenopt.model.notes import Progress
from cogenopt.solvers.auto import choose
from cogenopt.solvers.objective import as_cash_problem
from cogenopt.studies.core.fingerprint import version
from cogenopt.studies.core.solving import solve_or_explain


class Figures(NamedTuple):
    cost: float
    gap: float | None
    running_hours: float
    starts: int
    warnings: str


class Job(NamedTuple):
    version: str
    pickled: bytes
    """The site with all its series, and the settings. Dask would take them apart if it could see them."""


class Pool(Protocol):
    def submit(self, job: Job) -> Future[Figures]: ...

    def capacity(self) -> int:
        """How many jobs can run at once."""


def prepare(job: Job, progress: Progress) -> None:
    """Load or compile the solver that this job needs."""
    site, settings = pickle.loads(job.pickled)
    choose(as_cash_problem(site), settings.solver, progress)


def work(job: Job) -> Figures:
    if job.version != version():
        raise CogenoptError(f"the worker has cogenopt {version()}; install {job.version} there")
    site, settings = pickle.loads(job.pickled)
    result = solve_or_explain(site, settings)
    units = result._accounts.units
    return Figures(
        cost=result.cost,
        gap=result.gap,
        running_hours=float(sum(unit.running_hours for unit in units)),
        starts=int(sum(unit.starts for unit in units)),
        warnings=" ".join(note.text for note in result._notes if note.kind == "warning"),
    )
