"""The kinds of plant, a file each."""

from cogenopt.model.assets.base import Asset, Port
from cogenopt.model.assets.boiler import Boiler
from cogenopt.model.assets.chp import Bonus, Chp, UnitState
from cogenopt.model.assets.heat_pump import HeatPump
from cogenopt.model.assets.source import HeatSource, Solar, Source
from cogenopt.model.assets.store import Battery, HeatStore, Store

__all__ = [
    "Asset",
    "Battery",
    "Boiler",
    "Bonus",
    "Chp",
    "HeatPump",
    "HeatSource",
    "HeatStore",
    "Port",
    "Solar",
    "Source",
    "Store",
    "UnitState",
]
