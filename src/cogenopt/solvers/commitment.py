"""When a CHP has no choice but to run or to stand still, and whether its ramp matters."""

import numpy as np

from cogenopt.model.assets import Chp
from cogenopt.model.series import Mask
from cogenopt.model.timeline import Timeline


def forced_steps(chp: Chp, timeline: Timeline) -> tuple[Mask, Mask]:
    """The steps in which the unit must be on, and those in which it must be off.

    They come from must-run periods, outages, and what is left of a minimum time begun before the horizon.
    """
    must_be_on, must_be_off = chp.must_run.copy(), ~chp.can_run
    held, overriding = (must_be_on, must_be_off) if chp.initial.on else (must_be_off, must_be_on)
    minimum_hours = chp.min_up_hours if chp.initial.on else chp.min_down_hours
    steps_left = timeline.steps_for(minimum_hours - chp.initial.hours)
    overridden = np.flatnonzero(overriding[:steps_left])
    held[: overridden[0] if overridden.size else steps_left] = True
    return must_be_on, must_be_off


def ramp_can_bind(chp: Chp, timeline: Timeline) -> bool:
    loads_kw = [chp.curve.lowest_load_kw, chp.curve.highest_load_kw]
    if chp.initial.on and chp.initial.load_kw is not None:
        loads_kw.append(chp.initial.load_kw)
    return chp.ramp_kw_per_hour * timeline.step_hours < max(loads_kw) - min(loads_kw)
