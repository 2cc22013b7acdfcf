"""The dynamic programme for two stores, against arithmetic and against the MILP."""

import math
import threading
import time

import builders as b
import numpy as np
import pytest
from bound_checks import compared_with_milp, found_by
from random_two_stores import PLAIN, site_with_stores
from solving import result_of

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import CancelledError
from cogenopt.solvers import two_stores
from cogenopt.solvers.interface import NoScheduleError, Request, relative_gap
from cogenopt.solvers.two_stores import halves
from cogenopt.solvers.two_stores.halves import in_halves
from cogenopt.solvers.two_stores.packing import PackedSite
from cogenopt.solvers.two_stores.passes import Backward, follow

REQUEST = Request(price=cost_of)


def quietly(steps):
    pass


def passes(site, prices=16, tolerance=1e-6):
    """The bound and the schedule of one round, with no linear programme after it."""
    packed = PackedSite(site, prices)
    backward = Backward(packed, site.timeline.steps, tolerance, points=1e6)
    backward.back_to(0, quietly)
    followed = follow(packed, backward.in_time_order(backward.blocks), 16, 1e3, quietly)
    return backward.bound(), followed.schedule if followed.steps == site.timeline.steps else None


def daily_site(days, **rules):
    """An engine, a tank and a battery under synthetic hourly demand and prices."""
    random, hours = np.random.default_rng(1), np.arange(24 * days)
    spot = 0.08 + 0.04 * np.sin(hours * np.pi / 12) + random.normal(0, 0.01, hours.size)
    return b.site(
        hours.size,
        b.chp([(150, 200, 420), (300, 360, 780)], start_cost=10, running_cost_per_hour=3, **rules),
        b.boiler(400, 0.9),
        b.heat_store(1000, 500, loss_per_hour=0.002),
        b.battery(200, 100, charge_limit_kw=100, discharge_limit_kw=100, charge_efficiency=0.9),
        electricity={"demand": random.uniform(80, 200, hours.size), "buy": spot + 0.09, "sell": spot},
        heat={"demand": random.uniform(60, 220, hours.size)},
        gas=0.05,
    )


def test_bounds_and_schedules_enclose_the_optimum_of_the_milp():
    def suitable(seed):
        # The MILP needs seconds for a bent curve, so few sites have one.
        site = site_with_stores(seed, 2, PLAIN - {"paper_curve"} if seed % 25 else PLAIN)
        return None if two_stores.unsupported_reason(site) else site

    def one_round(site, seed):
        try:
            return found_by(site, *passes(site, *((64, 1e-6) if seed % 3 else (6, 0.5))))
        except ArithmeticError:
            raise NoScheduleError from None

    compared = compared_with_milp(suitable, one_round, quick=50)
    assert np.mean([each.found.schedule is not None for each in compared]) > 0.95
    assert np.mean([relative_gap(each.optimum, each.found.bound) <= 0.01 for each in compared]) > 0.4


def test_the_bound_from_two_halves_holds_however_poor_the_guess_at_the_seam(monkeypatch):
    def two_stores_and_a_seam(seed):
        site = site_with_stores(seed, 2, PLAIN - {"paper_curve"})
        return None if two_stores.unsupported_reason(site) or site.timeline.steps < 4 else site

    def in_two_halves(site, seed):
        packed, steps = PackedSite(site, 16), site.timeline.steps
        overlap = steps - 2 if seed % 3 else 1
        try:
            bound, _ = in_halves(lambda stop: Backward(packed, stop, 1e-6, 1e6), steps, overlap, quietly)
        except ArithmeticError:
            raise NoScheduleError from None
        return found_by(site, bound)

    # Otherwise a poor guess would be dropped, and its shift never put to the test.
    monkeypatch.setattr(halves, "_MOST_LOSS_SHARE", 1e30)
    compared = compared_with_milp(two_stores_and_a_seam, in_two_halves, quick=20)
    assert any(relative_gap(each.optimum, each.found.bound) <= 0.01 for each in compared)


def test_each_store_carries_its_own_carrier_to_the_dear_hour():
    """One hour of the engine makes all 200 kWh of power and of heat, from 500 kWh of gas at 0.02."""
    site = b.site(
        2,
        b.chp([(200, 200, 500)]),
        b.heat_store(150),
        b.battery(100),
        electricity={"demand": 100, "buy": 0.3},
        heat={"demand": 100, "buy": 0.2},
        gas=0.02,
    )
    bound, schedule = passes(site)
    assert schedule["engine_on"].tolist() == [1, 0]
    assert schedule["pack_level_kwh"] == pytest.approx([100, 0])
    assert (bound, cost_of(site, schedule)) == pytest.approx((10, 10))


def test_the_bound_knows_that_a_battery_is_full():
    """Only 50 of the 200 kWh can be bought early at 0.10 instead of 0.30: 50 × 0.10 + 150 × 0.30."""
    electricity = {"demand": [0, 0, 100, 100], "buy": [0.1, 0.1, 0.3, 0.3]}
    site = b.site(4, b.heat_store(100), b.battery(50), electricity=electricity)
    bound, schedule = passes(site)
    assert (bound, cost_of(site, schedule)) == pytest.approx((50, 50))


