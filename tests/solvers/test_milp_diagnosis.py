"""An impossible site is explained with the time, the carrier and the amount, or the rule."""

import builders as b
import numpy as np
import pytest

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.solvers import milp
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.diagnosis.explanation import explain

REQUEST = Request(price=cost_of)
ENGINE = [(50, 100, 200), (100, 200, 400)]


def explained(site):
    with pytest.raises(NoScheduleError):
        milp.solve(site, REQUEST)
    return explain(site, REQUEST)


def test_demand_above_all_plant():
    text = explained(b.site(3, b.boiler(100), heat={"demand": [50, 130, 50]}))
    assert "Heat is lacking at 2024-03-04 01:00: at least 30 kW." in text
    assert "heat.buy" in text


def test_a_must_run_unit_with_nowhere_to_put_its_heat():
    engine = b.chp(ENGINE, must_run=[False, True])
    text = explained(b.site(2, engine, b.boiler(100), electricity={"sell": 0.1}, heat={"demand": 60}))
    assert "Heat is surplus at 2024-03-04 01:00: at least 40 kW." in text
    assert "heat.dump" in text


def test_demand_below_the_lowest_load_gives_the_nearer_miss():
    text = explained(b.site(2, b.chp(ENGINE), electricity={"sell": 0.1}, heat={"demand": [90, 20]}))
    assert "Heat is surplus at 2024-03-04 00:00: 10 kW." in text
    assert "Heat is lacking at 2024-03-04 01:00: 20 kW." in text


def test_a_store_that_runs_empty_late_in_a_long_horizon():
    """From hour 960, four hours lack 30 kW each, and the store holds 100 kWh."""
    demand = np.full(1200, 50.0)
    demand[960:964] = 130
    text = explained(
        b.site(1200, b.boiler(100), b.heat_store(100.0), heat={"demand": demand}, start="2024-01-01")
    )
    assert "Heat is lacking at 2024-02-10 03:00: 20 kW." in text


def test_a_final_level_out_of_reach():
    text = explained(b.site(3, b.boiler(10), b.heat_store(100.0, final_kwh=50.0)))
    assert "without the final level (50 kWh) of tank" in text
    assert "lacking" not in text


def test_only_the_rule_that_is_in_the_way_is_named():
    engine = b.chp(ENGINE, min_up_hours=2, min_down_hours=1)
    text = explained(b.site(3, engine, electricity={"sell": 0.1}, heat={"demand": [100, 0, 0]}))
    assert "minimum up time (2 h) of engine" in text
    assert "minimum down" not in text


def test_must_run_during_an_outage():
    engine = b.chp(ENGINE, must_run=True, availability=[1, 0])
    text = explained(b.site(2, engine, electricity={"sell": 0.1}, heat_dump=True))
    assert "engine must run at 2024-03-04 01:00, but" in text


def biogas_plant(*plant, steps=3):
    digester = b.source("biogas", 300, "digester", curtail=False)
    return b.site(
        steps, digester, *plant, electricity={"sell": 0.1}, heat_dump=True, carriers=[b.fuel("biogas")]
    )


def test_gas_that_must_be_taken_with_a_full_holder_names_the_fuel():
    """The engine burns 200 of the 300 kW, and the holder has room for 150 kWh."""
    engine = b.chp([(40, 50, 100), (80, 100, 200)], fuel="biogas")
    text = explained(biogas_plant(engine, b.store("biogas", 1000.0, 850.0)))
    assert "Biogas is surplus in 2 steps from 2024-03-04 01:00 to 2024-03-04 03:00: 100 kW at worst" in text
    assert "150 kWh in all" in text
    assert "set curtail = true for digester, set fuel.biogas.dump = true" in text


def test_gas_that_nothing_can_take_is_found_without_a_search():
    assert "Biogas is surplus at 2024-03-04 00:00: at least 300 kW." in explained(biogas_plant(steps=1))


def test_of_two_carriers_with_a_demand_the_one_that_lacks_less_is_named():
    """100 kW of cooling need 25 kW of power, of which 10 kW can be had. The cooling would lack 60 kW."""
    electricity, cooling = {"demand": 5, "buy": 0.1, "buy_limit": 15}, b.carrier("cooling", 100)
    text = explained(b.site(1, b.chiller(200, 4), electricity=electricity, carriers=[cooling]))
    assert "Electricity is lacking at 2024-03-04 00:00: 15 kW." in text
    assert "raise electricity.buy_limit" in text


def test_a_fuel_that_runs_short_is_named_beside_the_heat():
    boiler, heat = b.boiler(200, fuel="oil"), {"demand": 100}
    limited = b.site(2, boiler, heat=heat, carriers=[b.fuel("oil", 0.1, buy_limit=50)])
    assert "without the limit on buying oil." in explained(limited)
    delivered = b.site(2, boiler, b.source("oil", 50, "well"), heat=heat, carriers=[b.fuel("oil")])
    assert "without the limited supply of oil." in explained(delivered)
    too_small = b.site(
        2, b.boiler(200, fuel="oil", min_load_kw=150.0), heat=heat, carriers=[limited.carrier("oil")]
    )
    assert "buying oil" not in explained(too_small)


def test_the_minimum_load_of_a_boiler_is_named():
    text = explained(b.site(1, b.boiler(100, min_load_kw=50.0), heat={"demand": 10}))
    assert "Heat is lacking at 2024-03-04 00:00: 10 kW." in text
    assert "without the minimum load (50 kW) of boiler" in text


def test_demand_that_may_go_unmet_is_not_blamed():
    text = explained(b.site(1, heat={"demand": 10, "shortfall": 1.0}, electricity={"demand": 7}))
    assert "Electricity is lacking at 2024-03-04 00:00: at least 7 kW." in text
    assert "Heat" not in text
