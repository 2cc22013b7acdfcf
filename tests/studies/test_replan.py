"""Planning from a measured state, through the Python API."""

import json

import builders as b
import numpy as np
import pandas as pd
import pytest

from cogenopt import InfeasibleError, InputError, replan
from cogenopt.model.tariffs import PeakCharge

NOW = "2024-03-04T00:00:00+01:00"
# With the boiler's gas saved, its power costs 0.06 EUR/kWh at either load.
ENGINE = [(50, 50, 125), (100, 100, 250)]


def plant(prices, *more, heat_kw=100, electricity=None, start="2024-03-04", minutes=60, **engine):
    return b.site(
        len(prices),
        b.chp(ENGINE, **engine),
        b.boiler(500),
        *more,
        electricity={"sell": prices, **(electricity or {})},
        heat={"demand": heat_kw},
        gas=0.04,
        start=start,
        minutes=minutes,
    )


def state(time=NOW, level_kwh=None, others=None, **engine):
    tank = {} if level_kwh is None else {"heat_store": {"tank": {"level_kwh": level_kwh}}}
    unit = {"on": False, "hours": None, **engine}
    return {"format": 1, "time": time, "chp": {"engine": unit}, **tank, **(others or {})}


def plan(site, given, **settings):
    defaults = {"at": site.timeline.start, "horizon": f"{site.timeline.hours:g} h", "bid_seconds": 0}
    return replan(site, given, **defaults | settings)


def test_a_unit_that_has_run_for_ten_of_twelve_hours_runs_two_more_at_a_loss():
    found = plan(plant([0.0] * 4, min_up_hours=12.0), state(on=True, hours=10), bid_seconds=10)
    assert list(found.set_points["engine_on"]) == [1, 1, 0, 0]
    assert list(found.set_points["engine_runs"]) == ["always", "always", "above bid", "above bid"]
    assert found.set_points["engine_bid_per_mwh"].iloc[2] == pytest.approx(60)
    assert found.next_state["time"] == "2024-03-04T01:00:00+01:00"
    assert found.next_state["chp"]["engine"] == {"on": True, "hours": 11, "load_kw": 50, "starts_today": 0}


def test_the_ramp_starts_from_the_measured_load():
    found = plan(plant([0.2] * 3, ramp_kw_per_hour=10.0), state(on=True, hours=5, load_kw=70))
    assert list(found.set_points["engine_power_kw"]) == pytest.approx([80, 90, 100])


def test_bids_are_on_the_buying_price_where_nothing_can_be_sold():
    site = plant([0.0], electricity={"sell": None, "buy": 0.25, "demand": 200})
    found = plan(site, None, bid_seconds=10)
    assert found.summary["bid_basis"] == "buy"
    assert list(found.set_points[["price_per_mwh", "engine_bid_per_mwh"]].iloc[0]) == pytest.approx([250, 60])


def test_bids_that_ran_out_of_time_are_empty_and_the_plan_says_so():
    found = plan(plant([0.0] * 2), None, bid_seconds=1e-9)
    assert list(found.set_points["engine_runs"]) == ["unknown"] * 2
    assert "2 of 2 bid prices were not found" in found.summary["notes"][-1]["text"]


@pytest.mark.parametrize("level_kwh", [0, 400])
def test_every_plan_ends_at_the_sites_level_wherever_it_starts(level_kwh):
    # Aiming at the measured level would end at 0 and 400; aiming at nothing would end at 0 twice.
    site = plant([0.0] * 6, b.heat_store(400.0, 200.0, loss_per_hour=0.01))
    assert plan(site, state(level_kwh=level_kwh)).set_points["tank_level_kwh"].iloc[-1] == pytest.approx(200)


def test_a_final_level_out_of_reach_is_lowered_with_a_warning():
    site = plant([0.0] * 2, b.heat_store(400.0, 200.0, charge_limit_kw=60.0))
    found = plan(site, state(level_kwh=0))
    assert found.set_points["tank_level_kwh"].iloc[-1] == pytest.approx(100)
    assert "cannot end with 200 kWh" in found.summary["notes"][-1]["text"]


def test_a_store_measured_below_its_minimum_still_gets_a_plan():
    site = plant([0.0] * 6, b.heat_store(400.0, 200.0, minimum_kwh=150.0, charge_limit_kw=50.0))
    found = plan(site, state(level_kwh=20))
    assert found.set_points["tank_level_kwh"].iloc[-1] == pytest.approx(200)
    assert "below its minimum" in found.summary["notes"][-1]["text"]


def test_a_state_that_no_plan_can_follow_is_explained():
    with pytest.raises(InfeasibleError, match="heat"):
        plan(plant([0.0] * 2, heat_kw=0, min_up_hours=2.0), state(on=True, hours=0))


@pytest.mark.parametrize(("peak_kw", "power_kw"), [(0, 100), (300, 0)])
def test_only_a_rise_above_the_peak_so_far_is_worth_avoiding(peak_kw, power_kw):
    grid = {"demand": 300, "buy": 0.01, "peak_charges": (PeakCharge(price_per_kw=10.0, period="month"),)}
    found = plan(plant([0.0], electricity=grid), state(others={"electricity": {"peak_kw": peak_kw}}))
    assert found.set_points["engine_power_kw"].iloc[0] == pytest.approx(power_kw)
    assert found.next_state["electricity"]["peak_kw"] == pytest.approx(300 - power_kw)


