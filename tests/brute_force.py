"""The lowest cost of a very small site, by enumeration. It uses neither the solvers nor the accounts.

Every on/off pattern that obeys the rules is tried. For each, the flows are a linear programme with
either-or conditions (which piece of a curve, buy or sell, charge or discharge), and wherever its answer
mixes two alternatives both are tried. The paper's bent curve is sampled, which is right to about 1e-5.
A bonus for useful heat is taken only on a region, or on a curve with one ratio of power to heat.
"""

import math
from collections import Counter, defaultdict
from itertools import combinations, pairwise, product

import numpy as np
from scipy.optimize import linprog

from cogenopt.model.characteristics import Ratio, Region

# Above any flow that a site of this size can use.
_HUGE_KW = 5000.0
_SAMPLES = 48


def patterns_to_try(site):
    return 2 ** (site.timeline.steps * len(site.committed))


def lowest_cost(site):
    """None if the site has no schedule."""
    best = math.inf
    for patterns in product(*(allowed_patterns(unit, site.timeline) for unit in site.committed)):
        best = _programme(site, patterns).minimum(below=best)
    return None if math.isinf(best) else best


def allowed_patterns(unit, timeline):
    return [on for on in product((False, True), repeat=timeline.steps) if _obeys(unit, timeline, on)]


def _obeys(unit, timeline, pattern):
    """Walks through the steps with a stopwatch."""
    state, held_hours, inherited = unit.rules.initial.on, unit.rules.initial.hours, True
    starts = Counter({timeline.start.date(): unit.rules.initial.starts_today})
    for step, on in enumerate(pattern):
        share = unit.availability[step]
        out = (
            share == 0
            or share * unit.characteristic.highest_load_kw < unit.characteristic.lowest_load_kw - 1e-9
        )
        if out if on else unit.rules.must_run[step]:
            return False
        if on != state:
            excused = inherited and (out if state else unit.rules.must_run[step])
            if (
                held_hours < (unit.rules.min_up_hours if state else unit.rules.min_down_hours) - 1e-9
                and not excused
            ):
                return False
            state, held_hours, inherited = on, 0.0, False
            if on and unit.rules.max_starts_per_day is not None:
                starts[day := timeline.at(step).date()] += 1
                if starts[day] > unit.rules.max_starts_per_day:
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
    """Every carrier has a balance here, also a fuel that is only bought."""
    lp, steps, hours = _Programme(), range(site.timeline.steps), site.timeline.step_hours
    flows = {}  # by (asset name, quantity): a sum for each step
    running = {unit.name: pattern for unit, pattern in zip(site.committed, patterns, strict=True)}
    for unit in site.converters:
        flows |= _add_converter(lp, site, unit, running.get(unit.name))
    for store in site.stores:
        flows |= _add_store(lp, site, store)
    for source in site.sources:
        flows |= _add_source(lp, source)
    for asset in site.assets:
        for cost, step in product(asset.variable_costs, steps):
            for variable, factor in flows[asset.name, cost.quantity][step]:
                lp.costs[variable] += factor * cost.per_kwh[step] * hours
    trades = {carrier.name: _add_carrier(lp, site, carrier, flows) for carrier in site.carriers}
    _add_bonuses(lp, site, flows, trades)
    return lp


def _sum(lp, terms):
    """A variable that equals these terms, which it thereby keeps at zero or more."""
    total = lp.variable()
    lp.equations.append(([*terms, (total, -1)], 0))
    return total


def _part_of(lp, terms, cost=0.0):
    part = lp.variable(cost)
    lp.limits.append(([(part, 1), *_times(terms, -1)], 0))
    return part


def _pieces(curve):
    """Lists of (power, heat, fuel) corners. Any mix of the corners of one piece is on the curve."""
    if isinstance(curve, Region):
        return [triangle for piece in curve.pieces for triangle in _lowest_triangles(piece)]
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


