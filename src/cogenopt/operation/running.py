"""`run`: operate a plant unattended, or show how that goes."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.model.notes import Cancel
from cogenopt.operation.clock import Clock
from cogenopt.operation.demo import run_demo
from cogenopt.operation.loop.cycle import Loop
from cogenopt.operation.status import RunStatus, run_status
from cogenopt.studies.core.rolling import duration_hours


def run(
    site_file: str | os.PathLike[str] | None = None,
    *,
    folder: str | os.PathLike[str] | None = None,
    duration: str | None = None,
    demo: bool = False,
    cancel: Cancel | None = None,
) -> RunStatus:
    """Fetch, read the state, forecast, plan, publish and wait, again and again. This reaches the network.

    The site's `[run]` and `[mqtt]` tables say how. Set points are advice: the plant's controls keep the last
    word. Whatever goes missing, the loop goes on with what it has, and says so in its health and to the
    logger `cogenopt.run`.

    Args:
        site_file: The site file. Leave it out for the demo.
        folder: Where set points, health and past plans go. By default as `[run]` says; for the demo, a
            temporary folder.
        duration: Stop after this long, such as "24 h". By default never; the demo, after two days.
        demo: Operate a simulated plant on synthetic data with a fast clock, without any network.
        cancel: An event that stops the loop cleanly once it is set.

    Returns:
        The status after the stop, as `run_status` gives it.

    Raises:
        InputError: It cannot begin: the site is faulty, a secret is not set, or the folder is in use.

    Example:
        >>> import cogenopt
        >>> cogenopt.run(demo=True, duration="2 h")
        <RunStatus 'Demo plant on synthetic data': stopped>
    """
    length = (
        None if duration is None else pd.Timedelta(seconds=round(duration_hours(duration, "duration") * 3600))
    )
    if demo == (site_file is not None):
        what = "is not used by the demo" if demo else "is missing"
        raise InputError(Problem("site file", what, "give either a site file or `demo=True`"))
    if site_file is not None:
        clock = Clock(cancel)
        loop = Loop(Path(site_file), None if folder is None else Path(folder), clock)
        loop.run(None if length is None else clock.now() + length)
        return run_status(loop.folder.path)
    with tempfile.TemporaryDirectory(prefix="cogenopt-demo-") as scratch:
        run_demo(path := Path(folder or scratch), length, cancel)
        return run_status(path)
