"""Peak charges and bonus caps by branching, against the MILP and against arithmetic."""

import math
import random
import time
from dataclasses import replace

import builders as b
import numpy as np
import pytest
from bound_checks import compared_with_milp, found_by
from random_plants import random_plant
from solving import result_of

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import CancelledError
from cogenopt.model.commitment import UnitState
from cogenopt.model.tariffs import PeakCharge, Ratchet
from cogenopt.solvers.decomposition.branching import with_peaks_and_caps
from cogenopt.solvers.decomposition.caps import caps_of, without_caps
from cogenopt.solvers.decomposition.peaks import charges_of, without_charges
from cogenopt.solvers.dynamic.scope import unsupported_by_search
from cogenopt.solvers.dynamic.search import search
from cogenopt.solvers.interface import Request, relative_gap
from cogenopt.solvers.milp.algebra.highs import Effort, Session
from cogenopt.solvers.milp.formulation.site import formulate
from cogenopt.solvers.milp.search.dive import dive
from cogenopt.solvers.milp.search.peak_limits import below_peak_limits
from cogenopt.solvers.objective import as_cash_problem

REQUEST = Request(price=cost_of)


def site_with_peaks_and_caps(seed):
    """Up to 16 steps, often across the end of a month or a year, with caps and charges that bind."""
    draw = random.Random(f"peaks and caps {seed}")
    steps, minutes = draw.randint(8, 16), draw.choice([60, 60, 30])
    hours = minutes / 60

    def series(*values):
        return [draw.choice(values) for _ in range(steps)]

    def mask(share):
        return np.array([draw.random() < share for _ in range(steps)])

    def bonus():
        cap_hours = draw.uniform(0.05, 0.55) * steps * hours
        return b.bonus(
            *draw.choice([(0.12, 0.04), (0.08, 0.08), (0.16, 0.0), (0.03, 0.1)]),
            payable=mask(draw.choice([1, 0.8])),
            cap_hours=draw.choice([cap_hours, {2024: cap_hours, 2025: cap_hours / 3}]),
            used_hours=draw.choice([0, 0, 1]),
            count_suspended=draw.random() < 0.4,
        )

    def engine(name, is_capped):
        size = draw.choice([0.6, 1])
        return b.chp(
            (size * np.array([(80, 110, 230), (160, 190, 410)])).tolist(),
            name,
            bonus=bonus() if is_capped else None,
            start_cost=draw.choice([0, 3, 8]),
            min_up_hours=draw.choice([0, 2, 3]) * hours,
            min_down_hours=draw.choice([0, 0, 2]) * hours,
            max_starts_per_day=draw.choice([None, None, None, 1]),
            initial=UnitState(on=draw.random() < 0.4, hours=draw.choice([hours, 24])),
        )

    def like(unit, name):
        """Like engines are solved as one group, which must not hide that their caps end apart."""
        own = unit.bonus and draw.choice(
            [
                unit.bonus,
                replace(unit.bonus, used_hours=draw.choice([0.5, 2, 100])),
                replace(unit.bonus, cap_hours=draw.choice([None, 1000, 2 * hours])),
            ]
        )
        return replace(unit, name=name, bonus=own)

    def charge():
        period = draw.choice(["month", "year"])
        ratchet = Ratchet(share=0.9, months=2, earlier_peaks_kw=draw.choice([(), (120.0,)]))
        averaged = {"average_over_hours": 2 * hours}
        return PeakCharge(
            price_per_kw=draw.choice([0.1, 0.3, 1.0]),
            period=period,
            reached_kw=draw.choice([0.0, 0.0, 90.0]),
            applies=mask(0.6) if draw.random() < 0.3 else None,
            ratchet=ratchet if period == "month" and draw.random() < 0.3 else None,
            **(averaged if draw.random() < 0.15 else {}),
        )

    charges = tuple(charge() for _ in range(draw.choice([0, 1, 1, 1, 2])))
    plant = [engine("first", not charges or draw.random() < 0.7), b.boiler(300, 0.9)]
    if (choice := draw.random()) < 0.2:
        plant.append(engine("second", draw.random() < 0.7))
    elif choice < 0.45:
        plant += [like(plant[0], name) for name in ("second", "third")[: draw.choice([1, 1, 2])]]
    if draw.random() < 0.8:
        plant.append(b.heat_store(draw.choice([200, 500]), 100, loss_per_hour=draw.choice([0, 0.02])))
    spot = np.array(series(0.0, 0.03, 0.06, 0.12))
    electricity = {
        "demand": series(30, 90, 150, 240),
        "buy": spot + 0.04,
        "sell": spot,
        "peak_charges": charges,
    }
    return b.site(
        steps,
        *plant,
        electricity=electricity,
        heat={"demand": series(40, 120, 220)},
        heat_dump=draw.random() < 0.3,
        gas=0.06,
        minutes=minutes,
        start=draw.choice(["2024-03-04 08:00", "2024-04-30 21:00", "2024-04-30 19:00", "2024-12-31 20:00"]),
    )


