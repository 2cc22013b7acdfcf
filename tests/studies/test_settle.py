"""A given operation is priced as it is, judged fairly, and read from the files that people have."""

import json

import builders
import numpy as np
import pandas as pd
import pytest
from random_sites import random_site
from schedules import ENGINE
from solving import result_of
from typer.testing import CliRunner

from cogenopt import InputError, settle
from cogenopt.cli.app import app
from cogenopt.outputs.files.tables import csv_bytes

SITE_FILE = """
timezone = "Europe/Berlin"
[electricity]
demand = "60 kW"
buy = "0.3 EUR/kWh"
sell = "0.1 EUR/kWh"
[heat]
demand = "150 kW"
[gas]
buy = "0.05 EUR/kWh"
[boiler.backup]
capacity = "200 kW"
efficiency = 1
[chp.engine]
points = [
  { power = "50 kW", heat = "75 kW", fuel = "150 kW" },
  { power = "100 kW", heat = "150 kW", fuel = "300 kW" },
]
"""


def plant(steps, *others, name="engine", heat_kw=150, minutes=60, **engine):
    return builders.site(
        steps,
        builders.chp(ENGINE, name, **engine),
        builders.boiler(200),
        *others,
        electricity={"demand": 60, "buy": 0.3, "sell": 0.1},
        heat={"demand": heat_kw},
        gas=0.05,
        minutes=minutes,
    )


def meters(site, power_kw, heat_kw=None):
    heat_kw = 1.5 * np.array(power_kw) if heat_kw is None else heat_kw
    return pd.DataFrame({"power_kw": power_kw, "heat_kw": heat_kw}, index=site.timeline.starts)


def broken(result):
    return result.tables["violations"][["rule", "steps"]].to_numpy().tolist()


def notes(result):
    return " ".join(note["text"] for note in result.summary["notes"])


def test_our_own_schedule_comes_back_at_the_same_cost(tmp_path):
    optima = [optimum for seed in range(20) if (optimum := result_of(random_site(seed), "milp", gap=1e-4))]
    assert len(optima) > 10
    for optimum in optima:
        (tmp_path / "schedule.csv").write_bytes(csv_bytes(optimum.schedule))
        for given in (tmp_path / "schedule.csv", optimum.schedule):
            result = settle(optimum.site, given, solver="milp")
            assert result.cost == pytest.approx(optimum.cost, abs=1e-4)
            assert broken(result) == []
            assert result.summary["left_on_table"] <= 1e-3 + 1e-4 * abs(optimum.cost)


def test_a_name_that_was_guarded_against_spreadsheets_is_found_again(tmp_path):
    site = plant(2, name="=engine")
    (tmp_path / "schedule.csv").write_bytes(csv_bytes(result_of(site, "pointwise").schedule))
    assert "completed at its best" not in notes(settle(site, tmp_path / "schedule.csv"))


def test_power_and_heat_alone_are_completed_and_priced():
    # Off: 18 for power and 7.5 for the boiler. At 100 kW: 15 for fuel less 4 for sales, the optimum.
    site = plant(3)
    result = settle(site, meters(site, [100, 100, 0]))
    assert result.cost == pytest.approx(11 + 11 + 25.5)
    assert result.summary["left_on_table"] == pytest.approx(14.5)
    assert result.schedule["boiler_heat_kw"].tolist() == [0, 0, 150]
    assert result.bound == pytest.approx(33)
    assert "completed at its best" in notes(result)
    assert "taken from its curve" in notes(result)


def test_metered_fuel_is_priced_as_it_is():
    site = plant(2)
    result = settle(site, meters(site, [100, 100]).assign(gas_kw=330), columns={"engine_fuel_kw": "gas_kw"})
    assert result.cost == pytest.approx(2 * (16.5 - 4))
    assert "110.0 % of what its curve gives" in notes(result)


def test_broken_rules_are_listed_and_the_operation_is_priced_all_the_same():
    site = plant(6, heat_kw=[150, 150, 150, 150, 100, 150], min_down_hours=2)
    result = settle(site, meters(site, [100, 0, 100, 100, 100, 100], [150, 0, 150, 100, 150, 150]))
    assert broken(result) == [["min_down", 1], ["curve", 1], ["balance", 1]]
    assert result.cost == pytest.approx(5 * 11 + 25.5 + 50 * 0.05)
    assert result.bound is None


