"""A plant under `cogenopt run`: what runs now, what is planned, and how fresh each input is."""

from __future__ import annotations

from itertools import cycle

import pandas as pd

from cogenopt.operation.loop.set_points import unit_in_words
from cogenopt.operation.status import RunStatus
from cogenopt.outputs.charts import base
from cogenopt.outputs.charts.base import Chart, over_time, time_layout
from cogenopt.outputs.facts import Fact
from cogenopt.outputs.headlines import Headline
from cogenopt.outputs.page import Block, Cards, Facts, Remarks, Section, sections_html
from cogenopt.outputs.wording import moment, number, percent, sentence_case
from cogenopt.views.series import Intervals

_COLOURS = (base.BLUE, base.ORANGE, base.GREEN, base.RED, base.SKY, base.PINK, base.INDIGO, base.WINE)
_STATES = {
    "ok": ("Running", "good"),
    "degraded": ("Running with problems", "caution"),
    "no set point": ("No set point", "bad"),
    "stopped": ("Stopped", "bad"),
    "offline": ("Not answering", "bad"),
}
_PRICE = "_per_mwh"


def live_html(status: RunStatus) -> str:
    table, intervals = status.set_points, None
    if len(table):
        intervals = Intervals(pd.DatetimeIndex(table.index), pd.DatetimeIndex(table["valid_until"]))
    sections = [
        Section("", _now(status)),
        Section("The coming hours", _charts(status, intervals) if intervals else []),
        Section("Inputs", [_inputs(status)]),
    ]
    return sections_html(sections, intervals.timeline if intervals else None)


def _now(status: RunStatus) -> list[Block]:
    state, tone = _STATES[status.status]
    heard = f"{'simulated; ' if status.simulated else ''}last heard at {moment(status.reported)}"
    cards, tones = [Fact("Planning", state, heard)], [tone]
    headline = Headline("No set point is valid now", [])
    if now := status.set_point:
        doing = ", ".join(unit_in_words(unit, now) for unit in status.units) or "No unit is switched"
        until = moment(pd.Timestamp(now["valid_until"]))
        caveat = f"The set point of {status.name} until {until}, not a measurement."
        headline = Headline(f"Now: {doing}", [], caveat)
        cards += _next_changes(status) if len(status.set_points) else []
        for store in status.stores:
            level_kwh, capacity_kwh = now[f"{store['name']}_level_kwh"], store["capacity_kwh"]
            share = percent(level_kwh / capacity_kwh if capacity_kwh else 0.0, 0)
            detail = f"{number(level_kwh)} of {number(capacity_kwh)} kWh at the end of this step"
            cards.append(Fact(store["name"], share, detail))
    problems = [f"{sentence_case(subject)}: {text}" for subject, text in status.problems.items()]
    if stale := [str(name) for name in status.inputs.index[~status.inputs["fresh"]]]:
        problems.append(f"Stale: {', '.join(stale)}")
    return [headline, *([Remarks("Problems", problems, "caution")] if problems else []), Cards(cards, tones)]


def _next_changes(status: RunStatus) -> list[Fact]:
    facts = []
    for unit in status.units:
        on = status.set_points[unit["columns"][0]] > 0.5
        if len(later := on.index[on != on.iloc[0]]):
            facts.append(
                Fact(unit["name"], f"{'Stops' if on.iloc[0] else 'Starts'} {later[0]:%a %H:%M}", "as planned")
            )
        else:
            facts.append(
                Fact(unit["name"], f"Stays {'on' if on.iloc[0] else 'off'}", "as far as the plan reaches")
            )
    return facts


def _inputs(status: RunStatus) -> Facts:
    facts = [
        Fact(
            str(name),
            "Fresh" if row["fresh"] else "Stale",
            "nothing is known"
            if pd.isna(row["known_until"])
            else f"known until {moment(row['known_until'])}",
        )
        for name, row in status.inputs.iterrows()
    ]
    return Facts("How fresh each is", facts)


def _charts(status: RunStatus, intervals: Intervals) -> list[Chart]:
    table = status.set_points

    def chart(name: str, title: str, unit: str, columns: dict[str, str], caption: str = "") -> Chart:
        traces = [
            over_time(label, intervals.spread(table[column]), colour, unit, 0)
            for (label, column), colour in zip(columns.items(), cycle(_COLOURS))
        ]
        layout = time_layout(unit, 210, rangemode="tozero")
        return Chart(name=name, title=title, caption=caption, traces=traces, layout=layout)

    prices = {
        column.removesuffix(_PRICE).replace("_", " "): column
        for column in table.columns
        if column.endswith(_PRICE)
    }
    charts = [
        chart("units", "Set points", "kW", {unit["name"]: unit["columns"][1] for unit in status.units}),
        chart(
            "prices",
            "Prices and bids",
            f"{status.plan['currency']}/MWh",
            {label: column for label, column in prices.items() if table[column].notna().any()},
            "A bid is the price at which it starts to pay to run.",
        ),
        chart(
            "stores",
            "Store levels",
            "kWh",
            {each["name"]: f"{each['name']}_level_kwh" for each in status.stores},
        ),
    ]
    return [each for each in charts if each.traces]
