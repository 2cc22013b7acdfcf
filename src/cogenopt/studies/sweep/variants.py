"""The variants of a sweep: how each is built, what it is compared with, and its row of the table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import pandas as pd

from cogenopt.errors import CogenoptError, InputError, Problem
from cogenopt.inputs.sweep_values import FIXED, SITE, investment_amounts
from cogenopt.model.notes import Note
from cogenopt.model.site import Site
from cogenopt.studies.sweep.batch.job import Figures
from cogenopt.studies.sweep.batch.runner import Runner
from cogenopt.studies.sweep.payoff import whole_years, years_in
from cogenopt.studies.sweep.prorating import prorated


@dataclass
class _Variant:
    row: dict[str, Any]
    error: CogenoptError | None = None
    hours: float = math.nan
    key: str = ""
    reference_key: str = ""


class Variants:
    """Builds the variants one at a time, while the workers solve the earlier ones.

    `axes` holds the values of each key, with the sites' names first.
    """

    def __init__(
        self, axes: Mapping[str, list[Any]], investment: Mapping[str, object], without: Sequence[str]
    ) -> None:
        self.axes, self.investment, self.without = axes, investment, without
        self.keys = list(axes)[1:]
        self.currency = ""
        self.amounts: dict[str, list[float]] = {}
        self.variants: list[_Variant] = []
        self.warnings: dict[Note, None] = {}

    def submit(self, number: int, site: Site | InputError, runner: Runner) -> Iterator[int]:
        """Hand out the variants of the site with this number, and yield the count so far after each."""
        if isinstance(site, Site) and not self.currency:
            self.currency = site.currency
            self.amounts = investment_amounts(self.investment, self.axes, site.currency)
        for choice in product([number], *(range(len(self.axes[key])) for key in self.keys)):
            chosen = dict(zip(self.axes, choice, strict=True))
            variant = _Variant({key: self.axes[key][index] for key, index in chosen.items()})
            if self.amounts:
                chosen[FIXED] = 0
                variant.row["investment"] = sum(each[chosen[key]] for key, each in self.amounts.items())
            try:
                built, reference = self._built(site, variant.row)
            except InputError as error:
                variant.error = error
            else:
                variant.hours = built.timeline.hours
                variant.key, variant.reference_key = runner.add(built), runner.add(reference)
            self.variants.append(variant)
            yield len(self.variants)

    def _built(self, site: Site | InputError, row: dict[str, Any]) -> tuple[Site, Site]:
        """The variant and its reference."""
        if isinstance(site, InputError):
            raise site
        if self.keys:
            if site.origin is None:
                raise InputError(
                    Problem(site.name, "cannot be varied", "make it with load_site or build_site")
                )
            site = site.origin.varied({key: row[key] for key in self.keys})
        if site.currency != self.currency:
            what = f"is in {site.currency} and cannot be ranked with sites in {self.currency}"
            raise InputError(Problem(row[SITE], what, "sweep it on its own"))
        site = prorated(site)
        self.warnings.update({note: None for note in site.notes if note.kind == "warning"})
        self.warnings.update(dict.fromkeys(self._unscaled_costs(site)))
        names = self._left_out(site)
        row["reference"] = f"without {', '.join(names)}" if names else "itself"
        return site, replace(site, assets=tuple(unit for unit in site.assets if unit.name not in names))

    def _unscaled_costs(self, site: Site) -> Iterator[Note]:
        for chp in site.committed:
            sizes = (self.axes.get(f"{chp.kind}.{chp.name}.{key}", ()) for key in ("size", "scale"))
            if any(len(values) > 1 for values in sizes) and (
                chp.rules.running_cost_per_hour or chp.rules.start_cost
            ):
                text = f"The running and start costs of {chp.name} do not grow with its size"
                yield Note("warning", f"{text}, which favours the larger ones.")

    def _left_out(self, site: Site) -> Sequence[str]:
        names = [unit.name for unit in site.assets]
        if unknown := [name for name in self.without if name not in names]:
            what = f"the site has no unit named {', '.join(unknown)}"
            raise InputError(Problem("without", what, f"choose among {', '.join(names)}"))
        keys = [key for key in self.keys if len(self.axes[key]) > 1 or key in self.investment]
        varied = [
            unit.name
            for unit in site.assets
            if any(f"{key}.".startswith(f"{unit.kind}.{unit.name}.") for key in keys)
        ]
        return self.without or varied or [chp.name for chp in site.chps]

    def table(self, outcomes: Mapping[str, Figures | CogenoptError]) -> pd.DataFrame:
        """Raises the first variant's error if none succeeded."""
        rows = [self._row(variant, outcomes) for variant in self.variants]
        if all(variant.error for variant in self.variants):
            raise self.variants[0].error or CogenoptError()
        return pd.DataFrame(rows).astype({"gap": float, "starts": "Int64"})

    def _row(self, variant: _Variant, outcomes: Mapping[str, Figures | CogenoptError]) -> dict[str, Any]:
        outcome = variant.error or outcomes[variant.key]
        if isinstance(outcome, CogenoptError):
            variant.error = outcome
            return {**variant.row, "note": f"Failed: {_one_line(outcome)}"}
        reference, remarks = outcomes[variant.reference_key], [outcome.warnings]
        if not whole_years(variant.hours):
            remarks.append(f"Scaled to a year from {variant.hours / 24:.4g} days.")
        if isinstance(reference, CogenoptError):
            remarks.append(
                f"No saving, as the site {variant.row['reference']} failed: {_one_line(reference)}"
            )
        elif reference.warnings:
            remarks.append(f"In the reference: {reference.warnings}")
        return {
            **variant.row,
            **outcome._asdict(),
            "years": years_in(variant.hours),
            "reference_cost": math.nan if isinstance(reference, CogenoptError) else reference.cost,
            "currency": self.currency,
            "note": " ".join(filter(None, remarks)),
        }

    def notes(self, runner: Runner) -> list[Note]:
        """To be called after `table`."""
        notes, count = list(self.warnings), len(self.variants)
        solved = [variant for variant in self.variants if variant.error is None]
        if len(solved) < count:
            notes.append(
                Note("warning", f"{count - len(solved)} of {count} variants failed; see their notes.")
            )
        for hours in dict.fromkeys(variant.hours for variant in solved if not whole_years(variant.hours)):
            text = (
                f"The horizon is {hours / 24:.4g} days, not a year. Yearly figures assume that the whole "
                "year is like these days, so do not size a plant by them."
            )
            notes.append(Note("warning", text))
        if reused := sum(variant.key in runner.kept for variant in solved):
            notes.append(
                Note("info", f"{reused} of {count} variants were finished earlier, with the same inputs.")
            )
        references = " or ".join(dict.fromkeys(variant.row["reference"] for variant in solved))
        text = f"Savings are against the same variant {references}, which needs no investment."
        return [*notes, Note("info", text)] if references != "itself" else notes


def _one_line(error: CogenoptError) -> str:
    return " ".join(str(error).split())
