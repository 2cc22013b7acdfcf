"""The rules of a converter within a step: its characteristic and its limits."""

import numpy as np

from cogenopt.accounting.audit import commitment
from cogenopt.accounting.audit.checks import Checks
from cogenopt.accounting.audit.operating_point import distance_kw
from cogenopt.model.characteristics import Curve, Ratio, Region
from cogenopt.model.converter import Converter
from cogenopt.model.series import Schedule


def audit(unit: Converter, schedule: Schedule, checks: Checks) -> None:
    if unit.commitment is not None:
        commitment.audit_switch(unit, schedule, checks)
    if isinstance(unit.characteristic, Ratio):
        _check_ratio(unit, unit.characteristic, schedule, checks)
    else:
        _check_curve(unit, unit.characteristic, schedule, checks)
    if unit.commitment is not None:
        commitment.audit_over_time(unit, schedule, checks)


def _check_ratio(unit: Converter, ratio: Ratio, schedule: Schedule, checks: Checks) -> None:
    load_kw, load = unit.load_kw(schedule), ratio.load.removesuffix("_kw")
    checks.no_excess("capacity", unit.name, "is above its capacity", load_kw - unit.load_limit_kw)
    if unit.commitment is not None:
        lacking_kw = (ratio.lowest_load_kw - load_kw) * unit.running(schedule)
        checks.no_excess("min_load", unit.name, "runs below its minimum load", lacking_kw)
    for conversion in ratio.conversions:
        error_kw = abs(schedule[unit.column(conversion.quantity)] - conversion.flow_kw(load_kw))
        what = f"has other {conversion.quantity.removesuffix('_kw')} than belongs to its {load}"
        # Compared on the side of the smaller flow, so that the ratio does not magnify its rounding.
        checks.no_excess("conversion", unit.name, what, error_kw / np.maximum(conversion.per_load, 1.0))


def _check_curve(unit: Converter, curve: Curve | Region, schedule: Schedule, checks: Checks) -> None:
    on = unit.running(schedule)
    power_kw, heat_kw, fuel_kw = (schedule[unit.column(flow)][on] for flow in curve.quantities)
    error_kw = np.zeros(on.size)
    error_kw[on] = distance_kw(curve, power_kw, heat_kw, fuel_kw)
    checks.no_excess("curve", unit.name, "is off its curve", error_kw)
    derated = on & unit.can_run & (unit.availability < 1)
    excess_kw = (unit.load_kw(schedule) - unit.load_limit_kw) * derated
    checks.no_excess("derating", unit.name, "is above its derated load", excess_kw)