def _lowest_triangles(points):
    """Every triangle of the points under whose plane no point lies, by trying them all."""
    every = np.array([(point.power_kw, point.heat_kw, 1.0) for point in points])
    fuel_kw = np.array([point.fuel_kw for point in points])
    for three in map(list, combinations(range(len(points)), 3)):
        if abs(np.linalg.det(every[three])) > 1e-6:
            plane_kw = every @ np.linalg.solve(every[three], fuel_kw[three])
            if (plane_kw <= fuel_kw + 1e-7).all():
                yield [points[index] for index in three]


def _add_operating_point(lp, unit, step):
    """The load and each flow of a running unit."""
    shape = unit.characteristic
    if isinstance(shape, Ratio):
        load = [(lp.variable(low=shape.lowest_load_kw), 1)]
        flows = {shape.load: load}
        for each in shape.conversions:
            factor = each.factor[step] if np.ndim(each.factor) else each.factor
            flows[each.quantity] = _times(load, 1 / factor if each.divides else factor)
        return load, flows
    pieces = _pieces(shape)
    groups = [[lp.variable() for _ in piece] for piece in pieces]
    lp.alternatives.append(groups)
    corners = [
        pair for group, piece in zip(groups, pieces, strict=True) for pair in zip(group, piece, strict=True)
    ]
    lp.equations.append(([(weight, 1) for weight, _ in corners], 1))
    load = [(weight, shape.load_of(power_kw, heat_kw)) for weight, (power_kw, heat_kw, _) in corners]
    return load, {
        quantity: [(weight, corner[place]) for weight, corner in corners]
        for place, quantity in enumerate(("power_kw", "heat_kw", "fuel_kw"))
    }


def _add_converter(lp, site, unit, pattern):
    shape, flows, loads = unit.characteristic, defaultdict(list), []
    for step in range(site.timeline.steps):
        load, point = _add_operating_point(lp, unit, step) if pattern is None or pattern[step] else ([], {})
        lp.limits.append((load, unit.availability[step] * shape.highest_load_kw))
        loads.append(load)
        for quantity in shape.quantities:
            flows[unit.name, quantity].append(point.get(quantity, []))
    if pattern is not None:
        _add_commitment(lp, site, unit, pattern, loads)
    return flows


def _add_commitment(lp, site, unit, pattern, loads):
    rules, hours = unit.rules, site.timeline.step_hours
    reach_kw = min(rules.ramp_kw_per_hour * hours, _HUGE_KW)
    was_on, previous = rules.initial.on, None
    if was_on and rules.initial.load_kw is not None:
        previous = [(lp.variable(low=rules.initial.load_kw, high=rules.initial.load_kw), 1)]
    for on, load in zip(pattern, loads, strict=True):
        if on:
            lp.constant += rules.running_cost_per_hour * hours + (0 if was_on else rules.start_cost)
            if not was_on:
                lp.limits.append((load, unit.characteristic.lowest_load_kw + reach_kw))
            elif previous is not None:
                rise = load + _times(previous, -1)
                lp.limits += [(rise, reach_kw), (_times(rise, -1), reach_kw)]
        was_on, previous = on, load


def _add_source(lp, source):
    flows = defaultdict(list)
    for available_kw in source.available_kw:
        used, curtailed = lp.variable(), lp.variable(high=math.inf if source.curtail else 0)
        lp.equations.append(([(used, 1), (curtailed, 1)], available_kw))
        flows[source.name, source.output].append([(used, 1)])
        flows[source.name, "curtailed_kw"].append([(curtailed, 1)])
    return flows


def _add_store(lp, site, store):
    hours, flows = site.timeline.step_hours, defaultdict(list)
    before = lp.variable(low=store.initial_kwh, high=store.initial_kwh)
    for _ in range(site.timeline.steps):
        charge = lp.variable(high=min(store.charge_limit_kw, _HUGE_KW))
        discharge = lp.variable(high=min(store.discharge_limit_kw, _HUGE_KW))
        level = lp.variable(low=store.minimum_kwh, high=store.capacity_kwh)
        moved = [(charge, hours * store.charge_efficiency), (discharge, -hours / store.discharge_efficiency)]
        lp.equations.append(([(before, (1 - store.loss_per_hour) ** hours), *moved, (level, -1)], 0))
        lp.alternatives.append([[charge], [discharge]])
        flows[store.name, "charge_kw"].append([(charge, 1)])
        flows[store.name, "discharge_kw"].append([(discharge, 1)])
        before = level
    lp.limits.append(([(before, -1)], -store.final_kwh))
    return flows


