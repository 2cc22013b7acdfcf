"""Forecasts of demand and prices: how good they are, and that they see nothing that came later."""

import datetime as dt
from pathlib import Path

import builders
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import cogenopt
from cogenopt.cli.app import app
from cogenopt.forecasting.calendars import Calendar
from cogenopt.forecasting.foresight import forecast_series
from cogenopt.forecasting.learned import LearnedForecasts
from cogenopt.forecasting.learner import Learner
from cogenopt.forecasting.roles import Role, role_of
from cogenopt.inputs.examples.synthetic import engine_description, synthetic_data
from cogenopt.inputs.public_holidays import Holidays
from cogenopt.inputs.series.terms import Series
from cogenopt.model.timeline import Timeline

ZONE = "Europe/Berlin"
AT = pd.Timestamp("2025-04-17", tz=ZONE)  # The next day is Good Friday.
HOURS = pd.date_range("2025-01-01", "2025-05-01", freq="h", tz=ZONE, inclusive="left")
AHEAD = (HOURS >= AT) & (AT + pd.Timedelta(hours=48) > HOURS)


def invented():
    """Heat that follows the temperature, power that follows working hours, and a price with a daily shape."""
    random = np.random.default_rng(1)
    spells = pd.Series(random.normal(size=len(HOURS))).ewm(span=100).mean().to_numpy()
    temperature = 4 + 40 * spells + 3 * np.cos((HOURS.hour - 15) * np.pi / 12)
    is_holiday = np.isin(HOURS.strftime("%m-%d"), ["01-01", "04-18", "04-21"])
    is_working = (HOURS.day_of_week < 5) & ~is_holiday & (HOURS.hour >= 7) & (HOURS.hour < 17)
    noise = random.normal(size=(3, len(HOURS)))
    columns = {
        "temperature": temperature,
        "heat": 200 + 40 * np.maximum(16 - temperature, 0) + 5 * noise[0],
        "power": 100 + 200 * is_working + 3 * noise[1],
        "spot": 20 + 40 * np.cos(HOURS.hour * np.pi / 6) + 4 * noise[2],
    }
    return pd.DataFrame({key: np.asarray(values) for key, values in columns.items()}, HOURS)


DATA = invented()
# The error of repeating the last day. A warm spell comes, which is near the edge of what the history has.
HEAT_PERSISTENCE = (
    np.abs(np.tile(DATA["heat"][AT > HOURS][-24:], 2) - DATA["heat"][AHEAD]).sum() / DATA["heat"][AHEAD].sum()
)


def site_of(data, **forecast):
    def column(name, unit):
        return {"values": data[name].dropna(), "unit": unit}

    return {
        "timezone": ZONE,
        "electricity": {
            "demand": column("power", "kW"),
            "buy": column("spot", "EUR/MWh") | {"add": "90 EUR/MWh"},
            "sell": column("spot", "EUR/MWh"),
        },
        "heat": {"demand": column("heat", "kW"), "buy": "8 ct/kWh"},
        "forecast": {"temperature": data["temperature"].dropna()} | forecast,
    }


def error_share(found, name, column):
    return (
        np.abs(found.table[name].to_numpy() - DATA[column][AHEAD]).mean() / DATA[column][AHEAD].abs().mean()
    )


@pytest.fixture(scope="module")
def usual():
    return cogenopt.forecast(site_of(DATA), at=AT)


def test_it_finds_the_temperature_the_holiday_and_the_shape_of_prices(usual):
    assert error_share(usual, "heat_demand_kw", "heat") < HEAT_PERSISTENCE / 5
    # The noise alone gives 1.7 % and 11 %; the first day's prices are published.
    assert error_share(usual, "electricity_demand_kw", "power") < 0.08
    assert error_share(usual, "electricity_sell_per_mwh", "spot") < 0.08
    without = cogenopt.forecast(site_of(DATA, temperature=None, holidays=[]), at=AT)
    assert error_share(without, "heat_demand_kw", "heat") > 3 * error_share(usual, "heat_demand_kw", "heat")
    noon = AT + pd.Timedelta(hours=36)
    assert (
        usual.table["electricity_demand_kw"][noon] < 130 < 270 < without.table["electricity_demand_kw"][noon]
    )


