"""`cogenopt inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from cogenopt.cli import flags
from cogenopt.errors import InputError, Problem

_UNCLEAR = "Where the file leaves it open"
_UNDATED = "For values without dates"


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="CSV, workbook, JSON, XML, Parquet, MSCONS or NEM12.", show_default=False
        ),
    ],
    column: Annotated[
        str | None, typer.Option("--column", metavar="NAME", help="The column's name, or how it begins.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option("--timezone", metavar="ZONE", help="The file's clock, such as Europe/Berlin or +01:00."),
    ] = None,
    stamp: Annotated[
        str | None, typer.Option("--stamp", metavar="start|end", help="Which edge of its row a time is.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            "--where",
            metavar="COLUMN=VALUE",
            help="Read only these rows. May be repeated, also for one column.",
        ),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option("--sheet", metavar="NAME", help="Read only this sheet.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option("--unit", metavar="UNIT", help="The unit, if the file does not state it.")
    ] = None,
    reading: Annotated[
        str | None,
        typer.Option(
            "--reading",
            metavar="total|sample|interval",
            help="A running total, or values that hold until the next.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--start", metavar="TIME", help="When the first value begins.", rich_help_panel=_UNDATED
        ),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(
            "--step", metavar="DURATION", help="How long each value lasts.", rich_help_panel=_UNDATED
        ),
    ] = None,
    repeat: Annotated[
        str | None,
        typer.Option("--repeat", metavar="day|week", help="A typical day or week.", rich_help_panel=_UNDATED),
    ] = None,
    date_order: Annotated[
        str | None,
        typer.Option(
            "--date-order", metavar="dmy|mdy|ymd", help="Day or month first.", rich_help_panel=_UNCLEAR
        ),
    ] = None,
    decimal: Annotated[
        str | None,
        typer.Option("--decimal", metavar=".|,", help="The decimal mark.", rich_help_panel=_UNCLEAR),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option("--encoding", metavar="NAME", help="Such as cp1250.", rich_help_panel=_UNCLEAR),
    ] = None,
    time_column: Annotated[
        str | None,
        typer.Option(
            "--time-column", metavar="NAME", help="The column with the time.", rich_help_panel=_UNCLEAR
        ),
    ] = None,
    missing: Annotated[
        list[str] | None,
        typer.Option(
            "--missing",
            metavar="TEXT",
            help="Cell text for no value. May be repeated.",
            rich_help_panel=_UNCLEAR,
        ),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show how a price or meter file is read, and the line for the site file."""
    from cogenopt.cli.console import show_notes
    from cogenopt.inputs.datafiles.inspection import inspect_file
    from cogenopt.outputs.terminal.inspection import as_json, as_text

    conditions: dict[str, list[str]] = {}
    for name, value in map(_condition, where or ()):
        conditions.setdefault(name, []).append(value)
    with flags.for_settings(flags.flag_for):
        found = inspect_file(
            file,
            column=column,
            timezone=timezone,
            stamp=stamp,
            where=conditions,
            sheet=sheet,
            unit=unit,
            reading=reading,
            start=start,
            step=step,
            repeat=repeat,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            time_column=time_column,
            missing=tuple(missing or ()),
        )
        if found.table is None:
            raise InputError(found.questions)
    show_notes(note._replace(text=flags.with_settings(note.text, flags.flag_for)) for note in found.notes)
    print(as_json(found) if json else as_text(found, file.name))


def _condition(text: str) -> tuple[str, str]:
    column, sign, value = text.partition("=")
    if not sign:
        raise InputError(Problem("--where", f'"{text}" is not a condition', "write it like PriceArea=DK1"))
    return column.strip(), value.strip()
