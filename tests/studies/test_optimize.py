"""What `optimize` adds around a solver: settings, the audit, the saving and warnings."""

from dataclasses import replace

import builders
import pytest

from cogenopt import InputError, backtest, compare, optimize, replan, settle
from cogenopt.errors import AuditError
from cogenopt.solvers import pointwise
from cogenopt.studies.core import answer, solving


def small_site(*plant, **heat):
    """The unit burns 15 an hour, sells 10 of power, and its heat would cost 12 to buy."""
    engine = builders.chp([(100, 120, 300)])
    return builders.site(2, engine, *plant, electricity={"sell": 0.1}, heat={"demand": 120, **heat}, gas=0.05)


def texts(result):
    return " ".join(note["text"] for note in result.summary["notes"])


def test_the_saving_is_against_the_same_site_with_the_chp_off():
    result = optimize(small_site(buy=0.1))
    assert (result.cost, result.cost_without_chp, result.saving) == pytest.approx((10, 24, 14))


def test_no_saving_is_given_where_the_chp_is_needed():
    result = optimize(small_site())
    assert result.saving is None
    assert "cannot meet its demand without the CHP" in texts(result)


def test_all_bad_settings_are_named_at_once():
    with pytest.raises(InputError) as caught:
        optimize(small_site(), solver="best", objective="joy", gap=float("nan"), time_limit_seconds=0)
    assert [problem.place for problem in caught.value.problems] == [
        "solver",
        "objective",
        "gap",
        "time limit",
    ]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda found: replace(found, bound=found.bound + 0.01),
        lambda found: replace(found, schedule={**found.schedule, "engine_fuel_kw": builders.series([1, 1])}),
    ],
    ids=["bound above the cost", "off the curve"],
)
def test_a_wrong_answer_is_withheld(monkeypatch, spoil):
    solve = pointwise.solve
    monkeypatch.setattr(pointwise, "solve", lambda site, request: spoil(solve(site, request)))
    with pytest.raises(AuditError, match="withheld"):
        optimize(small_site())


def test_a_store_filled_from_a_network_in_one_step_gives_a_warning():
    prices = {"buy": [0.01, 0.5], "sell": [0.0, 0.4]}
    unlimited = optimize(small_site(builders.heat_store(1000), **prices))
    assert "tank charges at 1,000 kW" in texts(unlimited)
    limited = optimize(small_site(builders.heat_store(1000, charge_limit_kw=300), **prices))
    assert "_limit" not in texts(limited)


@pytest.mark.parametrize(
    ("study", "others"),
    [(optimize, ()), (compare, ()), (backtest, ()), (settle, ("a.csv",)), (replan, (None,))],
)
def test_a_path_in_place_of_a_site_is_told_to_load_it(study, others):
    with pytest.raises(InputError, match="load_site"):
        study("site.toml", *others)


def test_a_site_without_a_chp_is_solved_once_and_saves_nothing(monkeypatch):
    site, solved = builders.site(2, builders.boiler(50), heat={"demand": 30}, gas=0.05), []
    monkeypatch.setattr(
        solving, "best_answer", lambda *given, **_: solved.append(answer.best_answer(*given)) or solved[-1]
    )
    assert (optimize(site).saving, compare(site).saving, len(solved)) == (0, 0, 2)
