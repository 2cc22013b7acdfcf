"""Where a search ends without a proof, no study claims more than is known."""

import time
from dataclasses import replace

import builders as b
import numpy as np
import pandas as pd
import pytest

import cogenopt
from cogenopt.errors import TimeLimitError
from cogenopt.solvers.interface import Solution
from cogenopt.studies.core import solving
from cogenopt.studies.sweep.payoff import ranked, ranking_notes, with_payoff

# For four hours: the boiler burns 100 kW at 0.05. The engine burns 250 kW and sells 100 kW at 0.1.
BOILER_COST, ENGINE_COST = 4 * 5.0, 4 * 2.5


def plant(**rules):
    units = b.chp([(100, 100, 250)], **rules), b.boiler(100)
    return b.site(4, *units, electricity={"sell": 0.1}, heat={"demand": 100}, gas=0.05)


def answer_four_hours_with(monkeypatch, poor):
    """Shorter horizons, and the site without its engine, are solved as usual."""
    usual = solving.best_answer

    def answer(site, *others, **options):
        return poor(site) if site.timeline.steps == 4 and site.chps else usual(site, *others, **options)

    monkeypatch.setattr(solving, "best_answer", answer)


def boiler_only(site):
    flows = dict.fromkeys(("boiler_heat_kw", "boiler_fuel_kw"), np.full(4, 100.0))
    return Solution(schedule=site.schedule_of(flows), bound=1.0, solver="poor")


def too_slow(site):
    raise TimeLimitError("late")


def texts(result):
    return " ".join(note["text"] for note in result.summary["notes"])


@pytest.mark.parametrize(("limit", "is_advised"), [(0.01, True), (60, False), (None, False)])
def test_a_run_that_ran_out_of_time_says_how_to_go_on(monkeypatch, limit, is_advised):
    answer_four_hours_with(monkeypatch, lambda site: time.sleep(0.01) or boiler_only(site))
    result = cogenopt.optimize(plant(), time_limit_seconds=limit)
    assert ("A time limit above" in texts(result)) == is_advised


def test_settle_does_not_say_that_nothing_is_left_without_a_proof(monkeypatch):
    best = cogenopt.optimize(plant()).schedule
    answer_four_hours_with(monkeypatch, boiler_only)
    result = cogenopt.settle(plant(), best)
    assert cogenopt.headline(result).endswith("but a cheaper schedule may exist")
    table = result.tables["comparison"].set_index("strategy")
    assert table.loc["best found", "cost"] == pytest.approx(ENGINE_COST)
    assert "The bound allows up to 9.00 EUR" in table.loc["as given", "note"]


def test_settle_says_by_how_much_a_completion_may_miss_the_best(monkeypatch):
    meters = cogenopt.optimize(plant()).schedule[["engine_power_kw", "engine_heat_kw"]] * 0
    assert "not proven" not in texts(cogenopt.settle(plant(), meters))

    def loosely(*arguments):
        result = solving.solve_and_audit(*arguments)
        return replace(result, bound=result.cost - 3)

    monkeypatch.setattr("cogenopt.studies.settle.completion.solve_and_audit", loosely)
    assert "may be too high by up to 3.00 EUR" in texts(cogenopt.settle(plant(), meters))


@pytest.mark.parametrize("poor", [boiler_only, too_slow])
def test_hindsight_is_never_missing_or_dearer_than_the_backtest(monkeypatch, poor):
    answer_four_hours_with(monkeypatch, poor)
    result = cogenopt.backtest(plant(), horizon="2 h", every="2 h", forecast="perfect")
    assert (result.cost, result.summary["backtest"]["hindsight_cost"]) == pytest.approx((ENGINE_COST,) * 2)
    assert "no cheaper schedule was found in hindsight, though one may exist" in texts(result)


@pytest.mark.parametrize("is_proven", [False, True])
def test_plans_that_ran_out_of_time_are_reported(monkeypatch, is_proven):
    def late(site, *_):
        time.sleep(0.06)
        return replace(boiler_only(site), bound=BOILER_COST if is_proven else None)

    monkeypatch.setattr("cogenopt.studies.core.rolling.best_answer", late)
    site, options = plant(), {"horizon": "4 h", "every": "4 h", "time_limit_seconds": 0.1}
    plan = cogenopt.replan(site, None, at=site.timeline.start, bid_seconds=0, **options)
    for result in (plan, cogenopt.backtest(site, **options)):
        assert ("time limit ended the search" in texts(result)) != is_proven


def test_compare_says_why_the_chp_cannot_be_off():
    site = plant(must_run=True)
    row = cogenopt.compare(site).tables["comparison"].set_index("strategy").loc["CHP off"]
    assert "because of a must-run period" in row["note"]
    assert f"without any CHP, which costs {BOILER_COST:.2f} EUR" in row["note"]


@pytest.mark.parametrize(
    ("gaps", "rivals"),
    [([0.5, 0.001, 0.05], 0), ([0, 0.02, 0.05], 1), ([0, 0.02, np.nan], 2), ([0, 0, 0], 0)],
)
def test_a_sweep_warns_if_a_bound_allows_another_first_rank(gaps, rivals):
    """The second needs a gap of 1 % to reach the first, and the third one of 9 %."""
    costs = pd.DataFrame({"cost": [100, 101, 110], "gap": gaps, "reference_cost": 200, "years": 1})
    notes = ranking_notes(ranked(with_payoff(costs, None), "yearly_cost"), None, "yearly_cost", 1e-4)
    assert [f"{rivals} of the other variants" in note.text for note in notes] == [True] * bool(rivals)
