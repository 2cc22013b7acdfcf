"""Any carrier, fuel and peak charge reaches the model as it was meant, or is refused with its key."""

import numpy as np
import pytest
from descriptions import POINTS, built, column, day, notes, problems, refused

from cogenopt import optimize
from cogenopt.inputs.quantities.units import agrees, parse_unit

# A mole of gas fills a volume in proportion to its absolute temperature.
SM3_PER_NM3 = 288.15 / 273.15


def test_carriers_are_listed_in_order_and_only_a_plain_fuel_needs_no_balance():
    site = day(
        network={"steam": {"demand": "9 kW", "shortfall_cost": "2 EUR/kWh", "dump": True}},
        fuel={"oil": {"buy": "9 ct/kWh", "buy_limit": "1 MW"}},
        cooling={"demand": "5 kW", "buy": "7 ct/kWh"},
    )
    assert {each.name: (each.kind, each.flows) for each in site.carriers[2:]} == {
        "cooling": ("cooling", ("buy",)),
        "gas": ("fuel", ()),
        "oil": ("fuel", ("buy",)),
        "steam": ("network", ("dump", "unmet")),
    }
    assert site.carrier("steam").shortfall_per_kwh[0] == 2
    assert "fuel.oil: has no effect, since nothing burns oil" in notes(site, "warning")


def test_a_site_without_gas_burns_wood_billed_by_the_tonne():
    site = day(
        gas=None,
        heat={"demand": "450 kW"},
        fuel={"chips": {"buy": "100 EUR/t", "heating_value": "9 GJ/t", "co2": "0.05 t/t"}},
        carbon={"price": "60 EUR/t"},
        boiler={
            "b": {
                "fuel": "chips",
                "capacity": "1 MW",
                "efficiency": 0.9,
                "variable_cost": {"fuel": "2 EUR/t"},
            }
        },
    )
    # 500 kW of fuel for 24 h are 12 MWh, and at 2.5 MWh/t that is 4.8 t.
    assert optimize(site).cost == pytest.approx(4.8 * (100 + 0.05 * 60 + 2))


@pytest.mark.parametrize(
    ("keys", "per_kwh", "heating_value"),
    [
        ({"buy": "120 EUR/t", "heating_value": "4 kWh/kg"}, 0.03, (4000, "t")),
        ({"buy": "1 EUR/l", "heating_value": "36 MJ/litre"}, 0.1, (10, "l")),
        ({"buy": "950 EUR/m3", "heating_value": "10 kWh/l"}, 0.095, (10, "l")),
        ({"buy": "3.7854 EUR/gal", "heating_value": "10 kWh/l"}, 0.1, (10, "l")),
        ({"buy": "10 ct/kWh", "price_basis": "higher", "heating_value_ratio": 1.06}, 0.106, None),
        ({"buy": "0.5 EUR/Nm3", "heating_value": "10 kWh/Nm³"}, 0.05, (10, "Nm³")),
        ({"buy": "0.5 EUR/Nm3", "heating_value": "10 kWh/m³"}, 0.05, (10, "m³")),
        ({"buy": "0.5 EUR/Sm3", "heating_value": "10 kWh/Nm³"}, 0.05 * SM3_PER_NM3, (10, "Nm³")),
        ({"buy": "0.5 EUR/Nm3", "heating_value": "10 kWh/Sm³"}, 0.05 / SM3_PER_NM3, (10, "Sm³")),
    ],
)
def test_each_fuel_has_its_own_heating_value_and_basis(keys, per_kwh, heating_value):
    gas = {"buy": "1 EUR/m3", "heating_value": "11.1 kWh/m3", "price_basis": "higher"}
    site = day(gas=gas, fuel={"other": keys})
    assert site.carrier("gas").buy_per_kwh[0] == pytest.approx(0.1)
    assert site.carrier("other").buy_per_kwh[0] == pytest.approx(per_kwh, rel=1e-5)
    assert site.carrier("other").heating_value == pytest.approx(heating_value)


