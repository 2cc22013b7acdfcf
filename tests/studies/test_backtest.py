"""A backtest uses no hindsight, holds across its seams and is priced on what happened."""

import datetime as dt
import json
from contextlib import suppress
from dataclasses import replace

import builders as b
import numpy as np
import pandas as pd
import pytest
from random_plants import random_plant
from random_sites import DYNAMIC, random_site
from typer.testing import CliRunner
from week_site import week, write_site

from cogenopt import InfeasibleError, InputError, backtest, load_site, optimize
from cogenopt.accounting.audit.schedule import audit
from cogenopt.cli.app import app
from cogenopt.forecasting.foresight import Foresight, fixed_forecasts
from cogenopt.model.series import map_series
from cogenopt.studies.backtest import replay
from cogenopt.studies.core.fingerprint import fingerprint
from cogenopt.studies.core.rolling import rolling_plan

# With the boiler's gas saved, its power costs 0.06 EUR/kWh at either load.
ENGINE = [(50, 50, 125), (100, 100, 250)]


def plant(prices, *more, heat_kw=100, start="2024-03-04", **engine):
    units = b.chp(ENGINE, **engine), b.boiler(500), *more
    return b.site(
        len(prices), *units, electricity={"sell": prices}, heat={"demand": heat_kw}, gas=0.04, start=start
    )


@pytest.fixture
def plans(monkeypatch):
    """Every plan that a backtest makes, as (the site it saw, its schedule)."""
    made = []

    def recording(site, *others):
        problem, solution = rolling_plan(site, *others)
        made.append((site, solution.schedule))
        return problem, solution

    monkeypatch.setattr(replay, "rolling_plan", recording)
    return made


def test_september_with_perfect_forecasts_is_within_half_a_percent_of_hindsight(tmp_path):
    site = b.reference_data("cases", "engine-store.toml")
    options = ["--horizon", "48 h", "--every", "24 h", "--forecast", "perfect", "--out", str(tmp_path)]
    done = CliRunner().invoke(
        app, ["backtest", str(site), "--from", "2024-09-01", "--to", "2024-10-01", *options]
    )
    assert done.exit_code == 0
    assert 52_897.31 < json.loads((tmp_path / "summary.json").read_text())["cost"] <= 52_897.31 * 1.005
    whole = load_site(site, start="2024-09-01", end="2024-10-01")
    written = pd.read_csv(tmp_path / "schedule.csv")
    assert audit(whole, {column: written[column].to_numpy(float) for column in whole.columns}) == []


@pytest.mark.parametrize(
    ("forecast", "hour", "column", "known_hours"),
    [
        ("persistence", 0, "heat_demand_kw", 0),
        ("persistence", 0, "power_demand_kw", 0),
        ("perfect", 0, "spot_eur_mwh", 24),
        ("perfect", 12, "spot_eur_mwh", 12),
        ("perfect", 13, "spot_eur_mwh", 35),
        ("perfect", 13, "gas_eur_mwh", 11),
    ],
)
def test_data_from_after_a_plan_was_made_cannot_change_it(
    tmp_path, plans, forecast, hour, column, known_hours
):
    def third_plan(changed_from_hour):
        data = week()
        data.loc[data.index[72 + hour + changed_from_hour] :, column] *= 0.3
        plans.clear()
        backtest(load_site(write_site(tmp_path, data), start=f"2025-05-06 {hour}:00"), forecast=forecast)
        return np.array(list(plans[2][1].values()))

    untouched = third_plan(60)
    assert np.array_equal(third_plan(known_hours), untouched)
    # The control: what was known then does reach the plan.
    assert not np.array_equal(third_plan(known_hours - 6), untouched)


def test_no_price_demand_or_weather_of_tomorrow_reaches_a_plan_made_in_the_morning():
    def site(tomorrow):
        x = np.concatenate([np.linspace(1, 2, 48), tomorrow])
        trade = {"demand": x, "buy": x, "sell": x, "co2_kg_per_kwh": x}
        units = b.chp(ENGINE, bonus=b.bonus(0.1, 0.1, x < 5)), b.solar(x), b.heat_source(x), b.heat_pump(9, x)
        gas = b.fuel("gas", x, co2_kg_per_kwh=x)
        return b.site(72, *units, electricity=trade, heat=trade, gas=gas, co2_price_per_kg=x)

    def seen(whole):
        return Foresight(whole, 0, fixed_forecasts({}), dt.time(13)).as_seen(whole.window(30, 72), 30)

    one, other = seen(site(np.full(24, 3.0))), seen(site(np.full(24, 7.0)))
    assert fingerprint(one) == fingerprint(other)
    map_series(one, lambda values: np.testing.assert_equal(len(values), 42))


def test_persistence_and_daily_plans_keep_to_the_clock_when_it_changes(plans):
    hours = pd.date_range("2024-10-25 13:00", periods=120, freq="h", tz="Europe/Berlin").hour.to_numpy()
    backtest(plant(hours / 100, heat_kw=100 + hours, start="2024-10-25 13:00"))
    assert [site.timeline.start.hour for site, _ in plans] == [13] * 5
    for site, _ in plans[1:]:
        assert list(site.heat.demand_kw) == list(100 + site.timeline.starts.hour)
        assert list(site.electricity.sell_per_kwh) == list(site.timeline.starts.hour / 100)


