"""The engine-and-store site in other frameworks, on HiGHS and under the same rules.

Each module has `solve(plant, gap, seconds) -> (Dispatch or None, bound)`. Neither spends binaries on a rule
that cannot matter here: selling pays less than buying, and the store loses nothing on the way in or out, so
simultaneous flows are netted afterwards.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogenopt.model.assets import Boiler, Chp, HeatStore
from cogenopt.model.site import Site


class Dispatch(NamedTuple):
    power_kw: np.ndarray
    heat_kw: np.ndarray
    fuel_kw: np.ndarray
    boiler_kw: np.ndarray
    level_kwh: np.ndarray
    """At the end of each step."""


@dataclass(frozen=True)
class Plant:
    site: Site
    chp: Chp
    boiler: Boiler
    store: HeatStore

    @classmethod
    def of(cls, site):
        (chp,), (boiler,), (store,) = site.all(Chp), site.all(Boiler), site.all(HeatStore)
        return cls(site, chp, boiler, store)

    @property
    def clock(self):
        """The edges of the steps, in UTC and without a zone."""
        return self.site.timeline.edges.tz_convert(None)

    @property
    def largest_heat_flow_kw(self):
        most_heat_kw = max(max(segment.heat_kw) for segment in self.chp.curve.segments)
        return math.ceil(max(most_heat_kw + self.boiler.capacity_kw.max(), self.site.heat.demand_kw.max()))

    def schedule(self, dispatch):
        """In cogenopt's columns, so that its accounts can audit and price it."""
        site = self.site
        net_power_kw = dispatch.power_kw - site.electricity.demand_kw
        net_heat_kw = dispatch.heat_kw + dispatch.boiler_kw - site.heat.demand_kw
        return {column: np.zeros(site.timeline.steps) for column in site.columns} | {
            "electricity_buy_kw": (-net_power_kw).clip(0),
            "electricity_sell_kw": net_power_kw.clip(0),
            self.chp.column("on"): (dispatch.power_kw > self.chp.curve.lowest_load_kw / 2).astype(float),
            self.chp.column("power_kw"): dispatch.power_kw,
            self.chp.column("heat_kw"): dispatch.heat_kw,
            self.chp.column("fuel_kw"): dispatch.fuel_kw,
            self.boiler.column("heat_kw"): dispatch.boiler_kw,
            self.boiler.column("fuel_kw"): dispatch.boiler_kw / self.boiler.efficiency,
            self.store.column("charge_kw"): net_heat_kw.clip(0),
            self.store.column("discharge_kw"): (-net_heat_kw).clip(0),
            self.store.column("level_kwh"): dispatch.level_kwh,
        }
