"""Kill each writing command at random moments of its writing. COGENOPT_KILLS sets how often.

Each command is solved once and then forked for each trial. A trial ends either by SIGKILL before one of its
file-system calls, or at a time, by a signal that the kernel acts on without running any Python.
"""

import itertools
import json
import os
import random
import shutil
import signal
import sys
import time
import zlib
from functools import cache
from importlib import import_module
from pathlib import Path

import folders
import pytest
from folders import contents, run

from cogenopt.storage import atomic
from cogenopt.storage.destination import Destination
from cogenopt.storage.record import read_record
from cogenopt.studies.core.fingerprint import fingerprint

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]

KILLS = int(os.environ.get("COGENOPT_KILLS", "6"))
OUT, JOURNAL = Path("out"), "finished.jsonl"
CHANGING_CALLS = {"write", "flush", "fsync", "replace", "link", "unlink", "mkdir", "rmdir", "chmod", "chown"}
CHAINED = "replan {site} --state out/next-state.json --at 2025-01-06T01:00 --horizon 2h --out out"
CREATING = {"init": "init out", "replan --init": "replan {site} --state out/new.json --at 2025-01-06 --init"}


@pytest.fixture(autouse=True)
def solved_once(tmp_path, monkeypatch):
    """Besides saving time, this makes a command write the same bytes each time."""

    def remember(module_name, name, key):
        module, answers = import_module(f"cogenopt.{module_name}"), {}
        function = getattr(module, name)

        def remembered(first, *arguments, **options):
            if (known_as := key(first)) not in answers:
                answers[known_as] = function(first, *arguments, **options)
            return answers[known_as]

        monkeypatch.setattr(module, name, remembered)

    folders.work_in(tmp_path, monkeypatch)
    for study in ("optimize", "compare", "settle.study", "backtest.study"):
        remember(f"studies.{study}", study.removesuffix(".study"), fingerprint)
    remember("outputs.files.plan", "planned", fingerprint)
    remember("outputs.files.folder", "report_bytes", id)
    remember("outputs.files.sweep", "_page", lambda sweep: fingerprint(sweep.table))
    example = import_module("cogenopt.outputs.files.example")
    monkeypatch.setattr(example, "example_files", cache(example.example_files))


def run_forked(command, on_writing):
    """Whether the command was killed. `on_writing` is called when it first locks a folder to write there."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL, -signal.SIGALRM)
        return status != 0
    try:
        locked = atomic._locked

        def announce(folder):
            atomic._locked = locked
            on_writing()
            return locked(folder)

        atomic._locked = announce
        os._exit(run(command).exit_code)
    finally:
        os._exit(1)


def at_each_call(action):
    def profile(frame, event, function):
        # The terminal is written to as well, but only by other modules.
        is_storage = event == "c_call" and function.__name__ in CHANGING_CALLS
        if is_storage and any(part in frame.f_code.co_filename for part in ("storage", "pathlib", "shutil")):
            action()

    sys.setprofile(profile)


def measure_writing(command):
    """Run the command to its end. Returns the number of its file-system calls, and the seconds they span."""
    times = []
    at_each_call(lambda: times.append(time.perf_counter()))
    try:
        assert run(command).exit_code == 0
    finally:
        sys.setprofile(None)
    return len(times), times[-1] - times[0]


def kill(command, prepare, rng, calls, seconds):
    """Prepare the folder and kill the command, again if it was done before its moment came."""

    def at_a_call():
        countdown = itertools.count(int(share * calls), -1)
        at_each_call(lambda: next(countdown) or os.kill(os.getpid(), signal.SIGKILL))

    def at_a_time():
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, share * seconds + 1e-6)

    share, moment = rng.random(), rng.choice([at_a_call, at_a_call, at_a_time])
    while True:
        shutil.rmtree(OUT, ignore_errors=True)
        prepare()
        before = contents(OUT)
        if run_forked(command, moment):
            return before
        share *= 0.7


def outputs():
    return {name: data for name, data in contents(OUT).items() if name != JOURNAL and ".kept-" not in name}


def check_after_kill(before, new, edited):
    now = outputs()
    old = {name: data for name, data in before.items() if name != JOURNAL}
    for name in {*old, *new, *now}:
        assert now.get(name) in (old.get(name), new.get(name)), f"{name} is lost or half-written"
    assert edited is None or edited in contents(OUT).values()
    for line in filter(None, contents(OUT).get(JOURNAL, b"").splitlines()):
        json.loads(line)
    listed = json.loads(now.get("summary.json", "{}")).get("files", {})
    if listed and all(f"{zlib.crc32(now.get(name, b'')):08x}" == crc for name, crc in listed.items()):
        assert any(all(now[name] == each.get(name) for name in listed) for each in (old, new))
    if record := read_record(OUT):
        shutil.rmtree("copy", ignore_errors=True)
        shutil.copytree(OUT, "copy")  # Asking clears the leftovers, which the next run has to do.
        if Destination(Path("copy"), next(iter(record.values())).kind).is_whole(list(record)):
            assert now in (old, new), "a mixed folder is taken for whole"


@pytest.mark.parametrize("name", [*folders.COMMANDS, "replan from next-state.json"])
def test_a_killed_command_loses_nothing_and_the_next_one_mends_the_folder(name):
    is_chained = name not in folders.COMMANDS
    command = CHAINED if is_chained else name
    # An earlier result has a table that the new one may lack.
    earlier = "replan" if is_chained else name if name in ("replan", "sweep") else "compare"
    assert run(earlier, site="dearer.toml").exit_code == 0
    old = outputs()
    shutil.copytree(OUT, "earlier")
    calls, seconds = measure_writing(command)
    new, inputs = outputs(), contents(".")
    assert old != new

    def edit():
        shutil.copytree("earlier", OUT)
        with (OUT / min(name for name in old.keys() & new if name.endswith(".csv"))).open("ab") as file:
            file.write(b"my notes")

    starts = {"earlier": lambda: shutil.copytree("earlier", OUT), "edited": edit}
    if not is_chained:
        starts |= {"nothing": lambda: None, "0.1.0": lambda: folders.copy_released(name)}
    for trial, start in zip(range(KILLS), itertools.cycle(starts)):
        rng = random.Random(f"{name} {trial}")
        before = kill(command, starts[start], rng, calls, seconds)
        edited = next((data for data in before.values() if data.endswith(b"my notes")), None)
        check_after_kill(before, new, edited)

        goes_back = rng.random() < 0.5
        again = run(earlier, site="dearer.toml") if goes_back else run(command)
        assert again.exit_code == 0, (trial, again.output)
        assert outputs() == (old if goes_back else new), trial
        kept = [data for file, data in contents(OUT).items() if ".kept-" in file]
        assert kept == ([edited] if edited else []), trial
        assert (list(OUT.glob(".cogenopt-*")), contents(".")) == ([], inputs), trial


@pytest.mark.parametrize("name", CREATING)
def test_a_killed_init_can_be_run_again(name):
    command = CREATING[name]
    calls, seconds = measure_writing(command)
    whole = contents(OUT)
    for trial in range(KILLS):
        kill(command, lambda: None, random.Random(f"{name} {trial}"), calls, seconds)
        left = contents(OUT)
        assert left.items() <= whole.items(), trial
        assert run(command).exit_code == (2 if left == whole else 0), trial
        assert (contents(OUT), list(OUT.glob(".*"))) == (whole, []), trial
