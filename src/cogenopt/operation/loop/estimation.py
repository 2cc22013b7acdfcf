"""The state that a plan starts from: what was measured, and for the rest what the last plan expected."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from cogenopt.errors import InputError
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.state import state_of, with_state
from cogenopt.inputs.state.files import carrier_key
from cogenopt.model.carrier import Carrier
from cogenopt.model.site import Site
from cogenopt.operation.loop.measurements import Measurement

State = dict[str, Any]
Path = tuple[str, ...]
"""The keys that lead to the entry of one unit, store or carrier in a state."""

_HEADING = ("format", "time")
_OPEN_INTERVAL = ("open_kwh", "open_hours")


class Estimate(NamedTuple):
    state: State
    problems: list[str]
    """Empty if every unit's switch and every store's level was measured."""


def estimate(site: Site, expected: State, measurement: Measurement | None, max_age_hours: float) -> Estimate:
    start = site.timeline.start
    if not site.committed and not site.stores and measurement is None:
        return Estimate(expected, [])
    if measurement is None:
        return Estimate(expected, ["no measurement has come, so the plan starts from the expected state"])
    if start - measurement.time > pd.Timedelta(hours=max_age_hours):
        text = f"the last measurement is of {shown(measurement.time)}"
        return Estimate(expected, [f"{text}, so the plan starts from the expected state"])
    measured, time = _with_switches(site, expected, measurement), min(measurement.time, start)
    unmetered = _complete_peaks(site, expected, measured, time)
    state, taken, problems = overlaid(site, expected, measured, time, measurement.place)
    for carrier, number in unmetered:
        due = entries_at(expected, carrier_key(carrier))[number]
        entries_at(state, carrier_key(carrier))[number] |= {
            key: due[key] for key in _OPEN_INTERVAL if key in due
        }
    essential = [(unit.kind, unit.name, "on") for unit in site.committed]
    essential += [(store.kind, store.name, "level_kwh") for store in site.stores]
    if lacking := [".".join(path) for path in essential if path not in taken]:
        problems.append(f"the expected value stands in for {', '.join(lacking)}")
    return Estimate(state, problems)


def _with_switches(site: Site, expected: State, measurement: Measurement) -> State:
    """The measured state, completed for the units that are not as expected."""
    measured = copy.deepcopy(measurement.state)
    age_hours = (site.timeline.start - measurement.time) / pd.Timedelta(hours=1)
    for unit in site.committed:
        entry, due = _entry(measured, (unit.kind, unit.name)), expected[unit.kind][unit.name]
        if not isinstance(entry, dict) or entry.get("on") not in (True, False) or entry["on"] == due["on"]:
            continue
        if due["hours"] is not None and due["hours"] <= age_hours:
            # It was to be switched after the measurement, which therefore says nothing against that.
            measured[unit.kind][unit.name] = {"on": due["on"], "load_kw": due["load_kw"]}
        else:
            entry.setdefault("hours", 0.0)
            entry.setdefault("load_kw", unit.characteristic.lowest_load_kw if entry["on"] else None)
            entry.setdefault("starts_today", due["starts_today"] + bool(entry["on"]))
    return measured


def _complete_peaks(
    site: Site, expected: State, measured: State, time: pd.Timestamp
) -> list[tuple[Carrier, int]]:
    """Add to each measured peak charge what it lacks, as expected at `time`.

    Returns the charges, by carrier and number, whose open metering interval was not measured.
    """
    start, unmetered = site.timeline.start, []
    months_ended = 12 * (start.year - time.year) + start.month - time.month
    for carrier in site.carriers:
        entries, dues = entries_at(measured, carrier_key(carrier)), entries_at(expected, carrier_key(carrier))
        if not carrier.peak_charges or len(entries) != len(dues):
            continue
        for number, (entry, due) in enumerate(zip(entries, dues, strict=True)):
            if not isinstance(entry, dict):
                continue
            peaks_kw = [*due.get("earlier_peaks_kw", ()), due["peak_kw"]]
            if "earlier_peaks_kw" in due:
                # The expected state has moved the month of the measurement among the earlier ones.
                peaks_kw = peaks_kw[: len(peaks_kw) - months_ended] or [0.0]
                entry.setdefault("earlier_peaks_kw", peaks_kw[:-1])
            entry.setdefault("peak_kw", peaks_kw[-1])
            if "open_kwh" in due:
                if "open_kwh" not in entry:
                    unmetered.append((carrier, number))
                entry.setdefault("open_kwh", 0.0)
                entry.setdefault("open_hours", None)
    return unmetered


def entries_at(state: State, path: Path) -> list[Any]:
    """The one entry of a unit or a store, or those of a carrier's peak charges."""
    given = _entry(state, path)
    return given if isinstance(given, list) else [given]


def overlaid(
    site: Site, base: State, given: Mapping[str, Any], time: pd.Timestamp, place: str
) -> tuple[State, set[Path], list[str]]:
    """`base` with the sound entries of `given`, brought forward from `time`; the values taken; the faults."""
    state, taken, problems = copy.deepcopy(base), set(), []
    for path, entry in _entries(site, given):
        trial: State = copy.deepcopy(base) | {"time": time.isoformat()}
        holder: State = trial
        for key in path[:-1]:
            holder = holder.setdefault(key, {})
        known = holder.get(path[-1])
        holder[path[-1]] = known | entry if isinstance(known, dict) and isinstance(entry, dict) else entry
        try:
            checked = _entry(state_of(with_state(site, trial, place, math.inf), site.timeline.start), path)
        except InputError as error:
            problems += [f"{problem.place}: {problem.what}" for problem in error.problems]
            continue
        if isinstance(entry, list) and checked:  # A carrier's peaks.
            state[path[0]] = checked
            continue
        for key in entry if isinstance(checked, dict) else ():
            with suppress(KeyError):
                _entry(state, path)[key] = checked[key]
                taken.add((*path, key))
    return state, taken, problems


def _entries(site: Site, state: Mapping[str, Any]) -> Iterator[tuple[Path, Any]]:
    kinds = {asset.kind for asset in (*site.committed, *site.stores)}
    for key, value in state.items():
        if key in kinds and isinstance(value, dict):
            yield from (((key, name), entry) for name, entry in value.items())
        elif key not in _HEADING:
            yield (key,), value


def _entry(state: Any, path: Path) -> Any:
    for key in path:
        state = state.get(key) if isinstance(state, dict) else None
    return state
