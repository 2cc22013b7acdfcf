"""The rules of a heat pump or electric boiler."""

from cogenopt.accounting.audit.checks import Checks
from cogenopt.model.assets import HeatPump
from cogenopt.model.series import Schedule


def audit(pump: HeatPump, schedule: Schedule, checks: Checks) -> None:
    heat_kw, power_kw = schedule[pump.column("heat_kw")], schedule[pump.column("power_kw")]
    checks.no_excess("capacity", pump.name, "is above its capacity", heat_kw - pump.capacity_kw)
    # Compared as power, so that a high COP does not magnify its rounding.
    error_kw = abs(power_kw - heat_kw / pump.cop)
    checks.no_excess("conversion", pump.name, "takes other power than heat ÷ COP", error_kw)
