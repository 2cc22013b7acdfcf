"""What a year's backtest of engine-store loses against hindsight with each forecast, and how long it takes.
With the reference data, also the forecast's error on a real heat load.

Run: python benchmarks/backtest.py [REPEATS]
It uses the reference cases under COGENOPT_REFERENCE_DATA if that is set, and synthetic data otherwise.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cases import reference_cases, write_synthetic_cases
from measuring import Measurement, print_figure, print_heading, print_row

from cogenopt import backtest, load_site, optimize
from cogenopt.forecasting.calendars import Calendar
from cogenopt.forecasting.learner import Learner
from cogenopt.inputs.public_holidays import Holidays
from cogenopt.model.timeline import Timeline

REPEATS = int(sys.argv[1]) if len(sys.argv) > 1 else 3


def timed_backtest(site, forecast):
    """Everything counts: the plans, the audit, the hindsight optimum, heat-led and the site without CHP."""
    began = time.perf_counter()
    result = backtest(site, horizon="48 h", every="24 h", forecast=forecast)
    return Measurement(time.perf_counter() - began, None, result.cost, result.gap)


def backtests(site):
    print_heading(f"{site.name}, {site.timeline.steps:,} steps; the best of {REPEATS} runs")
    best = min((optimize(site) for _ in range(REPEATS)), key=lambda result: result.solve_seconds)
    solve_seconds = best.solve_seconds
    print_row("one-shot solve", Measurement(solve_seconds, None, best.cost, best.gap))
    found = {}
    for forecast in ("perfect", "persistence", "learned"):
        runs = (timed_backtest(site, forecast) for _ in range(REPEATS))
        found[forecast] = run = min(runs, key=lambda each: each.seconds)
        print_row(f"backtest, {forecast}", run)
        loss = f"{(run.cost / best.cost - 1) * 100:.2f} %"
        if forecast == "learned":
            print_figure("lost against hindsight", loss, "at most 1.1 %")
            ratio = run.seconds / found["persistence"].seconds
            print_figure("times the time with persistence", f"{ratio:.1f}", "at most 3")
        else:
            print(f"  lost against hindsight: {loss}")
            print_figure("times the one-shot solve", f"{run.seconds / solve_seconds:.1f}", "below 10")


def errors_on_a_real_load(path):
    """Forecasts at each midnight, with the true temperature standing in for its forecast."""
    data = pd.read_csv(path)
    load, temperature_c = data.iloc[:, 1].to_numpy(), data.iloc[:, 2].to_numpy()
    timeline = Timeline(pd.Timestamp(data["time"][0]), pd.Timedelta(hours=1), len(data))
    calendar = Calendar.of(timeline, Holidays(("DE",)))
    print("\nFlensburg's heat load: the first day's absolute error over the total load")
    for label, days, weather in (
        ("2015", range(365, 730), temperature_c),
        ("2014, from its second week", range(7, 365), temperature_c),
        ("2015, without temperature", range(365, 730), None),
    ):
        learner = Learner(calendar, weather)
        learned = np.concatenate([learner.predict(load[: day * 24], 24) for day in days])
        actual, before = (load[(days.start - back) * 24 : (days.stop - back) * 24] for back in (0, 1))
        error, persistence = (np.abs(each - actual).sum() / actual.sum() for each in (learned, before))
        shares = f"{error * 100:.2f} % against {persistence * 100:.2f} %: {error / persistence:.2f}"
        print_figure(label, shares, "at most 0.7" if weather is not None else "below 1")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        if (folder := reference_cases()) is None:
            write_synthetic_cases(folder := scratch)
        site = load_site(Path(folder, "engine-store.toml"))
    backtests(site)
    if (real := Path(folder).parent / "services" / "flensburg-2014-2015.csv").is_file():
        errors_on_a_real_load(real)


if __name__ == "__main__":
    main()
