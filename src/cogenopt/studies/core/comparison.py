"""Ways to run one site, side by side and priced by the same accounts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import InputError, Problem
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.simulation import run_rule
from cogenopt.solvers.objective import as_cash_problem
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.rolling import with_free_end
from cogenopt.studies.core.solving import Settings, audit_to_result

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
_NOTICEABLE_KWH = 0.5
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
        gap = (bound - optimum.equivalent_profit) / max(abs(minimised), 1.0)
    return "optimal" if gap is not None and gap <= settings.gap + _ROUNDING else "best found"


def rule_result(site: Site, name: str) -> Result:
    """A rule's schedule, audited with the stores' final levels left free. Raises `InfeasibleError`."""
    return audit_to_result(with_free_end(site), run_rule(site, name), name)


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
    for name, result in strategies.items():
        if isinstance(result, str):
            rows.append({"strategy": name, "note": result})
            continue
        levels_kwh, reference_kwh = final_levels_kwh(result), final_levels_kwh(optimum)
        differences_kwh = {store: levels_kwh[store] - reference_kwh[store] for store in levels_kwh}
        notes = [(remarks or {}).get(name, ""), _level_note(optimum.site, differences_kwh)]
        rows.append(
            {
                "strategy": name,
                "cost": result.cost,
                "saving": math.nan if cost_without_chp is None else cost_without_chp - result.cost,
                "equivalent_profit": result.equivalent_profit,
                "running_hours": sum(unit.running_hours for unit in result._accounts.units),
                "starts": sum(unit.starts for unit in result._accounts.units),
                "final_level_difference_kwh": sum(differences_kwh.values()) if levels_kwh else math.nan,
                "note": " ".join(filter(None, notes)),
            }
        )
    types = dict.fromkeys(_COLUMNS[1:-1], "float64") | {"starts": "Int64"}
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(types)


def _level_note(site: Site, differences_kwh: Mapping[str, float]) -> str:
    """A store that ends lower makes a strategy look cheaper than it is, so say by about how much."""
    parts, worth = [], 0.0
    for store in site.stores:
        if abs(kwh := differences_kwh[store.name]) >= _NOTICEABLE_KWH:
            parts.append(f"{store.name} {abs(kwh):,.0f} kWh {'lower' if kwh < 0 else 'higher'}")
            worth += kwh * _backup_price_per_kwh(site, store)
    if not parts:
        return ""
    text = f"Leaves {' and '.join(parts)} than the optimum"
    if not math.isfinite(worth):
        return f"{text}."
    amount = f"{abs(worth):,.0f} {site.currency}"
    if worth < 0:
        return f"{text}; making that up without the CHP would cost about {amount}."
    # Energy that the CHP could have made more cheaply, or that has no use, is worth less.
    return f"{text}; that is worth about {amount} at most, if it later replaces dearer energy."


def _backup_price_per_kwh(site: Site, store: Store) -> float:
    """The mean price of the cheapest way to get the store's carrier without a CHP; infinite if none."""
    carrier = site.carrier(store.carrier)
    prices = [carrier.buy_per_kwh] if carrier.buy_limit_kw.any() else []
    for unit, port in site.ports_on(carrier.name):
        if port.sign > 0 and isinstance(unit, Converter) and isinstance(ratio := unit.characteristic, Ratio):
            inputs = [(site.carrier(each.carrier), each.quantity) for each in unit.ports if each.sign < 0]
            if unit.load_limit_kw.any():
                cost = sum(each.buy_per_kwh * ratio.per_load[quantity] for each, quantity in inputs)
                prices.append(cost / ratio.per_load[port.quantity])
    return min((float(price.mean()) for price in prices), default=math.inf)
