"""What each command and each public function does with a file that is in its way."""

import json
import os
import shutil
from pathlib import Path

import folders
import pytest
from folders import COMMANDS, SITE, STATE, contents, copy_released, run

import cogenopt

OUT = Path("out")
RESULT = ["schedule.csv", "summary.json", "report.html"]
FILES = {
    **dict.fromkeys(("optimize", "demo"), RESULT),
    **{command: [*RESULT, "comparison.csv"] for command in ("compare", "backtest")},
    "settle": [*RESULT, "comparison.csv", "violations.csv"],
    "replan": ["plan.csv", "plan.json", "next-state.json"],
    "sweep": ["sweep.csv", "sweep.html", "finished.jsonl"],
}
CHAINED = "replan site.toml --state out/next-state.json --at 2025-01-06T0{}:00 --horizon 1h --out out"


@pytest.fixture(autouse=True)
def working_directory(tmp_path, monkeypatch):
    folders.work_in(tmp_path, monkeypatch)


def kept():
    return {name.replace(".kept-1", ""): data for name, data in contents(OUT).items() if ".kept-" in name}


def site_reading(file):
    demand = f'{{ file = "{file}", column = "heat_demand_kw", unit = "kW" }}'
    Path("reads.toml").write_text(SITE.replace('heat = { demand = "100 kW"', f"heat = {{ demand = {demand}"))
    return "reads.toml"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_users_own_files_are_refused_before_the_solve(command, monkeypatch):
    monkeypatch.setattr(
        "cogenopt.studies.core.result.Result.__init__", lambda *_, **__: pytest.fail("solved")
    )
    for name in FILES[command]:
        shutil.rmtree(OUT, ignore_errors=True)
        OUT.mkdir()
        (OUT / name).write_text("mine")
        refused = run(command)
        assert (refused.exit_code, contents(OUT)) == (2, {name: b"mine"})
        assert name in refused.stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_a_rerun_replaces_its_own_files_and_keeps_edited_ones(command):
    run(command, site="dearer.toml")
    assert (run(command).exit_code, kept()) == (0, {})
    edited = {name: (OUT / name).read_bytes() + b" " for name in FILES[command] if name != "finished.jsonl"}
    for name, data in edited.items():
        (OUT / name).write_bytes(data)
    again = run(command)
    assert (again.exit_code, kept()) == (0, edited)
    assert again.stderr.count("It is kept as") == len(edited)


def test_a_file_in_the_way_of_a_table_that_was_not_foreseen_does_not_cost_the_solve(monkeypatch):
    monkeypatch.setattr("cogenopt.cli.console.check_out", lambda *_, **__: None)
    OUT.mkdir()
    (OUT / "comparison.csv").write_text("mine")
    assert (run("compare").exit_code, kept()) == (0, {"comparison.csv": b"mine"})


@pytest.mark.parametrize("command", ["optimize", "compare", "settle", "backtest", "replan"])
def test_an_earlier_output_that_the_site_reads_is_not_replaced(command):
    run(command)
    before = contents(OUT)
    Path("link.csv").symlink_to(OUT / FILES[command][0])
    line = COMMANDS[command] if command != "replan" else COMMANDS[command].replace("2h", "1h")
    refused = run(line, site=site_reading("link.csv"))
    assert (refused.exit_code, contents(OUT)) == (2, before)
    assert "is an input" in refused.stderr


def test_replan_spares_the_sites_data_beside_the_state_file():
    data = "time,heat_demand_kw\n" + "".join(f"2025-01-06T0{hour}:00Z,100\n" for hour in range(4))
    Path("plan.csv").write_text(data)
    refused = run(COMMANDS["replan"].removesuffix(" --out out"), site=site_reading("plan.csv"))
    assert (refused.exit_code, Path("plan.csv").read_text()) == (2, data)


@pytest.mark.parametrize("read_as", ["data", "schedule", "forecast"])
def test_write_results_knows_the_inputs_too(read_as, monkeypatch):
    run("optimize")
    before, schedule, site = contents(OUT), "out/schedule.csv", cogenopt.load_site("site.toml")
    if read_as == "data":
        result = cogenopt.compare(cogenopt.load_site(site_reading(schedule)))
    elif read_as == "schedule":
        result = cogenopt.settle(site, schedule)
    else:
        result = cogenopt.backtest(site, horizon="2 h", every="2 h", forecast=schedule)
    monkeypatch.chdir(OUT)
    with pytest.raises(cogenopt.InputError, match="is an input"):
        cogenopt.write_results(result, ".")
    assert contents(".") == before


