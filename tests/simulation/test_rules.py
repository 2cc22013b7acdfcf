"""The rules behave as the controllers they model, and obey every limit of a site."""

from dataclasses import replace

import builders
import numpy as np
import pytest
from random_sites import random_site
from schedules import ENGINE, engine_at, traded

from cogenopt import InfeasibleError
from cogenopt.accounting.audit.schedule import audit
from cogenopt.model.characteristics.curve import Point
from cogenopt.model.characteristics.region import Region
from cogenopt.model.commitment import UnitState
from cogenopt.simulation import RULES, run_rule
from cogenopt.simulation.balancing import follow_plan

GRID = {"demand": 60, "buy": 0.3, "sell": 0.1}


def plant(heat_kw, *assets, electricity=GRID, **others):
    return builders.site(len(heat_kw), *assets, electricity=electricity, heat={"demand": heat_kw}, **others)


def breaches(site, schedule):
    return [violation.text for violation in audit(site, schedule) if violation.rule != "final_level"]


def ruled(site, name):
    schedule = run_rule(site, name)
    assert breaches(site, schedule) == []
    return {column: values.round(6).tolist() for column, values in schedule.items()}


def test_heat_led_without_a_store_follows_the_demand_and_never_dumps():
    site = plant([50, 75, 120, 200], builders.chp(ENGINE), builders.boiler(100), heat_dump=True)
    flows = ruled(site, "heat-led")
    assert flows["engine_heat_kw"] == [0, 75, 120, 150]
    assert flows["boiler_heat_kw"] == [50, 0, 0, 50]


def test_heat_led_cycles_the_store_between_its_thresholds():
    # It starts where the store would fall to 100 kWh, a quarter, and steers towards 320 kWh, four fifths.
    # At 345 kWh it aims at 50 − 25 kW and gives its least, 75 kW. At 370 kWh it aims at nothing.
    flows = ruled(plant([50] * 10, builders.chp(ENGINE), builders.heat_store(400, 200)), "heat-led")
    assert flows["engine_heat_kw"] == [0, 150, 120, 75, 75, 0, 0, 0, 0, 0]
    assert flows["tank_level_kwh"] == [150, 250, 320, 345, 370, 320, 270, 220, 170, 120]


def test_heat_led_calls_a_second_unit_only_when_the_first_is_not_enough():
    flows = ruled(
        plant([100, 200, 300, 140], builders.chp(ENGINE, "a"), builders.chp(ENGINE, "b")), "heat-led"
    )
    assert flows["a_heat_kw"] == [100, 125, 150, 140]
    assert flows["b_heat_kw"] == [0, 75, 150, 0]


def test_heat_led_lets_an_extraction_turbine_follow_both_demands():
    corners = [(20, 0), (100, 0), (100, 100), (20, 100)]
    region = Region((tuple(Point(power, heat, 2.0 * power + heat) for power, heat in corners),))
    flows = ruled(plant([30], builders.chp(region)), "heat-led")
    assert (flows["engine_power_kw"], flows["engine_heat_kw"], flows["engine_fuel_kw"]) == ([60], [30], [150])


def test_power_led_follows_the_demand_less_solar_as_far_as_the_heat_can_go():
    electricity = GRID | {"demand": [40, 80, 130, 100]}
    assets = builders.chp(ENGINE), builders.boiler(200), builders.solar([0, 20, 0, 0])
    flows = ruled(plant([200, 200, 200, 90], *assets, electricity=electricity), "power-led")
    assert flows["engine_power_kw"] == [0, 60, 100, 60]


def test_full_load_keeps_to_the_ramp_and_comes_down_in_time_for_a_derating():
    engine = builders.chp(ENGINE, availability=[1, 1, 1, 1, 0.6], ramp_kw_per_hour=20, must_run=True)
    flows = ruled(plant([0] * 5, engine, heat_dump=True), "full load")
    assert flows["engine_power_kw"] == [70, 90, 100, 80, 60]


def test_full_load_waits_for_a_full_store_to_run_low():
    # Two steps fill the store. The unit trips, and 50 kW take three steps to bring 200 kWh to a quarter.
    flows = ruled(plant([50] * 6, builders.chp(ENGINE), builders.heat_store(200)), "full load")
    assert flows["engine_power_kw"] == [100, 100, 0, 0, 0, 100]