def without_both(site):
    return without_caps(without_charges(site))


def if_it_suits(site):
    has_either = caps_of(site) or charges_of(site)
    return site if has_either and not unsupported_by_search(without_both(site)) else None


def branched(site, seed):
    return with_peaks_and_caps(site, REQUEST)


def test_the_bound_is_below_the_optimum_and_near_it_where_peaks_and_caps_bind():
    def binding(seed):
        return if_it_suits(site_with_peaks_and_caps(seed))

    closed_shares, excesses = [], []
    for site, found, optimum in (compared := compared_with_milp(binding, branched, quick=20)):
        if optimum > (free_cost := search(without_both(site), REQUEST).cost) + 1:
            closed_shares.append((found.bound - free_cost) / (optimum - free_cost))
            excesses.append(relative_gap(found.cost, optimum))
    assert len(excesses) > 0.8 * len(compared)
    assert np.median(closed_shares) > 0.9
    assert np.median(excesses) < 0.002


def test_the_bound_holds_on_any_plant():
    def any_plant(seed):
        return if_it_suits(as_cash_problem(random_plant(seed)))

    compared = compared_with_milp(any_plant, branched, quick=12)
    assert np.median([relative_gap(each.optimum, each.found.bound) for each in compared]) < 0.01


def test_the_bonus_is_spent_in_order_of_time():
    """The unit must run, and the cap lasts for two of four hours. Those are self-used, at 0.02 for 200 kWh.

    A bound that let the cap be spent on the two exported hours, at 0.10, would be 16 lower.
    """
    engine = b.chp([(100, 0, 100)], bonus=b.bonus(0.1, 0.02, cap_hours=2), must_run=True)
    site = b.site(4, engine, electricity={"demand": [100, 100, 0, 0], "buy": 0.1, "sell": 0})
    found = with_peaks_and_caps(site, REQUEST)
    assert found.cost == pytest.approx(-4)
    assert found.bound == pytest.approx(-4, abs=0.01)


def test_each_year_has_its_own_cap():
    """A run loses 5 and a paid hour earns 20. One hour is left of 2024, and 2025 has two: 3 × −15."""
    bonus = b.bonus(0.2, 0.2, cap_hours={2024: 10, 2025: 2}, used_hours=9)
    site = b.site(
        8, b.chp([(100, 0, 100)], bonus=bonus), electricity={"sell": 0}, gas=0.05, start="2024-12-31 20:00"
    )
    found = with_peaks_and_caps(site, REQUEST)
    assert found.bound <= -45 + 1e-6
    assert found.bound == pytest.approx(-45, abs=0.05)


