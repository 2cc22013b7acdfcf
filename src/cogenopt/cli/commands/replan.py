"""`cogenopt replan`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from cogenopt.cli import console, options
from cogenopt.errors import InputError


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
    forecast: Annotated[
        str,
        typer.Option(metavar="KIND", help="given: the data as they are. learned: forecast what they lack."),
    ] = "given",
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
    from cogenopt.model.notes import Note
    from cogenopt.outputs.files.plan import show_plan, update_plan, write_first_state
    from cogenopt.outputs.files.recognition import PLAN_FILES

    if init:
        write_first_state(site_file, state_file, at=at, step=step, forecast=forecast)
        print(
            f"Wrote the site's initial state to {state_file}. Put in the measured values, then plan from it."
        )
        return
    out = out or state_file.parent
    with _offering_init(), console.progress_display() as progress:
        plan = update_plan(
            site_file,
            state_file,
            out,
            at=at,
            horizon=horizon,
            min_horizon=min_horizon,
            every=every,
            max_age=max_age,
            forecast=forecast,
            bid_seconds=bid_seconds,
            step=step,
            solver=solver,
            gap=gap,
            time_limit_seconds=time_limit_seconds,
            progress=progress,
        )
    if plan is None:
        print(f"The plan in {out.resolve()} was made from the same state and data. Nothing was changed.")
        return
    console.show_notes(Note(**note) for note in plan.summary["notes"] if note["kind"] != "default")
    show_plan(plan)
    print(f"\nWritten to {out.resolve()}: {', '.join(PLAN_FILES)}")


@contextmanager
def _offering_init() -> Iterator[None]:
    from cogenopt.inputs.state.files import START_AFRESH

    advice = f"{START_AFRESH}, which the same command writes with --init"
    try:
        yield
    except InputError as error:
        problems = (replace(each, fix=each.fix.replace(START_AFRESH, advice)) for each in error.problems)
        raise InputError(problems) from None
