"""A carrier's balance: what is bought, sold, dumped and left unmet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.model.asset import Asset
from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Array, Indices, Schedule
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block, Decisions
from cogenopt.solvers.reduction.exports import passing_through_pays


class PortFlow(NamedTuple):
    """What one port carries, and its range in each step."""

    asset: Asset
    quantity: str
    kw: Linear
    least_kw: Array | float
    most_kw: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Balance:
    carrier: Carrier
    supplies: list[PortFlow]
    uses: list[PortFlow]
    buy_kw: Linear
    sell_kw: Linear
    dump_kw: Linear
    unmet_kw: Linear
    most_buy_kw: Array
    most_dump_kw: Array
    selling: Linear
    """A binary for each of `selling_steps`, in which passing energy through could pay."""
    selling_steps: Indices
    rows: Indices

    @property
    def stores(self) -> list[Store]:
        return [use.asset for use in self.uses if isinstance(use.asset, Store)]

    def read(self, values: Array) -> dict[str, Array]:
        """The carrier's columns. Of buying and selling the one that does not happen is negative."""
        column, bought_kw = self.carrier.column, self.buy_kw.at(values) - self.sell_kw.at(values)
        return {
            column("buy"): bought_kw,
            column("sell"): -bought_kw,
            column("dump"): self.dump_kw.at(values),
            column("unmet"): self.unmet_kw.at(values),
        }

    def decisions(self, schedule: Schedule) -> Decisions:
        return [(self.selling.columns, self.carrier.flow_kw(schedule, "sell")[self.selling_steps] > 0)]


def add_balance(builder: Builder, site: Site, carrier: Carrier, blocks: Mapping[str, Block]) -> Balance:
    """supplies + buy + unmet = demand + uses + sell + dump"""
    supplies, uses = (_port_flows(site, carrier, blocks, sign) for sign in (1, -1))
    steps, hours, demand_kw = builder.steps, site.timeline.step_hours, carrier.demand_kw
    wanted_kw, given_kw = np.maximum(demand_kw, 0.0), np.maximum(-demand_kw, 0.0)
    most_unmet_kw = wanted_kw * (carrier.shortfall_per_kwh is not None)
    # Since nothing passes through, trade is bounded by what the site itself can take and give.
    intake_kw = np.maximum(sum((flow.most_kw for flow in uses), demand_kw), 0.0)
    spare_kw = np.maximum(sum((flow.most_kw for flow in supplies), most_unmet_kw - demand_kw), 0.0)
    wasted_kw = _bought_to_dump(site, carrier)
    most_buy_kw = np.minimum(carrier.buy_limit_kw, intake_kw + wasted_kw)
    most_sell_kw = np.minimum(carrier.sell_limit_kw, spare_kw)
    # Dumping more than is spare can save a capped bonus's hours where only useful heat uses them up.
    bought_and_dumped_kw = wasted_kw if site.may_dump_stored(carrier) else most_buy_kw
    most_dump_kw = (spare_kw + bought_and_dumped_kw) * carrier.dump

    # Trade always has variables: they tell the step of a balance that has no others.
    buy_kw, sell_kw = builder.variables(most_buy_kw), builder.variables(most_sell_kw)
    dump_kw, unmet_kw = (
        builder.variables(most_kw) if most_kw.any() else Linear.zeros(steps)
        for most_kw in (most_dump_kw, most_unmet_kw)
    )
    builder.pay((buy_kw * carrier.buy_per_kwh - sell_kw * carrier.sell_per_kwh) * hours)
    if carrier.shortfall_per_kwh is not None:
        builder.pay(unmet_kw * (carrier.shortfall_per_kwh * hours))
    supplied_kw = Linear.total((flow.kw for flow in supplies), steps)
    rows = builder.equal(
        supplied_kw + buy_kw + unmet_kw, sum((flow.kw for flow in uses), sell_kw + dump_kw + demand_kw)
    )

    pays = passing_through_pays(site, carrier)
    if carrier.dump and not site.may_dump_stored(carrier):
        fresh = (flow.kw for flow in supplies if not isinstance(flow.asset, Store))
        builder.at_most(dump_kw, sum(fresh, buy_kw + given_kw))
        # Buying and selling at once would let stored heat pass for fresh.
        pays |= any(isinstance(flow.asset, Store) for flow in supplies)
    pays &= (most_buy_kw > 0) & (most_sell_kw > 0)
    selling = builder.variables(1.0, integer=True, steps=np.flatnonzero(pays))
    builder.at_most(sell_kw[pays], selling * most_sell_kw[pays])
    builder.at_most(buy_kw[pays] + selling * most_buy_kw[pays], most_buy_kw[pays])
    # Only the site's own supply is sold, and only what is left of it after the demand.
    builder.at_most(sell_kw[pays] + selling * wanted_kw[pays], (supplied_kw + unmet_kw + given_kw)[pays])
    return Balance(
        carrier=carrier,
        supplies=supplies,
        uses=uses,
        buy_kw=buy_kw,
        sell_kw=sell_kw,
        dump_kw=dump_kw,
        unmet_kw=unmet_kw,
        most_buy_kw=most_buy_kw,
        most_dump_kw=most_dump_kw,
        selling=selling,
        selling_steps=np.flatnonzero(pays),
        rows=rows,
    )


def _port_flows(site: Site, carrier: Carrier, blocks: Mapping[str, Block], sign: int) -> list[PortFlow]:
    flows = []
    for asset, port in site.ports_on(carrier.name):
        if port.sign == sign:
            block, quantity = blocks[asset.name], port.quantity
            least_kw, most_kw = block.least_kw.get(quantity, 0.0), block.most_kw[quantity]
            flows.append(PortFlow(asset, quantity, block.quantities[quantity], least_kw, most_kw))
    return flows


def _bought_to_dump(site: Site, carrier: Carrier) -> Array:
    """The most that it can pay to buy only to throw it away."""
    wasted_kw = np.where(carrier.dump & (carrier.buy_per_kwh < 0), carrier.buy_limit_kw, 0.0)
    if np.isinf(wasted_kw).any():
        name, when = carrier.name, site.timeline.at(int(np.isinf(wasted_kw).argmax()))
        what = f"is negative at {when:%Y-%m-%d %H:%M}, so buying {name} to dump it would earn without end"
        table = carrier_table(carrier)
        raise InputError(Problem(f"{table}.buy", what, f"set {table}.buy_limit, or dump = false"))
    return wasted_kw


def carrier_table(carrier: Carrier) -> str:
    """The carrier's table in a site file, such as `heat` or `fuel.biogas`."""
    return carrier.name if carrier.name in (carrier.kind, "gas") else f"{carrier.kind}.{carrier.name}"
