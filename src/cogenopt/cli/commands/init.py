"""`cogenopt init`."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cogenopt.errors import InputError, Problem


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
    from cogenopt.outputs.files.atomic import write_files

    files = paper_day.files() if example is Example.PAPER else starter.files()
    if taken := [directory / name for name in files if os.path.lexists(directory / name)]:
        raise InputError(
            Problem(str(path), "exists already", "name another folder, or move it") for path in taken
        )
    write_files(directory, {name: text.encode() for name, text in files.items()})
    site_file = str(directory / "site.toml")
    argument = f'"{site_file}"' if " " in site_file else site_file
    solver = " --solver paper --objective equivalent" if example is Example.PAPER else ""
    print(f"Written to {directory}: {', '.join(files)}")
    print(f"Next: cogenopt optimize {argument}{solver} --out results")
