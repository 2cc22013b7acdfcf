"""The state file: how the plant stands at one moment, as typed by a person or a control system."""

from __future__ import annotations

import difflib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats.text import decode
from cogenopt.inputs.quantities.moments import parse_moment, shown
from cogenopt.model.carrier import Carrier
from cogenopt.model.commitment import UnitState
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Note
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.timeline import Period

STATE_FORMAT = 1
# A sensor may read this share of the capacity beyond empty or full.
_LEVEL_TOLERANCE = 0.05
# A load further above the highest is a wrong unit rather than a noisy reading.
_MOST_OVERLOAD = 1.25
_CALENDAR = {"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}


def read_state(path: Path) -> Any:
    """The content of a state file, not yet checked."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if twice := next((key for key in keys if keys.count(key) > 1), None):
            raise InputError(Problem(str(path), f"the key {twice!r} is given twice", "keep one"))
        return dict(pairs)

    try:
        return json.loads(decode(path.read_bytes(), str(path)), object_pairs_hook=without_repeats)
    except OSError as error:
        fix = "check the path, or add --init to the same replan command to write a first state file"
        raise InputError(Problem(str(path), f"cannot be read: {error.strerror}", fix)) from None
    except json.JSONDecodeError as error:
        fix = "mend it; a script should write the file under another name and then rename it"
        raise InputError(Problem(f"{path}, line {error.lineno}", f"not JSON: {error.msg}", fix)) from None


def state_of(site: Site, time: pd.Timestamp) -> dict[str, Any]:
    """The site's initial state as the content of a state file."""
    state: dict[str, Any] = {"format": STATE_FORMAT, "time": time.isoformat()}
    for chp in site.committed:
        now = chp.rules.initial
        entry = {
            "on": now.on,
            "hours": round(now.hours, 9) if math.isfinite(now.hours) else None,
            "load_kw": round(now.load_kw, 6) if now.on and now.load_kw is not None else None,
            "starts_today": now.starts_today,
        }
        if chp.bonus is not None:
            entry["bonus_hours"] = round(chp.bonus.used_hours, 6)
        state.setdefault(chp.kind, {})[chp.name] = entry
    for store in site.stores:
        state.setdefault(store.kind, {})[store.name] = {"level_kwh": round(store.initial_kwh, 6)}
    for network in site.balances:
        if network.peak_charges:
            state[network.name] = {"peak_kw": round(network.peak_charges[0].reached_kw, 6)}
    return state


def with_state(site: Site, state: object, place: str, max_age_hours: float) -> Site:
    """The site starting in this state, which must have been measured at about the horizon's start."""
    if not isinstance(state, Mapping):
        raise InputError(Problem(place, "is not a JSON object", "start from the file that --init writes"))
    if state.get("format", STATE_FORMAT) != STATE_FORMAT:
        what = f"format {state['format']!r} is not known"
        raise InputError(Problem(place, what, f'this version of cogenopt reads "format": {STATE_FORMAT}'))
    reading = _Reading(site, state, place)
    if "format" not in state:
        fix = f'add "format": {STATE_FORMAT}, or let --init write a new state file to fill in'
        reading.problems.append(Problem(f"{place}, format", "is missing", fix))
    reading.check_time(max_age_hours)
    reading.check_names()
    chps = [reading.chp(chp) for chp in site.committed]
    stores = [reading.store(store) for store in site.stores]
    carriers = tuple(map(reading.network, site.carriers))
    if reading.problems:
        raise InputError(reading.problems)
    notes = (*site.notes, *reading.notes)
    return replace(site.with_assets(*chps, *stores), carriers=carriers, notes=notes)


class _Reading:
    """Goes through a state and collects every problem. After a problem, the values are placeholders."""

    def __init__(self, site: Site, state: Mapping[str, Any], place: str) -> None:
        self.site, self.state, self.place = site, state, place
        self.time = site.timeline.start
        self.problems: list[Problem] = []
        self.notes: list[Note] = []

    def check_time(self, max_age_hours: float) -> None:
        start, step = self.site.timeline.start, self.site.timeline.step
        if "time" not in self.state:
            return self._refuse("time", "is missing", f'say when it was measured: "time": "{shown(start)}"')
        try:
            assert start.tz is not None
            self.time = parse_moment(self.state["time"], start.tz, f"{self.place}, time")
        except InputError as error:
            return self.problems.extend(error.problems)
        if self._age_hours > max_age_hours:
            what = f"the state is stale: it is of {shown(self.time)} and the plan starts at {shown(start)}"
            fix = (
                f"measure it again, or allow more than {max_age_hours:g} h by --max-age; "
                "for a next-state.json, set --every to the time between the calls"
            )
            self._refuse("time", what, fix)
        elif self.time >= start + step:
            what = f"the state is of {shown(self.time)}, later than the plan's first step from {shown(start)}"
            self._refuse("time", what, "check the clock and its offset, or plan from that time with --at")
        return None

    def check_names(self) -> None:
        units = [*self.site.committed, *self.site.stores]
        kinds = {unit.kind for unit in units}
        self._only("", self.state, ["format", "time", "electricity", "heat", *sorted(kinds)])
        for kind in sorted(kinds):
            if isinstance(entries := self.state.get(kind), Mapping):
                self._only(f"{kind}.", entries, [unit.name for unit in units if unit.kind == kind])

    def chp(self, chp: Converter) -> Converter:
        path = f"{chp.kind}.{chp.name}"
        entry = self._entry([chp.kind, chp.name], ["on", "hours", "load_kw", "starts_today", "bonus_hours"])
        if entry is None:
            return chp
        if entry.get("on") not in (True, False):
            self._refuse(f"{path}.on", "must be true or false", 'write "on": true or "on": false')
        on, hours = bool(entry.get("on")), math.inf
        if entry.get("hours", "missing") is not None:
            why = "for how long it has been on or off; null means longer than matters"
            hours = max((self._number(path, entry, "hours", why) or 0.0) + self._age_hours, 0.0)
        why = "" if chp.rules.max_starts_per_day is None else "the unit has a limit on starts per day"
        starts = self._number(path, entry, "starts_today", why) or 0.0
        if starts % 1:
            self._refuse(f"{path}.starts_today", f"{starts:g} is not a whole number", "count the starts")
        initial = UnitState(
            on=on,
            hours=hours,
            load_kw=self._load_kw(chp, path, entry, on),
            starts_today=int(starts) if self._same("day") else 0,
        )
        bonus = chp.bonus
        cap_hours = None if bonus is None else bonus.cap_hours
        why = "" if cap_hours is None else "the full-load hours paid so far this year"
        used_hours = self._number(path, entry, "bonus_hours", why) or 0.0
        if bonus is not None:
            used_hours = min(used_hours, bonus.cap_hours_in(self.site.timeline.start.year))
            bonus = replace(bonus, used_hours=used_hours if self._same("year") else 0.0)
        elif used_hours:
            self._warn(f"{path}.bonus_hours", "has no effect, as the site gives this unit no bonus")
        return replace(chp.with_rules(initial=initial), bonus=bonus)

    def _load_kw(self, chp: Converter, path: str, entry: Mapping[str, Any], on: bool) -> float | None:
        why = "the unit has a ramp" if on and math.isfinite(chp.rules.ramp_kw_per_hour) else ""
        # A standing unit's meter shows its own use as a small negative output.
        load_kw = self._number(path, entry, "load_kw", why, lowest=0.0 if on else -math.inf)
        lowest_kw, highest_kw = chp.characteristic.lowest_load_kw, chp.characteristic.highest_load_kw
        if load_kw is None:
            return None
        if load_kw > highest_kw * _MOST_OVERLOAD:
            what = f"{load_kw:g} kW is far above the highest load of {highest_kw:g} kW"
            self._refuse(f"{path}.load_kw", what, "give it in kW")
        elif not on and load_kw > highest_kw * _LEVEL_TOLERANCE:
            self._refuse(f"{path}.load_kw", f"is {load_kw:g} kW, but the unit is off", "correct one of them")
        return self._within(f"{path}.load_kw", load_kw, lowest_kw, highest_kw) if on else None

    def store(self, store: Store) -> Store:
        path = f"{store.kind}.{store.name}"
        entry = self._entry([store.kind, store.name], ["level_kwh"])
        slack_kwh = store.capacity_kwh * _LEVEL_TOLERANCE
        level_kwh = None if entry is None else self._number(path, entry, "level_kwh", "in kWh", -slack_kwh)
        if level_kwh is None:
            return store
        if level_kwh > store.capacity_kwh + slack_kwh:
            what = f"{level_kwh:g} kWh is above the capacity of {store.capacity_kwh:g} kWh"
            self._refuse(f"{path}.level_kwh", what, "give it in kWh, or correct the site's capacity")
        return replace(store, initial_kwh=self._within(f"{path}.level_kwh", level_kwh, 0, store.capacity_kwh))

    def network(self, network: Carrier) -> Carrier:
        charge, path = next(iter(network.peak_charges), None), network.name
        if charge is None:
            if path in self.state:
                self._warn(path, "has no effect, as the site has no peak charge for it")
            return network
        if (entry := self._entry([path], ["peak_kw"])) is None:
            return network
        peak_kw = self._number(path, entry, "peak_kw", f"the highest purchase so far this {charge.period}")
        reached_kw = peak_kw if peak_kw and self._same(charge.period) else 0.0
        return replace(network, peak_charges=(replace(charge, reached_kw=reached_kw),))

    @property
    def _age_hours(self) -> float:
        return (self.site.timeline.start - self.time) / pd.Timedelta(hours=1)

    def _same(self, period: Period) -> bool:
        """Whether what was counted up to the measurement still counts when the plan starts."""
        pattern = _CALENDAR[period]
        return self.time.strftime(pattern) >= self.site.timeline.start.strftime(pattern)

    def _entry(self, path: list[str], keys: list[str]) -> Mapping[str, Any] | None:
        entry: object = self.state
        for key in path:
            entry = entry.get(key) if isinstance(entry, Mapping) else None
        if not isinstance(entry, Mapping):
            what = "is missing" if entry is None else "is not a JSON object"
            self._refuse(".".join(path), what, f"give it as an object with {', '.join(keys)}")
            return None
        self._only(f"{'.'.join(path)}.", entry, keys)
        return entry

    def _only(self, prefix: str, given: Iterable[str], known: list[str]) -> None:
        for key in given:
            if key not in known:
                nearest = difflib.get_close_matches(str(key), known, n=1)
                fix = f"did you mean {nearest[0]}?" if nearest else f"this site has {', '.join(known)}"
                self._refuse(f"{prefix}{key}", "is not known", fix)

    def _number(
        self, path: str, entry: Mapping[str, Any], key: str, needed_because: str, lowest: float = 0.0
    ) -> float | None:
        value = entry.get(key)
        if value is None:
            if needed_because:
                self._refuse(f"{path}.{key}", "is missing", f"add it: {needed_because}")
        elif isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e15:
            self._refuse(f"{path}.{key}", f"{value!r} is not a number", "write it like 12.5, without quotes")
        elif value < lowest:
            self._refuse(f"{path}.{key}", f"{value:g} is negative", "check the reading")
        else:
            return float(value)
        return None

    def _within(self, path: str, value: float, lowest: float, highest: float) -> float:
        taken = float(min(max(value, lowest), highest))
        if abs(taken - value) > 1e-3:
            self._warn(path, f"is {value:g}, outside {lowest:g} to {highest:g}; it is taken as {taken:g}")
        return taken

    def _refuse(self, path: str, what: str, fix: str) -> None:
        self.problems.append(Problem(f"{self.place}, {path}", what, fix))

    def _warn(self, path: str, what: str) -> None:
        self.notes.append(Note("warning", f"In the state, {path} {what}."))
