"""Measurements as they come from a file or a broker."""

from __future__ import annotations

import datetime as dt
import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats.text import decode
from cogenopt.inputs.quantities.moments import parse_moment, shown
from cogenopt.operation.loop.demand_history import DemandHistory
from cogenopt.operation.loop.health import Health
from cogenopt.operation.mqtt import Link

DEMAND_KEY = "demand_kw"
# Two computers' clocks may differ by this much. A later time is a wrong zone, and would hide true readings.
_CLOCK_TOLERANCE = pd.Timedelta(minutes=2)
_LARGEST_FILE_BYTES = 1_000_000


class Measurement(NamedTuple):
    time: pd.Timestamp
    state: dict[str, Any]
    """As in a state file, but any part may be missing."""
    demand_kw: dict[str, float]
    """By carrier: the mean since the measurement before."""
    place: str


def parse_measurement(message: bytes, place: str, zone: dt.tzinfo, now: pd.Timestamp) -> Measurement:
    """Raises `InputError`."""
    try:
        content = json.loads(decode(message, place))
    except (ValueError, RecursionError):
        raise InputError(
            Problem(place, "is not JSON", "send one JSON object; write a file, then rename it")
        ) from None
    if not isinstance(content, dict) or "time" not in content:
        raise InputError(Problem(place, "has no time", f'say when it was measured: "time": "{shown(now)}"'))
    time = parse_moment(content.pop("time"), zone, f"{place}, time")
    if time > now + _CLOCK_TOLERANCE:
        raise InputError(
            Problem(place, f"is of {shown(time)}, in the future", "check the clock and its offset")
        )
    demands = content.pop(DEMAND_KEY, {})
    if not isinstance(demands, dict):
        raise InputError(
            Problem(f"{place}, {DEMAND_KEY}", "is not an object", 'write it like {"heat": 812.5}')
        )
    # A meter that has failed must not take the other readings with it.
    sound = {name: float(kw) for name, kw in demands.items() if type(kw) in (int, float) and 0 <= kw < 1e12}
    return Measurement(
        time, content, sound | {name: math.nan for name in demands if name not in sound}, place
    )


class Measurements:
    """Keeps the newest measurement from either source, and passes the demand on to its history."""

    def __init__(self, state_file: Path, link: Link | None, history: DemandHistory, health: Health) -> None:
        self.state_file, self.link, self.history, self.health = state_file, link, history, health
        self.latest: Measurement | None = None
        self.carriers: set[str] = set()
        """Those whose demand the site gives; empty while the site cannot be read."""
        self._in_file = b""

    def collect(self, now: pd.Timestamp) -> None:
        messages = [(self.link.state_topic, each) for each in self.link.received()] if self.link else []
        try:
            with self.state_file.open("rb") as file:
                content = file.read(_LARGEST_FILE_BYTES)
        except FileNotFoundError:
            self.health.report(str(self.state_file), "")
        except OSError as error:
            self._in_file = b""
            self.health.report(str(self.state_file), f"cannot be read: {error.strerror}")
        else:
            # An empty file is one that is just being written.
            if content and content != self._in_file:
                self._in_file = content
                messages.append((str(self.state_file), content))
        for place, message in messages:
            try:
                problem = self._take(parse_measurement(message, place, self.health.zone, now), now)
            except InputError as error:
                problem = str(error).removeprefix(place).lstrip(":, ")
            self.health.report(place, problem)

    def _take(self, measurement: Measurement, now: pd.Timestamp) -> str:
        """Returns what is wrong with its demand."""
        # After the clock has been put back, the latest measurement lies in the future.
        if self.latest is None or not measurement.time <= self.latest.time <= now + _CLOCK_TOLERANCE:
            self.latest = measurement
        unknown = [name for name in measurement.demand_kw if self.carriers and name not in self.carriers]
        faulty = [name for name, value_kw in measurement.demand_kw.items() if math.isnan(value_kw)]
        # A file that was left from long ago is in the history already.
        if self.latest is measurement and now - measurement.time < pd.Timedelta(days=1):
            sound = {
                name: kw for name, kw in measurement.demand_kw.items() if name not in (*unknown, *faulty)
            }
            self.history.add(measurement.time, {f"{name}_demand_kw": kw for name, kw in sound.items()})
        if unknown:
            return f"{DEMAND_KEY} names {', '.join(unknown)}, for which the site file gives no demand"
        return f"{DEMAND_KEY} of {', '.join(faulty)} is not a number of zero or more" if faulty else ""
