"""A carrier's balance, the trade in it, and the charge on its peak purchase."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.model.assets import Asset, Chp
from cogenopt.model.carrier import Network
from cogenopt.model.series import Array, Indices, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import NO_STEP, Builder
from cogenopt.solvers.milp.formulation.assets.base import Block


class Flow(NamedTuple):
    asset: Asset
    kw: Linear
    most_kw: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Trade:
    network: Network
    supplies: list[Flow]
    uses: list[Flow]
    buy_kw: Linear
    sell_kw: Linear
    dump_kw: Linear
    selling: Linear
    """A binary for each step in which passing energy through could pay."""
    selling_steps: Indices
    peak_kw: Linear
    """For each step, the peak of its period. Empty without a charge."""
    peak_rows: Indices
    balance_rows: Indices

    def read(self, values: Array) -> dict[str, Array]:
        bought_kw = self.buy_kw.at(values) - self.sell_kw.at(values)
        return {self.network.buy_column: bought_kw, self.network.sell_column: -bought_kw}

    def decisions(self, schedule: Schedule) -> list[tuple[Indices, Array]]:
        sells = schedule[self.network.sell_column][self.selling_steps] > 0
        return [(self.selling.columns, sells.astype(float))]


def add_network(builder: Builder, site: Site, network: Network, blocks: Mapping[str, Block]) -> Trade:
    """supplies + buy = demand + uses + sell + dump"""
    supplies, uses = (_flows(site, network, blocks, sign) for sign in (1, -1))
    dumps = network.carrier == "heat" and site.heat_dump
    # Since nothing passes through, trade is bounded by what the site itself can take and give.
    intake_kw = np.maximum(sum((flow.most_kw for flow in uses), network.demand_kw), 0.0)
    spare_kw = np.maximum(sum((flow.most_kw for flow in supplies), -network.demand_kw), 0.0)
    wasted_kw = _bought_to_dump(site) if dumps else np.zeros(builder.steps)
    most_buy_kw = np.minimum(network.buy_limit_kw, intake_kw + wasted_kw)
    most_sell_kw = np.minimum(network.sell_limit_kw, spare_kw)

    buy_kw, sell_kw = builder.variables(most_buy_kw), builder.variables(most_sell_kw)
    dump_kw = builder.variables(spare_kw + wasted_kw) if dumps else Linear.fixed(np.zeros(builder.steps))
    builder.pay((buy_kw * network.buy_per_kwh - sell_kw * network.sell_per_kwh) * site.timeline.step_hours)
    balance_rows = builder.equal(
        sum((flow.kw for flow in supplies), buy_kw),
        sum((flow.kw for flow in uses), sell_kw + dump_kw + network.demand_kw),
    )

    pays = (most_buy_kw > 0) & (most_sell_kw > 0) & (_earned_by_sale(site, network) > network.buy_per_kwh)
    selling = builder.variables(1.0, integer=True, steps=np.flatnonzero(pays))
    builder.at_most(sell_kw[pays], selling * most_sell_kw[pays])
    builder.at_most(buy_kw[pays] + selling * most_buy_kw[pays], most_buy_kw[pays])
    # Only the site's own supply is sold, and only what is left of it after the demand.
    own_kw = Linear.total((flow.kw for flow in supplies), builder.steps) + np.maximum(-network.demand_kw, 0)
    builder.at_most(sell_kw[pays] + selling * np.maximum(network.demand_kw, 0)[pays], own_kw[pays])
    peak_kw, peak_rows = _add_peak_charge(builder, site, network, buy_kw, float(most_buy_kw.max()))
    return Trade(
        network=network,
        supplies=supplies,
        uses=uses,
        buy_kw=buy_kw,
        sell_kw=sell_kw,
        dump_kw=dump_kw,
        selling=selling,
        selling_steps=np.flatnonzero(pays),
        peak_kw=peak_kw,
        peak_rows=peak_rows,
        balance_rows=balance_rows,
    )


def _flows(site: Site, network: Network, blocks: Mapping[str, Block], sign: int) -> list[Flow]:
    return [
        Flow(asset, blocks[asset.name].quantities[port.quantity], blocks[asset.name].most_kw[port.quantity])
        for asset in site.assets
        for port in asset.ports
        if port.carrier == network.carrier and port.sign == sign
    ]


def _bought_to_dump(site: Site) -> Array:
    wasted_kw = np.where(site.heat.buy_per_kwh < 0, site.heat.buy_limit_kw, 0.0)
    if np.isinf(wasted_kw).any():
        when = site.timeline.at(int(np.isinf(wasted_kw).argmax()))
        what = f"is negative at {when:%Y-%m-%d %H:%M}, so buying heat to dump it would earn without end"
        raise InputError(Problem("heat.buy", what, "set heat.buy_limit, or dump = false"))
    return wasted_kw


def _earned_by_sale(site: Site, network: Network) -> Array:
    """The most that one more kWh sold can earn, with a bonus that is higher for export."""
    premiums = [
        (chp.bonus.exported_per_kwh - chp.bonus.self_used_per_kwh) * chp.bonus.payable
        for chp in site.all(Chp)
        if chp.bonus is not None and network.carrier == "electricity"
    ]
    return np.asarray(network.sell_per_kwh + np.max([np.zeros(site.timeline.steps), *premiums], axis=0))


def _add_peak_charge(
    builder: Builder, site: Site, network: Network, buy_kw: Linear, most_kw: float
) -> tuple[Linear, Indices]:
    """buy ≤ the period's peak, of which the rise above what was already reached is paid"""
    if (charge := network.peak_charge) is None:
        return Linear.fixed(np.empty(0)), np.empty(0, dtype=np.int64)
    periods, period_of_step = np.unique(site.timeline.periods(charge.period), return_inverse=True)
    reached_kw = np.zeros(len(periods))
    reached_kw[0] = charge.reached_kw
    peak_kw = builder.variables(
        np.maximum(reached_kw, most_kw), reached_kw, steps=np.full(len(periods), NO_STEP)
    )
    builder.pay((peak_kw - reached_kw) * charge.price_per_kw)
    steps = builder.steps
    in_step_kw = Linear(np.arange(steps), peak_kw.columns[period_of_step], np.ones(steps), np.zeros(steps))
    return in_step_kw, builder.at_most(buy_kw, in_step_kw)
