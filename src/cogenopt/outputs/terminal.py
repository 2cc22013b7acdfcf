"""Results on standard output."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cogenopt.outputs import facts, wording
from cogenopt.outputs.facts import Fact
from cogenopt.studies.result import Result

_MOST_ROWS = 60
# Where output goes to a file or a pipe, no line is wrapped.
_UNWRAPPED = 1000
_PROOF_STYLES = {"proven": "bold green", "unproven": "bold yellow", "broken": "bold red"}


def show_result(result: Result) -> None:
    console, proof = _console(), facts.proof(result)
    _print(console, _text(result.site.name, "bold"))
    _print(console, _text(wording.horizon(result.site.timeline) + "\n"))
    table = Table.grid(padding=(0, 2))
    table.add_column(overflow="fold")
    table.add_column(justify="right", no_wrap=True)
    table.add_column(overflow="fold")
    _add(table, facts.answer(result), "bold")
    _add(table, [Fact("Quality", proof.verdict, proof.detail)], _PROOF_STYLES[proof.status])
    for group in (facts.operation(result), facts.energy(result), facts.indicators(result)):
        if group:
            table.add_row()
            _add(table, group)
    _add(table, [facts.method(result)])
    _print(console, table)
    for name, frame in result.tables.items():
        show_table(facts.table_title(name), frame, result.site.currency)


def show_table(title: str, frame: pd.DataFrame, currency: str = "") -> None:
    """Nothing for an empty table, and the first rows of a long one."""
    if frame.empty:
        return
    console, grid = _console(), wording.grid(frame, currency, _MOST_ROWS)
    # Sentences would squeeze the figures, so notes go below the table.
    notes = []
    if grid.headings[-1:] == ["Note"]:
        notes = [f"{row[0]}: {row[-1]}" for row in grid.rows if row[-1]]
        grid = grid._replace(headings=grid.headings[:-1], rows=[row[:-1] for row in grid.rows])
    table = Table(box=None, pad_edge=False)
    for index, heading in enumerate(grid.headings):
        numeric = grid.numeric[index]
        width = max(len(cell) for cell in (*heading.split(), *(row[index] for row in grid.rows)))
        table.add_column(
            _text(heading),
            justify="right" if numeric else "left",
            overflow="fold",
            width=width if numeric else None,
        )
    for row in grid.rows:
        table.add_row(*map(_text, row))
    _print(console, _text(f"\n{title}", "bold"))
    _print(console, table)
    if grid.rows_left_out:
        notes.append(f"... and {wording.counted(grid.rows_left_out, 'more row')}; --out writes them all.")
    for note in notes:
        _print(console, _text(note))


def _text(text: str, style: str = "") -> Text:
    return Text(wording.printable(text), style)


def _add(table: Table, group: Iterable[Fact], style: str = "") -> None:
    for fact in group:
        table.add_row(_text(fact.label), _text(fact.value, style), _text(fact.detail))


def _console() -> Console:
    console = Console()
    return console if console.is_terminal else Console(width=_UNWRAPPED)


def _print(console: Console, content: Text | Table) -> None:
    if console.is_terminal:
        console.print(content)
        return
    with console.capture() as capture:
        console.print(content)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