def _add_carrier(lp, site, carrier, flows):
    """Returns, for each step, the variables for buying, selling and dumping."""
    hours, trades = site.timeline.step_hours, defaultdict(list)
    buy_per_kwh = carrier.buy_per_kwh
    if carrier.co2_kg_per_kwh is not None and site.co2_price_per_kg is not None:
        buy_per_kwh = buy_per_kwh + carrier.co2_kg_per_kwh * site.co2_price_per_kg
    for step, demand_kw in enumerate(carrier.demand_kw):
        buy = lp.variable(buy_per_kwh[step] * hours, high=min(carrier.buy_limit_kw[step], _HUGE_KW))
        sell = lp.variable(
            -carrier.sell_per_kwh[step] * hours, high=min(carrier.sell_limit_kw[step], _HUGE_KW)
        )
        dump = lp.variable(high=math.inf if carrier.dump else 0)
        lp.alternatives.insert(0, [[buy], [sell]])
        balance = [(buy, 1), (sell, -1), (dump, -1)]
        if carrier.shortfall_per_kwh is not None:
            balance.append((lp.variable(carrier.shortfall_per_kwh[step] * hours, high=max(demand_kw, 0)), 1))
        for asset, port in site.ports_on(carrier.name):
            balance += _times(flows[asset.name, port.quantity][step], port.sign)
        lp.equations.append((balance, demand_kw))
        for flow, variable in (("buy", buy), ("sell", sell), ("dump", dump)):
            trades[flow].append(variable)
    for charge in carrier.peak_charges:
        _add_peak_charge(lp, site.timeline, charge, trades["buy"])
    return trades


def _add_peak_charge(lp, timeline, charge, buys):
    peaks, intervals, interval = {}, [], None
    minutes = max(round(charge.average_over_hours * 60), 1)
    for step, buy in enumerate(buys):
        start = timeline.at(step)
        period = start.strftime("%Y-%m" if charge.period == "month" else "%Y")
        if period not in peaks:
            peaks[period] = lp.variable(low=0.0 if peaks else charge.reached_kw)
        into_minutes = (start.hour * 60 + start.minute) % minutes
        if interval is None or into_minutes < timeline.step_hours * 60:
            intervals.append((period, interval := []))
        if charge.applies is None or charge.applies[step]:
            interval.append((buy, timeline.step_hours))
    for number, (period, bought) in enumerate(intervals):
        earlier_hours, earlier_kwh = (charge.open_hours, charge.open_kwh) if number == 0 else (0, 0)
        if bought:
            hours = earlier_hours + len(bought) * timeline.step_hours
            lp.limits.append(([*bought, (peaks[period], -hours)], -earlier_kwh))
    _bill_peaks(lp, timeline, charge, peaks, {period for period, bought in intervals if bought})


def _bill_peaks(lp, timeline, charge, peaks, in_force):
    ratchet = charge.ratchet
    share, months, earlier_kw = (
        (ratchet.share, ratchet.months, ratchet.earlier_peaks_kw) if ratchet else (0, 1, ())
    )
    history = [lp.variable(low=peak_kw, high=peak_kw) for peak_kw in earlier_kw]
    for number, (period, peak) in enumerate(peaks.items()):
        due_kw = charge.reached_kw if number == 0 else 0.0
        if number == 0 and timeline.at(-1).month == timeline.start.month:
            due_kw = max(due_kw, share * max(earlier_kw[-months:], default=0))
        if period in in_force:
            billed = lp.variable(charge.price_per_kw, low=due_kw)
            lp.constant -= charge.price_per_kw * due_kw
            lp.limits.append(([(peak, 1), (billed, -1)], 0))
            lp.limits += [([(before, share), (billed, -1)], 0) for before in history[-months:]]
        history.append(peak)