def test_no_run_is_begun_that_cannot_last_its_minimum_time():
    site = plant([100, 100, 0, 100, 100, 100], builders.chp(ENGINE, min_up_hours=3), builders.boiler(100))
    assert ruled(site, "heat-led")["engine_on"] == [0, 0, 0, 1, 1, 1]


def test_the_only_start_of_a_day_is_not_given_up_before_a_must_run_period():
    engine = builders.chp(ENGINE, max_starts_per_day=1, must_run=[False, False, False, True])
    site = plant([100, 0, 0, 100], engine, builders.boiler(100), heat_dump=True)
    assert ruled(site, "heat-led")["engine_heat_kw"] == [100, 75, 75, 100]


def test_the_backup_is_called_in_the_order_of_its_prices_within_the_grid_limit():
    # The pump's heat costs 0.3 ÷ 4, the boiler's 0.1; but only 70 − 60 kW are left for the pump.
    assets = builders.boiler(200), builders.heat_pump(100, 4)
    flows = ruled(plant([100], *assets, electricity=GRID | {"buy_limit": 70}, gas=0.1), "CHP off")
    assert (flows["pump_heat_kw"], flows["boiler_heat_kw"]) == ([40], [60])


@pytest.mark.parametrize(
    ("name", "engine", "heat_kw", "reason"),
    [
        ("heat-led", {}, [100, 300], r"01:00\+01:00, 50.0 kW of heat are lacking"),
        ("CHP off", {}, [100, 130], "30.0 kW of heat are lacking while engine cannot run"),
        ("power-led", {"must_run": True}, [100, 70], "5.0 kW of heat have nowhere to go while engine cannot"),
        ("CHP off", {"must_run": [False, True]}, [100, 100], r"01:00\+01:00, engine has to run"),
    ],
)
def test_a_rule_that_cannot_serve_the_site_says_when_and_why(name, engine, heat_kw, reason):
    with pytest.raises(InfeasibleError, match=reason):
        run_rule(plant(heat_kw, builders.chp(ENGINE, **engine), builders.boiler(100)), name)


def test_following_a_plan_uses_the_store_then_the_boiler_and_turns_the_chp_down_last():
    assets = builders.chp(ENGINE), builders.boiler(100), builders.heat_store(40, 20, final_kwh=0)
    planned = traded(plant([150] * 5, *assets), **engine_at([100] * 5), tank_level_kwh=20)
    site = plant([160, 200, 120, 110, 10], *assets, electricity=GRID | {"demand": 70})
    flows = follow_plan(site, planned)
    assert breaches(site, flows) == []
    assert flows["tank_level_kwh"] == pytest.approx([10, 0, 30, 40, 30])
    assert flows["boiler_heat_kw"] == pytest.approx([0, 40, 0, 0, 0])
    assert flows["engine_heat_kw"] == pytest.approx([150, 150, 150, 120, 0])
    assert flows["electricity_sell_kw"] == pytest.approx([30, 30, 30, 10, 0])


def test_following_a_plan_leaves_room_in_the_store_for_a_unit_that_cannot_stop():
    engine = builders.chp(ENGINE, min_up_hours=3, initial=UnitState(on=True, hours=1))
    assets = engine, builders.heat_store(150)
    planned = traded(plant([150, 150], *assets), **engine_at([100, 100]))
    assert follow_plan(plant([0, 0], *assets), planned)["engine_heat_kw"] == pytest.approx([75, 75])


def with_other_demand(site, seed):
    generator = np.random.default_rng(seed)
    changed = (
        replace(each, demand_kw=each.demand_kw * generator.uniform(0.5, 1.5, site.timeline.steps))
        for each in site.balances
    )
    return site.with_carriers(*changed)


def test_rules_and_following_a_plan_pass_the_audit_on_random_sites():
    served = 0
    for seed in range(150):
        site = random_site(seed, steps=24 if seed % 3 == 0 else None)
        other = with_other_demand(site, seed)
        for name in RULES:
            try:
                schedule = run_rule(site, name)
                assert breaches(site, schedule) == [], (seed, name)
                assert breaches(other, follow_plan(other, schedule)) == [], (seed, name)
            except InfeasibleError:
                continue
            served += 1
    assert served > 300
