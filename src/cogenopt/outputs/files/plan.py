"""A plan's files. A control system may read them at any moment, and cron may call twice."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.state import read_state, state_of
from cogenopt.model.notes import Cancel, cancellable
from cogenopt.outputs import wording
from cogenopt.outputs.files.recognition import (
    NEXT_STATE,
    PLAN_CSV,
    PLAN_FILES,
    PLAN_JSON,
    plan_files,
    stored_json,
)
from cogenopt.outputs.files.tables import DECIMALS, csv_bytes, json_bytes, with_index
from cogenopt.outputs.terminal.results import show_table
from cogenopt.storage.atomic import check_writable, explained, followed
from cogenopt.storage.destination import Destination, create_files, warn
from cogenopt.studies.core.comparison import optimum_settings
from cogenopt.studies.core.fingerprint import fingerprint
from cogenopt.studies.replan.study import Plan, load_plan_site, planned, task_for

LOCK = ".plan.lock"
# Longer than a call takes with the default time limits.
WAIT_SECONDS = 120.0


def write_plan(plan: Plan, directory: str | os.PathLike[str]) -> None:
    """Write plan.csv, plan.json and next-state.json.

    An earlier plan is replaced as a whole or not at all. A file of it that has been edited is kept under
    another name, with a `UserWarning`.

    Args:
        plan: What `replan` returned.
        directory: The folder, which is made if it is missing.

    Raises:
        InputError: A file cannot be written, or would replace an input or a file that is no part of an
            earlier plan. Nothing has then been changed.

    Example:
        >>> import cogenopt
        >>> site = cogenopt.build_site(
        ...     {"timezone": "UTC", "electricity": {"demand": "10 kW", "buy": "0.2 EUR/kWh"}},
        ...     start="2025-01-06", end="2025-01-07", step="1 h",
        ... )
        >>> cogenopt.write_plan(cogenopt.replan(site, None, at="2025-01-06 14:00", horizon="3 h"), "plan")
        >>> import pandas as pd
        >>> pd.read_csv("plan/plan.csv")["cost"].tolist()
        [2.0, 2.0, 2.0]
    """
    destination = _destination(Path(directory), plan._site_files, plan._state_file)
    destination.check(PLAN_FILES)
    with _turn(destination.folder):
        warn(destination.write(_files(plan, plan._state)))


def update_plan(
    site_file: str | os.PathLike[str],
    state_file: str | os.PathLike[str],
    directory: str | os.PathLike[str],
    *,
    at: str | dt.datetime | None = None,
    horizon: str = "24 h",
    min_horizon: str | None = None,
    every: str = "1 h",
    max_age: str = "30 min",
    forecast: str = "given",
    bid_seconds: float = 20.0,
    step: str | None = None,
    solver: str = "auto",
    gap: float = 1e-4,
    time_limit_seconds: float | None = 60.0,
    progress: Callable[[str, float | None], None] | None = None,
    cancel: Cancel | None = None,
) -> Plan | None:
    """Bring the plan in a folder up to date with a site file and a state file, as `cogenopt replan` does.

    Calls into one folder take turns, and a call may be repeated. Only the data that the plan covers are
    needed, so a gap in older data does not matter.

    Args:
        site_file: The site file.
        state_file: The measured state, or the folder's own next-state.json, which is then moved on.
        directory: The folder for plan.csv, plan.json and next-state.json.
        at: The plan starts with the step that holds this time. By default now.
        horizon: How far the plan reaches, such as "24 h".
        min_horizon: The shortest plan to accept where the data end. By default the horizon.
        every: The time to the next call.
        max_age: How long before the plan's start the state may have been measured.
        forecast: "given" or "learned", as for `replan`.
        bid_seconds: Time for finding bid prices, in seconds; 0 leaves them out.
        step: The length of a step, such as "15 min". By default the finest among the series.
        solver: "auto", "pointwise", "dynamic" or "milp".
        gap: Stop once the cost is proven within this share of the lowest.
        time_limit_seconds: Stop then with the best plan found; None for no limit.
        progress: Called with the task at hand and the share of it that is done, or None.
        cancel: An event, such as a `threading.Event`. Once it is set, the call ends and writes nothing.

    Returns:
        The new plan, with any warning about the files among its `summary["notes"]`. None if the folder
        holds the whole plan for the same state, data and settings already.

    Raises:
        InputError: Bad input, or the files cannot be written as for `write_plan`.
        InfeasibleError: No plan can meet the demand.
        TimeLimitError: No plan was found in the time allowed.
        CancelledError: `cancel` was set.

    Example:
        >>> import cogenopt
        >>> from pathlib import Path
        >>> site = 'timezone = "UTC"\\nelectricity = { demand = "10 kW", buy = "0.2 EUR/kWh" }'
        >>> _ = Path("site.toml").write_text(site)
        >>> _ = Path("state.json").write_text('{"format": 1, "time": "2025-01-06 14:00"}')
        >>> plan = cogenopt.update_plan("site.toml", "state.json", "plan", at="2025-01-06 14:00")
        >>> round(plan.summary["cost"], 2)
        48.0
        >>> print(cogenopt.update_plan("site.toml", "state.json", "plan", at="2025-01-06 14:00"))
        None
    """
    state_file, directory = Path(state_file), Path(directory)
    settings = optimum_settings(solver, "cash", gap, time_limit_seconds)
    read_state(state_file)  # A mistyped path must not leave a new folder behind.
    # The clock is read inside the lock, so a call that had to wait cannot put back an older plan.
    with _turn(directory):
        at = dt.datetime.now(dt.UTC) if at is None else at
        site = load_plan_site(Path(site_file), step, at, horizon, min_horizon, every, forecast)
        destination = _destination(directory, site.input_files, state_file)
        destination.check(PLAN_FILES)
        last = stored_json(directory / PLAN_JSON)
        state = read_state(state_file)
        is_repeat = last.get("start") == site.timeline.start.isoformat() and last.get("next_state") == state
        if is_repeat and _is_next_state(state_file, directory):
            state = last.get("state")  # The earlier call for this start has moved the file on.
        task = task_for(site, state, str(state_file), every, max_age, settings, bid_seconds, at=at)
        if last.get("inputs") == fingerprint(task) and destination.is_whole(PLAN_FILES):
            return None
        plan = planned(task, cancellable(progress, cancel))
        warnings = destination.write(_files(plan, state))
    notes = [*plan.summary["notes"], *(note._asdict() for note in warnings)]
    plan = replace(plan, summary={**plan.summary, "notes": notes})
    return plan._made_from(site, state, state_file)


def write_first_state(
    site_file: Path, state_file: Path, *, at: str | None, step: str | None, forecast: str
) -> None:
    """Write the site's initial state as a new state file, for the user to fill in."""
    site = load_plan_site(
        site_file, step, at, horizon="1 s", min_horizon=None, every="1 s", forecast=forecast
    )
    files = {state_file.name: json_bytes(state_of(site, site.timeline.start))}
    create_files(state_file.parent, files, fix="plan from it, or name another file")


