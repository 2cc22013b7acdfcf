"""The audit names each broken rule with its steps, and passes the nearest schedule that obeys it."""

import builders as b
import numpy as np
import pytest
from random_sites import POINTWISE, random_site
from schedules import ENGINE, engine_at, schedule, traded

from cogenopt.accounting.audit.schedule import audit
from cogenopt.model.characteristics.curve import Point
from cogenopt.model.characteristics.region import Region
from cogenopt.model.commitment import UnitState
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.solving import Settings, solve_and_audit

OPEN = {"demand": 100, "buy": 0.2, "sell": 0.1}


def open_site(steps, *plant, **others):
    return b.site(steps, *plant, **{"electricity": OPEN, "heat": OPEN, **others})


def broken(site, flows):
    return {violation.rule: violation.steps.tolist() for violation in audit(site, flows)}


def broken_by_engine(power_kw, minutes=60, start="2024-03-04", **options):
    site = open_site(len(power_kw), b.chp(ENGINE, **options), minutes=minutes, start=start)
    return broken(site, traded(site, **engine_at(power_kw)))


def broken_by_point(curve, power_kw, heat_kw, fuel_kw, on=1):
    site = open_site(1, b.chp(curve))
    point = {"engine_power_kw": power_kw, "engine_heat_kw": heat_kw, "engine_fuel_kw": fuel_kw}
    return broken(site, traded(site, engine_on=on, **point))


@pytest.mark.parametrize("carrier", ["electricity", "heat"])
@pytest.mark.parametrize(
    ("buy_kw", "sell_kw", "rule"),
    [(99.99, 0, "balance"), (100.01, 0, "balance"), (110, 10, "buy_and_sell"), (90, -10, "negative")],
)
def test_trade_that_breaks_a_rule(carrier, buy_kw, sell_kw, rule):
    site = open_site(2)
    flows = traded(site)
    assert broken(site, flows) == {}
    flows[f"{carrier}_buy_kw"][1], flows[f"{carrier}_sell_kw"][1] = buy_kw, sell_kw
    assert broken(site, flows) == {rule: [1]}


@pytest.mark.parametrize(
    ("heat", "expected"),
    [
        ({"buy": 1, "sell": 1, "buy_limit": 100, "sell_limit": 50}, {}),
        ({"buy": 1, "sell": 1, "buy_limit": 99, "sell_limit": 49}, {"buy_limit": [0], "sell_limit": [1]}),
        ({}, {"buy_limit": [0], "sell_limit": [1]}),
    ],
)
def test_trade_stays_within_what_is_offered(heat, expected):
    site = open_site(2, b.chp(ENGINE), heat={"demand": 100, **heat})
    assert broken(site, traded(site, **engine_at([0, 100]))) == expected


@pytest.mark.parametrize(("allowed", "expected"), [(True, {}), (False, {"dump": [0]})])
def test_heat_is_dumped_only_where_allowed(allowed, expected):
    site = open_site(1, heat_dump=allowed)
    assert broken(site, traded(site, heat_dump_kw=5)) == expected


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_no_number_fails_in_any_column(value):
    """Every comparison with NaN is false, so it would pass all other checks."""
    site = open_site(2, b.chp(ENGINE), b.heat_store(10))
    for column in site.columns:
        flows = traded(site)
        flows[column][1] = value
        assert broken(site, flows) == {"missing": [1]}


def test_a_column_that_is_absent_or_too_short():
    site = open_site(2)
    flows = traded(site) | {"heat_buy_kw": np.array([100.0])}
    del flows["heat_dump_kw"]
    assert [violation.subject for violation in audit(site, flows)] == ["heat_buy_kw", "heat_dump_kw"]


@pytest.mark.parametrize(
    ("point", "expected"),
    [
        ((80, 120, 240), {}),
        ((80, 120.01, 240), {"curve": [0]}),
        ((80, 120, 239.99), {"curve": [0]}),
        ((80, 120, 240.01), {"curve": [0]}),
        ((40, 60, 120), {"curve": [0]}),
        ((110, 165, 330), {"curve": [0]}),
        ((0, 0, 0), {"curve": [0]}),
        ((80, 120, 240, 0), {"on": [0]}),
        ((0, 0, 1, 0), {"on": [0]}),
        ((80, 120, 240, 0.8), {"on": [0]}),
    ],
)
def test_points_on_and_off_a_data_sheet_curve(point, expected):
    assert broken_by_point(ENGINE, *point) == expected


