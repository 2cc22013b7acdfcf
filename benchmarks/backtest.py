"""How long a year's backtest of engine-store takes, against its one-shot solve.

Run: python benchmarks/backtest.py
It uses the reference cases under COGENOPT_REFERENCE_DATA if that is set, and synthetic data otherwise.
"""

import tempfile
import time
from pathlib import Path

from cases import reference_cases, write_synthetic_cases
from measuring import Measurement, print_figure, print_heading, print_row

from cogenopt import backtest, load_site, optimize

REPEATS = 3


def timed_backtest(site, forecast):
    """Everything counts: the plans, the audit, the hindsight optimum, heat-led and the site without CHP."""
    began = time.perf_counter()
    result = backtest(site, horizon="48 h", every="24 h", forecast=forecast)
    return Measurement(time.perf_counter() - began, None, result.cost, result.gap)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        if (folder := reference_cases()) is None:
            write_synthetic_cases(folder := scratch)
        site = load_site(Path(folder, "engine-store.toml"))
    print_heading(f"{site.name}, {site.timeline.steps:,} steps; the best of {REPEATS} runs")
    best = min((optimize(site) for _ in range(REPEATS)), key=lambda result: result.solve_seconds)
    print_row("one-shot solve", Measurement(best.solve_seconds, None, best.cost, best.gap))
    for forecast in ("perfect", "persistence"):
        found = min((timed_backtest(site, forecast) for _ in range(REPEATS)), key=lambda each: each.seconds)
        print_row(f"backtest, {forecast}", found)
        print_figure("times the one-shot solve", f"{found.seconds / best.solve_seconds:.1f}", "below 10")


if __name__ == "__main__":
    main()
