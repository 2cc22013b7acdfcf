"""A call at any minute, from noisy readings, gives set points that break no rule in real time."""

import os
from dataclasses import replace

import builders as b
import numpy as np
import pandas as pd
import pytest
from random_plants import EVERYTHING, random_plant
from real_time import Plant, follow_chain

from cogenopt import InfeasibleError, replan
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.rolling import solve_unaudited
from cogenopt.studies.core.solving import Settings

CHAINS = int(os.environ.get("COGENOPT_CHAINS", "0"))
CLOCK_CHANGES = ("2024-03-31 01:00Z", "2024-10-27 01:00Z")
# With the boiler's gas saved, its power costs 0.06 EUR/kWh.
ENGINE = [(100, 100, 250)]


def plant(prices, *more, heat_kw=100, curve=ENGINE, boiler_kw=500, start="2024-03-04", **engine):
    trade = {"electricity": {"sell": prices}, "heat": {"demand": heat_kw}, "gas": 0.04}
    return b.site(len(prices), b.chp(curve, **engine), b.boiler(boiler_kw), *more, start=start, **trade)


def called_at(minute, site, level_kwh=None, measured=None, **engine):
    """The plan of a call so many minutes into the site's first hour."""
    state = {"format": 1, "time": f"2024-03-04 00:{minute if measured is None else measured:02}"}
    state |= {"chp": {"engine": {"on": False, "hours": None} | engine}} if site.chps else {}
    state |= {} if level_kwh is None else {"heat_store": {"tank": {"level_kwh": level_kwh}}}
    return replan(
        site, state, at=f"2024-03-04 00:{minute:02}", horizon=f"{site.timeline.steps} h", bid_seconds=0
    )


def test_a_unit_stopped_at_ten_to_stays_off_for_its_whole_hour():
    found = called_at(55, plant([0.2] * 3, min_down_hours=1.0), hours=0.0833)
    assert list(found.set_points["engine_on"]) == [0, 0, 1]
    assert found.next_state["chp"]["engine"]["hours"] == pytest.approx(10 / 60, abs=1e-3)


def test_a_unit_started_at_ten_to_runs_its_whole_two_hours():
    found = called_at(55, plant([0.0] * 4, min_up_hours=2.0), on=True, hours=5 / 60)
    assert list(found.set_points["engine_on"]) == [1, 1, 1, 0]


def test_a_minimum_time_that_ended_within_the_step_binds_no_longer():
    found = called_at(30, plant([0.2] * 2, min_down_hours=1.0), hours=1.1)
    assert list(found.set_points["engine_on"]) == [1, 1]


@pytest.mark.parametrize("measured", [0, 30])
def test_the_plans_own_start_is_dated_at_the_call(measured):
    found = called_at(30, plant([0.5, 0.0, 0.0, 0.0], min_up_hours=2.0), measured=measured)
    assert list(found.set_points["engine_on"]) == [1, 1, 1, 0]
    assert found.next_state["chp"]["engine"]["hours"] == pytest.approx(0.5)


def test_a_start_that_pays_over_the_hour_but_not_over_its_last_minutes_is_not_made():
    # An hour earns 14 EUR, and a start costs 5.
    site = plant([0.2, 0.0], start_cost=5.0)
    assert [called_at(minute, site).set_points["engine_on"].iloc[0] for minute in (15, 45)] == [1, 0]


def test_a_ramp_and_a_bonus_count_only_the_minutes_that_are_left():
    engine = {"curve": [(20, 20, 50), (100, 100, 250)], "ramp_kw_per_hour": 40.0, "must_run": True}
    rising = plant([0.2] * 2, bonus=b.bonus(0.01, 0.01), **engine)
    found = called_at(45, rising, on=True, load_kw=50, bonus_hours=7)
    assert list(found.set_points["engine_power_kw"]) == pytest.approx([60, 100])
    assert found.next_state["chp"]["engine"]["bonus_hours"] == pytest.approx(7 + 0.6 / 4)
    falling = called_at(45, plant([0.0] * 2, **engine), on=True, load_kw=80)
    assert list(falling.set_points["engine_power_kw"]) == pytest.approx([70, 30])


def test_a_store_is_filled_only_for_the_minutes_that_are_left():
    found = called_at(45, plant([0.2, 0.0], b.heat_store(400.0), heat_kw=[0, 100]), level_kwh=0)
    assert list(found.set_points["tank_level_kwh"]) == pytest.approx([25, 0])
    assert found.set_points["boiler_heat_kw"].iloc[1] == pytest.approx(75)


def test_a_store_that_lasts_for_the_rest_of_the_step_but_not_for_a_whole_one_serves():
    site = b.site(2, b.boiler([0, 500]), b.heat_store(400.0), heat={"demand": 100}, gas=0.04)
    assert called_at(45, site, level_kwh=30).set_points["tank_level_kwh"].iloc[0] == pytest.approx(5)
    with pytest.raises(InfeasibleError, match="heat"):
        called_at(45, site, level_kwh=10)


