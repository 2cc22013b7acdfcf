"""Find where a path breaks a counter that was not watched, and watch it there."""

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.solvers.dynamic.forward import Path
from cogenopt.solvers.dynamic.plant import Plant
from cogenopt.solvers.dynamic.states import DAILY_STARTS, MINIMUM_TIMES, ActiveCounters


def breaches(plant: Plant, chps: tuple[Converter, ...], path: Path) -> ActiveCounters:
    """The switches that are undone too soon, and the starts that are one too many."""
    found = np.zeros(plant.engine_steps.shape, np.uint8)
    for index, (engine, chp) in enumerate(zip(plant.engines, chps, strict=True)):
        on = (path.moves["running"] >> index & 1).astype(bool)
        switches = np.flatnonzero(on != np.concatenate([[chp.rules.initial.on], on[:-1]]))
        minimum_steps = np.where(on[switches[:-1]], engine["up_steps"], engine["down_steps"])
        found[switches[:-1][np.diff(switches) < minimum_steps], index] |= MINIMUM_TIMES
        if chp.rules.max_starts_per_day is not None:
            days, starts = np.cumsum(plant.steps["new_day"]), switches[on[switches]]
            per_day = np.bincount(days[starts], minlength=1)
            per_day[0] += chp.rules.initial.starts_today
            found[starts[per_day[days[starts]] > chp.rules.max_starts_per_day], index] |= DAILY_STARTS
    return found


def widened(plant: Plant, found: ActiveCounters, reach_steps: int) -> ActiveCounters:
    """Breaches with their surroundings, since the next best schedule tends to make the same one nearby."""
    steps = np.arange(len(found))
    early, late = np.maximum(steps - reach_steps, 0), np.minimum(steps + reach_steps + 1, len(found))
    days = np.cumsum(plant.steps["new_day"])
    watch = np.zeros_like(found)
    for own, broken in zip(watch.T, found.T, strict=True):
        for flag in (MINIMUM_TIMES, DAILY_STARTS):
            so_far = np.concatenate([[0], np.cumsum(broken & flag > 0)])
            near = so_far[late] > so_far[early]
            # Starts are only limited if all of a day's are counted.
            own[np.isin(days, days[near]) if flag == DAILY_STARTS else near] |= flag
    return watch
