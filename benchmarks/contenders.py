"""One measurement, run by `compare_solvers.py` in a process of its own: `contenders.py JOB_JSON ANSWER_FILE`.

The clock runs from the series in memory to the schedule, model building included. Imports and the loading of
compiled kernels come before it. cogenopt's accounts audit and price every contender's schedule.
"""

import importlib
import json
import statistics
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from cases import write_synthetic_cases
from rivals import require_supported, schedule_of

from cogenopt import TimeLimitError, load_site, optimize
from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.model.notes import silent
from cogenopt.model.series import map_series
from cogenopt.simulation import feasible_start, starting_rules
from cogenopt.solvers.auto import choose
from cogenopt.solvers.interface import Request, relative_gap
from cogenopt.solvers.objective import as_cash_problem

RIVALS = {"flixopt": "rivals.with_flixopt", "oemof.solph": "rivals.with_solph"}
# Whatever is quick is run several times, and the median counts.
MOST_RUNS = 5
REPEAT_FOR_SECONDS = 3.0


def timed(work):
    """The median time, and what the last run gave."""
    seconds, outcome = [], None
    while len(seconds) < MOST_RUNS and sum(seconds) < REPEAT_FOR_SECONDS:
        outcome = None  # Two outcomes at once would count in the peak memory.
        began = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), outcome


def plain_milp():
    """The tight formulation handed straight to HiGHS, without the `milp` solver's own heuristics."""
    from cogenopt.solvers.incumbent import Incumbent
    from cogenopt.solvers.milp.search.branch_and_bound import solve_whole

    def solve(site, request):
        solve_whole(site, request, incumbent := Incumbent(site, request, None))
        return incumbent

    return solve


def own_solver(name, site, gap, seconds):
    solve = plain_milp() if name == "plain milp" else choose(site, name, silent)

    def work():
        try:
            solution = solve(site, Request(price=cost_of, gap=gap).within(seconds))
        except TimeLimitError:
            return None, None
        return solution.schedule, solution.bound

    return work


def rival(name, site, gap, seconds):
    importlib.import_module("highspy")  # The frameworks would import it on the clock.
    require_supported(site)
    solve = importlib.import_module(RIVALS[name]).solve

    def work():
        flows, bound = solve(site, gap, seconds)
        return None if flows is None else schedule_of(site, flows), bound

    return work


def repeated(site, times):
    """The site's series end to end, `times` over."""

    def tiled(values):
        return np.tile(values, times)

    return replace(
        map_series(replace(site, origin=None), tiled),
        timeline=replace(site.timeline, steps=site.timeline.steps * times),
    )


def solve(contender, site_file, start, end, times, gap, time_limit):
    site = as_cash_problem(repeated(load_site(site_file, start=start, end=end), times))
    prepare = rival if contender in RIVALS else own_solver
    seconds, (schedule, bound) = timed(prepare(contender, site, gap, time_limit))
    if schedule is None:
        return {"seconds": seconds, "remark": "no schedule in time"}
    cost = cost_of(site, schedule)
    return {
        "seconds": seconds,
        "cost": cost,
        "gap": None if bound is None else relative_gap(cost, bound),
        "remark": " ".join(f"FAILS THE AUDIT: {violation.text}" for violation in audit(site, schedule)),
    }


def under_limits(site_file, limits):
    """`optimize` under each time limit, and the cost of each simple rule that serves the site."""
    site, runs = load_site(site_file), []
    for limit in limits:
        began = time.perf_counter()
        result = optimize(site, time_limit_seconds=limit)
        seconds = time.perf_counter() - began - result.startup_seconds
        remark = result.solver + (", no saving given" if result.cost_without_chp is None else "")
        runs.append({"seconds": seconds, "cost": result.cost, "gap": result.gap, "remark": remark})
    problem = as_cash_problem(site)
    schedules = {name: feasible_start(problem, name) for name in starting_rules(problem)}
    costs = {name: cost_of(problem, each) for name, each in schedules.items() if each is not None}
    return {"runs": runs, "rules": costs}


def read_csv(path):
    return {"seconds": timed(lambda: pd.read_csv(path))[0]}


JOBS = {"solve": solve, "under_limits": under_limits, "read_csv": read_csv, "generate": write_synthetic_cases}

if __name__ == "__main__":
    arguments = json.loads(sys.argv[1])
    answer = JOBS[arguments.pop("job")](**arguments)
    Path(sys.argv[2]).write_text(json.dumps(answer), encoding="utf-8")
