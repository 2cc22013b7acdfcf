"""From a site to the kernels' arrays, and from their path back to a schedule."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.converter import Converter
from cogenopt.model.features import ramp_can_bind
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.chords import chords
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.dynamic.forward import Path
from cogenopt.solvers.dynamic.plant import (
    BUY_HEAT,
    BUY_POWER,
    ENGINE,
    ENGINE_STEP,
    LEVER,
    SEGMENT,
    SELL_HEAT,
    SELL_POWER,
    STEP,
    Plant,
    Records,
    Tank,
)
from cogenopt.solvers.dynamic.scope import export_premiums
from cogenopt.solvers.dynamic.states import initial_state
from cogenopt.solvers.flexible_flows import (
    FlexibleFlow,
    bounded_carrier_flows,
    dependent_flows,
    fixed_cost,
    net_demand_kw,
    plant_flows,
    store_flows,
    store_limits_kw,
)
from cogenopt.solvers.reduction import curve_costs

_TRADES = {
    "electricity_buy_kw": BUY_POWER,
    "electricity_sell_kw": SELL_POWER,
    "heat_buy_kw": BUY_HEAT,
    "heat_sell_kw": SELL_HEAT,
}


class PackedSite:
    """A site whose bent fuel curves are cut into chords good to `fuel_tolerance_kw`.

    Batteries, peak charges and bonus caps are left out. `extra` levers stand in for them in a relaxation.
    """

    def __init__(self, site: Site, fuel_tolerance_kw: float, extra: Sequence[FlexibleFlow] = ()) -> None:
        self._site, self._chps = site, site.committed
        self._store = next(iter(site.stores), None)
        self._chords = [chords(c.curve, fuel_tolerance_kw) for c in self._chps if isinstance(c.curve, Curve)]
        own, always = [*plant_flows(site), *extra], np.ones(site.timeline.steps)
        others = [*own, *(flow for store in site.stores for flow in store_flows(site, store))]
        for pieces in self._chords:
            for name, flow in (("electricity", "power_kw"), ("heat", "heat_kw")):
                most_kw = max(max(getattr(piece.segment, flow)) for piece in pieces)
                others.append(FlexibleFlow("", most_kw * always, {name: 1.0}))
        for carrier in site.balances:
            own += bounded_carrier_flows(carrier, net_demand_kw(site, carrier), others)
        self._levers = [lever for lever in own if lever.span_kw.any()]
        self.fixed_cost = fixed_cost(site)
        self._unit_kwh, self.unit_per_kwh = self._units()
        self._per_kw = site.timeline.step_hours / self._unit_kwh
        self.money = self._unit_kwh * self.unit_per_kwh
        """One unit of the plant's money in the site's currency."""
        self.plant = Plant(
            self._steps(),
            self._lever_steps(),
            self._engines(),
            self._engine_steps(),
            self._segments(),
            self._tank(),
        )
        self._add_export_premium()
        self._mark_inverted_prices()
        starts = [
            0 if chp.rules.max_starts_per_day is None else chp.rules.initial.starts_today
            for chp in self._chps
        ]
        self.initial_state = initial_state([chp.rules.initial.on for chp in self._chps], starts)

    def _units(self) -> tuple[float, float]:
        """Of energy and of price. Powers of two, so that scaling rounds nothing."""
        site = self._site
        flows_kw = [float(lever.span_kw.max()) for lever in self._levers]
        flows_kw += [float(np.abs(network.demand_kw).max()) for network in site.balances]
        flows_kw += [max(piece.segment.fuel_kw) for pieces in self._chords for piece in pieces]
        energy_kwh = max(
            max(flows_kw) * site.timeline.step_hours, self._store.capacity_kwh if self._store else 0
        )
        prices = [0.0, *(lever.cost_per_kwh for lever in self._levers)]
        prices += [price for chp in self._chps for price in curve_costs(site, chp)[:3]]
        price = max(float(np.abs(values).max()) for values in prices)
        return 2.0 ** math.frexp(energy_kwh)[1], 2.0 ** math.frexp(price)[1]

    def _steps(self) -> Records:
        site = self._site
        steps = np.zeros(site.timeline.steps, STEP)
        steps["power_demand"] = net_demand_kw(site, site.electricity) * self._per_kw
        steps["heat_demand"] = net_demand_kw(site, site.heat) * self._per_kw
        if any(chp.rules.max_starts_per_day is not None for chp in self._chps):
            steps["new_day"][1:] = np.diff(site.timeline.periods("day")) != 0
        return steps

    def _lever_steps(self) -> Records:
        records = np.zeros((self._site.timeline.steps, len(self._levers)), LEVER)
        for own, lever in zip(records.T, self._levers, strict=True):
            own["span"] = lever.span_kw * self._per_kw
            own["power"], own["heat"] = lever.gives.get("electricity", 0.0), lever.gives.get("heat", 0.0)
            own["trade"] = _TRADES.get(lever.column, 0)
            own["cost"] = lever.cost_per_kwh / self.unit_per_kwh
        return records

    def _engines(self) -> Records:
        timeline, rows, first_segment = self._site.timeline, [], 0
        for chp, pieces in zip(self._chps, self._chords, strict=True):
            ramp_kw = (
                chp.rules.ramp_kw_per_hour * timeline.step_hours if ramp_can_bind(chp, timeline) else math.inf
            )
            rows.append(
                (
                    chp.rules.running_cost_per_hour * timeline.step_hours / self.money,
                    chp.rules.start_cost / self.money,
                    ramp_kw * self._per_kw,
                    chp.curve.lowest_load_kw * self._per_kw,
                    math.nan
                    if chp.rules.initial.load_kw is None
                    else chp.rules.initial.load_kw * self._per_kw,
                    first_segment,
                    len(pieces),
                    min(timeline.steps_for(chp.rules.min_up_hours), timeline.steps),
                    min(timeline.steps_for(chp.rules.min_down_hours), timeline.steps),
                    -1 if chp.rules.max_starts_per_day is None else chp.rules.max_starts_per_day,
                )
            )
            first_segment += len(pieces)
        return np.array(rows, ENGINE)

    def _engine_steps(self) -> Records:
        timeline = self._site.timeline
        records = np.zeros((timeline.steps, len(self._chps)), ENGINE_STEP)
        for own, chp in zip(records.T, self._chps, strict=True):
            own["load_limit"] = np.maximum(chp.load_limit_kw, chp.curve.lowest_load_kw) * self._per_kw
            own["must_be_on"], own["must_be_off"] = forced_steps(chp, timeline)
            costs = curve_costs(self._site, chp)
            own["power_price"] = costs.power_per_kwh / self.unit_per_kwh
            own["heat_price"] = costs.heat_per_kwh / self.unit_per_kwh
            own["fuel_price"] = costs.fuel_per_kwh / self.unit_per_kwh
            if chp.bonus:
                own["power_price"] -= chp.bonus.payable * chp.bonus.self_used_per_kwh / self.unit_per_kwh
        return records

    def _segments(self) -> Records:
        rows = []
        for segment, below_kw, above_kw in (piece for pieces in self._chords for piece in pieces):
            flows_kw = (segment.power_kw, segment.heat_kw, segment.fuel_kw)
            at_low = [kw * self._per_kw for kw in (*segment.load_kw, *(ends[0] for ends in flows_kw))]
            rows.append(
                (*at_low, *map(segment.slope, flows_kw), below_kw * self._per_kw, above_kw * self._per_kw)
            )
        return np.array(rows, SEGMENT)

    def _tank(self) -> Tank:
        store, step_hours = self._store, self._site.timeline.step_hours
        if store is None:
            return Tank(0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0)
        charge_kw, discharge_kw = store_limits_kw(store, step_hours)
        return Tank(
            capacity=store.capacity_kwh / self._unit_kwh,
            minimum=store.minimum_kwh / self._unit_kwh,
            initial=store.initial_kwh / self._unit_kwh,
            final=store.final_kwh / self._unit_kwh,
            retention=store.retention(step_hours),
            charge_limit=charge_kw * self._per_kw,
            discharge_limit=discharge_kw * self._per_kw,
            charge_efficiency=float(store.charge_efficiency),
            discharge_efficiency=float(store.discharge_efficiency),
        )

    def _add_export_premium(self) -> None:
        """All paid power earns the self-used rate; this adds the difference on what counts as exported.

        If exporting earns more, the paid export is the sale less what unpaid generation supplies beyond
        the site's use. If it earns less, it is what paid generation supplies beyond that use.
        """
        plant = self.plant
        for premium_per_kwh in export_premiums(self._site):
            paid = np.zeros(plant.engine_steps.shape, bool)
            for own, chp in zip(paid.T, self._chps, strict=True):
                if chp.bonus and round(chp.bonus.exported_per_kwh - chp.bonus.self_used_per_kwh, 14):
                    own[:] = chp.bonus.payable
            premium = paid.any(axis=1) * premium_per_kwh / self.unit_per_kwh
            plant.steps["export_premium"] = np.abs(premium)
            use_kw = self._site.electricity.demand_kw * self._per_kw
            plant.steps["export_room"] = plant.steps["power_demand"] if premium_per_kwh > 0 else use_kw
            plant.engine_steps["counts_as_export"] = ~paid if premium_per_kwh > 0 else paid
            for own, lever in zip(plant.levers.T, self._levers, strict=True):
                if lever.column == "electricity_sell_kw":
                    own["cost"] -= np.maximum(premium, 0)
                elif lever.trade != "buy":
                    own["counts_as_export"] = (own["power"] < 0) | (
                        premium_per_kwh > 0 or lever.trade == "unmet"
                    )

    def _mark_inverted_prices(self) -> None:
        trades = {
            _TRADES.get(lever.column): own
            for own, lever in zip(self.plant.levers.T, self._levers, strict=True)
        }
        for flag, buying, selling in (
            ("power_inverted", BUY_POWER, SELL_POWER),
            ("heat_inverted", BUY_HEAT, SELL_HEAT),
        ):
            if buying in trades and selling in trades:
                buy, sell = trades[buying], trades[selling]
                self.plant.steps[flag] = (
                    (buy["cost"] + sell["cost"] < 0) & (buy["span"] > 0) & (sell["span"] > 0)
                )

    def schedule(self, path: Path) -> Schedule:
        site = self._site
        flows = {column: np.zeros(site.timeline.steps) for column in site.columns}
        settings_kw = path.settings.T / self._per_kw
        for lever, setting_kw in zip(self._levers, settings_kw[len(self._chps) :], strict=True):
            flows[lever.column] = np.clip(setting_kw, 0, lever.span_kw)
        flows.update(dependent_flows(site, flows))
        for network in site.balances:
            # At equal prices the merit order may pass energy straight through.
            both_kw = np.minimum(flows[network.column("buy")], flows[network.column("sell")])
            flows[network.column("buy")] -= both_kw
            flows[network.column("sell")] -= both_kw
        for index, chp in enumerate(self._chps):
            flows.update(self._engine_flows(index, chp, path, settings_kw[index]))
        if store := self._store:
            drawn_kw = path.moves["drawn"] / self._per_kw
            flows[store.column("charge_kw")] = np.maximum(-drawn_kw, 0) / store.charge_efficiency
            flows[store.column("discharge_kw")] = np.maximum(drawn_kw, 0) * store.discharge_efficiency
            level_kwh = np.clip(path.moves["level"] * self._unit_kwh, store.minimum_kwh, store.capacity_kwh)
            level_kwh[-1] = max(level_kwh[-1], store.final_kwh)
            flows[store.column("level_kwh")] = level_kwh
        return flows

    def _engine_flows(self, index: int, chp: Converter, path: Path, load_kw: Array) -> dict[str, Array]:
        """On the true curve, not on its chords."""
        on = (path.moves["running"] >> index & 1).astype(bool)
        power_kw, heat_kw, fuel_kw = np.zeros((3, len(on)))
        numbers = path.segments[:, index] - self.plant.engines["first_segment"][index]
        for number, (segment, _, _) in enumerate(self._chords[index]):
            here = np.flatnonzero(on & (numbers == number))
            load = np.clip(load_kw[here], *segment.load_kw)
            power_kw[here], heat_kw[here] = segment.power_at(load), segment.heat_at(load)
            fuel_kw[here] = segment.fuel_at(load)
        return dict(
            zip(map(chp.column, chp.quantities), (on.astype(float), power_kw, heat_kw, fuel_kw), strict=True)
        )