def test_meter_noise_and_part_steps_break_no_rule():
    site = plant(96, minutes=15)
    power_kw = np.tile([0, 0, 30, 100, 100, 80, 60, 10], 12)
    noise_kw = np.random.default_rng(1).uniform(-1.5, 1.5, (2, 96))
    given = meters(site, power_kw + noise_kw[0], 1.5 * power_kw + noise_kw[1])
    result = settle(site, given)
    assert broken(result) == []
    assert result.summary["chp"][0]["starts"] == 12
    assert "curve" in dict(broken(settle(site, given, tolerance=0.001)))


def test_an_emptied_store_is_not_counted_as_a_gain():
    # Only the store can give the 300 kWh. The optimum may end as low: it runs at 60 kW for 9 an hour in place
    # of buying for 18.
    site = plant(2, builders.heat_store(300, 300))
    site = site.without(site.assets[1])
    result = settle(site, meters(site, [0, 0]), solver="milp")
    assert result.cost == pytest.approx(36)
    assert result.summary["left_on_table"] == pytest.approx(36 - 18)
    assert broken(result) == []


def test_a_filled_store_is_not_counted_as_a_loss():
    site = plant(2, builders.heat_store(300), heat_kw=0)
    result = settle(site, meters(site, [100, 100]), solver="milp")
    assert result.summary["left_on_table"] == pytest.approx(0, abs=1e-4)
    assert result.bound is None


def test_a_german_logger_file_with_energy_at_the_end_of_each_row(tmp_path):
    rows = ["Datum;Uhrzeit;BHKW Strom [kWh];BHKW Wärme [kWh];Kessel Wärme [kWh]"]
    rows += [f"04.03.2024;{time};12,5;18,75;1,0" for time in ("01:15", "01:30", "01:45", "02:00")]
    (tmp_path / "log.csv").write_bytes("\r\n".join(rows).encode("cp1252"))
    result = settle(plant(3), tmp_path / "log.csv", read={"stamp": "end", "date_order": "dmy"})
    assert result.schedule.index.hour.tolist() == [1]
    assert result.schedule[["engine_power_kw", "engine_heat_kw"]].to_numpy().tolist() == [[50, 75]]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda frame: frame.drop(columns="heat_kw"), {}, "no column that could be the heat"),
        (lambda frame: frame.assign(power_2=1), {}, "several columns that could be the power"),
        (lambda frame: frame.shift(1, freq="D"), {}, "shares no step"),
        (lambda frame: frame.assign(heat_kw=[1, np.nan, 1]), {}, '"fill": "previous"'),
        (lambda frame: frame.reset_index(drop=True), {}, "DatetimeIndex"),
        (lambda frame: frame, {"read": {"stmp": "end"}}, "'stmp' is not known"),
        (lambda frame: frame, {"read": {"unit": "MW"}}, "is in kw, not in MW"),
        (lambda frame: frame, {"columns": {"engine_heat_kw": "Q"}}, 'no column "Q"'),
        (lambda frame: frame, {"tolerance": 3}, "0.03 for 3 %"),
        (lambda frame: "no such file.csv", {}, "is not a file"),
    ],
)
def test_bad_input_is_refused_with_its_fix(change, options, message):
    site = plant(3)
    with pytest.raises(InputError, match=message):
        settle(site, change(meters(site, [100] * 3)), **options)


def test_a_whole_schedule_is_not_stretched_over_other_steps():
    with pytest.raises(InputError, match="are not the site's steps"):
        settle(plant(8, minutes=15), result_of(plant(2), "pointwise").schedule)


def test_the_commands_hand_a_schedule_on_with_its_horizon_and_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(SITE_FILE)
    horizon = ["--from", "2024-03-04", "--to", "2024-03-05", "--step", "30 min"]
    compared = CliRunner().invoke(app, ["compare", "site.toml", *horizon, "--out", "best"])
    assert "heat-led" in compared.stdout
    assert pd.read_csv("best/comparison.csv")["cost"][0] == pytest.approx(24 * 11)

    command = ["settle", "site.toml", "best/schedule.csv", "--out"]
    assert CliRunner().invoke(app, [*command, "best"]).exit_code == 2
    assert CliRunner().invoke(app, [*command, "settled"]).exit_code == 0
    summary = json.loads((tmp_path / "settled" / "summary.json").read_text())
    assert (summary["steps"], summary["cost"], summary["left_on_table"]) == pytest.approx((48, 24 * 11, 0))


