"""The loop on a simulated clock, with measurements from a file."""

import errno
import json
import logging
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stand_ins import MARKET, Reply, running_services
from typer.testing import CliRunner

import cogenopt
from cogenopt.accounting.audit.schedule import audit
from cogenopt.cli.app import app
from cogenopt.inputs.sitefile.unloaded import UnloadedSite
from cogenopt.model.timeline import Timeline
from cogenopt.operation.loop.cycle import Loop
from cogenopt.operation.loop.demand_history import DemandHistory
from cogenopt.operation.loop.folder import RunFolder
from cogenopt.operation.simulated import SimulatedClock, SimulatedPlant

START = pd.Timestamp("2025-03-30", tz=MARKET)  # The clocks go forward at two.
HOUR, MINUTE = pd.Timedelta(hours=1), pd.Timedelta(minutes=1)
# The engine's heat costs nothing and the boiler's 4 ct/kWh, so it runs whenever the heat has a place.
SITE = """
timezone = "Europe/Berlin"
electricity.sell = "100 EUR/MWh"
heat.demand = "100 kW"
gas.buy = "40 EUR/MWh"
chp.engine = { points = [{ power = "100 kW", heat = "100 kW", fuel = "250 kW" }], min_down = "3 h" }
boiler.backup = { capacity = "200 kW", efficiency = 1 }
heat_store.tank = { capacity = "400 kWh", initial = "200 kWh" }
[run]
horizon = "6 h"
bid_time = "0 s"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(SITE)
    caplog.set_level(logging.INFO, "cogenopt.run")
    # In a process that holds the whole suite, a collection takes longer than a plan.
    monkeypatch.setattr("cogenopt.operation.loop.cycle.release_memory", lambda: None)


def operate(start, minutes, advance=lambda now: None):
    """The status when the loop has run for so long."""
    advance(start)
    Loop(Path("site.toml"), None, SimulatedClock(start, advance)).run(start + minutes * MINUTE)
    return cogenopt.run_status("site.toml")


def measure(now, on=True, level_kwh=200, **others):
    state = {"chp": {"engine": {"on": on}}, "heat_store": {"tank": {"level_kwh": level_kwh}}}
    Path("run").mkdir(exist_ok=True)
    Path("run/state.json").write_text(json.dumps({"time": now.isoformat()} | state | others))


def plan_names():
    return sorted(path.stem for path in Path("run/plans").glob("*/[0-9]*"))


def test_plans_are_made_ahead_on_the_sites_clock_and_kept_with_their_inputs():
    Path("site.toml").write_text(SITE + 'every = "2 h"\nkeep = "1 d"')
    found = operate(START + 10 * MINUTE, 5 * 60, measure)
    # The hour after two o'clock is skipped, so its plan is made at three.
    assert plan_names() == ["0000+0100", "0300+0200", "0400+0200", "0600+0200"]
    assert (found.status, found.problems, found.time) == ("stopped", {}, START + 5 * HOUR + 10 * MINUTE)
    assert found.set_point["made"] == "2025-03-30T05:57:00+02:00"
    assert (found.set_points["valid_until"] - found.set_points.index == HOUR).all()
    assert pd.read_csv("run/set-points.csv")["engine_on"].tolist() == [1] * 7
    assert found.stores == [{"name": "tank", "carrier": "heat", "capacity_kwh": 400}]
    kept = json.loads(Path("run/plans/2025-03-30/0400+0200.json").read_text())
    assert (kept["series"]["heat_demand_kw"], kept["site"]["gas"]) == (100, {"buy": "40 EUR/MWh"})
    assert kept["plan"]["state"]["chp"]["engine"]["hours"] == 3

    Path("run/plans/2025-03-30/notes.txt").write_text("mine")
    for days in (1, 3):
        operate(START + 24 * days * HOUR, 1, measure)
    assert [str(path) for path in sorted(Path("run/plans").glob("*/[!.]*"))] == [
        "run/plans/2025-03-30/notes.txt",
        "run/plans/2025-04-02/0100+0200.json",
    ]
    assert len(pd.read_csv("run/advice/2025-03.csv")) == 5 + 6 + 6


def test_a_restart_keeps_the_set_point_of_the_step_that_has_begun():
    before = operate(START, 20, measure).set_point
    assert operate(START + 30 * MINUTE, 10, lambda now: measure(now, on=False)).set_point == before


def test_a_plan_with_shorter_steps_leaves_no_hole_before_its_start():
    operate(START, 1, measure)
    Path("site.toml").write_text(f'horizon.step = "15 min"{SITE}every = "15 min"')
    found = operate(START + 11 * MINUTE, 2, measure)
    assert found.plan["start"] == found.set_point["valid_until"] == "2025-03-30T00:15:00+01:00"


def test_growing_files_are_read_as_the_usual_reader_would_but_only_as_far_back_as_needed(monkeypatch):
    monkeypatch.setattr("cogenopt.operation.loop.data.LONGEST_HISTORY_NS", (3 * HOUR).value)
    history, grid = DemandHistory(Path("run/demand.csv"), START.tz), Timeline(START, HOUR, 1)

    def record(hours):
        for hour in hours:
            history.add(START + hour * HOUR, {"heat_demand_kw": 100 + hour % 3})
        history.save(grid)

    record([1, 2, 3])
    Path("site.toml").write_text(SITE.replace('"100 kW"\ngas', '{ file = "run/demand.csv" }\ngas'))
    data = Loop(Path("site.toml"), None, SimulatedClock(START + 10 * HOUR, measure)).data
    data.reload()
    record([4, 5, 6, 7, 8, 10])
    (quick,) = data.reload().columns.values()
    (usual,) = UnloadedSite.of("site.toml").source().columns.values()
    # The first hour, from which steps are counted; the last three; and the one before them.
    kept = np.isin(usual.starts_ns, [(START + hour * HOUR).value for hour in (0, 6, 7, 9)])
    for field in ("starts_ns", "ends_ns", "values"):
        np.testing.assert_array_equal(getattr(quick, field), getattr(usual, field)[kept])
    assert quick.values.tolist() == [101, 101, 102, 101]


def test_a_unit_that_has_tripped_keeps_its_minimum_down_time_and_the_counts_carry_on():
    found = operate(START, 61, lambda now: measure(now, on=False))
    assert found.set_points["engine_on"].tolist()[:4] == [0, 0, 0, 1]
    assert found.plan["state"]["chp"]["engine"] == {
        "on": False,
        "hours": 0.05,
        "load_kw": None,
        "starts_today": 1,
    }


@pytest.mark.parametrize(
    ("changes", "subject", "words", "level_kwh"),
    [
        (
            {"level_kwh": 9e6},
            "state",
            "level_kwh.*the expected value stands in for heat_store.tank.level_kwh",
            200,
        ),
        ({"heat_store": {}}, "state", "stands in for heat_store.tank", 200),
        ({"level_kwh": 50, "chp": {"motor": {"on": True}}}, "state", "motor: is not known", 50),
        ({"time": "2025-03-29T20:00"}, "state", "the last measurement is of", 200),
        ({"time": "2025-03-30T06:00"}, "state.json", "in the future", 200),
        (
            {"level_kwh": 50, "demand_kw": {"heat": -3}},
            "state.json",
            "heat is not a number of zero or more",
            50,
        ),
        ({"level_kwh": 50, "demand_kw": {"steam": 3}}, "state.json", "names steam", 50),
    ],
)
def test_a_faulty_measurement_degrades_only_its_own_part(changes, subject, words, level_kwh):
    found = operate(START, 1, lambda now: measure(now, **changes))
    assert (
        pd.Series([text for key, text in found.problems.items() if key.endswith(subject)])
        .str.contains(words)
        .any()
    )
    assert found.plan["state"]["heat_store"]["tank"]["level_kwh"] == level_kwh


def test_without_measurements_and_after_a_pause_it_goes_on_from_what_the_last_plan_expected():
    Path("site.toml").write_text(SITE.replace('"100 kW"\ngas', '"70 kW"\ngas'))
    first = operate(START, 1).set_points
    found = operate(START + 3 * HOUR + 50 * MINUTE, 8)
    assert "no measurement has come" in found.problems["state"]
    assert found.plan["state"]["heat_store"]["tank"]["level_kwh"] == first["tank_level_kwh"].iloc[3] != 200


def test_measured_demand_joins_the_history_and_moves_the_forecast():
    found = operate(START, 61, lambda now: measure(now, demand_kw={"heat": 160} if now > START else {}))
    assert pd.read_csv("run/demand.csv")["heat_demand_kw"].tolist() == [160]
    assert (found.set_points["heat_demand_kw"] == 160).all()
    assert found.inputs.loc["heat.demand", "fresh"]


def test_readings_become_the_means_of_steps():
    history, grid = DemandHistory(Path("demand.csv"), START.tz), Timeline(START, 15 * MINUTE, 1)
    for minutes, values in {
        15: (100, 7),
        20: (40, 7),
        35: (70, 7),
        45: (10, None),
        200: (5, None),
        214: (20, None),
    }.items():
        history.add(START + minutes * MINUTE, {name: kw for name, kw in zip("ab", values, strict=True) if kw})
        history.save(grid)
    rows = pd.read_csv("demand.csv")
    # After the silence, the reading at 200 stands for the 15 minutes before it.
    assert rows["start"].str[11:16].tolist() == ["00:00", "00:15", "00:30", "04:00", "04:15"]
    assert rows["a"].tolist() == pytest.approx(
        [100, (5 * 40 + 10 * 70) / 15, (5 * 70 + 10 * 10) / 15, 5, (5 * 5 + 10 * 20) / 15]
    )
    assert rows["b"].dropna().tolist() == [7, 7]


@pytest.mark.parametrize("minute", [70, 100])
def test_a_restart_keeps_the_measured_demand(minute):
    grid = Timeline(START, HOUR, 1)
    # After the restart, the last reading is found again in the state file.
    for minutes in (range(10, minute + 1, 10), range(minute, 121, 10)):
        history = DemandHistory(Path("demand.csv"), START.tz)
        for each in minutes:
            history.add(START + each * MINUTE, {"heat": 700 if each == minute else 100})
            history.save(grid)
    assert pd.read_csv("demand.csv")["heat"].tolist() == pytest.approx([100, 100, (5 * 100 + 700) / 6])


RATCHET = (
    '{ price = "1 EUR/kW", per = "month", '
    'ratchet = { share = "50 %", months = 2, earlier_peaks = ["70 kW"] } }'
)


def with_charges(*charges):
    power = f'electricity.buy = "0.2 EUR/kWh"\nelectricity.peak_charge = [{", ".join(charges)}]'
    Path("site.toml").write_text(power + SITE)


@pytest.mark.parametrize("others", [[], ['{ price = "1 EUR/kW", per = "year" }']], ids=["one", "two"])
@pytest.mark.parametrize("is_list", [True, False])
def test_a_peak_measured_just_before_the_months_end_joins_the_ratchet(others, is_list):
    with_charges(RATCHET, *others)
    late = pd.Timestamp("2025-03-31 23:00", tz=MARKET)

    def advance(now):
        peaks = [{"peak_kw": 300 if now == late else 500}] * (1 + len(others))
        measure(now, electricity=peaks if is_list or others else peaks[0])

    found = operate(late, 58, advance)
    monthly = {"peak_kw": 0, "earlier_peaks_kw": [70, 500]}
    assert found.problems == {}
    assert found.plan["state"]["electricity"] == ([monthly, {"peak_kw": 500}] if others else monthly)


def test_an_open_metering_interval_counts_for_the_time_until_its_measurement():
    with_charges('{ price = "1 EUR/kW", per = "month", average_over = "1 h" }')
    Path("site.toml").write_text(f'horizon.step = "15 min"\n{Path("site.toml").read_text()}every = "15 min"')
    # 40 kWh in 12 minutes are 200 kW, which give 50 kWh by the plan's start.
    found = operate(
        START, 13, lambda now: measure(now, electricity={"open_kwh": 40 * (now == START + 12 * MINUTE)})
    )
    assert found.plan["state"]["electricity"] == {"peak_kw": 0, "open_kwh": 50, "open_hours": 0.25}


def test_without_its_set_points_a_restart_takes_the_counts_from_the_last_kept_plan():
    with_charges(RATCHET)
    operate(START, 1, lambda now: measure(now, electricity={"peak_kw": 300}))
    Path("run/set-points.json").unlink()
    assert operate(START + HOUR, 1, measure).plan["state"]["electricity"]["peak_kw"] == 300


MONTHLY, YEARLY = '{ price = "1 EUR/kW", per = "month" }', '{ price = "1 EUR/kW", per = "year" }'
BY_DAY = '{ price = "1 EUR/kW", per = "month", hours = "08:00-20:00", reached = "5 kW" }'
# The next plan starts from the state that the last one named, or from its set points after a pause.
AFTER_EDIT = pytest.mark.parametrize("hours", [1, 2], ids=["next plan", "after a pause"])


@AFTER_EDIT
@pytest.mark.parametrize(
    ("charges", "peaks_kw", "words"),
    [
        ([BY_DAY, MONTHLY, YEARLY], [5, 300, 700], ["peak_charge[1] is new"]),
        ([YEARLY, MONTHLY.replace("1 EUR", "2 EUR")], [700, 300], []),
        ([RATCHET, YEARLY], [300, 700], []),
        ([YEARLY], [700], ["peak_charge[1]", '"peak_kw": 300']),
        ([BY_DAY, YEARLY], [5, 700], ["is new", '"peak_kw": 300']),
    ],
    ids=["added", "reordered", "given a ratchet", "removed", "other hours"],
)
def test_peaks_follow_their_charges_through_an_edit(charges, peaks_kw, words, hours):
    with_charges(MONTHLY, YEARLY)
    operate(START, 1, lambda now: measure(now, electricity=[{"peak_kw": 300}, {"peak_kw": 700}]))
    with_charges(*charges)
    found = operate(START + hours * HOUR - 3 * MINUTE, 1, measure)
    assert [entry["peak_kw"] for entry in np.ravel(found.plan["state"]["electricity"])] == peaks_kw
    assert list(found.problems) == (["changed site"] if words else [])
    assert all(each in found.problems["changed site"] for each in words)


def edited(hours, *changes):
    """The status so long after a plan with 1000 bonus hours and a full tank, without new measurements."""
    site = SITE.replace("min_down", 'bonus = { exported = "1 ct/kWh", cap = "3000 h" }, min_down')
    Path("site.toml").write_text(site := site.replace('"200 kWh"', '"100 %"'))
    engine = {"engine": {"on": True, "hours": 50, "bonus_hours": 1000}}
    operate(START, 1, lambda now: measure(now, level_kwh=400, chp=engine))
    for change in changes:
        site = site.replace(*change)
    Path("site.toml").write_text(site)
    return operate(START + hours * HOUR - 3 * MINUTE, 1)


@AFTER_EDIT
def test_smaller_assets_keep_what_they_can(hours):
    smaller = 'power = "100 kW", heat = "100 kW", fuel = "250', 'power = "50 kW", heat = "50 kW", fuel = "125'
    found = edited(hours, smaller, ('"400 kWh"', '"300 kWh"'), ('"100 %"', '"0 %"'))
    engine = found.plan["state"]["chp"]["engine"]
    assert (engine["on"], engine["hours"], engine["load_kw"]) == (True, 50 + hours, 50)
    assert engine["bonus_hours"] >= 1000 + hours
    assert found.plan["state"]["heat_store"]["tank"]["level_kwh"] == 300
    assert "heat_store.tank held 400 kWh" in found.problems["changed site"]


@AFTER_EDIT
def test_a_new_asset_starts_as_the_site_file_says_and_what_is_dropped_is_told(hours):
    second = "[run]", 'heat_store.pit = { capacity = "90 kWh", initial = "60 kWh", loss = "10 %/h" }\n[run]'
    found = edited(hours, second, ("chp.engine", "chp.motor"))
    assert found.plan["state"]["heat_store"] == {"tank": {"level_kwh": 400}, "pit": {"level_kwh": 60}}
    assert found.plan["state"]["chp"]["motor"]["hours"] is None
    assert all(
        words in found.problems["changed site"]
        for words in ("chp.motor is new", "heat_store.pit is new", "chp.engine", '"bonus_hours": 100')
    )


def test_what_a_lower_cap_or_a_shorter_ratchet_cuts_off_is_told():
    assert "had 1001 bonus hours" in edited(1, ("3000 h", "300 h")).problems["changed site"]
    with_charges(RATCHET)
    operate(START + 9 * HOUR, 1, lambda now: measure(now, electricity={"earlier_peaks_kw": [80, 60]}))
    with_charges(RATCHET.replace("months = 2", "months = 1"))
    assert "[80.0] kW" in operate(START + 10 * HOUR - 3 * MINUTE, 1, measure).problems["changed site"]


def test_a_running_unit_with_a_ramp_needs_no_initial_load():
    Path("site.toml").write_text(SITE.replace("min_down", 'ramp = "50 kW/h", initial.on = true, min_down'))
    found = operate(START, 1, lambda now: measure(now, level_kwh=50))
    assert (found.problems, found.plan["state"]["heat_store"]["tank"]["level_kwh"]) == ({}, 50)


def test_the_advice_for_a_unit_outlasts_its_name():
    operate(START, 1, measure)
    Path("site.toml").write_text(SITE.replace("chp.engine", "chp.motor"))
    assert "changed site" not in operate(START + 50 * MINUTE, 70).problems
    assert pd.read_csv("run/advice/2025-03.csv")[["engine_on", "motor_on"]].T.to_numpy().tolist() == [
        [1, 0],
        [0, 1],
    ]


def test_a_defect_in_a_download_stops_no_plan(monkeypatch):
    monkeypatch.setattr("cogenopt.operation.loop.data.SiteData.fetch", lambda *_: 1 / 0)
    found = operate(START, 1, measure)
    assert (list(found.problems), found.set_point["engine_on"]) == (["downloads"], 1)


def test_the_advice_can_be_settled_between_its_gaps():
    for hours in (0, 9):
        operate(START + hours * HOUR, 61, measure)
    site = cogenopt.load_site("site.toml", start=START, end=START + 10 * HOUR)
    with pytest.raises(cogenopt.InputError, match="a gap of 2 h") as caught:
        cogenopt.settle(site, "run/advice/2025-03.csv")
    assert len(caught.value.problems) == 1
    # In each of seven hours, 250 kWh of gas at 4 ct give 100 kWh of power at 10 ct.
    site = cogenopt.load_site("site.toml", start=START, end=START + 7 * HOUR)
    assert cogenopt.settle(site, "run/advice/2025-03.csv").cost == pytest.approx(0, abs=1e-6)


def test_a_site_that_breaks_is_reported_and_a_mended_one_is_taken_up(caplog):
    seen = {}

    def advance(now):
        measure(now)
        hours = (now - START) / HOUR
        Path("site.toml").write_text(
            SITE if hours < 0.5 else "oops" if hours < 1.5 else SITE.replace("100 EUR", "1 EUR")
        )
        if hours > 1.5 and not seen:
            seen.update(RunFolder(Path("run")).read_json("health.json"))

    found = operate(START, 121, advance)
    assert (seen["status"], list(seen["problems"])) == ("degraded", ["site"])
    assert (found.problems, found.set_point["engine_on"]) == ({}, 0)
    assert "recovered: site" in caplog.messages
    assert not any("\n" in line for line in caplog.messages)


def test_a_faulty_site_stops_a_first_start_but_not_a_plant_in_operation():
    Path("site.toml").write_text(broken := SITE.replace("40 EUR/MWh", "40"))
    with pytest.raises(cogenopt.InputError, match=r"gas\.buy"):
        operate(START, 1)
    Path("site.toml").write_text(SITE)
    operate(START, 1)
    Path("site.toml").write_text(broken)
    found = operate(START + HOUR, 61)
    assert "gas.buy" in found.problems["site"]
    assert found.set_point["engine_on"] == 1


def test_where_no_plan_exists_it_plans_less_far_and_then_lets_demand_go_unmet():
    peak = 'heat.demand = { default = "100 kW", periods = [{ hours = "05:00-06:00", value = "900 kW" }] }'
    Path("site.toml").write_text(SITE.replace('heat.demand = "100 kW"', peak))
    assert "reaches only to 2025-03-30T03:00+02:00" in operate(START, 1, measure).problems["plan"]
    found = operate(START + 4 * HOUR, 1, measure)
    assert "leaves demand unmet" in found.problems["plan"]
    # Engine, boiler and store give 100, 200 and 200 kW.
    assert found.set_point["heat_unmet_kw"] == pytest.approx(400)


def test_a_defect_leaves_the_last_plan_standing(monkeypatch):
    first = operate(START, 1, measure).set_points
    monkeypatch.setattr("cogenopt.operation.loop.planning.replan", lambda *_, **__: 1 / 0)
    found = operate(START + 50 * MINUTE, 20, measure)
    assert "ZeroDivisionError" in found.problems["planning"]
    pd.testing.assert_frame_equal(found.set_points, first[1:])


def test_a_late_plan_does_not_undo_a_switch(monkeypatch):
    operate(START, 1, measure)
    Path("site.toml").write_text(SITE.replace("100 EUR", "1 EUR"))
    clock = SimulatedClock(START + 57 * MINUTE, measure)

    def slowly(*given, **options):
        clock.wait(5 * 60)
        return cogenopt.replan(*given, **options)

    monkeypatch.setattr("cogenopt.operation.loop.planning.replan", slowly)
    Loop(Path("site.toml"), None, clock).run(START + 70 * MINUTE)
    found = cogenopt.run_status("run")
    assert (found.set_point["engine_on"], found.plan["start"]) == (1, START.isoformat())
    assert "lengthen run.lead" in found.problems["plan"]


def test_it_plans_on_while_the_disk_is_full_and_catches_up(monkeypatch, caplog):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def advance(now):
        measure(now)
        monkeypatch.setattr(
            "os.fsync", full if START < now < START + 90 * MINUTE else lambda descriptor: None
        )

    found = operate(START, 125, advance)
    assert (found.problems, plan_names()) == ({}, ["0000+0100", "0300+0200"])
    assert sum(line.startswith("planned") for line in caplog.messages) == 3
    assert sum(line.startswith("degraded: health") for line in caplog.messages) == 1


def test_it_waits_for_its_first_prices_and_plans_without_its_weather():
    with running_services(START) as services:
        downloads = (
            f'[download.prices]\nservice = "energy-charts"\nzone = "DK1"\nfile = "p.csv"\n'
            f'base_url = "{services.url}"\n'
            f'[download.air]\nservice = "open-meteo"\nlatitude = 55\nlongitude = 9\nfile = "w.csv"\n'
            f'base_url = "{services.url}"\n'
            '[forecast]\ntemperature = { file = "w.csv", column = "temperature_2m" }'
        )
        Path("site.toml").write_text(SITE.replace('"100 EUR/MWh"', '{ file = "p.csv" }') + downloads)
        statuses = []

        def advance(now):
            measure(now)
            services.outages = {"/v1/forecast": Reply(400)} | (
                {"/price": Reply(400)} if now < START + MINUTE else {}
            )
            statuses.append((RunFolder(Path("run")).read_json("health.json") or {}).get("status"))

        found = operate(START, 5, advance)
    assert statuses == [None, "no set point", "degraded"]
    assert set(found.problems) == {"download.air", "forecast.temperature"}
    assert found.set_point["made"] == "2025-03-30T00:02:00+01:00"


def test_a_plant_with_cooling_biogas_a_switched_boiler_and_peak_charges():
    Path("site.toml").write_text("""
        timezone = "Europe/Berlin"
        electricity.buy = "150 EUR/MWh"
        electricity.sell = "60 EUR/MWh"
        electricity.peak_charge = [{ price = "1 EUR/kW", per = "month" },
                                   { price = "2 EUR/kW", per = "year" }]
        heat = { demand = "300 kW", dump = true }
        cooling.demand = "600 kW"
        fuel = { biogas = { dump = true }, wood = { buy = "30 EUR/MWh" } }
        source.digester = { carrier = "biogas", supply = "200 kW", curtail = false }
        store.holder = { carrier = "biogas", capacity = "600 kWh", initial = "50 %" }
        chp.engine = { fuel = "biogas", points = [{ power = "100 kW", heat = "100 kW", fuel = "250 kW" }] }
        boiler.chips = { fuel = "wood", capacity = "400 kW", efficiency = 0.9, min_load = "25 %" }
        chiller.cold = { capacity = "1 MW", cop = 4 }
        run = { horizon = "4 h", bid_time = "0 s" }
    """)
    plant = SimulatedPlant(cogenopt.load_site("site.toml", start=START, end=START + 9 * HOUR))
    Path("run").mkdir()

    def advance(now):
        while plant.time < now:
            plant.run_step(RunFolder(Path("run")).read_set_points())
        Path("run/state.json").write_text(json.dumps(plant.measurement(now)))

    found = operate(START, 180, advance)
    site, operated = plant.operation()
    assert (found.problems, list(audit(site, operated))) == ({}, [])
    assert [unit["name"] for unit in found.units] == ["engine", "chips"]
    assert [entry["peak_kw"] for entry in found.plan["state"]["electricity"]] == [
        operated["electricity_buy_kw"].max()
    ] * 2
    assert pd.read_csv("run/demand.csv")["cooling_demand_kw"].iloc[-1] == 600
    advice = pd.read_csv("run/advice/2025-03.csv")
    np.testing.assert_array_equal(
        advice[["engine_on", "chips_on"]].T, [operated["engine_on"], operated["chips_on"]]
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_the_command_runs_once_per_folder_and_stops_cleanly_on_a_signal():
    Path("site.toml").write_text('timezone = "UTC"\nelectricity = { demand = "10 kW", buy = "0.2 EUR/kWh" }')
    command = [sys.executable, "-m", "cogenopt", "run", "site.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "INFO started" in process.stderr.readline()
            assert "INFO planned" in process.stderr.readline()
            with pytest.raises(cogenopt.InputError, match="in use by another"):
                cogenopt.run("site.toml")
            assert CliRunner().invoke(app, ["run", "site.toml", "--status"]).exit_code == 0
            health = Path("run/health.json").read_bytes()
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait() == 0
        assert process.stderr.read().endswith("INFO stopped\n")
    assert cogenopt.run_status("run").status == "stopped"
    Path("run/health.json").write_bytes(health)  # as a kill would have left it
    asked = CliRunner().invoke(app, ["run", "--status", "--out", "run"])
    assert (asked.exit_code, asked.stdout.split(",")[0]) == (1, "site: offline")


def test_the_demo_needs_no_network_and_shows_bids(monkeypatch):
    monkeypatch.setattr("socket.socket.connect", lambda *_: pytest.fail("reached for the network"))
    monkeypatch.setattr("cogenopt.operation.demo._SERVICE_DOWN", (0.5, 1))
    monkeypatch.setattr("cogenopt.operation.demo._SENSORS_SILENT", (0.01, 1))
    done = CliRunner().invoke(app, ["run", "--demo", "--for", "2 h", "--out", "demo"], catch_exceptions=False)
    assert all(
        words in done.stderr for words in ("degraded: download.prices", "recovered: state", "pass the audit")
    )
    assert cogenopt.run_status("demo").set_points["engine_bid_per_mwh"].notna().any()
    assert "is not empty" in CliRunner().invoke(app, ["run", "--demo", "--out", "demo"]).stderr


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('every = "6 h"', "leaves no set points in reserve"),
        ('lead = "0 s"', "not between zero"),
        ('[mqtt]\nhost = "mqtt://localhost:1883"\ntopic = "a"', "not a host's name"),
        ('[mqtt]\nhost = "localhost"\ntopic = "a/#"', "not a topic"),
        ('[mqtt]\nhost = "localhost"\ntopic = "a"\nca_file = "ca.pem"', "no effect without TLS"),
        ('[mqtt]\nhost = "localhost"\ntopic = "a"\npassword_variable = "X"', "no effect without username"),
    ],
)
def test_a_faulty_table_is_explained(lines, words):
    Path("site.toml").write_text(SITE + lines)
    with pytest.raises(cogenopt.InputError, match=words):
        cogenopt.run("site.toml", duration="1 s")
    assert not Path("run").exists()
