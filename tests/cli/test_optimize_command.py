import json
import os
import subprocess
import sys
import threading

import pytest
from typer.testing import CliRunner

from cogenopt.cli import console
from cogenopt.cli.app import app

# Each hour the unit saves buying 10 + 5 and burns 10.
SITE = """
format = 1
name = "Small"
timezone = "Europe/Berlin"
currency = "EUR"
horizon = { from = "2024-01-01", to = "2024-01-02", step = "1 h" }
electricity = { demand = "100 kW", buy = "0.1 EUR/kWh" }
heat = { demand = "100 kW", buy = "0.05 EUR/kWh" }
gas = { buy = "0.04 EUR/kWh" }
chp.engine.points = [{ power = "100 kW", heat = "100 kW", fuel = "250 kW" }]
"""
IMPOSSIBLE = SITE.replace('"100 kW", buy = "0.05 EUR/kWh"', '"150 kW"')
WITH_BATTERY = SITE + 'battery.pack = { capacity = "50 kWh" }\nchp.engine.start_cost = "1 EUR"\n'


@pytest.fixture
def run(tmp_path):
    def invoke(text, *arguments):
        (tmp_path / "site.toml").write_text(text)
        arguments = ["optimize", tmp_path / "site.toml", *arguments]
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    return invoke


def test_a_run_prints_the_answer_and_writes_the_files(run, tmp_path):
    done = run(SITE, "--to", "2024-01-01 12:00", "--out", tmp_path / "out", "--xlsx")
    assert done.exit_code == 0
    assert "120.00 EUR" in done.stdout
    summary = json.loads((tmp_path / "out" / "summary.json").read_bytes())
    assert (summary["cost"], summary["saving"], summary["gap"]) == pytest.approx((120, 60, 0))
    assert set(summary["files"]) == {"schedule.csv", "report.html", "results.xlsx"}


def test_notes_go_to_standard_error(run):
    done = run(SITE.replace(', buy = "0.05 EUR/kWh"', ""))
    assert "No saving is given" in done.stderr
    assert "No saving is given" not in done.stdout


@pytest.mark.parametrize(
    ("text", "arguments", "status", "words"),
    [
        (SITE.replace("demand", "demnad"), [], 2, "demnad"),
        (SITE, ["--solver", "fastest"], 2, "choose one of"),
        (IMPOSSIBLE, [], 3, "50"),
        (WITH_BATTERY, ["--solver", "milp", "--time-limit", "1e-9"], 4, "time"),
    ],
)
def test_a_failed_run_has_its_status_and_leaves_the_earlier_result(
    run, tmp_path, monkeypatch, text, arguments, status, words
):
    # Time runs out without a schedule only where no simple rule can stand in.
    monkeypatch.setattr("cogenopt.simulation.starting_rules", lambda site: ())
    out = tmp_path / "out"
    run(SITE, "--out", out)
    before = {path: path.read_bytes() for path in out.iterdir()}
    failed = run(text, "--out", out, *arguments)
    assert (failed.exit_code, failed.stdout) == (status, "")
    assert words in failed.stderr
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_a_bad_destination_is_refused_before_the_solve(run, tmp_path):
    # Solving would end with status 3.
    for arguments, words in ((["--out", tmp_path / "site.toml"], "is a file"), (["--xlsx"], "add --out")):
        refused = run(IMPOSSIBLE, *arguments)
        assert refused.exit_code == 2
        assert words in refused.stderr


def test_the_real_command_needs_neither_plotly_nor_a_unicode_console(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    (tmp_path / "site.toml").write_text(SITE.replace("Small", "Süd"), "utf-8")
    command = [sys.executable, "-X", "importtime", "-m", "cogenopt", "optimize", "site.toml", "--out", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("S?d")
    assert "plotly" not in done.stderr
    assert " xlsxwriter" not in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe as another error")
def test_a_closed_pipe_loses_no_file_and_has_its_own_status(tmp_path):
    # This site gets a note, which goes to standard error.
    (tmp_path / "site.toml").write_text(SITE.replace(', buy = "0.05 EUR/kWh"', ""))
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "cogenopt", "optimize", "site.toml", "--out", "out"]
    done = subprocess.run(command, cwd=tmp_path, stdout=writing, stderr=writing, check=False)
    os.close(writing)
    assert done.returncode == 141
    assert (tmp_path / "out" / "summary.json").exists()


def test_a_full_disk_under_the_output_is_an_error_and_no_traceback(run, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(console, "present", full)
    done = run(SITE)
    assert done.exit_code == 2
    assert "No space left" in done.stderr


def test_a_log_gets_one_line_for_each_lasting_task(monkeypatch):
    lines, printed = [], threading.Semaphore(0)
    monkeypatch.setattr(console, "_LOOK_SECONDS", 0.001)
    monkeypatch.setattr(
        console, "print", lambda line, **_: (lines.append(line), printed.release()), raising=False
    )
    with console.progress_display() as progress:
        progress("Compiling", None)
        assert printed.acquire(timeout=30)
        progress("Window 1 of 500", 0.0)
        assert printed.acquire(timeout=30)
        for window in range(2, 20):
            progress(f"Window {window} of 500", window / 500)
            assert not printed.acquire(timeout=0.003)
    assert lines == ["Compiling", "Window 1 of 500 (0%)"]


def test_a_terminal_gets_a_bar_with_the_task_as_plain_text(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with console.progress_display() as progress:
        progress("Solving [bold]", 0.5)
    captured = capsys.readouterr()
    assert captured.out == ""
    assert "Solving [bold]" in captured.err
    assert "50%" in captured.err
