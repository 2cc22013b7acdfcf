"""What a result says, in words that the terminal, the report and the workbook share."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import pandas as pd

from cogenopt.model.carrier import Carrier, Flow
from cogenopt.model.notes import Note
from cogenopt.outputs.wording import (
    amount,
    counted,
    heading,
    money,
    number,
    percent,
    sentence_case,
    three_digits,
    trimmed,
)
from cogenopt.studies.core.result import Result

# A smaller gap is rounding in floating point.
_EXACT = 1e-9
# Less would be shown as zero.
_LEAST_SHOWN_KWH = 0.5
_NOT_APPLICABLE = "Does not apply"
_TITLES = {
    "comparison": "Comparison",
    "intervals": "Optimisation intervals",
    "day_ahead_off_curve": "Where the day-ahead curve leaves the plant's",
    "violations": "Broken rules",
}


class Fact(NamedTuple):
    label: str
    value: str
    detail: str = ""


class Proof(NamedTuple):
    status: Literal["proven", "unproven", "broken"]
    verdict: str
    detail: str


def answer(result: Result) -> list[Fact]:
    """The cost and the saving."""
    currency, without = result.site.currency, result.cost_without_chp
    meaning = "a net income: sales exceed all costs" if result.cost < 0 else "all costs less sales"
    facts = [Fact("Cost", money(result.cost, currency), meaning)]
    if without is not None and result.saving is not None and result._accounts.units:
        share = (
            f"{percent(result.saving / without)} of"
            if without >= max(abs(result.saving), 0.01)
            else "against"
        )
        detail = f"{share} {money(without, currency)} with the CHP off"
        facts.append(Fact("Saving", money(result.saving, currency), detail))
    if result.objective == "equivalent":
        profit = money(result.equivalent_profit, currency)
        facts.append(Fact("Equivalent profit", profit, "the objective: equation 5 of Xie et al. (2016)"))
    return facts + _against_the_optimum(result)


def unmet(result: Result) -> list[Fact]:
    """The demand that was not met, for each carrier with any."""
    totals_kwh, facts = result._accounts.energy_kwh, []
    for name in (carrier.name for carrier in result.site.balances):
        if (unmet_kwh := totals_kwh.get(f"{name}_unmet", 0.0)) >= _LEAST_SHOWN_KWH:
            share = percent(unmet_kwh / max(totals_kwh[f"{name}_demand"], unmet_kwh), 2)
            facts.append(Fact(f"Unmet {name}", amount(unmet_kwh, unmet_kwh), f"{share} of the demand"))
    return facts


def _against_the_optimum(result: Result) -> list[Fact]:
    """What a settled or replayed operation lost against the optimum."""
    currency, details = result.site.currency, result._details
    if (left := details.get("left_on_table")) is not None:
        measure = "cost" if result.objective == "cash" else "equivalent profit"
        return [
            Fact("Left on the table", money(left, currency), f"in {measure}, against the best schedule found")
        ]
    if (hindsight := details.get("backtest", {}).get("hindsight_cost")) is not None:
        detail = f"against {money(hindsight, currency)} with everything known in advance"
        return [Fact("Above hindsight", money(result.cost - hindsight, currency), detail)]
    return []


def proof(result: Result) -> Proof:
    """What is known of the schedule's quality. Rounding never makes a claim stronger."""
    currency, violations = result.site.currency, result.tables.get("violations")
    if violations is not None and len(violations):
        verdict = f"Breaks {counted(len(violations), 'rule')}"
        return Proof("broken", verdict, "priced as it stands; the plant as described cannot run it")
    if result.bound is not None and result.gap is not None:
        lowest = money(math.floor(result.bound * 100) / 100, currency)
        return _proven(result.gap, "no schedule costs less", f" than {lowest}")
    if (bound := result.equivalent_profit_bound) is not None:
        gap = (bound - result.equivalent_profit) / max(abs(result.equivalent_profit), 1.0)
        highest = money(math.ceil(bound * 100) / 100, currency)
        return _proven(gap, "no schedule has a higher equivalent profit", f" than {highest}")
    # A settled operation is checked only within the tolerance of its meters.
    checked = "audited" if violations is None else "no broken rule was found"
    return Proof("unproven", "No bound", f"{checked}, but a better schedule may exist")


def _proven(gap: float, claim: str, limit: str) -> Proof:
    if gap <= _EXACT:
        return Proof("proven", "Proven optimal", f"{claim}; audited")
    decimals = min(max(1 - math.floor(math.log10(gap * 100)), 1), 4)
    rounded_up = math.ceil(gap * 100 * 10**decimals - 1e-9) / 10**decimals
    return Proof("proven", f"Proven gap {trimmed(rounded_up, decimals)} %", f"{claim}{limit}; audited")


