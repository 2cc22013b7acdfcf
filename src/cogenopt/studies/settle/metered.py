"""From the CHPs' metered power and heat to a whole schedule, and the rules that it really breaks."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.records import Violation
from cogenopt.inputs.quantities.moments import shown_duration
from cogenopt.inputs.schedules.reading import Operation
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Note
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.balancing import complete_schedule
from cogenopt.simulation.points import Shape
from cogenopt.solvers.fuel import fuel_for


def noise_kw(site: Site, share: float) -> float:
    """That share of the highest power or heat of any CHP."""
    return share * max((max(Shape(chp.curve).most_kw) for chp in site.chps), default=0.0)


def from_meters(
    site: Site, operation: Operation, share: float
) -> tuple[Schedule, list[Violation], list[Note]]:
    """Values are priced as metered. Errors of up to `share` of a CHP's highest output break no rule."""
    chps, tolerance_kw = site.chps, noise_kw(site, share)
    names = [name for chp in chps for name in map(chp.column, chp.quantities) if operation.has(name)]
    given = operation.on(site.timeline, names)
    flows: dict[str, Array] = {}
    judged: dict[str, Array] = {}
    notes = [_how_completed(site, operation, names, tolerance_kw)]
    row_steps = math.ceil(operation.step / site.timeline.step)
    if row_steps > 1:
        notes.append(_how_spread(operation))
    for chp in chps:
        own = _own_flows(chp, given, share)
        judged |= _with_whole_steps(chp, own, row_steps)
        notes.append(_take_fuel(chp, own, given))
        flows |= own
    schedule = complete_schedule(site, flows)
    own_names = {chp.name for chp in chps}
    violations = [
        each for each in audit(site, {**schedule, **judged}, tolerance_kw) if each.subject in own_names
    ]
    # The stores' levels are an estimate here, so their end is no fault of the operator's.
    violations += [
        each
        for each in audit(site, schedule, tolerance_kw)
        if each.subject not in own_names and each.rule != "final_level"
    ]
    return schedule, violations, notes


def _own_flows(chp: Converter, given: Schedule, share: float) -> dict[str, Array]:
    """What a meter shows at a standstill is no output."""
    on_column, *columns = map(chp.column, chp.quantities)
    power_kw, heat_kw, shape = given[columns[0]], given[columns[1]], Shape(chp.curve)
    power_noise_kw, heat_noise_kw = (share * most_kw for most_kw in shape.most_kw)
    # A unit that has stopped gives off heat for a while, so heat alone shows little.
    on = (power_kw > power_noise_kw) | ((heat_kw > heat_noise_kw) & (shape.least_kw[0] <= power_noise_kw))
    if on_column in given:
        on |= given[on_column] > 0.5
    power_kw, heat_kw = (
        np.where(abs(kw) > limit_kw, kw, np.maximum(kw, 0.0) * on)
        for kw, limit_kw in ((power_kw, power_noise_kw), (heat_kw, heat_noise_kw))
    )
    fuel_kw = fuel_for(chp.curve, np.maximum(power_kw, 0.0), np.maximum(heat_kw, 0.0)) * on
    return {on_column: on.astype(float), **dict(zip(columns, (power_kw, heat_kw, fuel_kw), strict=True))}


def _with_whole_steps(chp: Converter, flows: Schedule, row_steps: int) -> dict[str, Array]:
    """A unit runs for only a part of the row in which it starts or stops, so that mean is on no curve."""
    columns, shape = [chp.column(quantity) for quantity in chp.quantities], Shape(chp.curve)
    on, power_kw, heat_kw, fuel_kw = (flows[column].copy() for column in columns)
    load_kw = chp.curve.load_of(power_kw, heat_kw)
    # What follows the horizon is not known, but a last step below the lowest load tells of a stop.
    around = np.pad(
        on > 0, row_steps, constant_values=(chp.rules.initial.on, load_kw[-1] >= chp.curve.lowest_load_kw)
    )
    throughout = sliding_window_view(around, 2 * row_steps + 1).all(axis=1)
    within_reach = (power_kw < shape.most_kw[0]) & (heat_kw < shape.most_kw[1])
    edges = np.flatnonzero((on > 0) & ~throughout & within_reach)
    for step in edges:
        other_kw = power_kw[step] if shape.load[1] else heat_kw[step]
        power_kw[step], heat_kw[step] = shape.closest((), shape.load, load_kw[step], other_kw) or (0.0, 0.0)
    fuel_kw[edges] = fuel_for(chp.curve, power_kw[edges], heat_kw[edges])
    return dict(zip(columns, (on, power_kw, heat_kw, fuel_kw), strict=True))


def _take_fuel(chp: Converter, flows: dict[str, Array], given: Schedule) -> Note:
    """Puts metered fuel, if there is any, in place of that from the curve."""
    column = chp.column("fuel_kw")
    if column not in given:
        return Note("info", f"The fuel of {chp.name} is taken from its curve, at the given load.")
    expected_kw, flows[column] = float(flows[column].sum()), given[column]
    share = (
        f", {given[column].sum() / expected_kw * 100:.1f} % of what its curve gives" if expected_kw else ""
    )
    return Note("info", f"The fuel of {chp.name} is priced as given{share}.")


def _how_spread(operation: Operation) -> Note:
    row = shown_duration(operation.step.value)
    return Note(
        "warning",
        f"Each row of {row} is spread evenly over the site's steps. That hides when the CHP ran within it, "
        "so the operation may look worse than it was.",
    )


def _how_completed(site: Site, operation: Operation, used: list[str], tolerance_kw: float) -> Note:
    text = (
        "Only the CHP's operation is given. The rest is completed by a rule: stores take up the difference "
        "to the demand first, then boilers, heat pumps and networks in the order of their prices. "
        f"Deviations of up to {tolerance_kw:,.1f} kW count as meter error."
    )
    if not any(operation.has(name) and name not in used for name in site.columns):
        return Note("info", text)
    lacking = ", ".join(name for name in site.columns if not operation.has(name))
    return Note("warning", f"{text} The file's other columns are not used, since it lacks {lacking}.")
