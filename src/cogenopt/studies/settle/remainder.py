"""The part of a site that is not metered, as a site of its own around the metered flows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cogenopt.accounting.flows import flow_kw
from cogenopt.accounting.ledger.bonus import paid_power_kw
from cogenopt.model.asset import Asset, Port, VariableCost
from cogenopt.model.bonus import Bonus
from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Conversion, Curve, Point, Ratio
from cogenopt.model.commitment import Commitment
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.useful_heat import dumping_order, paid_for_useful_heat
from cogenopt.studies.settle.metered import Metered

# No name in a site file can begin with this, so the parts that are added here clash with none.
_ADDED = "\t"


class Remainder:
    """A site without its metered units, whose flows are fixed in its balances.

    `with_bonus` adds what a CHP's bonus makes the rest of the plant earn by exporting, and
    `pricing_dumps` also what it loses by dumping.
    """

    def __init__(self, metered: Metered, *, with_bonus: bool, pricing_dumps: bool = False) -> None:
        self.whole, self.metered = metered.site, metered
        self._nothing = np.zeros(self.whole.timeline.steps)
        self._carriers = {carrier.name: carrier for carrier in self.whole.carriers}
        self._assets = [self._as_switched(each) for each in self.whole.assets if each not in metered.units]
        self._dumps: dict[str, list[str]] = {}
        """By a carrier's dump column, the columns that stand in for it."""
        paid_kw = paid_power_kw(self.whole, self.whole.schedule_of(metered.flows)) if with_bonus else {}
        for carrier in self.whole.balances:
            given_kw, taken_kw = (flow_kw(metered.units, metered.flows, carrier, sign) for sign in (1, -1))
            for_export_kw = self._add_paid_power(paid_kw) if carrier is self.whole.electricity else []
            if pricing_dumps and carrier.dump and not self.whole.may_dump_stored(carrier):
                self._add_dumps(carrier, paid_kw)
            # Unmet demand and the attribution of exports go by the true demand and generation.
            if for_export_kw or carrier.shortfall_per_kwh is not None:
                self._add_fixed_flow(carrier.name, given_kw - taken_kw - sum(for_export_kw))
            elif given_kw.any() or taken_kw.any():
                demand_kw = carrier.demand_kw + taken_kw - given_kw
                self._carriers[carrier.name] = replace(
                    self._carriers[carrier.name], demand_kw=demand_kw, has_demand=True
                )

    @property
    def site(self) -> Site:
        carriers, assets = tuple(self._carriers.values()), tuple(self._assets)
        return replace(self.whole, carriers=carriers, assets=assets, day_ahead=None, origin=None)

    def completed(self, schedule: Mapping[str, Array]) -> dict[str, Array]:
        """The whole site's schedule from one of `site`."""
        dumps_kw = {
            name: sum((schedule[each] for each in parts), self._nothing)
            for name, parts in self._dumps.items()
        }
        flows = {**schedule, **dumps_kw, **self.metered.flows}
        return {column: flows[column] for column in self.whole.columns}

    def _as_switched(self, asset: Asset) -> Asset:
        """A unit of which only `on` is metered is held to that, whether or not it keeps its minimum times."""
        if not isinstance(asset, Converter) or asset.column("on") not in self.metered.readings:
            return asset
        on = asset.running(self.metered.readings)
        held = asset.with_rules(must_run=on, min_up_hours=0.0, min_down_hours=0.0, max_starts_per_day=None)
        return replace(held, availability=np.where(on & asset.can_run, asset.availability, on * 1.0))

    def _fixed_supply(self, label: str, supply_kw: Array) -> str:
        """Add a carrier of which exactly this much must be taken, and return its name."""
        name, nothing = f"{_ADDED}{label}", self._nothing
        self._carriers[name] = Carrier(
            name=name,
            kind="network",
            demand_kw=-supply_kw,
            buy_per_kwh=nothing,
            sell_per_kwh=nothing,
            buy_limit_kw=nothing,
            sell_limit_kw=nothing,
            has_demand=True,
            can_buy=False,
            can_sell=False,
        )
        return name

    def _add_fixed_flow(self, carrier: str, net_kw: Array) -> None:
        given_kw, taken_kw = np.maximum(net_kw, 0.0), np.maximum(-net_kw, 0.0)
        name = f"{_ADDED}given {carrier}"
        self._assets.append(
            Source(name=name, kind="source", carrier=carrier, available_kw=given_kw, curtail=False)
        )
        if taken_kw.any():
            taker = sink(f"metered {carrier}", carrier, taken_kw, self._nothing)
            forced = Port("forced_kw", self._fixed_supply(f"taken {carrier}", taken_kw), -1)
            ratio = Ratio(
                load="load_kw",
                conversions=(Conversion(quantity=forced.quantity, factor=1.0),),
                highest_load_kw=taker.characteristic.highest_load_kw,
            )
            self._assets.append(replace(taker, connections=(*taker.ports, forced), characteristic=ratio))

    def _add_paid_power(self, paid_kw: Mapping[str, Array]) -> list[Array]:
        """Add, and return, the paid power whose bonus depends on how much the rest of the plant exports."""
        grid, added_kw = self.whole.electricity, []
        is_flexible = any(port.carrier == grid.name for asset in self._assets for port in asset.ports)
        if not (is_flexible or grid.dump or grid.shortfall_per_kwh is not None):
            return []
        for chp in self.whole.chps:
            bonus, power_kw = chp.bonus, paid_kw.get(chp.name, self._nothing)
            if bonus is None or bonus.exported_per_kwh == bonus.self_used_per_kwh or not power_kw.any():
                continue
            top_kw, always = float(power_kw.max()), np.ones(power_kw.size, dtype=bool)
            fuel = self._fixed_supply(f"paid {chp.name}", power_kw)
            stand_in = Converter(
                name=f"{_ADDED}{chp.name}",
                kind=chp.kind,
                connections=tuple(
                    port._replace(carrier=fuel) if port.sign < 0 else port for port in chp.ports
                ),
                characteristic=Curve.from_points([Point(0.0, 0.0, 0.0), Point(top_kw, 0.0, top_kw)]),
                availability=always.astype(float),
                commitment=Commitment(must_run=always),
                bonus=Bonus(
                    exported_per_kwh=bonus.exported_per_kwh,
                    self_used_per_kwh=bonus.self_used_per_kwh,
                    payable=always,
                ),
            )
            self._assets.append(stand_in)
            added_kw.append(power_kw)
        return added_kw

    def _add_dumps(self, carrier: Carrier, paid_kw: Mapping[str, Array]) -> None:
        """Replace a carrier's dump by one for each CHP's heat, which costs the bonus that is lost with it."""
        dumps, dearest_per_kwh = [], 0.0
        for chp in dumping_order(self.whole.chps, carrier):
            heat_kw, lost_per_kwh = np.maximum(self.metered.flows[chp.column("heat_kw")], 0.0), self._nothing
            if chp.bonus is not None and paid_for_useful_heat(chp):
                rate = max(chp.bonus.exported_per_kwh, chp.bonus.self_used_per_kwh)
                lost_per_kwh = rate * paid_kw[chp.name] / np.where(heat_kw > 0, heat_kw, 1.0)
            dearest_per_kwh = max(dearest_per_kwh, float(lost_per_kwh.max()))
            dumps.append(sink(f"dump of {chp.name}", carrier.name, heat_kw, lost_per_kwh))
        # Other heat counts as dumped only once the CHPs' is, so it must come last here too.
        others_kw = self._nothing + largest_flow_kw(self.whole)
        dumps.append(
            sink(
                f"dump of other {carrier.name}", carrier.name, others_kw, self._nothing + 2 * dearest_per_kwh
            )
        )
        self._assets += dumps
        self._dumps[carrier.column("dump")] = [each.column("load_kw") for each in dumps]
        self._carriers[carrier.name] = replace(carrier, dump=False)


