"""From meter readings to the columns of the metered units, and the rules that these really break."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cogenopt.accounting.audit.checks import tolerance_kw
from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.records import Violation
from cogenopt.inputs.quantities.moments import shown_duration
from cogenopt.inputs.schedules.reading import Operation
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Note, Progress
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.points import HEAT, POWER, Shape
from cogenopt.solvers.fuel import fuel_for
from cogenopt.studies.core.solving import Settings
from cogenopt.studies.settle.idling import with_idling


@dataclass(frozen=True, kw_only=True, eq=False)
class Metered:
    """What the meters tell of a site's operation."""

    site: Site
    units: tuple[Converter, ...]
    """Those whose output is metered: every CHP, and any other converter whose load is given."""
    readings: Schedule
    """The columns that were used, as they were read. They may hold the `on` of further units."""
    flows: Schedule
    """Every column of `units`, as it is priced."""
    judged: Schedule
    """The same as it is audited: with fuel from the characteristic, and no part steps."""
    noise_kw: float
    notes: tuple[Note, ...]

    def violations(self, completed: Schedule) -> list[Violation]:
        site, names = self.site, {unit.name for unit in self.units}
        own = [
            each for each in audit(site, {**completed, **self.judged}, self.noise_kw) if each.subject in names
        ]
        # The stores' levels are an estimate here, so their end is no fault of the operator's.
        return own + [
            each
            for each in audit(site, completed, self.noise_kw)
            if each.subject not in names and each.rule != "final_level"
        ]

    def agrees_with(self, schedule: Schedule) -> bool:
        """Whether the meters would show these readings, but for rounding, under this schedule."""
        rounding_kw = tolerance_kw(self.site)
        return all(
            abs(schedule[name] - values).max() <= rounding_kw for name, values in self.readings.items()
        )


def noise_kw(units: tuple[Converter, ...], share: float) -> float:
    """That share of the highest output of any of the units."""
    highest_kw = (Shape(unit.characteristic).most_kw[axis] for unit in units for axis in (POWER, HEAT))
    return share * max(highest_kw, default=0.0)


def is_metered(unit: Converter, has_column: Callable[[str], bool]) -> bool:
    shape = unit.characteristic
    return not isinstance(shape, Ratio) or has_column(unit.column(shape.load))


def read_meters(
    site: Site, operation: Operation, share: float, settings: Settings, progress: Progress
) -> Metered:
    """Values are priced as metered. Errors of up to `share` of a unit's highest output break no rule."""
    units = tuple(unit for unit in site.converters if is_metered(unit, operation.has))
    wanted = [unit.column(quantity) for unit in units for quantity in unit.quantities]
    wanted += [unit.column("on") for unit in site.committed if unit not in units]
    readings = operation.on(site.timeline, filter(operation.has, wanted))
    flows, judged, notes = dict[str, Array](), dict[str, Array](), list[Note]()
    if unused := [name for name in site.columns if operation.has(name) and name not in readings]:
        lacking = ", ".join(name for name in site.columns if not operation.has(name))
        text = (
            f"The file's {', '.join(unused)} would be used only in a whole schedule, but it lacks {lacking}."
        )
        notes.append(Note("warning", text))
    if (row_steps := math.ceil(operation.step / site.timeline.step)) > 1:
        notes.append(_how_spread(operation))
    for unit in units:
        on, power_kw, heat_kw = _outputs(unit, readings, share, tolerance_kw(site))
        if unit.commitment is not None and unit.column("on") not in readings:
            on = with_idling(site, unit, on, _load_kw(unit, power_kw, heat_kw), settings, progress)
        own = _columns(unit, on, power_kw, heat_kw)
        judged |= _columns(unit, on, *_with_whole_steps(unit, on, power_kw, heat_kw, row_steps))
        notes += _take_inputs(unit, own, readings)
        flows |= own
    return Metered(
        site=site,
        units=units,
        readings=readings,
        flows=flows,
        judged=judged,
        noise_kw=noise_kw(units, share),
        notes=tuple(notes),
    )


