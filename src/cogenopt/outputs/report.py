"""report.html: the answer first, then how it comes about."""

from __future__ import annotations

import numpy as np

from cogenopt.model.notes import Note
from cogenopt.outputs import facts, wording
from cogenopt.outputs.charts import charts_by_topic, clock, totals
from cogenopt.outputs.charts.base import Chart
from cogenopt.outputs.diagram import flow_diagram
from cogenopt.outputs.facts import Fact
from cogenopt.outputs.headlines import headline_of
from cogenopt.outputs.page import Block, Cards, Drawing, Facts, Remarks, Section, Table, page_bytes
from cogenopt.outputs.wording import Grid, number
from cogenopt.studies.core.result import Result

_MOST_ROWS = 500
_TONES = {"proven": "good", "unproven": "caution", "broken": "bad"}
_PAPER = "Xie et al. (2016)"
_ABOUT_THE_FLOWS = "Totals over the horizon. Each upright line is a carrier; a dot joins a flow to it."


def report_bytes(result: Result) -> bytes:
    site = result.site
    return page_bytes(site.name, wording.horizon(site.timeline), report_sections(result), site.timeline)


def report_sections(result: Result) -> list[Section]:
    site, charts = result.site, charts_by_topic(result)
    monthly = [_monthly(result)] if totals.is_long(site.timeline) else []
    leading = [name for name in ("violations", "comparison") if name in result.tables]
    return [
        Section("", _answer(result)),
        *(_study(result, name, charts.get(name, [])) for name in leading),
        Section("Energy flows", [Drawing(flow_diagram(result), _ABOUT_THE_FLOWS)]),
        Section("Schedule", charts["schedule"], _about_the_clock(result)),
        Section("Operating points", charts["points"], f"As in Figures 11 and 10 of {_PAPER}."),
        Section("Over the horizon", [*charts["totals"], *monthly]),
        Section("Plant curves", charts["curves"], f"As in Figure 2 of {_PAPER}."),
        Section("Ledger", [_ledger(result), *_equivalent_terms(result)]),
        *(_study(result, name, []) for name in result.tables if name not in leading),
        Section("Defaults and notes", _notes(result)),
    ]


def _answer(result: Result) -> list[Block]:
    proof, answer, unmet = facts.proof(result), facts.answer(result), facts.unmet(result)
    cards = Cards(
        [*answer, *unmet, Fact("Quality", proof.verdict, proof.detail)],
        [""] * len(answer) + ["bad"] * len(unmet) + [_TONES[proof.status]],
    )
    warnings = [note.text for note in facts.notes(result) if note.kind == "warning"]
    findings = [note.text for note in _findings(result)]
    return [
        headline_of(result),
        cards,
        *([Remarks("Warnings", warnings, "caution")] if warnings else []),
        *([Remarks("Findings", findings)] if findings else []),
        Facts("Plant", [*facts.operation(result), *facts.indicators(result), facts.method(result)]),
        Facts("Energy", facts.energy(result)),
    ]


def _findings(result: Result) -> list[Note]:
    """What a study beyond plain optimising has to say belongs with the answer."""
    return [note for note in dict.fromkeys(result._notes) if note.kind == "info" and result.tables]


def _study(result: Result, name: str, charts: list[Chart]) -> Section:
    frame = facts.table_to_show(result, name)
    tables = [] if frame.empty else [Table(wording.grid(frame, result.site.currency, _MOST_ROWS))]
    return Section(facts.table_title(name), [*charts, *tables])


def _about_the_clock(result: Result) -> str:
    timeline = result.site.timeline
    text = f"Times are on the site's clock ({timeline.start.tz}). All charts over time move together."
    if (np.diff(clock.wall_ms(timeline)) <= 0).any():
        text += " Where the clock goes back, both passes of the repeated hour share its width."
    return text


def _monthly(result: Result) -> Table:
    frame = totals.monthly_table(result)
    whole = {
        name: column.max() if str(name).endswith("_kw") else column.sum() for name, column in frame.items()
    }
    frame.loc[len(frame)] = whole | {"month": "All"}
    return Table(wording.grid(frame, result.site.currency), total=True)


def _ledger(result: Result) -> Table:
    rows = [
        [
            wording.sentence_case(line.item) + (f", {line.asset}" if line.asset else ""),
            wording.counted(round(line.quantity), "start")
            if line.unit == "starts"
            else f"{wording.trimmed(line.quantity, 0 if abs(line.quantity) >= 1000 else 2)} {line.unit}",
            number(line.cost, 2),
        ]
        for line in result._accounts.lines
    ]
    headings = ["Item", "Quantity", f"Cost ({result.site.currency})"]
    grid = Grid(headings, [False, True, True], [*rows, ["Total", "", number(result.cost, 2)]])
    return Table(
        grid, "Priced on the plant's true curves, apart from the solver. Income is negative.", total=True
    )


def _equivalent_terms(result: Result) -> list[Table]:
    terms = {**result._accounts.equivalent_terms, "equivalent profit": result.equivalent_profit}
    if result.objective != "equivalent" and result.solver != "paper":
        return []
    rows = [[wording.heading(name), number(value, 2)] for name, value in terms.items()]
    grid = Grid(["Term", result.site.currency], [False, True], rows)
    return [
        Table(grid, f"Equation 5 of {_PAPER}, which also credits the demand that is not bought.", total=True)
    ]


def _notes(result: Result) -> list[Block]:
    notes = [note for note in facts.notes(result) if note not in _findings(result)]
    defaults, remarks = ([note.text for note in notes if note.kind == kind] for kind in ("default", "info"))
    return [
        Remarks("Defaults used", defaults or ["None."]),
        *([Remarks("Notes", remarks)] if remarks else []),
    ]
