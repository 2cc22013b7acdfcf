"""The paper's method as a study: its schedule, its table of intervals, and what it costs."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import account
from cogenopt.accounting.records import Accounts, Violation
from cogenopt.errors import InputError, Problem
from cogenopt.model.notes import Note, Progress, silent
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers import paper
from cogenopt.solvers.objective import Objective, as_cash_problem
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.solving import Settings, audit_to_result, solve_and_audit, solve_or_explain
from cogenopt.studies.core.violations import violations_table
from cogenopt.studies.paper.day_ahead import previous_optimum

_MODE_NAMES = np.array(["C1", "C2", "C3", "C4"])


def paper_method(site: Site, settings: Settings, progress: Progress = silent) -> Result:
    """Raises `InputError` for a site that the method does not apply to."""
    if (reason := paper.unsupported_reason(site)) is not None:
        raise InputError(Problem("solver paper", f"cannot take this site: {reason}", "use the solver auto"))
    began = time.perf_counter()
    free, exact = paper.without_ramp(site), replace(settings, solver="pointwise")
    # No ramp can make a schedule better, so this optimum bounds the site with its ramp too.
    optimum = solve_or_explain(free, exact, progress)
    notes: list[Note] = []
    if (day_ahead := site.day_ahead) is None:
        day_ahead, note = previous_optimum(
            site, optimum._flows, lambda earlier: solve_and_audit(paper.without_ramp(earlier), exact)._flows
        )
        notes.append(note)
    progress("Choosing the best point of each interval", None)
    outcome = paper.solve(as_cash_problem(free, cast(Objective, settings.objective)), day_ahead)
    solve_seconds = time.perf_counter() - began

    result = audit_to_result(free, outcome.schedule, "paper")
    given = paper.as_given(free, day_ahead)
    before, faults = account(free, given), audit(free, given)
    tables = {"intervals": _intervals_table(site, outcome, before, result._accounts)}
    if off_curve := [fault for fault in faults if fault.rule == "curve"]:
        tables["day_ahead_off_curve"] = _stretches_table(site, given, off_curve[0])
    if broken := audit(site, outcome.schedule):
        tables["violations"] = violations_table(broken, site.timeline)
    notes += _findings(site, settings, outcome, before, result._accounts) + _cautions(site, faults, broken)
    profit_bound = optimum.equivalent_profit_bound
    return replace(
        result,
        site=site,
        objective=settings.objective,
        bound=None if optimum.bound is None else min(optimum.bound, result.cost),
        equivalent_profit_bound=None if profit_bound is None else max(profit_bound, result.equivalent_profit),
        solve_seconds=solve_seconds,
        tables=tables,
        _notes=tuple(notes),
        _details={
            "paper": {
                "intervals": outcome.first_steps.size,
                "empty_modes": int(outcome.mode_is_empty.sum()),
                "cost_of_keeping_modes": float(outcome.cost_of_keeping_mode.sum()),
                "day_ahead_cost": before.cost,
                "day_ahead_equivalent_profit": before.equivalent_profit,
            }
        },
    )


def _intervals_table(
    site: Site, outcome: paper.IntervalSchedule, before: Accounts, after: Accounts
) -> pd.DataFrame:
    """Tables 1 to 3 and Figure 11 of the paper. `profit` is its equation 5, and `cost` is cash."""
    (chp,), firsts, edges = site.chps, outcome.first_steps, site.timeline.edges
    power_kw, heat_kw, fuel_kw = (
        outcome.schedule[chp.column(flow)][firsts] for flow in ("power_kw", "heat_kw", "fuel_kw")
    )
    full_kw = getattr(chp.curve, "capacity_kw", None) or chp.curve.highest_load_kw
    return pd.DataFrame(
        {
            "start": edges[firsts],
            "end": edges[np.append(firsts[1:], site.timeline.steps)],
            "mode": _MODE_NAMES[outcome.modes],
            "mode_empty": outcome.mode_is_empty,
            "load": chp.curve.load_of(power_kw, heat_kw) / full_kw,
            "ratio": _ratio(heat_kw, power_kw),
            "efficiency": _ratio(power_kw + heat_kw, fuel_kw),
            "profit_before": np.add.reduceat(before.equivalent_profit_by_step, firsts),
            "profit_after": np.add.reduceat(after.equivalent_profit_by_step, firsts),
            "cost_before": np.add.reduceat(before.cost_by_step, firsts),
            "cost_after": np.add.reduceat(after.cost_by_step, firsts),
            "cost_of_keeping_mode": outcome.cost_of_keeping_mode,
        }
    )


def _ratio(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.nan)


def _stretches_table(site: Site, given: Schedule, fault: Violation) -> pd.DataFrame:
    """A row for each unbroken stretch in which the day-ahead curve is off the plant's, with its means."""
    (chp,), steps, edges = site.chps, fault.steps, site.timeline.edges
    begins = np.flatnonzero(np.diff(steps, prepend=-2) > 1)
    lengths = np.diff(begins, append=steps.size)
    means = {
        f"mean_{flow}": np.add.reduceat(given[chp.column(flow)][steps], begins) / lengths
        for flow in ("power_kw", "heat_kw")
    }
    return pd.DataFrame({"start": edges[steps[begins]], "end": edges[steps[begins] + lengths], **means})


def _findings(
    site: Site, settings: Settings, outcome: paper.IntervalSchedule, before: Accounts, after: Accounts
) -> list[Note]:
    def money(amount: float) -> str:
        return f"{amount:z,.2f} {site.currency}"

    measure, amounts = "cost", (before.cost, after.cost)
    if settings.objective == "equivalent":
        measure, amounts = "equivalent profit", (before.equivalent_profit, after.equivalent_profit)
    text = (
        f"The {measure} is {money(amounts[0])} on the day-ahead curve and {money(amounts[1])} after "
        f"optimising. Keeping the modes forgoes {money(outcome.cost_of_keeping_mode.sum())}."
    )
    notes = [Note("info", text)]
    if empty := int(outcome.mode_is_empty.sum()):
        text = (
            f"In {empty:,} of {outcome.first_steps.size:,} intervals the mode holds no point that the plant "
            "can run at, so the best point of any mode was taken (column mode_empty)."
        )
        notes.append(Note("warning", text))
    return notes


def _cautions(site: Site, day_ahead_faults: list[Violation], broken: list[Violation]) -> list[Note]:
    notes = []
    if day_ahead_faults:
        faults = " ".join(fault.text for fault in day_ahead_faults)
        text = (
            "The day-ahead curve is priced as it is. The site could not follow it, so it may seem better "
            f"than any real schedule: {faults}"
        )
        notes.append(Note("warning", text))
    if np.isfinite(site.chps[0].rules.ramp_kw_per_hour):
        outcome = "its schedule breaks it" if broken else "its schedule happens to keep it"
        notes.append(
            Note("warning" if broken else "info", f"The paper's method ignores the ramp; {outcome}.")
        )
    return notes