def test_the_first_plan_takes_its_persistence_from_the_day_before_the_backtest(tmp_path, plans):
    backtest(load_site(write_site(tmp_path), start="2025-05-06", end="2025-05-07"))
    assert list(plans[0][0].heat.demand_kw) == list(week()["heat_demand_kw"][:24])


def test_a_start_before_a_seam_holds_across_it_and_is_paid_once():
    site = plant(
        [0, 0, 0, 0.9, 0, 0, 0, 0], min_up_hours=4.0, start_cost=5.0, availability=[0, 0, 0] + [1] * 5
    )
    result = backtest(site, horizon="4 h", every="4 h", forecast="perfect")
    assert list(result.schedule["engine_on"]) == [0, 0, 0, 1, 1, 1, 1, 0]
    # The boiler alone costs 32. The good hour earns 84, and each of three hours at half load loses 3.
    assert result.cost == pytest.approx(32 + 5 - 84 + 9)


def test_the_ramp_holds_across_a_seam_with_a_price_jump():
    site = plant([0, 0, 0.9, 0.9], ramp_kw_per_hour=10.0, must_run=True)
    result = backtest(site, horizon="2 h", every="2 h", forecast="perfect")
    assert list(result.schedule["engine_power_kw"]) == pytest.approx([50, 50, 60, 70])


def forecast_of(site, heat_kw):
    return pd.DataFrame({"heat_demand_kw": heat_kw}, index=site.timeline.starts, dtype=float)


def test_the_store_takes_up_more_demand_than_forecast_and_the_boiler_brings_it_back_by_the_end():
    site = plant([0.1] * 9, b.heat_store(60.0, 60.0), heat_kw=150)
    result = backtest(site, forecast=forecast_of(site, 100))
    assert list(result.schedule["tank_level_kwh"]) == pytest.approx([10, 0, 0, 10, 20, 30, 40, 50, 60])
    assert list(result.schedule["boiler_heat_kw"]) == pytest.approx([0, 40, 50, *[60] * 6])
    assert audit(site, result._flows) == []
    assert result.cost == pytest.approx(9 * 50 * 0.04)


def test_a_store_that_nothing_can_bring_back_ends_low_and_so_may_hindsight():
    site = plant([0.1] * 3, b.heat_store(60.0, 60.0), heat_kw=620)
    result = backtest(site, forecast=forecast_of(site, 100))
    # Engine and boiler give 600 kW, and the store the last 20.
    assert result.schedule["tank_level_kwh"].iloc[-1] == pytest.approx(0, abs=1e-6)
    assert any("tank ends at 0 kWh, not 60 kWh" in note["text"] for note in result.summary["notes"])
    assert result.summary["backtest"]["hindsight_cost"] == pytest.approx(result.cost)


def test_each_of_two_stores_is_brought_back():
    site = plant([0.1] * 9, b.heat_store(60.0, 30.0), b.heat_store(90.0, 90.0, name="pit"), heat_kw=150)
    assert audit(site, backtest(site, forecast=forecast_of(site, 100))._flows) == []


def test_a_start_that_the_real_demand_cannot_carry_past_a_seam_is_taken_back_and_reported():
    site = plant([0, 0.9, 0, 0], heat_kw=[0, 100, 0, 0], min_up_hours=2.0)
    result = backtest(site, horizon="4 h", every="2 h", forecast=forecast_of(site, [0, 100, 100, 0]))
    assert list(result.schedule["engine_on"]) == [0, 0, 0, 0]
    assert any("taken back" in note["text"] for note in result.summary["notes"])


@pytest.mark.parametrize(
    ("prices", "engine", "on"),
    [
        ([0, 0.9, 0, 0], {"min_up_hours": 2.0, "availability": [1, 1, 0, 0]}, [0, 0, 0, 0]),
        ([0.9, 0, 0, 0], {"min_down_hours": 2.0, "must_run": [0, 0, 1, 1]}, [1, 1, 1, 1]),
    ],
)
def test_a_minimum_time_is_not_cut_short_by_what_lies_just_beyond_a_plan(prices, engine, on):
    result = backtest(plant(prices, **engine), horizon="2 h", every="2 h", forecast="perfect")
    assert list(result.schedule["engine_on"]) == on


def test_a_forecast_that_no_plan_can_meet_does_not_end_the_backtest():
    site = plant([0.1] * 2, heat_kw=[100, 550])
    result = backtest(site, forecast=forecast_of(site, 9000))
    assert list(result.schedule["engine_on"]) == [0, 1]
    assert any("no plan was found" in note["text"] for note in result.summary["notes"])


def test_a_real_demand_that_nothing_can_meet_is_explained():
    with pytest.raises(InfeasibleError, match="heat"):
        backtest(plant([0.1] * 2, heat_kw=[100, 9000]))