def test_the_papers_curve_is_judged_on_its_true_fuel_and_both_ratios_hold_at_an_edge():
    def at(load_kw, ratio, fuel_kw):
        return broken_by_point(b.PAPER_CURVE, load_kw / (1 + ratio), load_kw * ratio / (1 + ratio), fuel_kw)

    assert at(500, 2.83, 500 / 0.82) == at(600, 2.83, 600 / 0.84) == at(600, 2.2, 600 / 0.84) == {}
    chord_kw = (400 / 0.80 + 600 / 0.84) / 2
    assert at(500, 2.83, chord_kw) == at(500, 2.2, 500 / 0.82) == at(600, 2.5, 600 / 0.84) == {"curve": [0]}


def test_a_region_is_its_pieces_and_their_least_fuel():
    """An L of two rectangles. Fuel is 100 kW at their corners, and 80 kW at the middle of the lower one."""
    lower = [(0, 0, 100), (100, 0, 100), (100, 20, 100), (0, 20, 100), (50, 10, 80)]
    upper = [(0, 20, 100), (20, 20, 100), (20, 100, 100), (0, 100, 100)]
    region = Region(tuple(tuple(Point(*point) for point in piece) for piece in (lower, upper)))
    for point in [(50, 10, 80), (75, 10, 90), (10, 60, 100), (100, 20, 100)]:
        assert broken_by_point(region, *point) == {}
    for point in [(50, 10, 100), (75, 10, 89), (40, 40, 100), (20.01, 60, 100)]:
        assert broken_by_point(region, *point) == {"curve": [0]}


def test_a_point_beyond_the_tip_of_a_thin_region():
    region = Region(((Point(0, 0, 10), Point(0, 0.1, 10), Point(1000, 0, 10)),))
    assert broken_by_point(region, 1000, 0, 10) == {}
    assert broken_by_point(region, 1001, 0, 10) == {"curve": [0]}


RAMP = {"ramp_kw_per_hour": 20}
ON_FOR_1_H, OFF_FOR_1_H = UnitState(on=True, hours=1), UnitState(hours=1)
# Each row: the unit's options, a power that obeys them, one that does not, and what that breaks.
OVER_TIME = [
    ({"availability": [1, 0]}, [50, 0], [50, 50], {"outage": [1]}),
    ({"availability": [0.5, 0.4]}, [50, 0], [50, 50], {"outage": [1]}),
    ({"availability": [1, 0.8]}, [100, 80], [100, 81], {"derating": [1]}),
    ({"must_run": [0, 1]}, [0, 50], [50, 0], {"must_run": [1]}),
    ({"min_up_hours": 2}, [50, 50, 0, 50], [0, 50, 0, 0], {"min_up": [2]}),
    ({"min_up_hours": 0.6, "minutes": 15}, [50, 50, 50, 0], [50, 50, 0, 0], {"min_up": [2]}),
    ({"min_up_hours": 3, "initial": ON_FOR_1_H}, [50, 50, 0], [50, 0, 0], {"min_up": [1]}),
    ({"min_up_hours": 2, "initial": ON_FOR_1_H}, [50, 0], [0, 0], {"min_up": [0]}),
    ({"min_up_hours": 9, "initial": ON_FOR_1_H, "availability": [1, 0]}, [50, 0], [0, 0], {"min_up": [0]}),
    ({"min_up_hours": 2, "availability": [1, 0]}, [0, 0], [50, 0], {"min_up": [1]}),
    ({"min_down_hours": 2}, [50, 0, 0, 50], [0, 50, 0, 50], {"min_down": [3]}),
    ({"min_down_hours": 2, "initial": ON_FOR_1_H}, [0, 0, 50], [0, 50, 50], {"min_down": [1]}),
    ({"min_down_hours": 3, "initial": OFF_FOR_1_H}, [0, 0, 50], [0, 50, 50], {"min_down": [1]}),
    ({"min_down_hours": 9, "initial": OFF_FOR_1_H, "must_run": [0, 1]}, [0, 50], [50, 50], {"min_down": [0]}),
    ({"min_down_hours": 2, "must_run": [0, 0, 1]}, [50, 50, 50], [50, 0, 50], {"min_down": [2]}),
    (RAMP, [70, 90, 100, 0], [71, 90, 100, 0], {"ramp": [0]}),
    (RAMP, [70, 90, 70], [70, 91, 70], {"ramp": [1, 2]}),
    ({**RAMP, "minutes": 15}, [55, 60], [55, 61], {"ramp": [1]}),
    ({**RAMP, "initial": UnitState(on=True, load_kw=100)}, [80], [79], {"ramp": [0]}),
    ({**RAMP, "initial": UnitState(on=True)}, [100, 80], [100, 79], {"ramp": [1]}),
    ({"max_starts_per_day": 1}, [50, 50, 0], [50, 0, 50], {"starts_per_day": [2]}),
    (
        {"max_starts_per_day": 1, "start": "2024-03-04 23:00", "initial": UnitState(starts_today=1)},
        [0, 50],
        [50, 50],
        {"starts_per_day": [0]},
    ),
]


