"""Price an operation that is given, list the rules it breaks, and show what it left on the table."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC

import pandas as pd

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import account
from cogenopt.errors import InputError, Problem, TimeLimitError
from cogenopt.inputs.quantities.moments import moment_at, shown, shown_duration
from cogenopt.inputs.schedules.reading import Operation
from cogenopt.inputs.sitefile.loading import load_site, load_site_source
from cogenopt.model.notes import Note, Progress, silent
from cogenopt.model.site import Site
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.comparison import (
    comparison_table,
    ending_at,
    final_levels_kwh,
    optimum_label,
    optimum_settings,
)
from cogenopt.studies.core.input_files import with_input_file
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.solving import Settings, require_site, solve_and_audit, with_baseline
from cogenopt.studies.core.violations import violations_table
from cogenopt.studies.settle.metered import from_meters, noise_kw

_METER_TOLERANCE = 0.03
# A level that was rounded up in a file must not ask the impossible of the optimum.
_ROUNDING_KWH = 1e-5


def settle(
    site: Site,
    schedule: pd.DataFrame | str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    read: Mapping[str, str] | None = None,
    tolerance: float | None = None,
    solver: str = "auto",
    objective: str = "cash",
    gap: float = 1e-4,
    time_limit_seconds: float | None = None,
    progress: Callable[[str, float | None], None] | None = None,
) -> Result:
    """Price `schedule` over the time that it shares with the site.

    It is a whole schedule, as in schedule.csv or `Result.schedule`, or only each CHP's power and heat.
    `columns` names the latter where their headers do not tell, like `{"engine_power_kw": "P1"}`. `read`
    holds settings for reading, as a series has them in a site file, like `{"stamp": "end"}`. `tolerance` is
    the share of the CHP's highest output that counts as meter error: by default 0.03 for power and heat
    alone, and none for a whole schedule.

    The result has `tables["violations"]`, `tables["comparison"]` and `summary["left_on_table"]`. The other
    arguments are those of `optimize`, and apply to the optimum that it is compared with.
    """
    require_site(site)
    settings = optimum_settings(solver, objective, gap, time_limit_seconds)
    if tolerance is not None and not 0 <= tolerance < 0.5:
        raise InputError(Problem("tolerance", f"{tolerance} is not a small share", "write 0.03 for 3 %"))
    progress = progress or silent
    progress("Reading the schedule", None)
    names = [chp.name for chp in site.chps]
    operation = Operation(schedule, names, site.timeline.start.tz or UTC, columns, read)
    site = with_input_file(_where_covered(site, operation), schedule)

    if not names or all(map(operation.has, site.columns)):
        _check_step(site, operation)
        flows = operation.on(site.timeline, site.columns)
        violations, notes = audit(site, flows, noise_kw(site, tolerance or 0.0)), list[Note]()
    else:
        share = _METER_TOLERANCE if tolerance is None else tolerance
        complete_schedule, violations, notes = from_meters(site, operation, share)
        flows = dict(complete_schedule)
    given = Result(
        site=site,
        solver="given",
        objective=objective,
        tables={"violations": violations_table(violations, site.timeline)},
        _flows=flows,
        _accounts=account(site, flows),
        _notes=tuple(dict.fromkeys([*operation.notes, *notes])),
    )
    return _beside_optimum(with_baseline(given, settings, progress), settings, progress)


def load_site_for(
    site_file: os.PathLike[str],
    schedule_file: os.PathLike[str],
    horizon: Mapping[str, str | None],
    columns: Mapping[str, str],
    read: Mapping[str, str],
) -> Site:
    """Where `horizon` has no start, end or step, the schedule decides them."""
    origin = load_site_source(site_file, step=horizon["step"])
    operation = Operation(schedule_file, list(origin.table.chp), origin.zone, columns, read)
    is_whole = operation.has("electricity_buy_kw") and horizon["step"] is None
    step = operation.step if is_whole else origin.step
    start_ns, end_ns = operation.span_ns()
    if span := origin.span():
        # A whole schedule brings its own steps; meter readings have to fit those of the site.
        anchor_ns = start_ns if is_whole else span[0].value
        first_ns = max(start_ns, span[0].value)
        start_ns, end_ns = first_ns + (anchor_ns - first_ns) % step.value, min(end_ns, span[1].value)
        if end_ns - start_ns < step.value:
            raise _no_shared_time(operation, *span)
    end_ns -= (end_ns - start_ns) % step.value
    start, end = (moment_at(ns, origin.zone) for ns in (start_ns, end_ns))
    return load_site(site_file, start=horizon["start"] or start, end=horizon["end"] or end, step=step)


def _where_covered(site: Site, operation: Operation) -> Site:
    timeline, (start_ns, end_ns) = site.timeline, operation.span_ns()
    first = max(-((timeline.start.value - start_ns) // timeline.step.value), 0)
    stop = min((end_ns - timeline.start.value) // timeline.step.value, timeline.steps)
    if first >= stop:
        raise _no_shared_time(operation, timeline.start, timeline.end)
    start, end = timeline.at(first), timeline.at(stop)
    if stop - first < timeline.steps or (start.value, end.value) != (start_ns, end_ns):
        text = f"Settled from {shown(start)} to {shown(end)}, the time that schedule and horizon share."
        operation.notes.append(Note("info", text))
    if stop - first == timeline.steps:
        return site
    return site.window(first, stop) if site.origin is None else site.origin.between(start, end)


def _no_shared_time(operation: Operation, start: pd.Timestamp, end: pd.Timestamp) -> InputError:
    first, last = (shown(moment_at(ns, operation.zone)) for ns in operation.span_ns())
    what = f"runs from {first} to {last}, and shares no step with the site's {shown(start)} to {shown(end)}"
    return InputError(Problem(operation.place, what, "give the site data for the same time"))


def _check_step(site: Site, operation: Operation) -> None:
    """Levels and switches cannot be averaged or repeated."""
    timeline = site.timeline
    if (
        operation.step != timeline.step
        or (operation.span_ns()[0] - timeline.start.value) % timeline.step.value
    ):
        step = shown_duration(operation.step.value)
        what = f"its steps of {step} are not the site's steps of {shown_duration(timeline.step.value)}"
        raise InputError(Problem(operation.place, what, f'use the step "{step}", and start where a row does'))


def _beside_optimum(given: Result, settings: Settings, progress: Progress) -> Result:
    """The optimum has to leave as much in the stores as the given operation did, and no more."""
    site, levels_kwh = given.site, final_levels_kwh(given)
    alike = ending_at(site, {name: kwh - _ROUNDING_KWH for name, kwh in levels_kwh.items()})
    progress("Finding the optimum", None)
    optimum, why_not = None, "no schedule can meet the demand within the site's rules"
    for candidate in (alike, site) if levels_kwh else (site,):
        try:
            optimum = solve_and_audit(candidate, settings, progress)
            break
        except NoScheduleError:
            continue
        except TimeLimitError:
            why_not = "none was found in the time allowed"
            break
    if optimum is None:
        note = Note("warning", f"There is no optimum to compare with: {why_not}.")
        return replace(given, _notes=(*given._notes, note), _details={"left_on_table": None})

    is_cash, is_sound = settings.objective == "cash", not audit(optimum.site, given._flows)
    left = given.cost - optimum.cost if is_cash else optimum.equivalent_profit - given.equivalent_profit
    # A sound schedule that beats the solver's, within the gap, is itself the best known.
    left = max(left, 0.0) if is_sound else left
    remark = f"Leaves {left:z,.2f} {site.currency}{'' if is_cash else ' of equivalent profit'} on the table."
    if len(given.tables["violations"]):
        remark += " It breaks rules that the optimum has to keep."
    label = optimum_label(optimum, settings)
    remarks = {"as given": remark}
    if levels_kwh and optimum.site is alike:
        remarks[label] = "Ends with at least as much in each store as the given operation."
    table = comparison_table({"as given": given, label: optimum}, optimum, given.cost_without_chp, remarks)
    result = replace(
        given,
        tables={**given.tables, "comparison": table},
        _notes=given._notes + optimum._notes,
        _details={"left_on_table": left},
    )
    ends = zip(optimum.site.stores, site.stores, strict=True)
    # A bound for fuller stores at the end is none for the site.
    if (
        not is_sound
        or audit(site, given._flows)
        or any(own.final_kwh > other.final_kwh for own, other in ends)
    ):
        return result
    bound, profit_bound = optimum.bound, optimum.equivalent_profit_bound
    return replace(
        result,
        bound=None if bound is None else min(bound, given.cost),
        equivalent_profit_bound=None if profit_bound is None else max(profit_bound, given.equivalent_profit),
    )
