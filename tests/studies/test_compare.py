"""The optimum beside the rules."""

import threading
from dataclasses import replace

import builders
import pytest
from random_plants import random_plant
from random_sites import ALL, POINTWISE, random_site
from schedules import ENGINE
from solving import result_of

from cogenopt import CancelledError, InfeasibleError, InputError, backtest, compare, optimize, settle
from cogenopt.model.notes import silent
from cogenopt.model.site import DayAhead
from cogenopt.simulation import RULES
from cogenopt.simulation.balancing import follow_plan
from cogenopt.studies.core.comparison import ending_at, final_levels_kwh, rule_or_reason, rule_result


def table_of(site, **settings):
    return compare(site, **settings).tables["comparison"].set_index("strategy")


def test_every_strategy_is_priced_by_the_same_accounts():
    electricity, heat = (
        {"demand": 60, "buy": [0.3, 0.0], "sell": 0.0},
        {"demand": 120, "buy": 0.08, "sell": 0.0},
    )
    site = builders.site(2, builders.chp(ENGINE), electricity=electricity, heat=heat, gas=0.05)
    table = table_of(site)
    # An hour at 60 kW burns 9 and buys heat for 2.4; 80 kW burn 12; 100 kW burn 15; off buys heat for 9.6.
    costs = {
        "optimal": 21,
        "paper's method": 21,
        "heat-led": 24,
        "power-led": 22.8,
        "full load": 30,
        "CHP off": 37.2,
    }
    assert table["cost"].to_dict() == pytest.approx(costs)
    assert table["saving"].tolist() == pytest.approx([37.2 - cost for cost in costs.values()])
    assert table["running_hours"].tolist() == [1, 1, 2, 2, 2, 0]
    assert table["starts"].tolist() == [1, 1, 1, 1, 1, 0]
    assert compare(site).saving == pytest.approx(optimize(site).saving)


def test_a_rule_that_lives_on_the_store_is_shown_to_do_so():
    assets = builders.chp(ENGINE), builders.boiler(100), builders.heat_store(400, 400)
    site = builders.site(2, *assets, electricity={"sell": 0.0}, heat={"demand": 100}, gas=0.05)
    row = table_of(site, solver="milp").loc["heat-led"]
    assert (row["cost"], row["final_level_difference_kwh"]) == pytest.approx((0, -200))
    assert "tank 200 kWh lower" in row["note"]
    assert "making that up without the CHP would cost about 10 EUR" in row["note"]


def test_a_strategy_that_cannot_serve_the_site_says_why():
    assets = builders.chp(ENGINE), builders.boiler(50)
    table = table_of(builders.site(1, *assets, electricity={"sell": 0.1}, heat={"demand": 120}))
    assert table.index[table["cost"].isna()].tolist() == ["paper's method", "CHP off"]
    assert "70.0 kW of heat are lacking" in table["note"]["CHP off"]
    assert "no boiler" in table["note"]["paper's method"]
    assert table["saving"].isna().all()


def test_the_papers_method_is_not_taken_for_the_optimum():
    with pytest.raises(InputError, match="does not find the optimum"):
        compare(builders.site(1), solver="paper")


def loss(result, objective):
    return result.cost if objective == "cash" else -result.equivalent_profit


@pytest.mark.parametrize("objective", ["cash", "equivalent"])
def test_the_optimum_is_never_dearer_than_a_rule_with_the_same_end(objective):
    compared = 0
    for seed in range(30):
        site = random_site(seed + 1000 * (objective == "cash"), ALL, steps=4)
        optima = {}
        for name in RULES:
            try:
                rule = rule_result(site, name)
            except InfeasibleError:
                continue
            levels_kwh = final_levels_kwh(rule)
            if (end := tuple(levels_kwh.values())) not in optima:
                optima[end] = result_of(ending_at(site, levels_kwh), "milp", objective=objective)
            optimum = optima[end]
            assert loss(optimum, objective) <= loss(rule, objective) + 1e-3, (seed, name)
            compared += 1
    assert compared > 60


@pytest.mark.parametrize("objective", ["cash", "equivalent"])
def test_the_optimum_is_never_dearer_than_the_papers_method(objective):
    compared = 0
    for seed in range(30):
        site = random_site(seed, POINTWISE - {"no_chp", "boilers", "solar", "heat_sources"})
        if seed % 2:
            site = replace(site, day_ahead=DayAhead(site.heat.demand_kw, site.electricity.demand_kw))
        if (optimum := result_of(site, "milp", objective=objective)) is not None:
            method = optimize(site, solver="paper", objective=objective)
            assert loss(optimum, objective) <= loss(method, objective) + 1e-3, seed
            compared += 1
    assert compared > 15


def test_following_a_plan_leaves_an_optimum_as_it_is_where_nothing_has_changed():
    optima = [optimum for seed in range(40) if (optimum := result_of(random_site(seed), "milp", gap=0.01))]
    assert len(optima) > 20
    for optimum in optima:
        followed = follow_plan(optimum.site, optimum._flows)
        for column, values in optimum._flows.items():
            assert followed[column] == pytest.approx(values, abs=1e-3), column


def test_no_rule_runs_a_site_without_a_chp():
    # A rule would only empty the store, and seem to beat the optimum.
    site = builders.site(2, builders.boiler(50), builders.heat_store(40, 20), heat={"demand": 30}, gas=0.05)
    assert table_of(site)["cost"].dropna().to_dict() == pytest.approx({"optimal": 3, "CHP off": 3})


def test_the_optimum_is_never_dearer_than_a_rule_on_random_plants():
    compared = 0
    for seed in range(24):
        site, name = random_plant(seed, steps=4), list(RULES)[seed % len(RULES)]
        if not isinstance(rule := rule_or_reason(site, name, silent), str):
            optimum = result_of(ending_at(site, final_levels_kwh(rule)), "milp")
            assert optimum.cost <= rule.cost + 1e-3, seed
            compared += 1
    assert compared > 10


def test_the_advantage_over_each_rule_is_split_by_ledger_item():
    assets = builders.chp(ENGINE), builders.boiler(200)
    site = builders.site(2, *assets, electricity={"sell": [0.0, 0.2]}, heat={"demand": 150}, gas=0.05)
    entries = {entry["strategy"]: entry for entry in compare(site).summary["advantage"]}
    # An hour of the engine burns 7.5 more than the boiler. The optimum runs it only while that earns 20.
    assert entries["heat-led"]["by_item"] == pytest.approx({"fuel": 7.5, "electricity sold": 0})
    assert entries["CHP off"]["by_item"] == pytest.approx({"electricity sold": 20, "fuel": -7.5})
    assert [entry["amount"] for entry in entries.values()] == pytest.approx([7.5, 12.5, 7.5, 12.5])


@pytest.mark.parametrize(
    "study", [compare, backtest, lambda site, **how: settle(site, optimize(site).schedule, **how)]
)
def test_a_study_can_be_cancelled(study):
    cancel = threading.Event()
    site = builders.site(2, builders.boiler(50), heat={"demand": 30}, gas=0.05)
    with pytest.raises(CancelledError):
        study(site, cancel=cancel, progress=lambda *_: cancel.set())
