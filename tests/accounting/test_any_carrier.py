"""The audit and the ledger on further carriers, costs by flow, tariffs and the bonus's options."""

import builders as b
import numpy as np
import pytest
from random_plants import random_plant
from schedules import ENGINE, engine_at, schedule, traded

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import account, cost_of
from cogenopt.model.carrier import HeatingValue
from cogenopt.model.characteristics import Point, Region
from cogenopt.model.series import cut
from cogenopt.model.tariffs import PeakCharge, Ratchet


def broken(site, flows):
    return {(fault.rule, fault.subject) for fault in audit(site, flows)}


def ledger(site, flows):
    return {(line.item, line.asset): line.cost for line in account(site, flows).lines}


def test_a_port_on_a_carrier_that_the_site_lacks_is_refused():
    with pytest.raises(ValueError, match="wood, which the site lacks"):
        b.site(1, b.boiler(100, fuel="wood"))


def test_each_fuel_is_priced_and_totalled_by_its_name():
    wood = b.fuel("wood", 0.03, heating_value=HeatingValue(4000, "t"))
    plant = b.boiler(900, 0.8, "stove", "wood", costs={"heat": 0.01, "fuel": -0.002}), b.boiler(100)
    site = b.site(1, *plant, heat={"demand": 900}, gas=0.05, carriers=[wood])
    flows = schedule(site, stove_heat_kw=800, stove_fuel_kw=1000, boiler_heat_kw=100, boiler_fuel_kw=100)
    assert broken(site, flows) == set()
    assert ledger(site, flows) == pytest.approx(
        {
            ("fuel (wood)", "stove"): 30,
            ("variable cost of heat", "stove"): 8,
            ("variable cost of fuel", "stove"): -2,
            ("fuel", "boiler"): 5,
        }
    )
    fuels = [(each.name, each.bought_kwh, each.cost, each.amount) for each in account(site, flows).fuels]
    assert fuels == [("gas", 100, 5, None), ("wood", 1000, 30, 0.25)]
    assert not [column for column in site.columns if column.startswith(("wood", "gas"))]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, set()),
        ({"biogas_dump_kw": 0}, {("balance", "biogas")}),
        (
            {"biogas_dump_kw": 0, "supply_supply_kw": 100, "supply_curtailed_kw": 30},
            {("must_take", "supply")},
        ),
        ({"boiler_on": 0}, {("on", "boiler")}),
        (
            {"boiler_heat_kw": 50, "boiler_fuel_kw": 50, "biogas_dump_kw": 80, "heat_unmet_kw": 50},
            {("min_load", "boiler")},
        ),
        ({"heat_unmet_kw": 110, "heat_sell_kw": 110}, {("unmet", "heat")}),
    ],
)
def test_rules_of_a_fuel_with_a_balance_and_a_switched_boiler(changes, expected):
    plant = b.source("biogas", 130, curtail=False), b.boiler(200, fuel="biogas", min_load_kw=60)
    heat = {"demand": 100, "shortfall": 1, "sell": 0}
    site = b.site(1, *plant, heat=heat, carriers=[b.fuel("biogas", dump=True)])
    sound = {
        "supply_supply_kw": 130,
        "biogas_dump_kw": 30,
        "boiler_on": 1,
        "boiler_heat_kw": 100,
        "boiler_fuel_kw": 100,
    }
    assert broken(site, schedule(site, **sound | changes)) == expected


def peak_cost(demand_kw, minutes=60, start="2024-03-04", **charge):
    charges = (PeakCharge(price_per_kw=1, period="month", **charge),)
    grid = {"demand": demand_kw, "buy": 0, "peak_charges": charges}
    site = b.site(len(demand_kw), electricity=grid, minutes=minutes, start=start)
    return cost_of(site, traded(site))


def test_metering_intervals_follow_the_clock_and_not_the_horizon():
    """The half-hours hold (20), (80, 0) and (0). From the start they would be (20, 80), (0, 0)."""
    assert peak_cost([20, 80, 0, 0], 15, "2024-03-04 00:15", average_over_hours=0.5) == 40
    earlier = {"open_hours": 0.25, "open_kwh": 100 * 0.25}
    assert peak_cost([20, 80, 0, 0], 15, "2024-03-04 00:15", average_over_hours=0.5, **earlier) == 60


def test_the_repeated_autumn_hour_is_metered_twice():
    assert peak_cost([10, 10, 50, 50], 30, "2024-10-27 00:00Z", average_over_hours=1) == 50


@pytest.mark.parametrize(("start", "expected"), [("2024-03-01", 50), ("2024-03-04", 0)])
def test_a_ratchets_floor_belongs_to_the_horizon_only_if_its_month_begins_in_it(start, expected):
    ratchet = Ratchet(share=0.5, months=2, earlier_peaks_kw=(900, 100, 20))
    assert peak_cost([10], start=start, ratchet=ratchet) == expected


