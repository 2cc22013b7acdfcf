"""`cogenopt app`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Of the sites and their data. It is made if need be.")
    ] = Path(),
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one. Default: 8642, if it is free."),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the app in your browser: from dropped files to a decision."""
    from cogenopt.web.server import serve

    serve(folder, port=port, open_browser=not no_browser)
