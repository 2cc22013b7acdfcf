"""The lowest cost of a very small site, by enumeration. It uses neither the solvers nor the accounts.

Every on/off pattern that obeys the rules is tried. For each, the flows are a linear programme with
either-or conditions (which piece of a curve, buy or sell, charge or discharge), and wherever its answer
mixes two alternatives both are tried. The paper's bent curve is sampled, which is right to about 1e-5.
"""

import math
from collections import Counter, defaultdict
from itertools import pairwise, product

import numpy as np
from scipy.optimize import linprog

from cogenopt.model.assets import Boiler, Chp, HeatPump, HeatStore, Solar, Source, Store
from cogenopt.model.region import Region

# Above any flow that a site of this size can use.
_HUGE_KW = 5000.0
_SAMPLES = 48


def patterns_to_try(site):
    return 2 ** (site.timeline.steps * len(site.all(Chp)))


def lowest_cost(site):
    """None if the site has no schedule."""
    best = math.inf
    for patterns in product(*(allowed_patterns(chp, site.timeline) for chp in site.all(Chp))):
        best = _programme(site, patterns).minimum(below=best)
    return None if math.isinf(best) else best


def allowed_patterns(chp, timeline):
    return [on for on in product((False, True), repeat=timeline.steps) if _obeys(chp, timeline, on)]


def _obeys(chp, timeline, pattern):
    """Walks through the steps with a stopwatch."""
    state, held_hours, inherited = chp.initial.on, chp.initial.hours, True
    starts = Counter({timeline.start.date(): chp.initial.starts_today})
    for step, on in enumerate(pattern):
        share = chp.availability[step]
        out = share == 0 or share * chp.curve.highest_load_kw < chp.curve.lowest_load_kw - 1e-9
        if out if on else chp.must_run[step]:
            return False
        if on != state:
            excused = inherited and (out if state else chp.must_run[step])
            if held_hours < (chp.min_up_hours if state else chp.min_down_hours) - 1e-9 and not excused:
                return False
            state, held_hours, inherited = on, 0.0, False
            if on and chp.max_starts_per_day is not None:
                starts[day := timeline.at(step).date()] += 1
                if starts[day] > chp.max_starts_per_day:
                    return False
        held_hours += timeline.step_hours
    return True


class _Programme:
    """Variables are numbers, and a sum is a list of (variable, factor)."""

    def __init__(self):
        self.costs, self.bounds, self.constant = [], [], 0.0
        self.equations, self.limits, self.alternatives = [], [], []

    def variable(self, cost=0.0, low=0.0, high=math.inf):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def minimum(self, below):
        """The lowest cost if it is under `below`, otherwise `below`."""
        rows = (*self._matrix(self.limits), *self._matrix(self.equations))
        waiting = [np.array(self.bounds, dtype=float)]
        while waiting:
            bounds = waiting.pop()
            answer = linprog(self.costs, *rows, bounds=bounds, options={"presolve": False})
            if answer.status == 4:  # Without presolve, HiGHS now and then gives up on an impossible case.
                answer = linprog(self.costs, *rows, bounds=bounds)
            assert answer.status in (0, 2), answer.message
            if answer.status == 2 or answer.fun + self.constant >= below - 1e-7:
                continue
            if (halves := self._first_mixture(answer.x)) is None:
                below = answer.fun + self.constant
                continue
            for half in halves:
                waiting.append(bounds.copy())
                waiting[-1][[variable for group in half for variable in group], 1] = 0.0
        return below

    def _first_mixture(self, values):
        for groups in self.alternatives:
            used = [place for place, group in enumerate(groups) if values[group].sum() > 1e-8]
            if len(used) > 1:
                middle = (used[0] + used[-1] + 1) // 2
                return groups[:middle], groups[middle:]
        return None

    def _matrix(self, rows):
        matrix = np.zeros((len(rows), len(self.costs)))
        for row, (terms, _) in enumerate(rows):
            for variable, factor in terms:
                matrix[row, variable] += factor
        return matrix, np.array([value for _, value in rows], dtype=float)


