"""A plant that follows replan's set points minute by minute, and notes every rule that it breaks.

It shares no code with the planner or the audit. Its clock runs in whole minutes.
"""

import math
import random
from collections import Counter

import pandas as pd

from cogenopt import InfeasibleError, replan
from cogenopt.inputs.state import state_of

MINUTE = pd.Timedelta(minutes=1)


class Plant:
    def __init__(self, site, noise):
        """`noise` is the most by which a sensor errs, as a share of its range."""
        self.site, self.noise, self.minute, self.broken = site, noise, 0, []
        self.step_minutes = site.timeline.step // MINUTE
        self.levels = {store.name: store.initial_kwh for store in site.stores}
        states = {unit.name: unit.rules.initial for unit in site.committed}
        self.on = {name: state.on for name, state in states.items()}
        self.since = {name: -state.hours * 60 for name, state in states.items()}
        self.loads = {name: state.load_kw for name, state in states.items()}
        self.starts = Counter({(name, self.now.date()): state.starts_today for name, state in states.items()})
        self.slack = noise

    @property
    def now(self):
        return self.site.timeline.start + self.minute * MINUTE

    def measured(self, draw):
        """Peaks and bonus hours change only prices, so they stay as the site has them."""
        state = state_of(self.site, self.now)
        for store in self.site.stores:
            error = draw.uniform(-1, 1) * self.noise * store.capacity_kwh
            state[store.kind][store.name]["level_kwh"] = self.levels[store.name] + error
        for unit in self.site.committed:
            name, shape = unit.name, unit.characteristic
            hours = (self.minute - self.since[name]) / 60
            load = shape.lowest_load_kw if self.loads[name] is None else self.loads[name]
            load += draw.uniform(-1, 1) * self.noise * shape.highest_load_kw
            state[unit.kind][name] |= {
                "on": self.on[name],
                "hours": hours if math.isfinite(hours) else None,
                "load_kw": max(load, 0.0) if self.on[name] else 0.0,
                "starts_today": self.starts[name, self.now.date()],
            }
        return state

    def run_a_minute(self, row):
        step, into_step = divmod(self.minute, self.step_minutes)
        for unit in self.site.committed:
            self._run_unit(unit, row, step, (self.step_minutes - into_step) / 60)
        for store in self.site.stores:
            self._run_store(store, row)
        for carrier in self.site.balances:
            ports = self.site.ports_on(carrier.name)
            net = sum(port.sign * row[f"{asset.name}_{port.quantity}"] for asset, port in ports)
            signs = {"buy": 1, "unmet": 1, "sell": -1, "dump": -1}
            net += sum(sign * row.get(f"{carrier.name}_{flow}_kw", 0) for flow, sign in signs.items())
            self._check(abs(net - carrier.demand_kw[step]) < 0.01, "balance", carrier.name)
        self.minute += 1

    def _run_unit(self, unit, row, step, hours_left):
        name, rules, shape = unit.name, unit.rules, unit.characteristic
        on, load = bool(row[f"{name}_on"]), float(unit.load_kw(row))
        self._check(on or not rules.must_run[step], "must run", name)
        self._check(load <= unit.availability[step] * shape.highest_load_kw + 0.01, "availability", name)
        if on != self.on[name]:
            owed = (rules.min_down_hours if on else rules.min_up_hours) * 60
            # Only a minimum time from before the first plan may be cut short by an outage or a must-run.
            self._check(
                self.minute - self.since[name] >= owed - 0.01
                or (self.since[name] <= 0 and self._overridden(unit, step)),
                "minimum time",
                name,
            )
            self.starts[name, self.now.date()] += on
            most = math.inf if rules.max_starts_per_day is None else rules.max_starts_per_day
            self._check(not on or self.starts[name, self.now.date()] <= most, "starts", name)
            self.since[name], self.loads[name] = self.minute, shape.lowest_load_kw
        if on and self.loads[name] is not None:
            reach = rules.ramp_kw_per_hour * hours_left + self.slack * shape.highest_load_kw + 0.01
            self._check(abs(load - self.loads[name]) <= reach, "ramp", name)
        self.on[name], self.loads[name] = on, load

    def _overridden(self, unit, step):
        overriding = ~unit.can_run if self.on[unit.name] else unit.rules.must_run
        return overriding[: step + 1].any()

    def _run_store(self, store, row):
        name, hours = store.name, self.step_minutes / 60
        charge, discharge = row[f"{name}_charge_kw"], row[f"{name}_discharge_kw"]
        self._check(charge <= store.charge_limit_kw + 0.01, "charge limit", name)
        self._check(discharge <= store.discharge_limit_kw + 0.01, "discharge limit", name)
        gain = (charge * store.charge_efficiency - discharge / store.discharge_efficiency) / 60
        before = self.levels[name]
        self.levels[name] = level = before * (1 - store.loss_per_hour) ** (1 / 60) + gain
        # Plans book a step's loss on the level at its start, and the plant on the level of each minute.
        slack = (self.slack + 2 * store.loss_per_hour * hours) * store.capacity_kwh + 0.01
        # A store that was found below its minimum may be on its way back.
        is_coming_back = store.initial_kwh < store.minimum_kwh and level > before
        self._check(store.minimum_kwh - slack <= level or is_coming_back, "level", name)
        self._check(level <= store.capacity_kwh + slack, "level", name)

    def _check(self, holds, rule, name):
        if not holds:
            self.broken.append((rule, name, self.now.isoformat()))


def follow_chain(site, seed, horizon_steps, noise=0.001):
    """Calls at random minutes until the data end or no plan is left.

    Returns the plant, the number of calls, and for each refused one its time, its state and its error.
    """
    draw, plant, calls, refused = random.Random(seed), Plant(site, noise), 0, []
    step_minutes, rows, first = plant.step_minutes, [], 0
    every, horizon = f"{step_minutes} min", f"{horizon_steps * step_minutes} min"
    while (step := plant.minute // step_minutes) + horizon_steps <= site.timeline.steps:
        state, calls = plant.measured(draw), calls + 1
        try:
            plan = replan(site, state, at=plant.now, horizon=horizon, every=every, bid_seconds=0)
            rows, first = plan.set_points.to_dict("records"), step
            if any("as a sensor may err" in note["text"] for note in plan.summary["notes"]):
                plant.slack = noise + 0.02
        except InfeasibleError as error:
            refused.append((plant.now, state, error))
        for _ in range(draw.choice([draw.randint(1, step_minutes), draw.randint(1, 4 * step_minutes)])):
            if (index := plant.minute // step_minutes - first) >= len(rows):
                return plant, calls, refused
            plant.run_a_minute(rows[index])
    return plant, calls, refused
