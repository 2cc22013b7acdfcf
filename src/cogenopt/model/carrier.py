"""A form of energy that must balance in every step, with the demand for it and the trade in it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from cogenopt.model.series import Array, Known, Schedule
from cogenopt.model.tariffs import PeakCharge
from cogenopt.model.timeline import Timeline

Flow: TypeAlias = Literal["buy", "sell", "dump", "unmet"]
FLOW_SIGNS: dict[Flow, int] = {"buy": 1, "sell": -1, "dump": -1, "unmet": 1}
"""How each of a carrier's own flows enters its balance."""

PRINCIPAL = ("electricity", "heat")
"""Every site has these two carriers, first and in this order, with columns for demand and trade."""


class HeatingValue(NamedTuple):
    """The lower heating value of a fuel that is billed by amount."""

    kwh_per_unit: float
    unit: str
    """Such as `m³`, `t` or `l`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Carrier:
    """supplied + bought + unmet = demand + used + sold + dumped

    A trade that is not offered has price and limit zero. Fuels are counted on the lower heating value.
    """

    name: str
    kind: Literal["electricity", "heat", "cooling", "fuel", "network"]
    demand_kw: Array
    buy_per_kwh: Array
    sell_per_kwh: Array
    buy_limit_kw: Array
    """Infinite where there is no limit, as is `sell_limit_kw`."""
    sell_limit_kw: Array
    has_demand: bool
    """Whether one is given. With `can_buy` and `can_sell` it decides the columns, alike in every window."""
    can_buy: bool
    can_sell: bool
    dump: bool = False
    shortfall_per_kwh: Array | None = None
    """The price at which demand may go unmet; None if it may not."""
    co2_kg_per_kwh: Array | None = None
    """Of what is bought. Sales earn no credit."""
    peak_charges: tuple[PeakCharge, ...] = ()
    heating_value: HeatingValue | None = None
    only_bought: bool = False
    """A fuel that is bought as it is burnt. It needs no balance and no columns; see `with_only_bought`."""

    @property
    def known(self) -> dict[str, Known]:
        prices = Known.DAY_AHEAD if self.kind == "electricity" else Known.DAILY
        return {
            "demand_kw": Known.MEASURED if self.shows_demand else Known.ALWAYS,
            "buy_per_kwh": prices,
            "sell_per_kwh": prices,
            "buy_limit_kw": Known.ALWAYS,
            "sell_limit_kw": Known.ALWAYS,
            "shortfall_per_kwh": Known.DAILY,
            "co2_kg_per_kwh": Known.DAILY,
        }

    @property
    def shows_demand(self) -> bool:
        return self.has_demand or self.name in PRINCIPAL

    @property
    def flows(self) -> tuple[Flow, ...]:
        """Its own flows that have a column in a schedule."""
        if self.only_bought:
            return ()
        shown: dict[Flow, bool] = {
            "buy": self.can_buy or self.name in PRINCIPAL,
            "sell": self.can_sell or self.name in PRINCIPAL,
            "dump": self.dump or self.name == "heat",
            "unmet": self.shortfall_per_kwh is not None,
        }
        return tuple(flow for flow in shown if shown[flow])

    def column(self, flow: Flow | Literal["demand"]) -> str:
        return f"{self.name}_{flow}_kw"

    def flow_kw(self, schedule: Schedule, flow: Flow) -> Array:
        """One of its own flows; zeros if that has no column."""
        return schedule[self.column(flow)] if flow in self.flows else np.zeros(self.demand_kw.size)

    def continuing(self, past: Self, timeline: Timeline, schedule: Schedule) -> Self:
        """This carrier with the peaks that `past` reached by running `schedule` over `timeline`."""
        if not self.peak_charges or not past.peak_charges:
            return self
        bought_kw, pairs = (
            self.flow_kw(schedule, "buy"),
            zip(self.peak_charges, past.peak_charges, strict=True),
        )
        return replace(
            self, peak_charges=tuple(own.continuing(before, timeline, bought_kw) for own, before in pairs)
        )
