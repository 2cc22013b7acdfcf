"""Solve the cases with this checkout and with another, and compare names, costs and times in one run.

    git worktree add ../release 820e564
    python benchmarks/against_release.py ../release

The sites are the reference cases if COGENOPT_REFERENCE_DATA is set, or else their like on synthetic data.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from cases import reference_cases, write_synthetic_cases

DAY = ("2024-05-06", "2024-05-07")
# Each of these is solved to its gap by both, so the costs must agree within it.
HORIZONS = [
    ("community", (None, None)),
    ("engine-store", (None, None)),
    ("community-store", DAY),
    ("utility", DAY),
]
# One for each of the two dynamic programmes.
FIRST_RUNS = ["engine-store", "utility"]
TURNS, SOLVES_A_TURN = 3, 3

# Only the public API, which both checkouts have.
PROGRAM = """
import json, sys, time, cogenopt
path, start, end, solves = json.loads(sys.argv[1])
site = cogenopt.load_site(path, start=start, end=end)
results = [cogenopt.optimize(site) for _ in range(solves)]
last = results[-1]
names = [list(last.schedule), list(last.summary), last.ledger[["item", "asset"]].to_numpy().tolist()]
seconds = [each.solve_seconds for each in results]
print(json.dumps({"names": names, "cost": last.cost, "seconds": seconds, "cpu": time.process_time()}))
"""


def solved(checkout, path, span, solves, **variables):
    environment = os.environ | variables | {"PYTHONPATH": str(Path(checkout, "src").absolute())}
    command = [sys.executable, "-c", PROGRAM, json.dumps([str(path), *span, solves])]
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def compare(cases, other):
    checkouts = (Path(__file__).parents[1], other)
    for case, span in HORIZONS:
        turns, solves = (1, 1) if span == DAY else (TURNS, SOLVES_A_TURN)
        # By turns, so that a change in the machine's speed meets both alike.
        runs = [
            [solved(each, cases / f"{case}.toml", span, solves) for each in checkouts] for _ in range(turns)
        ]
        here, there = runs[0]
        ours, theirs = [
            statistics.median(s for run in side for s in run["seconds"]) for side in zip(*runs, strict=True)
        ]
        names = "the same names" if here["names"] == there["names"] else "OTHER NAMES"
        print(
            f"{case}, {span[0] or 'year'}: {names}; "
            f"cost {here['cost']:,.4f} against {there['cost']:,.4f}; "
            f"solve {ours:.3f} s against {theirs:.3f} s, ratio {ours / theirs:.2f}",
            flush=True,
        )


def compare_first_runs(cases, other):
    """A day with an empty cache of compiled kernels, by the CPU time of the whole process."""

    def first_run(checkout, case):
        with tempfile.TemporaryDirectory() as cache:
            return solved(checkout, cases / f"{case}.toml", DAY, 1, NUMBA_CACHE_DIR=cache)

    for case in FIRST_RUNS:
        here, there = (first_run(each, case) for each in (Path(__file__).parents[1], other))
        print(
            f"{case}, first run: {here['cpu']:.1f} s of CPU against {there['cpu']:.1f} s, "
            f"ratio {here['cpu'] / there['cpu']:.2f}; "
            f"the solve took {here['seconds'][0]:.1f} s against {there['seconds'][0]:.1f} s",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=Path, help="the folder of the other checkout")
    other = parser.parse_args().checkout
    with tempfile.TemporaryDirectory() as scratch:
        if reference_cases() is None:
            write_synthetic_cases(scratch)
        compare(reference_cases() or Path(scratch), other)
        compare_first_runs(reference_cases() or Path(scratch), other)


if __name__ == "__main__":
    main()
