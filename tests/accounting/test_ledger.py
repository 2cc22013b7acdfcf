"""The ledger against arithmetic written out."""

import builders as b
import numpy as np
import pytest
from random_sites import random_site
from schedules import ENGINE, engine_at, schedule, traded

from cogenopt.accounting.ledger.accounts import account, cost_of
from cogenopt.model.carrier import HeatingValue
from cogenopt.model.commitment import UnitState
from cogenopt.model.tariffs import PeakCharge
from cogenopt.solvers.objective import as_cash_problem

GRID = {"buy": 0.0, "sell": 0.0}


def lines(accounts):
    return {(line.item, line.asset): (line.quantity, line.cost) for line in accounts.lines}


def assert_lines(accounts, expected):
    found = lines(accounts)
    for key, quantity_and_cost in expected.items():
        assert found[key] == pytest.approx(quantity_and_cost), key


@pytest.fixture
def two_half_hours():
    """The engine runs at 100 kW and exports; then the boiler and the networks serve the site."""
    site = b.site(
        2,
        b.chp(ENGINE, running_cost_per_hour=4, start_cost=7),
        b.boiler(80, 0.8),
        electricity={"demand": 60, "buy": [0.3, 0.2], "sell": 0.1, "co2_kg_per_kwh": b.series(0.4)},
        heat={"demand": 100, "buy": 0.08, "sell": 0.02},
        gas=b.fuel("gas", 0.05, heating_value=HeatingValue(10, "m³"), co2_kg_per_kwh=b.series(0.2)),
        co2_price_per_kg=b.series(0.1),
        minutes=30,
    )
    return account(site, traded(site, **engine_at([100, 0]), boiler_heat_kw=[0, 80], boiler_fuel_kw=[0, 100]))


def test_every_line(two_half_hours):
    expected = {
        ("electricity bought", ""): (30, 30 * 0.2),
        ("electricity sold", ""): (20, -20 * 0.1),
        ("heat bought", ""): (10, 10 * 0.08),
        ("heat sold", ""): (25, -25 * 0.02),
        ("fuel", "engine"): (150, 150 * 0.05),
        ("running", "engine"): (0.5, 2),
        ("starts", "engine"): (1, 7),
        ("fuel", "boiler"): (50, 50 * 0.05),
        ("CO2 of electricity", ""): (30 * 0.4, 1.2),
        ("CO2 of gas", ""): (200 * 0.2, 4),
    }
    assert list(lines(two_half_hours)) == list(expected)
    assert_lines(two_half_hours, expected)
    assert two_half_hours.cost_by_step == pytest.approx([-2 - 0.5 + 7.5 + 2 + 7 + 3, 6 + 0.8 + 2.5 + 1.2 + 1])


def test_totals(two_half_hours):
    (unit,) = two_half_hours.units
    assert (unit.running_hours, unit.full_load_hours, unit.starts, unit.bonus_hours) == (0.5, 0.5, 1, None)
    assert (unit.power_kwh, unit.heat_kwh, unit.fuel_kwh) == (50, 75, 150)
    assert two_half_hours.gas_m3 == pytest.approx(200 / 10)
    assert two_half_hours.co2_kg == pytest.approx({"electricity": 12, "gas": 40})
    assert two_half_hours.energy_kwh == {
        "electricity_demand": 60,
        "electricity_bought": 30,
        "electricity_sold": 20,
        "heat_demand": 100,
        "heat_bought": 10,
        "heat_sold": 25,
        "heat_dumped": 0,
        "gas_bought": 200,
    }


def test_the_terms_of_equation_5(two_half_hours):
    expected = {
        "electricity_self_supplied": 30 * 0.3,
        "heat_self_supplied": (50 + 40) * 0.08,
        "electricity_sold": 2,
        "heat_sold": 0.5,
        "electricity_bought": -6,
        "heat_bought": -0.8,
        "fuel": -10,
        "other": -2 - 7 - 5.2,
    }
    assert two_half_hours.equivalent_terms == pytest.approx(expected)
    assert two_half_hours.equivalent_profit == pytest.approx(sum(expected.values()))


def test_a_unit_that_is_already_on_pays_no_start():
    site = b.site(3, b.chp(ENGINE, start_cost=7, initial=UnitState(on=True)))
    assert account(site, schedule(site, **engine_at([50, 0, 50]))).cost_by_step.tolist() == [0, 0, 7]


def test_modes_count_all_chps_and_equality_as_covered():
    demands = {"electricity": {"demand": [100, 100, 101, 101]}, "heat": {"demand": [150, 151, 150, 151]}}
    site = b.site(4, b.chp(ENGINE), b.chp(ENGINE, "twin"), b.solar(500), **demands)
    flows = schedule(site, **engine_at(50), **engine_at(50 - 1e-9, "twin"), roof_power_kw=500)
    assert account(site, flows).modes.tolist() == ["C1", "C2", "C3", "C4"]


@pytest.mark.parametrize(("period", "rises_kw"), [("month", [0, 30, 40, 0, 20]), ("year", [0, 30, 0, 0, 0])])
def test_a_peak_is_charged_as_it_rises_and_starts_afresh_on_the_local_calendar(period, rises_kw):
    charge = PeakCharge(price_per_kw=2, period=period, reached_kw=50)
    grid = {"demand": [45, 80, 40, 10, 60], "buy": 0, "peak_charges": (charge,)}
    site = b.site(5, electricity=grid, start="2024-04-30 23:30", minutes=15)
    accounts = account(site, traded(site))
    assert accounts.cost_by_step.tolist() == [2 * rise for rise in rises_kw]
    assert_lines(accounts, {("electricity peak charge", ""): (sum(rises_kw), 2 * sum(rises_kw))})