def test_published_prices_are_kept_and_what_is_added_stays_exact(usual):
    table = usual.table
    np.testing.assert_allclose(table["electricity_sell_per_mwh"][:24], DATA["spot"][AHEAD][:24])
    np.testing.assert_allclose(table["electricity_buy_per_mwh"] - table["electricity_sell_per_mwh"], 90)
    width = table["electricity_sell_high_per_mwh"] - table["electricity_sell_low_per_mwh"]
    assert (width[:24] == 0).all()
    # 80 % of a noise of 4 lies within ± 5.1.
    assert width[24:].to_numpy() == pytest.approx(10.3, rel=0.2)


@pytest.mark.parametrize("horizon", ["2 h", "36 h", "9 d"])
def test_after_the_auction_the_next_days_prices_are_known(horizon):
    site = {"timezone": ZONE, "electricity": {"sell": site_of(DATA[-30 * 24 :])["electricity"]["sell"]}}
    table = cogenopt.forecast(site, at="2025-04-17 13:20", horizon=horizon).table
    is_certain = table["electricity_sell_high_per_mwh"] == table["electricity_sell_low_per_mwh"]
    assert is_certain.tolist() == (table.index.day <= 18).tolist()


def test_it_says_how_good_it_has_been(usual):
    heat = usual.accuracy.loc["heat_demand_kw"]
    assert (heat["days"], heat["data_until"]) == (28, AT)
    past = DATA["heat"][AT > HOURS]
    assert heat["persistence_error"] == pytest.approx(past.diff(24)[-28 * 24 :].abs().mean())
    assert heat["error_share"] == pytest.approx(heat["mean_error"] / past[-28 * 24 :].mean())
    assert heat["mean_error"] < heat["persistence_error"] / 5
    assert any("true temperature stood in" in note["text"] for note in usual.notes)


@pytest.mark.parametrize(
    "change", [lambda values: values * 3 + 50, lambda values: values * np.nan], ids=["other", "absent"]
)
def test_later_data_cannot_change_a_forecast(usual, change):
    later = DATA.copy()
    for column, known_hours in {"heat": 0, "power": 0, "spot": 24, "temperature": 48}.items():
        after = AT + pd.Timedelta(hours=known_hours) <= HOURS
        later.loc[after, column] = change(later.loc[after, column]).clip(
            upper=55 if column == "temperature" else None
        )
    found = cogenopt.forecast(site_of(later), at=AT)
    pd.testing.assert_frame_equal(found.table, usual.table, check_exact=True)
    pd.testing.assert_frame_equal(found.accuracy, usual.accuracy, check_exact=True)


def test_the_last_known_hour_does_change_it_and_a_fill_brings_in_nothing_later(usual):
    changed = DATA.copy()
    changed.loc[AT - pd.Timedelta(hours=1), "heat"] += 100
    assert not np.allclose(
        cogenopt.forecast(site_of(changed), at=AT).table["heat_demand_kw"], usual.table["heat_demand_kw"]
    )
    tables = []
    for factor in (1, 3):
        changed.loc[AT - pd.Timedelta(hours=3) : AT, "heat"] = np.nan
        changed.loc[AT < HOURS, "heat"] *= factor
        site = {"timezone": ZONE, "heat": site_of(changed)["heat"]}
        site["heat"]["demand"]["fill"] = "linear"
        tables.append(cogenopt.forecast(site, at=AT).table)
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_meters_hour_that_has_begun_is_not_known_in_shorter_steps():
    at, found = AT + pd.Timedelta(minutes=45), []
    for heat_kw in (300, 3000):
        data = DATA[-30 * 24 :].copy()
        data.loc[AT, "heat"] = heat_kw
        site = cogenopt.build_site({"timezone": ZONE, "heat": site_of(data)["heat"]}, start=AT, step="15 min")
        found += [
            cogenopt.forecast(site, at=at, horizon="2 h").table["heat_demand_kw"],
            cogenopt.replan(site, None, at=at, horizon="2 h", forecast="learned").set_points["heat_buy_kw"],
            LearnedForecasts(site, dt.time(13))(3, 8)["heat_demand_kw"],
        ]
    np.testing.assert_allclose(found, [found[0]] * 6)


