"""The variants of a sweep: how each is built, what it is compared with, and its row of the table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from cogenopt.errors import CogenoptError, InputError, Problem
from cogenopt.inputs.sitefile.presets.registry import PRESETS
from cogenopt.inputs.sitefile.variation import key_parts
from cogenopt.inputs.sweep_values import FIXED, SITE, investment_amounts
from cogenopt.model.notes import Note
from cogenopt.model.site import Site
from cogenopt.studies.sweep.batch.job import Figures
from cogenopt.studies.sweep.batch.runner import Runner
from cogenopt.studies.sweep.payoff import Terms, whole_years, years_in
from cogenopt.studies.sweep.removal import check_names, table_names, table_of, without_names
from cogenopt.studies.sweep.typical_year import as_typical_year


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
        self,
        axes: Mapping[str, list[Any]],
        investment: Mapping[str, object],
        without: Sequence[str],
        terms: Terms | None,
    ) -> None:
        self.axes, self.investment, self.without, self.terms = axes, investment, without, terms
        self.keys = list(axes)[1:]
        self.currency = ""
        self.amounts: dict[str, list[float]] = {}
        self.fuel_columns: list[str] = []
        self.variants: list[_Variant] = []
        self.remarks: dict[Note, None] = {}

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
        tables = table_names(site)
        # True keeps a unit or carrier as it is written, and false takes it out.
        switched = {key: row[key] for key in self.keys if key in tables and isinstance(row[key], bool)}
        given, changes = site, {key: row[key] for key in self.keys if key not in switched}
        if changes:
            if site.origin is None:
                raise InputError(
                    Problem(site.name, "cannot be varied", "make it with load_site or build_site")
                )
            site = site.origin.varied(changes)
        if site.currency != self.currency:
            what = f"is in {site.currency} and cannot be ranked with sites in {self.currency}"
            raise InputError(Problem(row[SITE], what, "sweep it on its own"))
        names = self._left_out(given, site)
        row["reference"] = f"without {', '.join(names)}" if names else "itself"
        known = len(site.notes)
        site = as_typical_year(
            without_names(site, [tables[key] for key, kept in switched.items() if not kept]), self.terms
        )
        warnings = [note for note in site.notes[:known] if note.kind == "warning"]
        self.remarks.update(dict.fromkeys([*warnings, *site.notes[known:], *self._unscaled_costs(site)]))
        return site, without_names(site, names)

    def _unscaled_costs(self, site: Site) -> Iterator[Note]:
        for unit in site.committed:
            sizes = (self.axes.get(f"{table_of(unit)}.{key}", ()) for key in ("size", "scale", "capacity"))
            has_costs = unit.rules.running_cost_per_hour or unit.rules.start_cost
            if has_costs and any(len(values) > 1 for values in sizes):
                text = f"The running and start costs of {unit.name} do not grow with its size"
                yield Note("warning", f"{text}, which favours the larger ones.")

    def _left_out(self, given: Site, variant: Site) -> Sequence[str]:
        """What the reference lacks. A unit counts also if only some of the variants have it."""
        keys = [key for key in self.keys if len(self.axes[key]) > 1 or key in self.investment]
        units = [parts[1] for parts in map(key_parts, keys) if len(parts) > 1 and parts[0] in PRESETS]
        tables = table_names(given)
        if self.without:
            check_names(self.without, [*tables.values(), *table_names(variant).values(), *units])
            return self.without
        switched = [
            tables[key]
            for key in keys
            if key in tables and any(isinstance(each, bool) for each in self.axes[key])
        ]
        return list(dict.fromkeys([*units, *switched])) or [chp.name for chp in variant.chps]

    def table(self, outcomes: Mapping[str, Figures | CogenoptError]) -> pd.DataFrame:
        """Raises the first variant's error if none succeeded."""
        rows = [self._row(variant, outcomes) for variant in self.variants]
        if all(variant.error for variant in self.variants):
            raise self.variants[0].error or CogenoptError()
        table = pd.DataFrame(rows).astype({"gap": float, "starts": "Int64"})
        bought = [each if isinstance(each, dict) else None for each in table["fuels"]]
        fuels = dict.fromkeys(fuel for each in bought for fuel in each or ())
        # Sites that burn only gas keep the columns of format 1.
        for fuel in fuels if set(fuels) - {"gas"} else ():
            totals = [(math.nan, math.nan) if each is None else each.get(fuel, (0.0, 0.0)) for each in bought]
            self.fuel_columns += (columns := [f"{fuel}_bought_kwh", f"{fuel}_bought_cost"])
            table[columns] = totals
        return table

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
        notes, count = list(self.remarks), len(self.variants)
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
