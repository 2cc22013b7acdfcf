"""The answer of a study in one sentence, and where its amount comes from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from cogenopt.model.timeline import Timeline
from cogenopt.outputs.facts import Fact
from cogenopt.outputs.wording import counted, number, sentence_case, trimmed
from cogenopt.studies.core.comparison import BEST_FOUND
from cogenopt.studies.core.result import Result
from cogenopt.studies.sweep.study import Sweep

_AGAINST = {"CHP off": "with the CHP off", "full load": "running at full load"}
# The rest is summed up, since a headline is read at a glance.
_MOST_ITEMS = 5
# What a rule leaves in the stores is mentioned where it would change the amount by this share.
_NOTICEABLE_SHARE = 0.02
# Below this, amounts are given in cents.
_ROUNDED_FROM = 1000


class Headline(NamedTuple):
    sentence: str
    sources: list[Fact]
    """The ledger items that differ, largest first. Together they make up the sentence's amount."""
    caveat: str = ""


def headline(result: Result | Sweep) -> str:
    """Give the answer of a study in one sentence, as the report and the terminal lead with it.

    Args:
        result: From any study, also from `sweep`.

    Returns:
        Such as `49,316 EUR a year less than heat-led operation`.

    Example:
        >>> import cogenopt
        >>> description = {"timezone": "UTC", "heat": {"demand": "100 kW", "buy": "80 EUR/MWh"}}
        >>> site = cogenopt.build_site(description, start="2025-01-06", end="2025-01-08", step="1 h")
        >>> cogenopt.headline(cogenopt.optimize(site))
        'A cost of 384.00 EUR in 2 days'
    """
    return _best_variant(result.table) if isinstance(result, Sweep) else headline_of(result).sentence


def varied_keys(table: pd.DataFrame) -> list[str]:
    """The columns that tell the variants apart."""
    keys = list(table.columns[1 : list(table.columns).index("yearly_cost")])
    return [key for key in keys if table[key].astype(str).nunique() > 1] or keys[-1:]


def _best_variant(table: pd.DataFrame) -> str:
    best = table.iloc[0]
    name, saving = ", ".join(str(best[key]) for key in varied_keys(table)), best["yearly_saving"]
    # Unlike a result's amount, that of a sweep is scaled to a year.
    scaled = ", scaled from a shorter horizon" if "Scaled to a year" in best["note"] else ""
    if pd.isna(saving) or abs(saving) < 0.005:
        return (
            f"{name} ranks first, at a cost of {_money(best['yearly_cost'], best['currency'])} a year{scaled}"
        )
    difference = f"{_money(abs(saving), best['currency'])} a year {'less' if saving > 0 else 'more'}"
    loses = ", but its net present value is negative" if best.get("net_present_value", 0) < 0 else ""
    return f"{name} ranks first: {difference} to run than {best['reference']}{scaled}{loses}"


def headline_of(result: Result) -> Headline:
    currency, span, details = result.site.currency, _span(result.site.timeline), result._details
    if (left := details.get("left_on_table")) is not None and left > -0.005:
        return Headline(_left_on_table(result, left), [])
    if "left_on_table" not in details:
        for rule in details.get("advantage", ()):
            if rule["strategy"] != "CHP off" or result.site.chps:
                against = _AGAINST.get(rule["strategy"], f"{rule['strategy']} operation")
                return _difference(result, against, rule["amount"], rule["by_item"], rule["stored_worth"])
        if result.saving is not None and result.site.chps:
            return _difference(result, _AGAINST["CHP off"], result.saving, result._saving_by_item, None)
    what = "A net income" if result.cost < 0 else "A cost"
    return Headline(f"{what} of {_money(abs(result.cost), currency)} {span}", [])


def _left_on_table(result: Result, left: float) -> str:
    span = _span(result.site.timeline, yearly="in a year")
    is_proven = BEST_FOUND not in result.tables["comparison"]["strategy"].tolist()
    if left >= 0.005:
        against = "" if is_proven else ", against the best schedule found"
        return f"{_money(left, result.site.currency)} left on the table {span}{against}"
    if is_proven:
        return f"Nothing left on the table {span}"
    return f"Nothing found left on the table {span}, but a cheaper schedule may exist"


def _difference(
    result: Result, against: str, amount: float, by_item: Mapping[str, float], stored_worth: float | None
) -> Headline:
    """`amount` and `by_item` are by how much the other way to run costs more."""
    currency, span = result.site.currency, _span(result.site.timeline)
    if abs(amount) < 0.005:
        sentence = f"The same cost as {against}"
    else:
        sentence = f"{_money(abs(amount), currency)} {span} {'less' if amount > 0 else 'more'} than {against}"
    items = list(by_item.items())
    if len(items) > _MOST_ITEMS + 1:
        items[_MOST_ITEMS:] = [("all other items", sum(saved for _, saved in items[_MOST_ITEMS:]))]
    decimals = 0 if abs(amount) >= _ROUNDED_FROM else 2
    sources = [
        Fact(sentence_case(item), f"{saved:+,.{decimals}f} {currency}")
        for item, saved in items
        if round(saved, decimals)
    ]
    caveat = ""
    if stored_worth and abs(stored_worth) > max(_NOTICEABLE_SHARE * abs(amount), 0.005):
        level = "fuller" if stored_worth > 0 else "emptier"
        worth = _money(abs(stored_worth), currency)
        caveat = f"Not counted: that rule leaves the stores {level}, by about {worth}."
    return Headline(sentence, sources, caveat)


def _money(value: float, currency: str) -> str:
    return f"{number(value, 0 if abs(value) >= _ROUNDED_FROM else 2)} {currency}"


def _span(timeline: Timeline, yearly: str = "a year") -> str:
    """No amount is scaled up: only a horizon that is a year, give or take a day, is called one."""
    days = timeline.hours / 24
    if 364 <= days <= 367:
        return yearly
    # A day on which the clock changes has 23 or 25 hours.
    if round(days) and abs(days - round(days)) < 1.5 / 24 and timeline.start.time() == timeline.end.time():
        return f"in {counted(round(days), 'day')}"
    return f"in {trimmed(timeline.hours)} h" if days < 3 else f"in {trimmed(days, 1)} days"
