"""Time cogenopt's solvers, flixopt and oemof.solph on the same sites, and print the ratios.

    pip install -e ".[bench]"
    python benchmarks/compare_solvers.py              # every section; up to half an hour
    python benchmarks/compare_solvers.py day year     # some of them

The sites are the reference cases if COGENOPT_REFERENCE_DATA is set, and otherwise their like on synthetic
data. The aims are set for the reference cases. `plain milp` is cogenopt's tight formulation handed straight
to HiGHS, and `milp` its solver of that name, which adds heuristics. Where the MILP's week is the yardstick,
the faster of the two counts. The other frameworks use the same HiGHS.

Run it on a quiet machine and trust only the ratios.
"""

import argparse
import json
import os
import platform
import sys
import tempfile
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from cases import DATA_FILE, reference_cases, site_file
from measuring import Measurement, print_figure, print_heading, print_ratio, print_row, run_job, run_process

DAY = ("2024-05-06", "2024-05-07")
MAY_WEEK = ("2024-05-06", "2024-05-13")
WEEKS = [("2024-01-15", "2024-01-22"), MAY_WEEK, ("2024-07-15", "2024-07-22")]
YEAR = (None, None)
YEAR_CAP_SECONDS = 600
MILPS = ["plain milp", "milp"]
RIVALS = ["flixopt", "oemof.solph"]
YEAR_AIMS = {
    # The longest solve in MILP weeks, the widest proven gap, and the highest cost.
    "two-tanks": (0.15, 0.0001, None),
    "coal-network": (0.25, 0.0001, None),
    "flensburg": (0.25, 0.0001, None),
    "copenhagen": (1, 0.0001, None),
    "bonus-peak": (2, 0.001, 706_930),
    "town": (2, 0.001, None),
    "utility": (2, 0.01, 647_300),
    "biogas": (2, 0.01, None),
    "hospital": (4, 0.002, None),
}
MOST_MEGABYTES = 1000
TIME_LIMITS = {
    # In seconds. The longest is for plants whose first pass takes several.
    "two-tanks": (1,),
    "coal-network": (1,),
    "flensburg": (1,),
    "copenhagen": (1, 5),
    "bonus-peak": (1, 5),
    "town": (1, 5),
    "utility": (1, 5, 15),
    "biogas": (1, 5),
    "hospital": (1, 5),
}
PLANT_WEEKS = {
    "coal-network": ("2020-05-04", "2020-05-11"),
    "flensburg": ("2019-01-07", "2019-01-14"),
    "town": MAY_WEEK,
}


@dataclass
class Bench:
    cases: Path
    scratch: Path
    gap: float
    time_cap: float
    rivals: list[str]
    _solved: dict[str, Measurement] = field(default_factory=dict)

    def solve(self, contender, case, span, *, years=1, gap=None):
        """Measured once in a run, however many sections use it."""
        job = {
            "contender": contender,
            "site_file": site_file(self.cases, case, self.scratch),
            "start": span[0],
            "end": span[1],
            "times": years,
            "gap": gap or self.gap,
            "time_limit": YEAR_CAP_SECONDS if span == YEAR else self.time_cap,
        }
        if (key := repr(job)) not in self._solved:
            answer, megabytes = run_job(self.scratch, job="solve", **job)
            self._solved[key] = Measurement(megabytes=megabytes, asked_gap=job["gap"], **answer)
        horizon = f"from {span[0]}" if span[0] else "year" if years == 1 else f"{years} years"
        print_row(f"{case}, {horizon}, {contender}", self._solved[key])
        return self._solved[key]

    def command(self, case, span, *options):
        """The whole of `cogenopt optimize --out`: start-up, reading, solving, auditing and writing."""
        out = self.scratch / "results"
        horizon = ["--from", span[0], "--to", span[1]] if span[0] else []
        site = site_file(self.cases, case, self.scratch)
        command = ["-m", "cogenopt", "optimize", site, "--out", out, "--gap", self.gap]
        seconds, megabytes = run_process([*command, *horizon, *options])
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
        remark = " ".join(map(str, options))
        found = Measurement(
            seconds, megabytes, summary["cost"], summary["gap"], self.gap, remark, summary["solve_seconds"]
        )
        print_row(f"{case}, {f'from {span[0]}' if span[0] else 'year'}, command", found)
        return found

    def has(self, case):
        if not (found := site_file(self.cases, case, self.scratch).exists()):
            print(f"{case} is left out: it needs the reference data.")
        return found

    def milp_week(self):
        found = [self.solve(contender, "engine-store", MAY_WEEK) for contender in MILPS]
        return min(found, key=lambda one: one.seconds)


def day(bench):
    """One day of engine, boiler and store: every model must give the same cost"""
    for contender in ("dynamic", *MILPS, *bench.rivals):
        bench.solve(contender, "engine-store", DAY)


def weeks(bench):
    """Three weeks of engine, boiler and store"""
    found = {
        contender: [bench.solve(contender, "engine-store", week) for week in WEEKS]
        for contender in ("dynamic", *MILPS, *bench.rivals)
    }
    aims = dict.fromkeys(MILPS, "300 or more") | {"flixopt": "1,000 or more"}
    for contender in (*MILPS, *bench.rivals):
        print_ratio(f"{contender} / dynamic", found[contender], found["dynamic"], aims.get(contender, "none"))


