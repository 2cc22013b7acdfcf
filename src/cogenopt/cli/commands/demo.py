"""`cogenopt demo`."""

from cogenopt.cli import console, options


def command(out: options.Out = None, workbook: options.Workbook = False) -> None:
    """Schedule the paper's 1 MW plant for a year of synthetic data."""
    from cogenopt.inputs.examples.demo import demo_site
    from cogenopt.studies.optimize import optimize

    console.check_out(out, workbook=workbook)
    with console.progress_display() as progress:
        progress("Making synthetic data", None)
        site = demo_site()
        progress("Scheduling", None)
        result = optimize(site, progress=progress)
    console.present(result, out, workbook=workbook)
    report = "`cogenopt demo --out demo` also writes a report. " if out is None else ""
    print(f"\n{report}`cogenopt init my-site` writes a site file to start from.")