def bonus_kwh(accounts, name="engine"):
    """(exported, self-used)"""
    return tuple(lines(accounts)[f"bonus on {use} power", name][0] for use in ("exported", "self-used"))


@pytest.mark.parametrize(
    ("exported", "self_used", "expected_kwh"), [(0.08, 0.04, (70, 30)), (0.04, 0.08, (20, 80))]
)
def test_export_is_attributed_where_it_earns_the_most(exported, self_used, expected_kwh):
    """100 kW of CHP power, 30 of solar and 20 from the battery; 80 are used and 70 exported."""
    plant = b.chp(ENGINE, bonus=b.bonus(exported, self_used)), b.solar(30), b.battery(50, 50)
    site = b.site(1, *plant, electricity={"demand": 80, **GRID})
    accounts = account(site, traded(site, **engine_at(100), roof_power_kw=30, pack_discharge_kw=20))
    assert bonus_kwh(accounts) == expected_kwh
    assert accounts.cost == pytest.approx(-exported * expected_kwh[0] - self_used * expected_kwh[1])


def test_export_goes_down_the_units_by_what_it_adds_to_their_bonus():
    """Of 250 kW: 100 from the unit that gains 0.03, 100 from the unpaid one, 50 from the least loser."""
    rates = {"low": (0.10, 0.15), "high": (0.04, 0.01), "middle": (0.07, 0.08)}
    plant = [b.chp(ENGINE, name, bonus=b.bonus(*pair)) for name, pair in rates.items()] + [b.chp(ENGINE)]
    site = b.site(1, *plant, electricity={"demand": 150, **GRID})
    columns = {key: value for unit in plant for key, value in engine_at(100, unit.name).items()}
    accounts = account(site, traded(site, **columns))
    assert [bonus_kwh(accounts, name) for name in rates] == [(0, 100), (100, 0), (50, 50)]


def test_the_cap_counts_paid_full_load_hours_in_time_order_and_by_calendar_year():
    """1.25 h are left of the old year and 1.75 h come with the new one. The suspended hour uses none."""
    bonus = b.bonus(1, 1, payable=[1, 0, 1, 1, 1, 1, 1], cap_hours=1.75, used_hours=0.5)
    site = b.site(7, b.chp(ENGINE, bonus=bonus), electricity=GRID, start="2024-12-31 20:00")
    accounts = account(site, traded(site, **engine_at([50, 100, 100, 100, 100, 100, 100])))
    assert (-accounts.cost_by_step).tolist() == [50, 0, 75, 0, 100, 75, 0]
    assert accounts.units[0].bonus_hours == 3


@pytest.mark.parametrize(
    ("exported", "self_used", "expected_kwh"), [(0.08, 0.04, (40, 0)), (0.04, 0.08, (10, 30))]
)
def test_a_cap_that_runs_out_within_a_step(exported, self_used, expected_kwh):
    """40 of 100 kW are paid. 70 kW are exported, which the unpaid 60 can all but cover."""
    unit = b.chp(ENGINE, bonus=b.bonus(exported, self_used, cap_hours=0.4))
    site = b.site(1, unit, electricity={"demand": 30, **GRID})
    assert bonus_kwh(account(site, traded(site, **engine_at(100)))) == pytest.approx(expected_kwh)


def test_efficiency_and_primary_energy_saving_leave_out_dumped_heat():
    """38 % power and 45 % useful heat against 53 % and 92 % save 17.09 %."""
    site = b.site(2, b.chp([(38, 50, 100)]), b.boiler(9), reference_efficiencies=(0.53, 0.92))
    engine = {"engine_on": [1, 0], "engine_power_kw": [38, 0], "engine_heat_kw": [50, 0]}
    flows = schedule(site, **engine, engine_fuel_kw=[100, 0], boiler_heat_kw=[0, 9], heat_dump_kw=[5, 9])
    accounts = account(site, flows)
    assert accounts.overall_efficiency == pytest.approx(0.83)
    assert accounts.primary_energy_saving == pytest.approx(0.1709, abs=5e-5)
    idle = account(site, schedule(site))
    assert (idle.overall_efficiency, idle.primary_energy_saving) == (None, None)


@pytest.mark.parametrize("seed", range(30))
def test_the_accounts_add_up_even_for_a_schedule_that_breaks_every_rule(seed):
    site, generator = random_site(seed), np.random.default_rng(seed)
    flows = {column: generator.uniform(-20, 100, site.timeline.steps) for column in site.columns}
    accounts = account(site, flows)
    for cost in (accounts.cost_by_step.sum(), cost_of(site, flows), cost_of(as_cash_problem(site), flows)):
        assert cost == pytest.approx(accounts.cost)
    assert accounts.equivalent_profit_by_step.sum() == pytest.approx(accounts.equivalent_profit)
    # Equation 5 is the cost at doubled buying prices, up to the value of the demand.
    demand_value = sum(net.buy_per_kwh @ net.demand_kw for net in site.balances) * site.timeline.step_hours
    doubled = cost_of(as_cash_problem(site, "equivalent"), flows)
    assert accounts.equivalent_profit == pytest.approx(demand_value - doubled)
