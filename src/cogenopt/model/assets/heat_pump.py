"""A heat pump or electric boiler: heat = power × COP, anywhere from zero to its capacity."""

from dataclasses import dataclass

from cogenopt.model.assets.base import Asset, Port
from cogenopt.model.series import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class HeatPump(Asset):
    kind = "heat_pump"
    quantities = ("heat_kw", "power_kw")
    ports = (Port("heat_kw", "heat", 1), Port("power_kw", "electricity", -1))

    capacity_kw: Array
    """Heat output, after outages and derating."""
    cop: Array
