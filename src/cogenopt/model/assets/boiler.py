"""A gas boiler: heat = fuel × efficiency, anywhere from zero to its capacity."""

from dataclasses import dataclass

from cogenopt.model.assets.base import Asset, Port
from cogenopt.model.series import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Boiler(Asset):
    kind = "boiler"
    quantities = ("heat_kw", "fuel_kw")
    ports = (Port("heat_kw", "heat", 1), Port("fuel_kw", "gas", -1))

    capacity_kw: Array
    """Heat output, after outages and derating."""
    efficiency: float
