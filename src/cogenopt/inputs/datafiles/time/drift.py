"""Times that miss their step: by a spreadsheet's rounding, by a logger's delay, or as logs on change do."""

from dataclasses import replace

import numpy as np

from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS, Integers
from cogenopt.inputs.datafiles.selection import setting
from cogenopt.inputs.datafiles.time import lengths
from cogenopt.inputs.datafiles.time.written import WrittenTimes

_MARK_NS = 5 * MINUTE_NS
_MOST = 0.8
_FEWEST_DISTANCES = 5
_IRREGULAR_SHARE = 0.3
"""A regular file with many holes still has its own step between more of its rows than this."""


def without_drift(times: WrittenTimes, usual_ns: int) -> tuple[WrittenTimes, str]:
    """The times on their steps, and a note if that changed them."""
    if usual_ns < 4 * MINUTE_NS:
        return times, ""
    off_ns = times.wall % _MARK_NS
    if not off_ns.any() and not times.rest.any():
        return times, ""
    if short_ns := _short_of_each_step_ns(times, usual_ns):
        rounded = -(-(times.wall - SECOND_NS) // _MARK_NS) * _MARK_NS
        note = "each time is the last second or minute of a step, and is rounded up"
        # Drift stays far below a minute.
        seen = times.seen | {"last seconds"} if short_ns < MINUTE_NS and times.stamp is None else times.seen
        return replace(times, wall=rounded, stamp="end", seen=seen), note
    if len(times.wall) > _FEWEST_DISTANCES and _short_of_each_step_ns(times.take(slice(1, None)), usual_ns):
        times = replace(times, seen=times.seen | {"short but the first"})
    # A logger that is up to a minute late must not be rounded to two different minutes.
    is_near_marks = ((off_ns <= MINUTE_NS) | (off_ns >= _MARK_NS - MINUTE_NS)).all()
    is_whole = not (off_ns % MINUTE_NS).any()
    if is_whole and not (is_near_marks and np.ptp(off_ns) and usual_ns >= 2 * _MARK_NS):
        return times, ""
    mark_ns = _MARK_NS if is_near_marks else MINUTE_NS
    return replace(
        times, wall=(times.wall + mark_ns // 2) // mark_ns * mark_ns
    ), "times were rounded to their steps"


def _short_of_each_step_ns(times: WrittenTimes, usual_ns: int) -> int:
    """By how much rows like 00:59 or 00:59:59 miss their step; 0 for others. Drift begins on a step."""
    if usual_ns > HOUR_NS or usual_ns % _MARK_NS or times.end_wall is not None or times.stamp == "start":
        return 0
    short_ns = -(times.wall + times.rest) % usual_ns
    first_ns = int(short_ns[0])
    is_steady = first_ns in (10**6, SECOND_NS, MINUTE_NS) and (short_ns == first_ns).mean() >= _MOST
    return first_ns if is_steady else 0


def open_stamp(times: WrittenTimes, usual_ns: int) -> str:
    """Why the times may be starts as well as ends, if only one row speaks for either; else empty."""
    opens_ns, closes_ns = times.wall.min() % DAY_NS, times.wall.max() % DAY_NS
    if "lone 24:00" in times.seen and opens_ns not in (0, usual_ns) and closes_ns:
        return "a single 24:00 is all that suggests that each time is its row's end"
    if "last seconds" in times.seen and not opens_ns:
        return "the times open just before midnight, so they are ends or else starts that have drifted"
    return ""


def stamp_doubt(times: WrittenTimes, usual_ns: int) -> str:
    """A warning if the times do not open a day as their likelier reading would; else empty."""
    opens_ns = times.wall.min() % DAY_NS
    if "lone 24:00" in times.seen and opens_ns != usual_ns:
        return f"one 24:00 suggests that the times are ends; if they are not, set {setting('stamp', 'start')}"
    if "short but the first" in times.seen and times.stamp is None and opens_ns:
        what = "all times but the first fall just short of a step, and are taken as starts that have drifted"
        return f"{what}; if they are ends, set {setting('stamp', 'end')}"
    if "last seconds" in times.seen and opens_ns != usual_ns:
        what = "times in the last second of a step are taken as ends"
        return f"{what}; if they are starts that have drifted, set {setting('stamp', 'start')}"
    return ""


def keeps_a_step(wall: Integers) -> bool:
    """Whether most rows are one and the same distance apart."""
    distances = np.abs(np.diff(wall))
    if len(distances) < 2 or not (usual_ns := lengths.usual(distances)):
        return False
    return bool((distances == usual_ns).mean() > 0.5)


def is_irregular(wall: Integers) -> bool:
    """Whether the rows keep to no step, unlike those of a file with holes or a few faulty times."""
    distances = np.abs(np.diff(wall))
    if len(distances) < _FEWEST_DISTANCES or (distances == distances[0]).mean() > _MOST:
        return False
    distances = np.diff(np.unique(wall))
    if len(distances) < _FEWEST_DISTANCES or distances.min() >= lengths.SHORTEST_DAY_NS:
        return False
    usual_ns = lengths.usual(distances)
    if (distances == usual_ns).mean() < _IRREGULAR_SHARE:
        return True
    is_off = (distances % usual_ns > 0) & (usual_ns % distances > 0)
    return bool(is_off.sum() > 2 and is_off.mean() > _IRREGULAR_SHARE)