@pytest.mark.parametrize(("options", "good_kw", "bad_kw", "expected"), OVER_TIME)
def test_rules_of_a_chp_over_time(options, good_kw, bad_kw, expected):
    assert broken_by_engine(good_kw, **options) == {}
    assert broken_by_engine(bad_kw, **options) == expected


@pytest.mark.parametrize(
    ("asset", "flows", "rule"),
    [
        (b.boiler(80, 0.8), {"heat_kw": 80, "fuel_kw": 100}, None),
        (b.boiler(79, 0.8), {"heat_kw": 80, "fuel_kw": 100}, "capacity"),
        (b.boiler(80, 0.8), {"heat_kw": 80, "fuel_kw": 101}, "conversion"),
        (b.boiler(80, 0.8), {"heat_kw": -8, "fuel_kw": -10}, "negative"),
        (b.heat_pump(90, 3), {"heat_kw": 90, "power_kw": 30}, None),
        (b.heat_pump(89, 3), {"heat_kw": 90, "power_kw": 30}, "capacity"),
        (b.heat_pump(90, 3), {"heat_kw": 90, "power_kw": 29}, "conversion"),
        (b.solar(50), {"power_kw": 30, "curtailed_kw": 20}, None),
        (b.solar(50), {"power_kw": 51}, "capacity"),
        (b.heat_source(50), {"heat_kw": 30}, "curtailment"),
    ],
)
def test_rules_of_boilers_heat_pumps_and_sources(asset, flows, rule):
    site = open_site(1, asset)
    columns = {asset.column(quantity): value for quantity, value in flows.items()}
    assert broken(site, traded(site, **columns)) == ({rule: [0]} if rule else {})


@pytest.mark.parametrize("build", [b.heat_store, b.battery])
@pytest.mark.parametrize(
    ("options", "flows", "expected"),
    [
        ({}, {}, {}),
        ({"charge_limit_kw": 9}, {}, {"charge_limit": [0]}),
        ({"discharge_limit_kw": 4}, {}, {"discharge_limit": [1]}),
        ({"capacity_kwh": 96}, {}, {"capacity": [0]}),
        ({"minimum_kwh": 59}, {}, {"minimum_level": [1]}),
        ({"final_kwh": 59}, {}, {"final_level": [1]}),
        ({"loss_per_hour": 0}, {}, {"level": [0, 1]}),
        ({}, {"level_kwh": [97, 58.6]}, {"level": [1]}),
        ({}, {"charge_kw": [15, 0], "discharge_kw": [2, 5]}, {"charge_and_discharge": [0]}),
        ({"final_kwh": -99}, {"discharge_kw": [0, 20], "level_kwh": [97, -1.43]}, {"minimum_level": [1]}),
    ],
)
def test_rules_of_stores(build, options, flows, expected):
    """In steps of 2 h: 100 × 0.9² + 10 × 0.8 × 2 = 97, then 97 × 0.9² − 5 ÷ 0.5 × 2 = 58.57."""
    lossy = {"loss_per_hour": 0.1, "charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    store = build(**{"capacity_kwh": 100, "initial_kwh": 100, "final_kwh": 0, **lossy, **options})
    flows = {"charge_kw": [10, 0], "discharge_kw": [0, 5], "level_kwh": [97, 58.57], **flows}
    site = open_site(2, store, minutes=120)
    assert (
        broken(site, traded(site, **{store.column(key): value for key, value in flows.items()})) == expected
    )


def test_a_violation_says_what_how_often_when_and_by_how_much():
    site = b.site(3, heat={"demand": [0, 20, 35]})
    (violation,) = audit(site, schedule(site))
    assert violation.text == "heat is short in 2 steps, first at 2024-03-04 01:00+01:00, by up to 35.0 kW."


def test_metered_values_may_be_given_a_wider_tolerance():
    site = b.site(2, heat={"demand": [1.9, 2.1]})
    (violation,) = audit(site, schedule(site), tolerance_kw=2)
    assert violation.steps.tolist() == [1]


def test_a_schedule_still_passes_when_rounded_to_four_decimals():
    checked = 0
    for seed in range(60):
        site = random_site(seed, POINTWISE)
        try:
            written = (
                solve_and_audit(site, Settings(solver="pointwise")).schedule[list(site.columns)].round(4)
            )
        except NoScheduleError:
            continue
        assert audit(site, {column: written[column].to_numpy(float) for column in site.columns}) == []
        checked += 1
    assert checked > 30
