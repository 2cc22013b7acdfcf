"""Write an example site for the user to start from."""

from __future__ import annotations

import os
from pathlib import Path

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.examples.catalogue import example_files, list_examples
from cogenopt.inputs.findings import suggestion
from cogenopt.storage.destination import create_files


def write_example(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Write a commented site file with synthetic data, as `cogenopt init` does. Nothing is overwritten.

    Args:
        name: One of `list_examples()`.
        folder: Where to write. It is made if need be.

    Returns:
        The files written. The first is the site file, `site.toml`.

    Raises:
        InputError: If there is no such example, or one of its files exists already or cannot be written.

    Example:
        >>> import cogenopt
        >>> site_file, *data = cogenopt.write_example("town", "town")
        >>> cogenopt.load_site(site_file).name
        'Town with wood chips, a gas engine and an electric boiler, on synthetic data'
    """
    if name not in (names := list_examples()):
        raise InputError(
            Problem("example", f"{name!r} is not known", suggestion(str(name), names, "examples"))
        )
    files = {file: text.encode() for file, text in example_files(name).items()}
    create_files(Path(folder), files, fix="name another folder, or move it")
    return [Path(folder, file) for file in dict.fromkeys(["site.toml", *files])]