@contextmanager
def _turn(directory: Path) -> Iterator[None]:
    """Take turns with other calls. The operating system lifts the lock of a call that was killed."""
    check_writable(directory, [LOCK])
    lock = FileLock(directory / LOCK, timeout=WAIT_SECONDS)
    with explained(directory):
        try:
            lock.acquire()
        except Timeout:
            what = f"another call has been planning into this folder for over {WAIT_SECONDS:g} s"
            fix = "call less often, or lower the time limit"
            raise InputError(Problem(str(directory), what, fix)) from None
    try:
        yield
    finally:
        lock.release()


def _destination(directory: Path, site_files: Collection[str], state_file: Path | None) -> Destination:
    destination = Destination(directory, "plan", site_files, recognise=plan_files)
    if state_file is None:
        return destination
    if _is_next_state(state_file, directory):
        # The one input that is meant to be replaced. If the user wrote it, a copy is kept.
        return replace(destination, set_aside=[NEXT_STATE])
    return replace(destination, inputs=[*site_files, state_file])


def _is_next_state(state_file: Path, directory: Path) -> bool:
    return followed(state_file) == followed(directory / NEXT_STATE)


def _files(plan: Plan, state: Any) -> dict[str, bytes]:
    decimals = dict.fromkeys(plan.set_points.select_dtypes(float), DECIMALS)
    set_points = with_index(plan.set_points.round(decimals)).to_dict("records")
    content = {**plan.summary, "state": state, "next_state": plan.next_state, "set_points": set_points}
    # The state moves on last, so a call that is killed between two files can be repeated.
    return {
        PLAN_CSV: csv_bytes(plan.set_points),
        PLAN_JSON: json_bytes(content),
        NEXT_STATE: json_bytes(plan.next_state),
    }


def show_plan(plan: Plan) -> None:
    """For each unit, a row for each stretch in which it is on or off."""
    summary, frame = plan.summary, plan.set_points
    currency, span = summary["currency"], (frame.index[0], frame["end"].iloc[-1])
    print(wording.printable(f"{summary['name']}: plan for {' to '.join(map(wording.moment, span))}"))
    print(wording.printable(f"Expected cost {wording.money(summary['cost'], currency)}"))
    for name in frame.filter(regex="_bid_per_mwh$").columns.str.removesuffix("_bid_per_mwh"):
        on = frame[f"{name}_on"]
        rows = [_stretch(name, steps) for _, steps in frame.groupby((on != on.shift()).cumsum())]
        show_table(f"{name} (prices to {summary['bid_basis']} at, in {currency}/MWh)", pd.DataFrame(rows))


def _stretch(name: str, steps: pd.DataFrame) -> dict[str, Any]:
    runs = steps[f"{name}_runs"]
    bids = [_range(steps[f"{name}_bid_per_mwh"].dropna()), *runs[runs != "above bid"].unique()]
    # A port that `connect` has moved to electricity goes by any other name.
    power_kw = steps.get(f"{name}_power_kw", steps.get(f"{name}_electricity_kw"))
    return {
        "from": steps.index[0],
        "to": steps["end"].iloc[-1],
        "state": "on" if steps[f"{name}_on"].iloc[0] else "off",
        "mean_power_kw": None if power_kw is None else round(power_kw.mean()),
        "price": _range(steps["price_per_mwh"]),
        "runs_above": ", ".join(filter(None, bids))
        + (" (estimated)" if steps[f"{name}_bid_estimated"].any() else ""),
    }


def _range(values: pd.Series[float]) -> str:
    ends = [] if values.empty else [wording.number(end, 1) for end in (values.min(), values.max())]
    return " to ".join(dict.fromkeys(ends))
