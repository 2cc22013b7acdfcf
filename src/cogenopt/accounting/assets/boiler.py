"""The rules of a boiler."""

from cogenopt.accounting.audit.checks import Checks
from cogenopt.model.assets import Boiler
from cogenopt.model.series import Schedule


def audit(boiler: Boiler, schedule: Schedule, checks: Checks) -> None:
    heat_kw, fuel_kw = schedule[boiler.column("heat_kw")], schedule[boiler.column("fuel_kw")]
    checks.no_excess("capacity", boiler.name, "is above its capacity", heat_kw - boiler.capacity_kw)
    error_kw = abs(heat_kw - fuel_kw * boiler.efficiency)
    checks.no_excess("conversion", boiler.name, "gives other heat than fuel × efficiency", error_kw)
