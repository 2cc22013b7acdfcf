"""The rules on sites with further carriers, switched boilers, and fuel that has to be used."""

from dataclasses import replace

import builders as b
import numpy as np
import pytest
from random_plants import random_plant
from schedules import ENGINE

from cogenopt import InfeasibleError, load_site
from cogenopt.accounting.audit.schedule import audit
from cogenopt.model.asset import Asset
from cogenopt.simulation import RULES, feasible_start, run_rule
from cogenopt.simulation.balancing import follow_plan

# ENGINE gives 50 to 100 kW of power, with 1.5 times as much heat, from three times as much fuel.
GRID = {"buy": 0.3, "sell": 0.1}


def plant(heat_kw, *assets, electricity=GRID, heat=None, gas=0.05, **others):
    heat = {"demand": heat_kw} | (heat or {})
    return b.site(len(heat_kw), *assets, electricity=electricity, heat=heat, gas=gas, **others)


def breaches(site, schedule):
    return [violation.text for violation in audit(site, schedule) if violation.rule != "final_level"]


def ruled(site, name):
    schedule = run_rule(site, name)
    assert breaches(site, schedule) == []
    return {column: values.round(6).tolist() for column, values in schedule.items()}


@pytest.mark.parametrize("switched", [{}, {"min_load_kw": 10}])
def test_an_absorption_chiller_gets_the_heat_that_the_chp_can_spare_and_no_more(switched):
    chillers = b.chiller(100, 5, "compressor"), b.chiller(100, 0.5, "absorber", "heat", **switched)
    site = plant([50, 110, 200], b.chp(ENGINE), b.boiler(100), *chillers, carriers=[b.carrier("cooling", 40)])
    flows = ruled(site, "heat-led")
    # 40 kW of cooling take 80 kW of heat. From the boiler they would cost 4, from the compressor 0.8.
    assert flows["engine_heat_kw"] == [130, 150, 150]
    assert flows["absorber_cooling_kw"] == [40, 20, 0]
    assert flows["boiler_heat_kw"] == [0, 0, 50]


def test_heat_led_follows_the_heat_demand_through_a_steam_exchanger():
    assets = b.chp(ENGINE, heat="steam"), b.converter(200, {"steam": 1}, {"heat": 0.8}), b.boiler(100)
    flows = ruled(plant([64, 160], *assets, carriers=[b.carrier("steam", 20)]), "heat-led")
    assert flows["engine_heat_kw"] == [20 + 64 / 0.8, 150]
    assert flows["boiler_heat_kw"] == [0, 160 - 130 * 0.8]


def test_a_boiler_with_a_minimum_load_keeps_its_place_in_the_merit_order():
    boilers = b.boiler(100, name="cheap", min_load_kw=40), b.boiler(100, 0.5, "dear")
    flows = ruled(plant([20, 60, 130], *boilers), "CHP off")
    assert (flows["cheap_heat_kw"], flows["dear_heat_kw"]) == ([0, 60, 100], [20, 0, 30])


def test_a_boiler_that_is_costly_to_start_charges_the_store_rather_than_cycle():
    # It starts for 10 kW at its lowest 40 kW, and stops once the store holds a quarter of its 400 kWh.
    flows = ruled(plant([10] * 6, b.boiler(100, min_load_kw=40, start_cost=5), b.heat_store(400)), "CHP off")
    assert flows["boiler_heat_kw"] == [40, 40, 40, 40, 0, 0]


def test_a_variable_cost_moves_a_boiler_in_the_merit_order():
    boilers = b.boiler(100, name="taxed", costs={"fuel": 0.06}), b.boiler(100, 0.5, "old")
    assert ruled(plant([120], *boilers), "CHP off")["taxed_heat_kw"] == [20]


@pytest.mark.parametrize(("wood_per_kwh", "wood_kw"), [(0.02, [60, 100]), (0.04, [60, 50])])
def test_a_boiler_on_a_fuel_that_gives_cheaper_heat_carries_the_base_load(wood_per_kwh, wood_kw):
    # The engine's heat costs (300 × 0.05 − 100 × 0.1) ÷ 150 = 0.033. It cannot run as low as 60 kW.
    assets = b.chp(ENGINE), b.boiler(100, fuel="wood")
    site = plant([60, 200], *assets, carriers=[b.fuel("wood", wood_per_kwh)])
    assert ruled(site, "heat-led")["boiler_heat_kw"] == wood_kw


def test_a_surplus_that_earns_nothing_is_sold_rather_than_curtailed():
    flows = ruled(plant([0], b.solar(50), electricity={"sell": 0.0}), "CHP off")
    assert flows["electricity_sell_kw"] == [50]


def test_the_chp_on_the_cheaper_fuel_is_called_first():
    site = plant(
        [100], b.chp(ENGINE, "a"), b.chp(ENGINE, "b", fuel="waste"), carriers=[b.fuel("waste", -0.01)]
    )
    assert ruled(site, "heat-led")["b_heat_kw"] == [100]


