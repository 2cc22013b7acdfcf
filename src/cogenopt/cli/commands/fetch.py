"""`cogenopt fetch`."""

from typing import Annotated

import typer

from cogenopt.cli import console, options


def command(
    site_file: options.SiteFile,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="T", help="Default: where the site's other data begin, or a year ago."
        ),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="T", help="Not included. Default: as far as there are data.")
    ] = None,
) -> None:
    """Download the prices and weather that the site's data files lack."""
    from cogenopt.errors import ServiceError
    from cogenopt.model.notes import Note
    from cogenopt.operation.downloads.fetching import fetch
    from cogenopt.operation.terminal import show_downloads

    with console.progress_display() as progress:
        found = fetch(site_file, start=start, end=end, progress=progress)
    console.show_notes(Note("warning", text) for texts in found["warnings"] for text in texts)
    show_downloads(found)
    if problems := [f"download.{name}: {problem}" for name, problem in found["problem"].items() if problem]:
        raise ServiceError(
            "\n".join([*problems, "What was stored is unharmed. The next fetch asks for the rest."])
        )
