"""Sites on real data for 2024, through the public API, against costs that other methods found.

Skipped unless COGENOPT_REFERENCE_DATA names the folder that holds `cases`.
"""

import functools

import pytest
from builders import reference_data

import cogenopt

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
    ("utility", "2024-05-06", "2024-05-07", 1697.4813, 5e-5),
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
