"""Results on standard output."""

from __future__ import annotations

import io
from collections.abc import Iterable

import pandas as pd
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from cogenopt.outputs import facts, wording
from cogenopt.outputs.facts import Fact
from cogenopt.outputs.headlines import Headline, headline_of
from cogenopt.outputs.wording import Grid
from cogenopt.studies.core.result import Result

_MOST_ROWS = 60
_WRAPPED_FROM = 24
# Where output goes to a file or a pipe, no line is wrapped.
_UNWRAPPED = 1000
_PROOF_STYLES = {"proven": "bold green", "unproven": "bold yellow", "broken": "bold red"}


def show_result(result: Result) -> None:
    console, proof = _console(), facts.proof(result)
    _print(console, _text(result.site.name, "bold"))
    _print(console, _text(wording.horizon(result.site.timeline) + "\n"))
    _show_headline(console, headline_of(result))
    table = _facts_table()
    _add(table, facts.answer(result), "bold")
    _add(table, facts.unmet(result), "bold red")
    _add(table, [Fact("Quality", proof.verdict, proof.detail)], _PROOF_STYLES[proof.status])
    for group in (facts.operation(result), facts.energy(result), facts.indicators(result)):
        if group:
            table.add_row()
            _add(table, group)
    _add(table, [facts.method(result)])
    _print(console, table)
    for name in result.tables:
        show_table(facts.table_title(name), facts.table_to_show(result, name), result.site.currency)


def _show_headline(console: Console, lead: Headline) -> None:
    _print(console, _text(lead.sentence, "bold cyan"))
    if lead.sources:
        _add(table := _facts_table(), (fact._replace(label=f"  {fact.label}") for fact in lead.sources))
        _print(console, table)
    if lead.caveat:
        _print(console, _text(lead.caveat))
    print()


def _facts_table() -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(overflow="fold")
    table.add_column(justify="right", no_wrap=True)
    table.add_column(overflow="fold")
    return table


def show_table(title: str, frame: pd.DataFrame, currency: str = "") -> None:
    """Nothing for an empty table, and the first rows of a long one."""
    if frame.empty:
        return
    console, grid = _console(), wording.grid(frame, currency, _MOST_ROWS)
    notes = list(grid.notes)
    _print(console, _text(f"\n{title}", "bold"))
    for turn, places in enumerate(_fitting(grid, console.width)):
        if turn:
            print()
        _print(console, _table(grid, places))
    if grid.rows_left_out:
        notes.append(f"... and {wording.counted(grid.rows_left_out, 'more row')}; --out writes them all.")
    for note in notes:
        _print(console, _text(note))


def _least_width(grid: Grid, place: int) -> int:
    cells = (*grid.headings[place].split(), *(row[place] for row in grid.rows))
    return min(max(map(len, cells)), _WRAPPED_FROM)


def _fitting(grid: Grid, width: int) -> list[list[int]]:
    """The columns in groups that fit the terminal, each led by the first. Rich would cut figures short."""
    groups = [[0]]
    for place in range(1, len(grid.headings)):
        if len(groups[-1]) > 1 and sum(_least_width(grid, at) + 2 for at in (*groups[-1], place)) - 2 > width:
            groups.append([0])
        groups[-1].append(place)
    return groups


def _table(grid: Grid, places: list[int]) -> Table:
    table = Table(box=None, pad_edge=False)
    for place in places:
        heading, width = _text(grid.headings[place]), _least_width(grid, place)
        justify: JustifyMethod = "right" if grid.numeric[place] else "left"
        table.add_column(
            heading, justify=justify, overflow="fold", width=width if width < _WRAPPED_FROM else None
        )
    for row in grid.rows:
        table.add_row(*(_text(row[place]) for place in places))
    return table


def _text(text: str, style: str = "") -> Text:
    return Text(wording.printable(text), style)


def _add(table: Table, group: Iterable[Fact], style: str = "") -> None:
    for fact in group:
        table.add_row(_text(fact.label), _text(fact.value, style), _text(fact.detail))


def _console() -> Console:
    console = Console()
    return console if console.is_terminal else Console(width=_UNWRAPPED, file=io.StringIO())


def _print(console: Console, content: Text | Table) -> None:
    if console.is_terminal:
        console.print(content)
        return
    with console.capture() as capture:
        console.print(content)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
