"""Small inputs that schedulers get wrong, each run on every solver that can take it.

Unless a test says otherwise, the engine's power costs 0.15 a kWh to make and its heat is dumped.
"""

import builders as b
import numpy as np
import pytest
from schedules import ENGINE
from solving import results

from cogenopt import InfeasibleError, build_site, optimize
from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.commitment import UnitState
from cogenopt.model.tariffs import PeakCharge, Ratchet

ON_OFF = [(100, 150, 300)]
GAS = 0.05


def each_result(site):
    found = results(site)
    assert "milp" in found
    for name, result in found.items():
        assert result is not None, f"{name} finds the site impossible"
        assert result.ledger["cost"].sum() == pytest.approx(result.cost)
        assert result.schedule["cost"].sum() == pytest.approx(result.cost)
    return found.values()


def expect(site, cost=None, **columns):
    for result in each_result(site):
        if cost is not None:
            assert result.cost == pytest.approx(cost, abs=1e-4), result.solver
        for column, values in columns.items():
            assert result.schedule[column].tolist() == pytest.approx(values, abs=1e-3), result.solver


def merchant(prices, curve=ON_OFF, minutes=60, gas=GAS, **options):
    """An engine that only sells power."""
    unit = b.chp(curve, **options)
    return b.site(len(prices), unit, electricity={"sell": prices}, heat_dump=True, gas=gas, minutes=minutes)


class TestMinimumTimes:
    @pytest.mark.parametrize(("price", "hours", "cost"), [(1.0, 4, 4 * 15 - 100), (0.5, 0, 0)])
    def test_one_good_hour_pays_for_four_or_for_none(self, price, hours, cost):
        for result in each_result(merchant([0, 0, price, 0, 0, 0, 0, 0], min_up_hours=4, min_down_hours=2)):
            assert result.schedule["engine_on"].sum() == hours
            assert result.cost == pytest.approx(cost)

    def test_it_may_start_in_the_first_step(self):
        expect(merchant([1, 0, 0, 0], min_up_hours=2, min_down_hours=2), engine_on=[1, 1, 0, 0])

    def test_no_early_restart_before_the_end(self):
        site = merchant([2, 2, 1, 1, 1], availability=[1, 1, 0, 1, 1], min_down_hours=3)
        expect(site, engine_on=[1, 1, 0, 0, 0])

    def test_a_horizon_shorter_than_min_up(self):
        expect(merchant([1], min_up_hours=4), cost=15 - 100, engine_on=[1])

    def test_what_is_left_of_min_up_is_served(self):
        site = merchant([0] * 5, min_up_hours=12, initial=UnitState(on=True, hours=10))
        expect(site, cost=2 * 15, engine_on=[1, 1, 0, 0, 0])

    def test_min_up_is_a_duration_not_a_count(self):
        expect(merchant([9] + [0] * 11, minutes=15, min_up_hours=2), engine_on=[1] * 8 + [0] * 4)


class TestRamp:
    @pytest.mark.parametrize(
        ("minutes", "power_kw"), [(60, [60, 70, 80]), (15, [52.5, 55, 57.5]), (120, [70, 90, 100])]
    )
    def test_a_slow_unit_starts_and_its_ramp_scales_with_the_step(self, minutes, power_kw):
        expect(merchant([1, 1, 1], ENGINE, minutes, ramp_kw_per_hour=10), engine_power_kw=power_kw)