def operation(result: Result) -> list[Fact]:
    """What each unit did that is switched on and off."""
    facts = []
    for unit in result._accounts.units:
        details = [
            f"{_energy(result, unit.power_kwh)} power",
            f"{_energy(result, unit.heat_kwh)} heat",
            f"{trimmed(unit.full_load_hours, 1)} full-load hours",
        ]
        if unit.bonus_hours is not None:
            details.append(f"{trimmed(unit.bonus_hours, 1)} paid a bonus")
        value = f"{trimmed(unit.running_hours)} h, {counted(unit.starts, 'start')}"
        facts.append(Fact(f"CHP {unit.name}", value, ", ".join(details)))
    for other in result._accounts.switching:
        value = f"{trimmed(other.running_hours)} h, {counted(other.starts, 'start')}"
        facts.append(Fact(f"{heading(other.kind)} {other.name}", value))
    return facts


def energy(result: Result) -> list[Fact]:
    """What crossed the site's boundary, carrier by carrier."""
    return [fact for carrier in result.site.carriers for fact in _energy_of(result, carrier)]


def _energy_of(result: Result, carrier: Carrier) -> Iterator[Fact]:
    totals_kwh, name = result._accounts.energy_kwh, carrier.name

    def fact(total: str, detail: str = "") -> Fact:
        return Fact(f"{sentence_case(name)} {total}", _energy(result, totals_kwh[f"{name}_{total}"]), detail)

    def peak(flow: Flow) -> str:
        peak_kw = float(carrier.flow_kw(result._flows, flow).max())
        return f"peak {number(peak_kw)} kW" if peak_kw >= 0.5 else ""

    if totals_kwh.get(f"{name}_demand"):
        yield fact("demand")
    if carrier.buy_limit_kw.any() or totals_kwh.get(f"{name}_bought"):
        fuel = next((each for each in result._accounts.fuels if each.name == name), None)
        in_units = "" if fuel is None or fuel.amount is None else f"{three_digits(fuel.amount)} {fuel.unit}"
        yield fact("bought", ", ".join(filter(None, (in_units, peak("buy")))))
    if carrier.sell_limit_kw.any() or totals_kwh.get(f"{name}_sold"):
        yield fact("sold", peak("sell"))
    for total in ("dumped", "unmet"):
        if totals_kwh.get(f"{name}_{total}", 0.0) >= _LEAST_SHOWN_KWH:
            yield fact(total)


def indicators(result: Result) -> list[Fact]:
    """Efficiency and carbon, as far as the site gives what they need."""
    accounts, facts = result._accounts, []
    if accounts.overall_efficiency is not None:
        facts.append(
            Fact("CHP efficiency", percent(accounts.overall_efficiency), "power and used heat over fuel")
        )
    if accounts.primary_energy_saving is not None:
        saving = percent(accounts.primary_energy_saving, 2)
        facts.append(Fact("Primary energy saving", saving, "against separate production"))
    if accounts.co2_kg:
        total_kg = sum(accounts.co2_kg.values())
        parts = (f"{carrier} {amount(kg, total_kg, 'kg', 't')}" for carrier, kg in accounts.co2_kg.items())
        facts.append(Fact("CO2", amount(total_kg, total_kg, "kg", "t"), ", ".join(parts)))
    return facts


def _energy(result: Result, energy_kwh: float) -> str:
    return amount(energy_kwh, max(result._accounts.energy_kwh.values()))


def method(result: Result) -> Fact:
    seconds = result.solve_seconds
    return Fact("Method", result.solver, f"{number(seconds, 3 if seconds < 1 else 1)} s" if seconds else "")


def notes(result: Result) -> list[Note]:
    """Every default, remark and warning, each once."""
    return list(dict.fromkeys(result._all_notes))


def table_to_show(result: Result, name: str) -> pd.DataFrame:
    """One of the result's tables without what does not apply to the site. Files keep all of it."""
    frame = result.tables[name]
    if name != "comparison":
        return frame
    frame = frame[~frame["note"].fillna("").str.startswith(_NOT_APPLICABLE)]
    if result.objective == "equivalent" or frame["strategy"].str.startswith("paper").any():
        return frame
    return frame.drop(columns="equivalent_profit", errors="ignore")


def table_title(name: str) -> str:
    return _TITLES.get(name, heading(name))
