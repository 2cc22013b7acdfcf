"""How much faster the command sweeps 40 yearly variants of engine-store on two cores than on one.

Run: python benchmarks/sweep.py
It uses the reference cases under COGENOPT_REFERENCE_DATA if that is set, and synthetic data otherwise.
"""

import os
import sys
import tempfile
from pathlib import Path

from cases import reference_cases, write_synthetic_cases
from measuring import Measurement, print_figure, print_heading, print_row, run_process

TANKS = ",".join(f"{size} MWh" for size in (2, 3, 4, 5, 6, 8, 10, 12))
ENGINES = ",".join(f"{size} kW" for size in (400, 500, 600, 700, 800))


def timed_sweep(site, out, workers, cores):
    if cores:
        os.sched_setaffinity(0, cores[:workers])
    variants = ["--vary", f"heat_store.tank.capacity={TANKS}", "--vary", f"chp.engine.size={ENGINES}"]
    return run_process(["-m", "cogenopt", "sweep", site, *variants, "--workers", workers, "--out", out])[0]


def main():
    # Where the system allows it, the command is held to as many cores as it has workers.
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    with tempfile.TemporaryDirectory() as scratch:
        if (folder := reference_cases()) is None:
            write_synthetic_cases(folder := scratch)
        site = Path(folder, "engine-store.toml")
        # Neither measurement pays for compiling the kernels.
        run_process(["-m", "cogenopt", "optimize", site, "--to", "2024-01-02"])
        print_heading("40 yearly variants of engine-store")
        seconds, tables = {}, set()
        for workers in (1, 2):
            out = Path(scratch, f"on-{workers}")
            seconds[workers] = timed_sweep(site, out, workers, cores)
            print_row(f"--workers {workers}", Measurement(seconds[workers], None))
            tables.add((out / "sweep.csv").read_bytes())
    print_figure("times faster on two cores", f"{seconds[1] / seconds[2]:.2f}", "at least 1.6")
    if len(tables) > 1:
        sys.exit("The two tables differ.")


if __name__ == "__main__":
    main()
