"""A carrier's `peak_charge`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, SECOND_NS
from cogenopt.inputs.findings import Fault
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.moments import shown, shown_duration
from cogenopt.inputs.series.time_of_use import ClockTable
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.fields import Count, Shape, one_of, quantity, read_by
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.inputs.sitefile.schema.table import TomlTable
from cogenopt.model.series import Mask
from cogenopt.model.tariffs import PeakCharge, Ratchet
from cogenopt.model.timeline import Timeline

_INTERVAL = replace(kinds.DURATION.positive(), example='"15 min"')
_Peak = Annotated[float, quantity(kinds.ANY_FLOW)]


def _peak_price(given: object, context: Context) -> tuple[float, str | None]:
    """The price, and the period if its unit names one, as "110 EUR/kW/a" does."""
    _, unit = context.split(given, kinds.PEAK_PRICE)
    for period in ("month", "year"):
        kind = replace(kinds.PEAK_PRICE, unit=f"¤/kW/{period}")
        factor = unit.factor_to(kind.target(context.currency))
        # The two differ by 12; prefixes and small change only by powers of ten.
        if factor and math.isclose(factor, 10 ** round(math.log10(factor))):
            return context.quantity(given, kind), period
    return context.quantity(given, kinds.PEAK_PRICE), None


class RatchetTable(TomlTable):
    share: Annotated[float, quantity(kinds.SHARE.positive())]
    """The share of the highest earlier peak that is billed at least."""
    months: Count
    """How many months it looks back."""
    earlier_peaks: list[_Peak] = Field(default_factory=list)
    """The peaks of the months before the one in which the horizon starts, the latest last."""

    defaults: ClassVar = {"earlier_peaks": "no peak before the horizon counts"}
    examples: ClassVar = {"earlier_peaks": '["410 kW", "380 kW"]', "months": "11"}

    def faults(self) -> Iterator[Fault]:
        if not self.months:
            yield Fault(("months",), "is not above zero", "give how many months it looks back, such as 11")
        elif len(self.earlier_peaks) > self.months:
            what = f"has {len(self.earlier_peaks)} peaks, but only the last {self.months} months count"
            yield Fault(("earlier_peaks",), what, "remove the oldest, which come first")

    def build(self) -> Ratchet:
        return Ratchet(share=self.share, months=self.months, earlier_peaks_kw=tuple(self.earlier_peaks))


class PeakChargeTable(ClockTable):
    price: Annotated[tuple[float, str | None], read_by(_peak_price, Shape("quantity", kinds.PEAK_PRICE))]
    """The price of each kW of the highest purchase, for one period."""
    per: Annotated[Literal["month", "year"], one_of("month", "year")]
    """The calendar period that is billed. It is due in full for part of one."""
    reached: _Peak = 0.0
    """The peak so far in the first period. Only a rise above it is charged."""
    average_over: Annotated[float, quantity(_INTERVAL)] | None = None
    """The metering interval, aligned with the clock. Without it each step is one."""
    ratchet: RatchetTable | None = None
    """Bills a month for at least a share of the highest peak of the months before it."""

    defaults: ClassVar = {"reached": "the whole peak of the first period is charged"}

    @property
    def _interval_ns(self) -> int:
        return round((self.average_over or 0.0) * HOUR_NS / SECOND_NS) * SECOND_NS

    def faults(self) -> Iterator[Fault]:
        if self.price[1] not in (None, self.per):
            what = f"is per {self.price[1]}, but the peak is charged per {self.per}"
            yield Fault(("price",), what, f"give the price for one {self.per}, or change per")
        if self.ratchet and self.per != "month":
            what = "looks back over months, but the peak is charged per year"
            yield Fault(("ratchet",), what, 'remove it, or write per = "month"')
        if self.average_over and (not self._interval_ns or DAY_NS % self._interval_ns):
            what = f"{shown_duration(self._interval_ns)} does not divide a day, so it cannot follow the clock"
            yield Fault(("average_over",), what, 'give the metering interval, such as "15 min" or "1 h"')

    def summary(self, currency: str) -> str:
        limits = [key for key in ClockTable.known_keys() if self.has(key)]
        parts = [f"{self.price[0]:,.6g} {currency}/kW a {self.per}"]
        parts += [f"limited by {', '.join(limits)}"] if limits else []
        parts += [f"on means over {shown_duration(self._interval_ns)}"] if self.average_over else []
        if ratchet := self.ratchet:
            parts.append(
                f"at least {ratchet.share * 100:.4g} % of the peak of {ratchet.months} months before"
            )
        return "; ".join(parts)

    def build(self, horizon: Horizon) -> PeakCharge:
        if self.average_over:
            self._check_interval(horizon)
        if (applies := self._applies(horizon.timeline)) is not None:
            self._check_times(horizon, applies)
        return PeakCharge(
            price_per_kw=self.price[0],
            period=self.per,
            reached_kw=self.reached,
            applies=applies,
            average_over_hours=self._interval_ns / HOUR_NS,
            ratchet=self.ratchet.build() if self.ratchet else None,
        )

    def _applies(self, timeline: Timeline) -> Mask | None:
        if not any(map(self.has, ClockTable.known_keys())):
            return None
        starts = timeline.starts
        return np.asarray(
            np.isin(starts.month - 1, self.months)
            & np.isin(starts.day_of_week, self.weekdays)
            & np.isin(starts.hour * 60 + starts.minute, self.minutes)
        )

    def _check_times(self, horizon: Horizon, applies: Mask) -> None:
        """Warn of steps that lie only partly in the charge's times: a long step can miss them altogether."""
        timeline = horizon.timeline
        share = self.as_series().on(timeline, lambda text: None)
        if (partly := np.flatnonzero(~np.isclose(share, applies))).size:
            step, first = shown_duration(timeline.step.value), shown(timeline.at(int(partly[0])))
            text = (
                f"its times begin or end within steps of {step}, first in that from {first}. Only steps "
                "that start in them count, so the true charge may differ: use a shorter step"
            )
            horizon.note("warning", text)

    def _check_interval(self, horizon: Horizon) -> None:
        start, step_ns, interval_ns = horizon.timeline.start, horizon.timeline.step.value, self._interval_ns
        step, interval = shown_duration(step_ns), shown_duration(interval_ns)
        if step_ns % interval_ns == 0:
            if step_ns > interval_ns:
                text = f"steps of {step} hide the peaks of {interval}, so the true charge may be higher"
                horizon.note("warning", text, "average_over")
        elif interval_ns % step_ns:
            what = f"{interval} is not a whole number of steps of {step}"
            horizon.refuse(what, "correct it, or choose a step that divides it", "average_over")
        elif start.tz_localize(None).value % step_ns:
            what = f"steps of {step} from {shown(start)} straddle the metering intervals"
            horizon.refuse(what, "start the horizon on the full hour, or use a shorter step", "average_over")
