"""`cogenopt init`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Example(StrEnum):
    ENGINE = "engine"
    PAPER = "paper"


def command(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to.")] = Path(),
    example: Annotated[
        Example,
        typer.Option(
            help="An engine, boiler and store on a synthetic year, or the paper's day reconstructed."
        ),
    ] = Example.ENGINE,
) -> None:
    """Write a commented site file, with data to start from. Nothing is overwritten."""
    from cogenopt.inputs.examples import paper_day, starter
    from cogenopt.storage.destination import create_files

    files = paper_day.files() if example is Example.PAPER else starter.files()
    contents = {name: text.encode() for name, text in files.items()}
    create_files(directory, contents, fix="name another folder, or move it")
    site_file = str(directory / "site.toml")
    argument = f'"{site_file}"' if " " in site_file else site_file
    solver = " --solver paper --objective equivalent" if example is Example.PAPER else ""
    print(f"Written to {directory}: {', '.join(files)}")
    print(f"Next: cogenopt optimize {argument}{solver} --out results")
