"""Profit by time and load, with the chosen points (Figure 10 of the paper)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from cogenopt.model.assets import Boiler, Chp, HeatStore, Source
from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics.curve import Curve, Point
from cogenopt.model.characteristics.region import Region
from cogenopt.model.series import Array
from cogenopt.outputs.charts import base
from cogenopt.outputs.charts.base import Chart, Spec, Steps, colour_bar, hover, over_time, time_layout
from cogenopt.outputs.charts.plant import full_load_kw, scheduled
from cogenopt.solvers.merit_order import merit_orders
from cogenopt.solvers.objective import Objective, as_cash_problem
from cogenopt.studies.core.result import Result

_CURVE_LOADS, _REGION_LOADS, _REGION_HEATS = 25, 11, 5
_PALE, _STRONG = "#fbfaf4", "#1f86c6"
_OFF = Point(0.0, 0.0, 0.0)


class Alternatives:
    """The profit of each step had one CHP run otherwise, with boilers and networks making up for it.

    Stores, heat pumps and other CHPs stay as scheduled. Costs that link steps are left out.
    """

    def __init__(self, result: Result, chp: Chp) -> None:
        site = as_cash_problem(result.site, cast(Objective, result.objective))
        held = [a for a in site.assets if a.name != chp.name and not isinstance(a, Boiler | Source)]

        def delivered_kw(carrier: Carrier) -> Array:
            ports = ((asset, port) for asset in held for port in asset.ports if port.carrier == carrier)
            flows_kw = (port.sign * result._flows[asset.column(port.quantity)] for asset, port in ports)
            return sum(flows_kw, np.zeros(site.timeline.steps))

        most_kw = max(max(point) for load in loads_kw(chp) for point in points_at(chp, load))
        left = [replace(net, demand_kw=net.demand_kw - delivered_kw(net.carrier)) for net in site.networks]
        self._power_orders, self._heat_orders = (merit_orders(site, net, most_kw) for net in left)
        self._chp, self._gas_per_kwh, self._own_use_kw = chp, site.gas.price_per_kwh, left[0].demand_kw
        self._surplus_is_free = bool(site.all(HeatStore))
        self._fixed_per_hour = delivered_kw("gas") * self._gas_per_kwh
        for other in held:
            if isinstance(other, Chp):
                self._fixed_per_hour -= other.running_cost_per_hour * result._flows[other.column("on")]
        if result.objective == "equivalent":
            self._fixed_per_hour += sum(net.demand_kw * net.buy_per_kwh for net in result.site.networks)

    def off_per_hour(self) -> Array:
        return self._at(_OFF)

    def running_per_hour(self, load_kw: float) -> Array:
        """At the best point with this load; NaN where there is none that the site can take."""
        chp, best = self._chp, np.full(self._gas_per_kwh.size, np.nan)
        for point in points_at(chp, load_kw):
            best = np.fmax(best, self._at(point))
        reachable = chp.can_run & (load_kw <= chp.load_limit_kw * (1 + 1e-9))
        return np.where(reachable, best - chp.running_cost_per_hour, np.nan)

    def _at(self, point: Point) -> Array:
        power_kw, heat_kw = (np.full(self._gas_per_kwh.size, flow_kw) for flow_kw in point[:2])
        power_costs = [order.cost_per_hour(power_kw, slice(None)) for order in self._power_orders]
        heat_costs = [
            order.cost_per_hour(
                np.minimum(heat_kw, order.highest_kw) if self._surplus_is_free else heat_kw, slice(None)
            )
            for order in self._heat_orders
        ]
        profit = self._fixed_per_hour - point.fuel_kw * self._gas_per_kwh
        profit -= np.min(power_costs, axis=0) + np.min(heat_costs, axis=0)
        if bonus := self._chp.bonus:
            used_kw = self._own_use_kw.clip(0.0, point.power_kw)
            paid = used_kw * bonus.self_used_per_kwh + (point.power_kw - used_kw) * bonus.exported_per_kwh
            profit += paid * bonus.payable
        return np.where(np.isfinite(profit), profit, np.nan)


def loads_kw(chp: Chp) -> list[float]:
    count = _CURVE_LOADS if isinstance(chp.curve, Curve) else _REGION_LOADS
    return sorted(set(np.linspace(chp.curve.lowest_load_kw, chp.curve.highest_load_kw, count).tolist()))


def points_at(chp: Chp, load_kw: float) -> Iterator[Point]:
    if isinstance(chp.curve, Region):
        yield from _across(chp.curve, load_kw)
        return
    for part in chp.curve.segments:
        if part.load_kw[0] - 1e-6 <= load_kw <= part.load_kw[1] + 1e-6:
            yield Point(part.power_at(load_kw), part.heat_at(load_kw), part.fuel_at(load_kw))


def _across(region: Region, power_kw: float) -> Iterator[Point]:
    """A few points of each piece at this power, from its least heat to its most."""
    for triangles in region.triangles:
        corners = np.array(triangles, dtype=float)
        first, second = corners.reshape(-1, 3), np.roll(corners, 1, axis=1).reshape(-1, 3)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (power_kw - first[:, 0]) / (second[:, 0] - first[:, 0])
        if (crossing := (share >= -1e-9) & (share <= 1 + 1e-9)).any():
            cut = first[crossing] + share[crossing, None] * (second - first)[crossing]
            _, heats_kw, fuels_kw = cut[cut[:, 1].argsort()].T
            for heat_kw in np.linspace(heats_kw[0], heats_kw[-1], _REGION_HEATS).tolist():
                yield Point(power_kw, heat_kw, float(np.interp(heat_kw, heats_kw, fuels_kw)))


def profit_map(result: Result, chp: Chp) -> Chart:
    alternatives, loads = Alternatives(result, chp), loads_kw(chp)
    off_per_hour = alternatives.off_per_hour()
    # Against standing still, the colours show the decision rather than the size of the demand.
    relative = result.objective == "cash" and bool(np.isnan(off_per_hour).mean() < 0.1)
    zero_per_hour = off_per_hour if relative else 0.0
    profits = (alternatives.running_per_hour(load_kw) - zero_per_hour for load_kw in loads)
    rows = [Steps(profit.astype(np.float32)) for profit in profits]

    shares = np.array(loads) * 100 / full_load_kw(chp)
    half_row = (shares[1] - shares[0]) / 2 if len(loads) > 1 else 5.0
    row_edges = np.append(shares - half_row, shares[-1] + half_row)
    unit = f"{result.site.currency}/h"
    heatmap = {
        "type": "heatmap",
        "y": row_edges,
        "z": rows,
        **_colouring(rows, relative),
        "colorbar": colour_bar(unit),
        "hoverongaps": False,
        "hovertemplate": f"%{{x}}<br>{hover(unit, 1, 'z')} at {hover('%', 1)}<extra></extra>",
    }
    chosen = np.where(result._flows[chp.column("on")] > 0.5, scheduled(result, chp)["load"], np.nan)
    layout = time_layout("Load (%)", 260, showgrid=False, range=row_edges[[0, -1]])
    return Chart(
        name=f"profit_{chp.name}",
        title=f"Profit of {chp.name} by time and load",
        caption=_caption(result, chp, relative, relative and bool(np.isnan(off_per_hour).any())),
        traces=[heatmap, over_time("Chosen", chosen, base.INK, "%", 1, width=2)],
        layout=layout | {"hovermode": "closest", "plot_bgcolor": "#98a2ab"},
    )


def _colouring(rows: list[Steps], relative: bool) -> Spec:
    # A few price spikes must not bleach all other steps.
    sample = np.concatenate([row.values[:: row.values.size // 2000 + 1] for row in rows])
    known = sample[~np.isnan(sample)]
    low, high = np.quantile(known, [0.01, 0.99]).tolist() if known.size else (0.0, 0.0)
    if relative:
        reach = max(-low, high, 0.01)
        return {"zmin": -reach, "zmax": reach, "colorscale": [[0, base.RED], [0.5, _PALE], [1, _STRONG]]}
    return {"zmin": low, "zmax": max(high, low + 0.01), "colorscale": [[0, _PALE], [1, _STRONG]]}


def _caption(result: Result, chp: Chp, relative: bool, sometimes_needed: bool) -> str:
    site = result.site
    absolute = "Equivalent profit" if result.objective == "equivalent" else "Sales less costs"
    sentences = [
        f"{'What running earns over standing still' if relative else absolute}, each step on its own."
    ]
    if any(asset.name != chp.name and not isinstance(asset, Boiler | Source) for asset in site.assets):
        sentences.append("Boilers and networks adjust; the other plant stays as scheduled.")
    if site.all(HeatStore):
        sentences.append("Heat beyond what the schedule uses or stores earns nothing.")
    left_out = {
        "start costs": chp.start_cost,
        "peak charges": any(network.peak_charge for network in site.networks),
        "the cap on the bonus": chp.bonus and chp.bonus.cap_hours is not None,
    }
    if names := [name for name, applies in left_out.items() if applies]:
        sentences.append(f"Left out: {', '.join(names)}.")
    needed = ", or the site cannot do without the unit" if sometimes_needed else ""
    return " ".join([*sentences, f"Grey: the load is not possible{needed}."])
