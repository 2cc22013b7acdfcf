"""When a unit has no choice but to run or to stand still."""

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.model.series import Mask
from cogenopt.model.timeline import Timeline


def forced_steps(unit: Converter, timeline: Timeline) -> tuple[Mask, Mask]:
    """The steps in which the unit must be on, and those in which it must be off.

    They come from must-run periods, outages, and what is left of a minimum time begun before the horizon.
    """
    rules = unit.rules
    must_be_on, must_be_off = rules.must_run.copy(), ~unit.can_run
    held, overriding = (must_be_on, must_be_off) if rules.initial.on else (must_be_off, must_be_on)
    minimum_hours = rules.min_up_hours if rules.initial.on else rules.min_down_hours
    steps_left = timeline.steps_for(minimum_hours - rules.initial.hours)
    overridden = np.flatnonzero(overriding[:steps_left])
    held[: overridden[0] if overridden.size else steps_left] = True
    return must_be_on, must_be_off