@pytest.mark.parametrize("curve", [ENGINE, b.PAPER_CURVE])
def test_full_load_is_held_to_a_limit_on_the_fuel(curve):
    limit_kw = 240 if curve is ENGINE else 800
    site = plant([0], b.chp(curve), gas=b.fuel("gas", 0.05, buy_limit=limit_kw), heat_dump=True)
    assert ruled(site, "full load")["engine_fuel_kw"] == pytest.approx([limit_kw])


def biogas_plant(heat_kw, supply_kw, **others):
    gas = b.source("biogas", supply_kw, "digester", curtail=False), b.store("biogas", 1000, 800)
    assets = b.chp(ENGINE, fuel="biogas"), b.boiler(200), *gas
    return plant(heat_kw, *assets, carriers=[b.fuel("biogas", dump=True)], **others)


@pytest.mark.parametrize("name", ["heat-led", "power-led"])
def test_biogas_is_burnt_rather_than_flared_even_without_a_demand(name):
    flows = ruled(biogas_plant([0] * 3, 240, heat_dump=True), name)
    assert (flows["engine_fuel_kw"], flows["biogas_dump_kw"]) == ([240] * 3, [0] * 3)


def test_biogas_fills_the_holder_and_is_then_flared_where_the_heat_has_nowhere_to_go():
    flows = ruled(biogas_plant([0] * 2, 150), "heat-led")
    assert (flows["holder_level_kwh"], flows["biogas_dump_kw"]) == ([950, 1000], [0, 100])


def test_an_engine_that_has_emptied_the_holder_waits_for_it_to_fill():
    # It burns 300 kW of which 100 kW are fed. After four hours it needs eight to get back to 800 kWh.
    flows = ruled(biogas_plant([150] * 13, 100), "heat-led")
    assert flows["engine_on"] == [1] * 4 + [0] * 8 + [1]


def test_demand_goes_unmet_only_once_every_unit_gives_all_it_can():
    site = plant([200, 300], b.chp(ENGINE), b.boiler(100), heat={"shortfall": 2})
    flows = ruled(site, "power-led")
    assert (flows["engine_heat_kw"], flows["heat_unmet_kw"]) == ([100, 150], [0, 50])


def test_a_store_keeps_a_reserve_for_a_peak_that_nothing_else_can_meet():
    flows = ruled(plant([100, 100, 160], b.boiler(100), b.heat_store(80, 80)), "CHP off")
    assert flows["tank_level_kwh"] == [60, 60, 0]


def test_a_switched_boiler_takes_up_the_error_of_a_plan():
    boiler = b.boiler(100, min_load_kw=40)
    planned = run_rule(plant([60, 60, 0], boiler), "CHP off")
    site = plant([90, 45, 50], boiler)
    assert follow_plan(site, planned)["boiler_heat_kw"] == pytest.approx([90, 45, 50])


def test_what_cannot_be_simulated_is_declined_with_its_reason():
    class Flywheel(Asset):
        quantities, ports = ("speed",), ()

    with pytest.raises(InfeasibleError, match="wheel is of a kind that is not known"):
        run_rule(plant([0], Flywheel(name="wheel", kind="flywheel")), "heat-led")
    villages = [b.carrier(f"village{number}", 1) for number in range(13)]
    pipes = [b.converter(5, {"heat": 1}, {each.name: 1}, each.name) for each in villages]
    with pytest.raises(InfeasibleError, match="linked in too many ways"):
        run_rule(plant([0], b.boiler(100), *pipes, carriers=villages), "heat-led")


def test_rules_and_followed_plans_pass_the_audit_on_random_plants():
    served = 0
    for seed in range(120):
        site, generator = random_plant(seed, steps=24 if seed % 4 == 0 else None), np.random.default_rng(seed)
        factors = generator.uniform(0.5, 1.5, site.timeline.steps)
        other = site.with_carriers(
            *(replace(each, demand_kw=each.demand_kw * factors) for each in site.balances)
        )
        for name in RULES:
            try:
                schedule = run_rule(site, name)
                assert breaches(site, schedule) == [], (seed, name)
                assert breaches(other, follow_plan(other, schedule)) == [], (seed, name)
            except InfeasibleError:
                continue
            served += 1
    assert served > 200


def test_starts_for_a_solver_refill_the_stores():
    site = plant([100] * 4, b.chp(ENGINE), b.boiler(200), b.heat_store(400, 400, loss_per_hour=0.01))
    assert audit(site, run_rule(site, "CHP off")) != []
    starts = [feasible_start(site, name) for name in RULES]
    assert [audit(site, start) for start in starts] == [[]] * 4
    assert feasible_start(plant([300], b.boiler(200)), "CHP off") is None


@pytest.mark.parametrize("name", ["biogas", "coal-network", "copenhagen", "flensburg", "hospital", "town"])
def test_the_rules_serve_a_week_of_each_reference_plant(name):
    year = load_site(b.reference_data("plants", f"{name}.toml"))
    week = year.window(0, year.timeline.steps_for(168))
    for rule in ("heat-led", "power-led", "full load"):
        assert breaches(week, run_rule(week, rule)) == []
    assert any(feasible_start(week, name) for name in RULES)
