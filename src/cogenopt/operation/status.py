"""`run_status`: how a folder under `run` stands, for a page or a monitor."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.time.zones import parse_zone
from cogenopt.inputs.sitefile.confinement import is_within
from cogenopt.inputs.sitefile.unloaded import UnloadedSite
from cogenopt.operation.loop.folder import HEALTH, LOCK, SET_POINTS_JSON, RunFolder


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RunStatus:
    """What `run_status` found. Times are on the site's clock."""

    name: str
    time: pd.Timestamp
    """Now; for a demo, the time that its clock has reached."""
    status: str
    """`ok`, `degraded`, `no set point`, `stopped`, or `offline` for a loop that died or hangs."""
    problems: dict[str, str]
    """What was wrong when the loop last reported, by subject."""
    reported: pd.Timestamp
    """When that was."""
    simulated: bool
    set_point: dict[str, Any] | None
    """The row of `set_points` that is valid now, as in set-points.json; None if none is."""
    set_points: pd.DataFrame
    """From the current step on, indexed by `start`: `valid_until`, `made`, and the columns of plan.csv, with
    prices, bids and store levels."""
    plan: dict[str, Any]
    """The latest plan's summary as in plan.json, with the `state` it started from. Empty if there is none."""
    units: list[dict[str, Any]]
    """The units that are switched on and off: `name`, `kind`, and `columns`, of which the first says
    whether it is on and the second is its main flow."""
    stores: list[dict[str, Any]]
    """Their `name`, `carrier` and `capacity_kwh`."""
    inputs: pd.DataFrame
    """By `name`, the state and each series of dated data: `known_until`, `due_until`, and whether it is
    `fresh`. A series is as the latest plan saw it, and no further than that plan reaches."""

    def __repr__(self) -> str:
        return f"<RunStatus {self.name!r}: {self.status}>"


def run_status(folder: str | os.PathLike[str], *, within: str | os.PathLike[str] | None = None) -> RunStatus:
    """Read what a `run` is doing, or last did. It may be called at any time, also from another process.

    Args:
        folder: The run's folder, or the site file whose `[run]` table names it.
        within: A folder outside which no file is read, as for `load_site`.

    Returns:
        What runs now, the coming set points, the loop's health and how fresh each input is.

    Raises:
        InputError: Nothing has run in that folder, or it is not `within`.

    Example:
        >>> import cogenopt
        >>> _ = cogenopt.run(demo=True, folder="demo", duration="1 h")
        >>> found = cogenopt.run_status("demo")
        >>> found.status, found.set_point["engine_on"] in (0, 1), bool(found.inputs["fresh"].all())
        ('stopped', True, True)
    """
    path = Path(folder)
    if path.is_file():
        site = UnloadedSite.of(path, within)
        path = site.path(site.settings.run.folder)
    if within is not None:
        limit = Path(os.path.realpath(within))
        if not all(is_within(path / name, limit) for name in (HEALTH, SET_POINTS_JSON, LOCK)):
            raise InputError(Problem(str(path), "is outside the folder that may be read", "move it there"))
    try:
        return _status(RunFolder(path))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            Problem(str(path), f"has no {HEALTH} from cogenopt run", "start cogenopt run first")
        ) from None


def _status(folder: RunFolder) -> RunStatus:
    health, set_points = folder.read_json(HEALTH) or {}, folder.read_set_points()
    zone = parse_zone(health["timezone"], "")
    reported = pd.Timestamp(health["time"]).tz_convert(zone)
    now = reported if health["simulated"] else pd.Timestamp.now(zone)
    is_gone = folder.is_held() is False or now > pd.Timestamp(health["valid_until"])

    def with_times(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        times = {
            key: pd.to_datetime(table[key], utc=True, format="ISO8601").dt.tz_convert(zone) for key in columns
        }
        return table.assign(**times)

    times = ["start", "valid_until", "made"]
    table = with_times(set_points.table() if set_points else pd.DataFrame(columns=times), *times)
    return RunStatus(
        name=health["name"],
        time=now,
        status="offline" if is_gone and health["status"] != "stopped" else health["status"],
        problems=health["problems"],
        reported=reported,
        simulated=health["simulated"],
        set_point=set_points.at(now) if set_points else None,
        set_points=table[table["valid_until"] > now].set_index("start"),
        plan=set_points.plan if set_points else {},
        units=set_points.content["units"] if set_points else [],
        stores=set_points.content["stores"] if set_points else [],
        inputs=with_times(pd.DataFrame(health["inputs"]), "known_until", "due_until").set_index("name"),
    )
