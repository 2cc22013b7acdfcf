"""A site as the arrays that the kernels take.

Each step is a linear programme. Its rows are the balances, and its columns the flows: those of the two
stores, the flexible flows, and for each straight piece of a committed unit its load and its intercept. A mode
picks at most one piece of each unit and, where selling pays more than buying, a direction of trade.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Array, Indices, Mask
from cogenopt.solvers.dynamic.compiling import inlined, kernel
from cogenopt.solvers.two_stores.simplex import Simplex

EXACT, PRICED = 0, 1
"""The two stores: value functions are piecewise linear in the level of one, and price that of the other."""

NET_DISCHARGE, CHARGE, DISCHARGE, FURTHER_CHARGE, FURTHER_DISCHARGE, STORE_COLUMNS = range(6)
"""The first columns: one of the exact store, and four of the priced store."""

STORE = np.dtype(
    [
        ("retention", np.float64),
        ("kwh_per_charge_kw", np.float64),
        ("kwh_per_discharge_kw", np.float64),
    ]
)
STORE_STEP = np.dtype(
    [
        ("lowest_kwh", np.float64),
        ("highest_kwh", np.float64),
        ("cost_per_charge_kw", np.float64),
        ("cost_per_discharge_kw", np.float64),
    ]
)
"""The limits are on the level at the start of the step."""

UNIT = np.dtype(
    [
        ("start_cost", np.float64),
        ("ramp_kw", np.float64),
        ("lowest_load_kw", np.float64),
        ("min_up_steps", np.int64),
        ("min_down_steps", np.int64),
        ("most_starts", np.int64),
        ("state_bit", np.int64),
    ]
)
"""Only a unit with a start cost has a bit in the commitment state; for the others it is zero."""

OFF = -1


class Plant(NamedTuple):
    gives: Array
    """steps × rows × columns: what each column adds to each row."""
    needed: Array
    """steps × rows"""
    lower: Array
    """steps × columns, as are `upper` and `cost`. A cost is for the whole step."""
    upper: Array
    cost: Array
    uses: Mask
    """modes × columns"""
    usable: Mask
    """steps × modes"""
    state: Indices
    """For each mode, its commitment state."""
    load_column: Indices
    """modes × units, or `OFF`"""
    units: NDArray[Any]
    stores: NDArray[Any]
    store_steps: NDArray[Any]
    """(steps + 1) × stores"""
    prices: Array
    """(steps + 1) × prices: the values per kWh, in rising order, tried for the priced store's level."""
    steep: float
    """The slope of a value function at levels from which no schedule exists. Any slope is valid there."""


@kernel
def set_mode(lp: Simplex, plant: Plant, step: int, mode: int) -> None:
    """Give the linear programme the bounds and costs of this mode."""
    for column in range(len(lp.value)):
        used = plant.uses[mode, column]
        lp.lower[column] = plant.lower[step, column] if used else 0.0
        lp.upper[column] = plant.upper[step, column] if used else 0.0
        lp.cost[column] = plant.cost[step, column]


@inlined
def drawn_kwh(store: Any, net_discharge_kw: float) -> float:
    """By how much a flow at a store's terminals lowers its level."""
    per_kw: float = store["kwh_per_discharge_kw"] if net_discharge_kw > 0 else store["kwh_per_charge_kw"]
    return net_discharge_kw * per_kw


@inlined
def net_discharge_for(store: Any, drawn_kwh: float) -> float:
    per_kw: float = store["kwh_per_discharge_kw"] if drawn_kwh > 0 else store["kwh_per_charge_kw"]
    return drawn_kwh / per_kw


@inlined
def flow_cost(store_step: Any, net_discharge_kw: float) -> float:
    """A store's variable costs."""
    discharging = net_discharge_kw > 0
    per_kw: float = store_step["cost_per_discharge_kw"] if discharging else -store_step["cost_per_charge_kw"]
    return net_discharge_kw * per_kw
