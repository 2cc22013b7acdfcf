"""How far estimated bid prices lie from exact ones, and how long a day's bids take on each reference plant.

    python benchmarks/bid_estimates.py errors|times

Needs COGENOPT_REFERENCE_DATA.
"""

import os
import sys
import time
from collections import deque
from pathlib import Path

import numpy as np

import cogenopt
from cogenopt.model.notes import silent
from cogenopt.studies.core.solving import Settings, solve_and_audit
from cogenopt.studies.replan.bids.estimates import Estimator
from cogenopt.studies.replan.bids.exact import ExactSearch

DATA = Path(os.environ["COGENOPT_REFERENCE_DATA"])
SMALL = {
    "cases/engine-store": ("2024-01-15", "2024-03-12", "2024-05-06", "2024-08-13", "2024-10-15"),
    "plants/hospital": ("2017-07-10",),
    "plants/flensburg": ("2019-05-06",),
}
PLANTS = {
    "plants/coal-network": "2020-05-04",
    "plants/flensburg": "2019-05-06",
    "plants/copenhagen": "2023-01-02",
    "plants/hospital": "2017-07-10",
    "plants/biogas": "2024-05-06",
    "plants/town": "2024-05-06",
    "plants/bonus-peak": "2024-05-06",
    "cases/utility": "2024-05-06",
}


def day_of(name, day, step=None):
    return cogenopt.load_site(DATA / f"{name}.toml", start=day, end=str(np.datetime64(day) + 1), step=step)


def errors():
    """In money per MWh, on days of hourly steps."""
    settings = Settings(gap=1e-7)
    print(f"{'site':22}{'bids':>6}{'median':>9}{'90 %':>9}{'median |bid − price|':>22}{'other kind':>12}")
    for name, days in SMALL.items():
        pairs = []
        for site in (day_of(name, day, "1 h") for day in days):
            schedule = solve_and_audit(site, settings)._flows
            exact, estimator = (
                ExactSearch(site, schedule, settings, silent),
                Estimator(site, schedule, np.inf),
            )
            for unit in site.chps:
                for step in range(site.timeline.steps):
                    (estimate,) = deque(estimator.shifts_per_kwh(unit, step), maxlen=1)
                    pairs.append((exact.shift_per_kwh(unit, step, np.inf, np.inf), estimate))
        truth, estimates = np.array(pairs).T * 1000
        finite = np.isfinite(truth) & np.isfinite(estimates)
        median, high = np.percentile(abs(truth[finite] - estimates[finite]), [50, 90])
        distance, other = np.median(abs(truth[finite])), np.count_nonzero((truth != estimates) & ~finite)
        print(f"{name:22}{len(pairs):6}{median:9.1f}{high:9.1f}{distance:22.1f}{other:12}", flush=True)


def times():
    """With the default time for bids. The plan gets a wide gap, as it is not what is measured."""
    print(f"{'site':22}{'bids':>6}{'unknown':>9}{'estimated':>11}{'seconds':>9}{'CPU':>7}")
    for name in sys.argv[2:] or PLANTS:
        began = []

        def note_start(task, share_done, began=began):
            if task == "Finding bid prices" and not began:
                began += [time.monotonic(), time.process_time()]

        site = day_of(name, PLANTS[name])
        rows = cogenopt.replan(site, None, at=PLANTS[name], gap=0.05, progress=note_start).set_points
        runs, estimated = rows.filter(like="_runs").to_numpy(), rows.filter(like="_bid_estimated").to_numpy()
        unknown = (runs == "unknown").sum()
        seconds, cpu = time.monotonic() - began[0], time.process_time() - began[1]
        print(
            f"{name:22}{runs.size:6}{unknown:9}{estimated.sum():11}{seconds:9.1f}{cpu:7.1f}",
            flush=True,
        )


if __name__ == "__main__":
    {"errors": errors, "times": times}[sys.argv[1]]()
