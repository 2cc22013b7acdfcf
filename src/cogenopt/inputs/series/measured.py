"""A column of data as a term of a series."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import UTC
from functools import cached_property

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.raw import HOUR_NS, RawSeries
from cogenopt.inputs.quantities.moments import wall_clock_ns
from cogenopt.inputs.series.alignment import edges_between, overlapping, regular_cuts, step_means, values_at
from cogenopt.inputs.series.gaps import FILLS, gaps_holding, shown_gaps
from cogenopt.inputs.series.profiles import profile_instants
from cogenopt.inputs.series.terms import Warn
from cogenopt.model.series import Array, Indices
from cogenopt.model.timeline import Timeline

_MOST_PIECES = 4_000_000
_SHOWN_FAULTS = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured:
    source: RawSeries
    """It holds at least one value."""
    unit: str
    factor: float
    per_interval: bool = False
    """Whether the values are energy per interval."""
    fill: str | None = None
    is_profile: bool = False

    @cached_property
    def known(self) -> RawSeries:
        """The intervals that have a value, in cogenopt's units."""
        raw, missing = self.source, np.isnan(self.source.values)
        kept = ~missing if missing.any() else slice(None)
        starts_ns, ends_ns = raw.starts_ns[kept], raw.ends_ns[kept]
        hours = (ends_ns - starts_ns) / HOUR_NS if self.per_interval else 1.0
        # Keeps infinity, which the range check refuses, from turning into NaN, which would be a gap.
        values = np.clip(raw.values[kept], -1e100, 1e100) * self.factor / hours
        return replace(raw, starts_ns=starts_ns, ends_ns=ends_ns, values=values)

    @cached_property
    def finest_ns(self) -> int:
        return self.source.step_ns or int((self.known.ends_ns - self.known.starts_ns).min())

    @property
    def span_ns(self) -> tuple[int, int]:
        """From the first value to the last. A faulty row counts, so that no horizon avoids it by default."""
        faults = self.source.faults
        return (
            min([int(self.known.starts_ns[0]), *(fault.start_ns for fault in faults)]),
            max([int(self.known.ends_ns[-1]), *(fault.end_ns for fault in faults)]),
        )

    @property
    def label(self) -> str:
        return self.source.place

    def on(self, timeline: Timeline, warn: Warn) -> Array:
        known = self.known
        self._check_faults(timeline)
        rows = overlapping(known, timeline.start.value, timeline.end.value)
        if not self.is_profile and _are_the_steps(known.starts_ns[rows], known.ends_ns[rows], timeline):
            return known.values[rows]
        return step_means(timeline, self._cuts(timeline), lambda at_ns: self._at(at_ns, timeline, warn))

    def _check_faults(self, timeline: Timeline) -> None:
        start_ns, end_ns = timeline.start.value, timeline.end.value
        met = [
            fault.problem
            for fault in self.source.faults
            if self.is_profile or (fault.start_ns < end_ns and fault.end_ns > start_ns)
        ]
        if met:
            raise InputError(met[:_SHOWN_FAULTS])

    def _cuts(self, timeline: Timeline) -> Indices:
        start_ns, end_ns = timeline.start.value, timeline.end.value
        cuts_ns = edges_between(self.known, start_ns, end_ns)
        if not self.is_profile and self.fill != "week":
            return cuts_ns
        # Values are fetched from other days, so they may change at any edge of the data's own grid.
        spacing_ns = max(math.gcd(self.finest_ns, HOUR_NS), (end_ns - start_ns) // _MOST_PIECES)
        anchor_ns = 0 if self.source.step_ns else int(self.known.starts_ns[0])
        return np.append(cuts_ns, regular_cuts(start_ns, end_ns, anchor_ns, spacing_ns))

    def _at(self, instants_ns: Indices, timeline: Timeline, warn: Warn) -> Array:
        known, zone = self.known, timeline.start.tz
        if known.repeat_ns:
            first_ns = int(known.starts_ns[0])
            instants_ns = first_ns + (wall_clock_ns(instants_ns, zone) - first_ns) % known.repeat_ns
            zone = UTC
        elif self.is_profile:
            instants_ns = profile_instants(known, instants_ns, zone)
        values = values_at(known, instants_ns)
        if not (missing := np.isnan(values)).any():
            return values
        gaps = shown_gaps(gaps_holding(known, instants_ns[missing]), zone)
        if self.fill is None:
            fix = 'mend the data, choose another horizon, or set fill = "previous", "linear" or "week"'
            # Absent rows are one fault of the file, however many of its columns are used.
            source, rows = (
                self.source,
                np.searchsorted(self.source.starts_ns, instants_ns[missing], "right") - 1,
            )
            has_rows = (instants_ns[missing] < source.ends_ns[rows]).any()
            raise InputError(Problem(self.label if has_rows else source.file, f"has {gaps}", fix))
        filled, wording = FILLS[self.fill]
        values[missing] = filled(known, instants_ns[missing], zone)
        if (left := np.isnan(values)).any():
            gaps = shown_gaps(gaps_holding(known, instants_ns[left]), zone)
            what = f"has {gaps} with no earlier week to take values from"
            raise InputError(Problem(self.label, what, 'set fill = "previous" or "linear"'))
        warn(f"filled {gaps} with {wording}")
        return values


def _are_the_steps(starts_ns: Indices, ends_ns: Indices, timeline: Timeline) -> bool:
    """The usual case, which needs no search."""
    return bool(
        len(starts_ns) == timeline.steps
        and (starts_ns[0], ends_ns[-1]) == (timeline.start.value, timeline.end.value)
        and (ends_ns - starts_ns == timeline.step.value).all()
    )
