"""What a dynamic programme cannot carry in its state: ramps, further stores, peak charges, bonus caps."""

import builders
import numpy as np
import pytest
from bound_checks import compared_with_milp
from random_plants import EVERYTHING
from random_sites import ALL, random_site
from random_two_stores import site_with_stores
from solving import result_of

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.model.tariffs import PeakCharge
from cogenopt.solvers import decomposition, dynamic
from cogenopt.solvers.auto import method_for
from cogenopt.solvers.decomposition.relaxation import head_start
from cogenopt.solvers.decomposition.scope import core_of, further_stores, merged_by_carrier, needs_two_levels
from cogenopt.solvers.interface import Request, relative_gap
from cogenopt.solvers.objective import as_cash_problem

REQUEST = Request(price=cost_of)


def beyond_one_store(seed):
    """By turns with the stores that the generator gives it, and with up to four on any carriers."""
    if seed % 4 == 0:
        site = as_cash_problem(random_site(seed, ALL - {"paper_curve"}))
    else:
        site = site_with_stores(seed, 1 + seed % 4, EVERYTHING - {"useful_heat", "paper_curve"})
    return None if decomposition.unsupported_reason(site) or not dynamic.unsupported_reason(site) else site


@pytest.mark.parametrize("holds_stores", [False, True])
def test_the_head_start_obeys_every_rule_and_its_bound_is_below_the_optimum(holds_stores):
    def suitable(seed):
        site = beyond_one_store(seed)
        return site if site and bool(further_stores(merged_by_carrier(site)[0])) == holds_stores else None

    compared = compared_with_milp(suitable, lambda site, _: head_start(site, REQUEST), quick=15)
    assert np.median([relative_gap(each.optimum, each.found.bound) for each in compared]) < 0.05


def test_a_ramp_is_obeyed_on_the_way_up():
    """Each kWh earns 0.10. From 100 kW the load may rise by 50 a step, so 150 + 200 + 250 + 300 kWh."""
    engine = builders.chp([(100, 0, 100), (300, 0, 300)], ramp_kw_per_hour=50)
    site = builders.site(4, engine, electricity={"sell": 0.15}, gas=0.05)
    found = head_start(site, REQUEST)
    assert found.schedule["engine_power_kw"] == pytest.approx([150, 200, 250, 300])
    assert found.bound == pytest.approx(-120)  # 300 kW throughout


def test_a_peak_limit_is_found_and_proven():
    """Making a kWh costs 0.10 more than buying it. Shaving the 100 kW of the one high hour saves 1 per kW
    for 0.10, while each kW more costs 0.10 in all 20 hours. So 100 kWh are made, and the peak is 200 kW.
    """
    demand_kw = [200] * 19 + [300]
    electricity = {
        "demand": demand_kw,
        "buy": 0.1,
        "peak_charges": (PeakCharge(price_per_kw=1, period="month"),),
    }
    site = builders.site(20, builders.chp([(0, 0, 0), (300, 0, 300)]), electricity=electricity, gas=0.2)
    optimum = 4000 * 0.1 + 100 * 0.2 + 200
    found = head_start(site, REQUEST)
    assert found.bound <= optimum <= found.cost
    assert found.cost - found.bound < 0.01 * optimum
    assert result_of(site, "auto").cost == pytest.approx(optimum)


def test_a_cap_is_spent_on_the_best_hours():
    """The unit loses 1, 2, ... 10 in the ten hours and a paid hour earns 20: 1 + 2 + 3 − 60."""
    engine = builders.chp([(100, 0, 100)], bonus=builders.bonus(0.2, 0.2, cap_hours=3))
    site = builders.site(10, engine, electricity={"sell": 0}, gas=[n / 100 for n in range(10, 0, -1)])
    found = head_start(site, REQUEST)
    assert (found.cost, found.bound) == pytest.approx((-54, -54))


def test_a_battery_gets_a_tight_bound_where_prices_decide_alone():
    """100 kWh are bought at 0.10 instead of 0.30."""
    site = builders.site(2, builders.battery(100), electricity={"demand": 200, "buy": [0.1, 0.3]})
    found = head_start(site, REQUEST)
    assert (found.cost, found.bound) == pytest.approx((60, 60))


def test_a_site_that_needs_its_battery_is_not_called_impossible():
    electricity = {"demand": [0, 150], "buy": 0.1, "buy_limit": 100}
    site = builders.site(2, builders.battery(100), electricity=electricity)
    assert result_of(site, "auto").cost == pytest.approx(15)


