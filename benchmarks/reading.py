"""How long clean synthetic quarter-hours take to load, against pandas reading them and parsing their dates.

Run: python benchmarks/reading.py [OTHER_CHECKOUT]

Given the folder of another checkout, it compares a year's load with that one's instead, by CPU time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from cogenopt import load_site

ZONE = ZoneInfo("Europe/Berlin")
REPEATS = 9
SITE = """format = 1
name = "Reading benchmark"
timezone = "Europe/Berlin"
currency = "EUR"

[electricity]
demand = { file = "data.csv", column = "power_kw" }
buy = { file = "data.csv", column = "spot_eur_mwh", add = "90 EUR/MWh" }
sell = { file = "data.csv", column = "spot_eur_mwh" }

[gas]
buy = { file = "data.csv", column = "gas_eur_mwh" }

[heat]
demand = { file = "data.csv", column = "heat_kw" }

[chp.engine]
points = [{ power = "600 kW", heat = "700 kW", fuel = "1500 kW" }]

[boiler.backup]
capacity = "1.5 MW"
efficiency = 0.92
"""
PROCESSES = 3
TIMED_LOAD = """
import sys, time, cogenopt
assert cogenopt.__file__.startswith(sys.argv[2]), "that folder holds no checkout"
def seconds():
    began = time.process_time()
    cogenopt.load_site(sys.argv[1])
    return time.process_time() - began
print(min(seconds() for _ in range(25)))
"""
RANGES = {"power_kw": (200, 700), "heat_kw": (100, 1400), "spot_eur_mwh": (-20, 200), "gas_eur_mwh": (25, 50)}


def write_files(folder: Path, years: int) -> None:
    starts = pd.date_range(f"{2025 - years}", "2025", freq="15min", tz=ZONE, inclusive="left")
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(*span, len(starts)).round(2) for name, span in RANGES.items()}
    times = [start.isoformat(timespec="minutes") for start in starts]
    pd.DataFrame({"time": times, **columns}).to_csv(folder / "data.csv", index=False)
    (folder / "site.toml").write_text(SITE, encoding="utf-8")


def with_pandas(folder: Path) -> None:
    frame = pd.read_csv(folder / "data.csv")
    pd.to_datetime(frame["time"], utc=True, format="ISO8601")


def with_reader(folder: Path) -> None:
    from cogenopt.inputs.datafiles.reader import Selection, SeriesReader

    reader = SeriesReader()
    for column in RANGES:
        reader.read(folder / "data.csv", Selection(column=column), ZONE)


JOBS: dict[str, Callable[[Path], object]] = {
    "pandas": with_pandas,
    "reader, four columns": with_reader,
    "load_site": lambda folder: load_site(folder / "site.toml"),
}


def best_seconds(folder: Path) -> dict[str, float]:
    """The jobs take turns, so that a busy machine slows all alike. The best round leaves out imports."""
    best = dict.fromkeys(JOBS, float("inf"))
    for _ in range(REPEATS):
        for name, job in JOBS.items():
            began = time.process_time()
            job(folder)
            best[name] = min(best[name], time.process_time() - began)
    return best


def compare_with(other: Path) -> None:
    """Each checkout loads the same year in a process of its own. They take turns, and the best counts."""
    checkouts = {"this checkout": Path(__file__).parents[1], "the other": other}
    best = dict.fromkeys(checkouts, float("inf"))
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), 1)
        for _ in range(PROCESSES):
            for name, checkout in checkouts.items():
                source = str((checkout / "src").resolve())
                command = [sys.executable, "-c", TIMED_LOAD, str(Path(folder, "site.toml")), source]
                printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": source}, text=True)
                best[name] = min(best[name], float(printed))
    for name, seconds in best.items():
        print(f"{name:16}{seconds * 1000:7.1f} ms")
    print(f"{'ratio':16}{best['this checkout'] / best['the other']:7.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="the folder of another checkout")
    if other := parser.parse_args().other:
        compare_with(other)
        return
    seconds = {}
    for years in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), years)
            seconds[years] = best_seconds(Path(folder))
    print(f"{'':22}{'1 year':>10}{'× pandas':>10}{'10 years':>10}{'× pandas':>10}{'growth':>8}")
    for name in JOBS:
        cells = (f"{s[name] * 1000:7.0f} ms{s[name] / s['pandas']:10.2f}" for s in seconds.values())
        print(f"{name:22}{''.join(cells)}{seconds[10][name] / seconds[1][name]:8.1f}")


if __name__ == "__main__":
    main()