class TestCurve:
    def test_each_data_sheet_point_comes_back(self):
        points = [(30, 60, 120), (50, 70, 200), (80, 130, 230), (100, 125, 320)]
        power_kw, heat_kw, fuel_kw = map(list, zip(*points, strict=True))
        site = b.site(4, b.chp(points), electricity={"demand": power_kw}, heat={"sell": 0.01}, gas=GAS)
        expect(site, engine_power_kw=power_kw, engine_heat_kw=heat_kw, engine_fuel_kw=fuel_kw)

    def test_the_best_point_inside_a_piece(self):
        """Above 70 %, efficiency is 1.25 − 0.0005 × load, so a further kW takes 1.25 ÷ efficiency² of fuel.

        Output is worth 0.09 a kW, so the best efficiency is √(1.25 × 0.05 ÷ 0.09) = 5/6, at 833.3 kW.
        """
        curve = Curve.from_bands(1000, [(0.4, 0.7), (0.7, 0.9), (1.0, 0.75)], [(0.4, 1.0, 1.0)])
        for result in each_result(merchant([0.18], curve)):
            assert result.cost == pytest.approx(1000 * GAS - 2500 / 3 * 0.09, rel=2e-6)
            # The optimum is flat, so a solver that only closes a gap lands near it.
            nearness_kw = 1e-6 if result.solver == "pointwise" else 1.0
            assert result.schedule["engine_power_kw"].item() == pytest.approx(1250 / 3, abs=nearness_kw)

    def test_a_curve_that_starts_at_zero(self):
        unit = b.chp([(0, 0, 0), (100, 150, 300)])
        site = b.site(3, unit, electricity={"demand": [0, 1, 100]}, heat_dump=True, gas=GAS)
        expect(site, cost=101 * 0.15, engine_power_kw=[0, 1, 100])

    def test_a_curve_of_one_point(self):
        expect(merchant([0.1, 0.2]), cost=15 - 20, engine_power_kw=[0, 100])

    def test_it_stays_off_when_its_heat_has_nowhere_to_go(self):
        expect(b.site(2, b.chp(ENGINE), electricity={"sell": 9}, gas=GAS), cost=0, engine_on=[0, 0])

    @pytest.mark.parametrize(
        ("curve", "power_kw", "fuel_kw"),
        [
            ([(50, 75, 150), (75, 100, 200), (100, 150, 300)], 75, 200),
            (b.PAPER_CURVE, 500 / 3.83, 500 / 0.82),
        ],
    )
    def test_a_negative_gas_price_burns_no_extra_fuel(self, curve, power_kw, fuel_kw):
        site = b.site(1, b.chp(curve), electricity={"demand": power_kw}, heat_dump=True, gas=-0.1)
        expect(site, cost=-0.1 * fuel_kw, engine_fuel_kw=[fuel_kw])


