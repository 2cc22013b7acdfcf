"""`cogenopt replan` as cron would call it."""

import json

import pandas as pd
import pytest
from filelock import FileLock
from typer.testing import CliRunner
from week_site import week, write_site

import cogenopt
from cogenopt.cli.app import app
from cogenopt.outputs.files import plan as plan_files
from cogenopt.outputs.files.plan import show_plan


@pytest.fixture
def call(tmp_path):
    site = write_site(tmp_path)

    def run(*more, at="2025-05-06 14:05", state="state.json"):
        arguments = ["replan", str(site), "--state", str(tmp_path / state), "--at", at, "--horizon", "6 h"]
        return CliRunner().invoke(app, [*arguments, *more])

    assert run("--init").exit_code == 0
    return run


def snapshot(folder):
    files = (path for path in folder.iterdir() if path.name != plan_files.LOCK and path.suffix != ".toml")
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in files if path.stem != "data"}


def test_csv_json_and_next_state_tell_the_same_story_and_the_measured_state_stays(call, tmp_path):
    measured = (tmp_path / "state.json").read_bytes()
    assert call().exit_code == 0
    rows, plan = pd.read_csv(tmp_path / "plan.csv"), json.loads((tmp_path / "plan.json").read_text())
    assert list(rows["start"])[::5] == ["2025-05-06T14:00:00+02:00", "2025-05-06T19:00:00+02:00"]
    pd.testing.assert_frame_equal(pd.DataFrame(plan["set_points"]).astype(rows.dtypes), rows)
    expected = json.loads((tmp_path / "next-state.json").read_text())
    assert expected["heat_store"]["tank"]["level_kwh"] == pytest.approx(rows["tank_level_kwh"][0])
    assert (tmp_path / "state.json").read_bytes() == measured
    assert plan["state"] == json.loads(measured)


def test_a_repeated_call_changes_nothing_but_new_data_make_a_new_plan(call, tmp_path):
    call()
    before = snapshot(tmp_path)
    assert call(at="2025-05-06 14:20").exit_code == 0
    assert snapshot(tmp_path) == before
    write_site(tmp_path, week().assign(spot_eur_mwh=500.0))
    call()
    assert set(pd.read_csv(tmp_path / "plan.csv")["price_per_mwh"]) == {500}


def test_a_repeated_call_puts_back_a_file_that_is_gone(call, tmp_path):
    call()
    before = (tmp_path / "next-state.json").read_bytes()
    (tmp_path / "next-state.json").unlink()
    call()
    assert (tmp_path / "next-state.json").read_bytes() == before


def test_calls_that_feed_on_the_expected_state_can_be_repeated_too(call, tmp_path):
    call()
    assert call(at="2025-05-06 15:00", state="next-state.json").exit_code == 0
    before = snapshot(tmp_path)
    assert call(at="2025-05-06 15:00", state="next-state.json").exit_code == 0
    assert snapshot(tmp_path) == before
    assert json.loads(before["next-state.json"][0])["time"] == "2025-05-06T16:00:00+02:00"


@pytest.mark.parametrize(
    ("settings", "more", "message"),
    [
        ({"at": "2025-05-06 16:00"}, [], "stale"),
        ({"at": "2025-05-11 20:00"}, [], "too short"),
        ({"at": "2025-05-20 20:00"}, [], "data cover"),
        ({"state": "nowhere/state.json"}, [], "--init"),
        ({"state": "plan.json"}, [], "would be replaced"),
        ({"state": "plan.csv"}, [], "not JSON"),
        ({}, ["--init"], "exists already"),
        ({}, ["--every", "12 h"], "leaves time unplanned"),
    ],
)
def test_a_refused_call_leaves_the_last_plan_in_place(call, tmp_path, settings, more, message):
    call()
    before = snapshot(tmp_path)
    refused = call(*more, **settings)
    assert (refused.exit_code, snapshot(tmp_path)) == (2, before)
    assert message in refused.stderr


def test_a_gap_in_old_data_does_not_stop_todays_plan(call, tmp_path):
    data = week()
    write_site(tmp_path, data.drop(data.index[3:9]))
    assert call().exit_code == 0


def test_a_call_that_overlaps_another_writes_nothing(call, tmp_path, monkeypatch):
    monkeypatch.setattr(plan_files, "WAIT_SECONDS", 0.05)
    with FileLock(tmp_path / plan_files.LOCK):
        refused = call()
    assert refused.exit_code == 2
    assert "another call" in refused.stderr
    assert not (tmp_path / "plan.json").exists()


def test_a_plan_is_shown_for_a_unit_whose_power_goes_by_another_name(capsys):
    cell = {"capacity": "100 kW", "min_load": 0.5, "takes": {"gas": 2}, "gives": {"dc": 1}}
    description = {
        "timezone": "UTC",
        "electricity": {"sell": "100 EUR/MWh"},
        "gas": {"buy": "40 EUR/MWh"},
        "converter": {"cell": cell | {"connect": {"dc": "electricity"}}},
    }
    site = cogenopt.build_site(description, start="2025-01-06", end="2025-01-07")
    show_plan(cogenopt.replan(site, None, at="2025-01-06", horizon="1 h"))
    # Its power costs two parts of gas.
    assert capsys.readouterr().out.split()[-3:] == ["on", "100.0", "80.0"]