def test_write_plan_writes_what_the_command_does_and_spares_the_state_file():
    run("replan")
    site, options = cogenopt.load_site("site.toml"), {"at": "2025-01-06", "horizon": "2 h", "bid_seconds": 0}
    cogenopt.write_plan(cogenopt.replan(site, "state.json", **options), "python")
    assert contents("python")["plan.csv"] == contents(OUT)["plan.csv"]
    assert json.loads(contents("python")["plan.json"])["state"] == json.loads(STATE)
    (OUT / "plan.json").write_text(STATE)
    with pytest.raises(cogenopt.InputError, match="is an input"):
        cogenopt.write_plan(cogenopt.replan(site, OUT / "plan.json", **options), OUT)


def test_write_sweep_spares_a_file_that_only_a_variant_reads():
    found = cogenopt.sweep("site.toml", {"gas.buy": ["0.04 EUR/kWh"]})
    cogenopt.write_sweep(found, OUT)
    data = "time,load\n" + "".join(f"2025-01-06T0{hour}:00Z,100\n" for hour in range(4))
    (OUT / "sweep.csv").write_text(data)
    found = cogenopt.sweep("site.toml", {"heat.demand": [{"file": "out/sweep.csv", "unit": "kW"}]})
    with pytest.raises(cogenopt.InputError, match="is an input"):
        cogenopt.write_sweep(found, OUT)


@pytest.mark.parametrize("name", FILES["replan"])
@pytest.mark.parametrize("damage", ["emptied", "deleted", "of another plan"])
def test_a_plan_is_current_only_if_all_its_files_are(name, damage):
    run("replan", site="dearer.toml")
    other = contents(OUT)
    run("replan")
    whole = contents(OUT)
    assert "Nothing was changed" in run("replan").stdout
    (OUT / name).unlink()
    if damage != "deleted":
        (OUT / name).write_bytes(b"" if damage == "emptied" else other[name])
    assert "Nothing was changed" not in run("replan").stdout
    assert contents(OUT).items() >= whole.items()


def test_a_next_state_that_the_user_wrote_is_planned_from_and_kept():
    OUT.mkdir()
    (OUT / "next-state.json").write_text(STATE)
    assert [run(CHAINED.format(hour)).exit_code for hour in (0, 1, 1, 2)] == [0] * 4
    assert kept() == {"next-state.json": STATE.encode()}
    assert json.loads(contents(OUT)["next-state.json"])["time"] == "2025-01-06T03:00:00+00:00"


@pytest.mark.parametrize("command", ["optimize", "replan", "sweep"])
def test_a_folder_of_the_first_release_is_replaced_without_a_word(command):
    copy_released(command)
    done = run(command)
    assert (done.exit_code, set(contents(OUT))) == (0, set(FILES[command]))
    assert "kept" not in done.stderr


def test_a_cron_job_of_the_first_release_goes_on_from_its_next_state():
    copy_released("replan")
    site = (folders.FORMAT_1 / "site.toml").read_text().replace("T04:00", "T06:00")
    Path("site.toml").write_text(site)
    assert (run(CHAINED.format(4) + " --solver milp --bid-seconds 0").exit_code, kept()) == (0, {})
    assert json.loads(contents(OUT)["plan.json"])["state"]["heat_store"]["tank"]["level_kwh"] == 120


@pytest.mark.parametrize(
    ("command", "name", "old", "new"),
    [
        ("optimize", "schedule.csv", b"\n", b",note\n"),
        ("optimize", "summary.json", b"{\n", b'{\n  "note": 1,\n'),
        ("replan", "plan.csv", b"100.0", b"90.0"),
        ("replan", "plan.json", b'"engine_on": 1', b'"engine_on": 0'),
        ("replan", "next-state.json", b"120", b"130"),
        ("sweep", "sweep.csv", b"\n", b",note\n"),
        ("sweep", "sweep.csv", b".000000", b""),
        ("sweep", "sweep.html", b"</html>", b"</html>mine"),
    ],
)
def test_an_edit_in_a_folder_of_the_first_release_is_kept(command, name, old, new):
    copy_released(command)
    edited = (OUT / name).read_bytes().replace(old, new)
    (OUT / name).write_bytes(edited)
    assert (run(command).exit_code, kept().get(name)) == (0, edited)


@pytest.mark.parametrize(("command", "name"), [("optimize", "summary.json"), ("sweep", "sweep.csv")])
def test_where_that_release_left_no_checksum_a_later_date_tells_of_an_edit(command, name):
    copy_released(command)
    an_hour_later = (OUT / name).stat().st_mtime + 3600
    os.utime(OUT / name, (an_hour_later, an_hour_later))
    assert (run(command).exit_code, set(kept())) == (0, {name})
