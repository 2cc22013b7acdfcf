"""Every key of the plant and the tariffs reaches the model, and none is accepted and then ignored."""

import math

import numpy as np
import pytest
from builders import PAPER_CURVE
from descriptions import POINTS, built, column, day, engine, notes, refused

from cogenopt.model.commitment import UnitState

PAPER = {
    "capacity": "1 MW",
    "efficiency": [{"load": load, "value": value} for load, value in PAPER_CURVE.efficiency_by_share],
    "heat_to_power": [
        {"from": first, "to": last, "value": value}
        for first, last, value in ((0.4, 0.6, 2.83), (0.6, 0.8, 2.2), (0.8, 0.9, 1.4), (0.9, "100 %", 0.8))
    ],
}


def curve(**keys):
    return engine(**keys).assets[0].curve


def piece(*points):
    return [{"power": f"{p} kW", "heat": f"{h} kW", "fuel": f"{f} kW"} for p, h, f in points]


SQUARE = ((100, 0, 300), (200, 0, 500), (200, 100, 550), (100, 100, 350))


def hours(first, last):
    return {"from": f"2024-03-04 {first}", "to": f"2024-03-04 {last}"}


def test_a_units_keys_arrive_in_kw_and_hours():
    chp = (
        engine(
            running_cost="8 EUR/h",
            start_cost="25 €",
            min_up="90 min",
            min_down="1 h",
            ramp="1 %/min",
            max_starts_per_day=3,
            initial={"on": True, "for": "30 min", "load": "75 %", "starts_today": 1},
        )
        .assets[0]
        .rules
    )
    assert (chp.running_cost_per_hour, chp.start_cost, chp.max_starts_per_day) == (8, 25, 3)
    assert (chp.min_up_hours, chp.min_down_hours, chp.ramp_kw_per_hour) == (1.5, 1, 120)
    assert chp.initial == UnitState(on=True, hours=0.5, load_kw=150, starts_today=1)


def test_curves_may_be_written_in_any_order():
    assert curve(points=POINTS[::-1]) == curve(points=POINTS)
    backwards = {key: value[::-1] for key, value in PAPER.items() if key != "capacity"}
    assert curve(**PAPER | backwards) == PAPER_CURVE


def test_efficiency_or_ratio_may_be_one_number():
    bands = [{"from": 0.5, "to": 1, "value": 1.5}]
    (segment,) = curve(capacity="1 MW", efficiency="80 %", heat_to_power=bands).segments
    assert (segment.power_kw, segment.fuel_kw) == ((200, 400), (625, 1250))
    assert curve(**PAPER | {"heat_to_power": 1}).segments[0].heat_kw == (200, 325)


@pytest.mark.parametrize("form", [{"points": POINTS}, PAPER, {"region": [piece(*SQUARE)]}])
def test_scale_and_size_multiply_the_whole_curve(form):
    plain, doubled = curve(**form), curve(**form, scale=2)
    assert doubled.lowest_load_kw == 2 * plain.lowest_load_kw
    assert curve(**form, size="0.7 MW").rated_power_kw == pytest.approx(700)
    if "region" in form:
        assert doubled.pieces[0][2] == (400, 200, 1100)
    else:
        load_kw = 1.1 * plain.lowest_load_kw
        for flow in ("power_at", "heat_at", "fuel_at"):
            before, after = (getattr(one.segments[0], flow) for one in (plain, doubled))
            assert after(2 * load_kw) == pytest.approx(2 * before(load_kw))


