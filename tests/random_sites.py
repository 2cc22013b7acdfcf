"""Seeded small random sites. Round numbers make ties and single feasible points; some sites are impossible.

`random_site(seed, features)` may use each of `features`, and uses no other. Without any, a site is one
CHP on a data-sheet curve, with hourly steps, buying electricity and heat and perhaps selling them.
"""

import math
import random

import builders
import numpy as np

from cogenopt.model.characteristics.curve import Curve, Point
from cogenopt.model.characteristics.region import Region
from cogenopt.model.commitment import UnitState
from cogenopt.model.tariffs import PeakCharge

POINTWISE = frozenset(
    {
        "no_chp",
        "paper_curve",
        "one_point",
        "zero_start",
        "negative_prices",
        "sell_above_buy",
        "limits",
        "islands",
        "dump",
        "boilers",
        "solar",
        "heat_sources",
        "running_cost",
        "outages",
        "derating",
        "must_run",
        "co2",
        "step_lengths",
    }
)
"""Nothing here links one step to the next."""

DYNAMIC = POINTWISE | {
    "start_cost",
    "minimum_times",
    "initial_state",
    "heat_store",
    "store_losses",
    "store_limits",
    "store_levels",
    "heat_pumps",
    "bonus",
}
"""One CHP and one heat store, with whatever only changes the cost of a step."""

ALL = DYNAMIC | {
    "several_chps",
    "region",
    "ramp",
    "starts_per_day",
    "several_stores",
    "battery",
    "bonus_cap",
    "peak_charge",
}

# Ordinary days, and the hours before a new day, month and year and before both changes of the clock.
_STARTS = (
    "2024-03-04 00:00",
    "2024-03-04 22:00",
    "2024-04-30 22:00",
    "2024-12-31 22:00",
    "2024-12-31 23:00",
    "2024-03-31 00:00",
    "2024-10-27 00:00",
)


def random_site(seed, features=ALL, *, steps=None):
    """A site of one to eight steps, or of `steps`. Its CO2 price still needs `as_cash_problem`."""
    if unknown := set(features) - ALL:
        raise ValueError(f"unknown features: {sorted(unknown)}")
    draw = Draw(seed, features, steps)
    count = 0 if draw.uses("no_chp", 0.06) else draw.pick(2, 2, 3) if draw.uses("several_chps", 0.35) else 1
    plant = [_chp(draw, f"engine{number}") for number in range(count)] + _other_plant(draw)
    carbon = draw.uses("co2", 0.15)
    electricity = _network(draw, (0.1, 0.2, 0.3, 0.4), carbon)
    heat = _network(draw, (0.05, 0.08, 0.1, 0.2), carbon)
    dump = draw.uses("dump", 0.35)
    if dump and np.any(heat.get("buy", 0) < 0):
        # Being paid to take heat and dumping it would otherwise earn without end.
        heat.setdefault("buy_limit", 250)
    return builders.site(
        draw.steps,
        *plant,
        electricity=electricity,
        heat=heat,
        gas=builders.fuel(
            "gas",
            draw.prices(0.02, 0.04, 0.05, 0.08, negative_chance=0.12),
            co2_kg_per_kwh=draw.series(0.2) if carbon else None,
        ),
        minutes=draw.minutes,
        start=draw.pick(*_STARTS),
        heat_dump=dump,
        co2_price_per_kg=draw.series(0.05, 0.1) if carbon else None,
    )


class Draw:
    """Python's own generator, whose sequence for a seed does not change with NumPy's version."""

    def __init__(self, seed, features, steps):
        self.random = random.Random(seed)
        self.features = features
        self.steps = steps or self.pick(1, 2, 3, 4, 4, 5, 6, 6, 8)
        self.minutes = self.pick(15, 30, 120) if self.uses("step_lengths", 0.5) else 60
        self.hours = self.minutes / 60

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, probability):
        return self.random.random() < probability

    def uses(self, feature, probability):
        return self.chance(probability) and feature in self.features

    def series(self, *options):
        if self.chance(0.2):
            return np.full(self.steps, float(self.pick(*options)))
        return np.array([self.pick(*options) for _ in range(self.steps)], dtype=float)

    def mask(self, probability):
        return np.array([self.chance(probability) for _ in range(self.steps)])

    def prices(self, *options, negative_chance=0.25):
        values = self.series(*options)
        if self.uses("negative_prices", negative_chance):
            values = np.where(self.mask(0.4), self.pick(0, -0.02, -0.1), values)
        return values

    def availability(self):
        share = np.ones(self.steps)
        if self.uses("derating", 0.2):
            share = self.series(1, 1, 0.9, 0.75, 0.6, 0.5, 0.25)
        if self.uses("outages", 0.2):
            share[self.mask(0.25)] = 0
        return share