def rising_meter(kind):
    """The rows and settings of a demand that is 100 kW until `AT`, and 250 kW from then on."""
    hours = HOURS[(AT - pd.Timedelta(days=9) <= HOURS) & (AT + pd.Timedelta(days=3) > HOURS)]
    heat = pd.Series(np.where(hours < AT, 100.0, 250.0), hours, name="heat")
    total = 5000 + heat.cumsum().shift(fill_value=0.0)
    is_next = (hours > AT) & (AT + pd.Timedelta(hours=6) > hours)
    if kind == "hourly rows":
        return heat, {"unit": "kW"}
    if kind == "daily rows":
        return heat[::24], {"unit": "kW"}
    if kind == "a filled gap":
        return heat[~is_next & (hours != AT)], {"unit": "kW", "fill": "linear"}
    totals = {
        "a gap in a total": total[~is_next],
        "empty readings": total.mask(is_next),
        "a dropout": total.mask(is_next, 0.0),
        "a stuck register": total.mask((hours > AT) & (AT + pd.Timedelta(days=2) > hours), total[AT]),
        "a slow register": total.resample("15min").ffill() + 0.25,
        "a new meter": total.mask(hours > AT, total - total[AT]),
    }
    return totals[kind], {"unit": "kWh", "reading": "total"}


@pytest.mark.parametrize(
    ("kind", "minutes"),
    [
        ("hourly rows", 45),
        ("daily rows", 780),
        ("a filled gap", 240),
        ("a gap in a total", 240),
        ("empty readings", 240),
        ("a dropout", 240),
        ("a stuck register", 1680),
        ("a slow register", 45),
        ("a new meter", 60),
    ],
)
def test_no_forecast_sees_a_value_that_needs_a_later_reading(tmp_path, monkeypatch, kind, minutes):
    at, seen = AT + pd.Timedelta(minutes=minutes), []

    def plan(self, first, site):
        seen.append(forecast_series(site)["heat_demand_kw"])
        raise cogenopt.CancelledError("the first plan is enough")

    monkeypatch.setattr("cogenopt.studies.backtest.replay.Replay._plan", plan)
    values, settings = rising_meter(kind)
    values.rename_axis("time").to_csv(meter := tmp_path / "meter.csv")
    heat = {"demand": {"file": str(meter)} | settings, "buy": "8 ct/kWh"}
    site = cogenopt.build_site({"timezone": ZONE, "heat": heat}, start=at, step="15 min")
    for method in ("persistence", "learned"):
        with pytest.raises(cogenopt.CancelledError):
            cogenopt.backtest(site, horizon="24 h", forecast=method)
    seen.append(cogenopt.forecast(site, at=at, horizon="24 h").table["heat_demand_kw"])
    assert [(min(each), max(each)) for each in seen] == [pytest.approx((100, 100))] * 3


def test_a_logged_value_is_known_while_it_holds(tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "time,heat_kw\n2025-04-01 00:07,90\n2025-04-02 10:41,0\n2025-04-30 08:00,70"
    )
    heat = {"demand": {"file": str(log), "reading": "sample"}, "buy": "8 ct/kWh"}
    found = cogenopt.forecast({"timezone": ZONE, "heat": heat}, at=AT, horizon="1 h")
    assert found.table["heat_demand_kw"].tolist() == [0] * 4


def test_a_backtest_learns_as_forecast_does_and_from_nothing_later(usual):
    def first_plan(data):
        site = cogenopt.build_site(site_of(data), start=AT)
        return LearnedForecasts(site, dt.time(13))(0, 48)

    later = DATA.copy()
    later.loc[AT <= HOURS, ["heat", "power"]] *= 3
    later.loc[AT + pd.Timedelta(hours=24) <= HOURS, "spot"] *= 3
    for seen in (first_plan(DATA), first_plan(later)):
        np.testing.assert_allclose(seen["heat_demand_kw"], usual.table["heat_demand_kw"])
        np.testing.assert_allclose(
            seen["electricity_buy_per_kwh"] * 1000, usual.table["electricity_buy_per_mwh"]
        )