class TestLimits:
    def test_those_of_the_papers_table_a2_leave_only_the_top_band(self):
        limits = {"power": {"min": "0.4 MW", "max": "0.7 MW"}, "heat": {"min": "0.3 MW", "max": "0.6 MW"}}
        site = engine(**PAPER, limits=limits)
        assert site.assets[0].curve.segments == PAPER_CURVE.segments[-1:]
        assert "they remove the curve at 400 to 900 kW of power plus heat" in notes(site, "info")

    def test_fuel_may_be_a_volume_and_cuts_the_true_curve(self):
        gas = {"buy": "4 ct/kWh", "heating_value": "10 kWh/m3"}
        site = day(gas=gas, chp={"engine": PAPER | {"limits": {"fuel": {"max": "60 m³/h"}}}})
        # Load ÷ (0.72 + 0.0002 × load) = 600 kW.
        assert site.assets[0].curve.highest_load_kw == pytest.approx(600 * 0.72 / (1 - 600 * 0.0002))

    @pytest.mark.parametrize("seed", range(25))
    def test_a_point_is_kept_exactly_if_it_is_within_them(self, seed):
        generator = np.random.default_rng(seed)
        ranges = {
            flow: (
                low + generator.uniform(0, 0.25) * (high - low),
                high - generator.uniform(0, 0.3) * (high - low),
            )
            for flow, low, high in (("power", 100, 560), ("heat", 290, 560), ("fuel", 500, 1200))
        }
        limits = {flow: {"min": f"{low} kW", "max": f"{high} kW"} for flow, (low, high) in ranges.items()}
        kept = curve(**PAPER, limits=limits).segments
        for segment in PAPER_CURVE.segments:
            for load_kw in generator.uniform(*segment.load_kw, 40):
                flows = {flow: getattr(segment, f"{flow}_at")(load_kw) for flow in ranges}
                within = all(low <= flows[flow] <= high for flow, (low, high) in ranges.items())
                assert within == any(part.load_kw[0] <= load_kw <= part.load_kw[1] for part in kept)

    def test_a_limit_at_a_data_sheet_point_keeps_that_point_once(self):
        points = piece((100, 150, 300), (150, 200, 400), (200, 250, 500))
        for limit, loads_kw in (
            ({"min": "150 kW"}, (150, 200)),
            ({"min": "150 kW", "max": "150 kW"}, (150, 150)),
        ):
            assert [part.load_kw for part in curve(points=points, limits={"power": limit}).segments] == [
                loads_kw
            ]


def test_a_point_above_its_pieces_lower_hull_gets_a_warning():
    assert "a mix" not in notes(engine(region=[piece(*SQUARE, (150, 50, 400))]), "warning")
    warning = notes(engine(region=[piece(*SQUARE, (150, 50, 480))]), "warning")
    assert "chp.engine.region[1][5]: a mix of the other points of this piece needs only 425 kW" in warning


def test_outages_take_every_step_they_touch_and_fold_into_capacity():
    keys = {"availability": "50 %", "outages": [hours("01:30", "02:10"), {"from": "2020", "to": "2021"}]}
    site = day(
        chp={"engine": {"points": POINTS, "must_run": True, **keys}},
        boiler={"backup": {"capacity": "400 kW", "efficiency": 0.9, **keys}},
        heat_pump={"river": {"capacity": "200 kW", "cop": 3, **keys}},
    )
    chp, boiler, pump = site.assets
    share = np.array([0.5, 0, 0] + [0.5] * 21)
    np.testing.assert_array_equal(
        [chp.availability, boiler.load_limit_kw / 400, pump.load_limit_kw / 200], [share] * 3
    )
    np.testing.assert_array_equal(chp.rules.must_run, share > 0)


def test_must_run_periods_end_before_their_to():
    assert np.flatnonzero(engine(must_run=[hours("06:00", "08:00")]).assets[0].rules.must_run).tolist() == [
        6,
        7,
    ]


@pytest.mark.parametrize("suspend_on", ["electricity.sell", column([-1, 0, 1], "EUR/MWh")])
def test_a_bonus_is_payable_only_above_zero(suspend_on):
    keys = {"exported": "8 ct/kWh", "self_used": "4 ct/kWh", "cap": "3500 h", "used": "10 h"}
    site = built(
        electricity={"sell": column([-5, 0, 5], "EUR/MWh"), "buy": "20 ct/kWh"},
        gas={"buy": "4 ct/kWh"},
        chp={"engine": {"points": POINTS, "bonus": keys | {"suspend_on": suspend_on}}},
    )
    bonus = site.assets[0].bonus
    assert bonus.payable.tolist() == [False, False, True]
    assert (bonus.exported_per_kwh, bonus.self_used_per_kwh) == (0.08, 0.04)
    assert (bonus.cap_hours, bonus.used_hours) == (3500, 10)


