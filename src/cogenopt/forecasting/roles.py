"""Which series of a site description are learnt, and what each is called in a forecast."""

from __future__ import annotations

from enum import Enum, auto

from cogenopt.inputs.findings import Key


class Role(Enum):
    DEMAND = auto()
    WEATHER = auto()
    """A supply, a COP or a ratio, of which a data file may hold a weather service's forecast."""
    PRICE = auto()
    """Of electricity, on the day-ahead market."""
    OTHER = auto()
    """Not learnt: beyond its data, its last day is repeated."""


def role_of(key: Key) -> tuple[Role, str]:
    """The role of the series at this key, and the name by which the model declares it, if it is learnt."""
    match key:
        case (*_, carrier, "demand"):
            return Role.DEMAND, f"{carrier}_demand_kw"
        case ("solar", name, "power") | ("heat_source", name, "heat") | ("source", name, "supply"):
            return Role.WEATHER, f"{name}_available_kw"
        case (_, name, "cop"):
            return Role.WEATHER, f"{name}_cop"
        case ("converter", name, "takes" | "gives", carrier):
            return Role.WEATHER, f"{name}_{carrier}_ratio"
        case ("electricity", "buy" | "sell" as trade):
            return Role.PRICE, f"electricity_{trade}_per_kwh"
        case (*_, "suspend_on"):
            return Role.PRICE, ""
    return Role.OTHER, ""
