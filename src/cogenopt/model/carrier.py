"""The site's connections: electricity, heat and gas."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

from cogenopt.model.series import Array, Schedule
from cogenopt.model.timeline import Timeline

Carrier: TypeAlias = Literal["electricity", "heat", "gas"]


@dataclass(frozen=True, kw_only=True)
class PeakCharge:
    """A charge on the highest purchase in any step of each calendar period, in full for a part of one."""

    price_per_kw: float
    period: Literal["month", "year"]
    reached_kw: float = 0.0
    """The peak so far in the period in which the horizon starts. Only a rise above it is charged."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """Demand for a carrier, and trade in it. A trade that is not offered has price and limit zero."""

    carrier: Carrier
    demand_kw: Array
    buy_per_kwh: Array
    sell_per_kwh: Array
    buy_limit_kw: Array
    """Infinite where there is no limit, as is `sell_limit_kw`."""
    sell_limit_kw: Array
    co2_kg_per_kwh: Array | None = None
    """Of what is bought. Sales earn no credit."""
    peak_charge: PeakCharge | None = None

    @property
    def buy_column(self) -> str:
        return f"{self.carrier}_buy_kw"

    @property
    def sell_column(self) -> str:
        return f"{self.carrier}_sell_kw"

    def continuing(self, past: Self, timeline: Timeline, schedule: Schedule) -> Self:
        """This network with the peak that `past` reached by running `schedule` over `timeline`."""
        if self.peak_charge is None or past.peak_charge is None:
            return self
        steps = timeline.steps_in_period_of_end(self.peak_charge.period)
        before_kw = past.peak_charge.reached_kw if steps == timeline.steps else 0.0
        reached_kw = float(schedule[self.buy_column][timeline.steps - steps :].max(initial=before_kw))
        return replace(self, peak_charge=replace(self.peak_charge, reached_kw=reached_kw))


@dataclass(frozen=True, kw_only=True, eq=False)
class Gas:
    """Everything here is on the lower heating value."""

    price_per_kwh: Array
    heating_value_kwh_per_m3: float | None = None
    co2_kg_per_kwh: Array | None = None