@pytest.mark.parametrize(
    ("keys", "levels_kwh"),
    [
        ({}, (0, 0, 0)),
        ({"initial": "25 %"}, (0, 500, 500)),
        ({"minimum": "10 %"}, (200, 200, 200)),
        ({"minimum": "0.1 MWh", "initial": "7.2 GJ", "final": "0 kWh"}, (100, 2000, 0)),
    ],
)
def test_store_levels(keys, levels_kwh):
    (store,) = day(battery={"pack": {"capacity": "2 MWh", **keys}}).assets
    assert (store.minimum_kwh, store.initial_kwh, store.final_kwh) == pytest.approx(levels_kwh)


def test_trade_that_is_not_offered_has_no_room():
    heat = day(heat={"buy": "85 EUR/MWh"}).heat
    assert (heat.buy_limit_kw[0], heat.sell_limit_kw[0], heat.sell_per_kwh[0]) == (math.inf, 0, 0)


@pytest.mark.parametrize("price", ["110 EUR/kW", "110 €/kW/a", "110000 EUR/MW per year"])
def test_peak_charge(price):
    charge = {"price": price, "per": "year", "reached": "0.2 MW"}
    (found,) = day(electricity={"buy": "2 ct/kWh", "peak_charge": charge}).electricity.peak_charges
    assert (found.price_per_kw, found.period, found.reached_kw, found.applies) == (110, "year", 200, None)