def year(bench):
    """A year and ten years of engine, boiler and store"""
    milp_week = bench.milp_week()
    one = bench.solve("dynamic", "engine-store", YEAR)
    command = bench.command("engine-store", YEAR)
    ten = bench.solve("dynamic", "engine-store", YEAR, years=10)
    print_ratio("the year's solve / the MILP's week", [one], [milp_week], "under 0.125")
    print_ratio("the command / the MILP's week", [command], [milp_week], "under 0.5, in under 1,000 MB")
    print_ratio("ten years / one", [ten], [one], "12 or less, in under 2,000 MB")


def community(bench):
    """A year of the paper's plant, where nothing links the steps"""
    answer, megabytes = run_job(bench.scratch, job="read_csv", path=bench.cases / DATA_FILE)
    print_row("pandas.read_csv of its data", reading := Measurement(megabytes=megabytes, **answer))
    solved = bench.solve("pointwise", "community", YEAR)
    bench.command("community", YEAR)
    print_ratio("solve / read_csv", [solved], [reading], "under 10, the command in under 500 MB")


def community_store(bench):
    """A year of the paper's plant with a ramp and a store, to a gap of 0.5 %"""
    milp_week = bench.milp_week()
    solved = bench.solve("auto", "community-store", YEAR, gap=0.005)
    print_ratio("the year's solve / the MILP's week", [solved], [milp_week], "under 3")


def plant_years(bench):
    """Whole years of other plants, by the command with its default options"""
    milp_week = bench.solve("plain milp", "engine-store", MAY_WEEK)
    for case, (most_weeks, widest_gap, highest_cost) in YEAR_AIMS.items():
        if not bench.has(case):
            continue
        found = bench.command(case, YEAR)
        weeks = found.solve_seconds / milp_week.seconds
        checks = {
            "time": weeks <= most_weeks,
            "gap": found.gap is not None and found.gap <= widest_gap,
            "cost": highest_cost is None or found.cost <= highest_cost,
            "memory": (found.megabytes or 0) < MOST_MEGABYTES,
        }
        value = f"{weeks:.3g} ({found.solve_seconds:.1f} s), {verdict(checks)}"
        aim = f"{most_weeks} at a gap of {widest_gap:.2%}" + (
            f", cost {highest_cost:,}" if highest_cost else ""
        )
        print_figure("the solve / the MILP's week", value, aim)


def plant_weeks(bench):
    """A week of three other plants, beside the other frameworks"""
    for case, week in PLANT_WEEKS.items():
        if bench.has(case):
            own = bench.solve("auto", case, week)
            for rival in bench.rivals:
                print_ratio(f"{rival} / auto", [bench.solve(rival, case, week)], [own], "none")


def time_limits(bench):
    """Whole years under short time limits, from the site in memory to the result with its saving"""
    for case, limits in TIME_LIMITS.items():
        if not bench.has(case):
            continue
        path = site_file(bench.cases, case, bench.scratch)
        answer, _ = run_job(bench.scratch, job="under_limits", site_file=path, limits=limits)
        rule, rule_cost = min(answer["rules"].items(), key=lambda pair: pair[1])
        for limit, run in zip(limits, answer["runs"], strict=True):
            print_row(f"{case}, limit {limit} s", found := Measurement(megabytes=None, **run))
            allowed, saved = 1.1 * limit + 1, rule_cost - found.cost
            checks = {"time": found.seconds <= allowed, "cost": saved >= -0.005}
            value = f"{found.seconds / limit:.2f}; {saved:z,.0f} cheaper than {rule}; {verdict(checks)}"
            print_figure(
                "time / limit", value, f"{allowed / limit:.2f} or less; no dearer than the best rule"
            )


def verdict(checks):
    missed = ", ".join(name for name, met in checks.items() if not met)
    return f"MISSED: {missed}" if missed else "all aims met"


SECTIONS = {
    section.__name__.replace("_", "-"): section
    for section in (day, weeks, year, community, community_store, plant_years, plant_weeks, time_limits)
}


def installed_versions():
    versions = {}
    for name in ("cogenopt", "highspy", "numba", "numpy", "pandas", *RIVALS):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            print(f"{name} is not installed and is left out; it comes with the extra `bench`.")
    return versions


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--gap", type=float, default=1e-4, help="for every solver (default: %(default)s)")
    parser.add_argument("--time-cap", type=float, default=120, help="seconds for a day or week (%(default)s)")
    parser.add_argument("--no-rivals", action="store_true", help="leave out flixopt and oemof.solph")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")

    versions = installed_versions()
    print(", ".join(f"{name} {version}" for name, version in versions.items()))
    print(f"Python {platform.python_version()} on {platform.machine()} with {os.cpu_count()} cores")
    print(f"{'Reference' if reference_cases() else 'Synthetic'} data, gap {options.gap:.4%}")
    rivals = [name for name in RIVALS if name in versions and not options.no_rivals]
    with tempfile.TemporaryDirectory() as scratch:
        if reference_cases() is None:
            run_job(scratch, job="generate", folder=scratch)
        bench = Bench(
            reference_cases() or Path(scratch), Path(scratch), options.gap, options.time_cap, rivals
        )
        failed = []
        for name in options.sections or SECTIONS:
            print_heading(SECTIONS[name].__doc__)
            try:
                SECTIONS[name](bench)
            except ChildProcessError as error:
                print(error, file=sys.stderr)
                failed.append(name)
    if failed:
        sys.exit(f"These sections failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