def test_a_plan_spends_only_its_share_of_the_bonus_hours_left():
    # 12 paid hours are left for 24 hours of the year, so a plan of 4 hours takes the best 2.
    site = plant([0.03, 0.05, 0.02, 0.04], bonus=b.bonus(0.08, 0.08, cap_hours=100.0), start="2024-12-31")
    found = plan(site, state("2024-12-31 00:00", bonus_hours=88), every="4 h")
    assert list(found.set_points["engine_power_kw"]) == pytest.approx([0, 100, 0, 100])
    assert found.next_state["chp"]["engine"]["bonus_hours"] == pytest.approx(90)


def test_counts_start_again_when_the_year_turns_after_the_measurement():
    grid = {"buy": 0.3, "peak_charges": (PeakCharge(price_per_kw=1.0, period="year"),)}
    bonus = b.bonus(0.0, 0.0, cap_hours=9000.0)
    site = plant([0.0], electricity=grid, bonus=bonus, max_starts_per_day=3, start="2025-01-01")
    peak = {"electricity": {"peak_kw": 500}}
    found = plan(site, state("2024-12-31 23:45", None, peak, hours=1, starts_today=3, bonus_hours=50))
    engine = found.next_state["chp"]["engine"]
    assert (engine["hours"], engine["starts_today"], engine["bonus_hours"]) == (2.25, 0, 0)
    assert found.next_state["electricity"] == {"peak_kw": 0}


def test_the_expected_state_feeds_the_next_call_also_over_a_day_of_25_hours():
    site = plant(np.resize([0.2, 0.0, 0.0], 60), b.heat_store(400.0, 200.0), start="2024-10-27")
    first = plan(site, None, horizon="24 h", every="24 h")
    assert (len(first.set_points), first.next_state["time"]) == (25, "2024-10-28T00:00:00+01:00")
    second = plan(site, json.loads(json.dumps(first.next_state)), at="2024-10-28 00:00", horizon="24 h")
    row = second.set_points.iloc[0]
    before_kwh = row["tank_level_kwh"] - row["tank_charge_kw"] + row["tank_discharge_kw"]
    assert before_kwh == pytest.approx(first.set_points["tank_level_kwh"].iloc[-1])


def test_without_a_time_the_plan_starts_in_the_current_step():
    now = pd.Timestamp.now("UTC")
    site = plant([0.0] * 96, start=f"{now - pd.Timedelta(days=1):%Y-%m-%d}")
    start = replan(site, None, horizon="2 h", bid_seconds=0).set_points.index[0]
    assert now - pd.Timedelta(hours=1) < start <= pd.Timestamp.now("UTC")


def test_short_data_are_refused_unless_a_shorter_plan_is_accepted():
    site = plant([0.0] * 10)
    with pytest.raises(InputError, match=r"needs 24 h.* leaves 10 h"):
        plan(site, None, horizon="24 h")
    assert len(plan(site, None, horizon="24 h", min_horizon="8 h").set_points) == 10


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (state("2024-03-03 23:00", 0), "stale"),
        (state("2024-03-04 01:00", 0), "later than the plan"),
        (state("yesterday", 0), "not a date"),
        (state(level_kwh=0) | {"format": 2}, "format 2 is not known"),
        (state(), r"heat_store\.tank: is missing"),
        (state(level_kwh=4000), "above the capacity"),
        (state(level_kwh="200 kWh"), "not a number"),
        (state(level_kwh=float("nan")), "not a number"),
        (state(level_kwh=0, on="false"), "true or false"),
        (state(level_kwh=0, hours=-1), "negative"),
        (state(level_kwh=0, on=True), r"load_kw: is missing"),
        (state(level_kwh=0, on=True, load_kw=90_000), "far above"),
        (state(level_kwh=0, load_kw=80), "the unit is off"),
        (state(level_kwh=0, lod_kw=80), "did you mean load_kw"),
        (state(level_kwh=0) | {"chp": {"engin": {}}}, "did you mean engine"),
        (state(level_kwh=0) | {"chp": []}, r"chp\.engine: is missing"),
    ],
)
def test_a_faulty_state_is_refused_with_its_place(given, message):
    with pytest.raises(InputError, match=message):
        plan(plant([0.0], b.heat_store(400.0), ramp_kw_per_hour=10.0), given)


def test_all_faults_of_a_state_are_reported_at_once():
    with pytest.raises(InputError) as caught:
        plan(plant([0.0], b.heat_store(400.0)), state("2024-03-01", 4000, on="yes"))
    assert len(caught.value.problems) == 3


def test_a_state_typed_without_the_manual_is_told_all_that_it_lacks():
    with pytest.raises(InputError) as caught:
        plan(plant([0.0]), {"engine": {"on": True}})
    places = [problem.place.removeprefix("state, ") for problem in caught.value.problems]
    assert places == ["format", "time", "engine", "chp.engine"]


def test_readings_just_out_of_range_are_taken_as_the_limit():
    site = plant([0.0], b.heat_store(400.0), ramp_kw_per_hour=10.0, must_run=True)
    found = plan(site, state(level_kwh=-3, on=1, hours=3, load_kw=104))
    assert found.set_points["engine_power_kw"].iloc[0] == pytest.approx(90)
    assert [note["kind"] for note in found.summary["notes"]] == ["warning"] * 2