def test_a_cap_that_is_not_reached_costs_nothing():
    """Only the two hours at a price of 0.10 pay for the fuel, and the cap has three: 2 × (12 − 10 − 5)."""
    engine = b.chp([(100, 0, 100)], bonus=b.bonus(0.05, 0.05, cap_hours=3))
    site = b.site(6, engine, electricity={"sell": [0, 0.1, 0, 0, 0.1, 0]}, gas=0.12)
    found = with_peaks_and_caps(site, REQUEST)
    assert (found.cost, found.bound) == pytest.approx((-6, -6), abs=1e-3)


@pytest.mark.parametrize("used_hours", [(98, 0), (0, 98)])
def test_a_like_engine_that_is_far_from_its_cap_is_not_charged_for_the_other(used_hours):
    """A paid hour earns 10 − 5. One engine has two such hours left, and the other is paid for all six."""
    engines = [
        b.chp([(100, 0, 100)], name, bonus=b.bonus(0.1, 0.1, cap_hours=100, used_hours=used))
        for name, used in zip(("first", "second"), used_hours, strict=True)
    ]
    found = with_peaks_and_caps(b.site(6, *engines, electricity={"sell": 0}, gas=0.05), REQUEST)
    assert found.cost == pytest.approx(-40)
    assert -40.05 < found.bound <= -40 + 1e-6


def test_like_engines_whose_caps_end_apart_may_be_too_many_to_branch_on():
    """As one group they have 84 modes; each with its own end of the bonus, 4⁶. The first schedule stands."""
    curve = [(40, 50, 120), (60, 70, 165), (80, 90, 215), (100, 110, 260)]
    engines = [
        b.chp(curve, f"engine{hours}", bonus=b.bonus(0.1, 0.05, cap_hours=100, used_hours=100 - hours))
        for hours in range(1, 7)
    ]
    site = b.site(8, *engines, b.boiler(700), electricity={"sell": 0.03}, heat={"demand": 700}, gas=0.05)
    found = with_peaks_and_caps(site, REQUEST)
    assert audit(site, found.schedule) == []
    assert -np.inf < found.bound < found.cost


def shaving_site(demand_kw, *charges, **others):
    """Buying costs 0.10 a kWh. Making it costs 0.20, up to 300 kW."""
    electricity = {"demand": demand_kw, "buy": 0.1, "peak_charges": charges}
    return b.site(
        len(demand_kw), b.chp([(0, 0, 0), (300, 0, 300)]), electricity=electricity, gas=0.2, **others
    )


def test_two_charges_have_a_peak_each():
    """The first hour alone is charged 0.30 a kW, so its 200 kW are made. The other charge of 0.25 pays for
    shaving two hours but not three, so the peak is 100 kW: 200 + 2 × 50 kWh are made, and 400 bought.
    """
    first_hour = PeakCharge(price_per_kw=0.3, period="month", applies=np.arange(5) == 0)
    site = shaving_site([200, 150, 150, 100, 100], first_hour, PeakCharge(price_per_kw=0.25, period="year"))
    found, optimum = with_peaks_and_caps(site, REQUEST), 300 * 0.2 + 400 * 0.1 + 100 * 0.25
    assert found.cost == pytest.approx(optimum)
    assert 0.98 * optimum < found.bound <= optimum


def test_a_ratchet_makes_purchases_free_up_to_its_floor():
    """An earlier 150 kW is billed anyway, at 1 a kW. So only the 50 kW above it are made: 150 + 10 + 25."""
    ratchet = Ratchet(share=1.0, months=1, earlier_peaks_kw=(150.0,))
    site = shaving_site(
        [200, 100], PeakCharge(price_per_kw=1, period="month", ratchet=ratchet), start="2024-05-01"
    )
    found = with_peaks_and_caps(site, REQUEST)
    assert (found.cost, found.bound) == pytest.approx((185, 185), rel=2e-4)


def test_an_averaged_charge_is_bounded_by_the_mean_of_its_dearest_intervals():
    """The unit's 300 kW leave 200 and 0 kW to buy, a mean of 100 kW at 1 a kW: 120 + 20 + 100."""
    site = shaving_site([500, 300], PeakCharge(price_per_kw=1, period="month", average_over_hours=2))
    assert with_peaks_and_caps(site, REQUEST).bound == pytest.approx(240, abs=0.03)


