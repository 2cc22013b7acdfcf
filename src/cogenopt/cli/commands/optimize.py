"""`cogenopt optimize`."""

from typing import Annotated

import typer

from cogenopt.cli import console, options


def command(
    site_file: options.SiteFile,
    start: options.Start = None,
    end: options.End = None,
    step: options.Step = None,
    out: options.Out = None,
    workbook: options.Workbook = False,
    gap: options.Gap = 1e-4,
    time_limit_seconds: options.TimeLimit = None,
    solver: Annotated[
        str, typer.Option(metavar="NAME", help="auto, pointwise, dynamic, milp or paper.")
    ] = "auto",
    objective: options.Objective = "cash",
) -> None:
    """Find the most profitable schedule of a site."""
    from cogenopt.inputs.sitefile.loading import load_site
    from cogenopt.studies.optimize import optimize

    with console.progress_display() as progress:
        progress("Reading the site", None)
        site = load_site(site_file, start=start, end=end, step=step)
        console.check_out(out, workbook=workbook, inputs=site.input_files)
        progress("Scheduling", None)
        result = optimize(
            site,
            solver=solver,
            objective=objective,
            gap=gap,
            time_limit_seconds=time_limit_seconds,
            progress=progress,
        )
    console.present(result, out, workbook=workbook)
