"""`cogenopt init`."""

from pathlib import Path
from typing import Annotated

import typer

from cogenopt.inputs.examples.catalogue import list_examples

_EXAMPLES = " ".join(f"{name}: {text}." for name, text in list_examples().items())


def command(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to.")] = Path(),
    example: Annotated[str, typer.Option(metavar="NAME", help=_EXAMPLES)] = "engine",
) -> None:
    """Write a commented site file, with data to start from. Nothing is overwritten."""
    from cogenopt.outputs.files.example import write_example

    site_file, *data = write_example(example, directory)
    argument = f'"{site_file}"' if " " in str(site_file) else site_file
    solver = " --solver paper --objective equivalent" if example == "paper" else ""
    print(f"Written to {directory}: {', '.join(path.name for path in (site_file, *data))}")
    print(f"Next: cogenopt optimize {argument}{solver} --out results")
