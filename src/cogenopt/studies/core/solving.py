"""Solve a site, audit the answer and price it: the steps that every study shares."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import cast, get_args

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import account, cost_of
from cogenopt.errors import AuditError, InfeasibleError, InputError, Problem, TimeLimitError
from cogenopt.model.notes import Note, Progress, silent
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.auto import FASTEST_FIRST, choose
from cogenopt.solvers.interface import NoScheduleError, Request, relative_gap
from cogenopt.solvers.objective import Objective, as_cash_problem
from cogenopt.solvers.tolerances import BOUND_OVERSHOOT
from cogenopt.studies.core.answer import FROM_A_RULE, best_answer
from cogenopt.studies.core.cautions import sudden_transfers
from cogenopt.studies.core.result import Result

SOLVERS = ("auto", *FASTEST_FIRST, "paper")
# The site without its CHPs gets what is left of a time limit and of the tenth and the second by which that
# may be passed, less the time for two audits of a year. The least is enough for a short horizon.
_BASELINE_SHARE, _BASELINE_SECONDS, _LEAST_BASELINE_SECONDS = 0.08, 0.6, 0.1
# An explanation also gets what is left, and at least this, which is enough for a day.
_EXPLAINING_SECONDS = 0.7
# A solver begins no stage that it cannot finish, so one that lacks time may return well before the limit.
_OUT_OF_TIME_SHARE = 0.5
_HALF_A_CENT = 0.005


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to optimise, checked once for every study that does."""

    solver: str = "auto"
    objective: str = "cash"
    gap: float = 1e-4
    time_limit_seconds: float | None = None
    limit_is_cap: bool = False
    """See `Request.limit_is_cap`."""

    def __post_init__(self) -> None:
        problems = [
            Problem(option, f"{given!r} is not known", f"choose one of {', '.join(known)}")
            for option, given, known in (
                ("solver", self.solver, SOLVERS),
                ("objective", self.objective, get_args(Objective)),
            )
            if given not in known
        ]
        if not 0 <= self.gap < 1:
            problems.append(Problem("gap", f"{self.gap} is not a share below 1", "write 0.0001 for 0.01 %"))
        if self.time_limit_seconds is not None and not self.time_limit_seconds > 0:
            problems.append(Problem("time limit", "must be above zero", "give it in seconds, such as 30"))
        if problems:
            raise InputError(problems)

    def ran_out_of_time(self, reached_gap: float | None, seconds: float) -> bool:
        """Whether the time limit is why a search of so many seconds proved less than was asked for."""
        is_open = reached_gap is None or reached_gap > self.gap + BOUND_OVERSHOOT
        return is_open and seconds > _OUT_OF_TIME_SHARE * (self.time_limit_seconds or math.inf)

    def request(self, progress: Progress = silent) -> Request:
        """For a solver. The time limit runs from now."""
        deadline = time.monotonic() + (self.time_limit_seconds or math.inf)
        return Request(
            price=cost_of, gap=self.gap, deadline=deadline, limit_is_cap=self.limit_is_cap, progress=progress
        )


def require_site(site: object) -> None:
    if not isinstance(site, Site):
        what = f"is a {type(site).__name__}, not a Site"
        raise InputError(Problem("site", what, "pass what cogenopt.load_site or cogenopt.build_site returns"))


def solve_or_explain(
    site: Site, settings: Settings, progress: Progress = silent, *, known: Schedule | None = None
) -> Result:
    """The audited best schedule. An impossible site raises `InfeasibleError` with the reason."""
    request = settings.request(progress)
    try:
        result = solve_and_audit(site, settings, progress, known=known)
    except NoScheduleError:
        from cogenopt.solvers.milp.diagnosis.explanation import explain

        progress("Finding out why no schedule exists", None)
        request = replace(request, deadline=max(request.deadline, time.monotonic() + _EXPLAINING_SECONDS))
        raise InfeasibleError(explain(site, request)) from None
    return replace(result, _notes=(*result._notes, *sudden_transfers(site, result._flows)))


