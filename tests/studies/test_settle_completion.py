"""What is not metered is completed at its best, so the operator is blamed for nothing that was made up."""

import os
from dataclasses import replace

import builders as b
import pandas as pd
import pytest
from random_plants import random_plant
from schedules import ENGINE
from solving import result_of

from cogenopt import build_site, settle
from cogenopt.model.tariffs import PeakCharge
from cogenopt.studies.settle.metered import Metered

SEEDS = int(os.environ.get("COGENOPT_SETTLE_SEEDS", "20"))
GRID = {"demand": 60, "buy": 0.3, "sell": 0.1}


def settled(site, columns=None, **readings):
    return settle(site, pd.DataFrame(readings, index=site.timeline.starts), columns=columns)


def broken(result):
    return result.tables["violations"][["rule", "subject"]].to_numpy().tolist()


@pytest.fixture
def without_the_optimums_own_completion(monkeypatch):
    monkeypatch.setattr(Metered, "agrees_with", lambda *_: False)


@pytest.mark.usefixtures("without_the_optimums_own_completion")
def test_a_battery_that_is_not_metered_shaves_the_peak_and_the_rule_is_shown_beside():
    grid = {
        "demand": [200, 200, 200, 400],
        "buy": 0.2,
        "peak_charges": (PeakCharge(price_per_kw=12, period="month"),),
    }
    site = b.site(
        4, b.chp([(100, 120, 300)]), b.battery(200), electricity=grid, heat={"demand": 120}, gas=0.05
    )
    result = settled(site, engine_power_kw=100, engine_heat_kw=120)
    # Fuel costs 60 and 600 kWh cost 120. Bought evenly, their peak is 150 kW; by the rule, 300 kW.
    assert result.cost == pytest.approx(180 + 150 * 12)
    assert result.summary["left_on_table"] == pytest.approx(0, abs=1e-4)
    assert result.summary["cost_completed_by_rule"] == pytest.approx(180 + 300 * 12)
    assert result.tables["comparison"]["strategy"].tolist() == ["as given", "optimal", "completed by rule"]


@pytest.mark.usefixtures("without_the_optimums_own_completion")
def test_the_optimums_own_readings_leave_nothing_on_the_table_and_break_no_rule():
    compared = 0
    for seed in range(SEEDS):
        site = random_plant(seed, steps=4)
        if not site.chps or (optimum := result_of(site, "milp", gap=1e-4)) is None:
            continue
        columns = [chp.column(flow) for chp in site.chps for flow in ("power_kw", "heat_kw")]
        result = settle(site, optimum.schedule[columns].round(4), solver="milp")
        assert broken(result) == [], seed
        assert result.cost <= optimum.cost + 1e-2, seed
        assert result.summary["left_on_table"] <= 1e-2 + 1e-4 * abs(optimum.cost), seed
        compared += 1
    assert compared > SEEDS / 3


def test_the_completion_exports_where_the_bonus_pays_for_it():
    # Storing 40 kWh saves 0.05 each against buying later, but forgoes 0.08 of bonus.
    grid = {"demand": [60, 40], "buy": 0.15, "sell": 0.1}
    assets = b.chp(ENGINE, bonus=b.bonus(0.16, 0.08)), b.battery(40)
    site = b.site(2, *assets, electricity=grid, heat_dump=True, gas=0.05)
    result = settled(site, engine_power_kw=[100, 0], engine_heat_kw=[150, 0])
    assert result.schedule["electricity_sell_kw"].tolist() == pytest.approx([40, 0])


def test_the_completion_dumps_heat_while_the_bonus_for_useful_heat_is_suspended():
    engine = b.chp(ENGINE, bonus=b.bonus(0.1, 0.1, payable=[False, True], useful_heat_only=True))
    site = b.site(2, engine, b.heat_store(150), electricity=GRID, heat_dump=True, gas=0.05)
    result = settled(site, engine_power_kw=100, engine_heat_kw=150)
    assert result.schedule["heat_dump_kw"].tolist() == pytest.approx([150, 0])


