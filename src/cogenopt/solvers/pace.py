"""Keep a dynamic programme's passes to a time limit, and forecast when its first schedule will be ready."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from cogenopt.errors import TimeLimitError
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NO_SCHEDULE_IN_TIME, Request

BACKWARD, FORWARD = 0.4, 0.0
"""What is left to do after a pass, as a multiple of that pass. A hurried forward pass is the shorter."""
_SETTLING_SECONDS, _SETTLING_SHARE = 0.2, 0.2
"""A pass needs so long, or this share of the time left, to adapt its accuracy. Only then is it timed."""
_AMPLE_MULTIPLE = 2.0
"""Of the backward pass: a forward pass with its usual number of paths takes less than this."""


def paced(task: str, request: Request, best: Incumbent, *, onward: float) -> Callable[[float], None]:
    """A function that a pass calls with the share that is done. It raises `TimeLimitError` when time is up.

    `onward` is `BACKWARD` or `FORWARD`.
    """
    is_first = best.schedule is None and request.deadline < math.inf
    end = max(request.deadline, request.first_schedule_by) if is_first else request.deadline
    began = time.monotonic()
    settled = began + max(_SETTLING_SECONDS, _SETTLING_SHARE * request.seconds_left)
    marks = [(began, 0.0)]

    def pulse(share_done: float) -> None:
        if is_first:
            now = time.monotonic()
            marks.append((now, share_done))
            then, share_then = marks[len(marks) // 2 - 1]
            seconds_per_pass = (now - then) / (share_done - share_then) if share_done > share_then else 0.0
            request.forecast(now + seconds_per_pass * (1 - share_done + onward) * (now > settled))
        request.progress(task, share_done)
        if time.monotonic() >= end:
            raise TimeLimitError(NO_SCHEDULE_IN_TIME)

    return pulse


def must_hurry(request: Request, best: Incumbent, backward_seconds: float) -> bool:
    """Whether there is no schedule yet, and after such a backward pass too little time for many paths."""
    return best.schedule is None and request.seconds_left < _AMPLE_MULTIPLE * backward_seconds