def test_the_basis_of_gas_reaches_its_own_peak_price_and_no_other():
    charge = {"peak_charge": {"price": "10 EUR/kW", "per": "year"}, "buy": "4 ct/kWh"}
    site = day(gas=charge | {"price_basis": "higher"}, electricity=charge, network={"steam": charge})
    assert [each.peak_charges[0].price_per_kw for each in site.carriers if each.can_buy] == [10, 11.1, 10]


def test_a_curve_a_source_and_a_store_count_in_amounts_of_their_own_fuel():
    chp, source, store = day(
        fuel={"biogas": {"heating_value": "5 kWh/Nm3"}},
        chp={"e": {"fuel": "biogas", "points": [{"power": "200 kW", "heat": "220 kW", "fuel": "100 Sm3/h"}]}},
        source={"digester": {"carrier": "biogas", "supply": column([40] * 48, "Nm3", every="30min")}},
        store={"holder": {"carrier": "biogas", "capacity": "600 m3", "charge_limit": "10 Nm3/h"}},
    ).assets
    assert chp.curve.segments[0].fuel_kw[0] == pytest.approx(500 / SM3_PER_NM3)
    assert (source.available_kw[0], store.capacity_kwh, store.charge_limit_kw) == (400, 3000, 50)


def test_normal_and_standard_cubic_metres_are_never_taken_for_each_other():
    assert not agrees("Nm3/h", parse_unit("Sm3/h"))
    assert agrees("m3/h", parse_unit("Sm3/h"))
    gas = {"buy": "0.5 EUR/Sm3", "buy_limit": "90 Nm3/h", "heating_value": "10 kWh/m3"}
    assert "per Nm³ or per Sm³" in refused(day, gas=gas)


@pytest.mark.parametrize(
    ("keys", "key", "cause"),
    [
        ({"buy": "90 EUR/t"}, "buy", "to [fuel.coal]"),
        ({"buy": "90 EUR/t", "heating_value": "10 kWh/l"}, "buy", "both by mass"),
        ({"buy": "90 EUR/t", "heating_value": "8 MWh"}, "heating_value", "per volume or mass"),
        ({"buy": "90 EUR/t", "heating_value": "8 MWh/t", "co2": 0.34}, "co2", "has no unit"),
        ({"buy": "1 ct/kWh", "price_basis": "higher"}, "heating_value_ratio", "is missing"),
        ({"dump": True, "price_basis": "lower"}, "price_basis", "no effect"),
        ({"buy": "1 ct/kWh", "shortfall_cost": "1 EUR/kWh"}, "shortfall_cost", "without demand"),
        ({"buy": "-1 ct/kWh", "dump": True}, "buy", "set fuel.coal.buy_limit"),
    ],
)
def test_a_faulty_fuel_gives_one_problem_at_its_key(keys, key, cause):
    (problem,) = problems(day, fuel={"coal": keys})
    assert problem.key == ("fuel", "coal", key)
    assert cause in str(problem)


def test_buying_to_dump_is_endless_only_without_a_limit_and_below_the_co2_price():
    power = {"buy": "-20 EUR/MWh", "dump": True, "co2": "0.4 t/MWh"}
    assert "without limit" in refused(day, electricity=power, carbon={"price": "49 EUR/t"})
    assert day(electricity=power, carbon={"price": "51 EUR/t"}).electricity.dump
    assert day(electricity=power | {"buy_limit": "1 MW"}).electricity.dump


def charged(*charges, demand=None, **horizon):
    power = {
        "buy": "0 ct/kWh",
        "peak_charge": [{"price": "10 EUR/kW", "per": "month"} | each for each in charges],
    }
    return built(electricity=power | {"demand": demand}, **horizon)