def test_a_plan_too_short_to_fill_the_store_for_a_peak_fails_and_says_that_hindsight_would_not():
    site = plant([0.0] * 4, b.heat_store(400.0), heat_kw=[0, 0, 900, 0])
    with pytest.raises(InfeasibleError, match="longer horizon"):
        backtest(site, horizon="2 h", every="2 h", forecast="perfect")
    assert backtest(site, horizon="4 h", every="2 h", forecast="perfect").cost == pytest.approx(900 * 0.04)


def test_a_capped_bonus_is_paid_no_more_than_its_cap_over_all_plans():
    site = plant([0.0] * 8, bonus=b.bonus(0.1, 0.1, cap_hours=4.0))
    result = backtest(site, horizon="2 h", every="2 h", forecast="perfect")
    assert result.schedule["engine_power_kw"].to_numpy().reshape(4, 2).sum(axis=1) == pytest.approx([100] * 4)
    assert result.cost == pytest.approx(8 * 4 - 400 * (0.1 - 0.06))


def test_on_random_sites_a_backtest_is_audited_and_never_beats_hindsight():
    served = 0
    for seed in range(20):
        site = random_site(seed, DYNAMIC, steps=8)
        hours = site.timeline.step_hours
        try:
            result = backtest(site, horizon=f"{4 * hours} h", every=f"{2 * hours} h")
        except InfeasibleError:
            continue
        served += 1
        assert audit(result.site, result._flows) == []
        assert result.cost >= optimize(result.site).bound - 1e-6
    assert served >= 8


def test_a_forecast_file_that_is_right_does_as_well_as_a_perfect_forecast(tmp_path):
    site = load_site(write_site(tmp_path), end="2025-05-08")
    assert backtest(site, forecast=tmp_path / "data.csv").cost == backtest(site, forecast="perfect").cost
    # As in a site, an index without a zone is on the site's clock.
    assert backtest(site, forecast=week().tz_localize(None)).cost == backtest(site, forecast="perfect").cost


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"forecast": "prefect"}, "neither a kind of forecast nor a file"),
        ({"forecast": week().rename(columns=lambda name: name[:4])}, "name its columns"),
        ({"forecast": week().iloc[:30]}, "no value in 138 steps, first at 2025-05-06T06:00"),
        ({"forecast": -week()}, "too low"),
        ({"forecast": week().reset_index()}, "DatetimeIndex"),
        ({"forecast": None}, "neither a kind of forecast nor a file"),
        ({"published": "noon"}, "not a time of day"),
        ({"horizon": 48}, "no unit"),
        ({"every": "0 h"}, "not between zero"),
        ({"every": "3 d"}, "leaves time unplanned"),
        ({"solver": "paper"}, "paper's method"),
    ],
)
def test_bad_settings_are_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        backtest(load_site(write_site(tmp_path)), **settings)


def test_hindsight_without_a_proof_is_not_called_the_optimum(monkeypatch):
    def unproven(site, *_, known):
        return replace(optimize(site), bound=None)

    monkeypatch.setattr("cogenopt.studies.backtest.study.solve_or_explain", unproven)
    result = backtest(plant([0.1] * 3))
    assert list(result.tables["comparison"]["strategy"])[1] == "best found in hindsight"
    assert not any("optimum" in note["text"] for note in result.summary["notes"])


def test_a_plan_that_cannot_be_followed_is_made_again_and_that_is_reported():
    # The forecast hides the peak, for which the store has to be charged.
    site = plant([0.0] * 3, b.heat_store(400.0), heat_kw=[0, 900, 0])
    result = backtest(site, forecast=forecast_of(site, 0))
    assert result.cost == pytest.approx(900 * 0.04)
    assert any("made again" in note["text"] for note in result.summary["notes"])


def test_a_forecast_names_the_series_of_further_carriers_and_the_rest_are_hidden(plans):
    def site(later):
        x = np.concatenate([np.ones(24), np.full(24, later)])
        units = (
            b.chiller(100, 3 * x, costs={"cooling": 0.01 * x}),
            b.converter(9, {"heat": x}, {"cooling": 1}),
        )
        carriers = [b.carrier("cooling", 10 * x, shortfall=x)]
        return b.site(48, *units, electricity={"buy": 0.1}, carriers=carriers)

    for later in (1.0, 2.0):
        forecast = pd.DataFrame({"cooling_demand_kw": 15.0}, index=site(later).timeline.starts)
        backtest(site(later), forecast=forecast)
    (one, _), _, (other, _), _ = plans
    assert list(one.carrier("cooling").demand_kw) == [15] * 48
    assert fingerprint(one) == fingerprint(other)


def test_on_random_plants_a_backtest_is_audited_and_never_beats_hindsight():
    served = 0
    for seed in range(10):
        site = random_plant(seed, steps=6)
        hours = site.timeline.step_hours
        with suppress(InfeasibleError):
            result = backtest(site, horizon=f"{4 * hours} h", every=f"{3 * hours} h")
            assert audit(result.site, result._flows) == [], seed
            assert result.cost >= result.summary["backtest"]["hindsight_cost"] - 1e-3 - 1e-4 * abs(
                result.cost
            )
            served += 1
    assert served >= 4