@pytest.mark.parametrize(
    ("history", "of_persistence"),
    [
        (AT - pd.Timedelta(days=7) <= HOURS, 1 / 2),
        (np.random.default_rng(2).random(len(HOURS)) > 0.3, 1 / 4),
        (HOURS.day % 9 > 2, 1 / 4),
        (AT - pd.Timedelta(days=20) > HOURS, 1 / 4),
    ],
    ids=["a week", "scattered gaps", "days missing", "ended weeks ago"],
)
def test_little_history_and_gaps(history, of_persistence):
    site = site_of(DATA.assign(heat=DATA["heat"].where(history)))
    site["heat"]["demand"]["values"] = DATA["heat"].where(history)
    del site["electricity"]
    found = cogenopt.forecast(site, at=AT)
    assert error_share(found, "heat_demand_kw", "heat") < of_persistence * HEAT_PERSISTENCE
    low, middle, high = (found.table[f"heat_demand{edge}_kw"] for edge in ("_low", "", "_high"))
    assert ((low >= 0) & (low <= middle) & (middle <= high) & (low < high)).all()


@pytest.mark.parametrize("step", ["5 min", "15 min", "45 min", "2 h", "1 d"])
@pytest.mark.parametrize("hours", [25, 60, 700])
def test_any_step_and_length_of_history_gives_numbers_in_range(step, hours):
    recent = DATA[AT > HOURS][-hours:]
    site = {
        "timezone": ZONE,
        "heat": site_of(recent)["heat"],
        "forecast": {"temperature": DATA["temperature"]},
    }
    values = cogenopt.forecast(site, at=AT + pd.Timedelta(minutes=7), horizon="3 d", step=step).table[
        "heat_demand_kw"
    ]
    assert values.between(recent["heat"].min() / 2, recent["heat"].max() * 1.5).all()


def test_a_temperature_may_be_in_fahrenheit_and_may_end_early(usual):
    fahrenheit = {"values": DATA["temperature"] * 1.8 + 32, "unit": "°F"}
    found = cogenopt.forecast(site_of(DATA, temperature=fahrenheit), at=AT)
    np.testing.assert_allclose(found.table["heat_demand_kw"], usual.table["heat_demand_kw"])
    for last, words in (("2025-04-17", "its last day is repeated"), ("2025-03-01", "so it is not used")):
        site = {
            key: value
            for key, value in site_of(DATA, temperature=DATA["temperature"][:last]).items()
            if key != "electricity"
        }
        assert any(words in note["text"] for note in cogenopt.forecast(site, at=AT).notes)


@pytest.mark.parametrize(
    ("table", "at", "words"),
    [
        ({"temperature": DATA["temperature"] + 273}, AT, "no outdoor temperature"),
        ({"temperature": {"values": DATA["heat"], "unit": "kW"}}, AT, "not a unit of temperature"),
        ({"temperature": "10 °C"}, AT, "not a column of data"),
        ({"holidays": "DE-XY"}, AT, "neither a date nor a country"),
        ({"published": "noon"}, AT, "not a time of day"),
        ({}, "2024-06-01", "has no data"),
    ],
)
def test_bad_input_is_explained(table, at, words):
    with pytest.raises(cogenopt.InputError, match=words):
        cogenopt.forecast(site_of(DATA, **table), at=at)


def test_every_measured_series_of_the_model_is_learnt_under_its_own_name():
    changing = {"values": DATA["heat"] / 1000 + 1, "unit": "1"}
    power = {"values": DATA["power"], "unit": "kW"}
    site = cogenopt.build_site(
        site_of(DATA)
        | {
            "cooling": {"demand": power},
            "network": {"steam": {"demand": power}},
            "fuel": {"biogas": {"demand": power, "dump": True}},
            "solar": {"roof": {"power": power}},
            "heat_source": {"waste": {"heat": power}},
            "source": {"digester": {"carrier": "biogas", "supply": power}},
            "heat_pump": {"pump": {"capacity": "1 MW", "cop": changing}},
            "chiller": {"cold": {"capacity": "1 MW", "cop": changing}},
            "converter": {
                "kettle": {"capacity": "1 MW", "takes": {"electricity": changing}, "gives": {"steam": 1}}
            },
        }
    )
    roles = [role_of(key) for key, part in site.origin.table.walk() if isinstance(part, Series)]
    assert {name for role, name in roles if role in (Role.DEMAND, Role.WEATHER)} == set(forecast_series(site))
    table = cogenopt.forecast(site, at="2025-01-09", horizon="2 h").table
    assert {"cooling_demand_high_kw", "digester_available_low_kw", "pump_cop_low"} <= set(table)


