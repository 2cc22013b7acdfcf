"""`cogenopt sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from cogenopt.cli import console, options


def command(
    site_files: Annotated[
        list[Path], typer.Argument(metavar="SITE...", help="One or more site files.", show_default=False)
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help='Such as "heat_store.tank.capacity=2 MWh,4 MWh". Repeatable.'),
    ] = None,
    investment: Annotated[
        list[str] | None,
        typer.Option(
            "--invest",
            metavar="PRICE",
            help='Such as "50000 EUR" or "heat_store.tank.capacity=40 EUR/kWh". Repeatable.',
        ),
    ] = None,
    lifetime: Annotated[str | None, typer.Option(metavar="YEARS", help="Of the investment.")] = None,
    interest: Annotated[str | None, typer.Option(metavar="RATE", help='A year, such as "5 %".')] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A unit the reference lacks. Default: those varied, or else the CHPs."
        ),
    ] = None,
    rank_by: Annotated[
        str, typer.Option(metavar="COLUMN", help="yearly_cost, net_present_value or payback_years.")
    ] = "yearly_cost",
    start: options.Start = None,
    end: options.End = None,
    step: options.Step = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write table and chart here, and keep finished variants to resume."),
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")] = None,
    gap: options.Gap = 1e-4,
    time_limit_seconds: options.TimeLimit = None,
    solver: options.Solver = "auto",
) -> None:
    """Optimise every combination of some site values, or many sites, and rank them."""
    from cogenopt.inputs.quantities.units import parse_quantity
    from cogenopt.inputs.sweep_values import parse_investments, parse_variations, parse_years
    from cogenopt.outputs.files import sweep as files
    from cogenopt.outputs.files.recognition import SWEEP_FILES
    from cogenopt.studies.sweep.study import sweep

    if out is not None:
        files.check_sweep_folder(out, site_files)
    with console.progress_display() as progress:
        progress("Reading the site", None)
        found = sweep(
            site_files,
            parse_variations(vary or ()),
            investment=parse_investments(investment or ()),
            lifetime_years=None if lifetime is None else parse_years(lifetime, "--lifetime"),
            interest=None if interest is None else parse_quantity(interest, "1", "--interest"),
            without=without or (),
            rank_by=rank_by,
            start=start,
            end=end,
            step=step,
            workers=workers,
            scheduler=scheduler,
            keep=out,
            solver=solver,
            gap=gap,
            time_limit_seconds=time_limit_seconds,
            progress=progress,
        )
    warnings = [] if out is None else files.save_sweep(found, out)
    console.show_notes([*found.notes, *warnings])
    files.show_sweep(found)
    if out is not None:
        print(f"\nWritten to {out}: {', '.join(SWEEP_FILES)}")
