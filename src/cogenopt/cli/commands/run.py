"""`cogenopt run`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    site_file: Annotated[
        Path | None, typer.Argument(metavar="[SITE]", help="The site file (TOML).", show_default=False)
    ] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Show it offline, on a simulated plant.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for set points. Default: run beside the site."),
    ] = None,
    duration: Annotated[
        str | None, typer.Option("--for", metavar="DURATION", help="Stop after this long. Default: never.")
    ] = None,
    status: Annotated[bool, typer.Option("--status", help="Only say how the run is doing.")] = False,
) -> None:
    """Operate the plant unattended: fetch, forecast, plan and publish set points, again and again."""
    from cogenopt.errors import InputError, Problem
    from cogenopt.operation.running import run
    from cogenopt.operation.status import run_status
    from cogenopt.operation.terminal import log_lines, show_status, stop_on_signal

    if not status:
        with log_lines(), stop_on_signal() as stop:
            show_status(run(site_file, folder=out, duration=duration, demo=demo, cancel=stop))
    elif demo or duration or not (place := out or site_file):
        raise InputError(Problem("--status", "takes only the run to look at", "give its site file, or --out"))
    else:
        show_status(found := run_status(place))
        raise typer.Exit(0 if found.status == "ok" else 1)