def test_a_tie_leaves_the_stores_at_rest_and_the_engine_off():
    """The engine's power costs just what bought power does, and no hour is cheaper than another."""
    site = b.site(
        6, b.chp([(100, 0, 200)]), b.heat_store(100, 50), b.battery(50, 25),
        electricity={"demand": 100, "buy": 0.1}, heat={"demand": 20, "buy": 0.1}, gas=0.05,
    )  # fmt: skip
    schedule = two_stores.search(site, REQUEST).schedule
    assert not any(schedule[name].any() for name in ("engine_on", "tank_discharge_kw", "pack_discharge_kw"))


def test_minimum_times_and_a_ramp_are_obeyed_over_days():
    site = daily_site(4, min_up_hours=5, min_down_hours=4, ramp_kw_per_hour=60, max_starts_per_day=1)
    schedule = two_stores.search(site, Request(price=cost_of, gap=0.5)).schedule
    assert schedule["engine_on"].any()
    assert audit(site, schedule) == []


def test_a_day_comes_close_to_the_optimum_from_both_sides():
    site = daily_site(1)
    found, optimum = two_stores.search(site, REQUEST), result_of(site, "milp")
    assert 0.997 * optimum.cost < found.bound <= optimum.cost + 1e-6
    assert found.cost == pytest.approx(optimum.cost, rel=0.003)


@pytest.mark.parametrize("overlap", [1, 48])
def test_halves_prove_no_more_than_one_pass_and_hardly_less(overlap):
    """An overlap of one step is a poor guess, for which the earlier half has to be done again."""
    site = daily_site(10)
    packed, steps = PackedSite(site, 10), site.timeline.steps
    whole, _ = passes(site, 10)
    bound, blocks = in_halves(lambda stop: Backward(packed, stop, 1e-6, 1e6), steps, overlap, quietly)
    assert whole * (1 - 5e-4) <= bound <= whole + 1e-3
    assert audit(site, follow(packed, blocks[::-1], 4, 10.0, quietly).schedule) == []


def test_cancelling_ends_both_threads():
    def cancel(task, share_done):
        if task.startswith("Working out"):
            raise CancelledError("cancelled")

    before = threading.active_count()
    with pytest.raises(CancelledError):
        two_stores.search(daily_site(60), Request(price=cost_of, progress=cancel))
    assert threading.active_count() == before


def test_a_deadline_that_has_passed_ends_the_search_with_nothing():
    found = two_stores.search(daily_site(60), Request(price=cost_of, deadline=time.monotonic()))
    assert (found.schedule, found.bound) == (None, -math.inf)


def test_checkpoints_give_the_same_schedule_as_archives():
    packed = PackedSite(daily_site(10, min_up_hours=3), 6)

    def followed(archives):
        backward = Backward(packed, 240, 1e-6, 8, archives=archives)
        backward.back_to(0, quietly)
        assert archives or len(backward.blocks) == 3
        return follow(packed, backward.in_time_order(backward.blocks), 4, 10.0, quietly)

    kept, again = followed(archives=True), followed(archives=False)
    assert kept.steps == again.steps == 240
    np.testing.assert_equal(again.schedule, kept.schedule)


def test_a_single_path_backs_out_of_its_dead_ends():
    site = daily_site(20, min_up_hours=6)
    backward = Backward(packed := PackedSite(site, 6), 480, 1e-6, 8)
    backward.back_to(0, quietly)
    blocks = backward.blocks[::-1]
    alone, helped = (follow(packed, blocks, width, 10.0, quietly, in_a_hurry=True) for width in (1, 8))
    assert alone.steps < helped.steps == 480
    assert audit(site, helped.schedule) == []


def test_warming_up_calls_both_kernels(monkeypatch):
    called = []
    monkeypatch.setattr("cogenopt.solvers.two_stores.passes.steps_forward", lambda *_: called.append(1) or 0)
    two_stores.warm_up(daily_site(1), lambda *_: None)
    assert called == [1]


def test_a_search_whose_functions_do_not_fit_works_them_out_again(monkeypatch):
    monkeypatch.setattr("cogenopt.solvers.two_stores.rounds._MOST_ARCHIVED_POINTS", 1000)
    before, found = threading.active_count(), two_stores.sketch(site := daily_site(45), REQUEST)
    assert audit(site, found.schedule) == []
    assert 0 <= found.gap < 0.05
    assert threading.active_count() == before


def test_a_long_horizon_forecasts_before_it_is_packed():
    forecasts, began = [], time.monotonic()
    found = two_stores.search(
        daily_site(80), Request(price=cost_of, deadline=began, forecast=forecasts.append)
    )
    assert (found.schedule, len(forecasts)) == (None, 1)
    assert forecasts[0] > began
