"""`cogenopt replan`."""

from pathlib import Path
from typing import Annotated

import typer

from cogenopt.cli import console, options


def command(
    site_file: options.SiteFile,
    state_file: Annotated[
        Path, typer.Option("--state", metavar="FILE", help="The measured state (JSON).", show_default=False)
    ],
    init: Annotated[bool, typer.Option("--init", help="Write a first state file to edit, and stop.")] = False,
    at: Annotated[str | None, typer.Option(metavar="T", help="Plan from this time. Default: now.")] = None,
    horizon: Annotated[str, typer.Option(metavar="DURATION", help="How far the plan reaches.")] = "24 h",
    min_horizon: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Accept a plan this short where the data end.")
    ] = None,
    every: Annotated[str, typer.Option(metavar="DURATION", help="The time to the next call.")] = "1 h",
    max_age: Annotated[str, typer.Option(metavar="DURATION", help="Refuse an older state.")] = "30 min",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the plan goes. Default: beside the state file.")
    ] = None,
    bid_seconds: Annotated[
        float, typer.Option(metavar="SECONDS", help="Time for finding bid prices; 0 leaves them out.")
    ] = 20.0,
    step: options.Step = None,
    gap: options.Gap = 1e-4,
    time_limit_seconds: options.TimeLimit = 60.0,
    solver: options.Solver = "auto",
) -> None:
    """Plan the coming hours from the measured state, with a bid price for each step."""
    from cogenopt.inputs.state import read_state, state_of
    from cogenopt.model.notes import Note
    from cogenopt.outputs.files import plan as files
    from cogenopt.studies.core.comparison import optimum_settings
    from cogenopt.studies.core.fingerprint import fingerprint
    from cogenopt.studies.replan.study import load_plan_site, planned, task_for

    settings = optimum_settings(solver, "cash", gap, time_limit_seconds)
    if init:
        site = load_plan_site(site_file, step, at, horizon="1 s", min_horizon=None, every="1 s")
        files.write_first_state(state_of(site, site.timeline.start), state_file)
        print(
            f"Wrote the site's initial state to {state_file}. Put in the measured values, then plan from it."
        )
        return
    read_state(state_file)  # A mistyped path must not leave a new folder behind.
    out = out or state_file.parent
    # The clock is read inside the lock, so a call that had to wait cannot put back an older plan.
    with files.locked(out):
        site = load_plan_site(site_file, step, at, horizon, min_horizon, every)
        state = files.state_for(state_file, out, site.timeline.start)
        task = task_for(site, state, str(state_file), every, max_age, settings, bid_seconds)
        if files.is_current(out, fingerprint(task)):
            print(f"The plan in {out.resolve()} was made from the same state and data. Nothing was changed.")
            return
        with console.progress_display() as progress:
            plan = planned(task, progress)
        files.write_plan(plan, state, out)
    console.show_notes(Note(**note) for note in plan.summary["notes"] if note["kind"] != "default")
    files.show_plan(plan)
    print(f"\nWritten to {out.resolve()}: {', '.join(files.FILES)}")
