"""The four-unit system of Guo, Henwood and van Ooijen (1996), with data as later papers reproduce them.

One hour, 200 MW of power and 115 MW of heat. Its power-only and heat-only units are purchases at 50 and 23.4
per MWh. The two CHPs' costs are sampled on a mesh and written as fuel, at 1 per MWh.
"""

from itertools import product

import builders as b
import numpy as np
import pytest
from schedules import traded

import cogenopt
from cogenopt.accounting.audit.schedule import audit
from cogenopt.model.characteristics.curve import Point
from cogenopt.model.characteristics.region import Region

MW = 1000.0
# Cost per hour is c0 + c1 P + c2 P² + c3 H + c4 H² + c5 P H, with P and H in MW.
COSTS = {"a": (2650, 14.5, 0.0345, 4.2, 0.03, 0.031), "b": (1250, 36, 0.0435, 0.6, 0.027, 0.011)}
# Convex quadrilaterals of (P, H). Unit B's region is not convex and takes two.
OUTLINES = {
    "a": [[(98.8, 0), (247, 0), (215, 180), (81, 104.8)]],
    "b": [
        [(44, 0), (125.8, 0), (125.8, 32.4), (44, 15.9)],
        [(44, 15.9), (125.8, 32.4), (110.2, 135.6), (40, 75)],
    ],
}


def point(name, power, heat):
    cost = np.dot(COSTS[name], [1, power, power**2, heat, heat**2, power * heat])
    return Point(power * MW, heat * MW, cost * MW)


def region(name, divisions):
    shares = np.linspace(0, 1, divisions + 1)
    mixes = [((1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v) for u, v in product(shares, shares)]
    return Region(
        tuple(tuple(point(name, *np.dot(mix, outline)) for mix in mixes) for outline in OUTLINES[name])
    )


def four_units(must_run):
    return b.site(
        1,
        b.chp(region("a", 12), "a", must_run=must_run),
        b.chp(region("b", 6), "b", must_run=must_run),
        electricity={"demand": 200 * MW, "buy": 50 / MW},
        heat={"demand": 115 * MW, "buy": 23.4 / MW},
        gas=1 / MW,
    )


def test_the_published_optimum():
    result = cogenopt.optimize(four_units(must_run=True), gap=1e-6)
    assert result.cost == pytest.approx(9257.07, rel=5e-4)
    outputs = result.schedule[["a_power_kw", "a_heat_kw", "b_power_kw", "b_heat_kw"]].iloc[0] / MW
    assert outputs.tolist() == pytest.approx([160, 40, 40, 75], abs=0.01)


def test_it_is_cheaper_if_a_unit_may_stay_off():
    assert cogenopt.optimize(four_units(must_run=False)).cost == pytest.approx(8522.75, rel=5e-4)


def unit_b_alone(power, heat):
    demands = {"electricity": {"demand": power * MW}, "heat": {"demand": heat * MW}}
    return b.site(1, b.chp(region("b", 6), "b"), **demands, gas=1 / MW)


def test_the_point_in_the_hull_of_b_but_outside_its_region_is_refused():
    assert cogenopt.optimize(unit_b_alone(44, 15)).cost == pytest.approx(
        point("b", 44, 15).fuel_kw / MW, 5e-4
    )
    with pytest.raises(cogenopt.InfeasibleError):
        cogenopt.optimize(unit_b_alone(43.5, 15))


@pytest.mark.parametrize(("power", "heat", "rules"), [(44, 15.9, []), (43.5, 15, ["curve"])])
def test_the_audit_refuses_it_too(power, heat, rules):
    site = unit_b_alone(power, heat)
    columns = dict(zip(("b_power_kw", "b_heat_kw", "b_fuel_kw"), point("b", power, heat), strict=True))
    assert [violation.rule for violation in audit(site, traded(site, b_on=1, **columns))] == rules