def with_bonus(steps, *more, curve=ENGINE, **options):
    unit = b.chp(curve, bonus=b.bonus(0.1, 0.1, **options))
    return b.site(steps, *more, unit, electricity={"sell": 0}, heat={"sell": 0}, heat_dump=True)


def test_only_the_power_of_useful_heat_is_paid():
    site = with_bonus(3, useful_heat_only=True)
    flows = traded(site, **engine_at([100] * 3), heat_dump_kw=np.array([0, 60, 150]))
    assert account(site, flows).cost_by_step == pytest.approx([-10, -10 * 90 / 150, 0])


def test_a_dump_counts_first_against_a_unit_that_loses_nothing_by_it():
    site = with_bonus(2, b.chp(ENGINE, "old"), useful_heat_only=True)
    flows = traded(
        site, **engine_at([100] * 2), **engine_at([100] * 2, "old"), heat_dump_kw=np.array([150, 225])
    )
    assert account(site, flows).cost_by_step == pytest.approx([-10, -5])


def test_a_turbine_is_paid_only_for_the_power_that_its_heat_accounts_for():
    region = Region(((Point(0, 0, 0), Point(100, 0, 300), Point(80, 160, 300)),))
    site = with_bonus(1, curve=region, useful_heat_only=True)
    flows = traded(site, engine_on=1, engine_power_kw=90, engine_heat_kw=80, engine_fuel_kw=300)
    assert cost_of(site, flows) == pytest.approx(-0.1 * 80 * 80 / 160)


@pytest.mark.parametrize("useful_heat_only", [False, True])
def test_paid_heat_may_not_reach_the_dump_through_a_store(useful_heat_only):
    site = with_bonus(2, b.heat_store(150), useful_heat_only=useful_heat_only)
    tank = {"tank_charge_kw": [150, 0], "tank_discharge_kw": [0, 150], "tank_level_kwh": [150, 0]}
    flows = traded(site, **engine_at([100, 0]), **tank, heat_dump_kw=np.array([0, 150]))
    assert broken(site, flows) == ({("dump_from_store", "heat")} if useful_heat_only else set())


@pytest.mark.parametrize(("count_suspended", "expected"), [(False, [0, -10, -5]), (True, [0, -5, 0])])
def test_suspended_hours_use_up_the_cap_only_if_so_stated(count_suspended, expected):
    site = with_bonus(3, payable=[False, True, True], cap_hours=1.5, count_suspended=count_suspended)
    assert account(site, traded(site, **engine_at([100] * 3))).cost_by_step == pytest.approx(expected)


def test_each_year_has_its_own_cap():
    unit = b.chp(ENGINE, bonus=b.bonus(0.1, 0.1, cap_hours={2024: 1.5, 2025: 0.5}, used_hours=0.25))
    site = b.site(4, unit, electricity={"sell": 0}, heat={"sell": 0}, start="2024-12-31 22:00")
    assert account(site, traded(site, **engine_at([100] * 4))).cost_by_step == pytest.approx(
        [-10, -2.5, -5, 0]
    )


@pytest.mark.parametrize("seed", range(150))
def test_a_state_that_is_handed_on_prices_the_rest_as_the_whole_horizon_does(seed):
    """Peaks, ratchets, bonus hours and starts all pass through `continuing`. The flows need obey no rule."""
    site, rng = random_plant(seed, steps=8), np.random.default_rng(seed)
    flows = {column: rng.uniform(0, 60, 8) for column in site.columns}
    flows |= {unit.column("on"): rng.integers(0, 2, 8).astype(float) for unit in site.committed}
    flows |= {chp.column("power_kw"): rng.uniform(0, chp.curve.rated_power_kw, 8) for chp in site.chps}
    charges = [charge for carrier in site.carriers for charge in carrier.peak_charges]
    for seam in range(1, 8):
        before = site.window(0, seam)
        rest = site.window(seam, 8).continuing(before, cut(flows, 0, seam))
        if not any(charge.averages(site.timeline) or charge.ratchet for charge in charges):
            parts = cost_of(before, cut(flows, 0, seam)) + cost_of(rest, cut(flows, seam, 8))
            assert parts == pytest.approx(cost_of(site, flows))
        # An open metering interval or a floor may be booked on either side, but any change costs the same.
        other = flows | {"electricity_buy_kw": flows["electricity_buy_kw"] + 90 * (np.arange(8) >= seam)}
        change = cost_of(rest, cut(other, seam, 8)) - cost_of(rest, cut(flows, seam, 8))
        assert change == pytest.approx(cost_of(site, other) - cost_of(site, flows))
