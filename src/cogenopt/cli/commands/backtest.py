"""`cogenopt backtest`."""

from typing import Annotated

import typer

from cogenopt.cli import console, options


def command(
    site_file: options.SiteFile,
    start: options.Start = None,
    end: options.End = None,
    horizon: Annotated[str, typer.Option(metavar="DURATION", help="How far each plan reaches.")] = "48 h",
    every: Annotated[str, typer.Option(metavar="DURATION", help="The time from plan to plan.")] = "24 h",
    forecast: Annotated[
        str, typer.Option(metavar="KIND", help="perfect, persistence, learned, or a file of forecasts.")
    ] = "persistence",
    published: Annotated[
        str, typer.Option(metavar="HH:MM", help="When the next day's electricity prices become known.")
    ] = "13:00",
    step: options.Step = None,
    out: options.Out = None,
    workbook: options.Workbook = False,
    gap: options.Gap = 1e-4,
    time_limit_seconds: Annotated[
        float | None,
        typer.Option("--time-limit", metavar="SECONDS", help="For each plan, and for the hindsight optimum."),
    ] = None,
    solver: options.Solver = "auto",
) -> None:
    """Replay history with plans that see only what was known then."""
    from cogenopt.inputs.sitefile.loading import load_site
    from cogenopt.studies.backtest.study import backtest

    with console.progress_display() as progress:
        progress("Reading the site", None)
        site = load_site(site_file, start=start, end=end, step=step)
        console.check_out(out, workbook=workbook, inputs=[*site.input_files, forecast], tables=["comparison"])
        result = backtest(
            site,
            horizon=horizon,
            every=every,
            forecast=forecast,
            published=published,
            solver=solver,
            gap=gap,
            time_limit_seconds=time_limit_seconds,
            progress=progress,
        )
    console.present(result, out, workbook=workbook)