def test_a_charge_applies_to_the_steps_that_start_in_its_times():
    window = {"months": [4], "weekdays": "Sat-Mon", "hours": "11:30-14:00"}
    # From Sunday 31 March, when the clocks go forward, to Tuesday.
    site = charged({}, window, start="2024-03-31", end="2024-04-03")
    always, limited = site.electricity.peak_charges
    assert always.applies is None
    assert [f"{start:%a %H}" for start in site.timeline.starts[limited.applies]] == ["Mon 12", "Mon 13"]


def test_the_meter_averages_and_a_ratchet_remembers_earlier_peaks():
    demand = column([10, 10, 70, 10, 10, 10], every="5min", start="2024-03-01")
    assert optimize(charged({"average_over": "30 min"}, demand=demand)).cost == pytest.approx(20 * 10)
    ratchet = {"share": "50 %", "months": 2, "earlier_peaks": ["0.3 MW", "100 kW"]}
    assert optimize(charged({"ratchet": ratchet}, demand=demand)).cost == pytest.approx(150 * 10)


@pytest.mark.parametrize(
    ("charge", "key", "cause"),
    [
        ({"average_over": "90 min"}, ("average_over",), "not a whole number of steps of 1 h"),
        ({"average_over": "45 min"}, ("average_over",), "not a whole number of steps of 1 h"),
        ({"average_over": "5 h"}, ("average_over",), "does not divide a day"),
        ({"average_over": "0 h"}, ("average_over",), "not above zero"),
        ({"per": "year", "ratchet": {"share": 0.5, "months": 3}}, ("ratchet",), "charged per year"),
        ({"ratchet": {"share": 0.5, "months": 0}}, ("ratchet", "months"), "not above zero"),
        (
            {"ratchet": {"share": 0.5, "months": 1, "earlier_peaks": ["1 kW"] * 2}},
            ("ratchet", "earlier_peaks"),
            "oldest",
        ),
        ({"weekdays": [1, 2]}, ("weekdays",), "Mon-Fri"),
    ],
)
def test_a_faulty_charge_gives_one_problem_at_its_key(charge, key, cause):
    (problem,) = problems(charged, {}, charge, start="2024-03-04", end="2024-03-05")
    assert problem.key == ("electricity", "peak_charge", 1, *key)
    assert cause in str(problem)


def test_steps_that_hide_or_straddle_metering_intervals_are_told():
    site = charged({"average_over": "15 min"}, start="2024-03-04", end="2024-03-05")
    assert "steps of 1 h hide the peaks of 15 min" in notes(site, "warning")
    assert "straddle" in refused(
        charged, {"average_over": "2 h"}, start="2024-03-04T00:10", end="2024-03-04T04:10"
    )


@pytest.mark.parametrize(
    ("times", "step", "is_told"),
    [
        ({"hours": "12:00-18:00"}, "1 d", True),
        ({"hours": "07:30-20:00"}, "1 h", True),
        ({"hours": "07:30-20:00"}, "30 min", False),
        ({"weekdays": "Mon"}, "1 d", False),
        ({"months": "Jun", "hours": "07:30-20:00"}, "1 h", False),
    ],
)
def test_steps_that_straddle_the_times_of_a_charge_are_told(times, step, is_told):
    site = charged(times, start="2024-03-04", end="2024-03-06", step=step)
    assert ("begin or end within steps" in notes(site, "warning")) == is_told


def with_bonus(sell="50 EUR/MWh", dump=False, tables=None, **keys):
    return built(
        *("2024-12-31T22:00", "2025-01-01T02:00"),
        electricity={"sell": sell},
        heat={"demand": "100 kW", "dump": dump},
        gas={"buy": "4 ct/kWh"},
        chp={"e": {"points": POINTS, "bonus": {"exported": "5 ct/kWh", **keys}}},
        **tables or {},
    )


