"""Sites on real data, with default options, against costs that other methods found.

The costs are those published with the data: a tight mixed-integer program on HiGHS for days and weeks, with
each schedule priced again by separate code. Skipped unless COGENOPT_REFERENCE_DATA names the folder that
holds `cases` and `plants`. COGENOPT_SLOW_PLANTS=1 adds the horizons that take minutes in all.
"""

import functools
import os

import pytest
from builders import reference_data

import cogenopt
from cogenopt.studies.core.solving import Settings, solve_and_audit

GAP = 1e-4
# The lowest cost, and half a unit in its last digit.
LOWEST_COSTS = [
    ("community", "2024-05-06", "2024-05-07", 1122.8168, 5e-5),
    ("community", "2024-10-27", "2024-10-28", 1950.9184, 5e-5),
    ("community", None, None, 612_814.46, 5e-3),
    ("engine-store", "2024-05-06", "2024-05-07", 1704.2089, 5e-5),
    ("engine-store", "2024-10-27", "2024-10-28", 2276.1756, 5e-5),
    ("engine-store", "2024-01-15", "2024-01-22", 16_699.519, 5e-4),
    ("engine-store", "2024-05-06", "2024-05-13", 9948.381, 5e-4),
    ("engine-store", "2024-07-15", "2024-07-22", 10_150.069, 5e-4),
    ("engine-store", None, None, 687_898.4, 5e-2),
    ("community-store", "2024-05-06", "2024-05-07", 1142.2142, 5e-5),
]
# The highest bound and the lowest cost that are known, which are one figure where the optimum is.
QUICK_PLANTS = [
    ("copenhagen", "2023-01-01", "2023-01-08", 10_275_565.86, 10_275_565.86),
    ("hospital", "2017-07-10", "2017-07-17", 45_370.037, 45_370.037),
    ("biogas", "2024-05-06", "2024-05-07", -1110.302, -1110.302),
    ("flensburg", "2019-01-07", "2019-01-14", 656_050.248, 656_050.248),
    ("coal-network", "2020-01-01", "2020-01-04", 343_613.295, 343_613.295),
    ("town", "2024-05-06", "2024-05-07", 1784.259, 1784.259),
]
SLOW_PLANTS = [
    ("coal-network", "2020-05-04", "2020-05-11", 553_726.4, 553_734.72),
    ("flensburg", "2019-05-01", "2019-06-01", 456_879.2, 456_885.40),
    ("copenhagen", None, None, 154_993_608.70, 154_993_608.70),
    ("hospital", "2017-07-01", "2017-08-01", 97_767.0, 97_769.23),
    ("biogas", "2024-01-15", "2024-01-22", -3176.2, -3115.14),
    ("biogas", "2024-05-06", "2024-05-13", -7117.9, -7101.25),
    ("town", "2024-01-15", "2024-01-22", 62_233.9, 62_301.31),
    ("town", "2024-05-06", "2024-05-13", 5857.9, 5858.44),
]


@functools.cache
def case(name, start=None, end=None):
    return cogenopt.load_site(reference_data("cases", f"{name}.toml"), start=start, end=end)


def assert_proven(result, lowest_cost, rounding):
    assert result.cost == pytest.approx(lowest_cost, rel=GAP)
    assert result.bound <= lowest_cost + rounding
    assert result.gap <= GAP


@pytest.mark.parametrize(("name", "start", "end", "lowest_cost", "rounding"), LOWEST_COSTS)
def test_the_lowest_cost_is_met_and_proven(name, start, end, lowest_cost, rounding):
    assert_proven(cogenopt.optimize(case(name, start, end)), lowest_cost, rounding)


def test_a_day_with_two_stores_ends_near_the_lowest_cost_and_proves_it_when_asked():
    site, lowest_cost = case("utility", "2024-05-06", "2024-05-07"), 1697.4813
    unasked = cogenopt.optimize(site)
    assert unasked.bound <= lowest_cost + 5e-5
    assert unasked.gap <= 1e-3
    assert_proven(cogenopt.optimize(site, time_limit_seconds=600), lowest_cost, 5e-5)


@pytest.mark.parametrize("solver", ["dynamic", "milp"])
@pytest.mark.parametrize(
    ("name", "start", "end", "lowest_cost", "rounding"), [LOWEST_COSTS[0], LOWEST_COSTS[3]]
)
def test_the_slower_solvers_meet_it_too(solver, name, start, end, lowest_cost, rounding):
    assert_proven(cogenopt.optimize(case(name, start, end), solver=solver), lowest_cost, rounding)


def test_the_community_year_to_the_cent():
    result = cogenopt.optimize(case("community"))
    assert (result.solver, result.gap) == ("pointwise", 0)
    assert (result.cost, result.cost_without_chp) == pytest.approx((612_814.46, 1_103_288.02), abs=0.005)


def test_the_community_year_for_the_highest_equivalent_profit():
    result = cogenopt.optimize(case("community"), objective="equivalent")
    assert (result.equivalent_profit, result.cost) == pytest.approx((314_807.35, 614_508.17), abs=0.005)


@pytest.mark.parametrize(
    ("name", "start", "end", "known_bound", "known_cost"),
    QUICK_PLANTS + (SLOW_PLANTS if os.environ.get("COGENOPT_SLOW_PLANTS") else []),
)
def test_a_plant_meets_its_lowest_known_cost(name, start, end, known_bound, known_cost):
    site = cogenopt.load_site(reference_data("plants", f"{name}.toml"), start=start, end=end)
    result = solve_and_audit(site, Settings())
    assert known_bound - 0.05 <= result.cost <= known_cost + GAP * abs(known_cost)
    assert result.bound <= known_cost + 0.005