def test_a_store_is_charged_ahead_of_a_peak_rather_than_the_operator_blamed():
    assets = b.chp(ENGINE), b.boiler(100), b.heat_store(100)
    site = b.site(2, *assets, electricity=GRID, heat={"demand": [0, 200]}, gas=0.05)
    result = settled(site, engine_power_kw=0, engine_heat_kw=0)
    assert broken(result) == []
    assert "unbalanced" in result.tables["comparison"]["note"].iloc[-1]


def test_meter_error_that_nothing_can_take_up_breaks_no_rule():
    site = b.site(3, b.chp(ENGINE), b.heat_store(2), electricity=GRID, heat={"demand": 120}, gas=0.05)
    assert broken(settled(site, engine_power_kw=82, engine_heat_kw=123)) == []
    assert broken(settled(site, engine_power_kw=90, engine_heat_kw=135)) == [["balance", "heat"]]


def test_a_unit_that_can_idle_is_not_charged_for_a_start_that_the_meters_cannot_show():
    engine = b.chp([(0, 0, 10), (100, 150, 300)], start_cost=5, min_down_hours=2)
    site = b.site(3, engine, electricity=GRID, heat_dump=True, gas=0.05)
    result = settled(site, engine_power_kw=[100, 0, 100], engine_heat_kw=[150, 0, 150])
    assert (result.schedule["engine_on"].tolist(), broken(result)) == ([1, 1, 1], [])


def two_boilers(**rules):
    boilers = b.boiler(200, name="new"), b.boiler(200, 0.5, "old", min_load_kw=40, **rules)
    return b.site(3, b.chp(ENGINE), *boilers, electricity={"sell": 0.0}, heat={"demand": 100}, gas=0.05)


def test_a_boilers_metered_heat_is_priced_as_given():
    result = settled(two_boilers(), {"old_heat_kw": "Q2"}, power_kw=0, heat_kw=0, Q2=[100, 0, 0])
    assert (result.cost, result.summary["left_on_table"]) == pytest.approx((10 + 5 + 5, 5))


def test_a_boiler_of_which_only_the_switch_is_metered_runs_as_low_as_it_can_and_is_audited():
    result = settled(two_boilers(min_up_hours=2), power_kw=0, heat_kw=0, old_on=[1, 0, 0])
    assert result.schedule["old_heat_kw"].tolist() == pytest.approx([40, 0, 0])
    assert broken(result) == [["min_up", "old"]]


def test_a_site_without_a_chp_is_settled_from_a_boilers_meter():
    site = two_boilers()
    site = replace(site, assets=site.assets[1:])
    assert settled(site, old_heat_kw=[100, 0, 0]).summary["left_on_table"] == pytest.approx(5)


def test_on_a_site_without_a_chp_it_is_enough_to_know_when_a_boiler_was_on():
    boilers = {
        "new": {"capacity": "100 kW", "efficiency": 1},
        "old": {"capacity": "100 kW", "efficiency": 0.5, "min_load": "10 kW"},
    }
    description = {"timezone": "UTC", "gas": {"buy": "0.1 EUR/kWh"}, "heat": {"demand": "100 kW"}}
    site = build_site(description | {"boiler": boilers}, start="2025-01-06", end="2025-01-06 02:00")
    result = settled(site, old_on=[1, 0])
    # For one hour, the old boiler burns 20 kW for the 10 kW of its lowest load.
    assert (result.cost, result.summary["left_on_table"], broken(result)) == (
        pytest.approx(21),
        pytest.approx(1),
        [],
    )


def test_the_rule_starts_no_boiler_whose_minimum_time_would_leave_heat_unbalanced():
    boiler = b.boiler(100, min_load_kw=50.0, min_up_hours=2.0)
    heat = {"demand": 100, "shortfall": 0.2}
    site = b.site(2, b.chp([(80, 100, 200)]), boiler, electricity={"sell": 0.1}, heat=heat, gas=0.05)
    result = settled(site, engine_power_kw=[0, 80], engine_heat_kw=[0, 100])
    # The first hour's heat goes unmet for 20. In the second, the engine burns 10 and earns 8.
    assert result.summary["cost_completed_by_rule"] == pytest.approx(20 + 10 - 8)