def _eligible_power(lp, site, flows, trades, step):
    """For each CHP, the power that its bonus may be paid on."""
    eligible = {chp.name: flows[chp.name, "power_kw"][step] for chp in site.chps}
    for carrier in site.carriers:
        chps = [chp for chp in site.chps if chp.carrier_of("heat_kw") == carrier.name]
        strict = [chp for chp in chps if chp.bonus and chp.bonus.useful_heat_only]
        if not strict:
            continue
        left = trades[carrier.name]["dump"][step]
        fresh = [(trades[carrier.name]["buy"][step], 1)]
        for asset, port in site.ports_on(carrier.name):
            if port.sign > 0 and asset not in site.stores:
                fresh += flows[asset.name, port.quantity][step]
        lp.limits.append(([(left, 1), *_times(fresh, -1)], 0))
        for chp in [chp for chp in chps if chp not in strict] + strict:
            dumped = lp.variable()
            useful = _sum(lp, [*flows[chp.name, "heat_kw"][step], (dumped, -1)])
            left = _sum(lp, [(left, 1), (dumped, -1)])
            # The dump passes on to the next unit only once it has taken all the heat of this one.
            lp.alternatives.append([[useful], [left]])
            if chp in strict:
                eligible[chp.name] = _power_of_useful_heat(lp, chp.curve, eligible[chp.name], useful)
    return eligible


def _power_of_useful_heat(lp, curve, power, useful):
    corners = [corner for piece in _pieces(curve) for corner in piece]
    power_kw, heat_kw, _ = max(corners, key=lambda corner: (corner[1], corner[0]))
    cogenerated = [(useful, power_kw / heat_kw)]
    if not isinstance(curve, Region):
        assert all(math.isclose(each[0] * heat_kw, each[1] * power_kw) for each in corners)
        return cogenerated
    smaller = lp.variable()
    lp.alternatives.append([[_sum(lp, [*terms, (smaller, -1)])] for terms in (power, cogenerated)])
    return [(smaller, 1)]


def _add_bonuses(lp, site, flows, trades):
    hours, counted_in_year = site.timeline.step_hours, defaultdict(list)
    for step in range(site.timeline.steps):
        eligible, year = _eligible_power(lp, site, flows, trades, step), site.timeline.at(step).year
        exports, unpaid = [], []
        for asset, port in site.ports_on("electricity"):
            unpaid += flows[asset.name, port.quantity][step] if port.sign > 0 else []
        for chp in site.chps:
            if (bonus := chp.bonus) is None or not (bonus.payable[step] or bonus.count_suspended):
                continue
            counted = lp.variable(-bonus.self_used_per_kwh * hours * bonus.payable[step])
            beyond = lp.variable(high=0 if bonus.cap_hours is None else math.inf)
            lp.equations.append(([*eligible[chp.name], (counted, -1), (beyond, -1)], 0))
            if bonus.payable[step]:
                premium = (bonus.exported_per_kwh - bonus.self_used_per_kwh) * hours
                exports.append(_part_of(lp, [(counted, 1)], -premium))
                unpaid.append((counted, -1))
            if bonus.cap_hours is not None:
                counted_in_year[chp.name, year].append((counted, hours))
                cap_hours = bonus.cap_hours[year] if isinstance(bonus.cap_hours, dict) else bonus.cap_hours
                cap_hours -= bonus.used_hours if year == site.timeline.start.year else 0
                left = lp.variable()
                cap_kwh = max(cap_hours, 0) * chp.curve.rated_power_kw
                lp.equations.append(([*counted_in_year[chp.name, year], (left, 1)], cap_kwh))
                # Power goes uncounted only once nothing is left of the cap.
                lp.alternatives.append([[beyond], [left]])
        if exports:
            parts = [(part, 1) for part in (*exports, _part_of(lp, unpaid))]
            lp.equations.append(([*parts, (trades["electricity"]["sell"][step], -1)], 0))