def test_a_tank_that_the_last_plan_just_fills_may_read_a_little_high():
    site = plant([0.0], b.heat_store(400.0), heat_kw=0, must_run=True)
    found = called_at(0, site, level_kwh=300.5, on=True)
    assert "takes 299.7 kWh in tank" in found.summary["notes"][-1]["text"]
    with pytest.raises(InfeasibleError):
        called_at(0, site, level_kwh=310, on=True)


def test_a_store_below_its_minimum_comes_back_at_its_limit_and_stays():
    tank = b.heat_store(100.0, 30.0, minimum_kwh=30.0, charge_limit_kw=3.0, loss_per_hour=0.002)
    site = b.site(12, tank, heat={"demand": 10, "buy": 0.1})
    state, levels = {"format": 1, "time": "2024-03-04", "heat_store": {"tank": {"level_kwh": 26}}}, []
    for _ in range(5):
        state = replan(site, state, at=state["time"], horizon="6 h").next_state
        levels.append(state["heat_store"]["tank"]["level_kwh"])
    assert levels == pytest.approx([26 * 0.998 + 3, 30, 30, 30, 30], abs=1e-4)


def test_a_store_below_its_minimum_comes_back_as_the_plant_allows_also_if_it_is_needed_later():
    # The boiler has 10 kW to spare, but lacks 25 kW in the fourth hour.
    tank = b.heat_store(100.0, minimum_kwh=30.0, final_kwh=30.0)
    site = b.site(
        7, b.boiler(60), tank, heat={"demand": [50, 50, 50, 85, 50, 50, 50]}, gas=np.linspace(0.2, 0.1, 7)
    )
    levels = called_at(0, site, level_kwh=0).set_points["tank_level_kwh"]
    assert list(levels) == pytest.approx([10, 20, 30, 5, 15, 25, 30], abs=1e-4)


def test_a_final_level_out_of_reach_costs_no_other_store_its_own():
    holder = b.store("gas", 100.0, 0.0, final_kwh=80.0, charge_limit_kw=1.0)
    site = plant([0.0] * 2, b.heat_store(400.0, 200.0), holder)
    last = replan(site, None, at="2024-03-04", horizon="2 h", bid_seconds=0).set_points.iloc[-1]
    assert last["tank_level_kwh"] == pytest.approx(200)


def test_the_checker_notices_a_plan_that_takes_a_begun_step_for_whole():
    site = plant([0.5, 0.0], b.heat_store(400.0), heat_kw=[0, 200], min_up_hours=1.0)
    rows = replan(site, None, at="2024-03-04", horizon="2 h", bid_seconds=0).set_points.to_dict("records")
    follower = Plant(site, noise=0.0)
    follower.minute = 30
    while follower.minute < 120:
        follower.run_a_minute(rows[follower.minute // 60])
    assert {rule for rule, *_ in follower.broken} == {"minimum time", "level"}


def around(site, change):
    timeline = site.timeline
    start = pd.Timestamp(change).tz_convert(timeline.start.tz) - timeline.steps // 3 * timeline.step
    return replace(site, timeline=Timeline(start, timeline.step, timeline.steps))


@pytest.mark.parametrize("change", CLOCK_CHANGES)
def test_an_engine_and_a_tank_break_no_rule_over_days_of_calls(change):
    draw = np.random.default_rng(CLOCK_CHANGES.index(change))
    rules = {"min_up_hours": 2.0, "min_down_hours": 1.5, "start_cost": 1.0}
    tank = b.heat_store(300.0, 150.0, minimum_kwh=30.0, loss_per_hour=0.002)
    site = plant(draw.normal(0.06, 0.05, 72), tank, heat_kw=draw.uniform(20, 90, 72), **rules)
    follower, calls, refused = follow_chain(around(site, change), seed=change, horizon_steps=10)
    assert (follower.broken, refused) == ([], [])
    assert calls > 30
    assert follower.starts.total() > 4


@pytest.mark.parametrize("seed", range(CHAINS) if CHAINS else (10, 12, 15, 17))
def test_any_plant_breaks_no_rule_over_a_chain_of_calls(seed):
    # Bent curves only make it slow.
    site = around(random_plant(seed, EVERYTHING - {"paper_curve"}, steps=18), CLOCK_CHANGES[seed % 2])
    try:
        solve_unaudited(site, Settings(gap=0.5))
    except NoScheduleError:
        assert CHAINS
        return
    follower, calls, refused = follow_chain(site, seed, horizon_steps=8)
    assert follower.broken == []
    assert CHAINS or calls > len(refused)
