"""The plant as the kernels see it: energy per step and money, both scaled to order one."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Records: TypeAlias = NDArray[Any]


def record(floats: str = "", integers: str = "", flags: str = "") -> np.dtype[np.void]:
    """A record type from the names of its fields."""
    groups = ((floats, "f8"), (integers, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


LEVER = record("span power heat cost", "trade", "counts_as_export")
"""A flow between zero and `span`, and what one unit of it adds to the two balances and to the cost."""
BUY_POWER, SELL_POWER, BUY_HEAT, SELL_HEAT = 1, 2, 4, 8
"""Values of `LEVER.trade`; zero for all other levers."""

STEP = record(
    "power_demand heat_demand export_room export_premium", flags="power_inverted heat_inverted new_day"
)
"""Inverted: selling pays more than buying, so the two directions must be tried one by one.

`export_premium` is paid on whatever power the levers `counts_as_export` supply beyond `export_room`. It is
how a bonus tells exported from self-used power (see `packing.py`).
"""

ENGINE = record(
    "running_cost start_cost ramp lowest_load initial_load",
    "first_segment segments up_steps down_steps max_starts",
)
"""`initial_load` is NaN where it is not known, and `max_starts` negative where there is no limit."""

ENGINE_STEP = record(
    "load_limit power_price heat_price fuel_price", flags="must_be_on must_be_off counts_as_export"
)

SEGMENT = record("low high power heat fuel power_slope heat_slope fuel_slope fuel_below fuel_above")
"""Loads from `low` to `high`. Power, heat and fuel are taken at `low`; the last two are the chord's error."""

MARGIN = 1e-11
"""The store's bounds are widened by this, so that a single feasible level is never lost to rounding."""


class Tank(NamedTuple):
    """The heat store. A site without one has a tank of no capacity."""

    capacity: float
    minimum: float
    initial: float
    final: float
    retention: float
    charge_limit: float
    discharge_limit: float
    charge_efficiency: float
    discharge_efficiency: float


class Plant(NamedTuple):
    steps: Records
    levers: Records
    """By step and lever: everything but the engines and the store."""
    engines: Records
    engine_steps: Records
    """By step and engine."""
    segments: Records
    tank: Tank
