"""The mixed-integer solver on further carriers, tariffs and the bonus for useful heat: exact dispatches."""

import builders as b
import numpy as np
import pytest

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.model.characteristics import Curve, Point, Region
from cogenopt.model.tariffs import PeakCharge, Ratchet
from cogenopt.solvers import milp
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.formulation.site import formulate

# From 100 to 200 kW of load, half power and half heat, with an efficiency that rises from 0.6 to 0.9.
BENT = Curve.from_bands(200.0, [(0.5, 0.6), (1.0, 0.9)], [(0.5, 1.0, 1.0)])
USEFUL = b.bonus(0.16, 0.16, useful_heat_only=True)


def best(site, cost, gap=1e-7):
    """The audited schedule, whose cost and bound must both be `cost`."""
    solution = milp.solve(site, Request(price=cost_of, gap=gap))
    assert audit(site, solution.schedule) == []
    assert (cost_of(site, solution.schedule), solution.bound) == pytest.approx(
        (cost, cost), rel=gap, abs=max(gap, 2e-5)
    )
    return solution.schedule


def test_a_boiler_below_its_minimum_load_runs_into_the_tank():
    boiler = b.boiler(100, min_load_kw=60.0, start_cost=1.0)
    schedule = best(b.site(3, boiler, b.heat_store(100.0), heat={"demand": 20}, gas=0.1), 1 + 60 * 0.1)
    assert list(schedule["boiler_on"]) == [1, 0, 0]


def test_demand_goes_unmet_where_that_is_cheaper():
    site = b.site(2, b.boiler(30), heat={"demand": 50, "shortfall": [0.05, 1.0]}, gas=0.1)
    assert best(site, 50 * 0.05 + 30 * 0.1 + 20 * 1.0)["heat_unmet_kw"] == pytest.approx([50, 20])


def test_a_store_that_earns_by_its_flows_still_never_charges_and_discharges_at_once():
    best(b.site(2, b.heat_store(10.0, costs={"discharge": -1.0}), heat={"demand": 10, "buy": 0.1}), 2 - 10)


def test_a_bent_curve_burns_exactly_the_gas_that_must_be_taken():
    """200 kW of fuel: load ÷ (0.3 + 0.003 × load) = 200 at a load of 150 kW."""
    plant = b.chp(BENT, fuel="biogas"), b.source("biogas", 200, curtail=False)
    site = b.site(2, *plant, electricity={"sell": 0.1}, heat_dump=True, carriers=[b.fuel("biogas")])
    assert best(site, -2 * 75 * 0.1)["engine_power_kw"] == pytest.approx([75, 75], abs=1e-4)


def test_a_region_may_not_burn_more_than_its_least_fuel_to_be_rid_of_gas():
    """The square's centre is 100 kW along one diagonal and 200 kW along the other. Selling gas costs 1."""
    corners = (Point(10, 10, 100), Point(30, 10, 200), Point(30, 30, 100), Point(10, 30, 200))
    plant = b.chp(Region((corners,)), fuel="biogas"), b.source("biogas", 200, curtail=False)
    fuel = b.fuel("biogas", sell=-1.0)
    best(b.site(1, *plant, electricity={"demand": 20}, heat={"demand": 20}, carriers=[fuel]), 100)


def test_a_peak_is_metered_over_its_interval_and_only_in_its_hours():
    """The first hour's mean is (100 + 20) ÷ 2. The 500 kW fall outside the charge."""
    charge = PeakCharge(
        price_per_kw=1.0, period="month", average_over_hours=1.0, applies=np.array([True, True, False, False])
    )
    electricity = {"demand": [100, 20, 500, 0], "buy": 0.0, "peak_charges": (charge,)}
    best(b.site(4, electricity=electricity, minutes=30), 60)


def test_a_ratchet_makes_a_peak_worth_covering():
    """Covering March's 100 kW costs 150. That is more than its own charge, but less than April's as well."""
    charge = PeakCharge(price_per_kw=1.0, period="month", ratchet=Ratchet(share=0.8, months=11))
    electricity = {"demand": [100, 0], "buy": 0.0, "peak_charges": (charge,)}
    best(b.site(2, b.chp([(100, 0, 100)]), electricity=electricity, gas=1.5, start="2024-03-31 23:00"), 150)


@pytest.mark.parametrize(("demand_kw", "gas"), [(30, 0.02), (70, 0.02), (70, 0.05), (95, 0.065)])
def test_useful_heat_on_a_curve_whose_ratio_varies_meets_a_fine_grid(demand_kw, gas):
    points = [(30, 90, 140), (100, 110, 300)]
    power_kw, heat_kw, fuel_kw = np.linspace(*points, 200_001).T
    bought_kw = np.maximum(demand_kw - heat_kw, 0)
    paid_kw = power_kw * np.minimum(demand_kw / heat_kw, 1)
    costs = fuel_kw * gas + bought_kw * 0.2 - power_kw * 0.01 - paid_kw * 0.16
    heat = {"demand": demand_kw, "buy": 0.2, "dump": True}
    site = b.site(1, b.chp(points, bonus=USEFUL), electricity={"sell": 0.01}, heat=heat, gas=gas)
    best(site, min(costs.min(), demand_kw * 0.2), gap=1e-4)


def test_useful_heat_inside_a_cell_is_priced_by_refining_it():
    """65 kW of power come with 100 kW of heat, of which 40 kW are used."""
    engine = b.chp([(30, 90, 140), (100, 110, 300)], bonus=USEFUL)
    site = b.site(1, engine, electricity={"demand": 65}, heat={"demand": 40, "dump": True})
    best(site, -65 * 0.4 * 0.16)


def test_the_dump_counts_against_the_chp_before_a_source_that_must_be_taken():
    plant = b.chp([(100, 100, 250)], bonus=USEFUL, must_run=True), b.heat_source(60, curtail=False)
    best(b.site(1, *plant, electricity={"sell": 0.0}, heat={"demand": 100, "dump": True}), -40 * 0.16)


def test_heat_that_was_paid_for_cannot_be_dumped_out_of_the_tank():
    """The tank takes one hour's heat. Emptied into the cooler, it would take a second."""
    plant = b.chp([(100, 100, 250)], bonus=USEFUL), b.heat_store(100.0)
    best(b.site(3, *plant, electricity={"sell": 0.0}, heat_dump=True, gas=0.01), 2.5 - 16)


def test_running_in_a_suspended_step_uses_up_the_cap_in_time_order():
    bonus = b.bonus(0.1, 0.1, payable=[False, True], cap_hours=1, count_suspended=True)
    site = b.site(2, b.chp([(100, 0, 100)], bonus=bonus), electricity={"sell": [0.08, 0.0]}, gas=0.05)
    assert list(best(site, 5 - 10)["engine_on"]) == [0, 1]


def test_units_whose_switch_changes_nothing_leave_a_linear_program():
    """100 kW of heat cost 12 − 4 from the turbine, and 50 kW cost 10 − 2.5 from the engine."""
    triangle = Region(((Point(0, 0, 0), Point(100, 0, 300), Point(80, 100, 300)),))
    plant = b.chp([(0, 0, 0), (50, 50, 250)], must_run=[False, False, True]), b.chp(triangle, "turbine")
    site = b.site(3, *plant, electricity={"sell": 0.05}, heat={"demand": [150, 50, 0]}, gas=0.04)
    assert not formulate(site).program.integer.any()
    schedule = best(site, 1.5 * (12 - 4) + (10 - 2.5))
    assert (list(schedule["engine_on"]), list(schedule["turbine_on"])) == ([1, 0, 1], [1, 1, 0])