def test_monthly_peaks_are_bounded_across_the_seam():
    """Two hours of April and two of May. Heat of 100 kW is bought for 0.10 and 5 per kW of each month's peak.
    The store starts with 100 kWh and may end empty, which takes 50 kW off one month: 30 + 5 × 150.
    """
    heat = {"demand": 100, "buy": 0.1, "peak_charges": (PeakCharge(price_per_kw=5, period="month"),)}
    site = builders.site(4, builders.heat_store(100, 100, final_kwh=0), heat=heat, start="2024-04-30 22:00")
    found = head_start(site, REQUEST)
    assert 300 < found.bound <= 780 <= found.cost + 1e-6
    assert result_of(site, "auto").cost == pytest.approx(780)


def test_a_third_store_is_held_and_priced():
    """Each store moves its content from 0.10 to 0.30: 3 × 80 − (100 + 50 + 20) × 0.20."""
    trade = {"demand": 200, "buy": [0.1, 0.3]}
    stores = builders.heat_store(100), builders.battery(50), builders.store("cooling", 20)
    site = builders.site(
        2, *stores, electricity=trade, heat=trade, carriers=[builders.carrier("cooling", **trade)]
    )
    assert [store.name for store in further_stores(site)] == ["holder"]
    found = head_start(site, REQUEST)
    assert (found.cost, found.bound) == pytest.approx((206, 206))


def test_like_tanks_beside_a_battery_count_as_one():
    """As above, with tanks of 60 and 40 kWh and no cooling: 2 × 80 − (100 + 50) × 0.20."""
    trade = {"demand": 200, "buy": [0.1, 0.3]}
    stores = builders.heat_store(60), builders.heat_store(40, name="second"), builders.battery(50)
    site = builders.site(2, *stores, electricity=trade, heat=trade)
    assert [store.capacity_kwh for store in core_of(site).stores] == [100, 50]
    found = head_start(site, REQUEST)
    assert audit(site, found.schedule) == []
    assert (found.cost, found.bound) == pytest.approx((130, 130))


def test_a_battery_beside_a_tank_shaves_a_peak():
    """50 kWh from the first hour level the purchases at 150 kW: 300 × 0.10 + 150 × 1."""
    charges = (PeakCharge(price_per_kw=1, period="month"),)
    electricity = {"demand": [100, 200], "buy": 0.1, "peak_charges": charges}
    site = builders.site(2, builders.heat_store(500), builders.battery(100), electricity=electricity)
    found = head_start(site, REQUEST)
    assert found.cost == pytest.approx(180)
    assert 160 < found.bound <= 180 + 1e-6


def test_auto_gives_each_kind_of_site_its_method():
    engine, slow_engine = (builders.chp([(50, 50, 150), (100, 100, 250)], start_cost=cost) for cost in (0, 5))
    tank, battery = builders.heat_store(100), builders.battery(50, charge_efficiency=0.9)
    peaks = {"buy": 0.1, "peak_charges": (PeakCharge(price_per_kw=1, period="month"),)}
    assert method_for(builders.site(2, engine)) == "pointwise"
    assert method_for(builders.site(2, slow_engine, tank)) == "decomposition"
    assert method_for(builders.site(2, slow_engine, tank, battery)) == "decomposition"
    assert method_for(builders.site(2, slow_engine, tank, battery, electricity=peaks)) == "decomposition"
    assert method_for(builders.site(2, engine, tank, battery, electricity=peaks)) == "milp"
    assert method_for(builders.site(2, tank, battery)) == "milp"
    linear, old_tank = (
        builders.chp([(0, 0, 0), (100, 100, 250)]),
        builders.heat_store(50, name="old", loss_per_hour=0.01),
    )
    assert method_for(builders.site(2, linear, tank, old_tank)) == "milp"
    assert method_for(builders.site(2, engine, tank, old_tank)) == "decomposition"


def test_two_tanks_are_pooled_unless_they_differ_in_more_than_their_loss():
    tank = builders.heat_store(100)
    assert not needs_two_levels(
        builders.site(2, tank, builders.heat_store(50, name="old", loss_per_hour=0.01))
    )
    assert needs_two_levels(builders.site(2, tank, builders.heat_store(500, name="pit", charge_limit_kw=20)))


def test_a_long_linear_site_is_solved_and_proven_in_windows():
    """In each two hours the battery moves 50 kWh from 0.10 to 0.30, which leaves 40 − 10."""
    pairs = 5004
    site = builders.site(
        2 * pairs, builders.battery(50), electricity={"demand": 100, "buy": [0.1, 0.3] * pairs}
    )
    result = result_of(site, "milp")
    assert (result.cost, result.bound) == pytest.approx((30 * pairs, 30 * pairs))
