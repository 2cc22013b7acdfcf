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
from cogenopt.model.notes import Note, Progress, silent
from cogenopt.model.site import Site
from cogenopt.studies.core.comparison import optimum_settings
from cogenopt.studies.sweep.batch.job import Pool
from cogenopt.studies.sweep.batch.local import local_pool, usable_cores
from cogenopt.studies.sweep.batch.runner import Runner
from cogenopt.studies.sweep.payoff import RANKINGS, Terms, ranked, with_payoff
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
) -> Sweep:
    """Optimise each site with each combination of the values in `vary`, and rank the variants.

    `sites` are sites or site files; `start`, `end` and `step` apply to the files. `vary` is keyed like
    `heat_store.tank.capacity`. `investment` gives, for `fixed`, `site` or a varied key, one amount, a price
    per unit of the value, or an amount for each value. Savings are against the same variant `without` the
    named units: by default the varied ones, or else the CHPs. The work goes to `workers` processes, by
    default one a core, or to the Dask cluster at `scheduler`. Finished variants are kept in the folder `keep`
    and taken from there while their inputs are unchanged.

    A variant that fails gets a row with a note. If all fail, the first one's error is raised.
    """
    progress = progress or silent
    sources = [sites] if isinstance(sites, Site | str | os.PathLike) else list(sites)
    axes = _axes(sources, vary or {}, (start, end, step))
    count = math.prod(map(len, axes.values()))
    settings = optimum_settings(solver, "cash", gap, time_limit_seconds)
    terms = _terms(bool(investment), lifetime_years, interest, rank_by)
    variants = Variants(axes, investment or {}, [without] if isinstance(without, str) else without)
    with _pool(workers, scheduler, count, progress) as pool:
        runner = Runner(pool, settings, None if keep is None else Path(keep), progress)
        for number, source in enumerate(sources):
            for handed_out in variants.submit(number, _loaded(source, start, end, step), runner):
                progress(f"Solving {count} variants", handed_out / (count + len(runner.running)))
        runner.finish()
    table = ranked(with_payoff(variants.table(runner.outcomes), terms), rank_by)
    columns = ["rank", *axes, *(column for column in _COLUMNS if column in table)]
    notes = (*variants.notes(runner), *([terms.note] if terms else []))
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
        raise InputError(Problem("investment", what, 'give one, such as --invest "50000 EUR"'))
    return None


def _pool(
    workers: int | None, scheduler: str | None, variants: int, progress: Progress
) -> AbstractContextManager[Pool]:
    if workers is not None and (workers < 1 or scheduler is not None):
        what = "must be at least 1" if workers < 1 else "are the cluster's own with a scheduler"
        raise InputError(Problem("workers", what, "leave it out to use them all"))
    if scheduler is None:
        return local_pool(min(workers or usable_cores(), variants), progress)
    from cogenopt.studies.sweep.batch.cluster import cluster_pool

    return cluster_pool(scheduler, progress)