def _times(terms, factor):
    return [(variable, weight * factor) for variable, weight in terms]


def _programme(site, patterns):
    lp, hours = _Programme(), site.timeline.step_hours
    supply = defaultdict(list)  # by (carrier, step)
    exportable = defaultdict(list)  # by step: a variable for each kind of generation that can be exported
    gas = _with_carbon(site, site.gas.price_per_kwh, site.gas.co2_kg_per_kwh) * hours

    for chp, pattern in zip(site.all(Chp), patterns, strict=True):
        power = _add_chp(lp, site, chp, pattern, gas, supply)
        _add_bonus(lp, site, chp, power, exportable)
    for store in site.all(Store):
        _add_store(lp, site, store, supply, exportable)
    for step in range(site.timeline.steps):
        for boiler in site.all(Boiler):
            heat = lp.variable(gas[step] / boiler.efficiency, high=boiler.capacity_kw[step])
            supply["heat", step].append((heat, 1))
        for pump in site.all(HeatPump):
            heat = lp.variable(high=pump.capacity_kw[step])
            supply["heat", step].append((heat, 1))
            supply["electricity", step].append((heat, -1 / pump.cop[step]))
        for source in site.all(Source):
            output = [(lp.variable(high=source.available_kw[step]), 1)]
            supply["electricity" if isinstance(source, Solar) else "heat", step] += output
            if isinstance(source, Solar):
                exportable[step].append(_part_of(lp, output))
        if site.heat_dump:
            supply["heat", step].append((lp.variable(), -1))
    for network in site.networks:
        _add_network(lp, site, network, supply, exportable)
    return lp


def _with_carbon(site, price, kg_per_kwh):
    priced = kg_per_kwh is not None and site.co2_price_per_kg is not None
    return price + kg_per_kwh * site.co2_price_per_kg if priced else price


def _part_of(lp, terms, cost=0.0):
    part = lp.variable(cost)
    lp.limits.append(([(part, 1), *_times(terms, -1)], 0))
    return part


def _pieces(curve):
    """Lists of (power, heat, fuel) corners. Any mix of the corners of one piece is on the curve."""
    if isinstance(curve, Region):
        return [triangle for piece in curve.triangles for triangle in piece]
    pieces = []
    for segment in curve.segments:
        count = 2 if segment.efficiency is None else _SAMPLES
        power, heat, fuel = (
            np.linspace(*e, count) for e in (segment.power_kw, segment.heat_kw, segment.fuel_kw)
        )
        if segment.efficiency is not None:
            fuel = (power + heat) / np.linspace(*segment.efficiency, count)
        pieces += pairwise(zip(power, heat, fuel, strict=True))
    return pieces


def _add_chp(lp, site, chp, pattern, gas, supply):
    """Returns the power of each step."""
    hours, pieces, powers = site.timeline.step_hours, _pieces(chp.curve), []
    reach_kw = min(chp.ramp_kw_per_hour * hours, _HUGE_KW)
    was_on, previous = chp.initial.on, None
    if was_on and chp.initial.load_kw is not None:
        previous = [(lp.variable(low=chp.initial.load_kw, high=chp.initial.load_kw), 1)]
    for step, on in enumerate(pattern):
        power, load = [], []
        if on:
            lp.constant += chp.running_cost_per_hour * hours + (0 if was_on else chp.start_cost)
            groups = [[lp.variable(gas[step] * corner[2]) for corner in piece] for piece in pieces]
            lp.alternatives.append(groups)
            for group, piece in zip(groups, pieces, strict=True):
                for weight, (power_kw, heat_kw, _) in zip(group, piece, strict=True):
                    power.append((weight, power_kw))
                    load.append((weight, chp.curve.load_of(power_kw, heat_kw)))
                    supply["heat", step].append((weight, heat_kw))
            supply["electricity", step] += power
            lp.equations.append(([(weight, 1) for weight, _ in power], 1))
            lp.limits.append((load, chp.availability[step] * chp.curve.highest_load_kw))
            if not was_on:
                lp.limits.append((load, chp.curve.lowest_load_kw + reach_kw))
            elif previous is not None:
                rise = load + _times(previous, -1)
                lp.limits += [(rise, reach_kw), (_times(rise, -1), reach_kw)]
        was_on, previous = on, load
        powers.append(power)
    return powers


