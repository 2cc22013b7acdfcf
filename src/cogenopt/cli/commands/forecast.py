"""`cogenopt forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from cogenopt.cli import console, options


def command(
    site_file: options.SiteFile,
    at: Annotated[
        str | None, typer.Option(metavar="T", help="Forecast from this time. Default: now.")
    ] = None,
    horizon: Annotated[str, typer.Option(metavar="DURATION", help="How far it reaches.")] = "48 h",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the forecast to this CSV file.")
    ] = None,
    step: options.Step = None,
) -> None:
    """Forecast the demands and the unpublished prices, and say how good that has lately been."""
    from cogenopt.model.notes import Note
    from cogenopt.outputs.files.forecast import write_forecast
    from cogenopt.outputs.terminal.forecast import show_forecast
    from cogenopt.studies.forecast import forecast

    with console.progress_display() as progress:
        found = forecast(site_file, at=at, horizon=horizon, step=step, progress=progress)
    warnings = [] if out is None else write_forecast(found, out)
    console.show_notes([*(Note(**note) for note in found.notes), *warnings])
    show_forecast(found)
    if out is not None:
        print(f"\nWritten to {out}")