def test_carbon_references_and_the_day_ahead_curve():
    site = day(
        electricity={"buy": "2 ct/kWh", "co2": "0.38 t/MWh"},
        carbon={"price": "55 EUR/t"},
        reference={"power_efficiency": "53 %", "heat_efficiency": 0.92},
        day_ahead={"power": "100 kW", "heat": "150 kW"},
        heat_source={"waste": {"heat": "20 kW"}},
    )
    assert (site.electricity.co2_kg_per_kwh[0], site.co2_price_per_kg[0]) == (0.38, 0.055)
    assert site.reference_efficiencies == (0.53, 0.92)
    assert (site.day_ahead.power_kw[0], site.day_ahead.heat_kw[0], site.assets[0].available_kw[0]) == (
        100,
        150,
        20,
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"points": []}, "the list is empty"),
        ({"points": POINTS * 2}, "points[3]: another point has 100 kW"),
        ({"points": piece((0, 100, 120))}, "gives no power"),
        ({"points": POINTS, **PAPER}, "does not go with points"),
        ({"capacity": "1 MW"}, "heat_to_power: is missing"),
        ({"capacity": "1 MW", "efficiency": 0.8, "heat_to_power": 1}, "at which loads"),
        (PAPER | {"heat_to_power": [{"from": 0.3, "to": 1, "value": 1}]}, "reaches beyond"),
        (PAPER | {"heat_to_power": [{"from": 40, "to": 100, "value": 1}]}, "is above 100 %"),
        (PAPER | {"heat_to_power": PAPER["heat_to_power"] * 2}, "overlaps"),
        ({"region": [piece(*SQUARE[:2])]}, "no area"),
        ({"region": [piece((1, 1, 3), (2, 2, 5), (3, 3, 9))]}, "no area"),
        ({"region": piece(*SQUARE)}, "a list of pieces"),
        ({"region": [piece(*SQUARE)], "limits": {}}, "cannot cut a region"),
        ({"limits": {"power": {"min": "1 MW"}}}, "no point of the curve"),
        ({"limits": {"heat": {"min": "200 kW", "max": "100 kW"}}}, "above the max"),
        ({"scale": 2, "size": "1 MW"}, "does not go with scale"),
        ({"scale": 0}, "not above zero"),
        ({"ramp": "0 kW/min"}, "not above zero"),
        ({"max_starts_per_day": 2.5}, "not a count"),
        ({"initial": {"on": False, "load": "100 kW"}}, "off has no load"),
        ({"initial": {"on": True, "load": "300 kW"}}, "outside the unit's loads"),
        ({"outages": [hours("05:00", "05:00")]}, "is not after"),
        ({"must_run": "yes"}, "neither true"),
        (
            {"must_run": [hours("01:00", "03:00")], "outages": [hours("02:00", "04:00")]},
            "at 2024-03-04T02:00",
        ),
        ({"bonus": {"cap": "1 h"}}, "has no rate"),
        ({"bonus": {"exported": "-1 ct/kWh"}}, "is negative"),
        ({"bonus": {"exported": "1 ct/kWh", "used": "1 h"}}, "no effect without cap"),
        ({"bonus": {"exported": "1 ct/kWh", "used": "2 h", "cap": "1 h"}}, "above the cap"),
        ({"bonus": {"exported": "1 ct/kWh", "suspend_on": "electricity.sell"}}, "which is not given"),
    ],
)
def test_a_faulty_unit_is_refused(keys, cause):
    assert cause in refused(engine, **keys)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"electricity": {"sell_limit": "1 MW"}}, "has no effect without sell"),
        ({"heat": {"buy_limit": "1 MW"}}, "has no effect without buy"),
        ({"heat": {"co2": "1 g/kWh"}}, "has no effect without buy"),
        ({"electricity": {"heating_value": "1 kWh/l"}}, "unknown key"),
        ({"carbon": {"price": "55 EUR/t"}}, "has no effect without emissions"),
        ({"gas": {"buy": "4 ct/kWh", "heating_value_ratio": 1.1}}, "has no effect"),
        ({"gas": None, "chp": {"a": {"points": POINTS}}}, "the plant burns gas"),
        ({"heat": {"buy": "-1 ct/kWh", "dump": True}}, "set heat.buy_limit"),
        (
            {"heat": {"buy": "1 ct/kWh", "peak_charge": {"price": "9 EUR/kW/a", "per": "month"}}},
            "is per year",
        ),
        (
            {"heat": {"buy": "1 ct/kWh", "peak_charge": {"price": "9 EUR/kWh", "per": "month"}}},
            "is not a price",
        ),
        ({"boiler": {"capacity": "1 MW"}}, "its own name"),
        (
            {"solar": {"Roof": {"power": "1 kW"}}, "battery": {"roof": {"capacity": "1 kWh"}}},
            "with solar.Roof",
        ),
        ({"solar": {"a\nb": {"power": "1 kW"}}}, "cannot head a column"),
        ({"battery": {"a": {"capacity": "1 kWh", "final": "2 kWh"}}}, "above the capacity"),
        ({"battery": {"a": {"capacity": "1 kWh", "initial": "0 %", "minimum": "5 %"}}}, "below the minimum"),
        ({"battery": {"a": {"capacity": "1 kWh", "charge_efficiency": 1.05}}}, "above 100 %"),
        ({"battery": {"a": {"capacity": "1 kWh", "loss": "2 %"}}}, "0.2 %/h"),
        ({"format": 2}, "update cogenopt"),
        ({"currency": "$"}, "not a currency code"),
        ({"timezone": "Berlin"}, "Europe/Berlin"),
    ],
)
def test_a_faulty_site_is_refused(tables, cause):
    assert cause in refused(day, **tables)


def test_a_key_that_cannot_matter_to_this_plant_gets_a_warning():
    warnings = notes(
        engine(initial={"on": True, "load": "150 kW"}, bonus={"exported": "5 ct/kWh"}), "warning"
    )
    assert "initial.load: has no effect without ramp" in warnings
    assert "bonus.exported: has no effect without electricity.sell" in warnings


def test_a_default_is_noted_only_where_it_applied():
    defaults = notes(
        day(heat={"buy": "9 ct/kWh"}, heat_store={"a": {"capacity": "1 MWh", "loss": "1 %/h"}}), "default"
    )
    for key in ("heat.buy_limit", "heat.dump", "electricity.demand", "gas.price_basis", "heat_store.a.final"):
        assert f"{key}: not given" in defaults
    for key in ("heat.buy:", "heat.sell_limit", "heat_store.a.loss"):
        assert key not in defaults