def _network(draw, buying_prices, carbon):
    buy = draw.prices(*buying_prices)
    network = {"demand": draw.series(0, 20, 50, 50, 80, 100, 100, 150, 200)}
    if not draw.uses("islands", 0.12):
        network["buy"] = buy
        if draw.uses("limits", 0.2):
            network["buy_limit"] = draw.series(50, 100, 150, 200, 200)
        if carbon and draw.chance(0.7):
            network["co2_kg_per_kwh"] = draw.series(0.1, 0.4)
        if draw.uses("peak_charge", 0.2):
            charge = PeakCharge(
                price_per_kw=draw.pick(0.05, 0.2, 1.0),
                period=draw.pick("month", "year"),
                reached_kw=draw.pick(0.0, 0.0, 50.0, 120.0),
            )
            network["peak_charges"] = (charge,)
    if draw.chance(0.7):
        margins = (-0.1, -0.02, 0, 0.05) if draw.uses("sell_above_buy", 0.25) else (0, 0.02, 0.05, 0.1)
        sell = (buy - draw.series(*margins)).round(6)
        network["sell"] = sell if "negative_prices" in draw.features else sell.clip(min=0)
        if draw.uses("limits", 0.3):
            network["sell_limit"] = draw.series(0, 20, 50, 100)
    return network


def _chp(draw, name):
    if draw.uses("region", 0.2):
        curve = _region(draw)
    else:
        curve = _paper_curve(draw) if draw.uses("paper_curve", 0.3) else _data_sheet(draw)
    availability = draw.availability()
    options = {}
    if draw.uses("must_run", 0.15):
        # Now and then it falls into an outage, which makes the site impossible.
        options["must_run"] = draw.mask(0.3) & ((availability == 1) | draw.chance(0.2))
    if draw.uses("running_cost", 0.4):
        options["running_cost_per_hour"] = draw.pick(1.0, 2.0, 5.0)
    if draw.uses("start_cost", 0.5):
        options["start_cost"] = draw.pick(0.5, 2.0, 5.0, 10.0)
    if draw.uses("minimum_times", 0.5):
        options["min_up_hours"] = draw.pick(0, 1.5, 2, 3, 4) * draw.hours
        options["min_down_hours"] = draw.pick(0, 1, 2, 2.5, 3) * draw.hours
    if draw.uses("ramp", 0.3):
        options["ramp_kw_per_hour"] = draw.pick(10, 20, 25, 50, 300) / draw.hours
    if draw.uses("starts_per_day", 0.25):
        options["max_starts_per_day"] = draw.pick(0, 1, 1, 1, 2)
    if draw.uses("initial_state", 0.4):
        options["initial"] = random_state(draw, curve)
    if draw.uses("bonus", 0.3):
        options["bonus"] = _bonus(draw)
    return builders.chp(curve, name, availability, **options)


def _data_sheet(draw):
    if draw.uses("one_point", 0.2):
        powers = [draw.pick(50, 80, 100)]
    else:
        powers = sorted(draw.random.sample([20, 40, 50, 60, 80, 100], draw.pick(2, 2, 3, 4)))
        if draw.uses("zero_start", 0.15):
            powers[0] = 0
    points = []
    for power in powers:
        # Heat may stay level or fall as the power rises.
        heat = draw.pick(power, 1.5 * power, 2 * power, 100 if power else 0)
        losses = draw.pick(10, 20, 40, 60) if power else draw.pick(0, 0, 10)
        points.append(Point(float(power), float(heat), float(power + heat + losses)))
    return Curve.from_points(points)


def _paper_curve(draw):
    edges = [*sorted(draw.random.sample([0.25, 0.4, 0.5, 0.6, 0.75, 0.9], draw.pick(1, 2, 3))), 1.0]
    bands = []
    for index, low in enumerate(edges[:-1]):
        leaves_gap = index + 2 < len(edges) and draw.chance(0.2)
        bands.append((low, edges[index + 1] - 0.05 * leaves_gap, draw.pick(0.8, 1.0, 1.5, 3.0)))
    shares = sorted({edges[0], 1.0, draw.pick(*[share for share in (0.5, 0.7, 0.95) if share > edges[0]])})
    efficiencies = [(share, draw.pick(0.7, 0.8, 0.85, 0.9)) for share in shares]
    return Curve.from_bands(draw.pick(100.0, 200.0, 250.0), efficiencies, bands)


