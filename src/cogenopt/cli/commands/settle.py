"""`cogenopt settle`."""

from pathlib import Path
from typing import Annotated

import typer

from cogenopt.cli import console, flags, options
from cogenopt.errors import InputError, Problem


def command(
    site_file: options.SiteFile,
    schedule_file: Annotated[
        Path,
        typer.Argument(
            metavar="SCHEDULE",
            help="A schedule.csv, or meter readings: each CHP's power and heat, and perhaps other "
            "converters' loads or NAME_on.",
        ),
    ],
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column", metavar="NAME=COLUMN", help="Which column is which, such as engine_power_kw=P1."
        ),
    ] = None,
    read: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A setting for reading SCHEDULE, such as stamp=end."),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Meter error as a share of the top metered output. Default: 0.03; 0 for a whole schedule.",
        ),
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    step: options.Step = None,
    out: options.Out = None,
    workbook: options.Workbook = False,
    gap: options.Gap = 1e-4,
    time_limit_seconds: options.TimeLimit = None,
    solver: options.Solver = "auto",
    objective: options.Objective = "cash",
) -> None:
    """Price a given or metered operation, and show what it left on the table."""
    from cogenopt.studies.settle.study import load_site_for, settle

    headers, reading = dict(_pairs(columns, "--column")), dict[str, list[str]]()
    for key, value in _pairs(read, "--read"):
        reading.setdefault(key, []).append(value)
    with flags.for_settings(_read_flag), console.progress_display() as progress:
        progress("Reading the site", None)
        horizon = {"start": start, "end": end, "step": step}
        site = load_site_for(site_file, schedule_file, horizon, headers, reading)
        inputs = (*site.input_files, str(schedule_file))
        console.check_out(out, workbook=workbook, inputs=inputs, tables=["violations", "comparison"])
        result = settle(
            site,
            schedule_file,
            columns=headers,
            read=reading,
            tolerance=tolerance,
            solver=solver,
            objective=objective,
            gap=gap,
            time_limit_seconds=time_limit_seconds,
            progress=progress,
        )
    console.present(result, out, workbook=workbook)


def _read_flag(key: str, value: object) -> str:
    from cogenopt.inputs.schedules.reading import READING_KEYS

    return flags.flag_for("read", {key: value}) if key in READING_KEYS else ""


def _pairs(given: list[str] | None, option: str) -> list[tuple[str, str]]:
    parts = [text.partition("=") for text in given or ()]
    if problems := [
        Problem(option, f"{key!r} has no value", f"write {key}=VALUE") for key, sign, _ in parts if not sign
    ]:
        raise InputError(problems)
    return [(key.strip(), value.strip()) for key, _, value in parts]
