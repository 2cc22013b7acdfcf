"""Whichever solver runs, the answer is never missing or worse than a simple rule, and no unit idles."""

import time

import builders as b
import numpy as np
import pytest

import cogenopt
from cogenopt import simulation
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import TimeLimitError
from cogenopt.solvers.interface import Request, Solution
from cogenopt.studies.core.answer import best_answer

REQUEST = Request(price=cost_of)
# For four hours: the boiler burns 100 kW at 0.05. The engine burns 250 kW and sells 100 kW at 0.1.
BOILER_COST, ENGINE_COST = 4 * 5.0, 4 * 2.5


def plant(demand_kw=100):
    units = b.chp([(100, 100, 250)]), b.boiler(100)
    return b.site(4, *units, electricity={"sell": 0.1}, heat={"demand": demand_kw}, gas=0.05)


def boiler_only(bound):
    def solve(site, request):
        flows = dict.fromkeys(("boiler_heat_kw", "boiler_fuel_kw"), np.full(4, 100.0))
        return Solution(schedule=site.schedule_of(flows), bound=bound, solver="poor")

    return solve


def too_slow(site, request):
    raise TimeLimitError("late")


@pytest.fixture
def simulated(monkeypatch):
    """The rules that were simulated, in order."""
    names, start = [], simulation.feasible_start

    def recorded(site, name, progress):
        names.append(name)
        return start(site, name, progress)

    monkeypatch.setattr(simulation, "feasible_start", recorded)
    return names


def test_a_cheaper_rule_replaces_the_schedule_but_not_the_bound():
    solution = best_answer(site := plant(), boiler_only(bound=1.0), REQUEST)
    assert (cost_of(site, solution.schedule), solution.bound) == pytest.approx((ENGINE_COST, 1.0))
    assert (solution.solver, solution.notes[0].kind) == ("rules", "warning")


def test_a_rule_that_the_search_hands_back_is_still_called_a_rule():
    def unimproved(site, request):
        return Solution(schedule=request.rule_schedules(site)[0], bound=None, solver="milp")

    assert best_answer(plant(), unimproved, REQUEST).solver == "rules"


def test_a_proven_answer_waits_for_no_rule(simulated):
    assert best_answer(plant(), boiler_only(bound=BOILER_COST), REQUEST.within(60)).solver == "poor"
    assert simulated == []


def test_long_after_the_deadline_only_the_first_rule_that_serves_is_simulated(simulated):
    solution = best_answer(site := plant(), too_slow, REQUEST.within(-10))
    assert (cost_of(site, solution.schedule), solution.bound) == (pytest.approx(ENGINE_COST), None)
    assert simulated == ["heat-led"]


def test_where_no_rule_serves_the_time_limit_stands():
    with pytest.raises(TimeLimitError, match="late"):
        best_answer(plant(demand_kw=300), too_slow, REQUEST.within(0))


def test_the_rules_are_simulated_once_and_before_the_time_is_up(simulated, monkeypatch):
    def slow(site, request):
        now = time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: now() + 300)
        request.progress("Half way", 0.5)
        assert simulated == list(simulation.RULES)
        raise TimeLimitError

    best_answer(plant(), slow, REQUEST.within(600))
    assert simulated == list(simulation.RULES)


def test_the_rules_wait_for_a_schedule_that_is_expected_in_time(simulated, monkeypatch):
    def on_time(site, request):
        now = time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: now() + 500)
        request.forecast(request.deadline)
        request.progress("Nearly there", 0.9)
        return boiler_only(bound=BOILER_COST)(site, request)

    assert best_answer(plant(), on_time, REQUEST.within(600)).solver == "poor"
    assert simulated == []


def test_all_rules_start_at_once_if_the_schedule_is_expected_too_late(simulated):
    def hopeless(site, request):
        request.forecast(request.deadline + 600)
        request.progress("Just begun", 0.01)
        assert simulated == list(simulation.RULES)
        raise TimeLimitError

    assert best_answer(plant(), hopeless, REQUEST.within(600)).solver == "rules"


def test_the_best_rule_is_given_and_not_the_first():
    """With little demand and a dump, heat-led rests or runs low. At full load each hour earns 7.5."""
    units = b.chp([(50, 50, 125), (100, 100, 250)]), b.boiler(100)
    site = b.site(4, *units, electricity={"sell": 0.2}, heat={"demand": 50, "dump": True}, gas=0.05)
    assert cost_of(site, simulation.feasible_start(site, "heat-led")) > -30 + 1
    assert cost_of(site, best_answer(site, too_slow, REQUEST.within(60)).schedule) == pytest.approx(-30)


def test_an_optional_answer_does_not_pass_its_deadline(simulated):
    with pytest.raises(TimeLimitError):
        best_answer(plant(), too_slow, REQUEST.within(-0.01), is_optional=True)
    assert simulated == []


@pytest.mark.parametrize("solver", ["auto", "milp"])
def test_a_time_limit_that_no_solver_can_meet_still_gives_a_schedule(solver):
    site = plant().with_assets(plant().chps[0].with_rules(start_cost=1.0))
    assert cogenopt.optimize(site, solver=solver, time_limit_seconds=1e-9).cost == pytest.approx(
        ENGINE_COST + 1
    )


@pytest.mark.parametrize("solver", ["auto", "pointwise", "dynamic", "milp"])
def test_a_curve_from_zero_is_on_only_with_output(solver):
    site = b.site(6, b.chp([(0, 0, 0), (100, 0, 100)]), electricity={"sell": [0.0, 0.2] * 3}, gas=0.1)
    assert list(cogenopt.optimize(site, solver=solver).schedule["engine_on"]) == [0, 1] * 3