def _region(draw):
    outlines = draw.pick(
        [[(40, 0), (100, 0), (80, 100), (30, 50)]],
        [[(20, 20), (100, 50), (50, 150)]],
        [[(50, 0), (100, 0), (100, 50), (50, 50)], [(50, 50), (100, 50), (80, 150), (20, 100)]],
        [[(20, 0), (50, 0), (40, 50)], [(60, 50), (100, 50), (100, 120), (60, 100), (80, 80)]],
    )

    def point(power, heat):
        return Point(float(power), float(heat), 2.0 * power + 0.5 * heat + draw.pick(20, 30, 50))

    return Region(tuple(tuple(point(*corner) for corner in outline) for outline in outlines))


def random_state(draw, curve):
    on = draw.chance(0.6)
    low_kw, high_kw = curve.lowest_load_kw, curve.highest_load_kw
    return UnitState(
        on=on,
        hours=draw.pick(0.5, 1, 1, 2, math.inf) * draw.hours,
        load_kw=draw.pick(None, low_kw, high_kw, (low_kw + high_kw) / 2) if on else None,
        starts_today=draw.pick(0, 0, 1, 2) if "starts_per_day" in draw.features else 0,
    )


def _bonus(draw):
    cap = {}
    if draw.uses("bonus_cap", 0.5):
        cap_hours = draw.pick(1, 1.5, 2, 3) * draw.hours
        cap = {"cap_hours": cap_hours, "used_hours": draw.pick(0, 0, 0.5, 1) * cap_hours}
    payable = draw.mask(0.7) if draw.chance(0.5) else True
    return builders.bonus(draw.pick(0.0, 0.04, 0.08, 0.16), draw.pick(0.0, 0.04, 0.08), payable, **cap)


def _other_plant(draw):
    plant = []
    if draw.uses("boilers", 0.65):
        for number in range(draw.pick(1, 1, 2)):
            capacity_kw = draw.pick(50, 100, 200) * draw.availability()
            plant.append(builders.boiler(capacity_kw, draw.pick(0.5, 0.8, 1.0), f"boiler{number}"))
    if draw.uses("heat_pumps", 0.3):
        for number in range(draw.pick(1, 1, 2)):
            capacity_kw = draw.pick(30, 60, 100) * draw.availability()
            plant.append(builders.heat_pump(capacity_kw, draw.series(1, 2, 3, 4), f"pump{number}"))
    if draw.uses("solar", 0.25):
        plant.append(builders.solar(draw.series(0, 20, 50, 150)))
    if draw.uses("heat_sources", 0.2):
        plant.append(builders.heat_source(draw.series(0, 20, 50, 150)))
    if draw.uses("heat_store", 0.7):
        plant.append(random_store(draw, builders.heat_store, "tank"))
        if draw.uses("several_stores", 0.2):
            plant.append(random_store(draw, builders.heat_store, "pit"))
    if draw.uses("battery", 0.3):
        plant.append(random_store(draw, builders.battery, "pack"))
    return plant


def random_store(draw, build, name):
    capacity_kwh = draw.pick(50, 100, 200, 400) * draw.hours
    initial_kwh = draw.pick(0, 0, 0.5, 1) * capacity_kwh
    options = {}
    if draw.uses("store_losses", 0.5):
        options["loss_per_hour"] = draw.pick(0.0, 0.01, 0.1)
        options["charge_efficiency"] = draw.pick(1.0, 0.9, 0.8)
        options["discharge_efficiency"] = draw.pick(1.0, 0.9, 0.5)
    if draw.uses("store_limits", 0.4):
        options["charge_limit_kw"] = draw.pick(20.0, 50.0, 100.0, math.inf)
        options["discharge_limit_kw"] = draw.pick(0.0, 20.0, 50.0, 100.0, math.inf)
    if draw.uses("store_levels", 0.3):
        options["minimum_kwh"] = draw.pick(0, 0.25, 0.5) * capacity_kwh
        options["final_kwh"] = draw.pick(0, 0.5, 1) * capacity_kwh
    return build(capacity_kwh, initial_kwh, name, **options)
