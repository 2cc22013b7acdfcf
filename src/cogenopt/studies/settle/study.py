"""Price an operation that is given, list the rules it breaks, and show what it left on the table."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC

import pandas as pd

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import account
from cogenopt.accounting.records import Violation
from cogenopt.errors import InputError, Problem, TimeLimitError
from cogenopt.inputs.quantities.moments import moment_at, shown, shown_duration
from cogenopt.inputs.schedules.meter_columns import MeterNames
from cogenopt.inputs.schedules.reading import Operation
from cogenopt.inputs.sitefile.loading import load_site, load_site_source
from cogenopt.model.characteristics import Ratio
from cogenopt.model.notes import Cancel, Note, Progress, cancellable
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.comparison import (
    BEST_FOUND,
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
from cogenopt.studies.settle.completion import best_completions, completed_by_rule, completion_notes
from cogenopt.studies.settle.metered import Metered, is_metered, noise_kw, read_meters

_CENT = 0.01
_BY_RULE = "completed by rule"
# Heat meters of the usual classes are allowed errors of about this share.
_METER_TOLERANCE = 0.03
# A level that was rounded up in a file must not ask the impossible of the optimum.
_ROUNDING_KWH = 1e-5


def settle(
    site: Site,
    schedule: pd.DataFrame | str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    read: Mapping[str, str | Sequence[str]] | None = None,
    tolerance: float | None = None,
    solver: str = "auto",
    objective: str = "cash",
    gap: float = 1e-4,
    time_limit_seconds: float | None = None,
    progress: Callable[[str, float | None], None] | None = None,
    cancel: Cancel | None = None,
) -> Result:
    """Price a given or metered operation, list the rules it breaks, and find what it left on the table.

    Args:
        site: What `load_site` or `build_site` returned. The time that it shares with `schedule` is settled.
        schedule: A file or DataFrame. It is a whole schedule, as in schedule.csv or `Result.schedule`, or
            each CHP's power and heat and perhaps other converters' loads or `NAME_on`. What is not given is
            completed at its best.
        columns: The headers of metered flows that their names do not tell, like `{"engine_power_kw": "P1"}`.
        read: Settings for reading, as a series has them in a site file, like `{"stamp": "end"}`.
            `where` and `missing` also take a list, like `["Register=Day", "Register=Night"]`.
        tolerance: The share of the highest metered output that counts as meter error. By default it is 0.03
            for meter readings, and zero for a whole schedule.
        solver: The method that finds the optimum, as for `optimize`, but not `"paper"`.
        objective: `"cash"` for the lowest cost, or `"equivalent"` for the paper's profit.
        gap: How far the optimum may be from its proven bound, as a share of its cost.
        time_limit_seconds: For each solve; None for no limit.
        progress: Called with what is being done, and the share of it that is done if that is known.
        cancel: An event, such as a `threading.Event`, that stops the study once it is set.

    Returns:
        The operation, with `tables["violations"]` and `tables["comparison"]`. `summary["left_on_table"]` is
        its cost less the optimum's, in the site's currency. `summary["cost_completed_by_rule"]` is its cost
        if what is not metered ran by a simple rule.

    Raises:
        InputError: A setting is not valid, or the schedule cannot be read or shares no time with the site.
        TimeLimitError: The schedule could not be completed in the time allowed.
        CancelledError: `cancel` was set.

    Example:
        The engine ran throughout, for 8 EUR an hour, where the boiler would have cost 4 EUR.

        >>> import cogenopt
        >>> engine = {"points": [{"power": "100 kW", "heat": "100 kW", "fuel": "250 kW"}]}
        >>> site = cogenopt.build_site(
        ...     {
        ...         "timezone": "UTC",
        ...         "electricity": {"sell": "0.02 EUR/kWh"},
        ...         "heat": {"demand": "100 kW"},
        ...         "gas": {"buy": "0.04 EUR/kWh"},
        ...         "chp": {"engine": engine},
        ...         "boiler": {"backup": {"capacity": "200 kW", "efficiency": 1}},
        ...     },
        ...     start="2025-01-06", end="2025-01-08", step="1 h",
        ... )
        >>> import pandas as pd
        >>> hours = pd.date_range("2025-01-06", periods=48, freq="h", tz="UTC")
        >>> meters = pd.DataFrame({"engine_power_kw": 100, "engine_heat_kw": 100}, index=hours)
        >>> round(cogenopt.settle(site, meters).summary["left_on_table"])
        192
    """
    require_site(site)
    settings = optimum_settings(solver, objective, gap, time_limit_seconds)
    if tolerance is not None and not 0 <= tolerance < 0.5:
        raise InputError(Problem("tolerance", f"{tolerance} is not a small share", "write 0.03 for 3 %"))
    progress = cancellable(progress, cancel)
    progress("Reading the schedule", None)
    operation = Operation(schedule, _meter_names(site), site.timeline.start.tz or UTC, columns, read)
    site = with_input_file(_where_covered(site, operation), schedule)
    if all(map(operation.has, site.columns)) or not _known_units(site, operation.has):
        _check_step(site, operation)
        flows = operation.on(site.timeline, site.columns)
        violations = audit(site, flows, noise_kw(site.chps or site.converters, tolerance or 0.0))
        given = _priced(site, flows, violations, settings)
        optimum = _optimum_for(given, settings, progress)
        notes, by_rule = list[Note](), None
    else:
        metered = read_meters(
            site, operation, _METER_TOLERANCE if tolerance is None else tolerance, settings, progress
        )
        given, by_rule, notes = _completed(metered, settings, progress)
        optimum = _optimum_for(given, settings, progress)
        # The completion is only as good as its gap, so the optimum's own may be better still.
        if (
            isinstance(optimum, Result)
            and metered.agrees_with(optimum._flows)
            and _loss(given, optimum, settings) > 0
        ):
            given = _priced(site, optimum._flows, [], settings)
    given = replace(given, _notes=tuple(dict.fromkeys([*operation.notes, *notes])))
    return _beside(with_baseline(given, settings, progress), optimum, by_rule, settings)


def _meter_names(site: Site) -> MeterNames:
    ratios = [(unit, shape) for unit in site.converters if isinstance(shape := unit.characteristic, Ratio)]
    return MeterNames(
        chps=[unit.name for unit in site.committed if not isinstance(unit.characteristic, Ratio)],
        loads=[unit.column(ratio.load) for unit, ratio in ratios]
        + [unit.column("on") for unit, _ in ratios if unit.commitment],
        meterable=[unit.column(quantity) for unit in site.converters for quantity in unit.quantities],
        all=site.columns,
    )


def _known_units(site: Site, has: Callable[[str], bool]) -> list[str]:
    """The names of the converters of which the output or the `on` is given."""
    return [
        unit.name
        for unit in site.converters
        if is_metered(unit, has) or (unit.commitment and has(unit.column("on")))
    ]


def _priced(site: Site, flows: Schedule, violations: list[Violation], settings: Settings) -> Result:
    return Result(
        site=site,
        solver="given",
        objective=settings.objective,
        tables={"violations": violations_table(violations, site.timeline)},
        _flows=flows,
        _accounts=account(site, flows),
    )


def _completed(
    metered: Metered, settings: Settings, progress: Progress
) -> tuple[Result, Result | str, list[Note]]:
    """The operation with the rest at its best, the same with the rest by rule, and what to tell the user."""
    site, names = metered.site, ", ".join(_known_units(metered.site, metered.readings.__contains__))
    progress("Completing the schedule", None)
    ruled, best = completed_by_rule(metered, progress), best_completions(metered, settings, progress)
    by_rule = ruled if isinstance(ruled, str) else _priced(site, ruled, metered.violations(ruled), settings)
    noise = f"Deviations of up to {metered.noise_kw:,.1f} kW count as meter error."
    if not best:
        if isinstance(by_rule, str):
            raise TimeLimitError(f"No way to complete the schedule was found in the time allowed. {by_rule}")
        text = (
            f"Only the operation of {names} is given, and no best way to run the rest was found. "
            f"It is completed by a rule, which may cause broken rules and what is left on the table. {noise}"
        )
        return by_rule, by_rule, [Note("warning", text), *metered.notes]
    candidates = [_priced(site, flows, metered.violations(flows), settings) for flows, _ in best]
    given = min(
        candidates, key=lambda each: (len(each.tables["violations"]), _loss(each, candidates[0], settings))
    )
    if (
        isinstance(by_rule, Result)
        and _loss(given, by_rule, settings) > 0
        and not audit(site, by_rule._flows)
    ):
        given = by_rule
    text = (
        f"Only the operation of {names} is given. The rest is completed at its best, with hindsight, so "
        f"what is left on the table is due to the metered operation alone. {noise}"
    )
    doubts = completion_notes(best, max(settings.gap * abs(given.cost), _CENT), site.currency)
    return given, by_rule, [Note("info", text), *doubts, *metered.notes]


def _loss(result: Result, against: Result, settings: Settings) -> float:
    """By how much `result` is the worse, under the objective."""
    if settings.objective == "cash":
        return result.cost - against.cost
    return against.equivalent_profit - result.equivalent_profit


def load_site_for(
    site_file: os.PathLike[str],
    schedule_file: os.PathLike[str],
    horizon: Mapping[str, str | None],
    columns: Mapping[str, str],
    read: Mapping[str, str | Sequence[str]],
) -> Site:
    """Where `horizon` has no start, end or step, the schedule decides them."""
    origin = load_site_source(site_file, step=horizon["step"])
    operation = Operation(schedule_file, _meter_names(origin.outline()), origin.zone, columns, read)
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


def _optimum_for(given: Result, settings: Settings, progress: Progress) -> Result | str:
    """The optimum that leaves as much in the stores as the given operation did, or why there is none."""
    site, levels_kwh = given.site, final_levels_kwh(given)
    lowest_kwh = {store.name: max(store.final_kwh, store.minimum_kwh) for store in site.stores}
    candidates = [site]
    if any(abs(level_kwh - lowest_kwh[name]) > _ROUNDING_KWH for name, level_kwh in levels_kwh.items()):
        candidates.insert(0, ending_at(site, {name: kwh - _ROUNDING_KWH for name, kwh in levels_kwh.items()}))
    progress("Finding the optimum", None)
    for candidate in candidates:
        try:
            return solve_and_audit(candidate, settings, progress, known=given._flows)
        except NoScheduleError:
            continue
        except TimeLimitError:
            return "none was found in the time allowed"
    return "no schedule can meet the demand within the site's rules"


def _beside(given: Result, optimum: Result | str, by_rule: Result | str | None, settings: Settings) -> Result:
    """The given operation with its comparison, and with the optimum's bound where that holds for it."""
    site = given.site
    details = {
        "left_on_table": None,
        "cost_completed_by_rule": by_rule.cost if isinstance(by_rule, Result) else None,
    }
    if isinstance(optimum, str):
        note = Note("warning", f"There is no optimum to compare with: {optimum}.")
        return replace(given, _notes=(*given._notes, note), _details=details)

    is_cash, is_sound = settings.objective == "cash", not audit(optimum.site, given._flows)
    left = _loss(given, optimum, settings)
    # A sound schedule that beats the solver's, within the gap, is itself the best known.
    left = max(left, 0.0) if is_sound else left
    remark = f"Leaves {left:z,.2f} {site.currency}{'' if is_cash else ' of equivalent profit'} on the table."
    label = optimum_label(optimum, settings)
    if label == BEST_FOUND and optimum.bound is not None:
        remark += f" The bound allows up to {given.cost - optimum.bound:z,.2f} {site.currency}."
    if len(given.tables["violations"]):
        remark += " It breaks rules that the optimum has to keep."
    rows, remarks = dict[str, Result | str]({"as given": given, label: optimum}), {"as given": remark}
    if optimum.site is not site:
        remarks[label] = "Ends with at least as much in each store as the given operation."
    if by_rule is not None:
        rows[_BY_RULE] = by_rule
        remarks[_BY_RULE] = (
            "The same readings, with stores first and then the rest in the order of its prices."
        )
        if isinstance(by_rule, Result) and len(by_rule.tables["violations"]) > len(
            given.tables["violations"]
        ):
            remarks[_BY_RULE] += " That leaves energy unbalanced, which is not priced."
    result = replace(
        given,
        tables={
            **given.tables,
            "comparison": comparison_table(rows, optimum, given.cost_without_chp, remarks),
        },
        _notes=given._notes + optimum._notes,
        _details=details | {"left_on_table": left},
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
