"""A plan's files. A control system may read them at any moment, and cron may call twice."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.state import read_state
from cogenopt.outputs import wording
from cogenopt.outputs.files.atomic import check_writable, write_files
from cogenopt.outputs.files.tables import DECIMALS, csv_bytes, json_bytes, with_index
from cogenopt.outputs.terminal.results import show_table
from cogenopt.studies.replan.study import Plan

CSV, JSON, NEXT_STATE = FILES = ("plan.csv", "plan.json", "next-state.json")
LOCK = ".plan.lock"
# Longer than a call takes with the default time limits.
WAIT_SECONDS = 120.0


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Take turns with other calls. The operating system lifts the lock of a call that was killed."""
    check_writable(directory, (*FILES, LOCK))
    try:
        with FileLock(directory / LOCK, timeout=WAIT_SECONDS):
            yield
    except Timeout:
        what = f"another call has been planning into this folder for over {WAIT_SECONDS:g} s"
        raise InputError(Problem(str(directory), what, "call less often, or lower --time-limit")) from None


def state_for(state_file: Path, directory: Path, start: pd.Timestamp) -> Any:
    """The content of the state file, as it was before any earlier call for the same start replaced it."""
    target = state_file.resolve()
    if target in ((directory / name).resolve() for name in (CSV, JSON)):
        raise InputError(Problem(str(state_file), "would be replaced by the plan", "give it another name"))
    state, last = read_state(state_file), _stored(directory / JSON)
    repeated = last.get("start") == start.isoformat() and last.get("next_state") == state
    return last.get("state") if repeated and target == (directory / NEXT_STATE).resolve() else state


def is_current(directory: Path, inputs: str) -> bool:
    """Whether the folder holds the whole plan for the inputs with this fingerprint."""
    last = _stored(directory / JSON)
    whole = (directory / CSV).exists() and last.get("next_state") == _stored(directory / NEXT_STATE)
    return whole and last.get("inputs") == inputs


def write_plan(plan: Plan, state: Any, directory: Path) -> None:
    decimals = dict.fromkeys(plan.set_points.select_dtypes(float), DECIMALS)
    set_points = with_index(plan.set_points.round(decimals)).to_dict("records")
    content = {**plan.summary, "state": state, "next_state": plan.next_state, "set_points": set_points}
    # In this order a power cut between two files leaves a folder that the next call can complete.
    files = {
        CSV: csv_bytes(plan.set_points),
        JSON: json_bytes(content),
        NEXT_STATE: json_bytes(plan.next_state),
    }
    write_files(directory, files)


def write_first_state(state: Any, path: Path) -> None:
    if path.exists():
        raise InputError(Problem(str(path), "exists already", "leave out --init to plan from it"))
    write_files(path.parent, {path.name: json_bytes(state)})


def show_plan(plan: Plan) -> None:
    """For each unit, a row for each stretch in which it is on or off."""
    summary, frame = plan.summary, plan.set_points
    currency, span = summary["currency"], (frame.index[0], frame["end"].iloc[-1])
    print(wording.printable(f"{summary['name']}: plan for {' to '.join(map(wording.moment, span))}"))
    print(wording.printable(f"Expected cost {wording.money(summary['cost'], currency)}"))
    for name in plan.next_state.get("chp", {}):
        on = frame[f"{name}_on"]
        rows = [_stretch(name, steps) for _, steps in frame.groupby((on != on.shift()).cumsum())]
        show_table(f"{name} (prices to {summary['bid_basis']} at, in {currency}/MWh)", pd.DataFrame(rows))


def _stretch(name: str, steps: pd.DataFrame) -> dict[str, Any]:
    runs = steps[f"{name}_runs"]
    bids = [_range(steps[f"{name}_bid_per_mwh"].dropna()), *runs[runs != "above bid"].unique()]
    return {
        "from": steps.index[0],
        "to": steps["end"].iloc[-1],
        "state": "on" if steps[f"{name}_on"].iloc[0] else "off",
        "mean_power_kw": round(steps[f"{name}_power_kw"].mean()),
        "price": _range(steps["price_per_mwh"]),
        "runs_above": ", ".join(filter(None, bids)),
    }


def _range(values: pd.Series[float]) -> str:
    ends = [] if values.empty else [wording.number(end, 1) for end in (values.min(), values.max())]
    return " to ".join(dict.fromkeys(ends))


def _stored(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
