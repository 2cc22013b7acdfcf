"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file (TOML).", show_default=False)]
Start = Annotated[
    str | None, typer.Option("--from", metavar="T", help="Start of the horizon, on the site's clock.")
]
End = Annotated[str | None, typer.Option("--to", metavar="T", help="End of the horizon, not included.")]
Step = Annotated[
    str | None,
    typer.Option("--step", metavar="DURATION", help='Such as "1 h". Default: the finest among the series.'),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the results to this folder.")]
Workbook = Annotated[bool, typer.Option("--xlsx", help="With --out, also write an Excel workbook.")]
Gap = Annotated[
    float,
    typer.Option(
        "--gap", metavar="SHARE", help="Stop once the cost is proven within this share of the lowest."
    ),
]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", help="Stop then with the best schedule found."),
]
Solver = Annotated[str, typer.Option("--solver", metavar="NAME", help="auto, pointwise, dynamic or milp.")]
Objective = Annotated[
    str,
    typer.Option("--objective", metavar="NAME", help="cash, or equivalent (equation 5 of the paper)."),
]
