"""Ways to run one site, side by side and priced by the same accounts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import InfeasibleError, InputError, Problem
from cogenopt.model.notes import Progress, silent
from cogenopt.model.site import Site
from cogenopt.simulation import run_rule
from cogenopt.simulation.prices import supply_prices_per_kwh
from cogenopt.solvers.interface import relative_gap
from cogenopt.solvers.objective import as_cash_problem
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.rolling import with_free_end
from cogenopt.studies.core.solving import Settings, audit_to_result

BEST_FOUND = "best found"
"""What a schedule is called in place of optimal, unless it is proven."""
_COLUMNS = (
    "strategy",
    "cost",
    "saving",
    "equivalent_profit",
    "running_hours",
    "starts",
    "final_level_difference_kwh",
    "note",
)
# Less would be shown as 0 kWh.
_NOTICEABLE_KWH = 0.5
# A solver may pass the gap that it was asked for by this much.
_ROUNDING = 1e-6


def optimum_settings(solver: str, objective: str, gap: float, time_limit_seconds: float | None) -> Settings:
    """For every study that builds on the best schedule."""
    if solver == "paper":
        what = "the paper's method does not find the optimum, which is needed here"
        raise InputError(Problem("solver", what, "leave it out; optimize takes it, and compare shows it"))
    return Settings(solver=solver, objective=objective, gap=gap, time_limit_seconds=time_limit_seconds)


def optimum_label(optimum: Result, settings: Settings) -> str:
    """A schedule is called optimal only if it is proven within the gap that was asked for."""
    gap = optimum.gap
    if (bound := optimum.equivalent_profit_bound) is not None:
        minimised = cost_of(as_cash_problem(optimum.site, "equivalent"), optimum._flows)
        gap = relative_gap(minimised, minimised - (bound - optimum.equivalent_profit))
    return "optimal" if gap is not None and gap <= settings.gap + _ROUNDING else BEST_FOUND


def rule_result(site: Site, name: str, progress: Progress = silent) -> Result:
    """A rule's schedule, audited with the stores' final levels left free. Raises `InfeasibleError`."""
    return audit_to_result(with_free_end(site), run_rule(site, name, progress), name)


def rule_or_reason(site: Site, name: str, progress: Progress) -> Result | str:
    """`rule_result`, or why the rule cannot serve the site."""
    try:
        return rule_result(site, name, progress)
    except InfeasibleError as error:
        return str(error)


def ending_at(site: Site, levels_kwh: Mapping[str, float]) -> Site:
    """The site with its stores bound to end at these levels or higher."""
    stores = (
        replace(store, final_kwh=min(max(levels_kwh[store.name], 0.0), store.capacity_kwh))
        for store in site.stores
    )
    return site.with_assets(*stores)


def final_levels_kwh(result: Result) -> dict[str, float]:
    return {store.name: float(result._flows[store.column("level_kwh")][-1]) for store in result.site.stores}


def comparison_table(
    strategies: Mapping[str, Result | str],
    optimum: Result,
    cost_without_chp: float | None,
    remarks: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """A row for each strategy: its result, or why it has none. Final levels are set against `optimum`."""
    rows: list[dict[str, str | float]] = []
    best = "the best found" if any(name.startswith(BEST_FOUND) for name in strategies) else "the optimum"
    for name, result in strategies.items():
        if isinstance(result, str):
            rows.append({"strategy": name, "note": result})
            continue
        differences_kwh = _level_differences_kwh(result, optimum)
        notes = [(remarks or {}).get(name, ""), _level_note(optimum.site, differences_kwh, best)]
        rows.append(
            {
                "strategy": name,
                "cost": result.cost,
                "saving": math.nan if cost_without_chp is None else cost_without_chp - result.cost,
                "equivalent_profit": result.equivalent_profit,
                "running_hours": sum(unit.running_hours for unit in result._accounts.units),
                "starts": sum(unit.starts for unit in result._accounts.units),
                "final_level_difference_kwh": sum(differences_kwh.values()) if differences_kwh else math.nan,
                "note": " ".join(filter(None, notes)),
            }
        )
    types = dict.fromkeys(_COLUMNS[1:-1], "float64") | {"starts": "Int64"}
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(types)


def advantage(own: Result, others: Mapping[str, Result | str]) -> list[dict[str, Any]]:
    """For each of `others` that has a result: how much more it costs than `own`, and in which items."""
    return [
        {
            "strategy": name,
            "amount": other.cost - own.cost,
            "by_item": own._accounts.saving_by_item(other._accounts),
            "stored_worth": _worth(own.site, _level_differences_kwh(other, own)),
        }
        for name, other in others.items()
        if not isinstance(other, str)
    ]


def _level_differences_kwh(result: Result, reference: Result) -> dict[str, float]:
    reference_kwh = final_levels_kwh(reference)
    return {store: level_kwh - reference_kwh[store] for store, level_kwh in final_levels_kwh(result).items()}


def _worth(site: Site, amounts_kwh: Mapping[str, float]) -> float | None:
    """Stored energy at the mean price of its cheapest supply without a CHP; None if there is none."""
    worth, problem = 0.0, as_cash_problem(site)
    for store in site.stores:
        if abs(amounts_kwh[store.name]) >= _NOTICEABLE_KWH:
            if not (prices := supply_prices_per_kwh(problem, store.carrier)):
                return None
            worth += amounts_kwh[store.name] * min(float(price.mean()) for price in prices)
    return worth


def _level_note(site: Site, differences_kwh: Mapping[str, float], reference: str) -> str:
    """A store that ends lower makes a strategy look cheaper than it is, so say by about how much."""
    parts = [
        f"{name} {abs(kwh):,.0f} kWh {'lower' if kwh < 0 else 'higher'}"
        for name, kwh in differences_kwh.items()
        if abs(kwh) >= _NOTICEABLE_KWH
    ]
    if not parts:
        return ""
    text = f"Leaves {' and '.join(parts)} than {reference}"
    if (worth := _worth(site, differences_kwh)) is None:
        return f"{text}."
    amount = f"{abs(worth):,.0f} {site.currency}"
    if worth < 0:
        return f"{text}; making that up without the CHP would cost about {amount}."
    # Energy that the CHP could have made more cheaply, or that has no use, is worth less.
    return f"{text}; that is worth about {amount} at most, if it later replaces dearer energy."
