"""Headings that name a step of the day, such as "07:30", "[00:30]", "kWh_14" or "H3Q2"."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

_CLOCK = r"\d\d?[:.h]\d\d(?::\d\d)?(?: ?[ap]m\b)?"
_LABEL = re.compile(
    rf"(?P<before>\D*?)(?:(?P<time>{_CLOCK}(?: ?- ?{_CLOCK})?|\d\d? ?- ?\d\d?|\d\d? ?[ap]m\b|\d{{4}})"
    r"|(?P<hour>\d\d?)q(?P<quarter>[1-4])|(?P<count>\d{1,3})(?P<fold>[abx]\b)?)(?P<after>\D*|\D+m3\W*)",
    re.IGNORECASE,
)
_STEPS_PER_DAY = (24, 48, 96, 288)
_LONGEST_LABEL = 60
FEWEST_STEPS = 23
FEWEST_TIMES = 4
"""Times of day say when they are, so they need not fill the day as counted periods must."""
_MOST_STEPS = 25 * 60


class StepLabel(NamedTuple):
    family: tuple[str, str]
    """The text before and after the step, which the headings of one series share."""
    step: str
    is_counted: bool


def step_label(text: str) -> StepLabel | None:
    match = _LABEL.fullmatch(re.sub(r" #\d+$", "", text)) if len(text) <= _LONGEST_LABEL else None
    if match is None:
        return None
    family = (match["before"], match["after"])
    if time := match["time"]:
        return StepLabel(
            family, f"{time[:2]}:{time[2:]}" if time.isdigit() else time.replace(".", ":"), is_counted=False
        )
    if match["hour"]:
        return StepLabel(family, str(4 * (int(match["hour"]) - 1) + int(match["quarter"])), is_counted=True)
    return StepLabel(family, match["count"] + (match["fold"] or ""), is_counted=True)


def counts_through_a_day(numbers: set[int]) -> bool:
    """Whether the numbers run from 0 or 1 to the number of steps in a day of 23, 24 or 25 hours."""
    if not numbers or min(numbers) > 1 or max(numbers) - min(numbers) > len(numbers):
        return False
    return any(23 * steps <= 24 * len(numbers) <= 25 * steps for steps in _STEPS_PER_DAY)


def step_families(texts: list[str] | tuple[str, ...]) -> list[dict[int, StepLabel]]:
    """For each series whose headings cover a day, those headings by their position."""
    families: dict[tuple[object, ...], dict[int, StepLabel]] = {}
    for position, text in enumerate(texts):
        if label := step_label(text):
            key = (*(part.casefold() for part in label.family), label.is_counted)
            families.setdefault(key, {})[position] = label
    return [labels for labels in families.values() if _cover_a_day(list(labels.values()))]


def _cover_a_day(labels: list[StepLabel]) -> bool:
    """Whether the steps follow each other evenly, unlike values that only look like them."""
    if not FEWEST_TIMES <= len(labels) <= _MOST_STEPS:
        return False
    if labels[0].is_counted:
        numbers = [int(label.step.rstrip("abxABX")) for label in labels]
        return counts_through_a_day(set(numbers)) and _usual_move(numbers) == 1
    clocks = [[*map(int, re.findall(r"\d+", label.step.split("-")[0])), 0] for label in labels]
    minutes = [60 * clock[0] + clock[1] for clock in clocks]
    is_possible = all(clock[0] <= 25 and clock[1] < 60 for clock in clocks)
    is_wide = len({clock[0] for clock in clocks}) >= FEWEST_TIMES
    return is_possible and is_wide and _usual_move(minutes) > 0


def _usual_move(numbers: list[int]) -> int:
    """The distance from one number to the next, if it is nearly always the same; else 0."""
    move, count = Counter(b - a for a, b in pairwise(numbers)).most_common(1)[0]
    return abs(move) if count >= 0.75 * (len(numbers) - 1) else 0