def test_the_command_writes_a_file_that_a_backtest_reads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.round(3).rename_axis("time").rename(columns={"temperature": "outdoor (°C)"}).to_csv("data.csv")
    Path("site.toml").write_text(
        f'timezone = "{ZONE}"\n'
        'forecast.temperature = { file = "data.csv", column = "outdoor", unit = "°C" }\n'
        'heat = { buy = "8 ct/kWh", demand = { file = "data.csv", column = "heat", unit = "kW" } }'
    )

    def command(line):
        return CliRunner().invoke(app, line.split(), catch_exceptions=False)

    done = command("forecast site.toml --at 2025-04-17 --horizon 48h --out ahead.csv")
    assert "Mean absolute error" in done.stdout
    assert list(pd.read_csv("ahead.csv")) == [
        "start",
        "end",
        "heat_demand_kw",
        "heat_demand_low_kw",
        "heat_demand_high_kw",
    ]
    span = "site.toml --from 2025-04-17 --to 2025-04-19"
    given, learned = (command(f"backtest {span} --forecast {kind}") for kind in ("ahead.csv", "learned"))
    assert (given.exit_code, learned.exit_code) == (0, 0)
    assert "persistence stands in" not in given.output
    assert "true temperature stood in" in learned.stderr
    assert "is an input" in command("forecast site.toml --at 2025-04-17 --out data.csv").stderr


def test_a_backtest_on_learned_forecasts_beats_persistence():
    site = cogenopt.build_site(
        engine_description(synthetic_data(70, start="2025-03-01")), start="2025-04-12", step="1 h"
    )
    learned, persistence = (cogenopt.backtest(site, forecast=kind) for kind in ("learned", "persistence"))
    assert learned.summary["backtest"]["hindsight_cost"] < learned.cost < persistence.cost
    assert "true temperature" not in str(learned.summary["notes"])


def test_on_a_real_load_the_first_days_error_is_at_most_seven_tenths_of_persistences():
    data = pd.read_csv(builders.reference_data("services", "flensburg-2014-2015.csv"))
    load, temperature_c = data["heat_mw"].to_numpy(), data["outdoor (°C)"].to_numpy()
    timeline = Timeline(pd.Timestamp(data["time"][0]), pd.Timedelta(hours=1), len(data))
    learner = Learner(Calendar.of(timeline, Holidays(("DE",))), temperature_c)
    learned = np.concatenate([learner.predict(load[: day * 24], 24) for day in range(365, 730)])
    actual, day_before = load[8760:], load[8760 - 24 : -24]
    assert np.abs(learned - actual).sum() <= 0.7 * np.abs(day_before - actual).sum()


def test_replan_plans_beyond_the_data_on_the_same_forecast(usual, tmp_path, monkeypatch):
    known = DATA.assign(
        spot=DATA["spot"][AT + pd.Timedelta(hours=24) > HOURS], **DATA.loc[AT > HOURS, ["heat", "power"]]
    )
    site = cogenopt.build_site(site_of(known))
    with pytest.raises(cogenopt.InputError, match='forecast="learned"'):
        cogenopt.replan(site, None, at=AT, horizon="48 h")
    plan = cogenopt.replan(site, None, at=AT, horizon="48 h", forecast="learned")
    assert any("true temperature stood in" in note["text"] for note in plan.summary["notes"])
    planned = plan.set_points
    np.testing.assert_allclose(planned["heat_buy_kw"], usual.table["heat_demand_kw"])
    np.testing.assert_allclose(planned["price_per_mwh"], usual.table["electricity_sell_per_mwh"])

    monkeypatch.chdir(tmp_path)
    known.round(3).rename_axis("time").to_csv("data.csv")
    demand = '{ file = "data.csv", column = "power", unit = "kW" }'
    Path("site.toml").write_text(
        f'timezone = "{ZONE}"\nelectricity = {{ buy = "8 ct/kWh", demand = {demand} }}'
    )
    line = "replan site.toml --state state.json --at 2025-04-17 --forecast learned"
    assert [CliRunner().invoke(app, each.split()).exit_code for each in (f"{line} --init", line)] == [0, 0]
    assert len(pd.read_csv("plan.csv")) == 24
