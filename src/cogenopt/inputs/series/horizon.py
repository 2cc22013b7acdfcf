"""Choose the step and the horizon from what the series cover and what the user asks for."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.limits import MAX_SPAN_YEARS, MAX_STEPS
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS
from cogenopt.inputs.quantities.moments import moment_at, shown, shown_duration, wall_clock_ns
from cogenopt.inputs.quantities.units import parse_quantity
from cogenopt.inputs.series.alignment import overlapping
from cogenopt.inputs.series.measured import Measured
from cogenopt.model.timeline import Timeline

_LONGEST_STEP_NS = 366 * DAY_NS


class Edge(NamedTuple):
    """One end of a horizon, and who says so."""

    ns: int
    place: str


def parse_step(step: object, place: str) -> pd.Timedelta:
    if isinstance(step, dt.timedelta):
        seconds = step.total_seconds()
    else:
        seconds = parse_quantity(str(step), "min", place) * 60
    if not 1 <= seconds <= _LONGEST_STEP_NS / SECOND_NS or abs(seconds - round(seconds)) > 1e-6:
        what = f"{step} is not a whole number of seconds between one second and a year"
        raise InputError(Problem(place, what, 'write it like "15 min" or "1 h"'))
    return pd.Timedelta(seconds=round(seconds))


@dataclass(frozen=True)
class AllowedSteps:
    """The steps that the series allow."""

    zone: dt.tzinfo
    step_ns: int
    data_step_ns: int | None = None
    """None if no series has data, as with the three below."""
    anchor_ns: int | None = None
    first: Edge | None = None
    last: Edge | None = None

    @classmethod
    def of(
        cls, series: list[tuple[str, Measured]], zone: dt.tzinfo, step: pd.Timedelta | None
    ) -> AllowedSteps:
        if not series:
            return cls(zone, HOUR_NS if step is None else step.value)
        dated = [(place, *term.span_ns) for place, term in series if not term.is_profile]
        first = max((Edge(start_ns, place) for place, start_ns, _ in dated), default=None, key=_when)
        last = min((Edge(end_ns, place) for place, _, end_ns in dated), default=None, key=_when)
        if first and last and first.ns >= last.ns:
            what = (
                f"starts at {shown(moment_at(first.ns, zone))}, but {last.place} "
                f"ends at {shown(moment_at(last.ns, zone))}, so they share no time"
            )
            fix = "use data for the same time, or lay a demand from another year on it with profile = true"
            raise InputError(Problem(first.place, what, fix))
        data_step_ns, anchor_ns = _finest([term for _, term in series], first, last)
        step_ns = data_step_ns if step is None else step.value
        return cls(zone, step_ns, data_step_ns, anchor_ns if dated else None, first, last)

    @property
    def _spacing_ns(self) -> int:
        """Between the moments at which a horizon may start."""
        return math.gcd(self.step_ns, self.data_step_ns or 0)

    def span_ns(self) -> tuple[int, int] | None:
        """As many whole steps as the data cover."""
        if self.first is None or self.last is None or self.anchor_ns is None:
            return None
        start_ns = self.first.ns + (self.anchor_ns - self.first.ns) % self._spacing_ns
        if self.step_ns > self._spacing_ns and DAY_NS % self.step_ns == 0:
            # Coarser steps start on the full hour, as prices do, even if a meter starts at a quarter past.
            wait_ns = int(-wall_clock_ns(np.array([start_ns]), self.zone)[0] % self.step_ns)
            start_ns += wait_ns if wait_ns % self._spacing_ns == 0 else 0
        return start_ns, start_ns + (self.last.ns - start_ns) // self.step_ns * self.step_ns

    def timeline(self, start: Edge | None, end: Edge | None) -> Timeline:
        if problems := [*self._start_problems(start), *self._end_problems(end)]:
            raise InputError(problems)
        span_ns = self.span_ns() or (0, 0)
        start_ns = start.ns if start else span_ns[0]
        end_ns = end.ns if end else self.last.ns if self.last else 0
        steps, left_ns = divmod(end_ns - start_ns, self.step_ns)
        place, step = (end or start or Edge(0, "step")).place, shown_duration(self.step_ns)
        horizon = f"the horizon from {self._shown(start_ns)} to {self._shown(end_ns)}"
        if end_ns <= start_ns:
            raise InputError(Problem(place, f"{horizon} is empty", "the end is not included; make it later"))
        if steps > MAX_STEPS or end_ns - start_ns > MAX_SPAN_YEARS * 366 * DAY_NS:
            limits = f"{MAX_STEPS:,} steps and {MAX_SPAN_YEARS} years"
            what = f"{horizon} has {steps:,} steps of {step}; the limits are {limits}"
            raise InputError(Problem(place, what, "check the years, or use a longer step"))
        if not steps:
            raise InputError(
                Problem(place, f"{horizon} is shorter than a step of {step}", "use a shorter step")
            )
        if end and left_ns:
            fix = f"end at {self._shown(end_ns - left_ns)}, or use another step"
            raise InputError(Problem(place, f"{horizon} is not a whole number of steps of {step}", fix))
        return Timeline(moment_at(start_ns, self.zone), pd.Timedelta(self.step_ns), steps)

    def _start_problems(self, start: Edge | None) -> list[Problem]:
        if start is None:
            return [] if self.first else [_unbounded("from")]
        if outside := self._outside(start, start.ns):
            return outside
        if self.anchor_ns is not None and (off_ns := (start.ns - self.anchor_ns) % self._spacing_ns):
            length = shown_duration(self.data_step_ns or 0)
            what = f"{self._shown(start.ns)} is inside one of the data's steps of {length}"
            return [
                Problem(
                    start.place, what, f"start at {self._shown(start.ns - off_ns)}, or use a shorter step"
                )
            ]
        return []

    def _end_problems(self, end: Edge | None) -> list[Problem]:
        if end is None:
            return [] if self.last else [_unbounded("to")]
        return self._outside(end, end.ns - 1)

    def _outside(self, edge: Edge, needed_ns: int) -> list[Problem]:
        if self.first is None or self.last is None or self.first.ns <= needed_ns < self.last.ns:
            return []
        limit, verb = (self.first, "start") if needed_ns < self.first.ns else (self.last, "end")
        reason = f"{limit.place} {verb}s at {self._shown(limit.ns)}"
        what = f"{self._shown(edge.ns)} is outside the data: {reason}"
        return [
            Problem(
                edge.place, what, f"stay within {self._shown(self.first.ns)} and {self._shown(self.last.ns)}"
            )
        ]

    def _shown(self, instant_ns: int) -> str:
        return shown(moment_at(instant_ns, self.zone))


def _when(edge: Edge) -> int:
    return edge.ns


def _unbounded(key: str) -> Problem:
    fix = f"give --{key}, or set {key} in a table [horizon]"
    return Problem(f"horizon.{key}", "is missing, and no series has dates to take it from", fix)


def _finest(terms: list[Measured], first: Edge | None, last: Edge | None) -> tuple[int, int]:
    """The finest step among the series in the time they share, and an instant at which one starts."""
    found = []
    for term in terms:
        known = term.known
        rows = (
            overlapping(known, first.ns, last.ns) if first and last and not term.is_profile else slice(None)
        )
        starts_ns, lengths_ns = known.starts_ns[rows], known.ends_ns[rows] - known.starts_ns[rows]
        if known.step_ns:
            found.append((known.step_ns, term.is_profile, 0))
        elif starts_ns.size:
            length_ns = int(lengths_ns.min())
            if length_ns >= DAY_NS - HOUR_NS:
                # Calendar days and months differ in length, but steps may not.
                length_ns = math.gcd(DAY_NS, int(np.gcd.reduce(lengths_ns)))
            found.append((length_ns, term.is_profile, int(starts_ns[lengths_ns.argmin()])))
    step_ns, _, anchor_ns = min(found, default=(HOUR_NS, False, first.ns if first else 0))
    # Series that are shifted against each other need a step that meets the edges of both.
    shifts_ns = [start_ns - anchor_ns for length_ns, _, start_ns in found if length_ns % step_ns == 0]
    common_ns = math.gcd(step_ns, *shifts_ns)
    return (common_ns if common_ns >= 5 * MINUTE_NS else step_ns), anchor_ns