def test_peaks_that_no_plant_can_lower_need_no_search():
    """The roof leaves 150 kW in the second hour: 250 kWh at 0.10 and 150 kW at 2."""
    electricity = {
        "demand": [100, 200],
        "buy": 0.1,
        "peak_charges": (PeakCharge(price_per_kw=2, period="year"),),
    }
    result = result_of(b.site(2, b.solar([0, 50]), electricity=electricity), "auto")
    assert (result.cost, result.bound) == pytest.approx((325, 325))
    assert result.solver == "dynamic"


def two_months():
    days = np.arange(24 * 60) * 2 * np.pi / 24
    bonus = b.bonus(0.1, 0.03, cap_hours=400)
    electricity = {
        "demand": 150 + 90 * np.sin(days) + 20 * np.sin(days / 9.1),
        "buy": 0.1,
        "sell": 0.05 + 0.04 * np.sin(2 * days),
        "peak_charges": (PeakCharge(price_per_kw=20, period="year"),),
    }
    engine = b.chp([(80, 110, 230), (160, 190, 410)], bonus=bonus, start_cost=5, min_up_hours=2)
    plant = engine, b.boiler(300), b.heat_store(600, 300)
    return b.site(days.size, *plant, electricity=electricity, heat={"demand": 130}, gas=0.05)


def test_a_deadline_during_the_branching_leaves_a_schedule_and_a_bound(monkeypatch):
    now = [0.0]

    def progress(task, share_done):
        now[0] += task.startswith("Searching the peaks")

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    site = two_months()
    found = with_peaks_and_caps(site, replace(REQUEST, deadline=15, progress=progress))
    assert now[0] <= 16
    assert audit(site, found.schedule) == []
    assert -np.inf < found.bound < found.cost


def test_cancelling_passes_through_the_threads():
    calls = []

    def progress(task, share_done):
        calls.append(task.startswith("Searching the peaks"))
        if sum(calls) == 12:
            raise CancelledError("cancelled")

    with pytest.raises(CancelledError):
        with_peaks_and_caps(two_months(), replace(REQUEST, progress=progress))


def test_the_limits_on_peaks_keep_the_optimum():
    """Each site's start is a dive's solution, and only sites that get further rows count."""
    effort = Effort(deadline=math.inf, gap=1e-7)

    def with_further_rows(seed):
        site = site_with_peaks_and_caps(seed)
        formulation = formulate(site)
        if (start := dive(formulation.program, effort).values) is None:
            return None
        limited[seed] = below_peak_limits(formulation, start, effort)
        return None if limited[seed] is formulation.program else site

    limited = {}
    compared_with_milp(
        with_further_rows,
        lambda site, seed: found_by(site, Session(limited.pop(seed)).run(effort).bound),
        quick=4,
    )


def test_a_limit_on_the_peak_keeps_the_relaxation_from_mixing_the_ends_of_a_curve():
    """Demand and store take 150 kW of heat, which the curve gives at 200 kW of power. So the peak is 100 kW.

    A mix of 100 and 300 kW gives that heat at 300 − 200 × 10 / 110 kW.
    """
    engine = b.chp([(100, 50, 200), (200, 150, 400), (300, 160, 600)])
    electricity = {"demand": 300, "buy": 0, "peak_charges": (PeakCharge(price_per_kw=1, period="month"),)}
    site = b.site(1, engine, b.heat_store(10), electricity=electricity, heat={"demand": 140}, gas=0)
    formulation, effort = formulate(site), Effort(deadline=math.inf)
    start = Session(formulation.program).run(effort).values
    limited = below_peak_limits(formulation, start, effort)
    assert Session(formulation.program.relaxed()).run(effort).bound == pytest.approx(200 * 10 / 110)
    assert Session(limited.relaxed()).run(effort).bound == pytest.approx(100, abs=0.1)
