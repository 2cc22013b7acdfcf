"""From a variant's yearly operating cost and its investment to the figures a planner decides by."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.model.notes import Note
from cogenopt.solvers.tolerances import BOUND_OVERSHOOT

RANKINGS = ("yearly_cost", "net_present_value", "payback_years")
_YEAR_HOURS = 8760


@dataclass(frozen=True)
class Terms:
    lifetime_years: float
    interest: float

    @classmethod
    def checked(cls, lifetime_years: float | None, interest: float | None) -> Terms:
        problems = []
        if lifetime_years is None or not 1 <= lifetime_years <= 100:
            what = "is needed with an investment" if lifetime_years is None else "is not 1 to 100 years"
            problems.append(Problem("lifetime", what, "give it in years, such as 15"))
        if interest is None or not -0.1 < interest < 1:
            what = (
                "is needed with an investment" if interest is None else f"{interest:g} is not a yearly rate"
            )
            problems.append(Problem("interest", what, "give it like 0.05, which is 5 %"))
        if problems or lifetime_years is None or interest is None:
            raise InputError(problems)
        return cls(lifetime_years, interest)

    @property
    def note(self) -> Note:
        terms = f"{self.lifetime_years:g} years at {self.interest * 100:g} %"
        return Note("info", f"The yearly cost includes the investment's annuity over {terms}.")

    @property
    def present_value_factor(self) -> float:
        """What one unit of money at the end of every year of the lifetime is worth today."""
        if abs(self.interest) < 1e-9:
            return self.lifetime_years
        return float(1 - (1 + self.interest) ** -self.lifetime_years) / self.interest

    def present_values(self) -> list[float]:
        """The same for each year on its own. A last part of a year counts in proportion."""
        years = range(1, math.ceil(self.lifetime_years) + 1)
        return [min(self.lifetime_years - year + 1, 1.0) / (1 + self.interest) ** year for year in years]


def whole_years(hours: float) -> int:
    """How many years a horizon is, give or take two days a year; zero if it is no whole number of them."""
    years = round(hours / _YEAR_HOURS)
    return years if abs(hours - years * _YEAR_HOURS) <= 48 * years else 0


def years_in(hours: float) -> float:
    return whole_years(hours) or hours / _YEAR_HOURS


def with_payoff(table: pd.DataFrame, terms: Terms | None) -> pd.DataFrame:
    """Adds the yearly figures to a table of `cost`, `reference_cost`, `years` and perhaps `investment`."""
    saving = (table["reference_cost"] - table["cost"]) / table["years"]
    table = table.assign(yearly_cost=table["cost"] / table["years"], yearly_saving=saving)
    if terms is None:
        return table
    investment = table["investment"]
    return table.assign(
        yearly_cost=table["yearly_cost"] + investment / terms.present_value_factor,
        net_present_value=saving * terms.present_value_factor - investment,
        payback_years=investment / saving.where(saving > 0),
    )


def ranked(table: pd.DataFrame, rank_by: str) -> pd.DataFrame:
    """Best first. A row without the figure has no rank and comes last."""
    rank = table[rank_by].rank(method="first", ascending=rank_by != "net_present_value")
    return table.assign(rank=rank.astype("Int64")).sort_values(["rank", "yearly_cost"], kind="stable")


def ranking_notes(table: pd.DataFrame, terms: Terms | None, rank_by: str, gap: float) -> list[Note]:
    """A warning if variants that are not proven within `gap` would rank first at the cost of their bounds."""
    first, others = table.iloc[0], table.iloc[1:].dropna(subset="rank")
    others = others[~(others["gap"] <= gap + BOUND_OVERSHOOT)]
    bounds = others["cost"] - others["gap"].fillna(math.inf) * others["cost"].abs().clip(lower=1.0)
    at_best = with_payoff(others.assign(cost=bounds), terms)[rank_by]
    ranks = others["rank"][
        at_best > first[rank_by] if rank_by == "net_present_value" else at_best < first[rank_by]
    ]
    if ranks.empty:
        return []
    text = (
        f"The first rank is not proven: within their gaps, {len(ranks)} of the other variants could be "
        f"better, down to rank {ranks.max()}. Give a time limit, or a longer one, to narrow the gaps."
    )
    return [Note("warning", text)]