def _add_bonus(lp, site, chp, powers, exportable):
    bonus, hours, paid_in_year = chp.bonus, site.timeline.step_hours, defaultdict(list)
    for step, power in enumerate(powers):
        if bonus is None or not bonus.payable[step]:
            exportable[step].append(_part_of(lp, power))
            continue
        paid = lp.variable(-bonus.self_used_per_kwh * hours)
        unpaid = lp.variable(high=0 if bonus.cap_hours is None else math.inf)
        lp.equations.append(([*power, (paid, -1), (unpaid, -1)], 0))
        premium = (bonus.exported_per_kwh - bonus.self_used_per_kwh) * hours
        exportable[step] += [_part_of(lp, [(paid, 1)], -premium), _part_of(lp, [(unpaid, 1)])]
        if bonus.cap_hours is not None:
            year = site.timeline.at(step).year
            paid_in_year[year].append((paid, hours))
            allowed_hours = bonus.cap_hours - (bonus.used_hours if year == site.timeline.start.year else 0)
            left = lp.variable()
            lp.equations.append(([*paid_in_year[year], (left, 1)], allowed_hours * chp.curve.rated_power_kw))
            # Power goes unpaid only once nothing is left of the cap.
            lp.alternatives.append([[unpaid], [left]])


def _add_store(lp, site, store, supply, exportable):
    hours, carrier = site.timeline.step_hours, "heat" if isinstance(store, HeatStore) else "electricity"
    before = lp.variable(low=store.initial_kwh, high=store.initial_kwh)
    for step in range(site.timeline.steps):
        charge = lp.variable(high=min(store.charge_limit_kw, _HUGE_KW))
        discharge = lp.variable(high=min(store.discharge_limit_kw, _HUGE_KW))
        level = lp.variable(low=store.minimum_kwh, high=store.capacity_kwh)
        flows = [(charge, hours * store.charge_efficiency), (discharge, -hours / store.discharge_efficiency)]
        lp.equations.append(([(before, (1 - store.loss_per_hour) ** hours), *flows, (level, -1)], 0))
        lp.alternatives.append([[charge], [discharge]])
        supply[carrier, step] += [(discharge, 1), (charge, -1)]
        if carrier == "electricity":
            exportable[step].append(_part_of(lp, [(discharge, 1)]))
        before = level
    lp.limits.append(([(before, -1)], -store.final_kwh))


def _add_network(lp, site, network, supply, exportable):
    hours, charge, peaks = site.timeline.step_hours, network.peak_charge, {}
    buy_per_kwh = _with_carbon(site, network.buy_per_kwh, network.co2_kg_per_kwh)
    for step in range(site.timeline.steps):
        buy = lp.variable(buy_per_kwh[step] * hours, high=min(network.buy_limit_kw[step], _HUGE_KW))
        sell = lp.variable(
            -network.sell_per_kwh[step] * hours, high=min(network.sell_limit_kw[step], _HUGE_KW)
        )
        lp.alternatives.insert(0, [[buy], [sell]])
        lp.equations.append(([*supply[network.carrier, step], (buy, 1), (sell, -1)], network.demand_kw[step]))
        if network.carrier == "electricity":
            lp.equations.append(([(sell, -1), *((part, 1) for part in exportable[step])], 0))
        if charge is not None:
            period = site.timeline.at(step).strftime("%Y-%m" if charge.period == "month" else "%Y")
            if period not in peaks:
                reached_kw = 0.0 if peaks else charge.reached_kw
                peaks[period] = lp.variable(charge.price_per_kw, low=reached_kw)
                lp.constant -= charge.price_per_kw * reached_kw
            lp.limits.append(([(buy, 1), (peaks[period], -1)], 0))