class TestStepLength:
    @pytest.mark.parametrize("minutes", [15, 60, 120])
    def test_an_idle_store_loses_the_same(self, minutes):
        store = b.heat_store(100, 100, loss_per_hour=0.1, final_kwh=0)
        for result in each_result(b.site(120 // minutes, b.chp(ENGINE), store, gas=GAS, minutes=minutes)):
            assert result.schedule["tank_level_kwh"].iloc[-1] == pytest.approx(81)

    @pytest.mark.parametrize("minutes", [15, 60])
    @pytest.mark.parametrize("start_cost", [0, 3])
    def test_flat_data_give_the_same_bill(self, minutes, start_cost):
        """Each of two hours: 80 kW of power for 12, 2 for running, and 30 kW of boiler heat for 1.5."""
        plant = b.chp(ENGINE, running_cost_per_hour=2, start_cost=start_cost), b.boiler(200)
        networks = {"electricity": {"demand": 80, "buy": 0.3}, "heat": {"demand": 150}}
        site = b.site(120 // minutes, *plant, **networks, gas=GAS, minutes=minutes)
        expect(site, cost=2 * (12 + 2 + 1.5) + start_cost)


class TestPrices:
    def test_a_full_store_destroys_no_heat_by_cycling(self):
        store = b.heat_store(100, 100, charge_efficiency=0.5, discharge_efficiency=0.5)
        site = b.site(2, b.chp(ENGINE), store, electricity={"sell": 9}, gas=GAS)
        expect(site, cost=0, engine_on=[0, 0], tank_charge_kw=[0, 0])

    def test_a_full_battery_takes_nothing_at_a_negative_price(self):
        pack = b.battery(100, 100, charge_efficiency=0.9, discharge_efficiency=0.9)
        site = b.site(1, pack, electricity={"demand": 10, "buy": -1, "sell": -1})
        expect(site, cost=-10, pack_charge_kw=[0], pack_discharge_kw=[0])

    @pytest.mark.parametrize("step", [0, 1, 2])
    def test_selling_above_buying_pays_only_real_exports(self, step):
        """In that step 100 kW are made for 15 and 60 sold for 30. In the others 40 are bought for 4."""
        dear = np.arange(3) == step
        grid = {"demand": 40, "buy": 0.1, "sell": 0.5 * dear}
        site = b.site(3, b.chp(ENGINE), electricity=grid, heat_dump=True, gas=GAS)
        expect(site, cost=15 - 30 + 2 * 4, electricity_sell_kw=60 * dear, electricity_buy_kw=40 * ~dear)

    def test_heat_does_not_pass_through_either(self):
        site = b.site(1, b.boiler(30), heat={"demand": 10, "buy": 0.01, "sell": 0.2}, gas=GAS)
        expect(site, cost=30 * GAS - 20 * 0.2, heat_buy_kw=[0], heat_sell_kw=[20])


class TestBonus:
    @pytest.mark.parametrize(("price", "hours"), [(0.1, 3), (0.2, 10)])
    def test_no_more_hours_are_paid_than_the_cap(self, price, hours):
        """At the lower price only a paid hour is worth running; at the higher one all are."""
        for result in each_result(merchant([price] * 10, bonus=b.bonus(0.08, 0.04, cap_hours=3))):
            (unit,) = result.summary["chp"]
            assert (unit["running_hours"], unit["bonus_hours"]) == pytest.approx((hours, 3))
            assert result.cost == pytest.approx(hours * (15 - 100 * price) - 3 * 8)


def buying(demand_kw, charge, **timing):
    """A site that buys its power for nothing but a peak charge."""
    grid = {"demand": demand_kw, "buy": 0, "peak_charges": (charge,)}
    return b.site(len(demand_kw), electricity=grid, **timing)


def test_a_peak_is_averaged_over_its_metering_interval():
    charge = PeakCharge(price_per_kw=1, period="month", average_over_hours=0.5)
    expect(buying([10, 10, 70, 10, 10, 10], charge, minutes=5), cost=120 / 6)


def test_a_ratchet_bills_a_share_of_januarys_peak_for_eleven_months():
    charge = PeakCharge(price_per_kw=10, period="month", ratchet=Ratchet(share=0.35, months=11))
    year = buying([100] * 31 + [1] * 334, charge, minutes=24 * 60, start="2025-01-01")
    expect(year, cost=100 * 10 + 11 * 35 * 10)


def test_a_charge_for_weekday_afternoons_ignores_a_sunday():
    site = build_site(
        {
            "timezone": "Europe/Berlin",
            "electricity": {
                "demand": {"default": "40 kW", "periods": [{"weekdays": "Sun", "value": "900 kW"}]},
                "buy": "0 EUR/MWh",
                "peak_charge": {
                    "price": "2 EUR/kW",
                    "per": "month",
                    "weekdays": "Mon-Fri",
                    "hours": "12:00-18:00",
                },
            },
        },
        start="2025-01-05",
        end="2025-01-07",
        step="1 h",
    )
    expect(site, cost=40 * 2)


def test_a_levy_on_a_heat_pump_is_due_also_on_the_sites_own_power():
    """Nothing is bought but gas: 300 kWh for 15, and the levy on the 100 kWh that the pump takes."""
    plant = b.chp(ON_OFF), b.heat_pump(300, 3, costs={"power": 0.02})
    expect(b.site(1, *plant, heat={"demand": 450}, gas=GAS), cost=15 + 2, pump_power_kw=[100])


def test_waste_at_a_negative_price_is_burnt_only_as_far_as_its_heat_is_used():
    furnace = b.boiler(500, 0.8, fuel="waste")
    site = b.site(2, furnace, heat={"demand": [80, 0]}, carriers=[b.fuel("waste", -0.02)])
    expect(site, cost=-2, boiler_fuel_kw=[100, 0])


def test_gas_that_must_be_taken_and_has_nowhere_to_go_is_named():
    plant = (
        b.source("biogas", 130, "digester", curtail=False),
        b.store("biogas", 500, 500),
        b.chp(ON_OFF, fuel="biogas", availability=0),
    )
    site = b.site(2, *plant, electricity={"sell": 0.1}, heat_dump=True, carriers=[b.fuel("biogas")])
    assert set(results(site).values()) == {None}
    with pytest.raises(InfeasibleError, match=r"(?is)(?=.*biogas)(?=.*130(\.0+)? kW)"):
        optimize(site)
