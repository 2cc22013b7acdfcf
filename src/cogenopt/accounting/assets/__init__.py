"""The rules of each kind of plant, a file each. Balances, fuel and CO2 follow from an asset's ports."""

from collections.abc import Callable
from typing import Any

from cogenopt.accounting.assets import boiler, chp, heat_pump, source, store
from cogenopt.accounting.audit.checks import Checks
from cogenopt.accounting.records import Line
from cogenopt.model.series import Schedule
from cogenopt.model.timeline import Timeline

AUDITS: dict[str, Callable[[Any, Schedule, Checks], None]] = {
    "battery": store.audit,
    "boiler": boiler.audit,
    "chp": chp.audit,
    "heat_pump": heat_pump.audit,
    "heat_source": source.audit,
    "heat_store": store.audit,
    "solar": source.audit,
}

OWN_COSTS: dict[str, Callable[[Any, Schedule, Timeline], list[Line]]] = {"chp": chp.costs}
"""For the kinds that cost more than their fuel."""
