"""One site to solve, as it travels to a worker, and the figures that come back."""

from __future__ import annotations

import pickle
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple, Protocol

from cogenopt.errors import CogenoptError
from cogenopt.model.notes import Progress, silent
from cogenopt.model.site import Site
from cogenopt.solvers.auto import choose
from cogenopt.solvers.objective import as_cash_problem
from cogenopt.studies.core.cautions import unmet_demand
from cogenopt.studies.core.fingerprint import version
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.solving import Settings, audit_to_result, solve_or_explain
from cogenopt.studies.sweep.payoff import whole_years


class Figures(NamedTuple):
    cost: float
    gap: float | None
    running_hours: float
    starts: int
    warnings: str
    fuels: dict[str, tuple[float, float]]
    """For each fuel the kWh bought, and what they cost."""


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


def work(job: Job, progress: Progress = silent) -> Figures:
    if job.version != version():
        raise CogenoptError(f"the worker has cogenopt {version()}; install {job.version} there")
    site, settings = pickle.loads(job.pickled)
    result = _repeatable(site, settings, progress)
    units = result._accounts.units
    return Figures(
        cost=result.cost,
        gap=result.gap,
        running_hours=float(sum(unit.running_hours for unit in units)),
        starts=int(sum(unit.starts for unit in units)),
        warnings=" ".join(
            note.text
            for note in (*unmet_demand(site, result._flows), *result._notes)
            if note.kind == "warning"
        ),
        fuels={fuel.name: (fuel.bought_kwh, fuel.cost) for fuel in result._accounts.fuels},
    )


def _repeatable(site: Site, settings: Settings, progress: Progress) -> Result:
    """The best schedule, priced as it is in every year but the first: under a ratchet from its own peaks.

    Earlier peaks only add to the cost, so the bound found without them holds.
    """
    first = solve_or_explain(site, settings, progress)
    has_ratchet = any(charge.ratchet for carrier in site.carriers for charge in carrier.peak_charges)
    if not has_ratchet or not whole_years(site.timeline.hours):
        return first
    # Knowing what it is billed for anyway, a second schedule may do better.
    second = solve_or_explain(_after_itself(first), settings, progress)
    priced = []
    for result in (first, second):
        again = audit_to_result(_after_itself(replace(result, site=site)), result._flows, result.solver)
        priced.append(replace(again, bound=first.bound, _notes=result._notes))
    return min(priced, key=lambda result: result.cost)


def _after_itself(result: Result) -> Site:
    """The result's site, with its own last peaks as those of the months before."""
    site = result.site
    return replace(site, carriers=site.continuing(site, result._flows).carriers)