def _outputs(
    unit: Converter, readings: Schedule, share: float, rounding_kw: float
) -> tuple[Mask, Array, Array]:
    """Whether it runs, and its power and heat as a `Shape` has them, without a standstill's noise."""
    shape = Shape(unit.characteristic)
    if isinstance(unit.characteristic, Ratio):
        heat_kw = unit.load_kw(readings)
        power_kw = np.zeros(heat_kw.size)
    else:
        power_kw, heat_kw = readings[unit.column("power_kw")], readings[unit.column("heat_kw")]
    power_noise_kw, heat_noise_kw = share * shape.most_kw[POWER], share * shape.most_kw[HEAT]
    on = power_kw > power_noise_kw
    # A CHP that has stopped gives off heat for a while, so heat tells only if it can run without power.
    if shape.least_kw[POWER] <= power_noise_kw:
        on |= heat_kw > heat_noise_kw
        if shape.least_kw[HEAT] <= heat_noise_kw:
            on |= np.maximum(power_kw, heat_kw) > rounding_kw / 10
    if unit.column("on") in readings:
        on |= unit.running(readings)

    def without_noise(flow_kw: Array, limit_kw: float) -> Array:
        return np.where(abs(flow_kw) > limit_kw, flow_kw, np.maximum(flow_kw, 0.0) * on)

    return on, without_noise(power_kw, power_noise_kw), without_noise(heat_kw, heat_noise_kw)


def _load_kw(unit: Converter, power_kw: Array, heat_kw: Array) -> Array:
    shape = unit.characteristic
    return heat_kw if isinstance(shape, Ratio) else shape.load_of(power_kw, heat_kw)


def _columns(unit: Converter, on: Mask, power_kw: Array, heat_kw: Array) -> dict[str, Array]:
    if isinstance(shape := unit.characteristic, Ratio):
        flows = shape.flows_kw(heat_kw)
    else:
        fuel_kw = fuel_for(shape, np.maximum(power_kw, 0.0), np.maximum(heat_kw, 0.0)) * on
        flows = dict(zip(shape.quantities, (power_kw, heat_kw, fuel_kw), strict=True))
    flows["on"] = on.astype(float)
    return {unit.column(quantity): flows[quantity] for quantity in unit.quantities}


def _with_whole_steps(
    unit: Converter, on: Mask, power_kw: Array, heat_kw: Array, row_steps: int
) -> tuple[Array, Array]:
    """Power and heat, moved onto the characteristic in the rows in which the unit starts or stops.

    It ran for only a part of such a row, so the mean may lie below its lowest load.
    """
    if unit.commitment is None:
        return power_kw, heat_kw
    shape, power_kw, heat_kw = Shape(unit.characteristic), power_kw.copy(), heat_kw.copy()
    # What follows the horizon is not known, but a last step below the lowest load tells of a stop.
    goes_on = _load_kw(unit, power_kw, heat_kw)[-1] >= unit.characteristic.lowest_load_kw
    around = np.pad(on, row_steps, constant_values=(unit.rules.initial.on, goes_on))
    throughout = sliding_window_view(around, 2 * row_steps + 1).all(axis=1)
    within_reach = (power_kw <= shape.most_kw[POWER]) & (heat_kw <= shape.most_kw[HEAT])
    for step in np.flatnonzero(on & ~throughout & within_reach):
        point = shape.nearest_load((), (power_kw[step], heat_kw[step], 0.0))
        power_kw[step], heat_kw[step], _ = point or (0.0, 0.0, 0.0)
    return power_kw, heat_kw


def _take_inputs(unit: Converter, flows: dict[str, Array], readings: Schedule) -> list[Note]:
    """Put metered fuel, or any metered flow that follows the load, in place of the expected."""
    shape, notes = unit.characteristic, []
    is_ratio = isinstance(shape, Ratio)
    for quantity in (
        [each.quantity for each in shape.conversions] if isinstance(shape, Ratio) else ["fuel_kw"]
    ):
        column, what = unit.column(quantity), f"The {quantity.removesuffix('_kw')} of {unit.name}"
        if column in readings:
            expected_kw, flows[column] = float(flows[column].sum()), readings[column]
            source = "its load" if is_ratio else "its curve"
            share = f", {flows[column].sum() / expected_kw:.1%} of what {source} gives" if expected_kw else ""
            notes.append(Note("info", f"{what} is priced as given{share.replace('%', ' %')}."))
        elif not is_ratio:
            notes.append(Note("info", f"{what} is taken from its curve, at the given load."))
    return notes


def _how_spread(operation: Operation) -> Note:
    row = shown_duration(operation.step.value)
    return Note(
        "warning",
        f"Each row of {row} is spread evenly over the site's steps. That hides when a unit ran within it, "
        "so the operation may look worse than it was.",
    )
