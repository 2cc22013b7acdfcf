"""Charges on the highest purchase of a month or a year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from cogenopt.model.series import Array, Indices, Known, Mask
from cogenopt.model.timeline import Timeline

_NS_PER_HOUR = 3600 * 10**9


@dataclass(frozen=True, kw_only=True)
class Ratchet:
    """A month is billed for at least `share` of the highest peak of the `months` before it."""

    share: float
    months: int
    earlier_peaks_kw: tuple[float, ...] = ()
    """Of the months before the one in which the horizon starts, the latest last."""

    def floor_kw(self, peaks_kw: Sequence[float] = ()) -> float:
        """The least that is billed in the month after these first months of the horizon."""
        return self.share * max((*self.earlier_peaks_kw, *peaks_kw)[-self.months :], default=0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class PeakCharge:
    """A charge on the highest metered purchase of each calendar period, in full for a part of one.

    The meter shows the mean purchase of each metering interval, over those of its steps in which the charge
    applies. A period without such a step is not billed, not even under a ratchet.
    """

    price_per_kw: float
    period: Literal["month", "year"]
    reached_kw: float = 0.0
    """The peak so far in the period in which the horizon starts. Only a rise above it is charged."""
    applies: Mask | None = None
    """The steps that count; None for all."""
    average_over_hours: float = 0.0
    """The metering interval, aligned with the clock. If it is no longer than a step, each step is one."""
    open_hours: float = 0.0
    """How much of the first step's metering interval has passed, with `open_kwh` bought in it."""
    open_kwh: float = 0.0
    ratchet: Ratchet | None = None

    known: ClassVar = {"applies": Known.ALWAYS}

    def averages(self, timeline: Timeline) -> bool:
        """Whether a metering interval spans several steps."""
        return timeline.steps_for(self.average_over_hours) > 1

    def counted(self, timeline: Timeline) -> Mask:
        return np.ones(timeline.steps, dtype=bool) if self.applies is None else self.applies

    def intervals(self, timeline: Timeline) -> Indices:
        """For each step the number of its metering interval, from zero."""
        if not self.averages(timeline):
            return np.arange(timeline.steps)
        clock_ns = timeline.starts.tz_localize(None).to_numpy().astype("datetime64[ns]").astype(np.int64)
        begins = clock_ns % round(self.average_over_hours * _NS_PER_HOUR) < timeline.step.value
        numbers: Indices = np.cumsum(begins) - begins[0]
        return numbers

    def interval_hours(self, timeline: Timeline) -> Array:
        """For each metering interval the time that counts, `open_hours` included. It may be zero."""
        hours = np.bincount(self.intervals(timeline), self.counted(timeline) * timeline.step_hours)
        hours[0] += self.open_hours
        return hours.astype(float)

    def metered_kw(self, bought_kw: Array, timeline: Timeline) -> Array:
        """For each step what the meter shows for its interval; zero where the charge does not apply."""
        counted = self.counted(timeline)
        if not self.averages(timeline):
            return bought_kw * counted
        hours = self.interval_hours(timeline)
        means_kw = self._interval_kwh(bought_kw, timeline) / np.where(hours > 0, hours, 1.0)
        metered_kw: Array = means_kw[self.intervals(timeline)] * counted
        return metered_kw

    def _interval_kwh(self, bought_kw: Array, timeline: Timeline) -> Array:
        counted_kwh = bought_kw * self.counted(timeline) * timeline.step_hours
        energy_kwh = np.bincount(self.intervals(timeline), counted_kwh).astype(float)
        energy_kwh[0] += self.open_kwh
        return energy_kwh

    def _goes_on_metering(self, before: Timeline) -> bool:
        """Whether more may be counted in the last metering interval of the steps before this charge's."""
        steps = before.steps_for(self.average_over_hours)
        intervals = self.intervals(before.window(before.steps - 1, before.steps + steps))
        left = int(np.count_nonzero(intervals[1:] == 0))
        return left > 0 and (
            self.applies is None or self.applies.size < left or bool(self.applies[:left].any())
        )

    def billed_before_kw(self, timeline: Timeline) -> float:
        """What was due for the first period before the horizon, and is therefore no part of its cost."""
        if self.ratchet is None or timeline.begins_with(self.period):
            return self.reached_kw
        return max(self.reached_kw, self.ratchet.floor_kw())

    def continuing(self, past: PeakCharge, timeline: Timeline, bought_kw: Array) -> PeakCharge:
        """This charge with what `past` has seen of these purchases over `timeline`."""
        intervals, hours = past.intervals(timeline), past.interval_hours(timeline)
        energy_kwh = past._interval_kwh(bought_kw, timeline)
        means_kw, open_hours, open_kwh = energy_kwh / np.where(hours > 0, hours, 1.0), 0.0, 0.0
        if self._goes_on_metering(timeline):
            means_kw[-1], open_hours, open_kwh = 0.0, float(hours[-1]), float(energy_kwh[-1])
        peaks_kw = [
            float(means_kw[intervals[period]].max(initial=0.0)) for period in timeline.stretches(self.period)
        ]
        peaks_kw[0] = max(peaks_kw[0], past.reached_kw)
        reached_kw = peaks_kw.pop() if timeline.steps_in_period_of_end(self.period) else 0.0
        if (ratchet := past.ratchet) is not None:
            ratchet = replace(
                ratchet, earlier_peaks_kw=(*ratchet.earlier_peaks_kw, *peaks_kw)[-ratchet.months :]
            )
        return replace(self, reached_kw=reached_kw, open_hours=open_hours, open_kwh=open_kwh, ratchet=ratchet)