def test_a_cap_by_year_needs_every_year_of_the_horizon():
    keys = {"suspend_on": "electricity.sell", "count_suspended": True, "used": "100 h"}
    site = with_bonus(cap={2024: "3300 h", 2025: "3100 h"}, **keys)
    assert site.assets[0].bonus.hours_left(site.timeline).tolist() == [3200, 3100]
    assert site.assets[0].bonus.count_suspended
    assert "cap: lacks 2025" in refused(with_bonus, cap={"2024": "3300 h"})
    assert "is not a year" in refused(with_bonus, cap={"next": "3300 h"})
    assert "no effect without suspend_on" in refused(with_bonus, cap="1 h", count_suspended=True)


def test_a_bonus_beside_a_dump_is_warned_of_until_the_site_decides():
    assert "useful_heat_only: not given" in notes(with_bonus(dump=True), "warning")
    assert not notes(with_bonus(), "warning")
    for choice in (True, False):
        site = with_bonus(dump=True, useful_heat_only=choice)
        assert (site.assets[0].bonus.useful_heat_only, notes(site, "warning")) == (choice, "")


def test_heat_that_can_reach_another_dump_is_warned_of():
    def warnings(takes, gives):
        pipe = {"capacity": "90 kW", "takes": {takes: 1}, "gives": {gives: 1}}
        tables = {"network": {"far": {"dump": True, "buy": "9 ct/kWh"}}, "converter": {"pipe": pipe}}
        return notes(with_bonus(tables=tables, useful_heat_only=True), "warning")

    assert "can also reach that of far" in warnings("heat", "far")
    assert not warnings("far", "heat")


@pytest.mark.parametrize(("spot", "told"), [([-1, 0, 1, -9], "paid for 2 h"), ([1, 2, 3, -9], None)])
def test_an_add_that_changes_the_suspension_is_warned_of(spot, told):
    sell = column(spot, "EUR/MWh", start="2024-12-31T22:00", add="5 EUR/MWh")
    site = with_bonus(sell, suspend_on="electricity.sell")
    np.testing.assert_array_equal(site.assets[0].bonus.payable, [True, True, True, False])
    assert told in notes(site, "warning") if told else not notes(site, "warning")


def test_every_figure_of_a_fuel_and_of_its_sources_and_stores_may_count_by_amount():
    charge = {"price": "1 EUR/kW", "per": "month", "reached": "1 t/h"}
    charge["ratchet"] = {"share": 0.5, "months": 2, "earlier_peaks": ["2 t/h"]}
    chips = {"buy": "90 EUR/t", "heating_value": "4 MWh/t", "demand": "1 t/h", "shortfall_cost": "200 EUR/t"}
    site = day(
        fuel={"chips": chips | {"peak_charge": charge}},
        source={"sawmill": {"carrier": "chips", "supply": "1 t/h", "variable_cost": "40 EUR/t"}},
        store={"silo": {"carrier": "chips", "capacity": "9 t", "variable_cost": {"charge": "8 EUR/t"}}},
    )
    fuel = site.carrier("chips")
    (peak,) = fuel.peak_charges
    assert (peak.reached_kw, *peak.ratchet.earlier_peaks_kw) == pytest.approx((4000, 8000))
    costs = [each.variable_costs[0].per_kwh[0] for each in (*site.sources, *site.stores)]
    assert [fuel.shortfall_per_kwh[0], *costs] == pytest.approx([0.05, 0.01, 0.002])


def test_a_bonus_on_power_that_is_dumped_or_has_no_heat_is_warned_of():
    def warnings(heat, *, dump):
        engine = {
            "points": [{"power": "100 kW", "heat": heat, "fuel": "250 kW"}],
            "bonus": {"self_used": "5 ct/kWh", "useful_heat_only": True},
        }
        return notes(day(electricity={"demand": "90 kW", "dump": dump}, chp={"e": engine}), "warning")

    assert "paid for power that goes to electricity.dump" in warnings("100 kW", dump=True)
    assert "where the curve gives no heat" in warnings("0 kW", dump=False)
    assert "bonus" not in warnings("100 kW", dump=False)
