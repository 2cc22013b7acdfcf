"""The paths of the forward pass: the rules by which their units switch, and which of them are kept."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Array, Mask
from cogenopt.solvers.dynamic.compiling import ZERO, pasted
from cogenopt.solvers.two_stores.plant import (
    EXACT,
    OFF,
    PRICED,
    Plant,
    set_mode,
)
from cogenopt.solvers.two_stores.simplex import Simplex

PATH = np.dtype(
    [
        ("cost", np.float64),
        ("rank", np.float64),
        ("exact_kwh", np.float64),
        ("priced_kwh", np.float64),
        ("parent", np.int64),
        ("mode", np.int64),
        ("pattern", np.int64),
        ("held", np.int64),
        ("freedom", np.int64),
    ]
)
"""`pattern` has a bit for each unit that runs, and `held` one for each that a minimum time keeps as it is."""

_MAY_STOP, _MAY_START = 1, 2
"""The bits of `freedom`: no unit is held on, and none is held off."""

UNIT_STATE = np.dtype(
    [("on", np.int64), ("free_from_step", np.int64), ("starts_today", np.int64), ("load_kw", np.float64)]
)
"""`load_kw` is NaN where the ramp does not bind the next step."""

_ALIKE_SHARE = 1e-3
"""Of the capacities: paths in the same state whose levels are this close count as one."""


class Rules(NamedTuple):
    may_start: Mask
    """steps × units. False where the minimum time would run into an outage, and likewise for `may_stop`."""
    may_stop: Mask
    new_day: Mask
    margin: float
    """A path whose rank is worse than the best by more than this is dropped."""
    tie_per_start: float
    """Too small to outweigh a real cost, like `tie_per_kwh`. They favour fewer starts and less cycling."""
    tie_per_kwh: float
    tie_per_kw: Array
    """For each column. It makes a surplus go into a store rather than into a dump."""


class Beam(NamedTuple):
    paths: NDArray[Any]
    units: NDArray[Any]
    """paths × units"""
    flows: Array
    """paths × columns, of the last step"""

    @classmethod
    def sized(cls, paths: int, plant: Plant) -> "Beam":
        units = np.zeros((paths, len(plant.units)), UNIT_STATE)
        return cls(np.zeros(paths, PATH), units, np.zeros((paths, plant.cost.shape[1])))


@pasted
def commit(plant: Plant, rules: Rules, step: int, beam: Beam, child: Any, units: Any, lp: Simplex) -> bool:
    """Switch a path's units as the child's mode says, within their ramps. False if a rule forbids it."""
    set_mode(lp, plant, step, child["mode"])
    child["cost"], child["pattern"], child["held"] = beam.paths[child["parent"]]["cost"], 0, 0
    for index, unit in enumerate(plant.units):
        before, now = beam.units[child["parent"], index], units[index]
        column, load_kw = plant.load_column[child["mode"], index], before["load_kw"]
        now["on"], now["free_from_step"] = column != OFF, before["free_from_step"]
        now["starts_today"] = 0 if rules.new_day[step] else before["starts_today"]
        if now["on"] != before["on"]:
            allowed = rules.may_start[step, index] if now["on"] else rules.may_stop[step, index]
            now["starts_today"] += now["on"]
            if not allowed or step < before["free_from_step"]:
                return False
            if now["on"] and now["starts_today"] > unit["most_starts"]:
                return False
            now["free_from_step"] = step + (unit["min_up_steps"] if now["on"] else unit["min_down_steps"])
            child["cost"] += now["on"] * (unit["start_cost"] + rules.tie_per_start)
            load_kw = unit["lowest_load_kw"]
        if now["on"] and not np.isnan(load_kw):
            lp.lower[column] = max(lp.lower[column], load_kw - unit["ramp_kw"])
            lp.upper[column] = min(lp.upper[column], load_kw + unit["ramp_kw"])
        child["pattern"] |= now["on"] << index
        child["held"] |= (now["free_from_step"] > step + 1) << index
    held_on, held_off = child["held"] & child["pattern"], child["held"] & ~child["pattern"]
    child["freedom"] = (0 if held_on else _MAY_STOP) | (0 if held_off else _MAY_START)
    return True


@pasted
def select(plant: Plant, rules: Rules, step: int, children: Beam, born: int, beam: Beam) -> int:
    """Move the most promising children to the beam, the best first. Returns their number.

    The cost to go knows nothing of minimum times, so a path that is held may be a dead end. The last places
    are therefore kept for one with no unit held on and one with none held off, and each choice counts
    against the others in its state.
    """
    width, count, worst_rank = len(beam.paths), ZERO, np.inf
    limits, lacking = plant.store_steps[step + 1], _MAY_STOP | _MAY_START
    while count < width:
        best = best_spare = -1
        for index in range(born):
            rank = children.paths[index]["rank"]
            if rank < worst_rank and (best < 0 or rank < children.paths[best]["rank"]):
                best = index
            is_spare = children.paths[index]["freedom"] & lacking and rank < np.inf
            if is_spare and (best_spare < 0 or rank < children.paths[best_spare]["rank"]):
                best_spare = index
        if count and best_spare >= 0 and (best < 0 or count >= width - 2):
            best = best_spare
        if best < 0:
            break
        beam.paths[count] = children.paths[best]
        chosen = beam.paths[count]
        for column in range(beam.flows.shape[1]):
            beam.flows[count, column] = children.flows[best, column]
        for index in range(len(plant.units)):
            beam.units[count, index] = children.units[best, index]
            column = plant.load_column[chosen["mode"], index]
            beam.units[count, index]["load_kw"] = np.nan if column == OFF else beam.flows[count, column]
        worst_rank = min(worst_rank, chosen["rank"] + rules.margin)
        lacking &= ~chosen["freedom"]
        count += 1
        for other in children.paths[:born]:
            if other["pattern"] == chosen["pattern"] and other["held"] == chosen["held"]:
                exact_apart = abs(other["exact_kwh"] - chosen["exact_kwh"]) / limits[EXACT]["highest_kwh"]
                priced_apart = abs(other["priced_kwh"] - chosen["priced_kwh"]) / limits[PRICED]["highest_kwh"]
                other["rank"] += rules.margin / 4 if max(exact_apart, priced_apart) > _ALIKE_SHARE else np.inf
    return count