def test_a_schedule_that_pandas_has_read_is_taken_across_a_clock_change(tmp_path):
    site = builders.site(4, builders.boiler(50), heat={"demand": 30}, gas=0.05, start="2024-03-31")
    (tmp_path / "schedule.csv").write_bytes(csv_bytes(result_of(site, "milp").schedule))
    assert settle(site, pd.read_csv(tmp_path / "schedule.csv")).cost == pytest.approx(4 * 30 * 0.05)


def test_an_hourly_meter_on_a_site_of_quarter_hours_may_start_and_stop_within_a_row():
    def settled(power_kw):
        site = plant(4 * len(power_kw), minutes=15)
        rows = pd.DataFrame({"engine_power_kw": power_kw}, index=site.timeline.starts[::4])
        return settle(site, rows.assign(engine_heat_kw=1.5 * rows["engine_power_kw"]))

    # The lowest load is 50 kW.
    result = settled([0, 25, 100, 25, 0])
    assert broken(result) == []
    assert any("Each row of 1 h is spread" in note["text"] for note in result.summary["notes"])
    assert settled([100, 100, 25, 100, 100]).tables["violations"]["steps"].tolist() == [4]


def test_the_command_needs_the_site_to_be_sound_only_where_the_schedule_is(tmp_path, monkeypatch):
    """The bonus has a cap for 2026 alone. An hour earns 10 for power and 4 of bonus, and burns 10."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(
        """timezone = "UTC"
        electricity = { sell = "100 EUR/MWh" }
        heat = { dump = true }
        gas = { buy = "40 EUR/MWh" }
        chp.engine.points = [{ power = "100 kW", heat = "100 kW", fuel = "250 kW" }]
        chp.engine.bonus = { exported = "40 EUR/MWh", cap = { 2026 = "3300 h" } }"""
    )
    rows = "2026-01-06T00:00Z,100,100\n2026-01-06T01:00Z,100,100\n"
    (tmp_path / "meter.csv").write_text(f"time,engine_power_kw,engine_heat_kw\n{rows}")
    done = CliRunner().invoke(app, ["settle", "site.toml", "meter.csv", "--out", "out"])
    assert done.exit_code == 0, done.stderr
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["cost"] == pytest.approx(2 * -4)


def registers(unit=" [kWh]", rows=5):
    times = pd.date_range("2024-03-04 01:00", periods=rows, freq="15min", name="time")
    totals = {f"engine power{unit}": 12.5, f"engine heat{unit}": 18.75}
    return pd.DataFrame(
        {name: [9000 + n * rise for n in range(rows)] for name, rise in totals.items()}, times
    )


@pytest.mark.parametrize("is_file", [True, False])
def test_meters_as_running_totals(tmp_path, is_file):
    def settled(frame, **read):
        frame.to_csv(tmp_path / "log.csv")
        return settle(plant(3), tmp_path / "log.csv" if is_file else frame, read=read, solver="milp")

    schedule = settled(registers(), reading="total").schedule
    assert schedule[["engine_power_kw", "engine_heat_kw"]].to_numpy().tolist() == [[50, 75]]
    with pytest.raises(InputError, match="is a meter's running total"):
        settled(registers(rows=12))
    with pytest.raises(InputError, match="a running total counts energy"):
        settled(registers(unit=""), reading="total")


def test_several_values_of_where(tmp_path):
    rows = ["time,tariff,engine_power_kw,engine_heat_kw"]
    rows += [f"2024-03-04 0{row}" for row in ("0:00,night,50,75", "1:00,day,60,90", "1:00,test,1,1")]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    read = {"where": ["tariff=day", "tariff=night"]}
    result = settle(plant(3), tmp_path / "log.csv", read=read, solver="milp")
    assert result.schedule["engine_power_kw"].tolist() == [50, 60]