def solve_and_audit(
    site: Site,
    settings: Settings,
    progress: Progress = silent,
    *,
    is_optional: bool = False,
    known: Schedule | None = None,
) -> Result:
    """The audited best schedule. An impossible site raises `NoScheduleError`. See also `best_answer`.

    A `known` schedule that passes the audit is the answer if the search finds only dearer ones.
    """
    problem = as_cash_problem(site, cast(Objective, settings.objective))
    began = time.perf_counter()
    solve = choose(problem, settings.solver, progress)
    ready = time.perf_counter()
    solution = best_answer(problem, solve, settings.request(progress), is_optional=is_optional)
    solve_seconds = time.perf_counter() - ready

    result = audit_to_result(site, solution.schedule, solution.solver)
    cash = settings.objective == "cash"
    minimised = result.cost if cash else cost_of(problem, solution.schedule)
    bound, notes = solution.bound, solution.notes
    if relative_gap(minimised, bound) < -BOUND_OVERSHOOT:
        raise _defect(solution.solver, f"Its bound {bound} is above its cost {minimised}.")
    if known is not None and cost_of(problem, known) < minimised - _HALF_A_CENT and not audit(site, known):
        result, minimised = audit_to_result(site, known, solution.solver), cost_of(problem, known)
        notes = tuple(note for note in notes if note != FROM_A_RULE)
    bound = None if bound is None else min(bound, minimised)
    notes += _proof_notes(relative_gap(minimised, bound), settings, solve_seconds)
    profit_bound = None if cash or bound is None else result.equivalent_profit + minimised - bound
    return replace(
        result,
        objective=settings.objective,
        bound=bound if cash else None,
        equivalent_profit_bound=profit_bound,
        solve_seconds=solve_seconds,
        startup_seconds=ready - began,
        _notes=notes,
    )


def _proof_notes(reached_gap: float, settings: Settings, solve_seconds: float) -> tuple[Note, ...]:
    """A warning if less is proven than was asked for, with the remedy if time was what it lacked."""
    if reached_gap <= settings.gap + BOUND_OVERSHOOT:
        return ()
    if reached_gap == math.inf:
        text = "No bound was proven, so a cheaper schedule may exist."
    else:
        text = f"The proven gap is {reached_gap * 100:.3g} %; {settings.gap * 100:.3g} % was asked for."
    if settings.ran_out_of_time(reached_gap, solve_seconds):
        text += f" A time limit above {settings.time_limit_seconds:g} s lets the search go on."
    return (Note("warning", text),)


def audit_to_result(site: Site, schedule: Schedule, solver: str) -> Result:
    """The result of a schedule that cogenopt made. None reaches a user without passing through here."""
    if violations := audit(site, schedule):
        raise _defect(solver, " ".join(violation.text for violation in violations))
    return Result(site=site, solver=solver, _flows=schedule, _accounts=account(site, schedule))


def solved_without_chp(
    site: Site, settings: Settings, progress: Progress = silent, spent_seconds: float = 0.0
) -> Result:
    """The rest of the plant at its best, against which savings are measured. Raises as `solve_and_audit`.

    `spent_seconds` of the time limit have already gone on the site itself.
    """

    def relabelled(task: str, share_done: float | None) -> None:
        progress("Pricing the site without its CHP", share_done)

    if (limit := settings.time_limit_seconds) is not None:
        limit = max(
            (1 + _BASELINE_SHARE) * limit + _BASELINE_SECONDS - spent_seconds, _LEAST_BASELINE_SECONDS
        )
    baseline = Settings(gap=settings.gap, time_limit_seconds=limit)
    return solve_and_audit(site.without(*site.chps), baseline, relabelled, is_optional=True)


def is_own_baseline(optimum: Result) -> bool:
    """Whether solving without the CHPs would only repeat the search that gave this result."""
    return not optimum.site.chps and optimum.objective == "cash"


def baseline_notes(baseline: Result, settings: Settings) -> tuple[Note, ...]:
    """A warning if the site without its CHP might be run more cheaply, which would lower the saving."""
    if baseline.bound is None:
        how_much = "; no bound was proven on it"
    elif relative_gap(baseline.cost, baseline.bound) > settings.gap + BOUND_OVERSHOOT:
        how_much = f", by up to {baseline.cost - baseline.bound:,.2f} {baseline.site.currency}"
    else:
        return ()
    return (Note("warning", f"The cost without the CHP, and so the saving, may be too high{how_much}."),)


def with_baseline(result: Result, settings: Settings, progress: Progress = silent) -> Result:
    """`result` with the cost of the same site when every CHP is off."""
    try:
        baseline = solved_without_chp(result.site, settings, progress, result.solve_seconds)
    except NoScheduleError:
        reason = "the site cannot meet its demand without the CHP"
    except TimeLimitError:
        reason = "the time limit left no room to schedule the site without its CHP"
    else:
        return replace(
            result,
            cost_without_chp=baseline.cost,
            _saving_by_item=result._accounts.saving_by_item(baseline._accounts),
            _notes=(*result._notes, *baseline_notes(baseline, settings)),
        )
    return replace(result, _notes=(*result._notes, Note("info", f"No saving is given: {reason}.")))


def _defect(solver: str, what: str) -> AuditError:
    return AuditError(
        f"the answer of the {solver} solver failed the audit and is withheld. {what} "
        "This is a defect in cogenopt; another solver may still succeed."
    )
