"""On seeded random sites the solvers and brute force agree on feasibility and cost, and no bound is too high.

A quick sample runs by default. COGENOPT_CROSS_CHECKS=2000 runs that many sites of each family.
"""

import os

import brute_force
import pytest
from random_plants import EVERYTHING, FOLDED, GENERAL, random_plant
from random_sites import ALL, DYNAMIC, POINTWISE, random_site
from solving import result_of, results

from cogenopt.solvers.objective import as_cash_problem

GAP = 1e-5
# Without a limit, a search on a busy machine might end by its own choice before the gap is met.
PATIENT_SECONDS = 900
FAMILIES = {
    "pointwise": (POINTWISE, {"pointwise", "dynamic", "milp"}),
    "dynamic": (DYNAMIC, {"dynamic", "milp"}),
    "engines": (DYNAMIC | {"several_chps", "starts_per_day"}, {"milp"}),
    "all": (ALL, {"milp"}),
    "fuels and costs": (DYNAMIC | FOLDED, {"dynamic", "milp"}),
    "carriers": (DYNAMIC | GENERAL, {"milp"}),
    "any plant": (EVERYTHING, {"milp"}),
}


def draw(seed, features, steps=None):
    return (random_plant if features & GENERAL else random_site)(seed, features, steps=steps)


def seeds(quick):
    return range(int(os.environ.get("COGENOPT_CROSS_CHECKS", quick)))


def cases(quick):
    """A site with further carriers takes about twice as long, so the quick sample has half as many."""
    return [
        (family, seed)
        for family, (features, _) in FAMILIES.items()
        for seed in seeds(quick // 2 if "biogas" in features else quick)
    ]


def assert_agreement(found, expected_solvers):
    """Returns the lowest cost found, or None if the site is impossible."""
    assert expected_solvers <= found.keys()
    if None in found.values():
        assert set(found.values()) == {None}, found
        return None
    lowest = min(result.cost for result in found.values())
    scale = max(abs(lowest), 1)
    for name, result in found.items():
        assert result.bound <= lowest + 1e-6 * scale, f"the bound of {name} is above a cost: {found}"
        assert result.gap <= GAP + 1e-6, f"{name} stopped short of the gap: {found}"
    return lowest


@pytest.mark.parametrize(("family", "seed"), cases(25))
def test_solvers_agree(family, seed):
    """Each cost is within the gap of its own bound, and each bound is below every cost."""
    features, expected_solvers = FAMILIES[family]
    site = draw(10_000 + seed, features)
    assert_agreement(results(site, gap=GAP, time_limit_seconds=PATIENT_SECONDS), expected_solvers)


@pytest.mark.parametrize(("family", "seed"), cases(12))
def test_solvers_match_brute_force(family, seed):
    features, expected_solvers = FAMILIES[family]
    # Brute force takes seconds over a bent curve whose fuel has a balance. test_milp_plants.py has that case.
    site = draw(seed, features - {"paper_curve"} if "biogas" in features else features, 3 + seed % 2)
    while brute_force.patterns_to_try(site) > 64 and site.timeline.steps > 1:
        site = site.window(0, site.timeline.steps - 1)
    lowest = assert_agreement(results(site, gap=GAP, time_limit_seconds=PATIENT_SECONDS), expected_solvers)
    expected = brute_force.lowest_cost(site)
    assert lowest == (None if expected is None else pytest.approx(expected, rel=2 * GAP, abs=3e-4))


@pytest.mark.parametrize("seed", seeds(10))
def test_solvers_agree_on_the_equivalent_profit(seed):
    """The cheapest schedule at doubled buying prices has the highest profit of equation 5."""
    site = random_site(20_000 + seed, POINTWISE)
    for_cash = results(site, gap=GAP)
    for name, result in results(site, gap=GAP, objective="equivalent").items():
        assert (result is None) == (for_cash[name] is None)
        if result is not None:
            demand_value = sum(net.buy_per_kwh @ net.demand_kw for net in (site.electricity, site.heat))
            doubled = result_of(as_cash_problem(site, "equivalent"), "pointwise").cost
            highest = demand_value * site.timeline.step_hours - doubled
            slack = 2 * GAP * max(abs(doubled), 1)
            assert result.equivalent_profit == pytest.approx(highest, abs=slack)
            assert result.equivalent_profit >= for_cash[name].equivalent_profit - slack


def test_the_random_sites_cover_what_the_checks_rely_on():
    """Without possible and impossible sites, and units that run and rest, agreement would prove little."""
    sites = [random_site(seed, POINTWISE) for seed in range(40)]
    found = [result_of(site, "pointwise") for site in sites if site.chps]
    possible = [result for result in found if result is not None]
    assert len(found) / 2 < len(possible) < len(found)
    assert sum(result.schedule["engine0_on"].nunique() == 2 for result in possible) >= 5