def sink(label: str, carrier: str, limit_kw: Array, cost_per_kwh: Array) -> Converter:
    """A converter that only takes from a carrier. Its column is that of `load_kw`."""
    highest_kw = max(float(limit_kw.max()), 1.0)
    return Converter(
        name=f"{_ADDED}{label}",
        kind="converter",
        connections=(Port("load_kw", carrier, -1),),
        characteristic=Ratio(load="load_kw", conversions=(), highest_load_kw=highest_kw),
        availability=limit_kw / highest_kw,
        variable_costs=(VariableCost(quantity="load_kw", per_kwh=cost_per_kwh),),
    )


def supply(label: str, carrier: str, limit_kw: Array, cost_per_kwh: Array) -> Converter:
    """The opposite of a `sink`."""
    return replace(sink(label, carrier, limit_kw, cost_per_kwh), connections=(Port("load_kw", carrier, 1),))


def largest_flow_kw(site: Site) -> float:
    """More than any carrier of the site can be short of or have left over."""
    total_kw = sum(float(abs(carrier.demand_kw).max()) for carrier in site.balances)
    total_kw += sum(float(source.available_kw.max()) for source in site.sources)
    total_kw += (
        sum(store.capacity_kwh / store.charge_efficiency for store in site.stores) / site.timeline.step_hours
    )
    for unit in site.converters:
        shape = unit.characteristic
        factors = shape.per_load.values() if isinstance(shape, Ratio) else [1.0]
        total_kw += shape.highest_load_kw * max(float(np.max(factor)) for factor in factors)
    return total_kw
