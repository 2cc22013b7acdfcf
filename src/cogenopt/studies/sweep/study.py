"""Which engine, and how large a store: a full optimisation for every combination of site values."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.sitefile.loading import load_site
from cogenopt.inputs.sweep_values import SITE
from cogenopt.model.notes import Cancel, Note, Progress, cancellable
from cogenopt.model.site import Site
from cogenopt.studies.core.comparison import optimum_settings
from cogenopt.studies.sweep.batch.job import Pool
from cogenopt.studies.sweep.batch.local import local_pool, usable_cores
from cogenopt.studies.sweep.batch.runner import Runner
from cogenopt.studies.sweep.payoff import RANKINGS, Terms, ranked, ranking_notes, with_payoff
from cogenopt.studies.sweep.variants import Variants

Source: TypeAlias = Site | str | os.PathLike[str]

MOST_VARIANTS = 100_000
_COLUMNS = (
    *("yearly_cost", "yearly_saving", "investment", "net_present_value", "payback_years"),
    *("years", "cost", "gap", "running_hours", "starts", "reference", "reference_cost", "currency", "note"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep:
    """What `sweep` found."""

    table: pd.DataFrame
    """The columns of sweep.csv, best variant first. The index is the order in which they were given."""
    notes: tuple[Note, ...]
    """Each has a `kind`, info or warning, and a `text`."""
    _input_files: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.table)} variants>"


def sweep(
    sites: Source | Sequence[Source],
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    investment: Mapping[str, str | Sequence[str]] | None = None,
    lifetime_years: float | None = None,
    interest: float | None = None,
    without: Sequence[str] = (),
    rank_by: str = "yearly_cost",
    start: str | None = None,
    end: str | None = None,
    step: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | os.PathLike[str] | None = None,
    solver: str = "auto",
    gap: float = 1e-4,
    time_limit_seconds: float | None = None,
    progress: Callable[[str, float | None], None] | None = None,
    cancel: Cancel | None = None,
) -> Sweep:
    """Optimise each site with each combination of the values in `vary`, and rank the variants.

    A variant that fails gets a row with a note, and the others go on.

    Args:
        sites: A site or a site file, or a list of them.
        vary: Lists of values by key, such as `heat_store.tank.capacity`. For the table of a whole unit or
            carrier, such as `boiler.wood`, True keeps it and False takes it out.
        investment: For `fixed`, `site` or a varied key: one amount such as "50000 EUR", a price per unit of
            the value such as "40 EUR/kWh", or an amount for each value.
        lifetime_years: Of the investment, in years.
        interest: The yearly rate as a share, such as 0.05.
        without: The units or carriers that the reference for savings lacks. By default the varied units, or
            else the CHPs.
        rank_by: "yearly_cost", "net_present_value" or "payback_years".
        start: The first moment of the horizon. Like `end` and `step` it applies to site files only.
        end: The moment at which the horizon ends.
        step: The length of a step, such as "1 h".
        workers: How many processes solve at once. By default one for each core.
        scheduler: The address of a Dask cluster to use instead.
        keep: A folder that keeps finished variants, which are reused while their inputs are unchanged.
        solver: "auto", "pointwise", "dynamic" or "milp".
        gap: Stop each solve once its cost is proven within this share of the lowest.
        time_limit_seconds: For each solve; None for no limit.
        progress: Called with the task at hand and the share of it that is done, or None.
        cancel: An event, such as a `threading.Event`. Once it is set, the workers are stopped and the call
            ends with `CancelledError`. Finished variants stay in `keep`.

    Returns:
        The ranked `table`, and `notes` on how to read it.

    Raises:
        InputError: Bad input.
        CancelledError: `cancel` was set.
        CogenoptError: Every variant failed. This is the first one's error.

    Example:
        A heat pump saves 20 EUR on each of 876 MWh a year:

        >>> import cogenopt
        >>> site = cogenopt.build_site(
        ...     {"timezone": "UTC", "electricity": {"buy": "120 EUR/MWh"},
        ...      "heat": {"demand": "100 kW", "buy": "60 EUR/MWh"},
        ...      "heat_pump": {"river": {"capacity": "100 kW", "cop": 3}}},
        ...     start="2025-01-01", end="2026-01-01", step="24 h",
        ... )
        >>> found = cogenopt.sweep(
        ...     site, {"heat_pump.river.capacity": ["50 kW", "100 kW"]}, workers=1,
        ...     investment={"heat_pump.river.capacity": "876 EUR/kW"}, lifetime_years=15, interest=0.05,
        ... )
        >>> best = found.table.iloc[0]
        >>> best["heat_pump.river.capacity"], round(best["yearly_saving"]), round(best["payback_years"])
        ('100 kW', 17520, 5)
    """
    progress = cancellable(progress, cancel)
    sources = [sites] if isinstance(sites, Site | str | os.PathLike) else list(sites)
    axes = _axes(sources, vary or {}, (start, end, step))
    count = math.prod(map(len, axes.values()))
    settings = optimum_settings(solver, "cash", gap, time_limit_seconds)
    terms = _terms(bool(investment), lifetime_years, interest, rank_by)
    variants = Variants(axes, investment or {}, [without] if isinstance(without, str) else without, terms)
    share_done = 0.0

    def report() -> None:
        progress(f"Solving {count} variants", share_done)

    with _pool(workers, scheduler, count, progress, report) as pool:
        runner = Runner(pool, settings, None if keep is None else Path(keep), progress, report)
        for number, source in enumerate(sources):
            for handed_out in variants.submit(number, _loaded(source, start, end, step), runner):
                share_done = handed_out / (count + len(runner.running))
                report()
        runner.finish()
    table = ranked(with_payoff(variants.table(runner.outcomes), terms), rank_by)
    columns = ["rank", *axes, *(column for column in _COLUMNS if column in table), *variants.fuel_columns]
    notes = (
        *variants.notes(runner),
        *([terms.note] if terms else []),
        *ranking_notes(table, terms, rank_by, gap),
    )
    return Sweep(table=table[columns], notes=notes, _input_files=tuple(runner.input_files))


def _loaded(source: Source, start: str | None, end: str | None, step: str | None) -> Site | InputError:
    try:
        return source if isinstance(source, Site) else load_site(source, start=start, end=end, step=step)
    except InputError as error:
        return error


def _axes(
    sources: list[Source], vary: Mapping[str, Sequence[Any]], horizon: tuple[str | None, ...]
) -> dict[str, list[Any]]:
    """The values of each key, and the sites' names as the first key."""
    problems = [
        Problem(f"vary {key}", "needs a list of values", 'give them like ["2 MWh", "4 MWh"]')
        for key, values in vary.items()
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values)
    ]
    if SITE in vary:
        problems.append(Problem(f"vary {SITE}", "is not a key of a site file", "give several sites instead"))
    if not sources:
        problems.append(Problem("sites", "none is given", "give at least one"))
    if any(horizon) and any(isinstance(source, Site) for source in sources):
        problems.append(Problem("start, end and step", "apply to site files only", "give them to load_site"))
    if problems:
        raise InputError(problems)
    names = [source.name if isinstance(source, Site) else os.fspath(source) for source in sources]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    axes = {SITE: names, **{key: pd.Series(values, dtype=object).tolist() for key, values in vary.items()}}
    if (count := math.prod(map(len, axes.values()))) > MOST_VARIANTS:
        what = f"makes {count:,} variants; the most is {MOST_VARIANTS:,}"
        raise InputError(Problem("vary", what, "give fewer values"))
    return axes


def _terms(invests: bool, lifetime_years: float | None, interest: float | None, rank_by: str) -> Terms | None:
    if rank_by not in RANKINGS:
        raise InputError(Problem("rank by", f"{rank_by!r} is not known", f"use {', '.join(RANKINGS)}"))
    if invests:
        return Terms.checked(lifetime_years, interest)
    if lifetime_years is not None or interest is not None or rank_by != "yearly_cost":
        what = "is needed for a lifetime, an interest rate or this ranking"
        raise InputError(Problem("investment", what, 'give one, such as `investment={"fixed": "50000 EUR"}`'))
    return None


def _pool(
    workers: int | None, scheduler: str | None, variants: int, progress: Progress, report: Callable[[], None]
) -> AbstractContextManager[Pool]:
    if workers is not None and (workers < 1 or scheduler is not None):
        what = "must be at least 1" if workers < 1 else "are the cluster's own with a scheduler"
        raise InputError(Problem("workers", what, "leave it out to use them all"))
    if scheduler is None:
        return local_pool(min(workers or usable_cores(), variants), progress, report)
    from cogenopt.studies.sweep.batch.cluster import cluster_pool

    return cluster_pool(scheduler, progress)
