"""Start a site in a measured state."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.findings import Fault, FaultsError, Key, dotted, suggestion
from cogenopt.inputs.quantities.moments import parse_moment, shown
from cogenopt.inputs.state.files import START_AFRESH, STATE_FORMAT, TOO_DEEP, carrier_key
from cogenopt.inputs.state.schema import ChargeEntry, Shape, StoreEntry, UnitEntry, validated
from cogenopt.model.carrier import Carrier
from cogenopt.model.commitment import UnitState
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Note
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.tariffs import PeakCharge
from cogenopt.model.timeline import Period

_HOUR = pd.Timedelta(hours=1)
# Twice the depth of a sound state, so that one bracket too many still gets its own message.
_MOST_DEPTH = 10
# A reading that is out of range by less has only been rounded.
_ROUNDING = 1e-3


def with_state(site: Site, state: object, place: str, max_age_hours: float) -> Site:
    """The site starting in this state, which must have been measured at about the horizon's start.

    A unit that switched after that start has been in its state for a negative number of hours.
    """
    if _is_too_deep(state):
        raise InputError(Problem(place, TOO_DEEP, START_AFRESH))
    if not isinstance(state, Mapping):
        raise InputError(Problem(place, "is not a JSON object", START_AFRESH))
    if state.get("format", STATE_FORMAT) != STATE_FORMAT:
        what = f"format {reprlib.repr(state['format'])} is not known"
        fix = f'this version of cogenopt reads "format": {STATE_FORMAT}'
        raise InputError(Problem(place, what, fix, ("format",)))
    reading = _Reading(site, state)
    if "format" not in state:
        fix = f'add "format": {STATE_FORMAT}, or {START_AFRESH}'
        reading.faults.append(Fault(("format",), "is missing", fix))
    reading.check_time(max_age_hours)
    reading.check_names()
    assets = (*map(reading.unit, site.committed), *map(reading.store, site.stores))
    carriers = tuple(map(reading.carrier, site.carriers))
    if reading.faults:
        raise InputError(
            Problem(f"{place}, {dotted(key)}", what, fix, key) for key, what, fix in reading.faults
        )
    return replace(site.with_assets(*assets), carriers=carriers, notes=(*site.notes, *reading.notes))


def measured_at(site: Site, state: Mapping[str, Any]) -> pd.Timestamp:
    """The state's time on the site's clock."""
    zone = site.timeline.start.tz
    assert zone is not None
    return parse_moment(state["time"], zone, "time")


def _is_too_deep(state: object) -> bool:
    level = [state]
    for _ in range(_MOST_DEPTH):
        holders = {id(each): each for each in level if isinstance(each, Mapping | list | tuple)}.values()
        level = [
            inner for each in holders for inner in (each.values() if isinstance(each, Mapping) else each)
        ]
    return bool(level)


def _hours_into_interval(time: pd.Timestamp, charge: PeakCharge) -> float:
    clock = time.tz_localize(None)
    return (clock - clock.floor(charge.average_over_hours * _HOUR)) / _HOUR


class _Reading:
    """Goes through a state and collects every fault. A part with a fault is handed back unchanged."""

    def __init__(self, site: Site, state: Mapping[str, Any]) -> None:
        self.site, self.state = site, state
        self.start = self.time = site.timeline.start
        self.faults: list[Fault] = []
        self.notes: list[Note] = []

    def check_time(self, max_age_hours: float) -> None:
        key, start = ("time",), self.start
        if "time" not in self.state:
            self.faults.append(
                Fault(key, "is missing", f'say when it was measured: "time": "{shown(start)}"')
            )
            return
        try:
            self.time = measured_at(self.site, self.state)
        except InputError as error:
            self.faults += [Fault(key, problem.what, problem.fix) for problem in error.problems]
        if self._age_hours > max_age_hours:
            what = f"the state is stale: it is of {shown(self.time)} and the plan starts at {shown(start)}"
            fix = (
                f"measure it again, or allow more than {max_age_hours:g} h by `max_age`; "
                "for a next-state.json, set `every` to the time between the calls"
            )
            self.faults.append(Fault(key, what, fix))
        elif self.time >= self.site.timeline.at(1):
            what = f"the state is of {shown(self.time)}, later than the plan's first step from {shown(start)}"
            self.faults.append(
                Fault(key, what, "check the clock and its offset, or plan from that time with `at`")
            )

    def check_names(self) -> None:
        keys = [("format",), ("time",), *map(carrier_key, self.site.carriers)]
        keys += [(asset.kind, asset.name) for asset in (*self.site.committed, *self.site.stores)]
        tables: dict[str, list[str]] = {}
        for table, *name in keys:
            tables.setdefault(table, []).extend(name)
        self._only((), list(tables))
        for table, names in tables.items():
            if names:
                self._only((table,), names)

    def unit(self, unit: Converter) -> Converter:
        key, shape, bonus = (unit.kind, unit.name), unit.characteristic, unit.bonus
        if (entry := self._entry(key, UnitEntry, unit)) is None:
            return unit
        load_kw = entry.load_kw
        if load_kw is not None:
            load_kw = self._within((*key, "load_kw"), load_kw, shape.lowest_load_kw, shape.highest_load_kw)
        initial = UnitState(
            on=entry.on,
            hours=math.inf if entry.hours is None else entry.hours + self._age_hours,
            load_kw=load_kw,
            starts_today=0 if self._periods_since("day") else int(entry.starts_today or 0),
        )
        if bonus is not None:
            used_hours = 0.0 if self._periods_since("year") else entry.bonus_hours or 0.0
            bonus = replace(bonus, used_hours=min(used_hours, bonus.cap_hours_in(self.start.year)))
        elif entry.bonus_hours:
            self._warn((*key, "bonus_hours"), "has no effect, as the site gives this unit no bonus")
        return replace(unit.with_rules(initial=initial), bonus=bonus)

    def store(self, store: Store) -> Store:
        key = (store.kind, store.name)
        if (entry := self._entry(key, StoreEntry, store)) is None:
            return store
        level_kwh = self._within((*key, "level_kwh"), entry.level_kwh, 0, store.capacity_kwh)
        return replace(store, initial_kwh=level_kwh)

    def carrier(self, carrier: Carrier) -> Carrier:
        key, charges = carrier_key(carrier), carrier.peak_charges
        given = self._given(key)
        if not charges:
            if given is not None:
                self._warn(key, "has no effect, as the site has no peak charge for it")
            return carrier
        is_list = isinstance(given, list | tuple)
        if not is_list and len(charges) == 1:
            return replace(carrier, peak_charges=(self._charge(key, charges[0]),))
        if not is_list or len(given) != len(charges):
            what = "is missing" if given is None else "does not have one entry for each peak charge"
            fix = f'give a list of {len(charges)} like {{"peak_kw": 410}}, in the order of the site file'
            self.faults.append(Fault(key, what, fix))
            return carrier
        read = (self._charge((*key, index), charge) for index, charge in enumerate(charges))
        return replace(carrier, peak_charges=tuple(read))

    def _charge(self, key: Key, charge: PeakCharge) -> PeakCharge:
        if (entry := self._entry(key, ChargeEntry, charge)) is None:
            return charge
        peak_kw = max(entry.peak_kw, self._ended_interval_kw(charge, entry))
        # The peak of each period from the measurement to the plan's start.
        *ended_kw, reached_kw = [peak_kw, *[0.0] * self._periods_since(charge.period)]
        if (ratchet := charge.ratchet) is not None:
            earlier_kw = (*(entry.earlier_peaks_kw or ()), *ended_kw)
            ratchet = replace(ratchet, earlier_peaks_kw=earlier_kw[-ratchet.months :])
        elif entry.earlier_peaks_kw:
            self._warn((*key, "earlier_peaks_kw"), "has no effect, as the charge has no ratchet")
        open_hours, mean_kw = self._open_interval(key, charge, entry)
        return replace(
            charge,
            reached_kw=reached_kw,
            ratchet=ratchet,
            open_hours=open_hours,
            open_kwh=open_hours * mean_kw,
        )

    def _ended_interval_kw(self, charge: PeakCharge, entry: ChargeEntry) -> float:
        """The least that the meter shows for an interval that was open when measured and has ended since."""
        if not entry.open_kwh or not charge.averages(self.site.timeline):
            return 0.0
        if self._age_hours <= _hours_into_interval(self.start, charge):
            return 0.0
        passed_hours = _hours_into_interval(self.time, charge)
        left_hours = charge.average_over_hours - passed_hours
        return entry.open_kwh / (
            (passed_hours if entry.open_hours is None else entry.open_hours) + left_hours
        )

    def _open_interval(self, key: Key, charge: PeakCharge, entry: ChargeEntry) -> tuple[float, float]:
        """The hours of the metering interval that have passed at the plan's start, and their mean kW."""
        if not charge.averages(self.site.timeline):
            if entry.open_kwh:
                self._warn((*key, "open_kwh"), "has no effect, as each step is metered on its own")
            return 0.0, 0.0
        passed_hours = _hours_into_interval(self.start, charge)
        if passed_hours <= max(self._age_hours, 0.0):
            return 0.0, 0.0
        if entry.open_kwh is None:
            fix = "add it: the energy bought so far in the metering interval"
            self.faults.append(Fault((*key, "open_kwh"), "is missing", fix))
            return 0.0, 0.0
        metered_hours = passed_hours - self._age_hours if entry.open_hours is None else entry.open_hours
        if not metered_hours:
            return 0.0, 0.0
        open_hours = min(max(metered_hours + self._age_hours, 0.0), passed_hours)
        return open_hours, entry.open_kwh / metered_hours

    @property
    def _age_hours(self) -> float:
        return (self.start - self.time) / _HOUR

    def _periods_since(self, period: Period) -> int:
        """How many days, months or years have begun between the measurement and the plan's start."""
        years = self.start.year - self.time.year
        passed = {
            "day": self.start.toordinal() - self.time.toordinal(),
            "month": 12 * years + self.start.month - self.time.month,
            "year": years,
        }
        return max(passed[period], 0)

    def _given(self, key: Key) -> Any:
        """None if the state has nothing there. A number in the key must be a place in a list."""
        value: Any = self.state
        for part in key:
            if isinstance(part, int):
                value = value[part]
            else:
                value = value.get(part) if isinstance(value, Mapping) else None
        return value

    def _entry(self, key: Key, shape: type[Shape], subject: object) -> Shape | None:
        try:
            return validated(shape, self._given(key), subject)
        except FaultsError as error:
            self.faults += [fault.under(key) for fault in error.faults]
            return None

    def _only(self, key: Key, known: list[str]) -> None:
        if isinstance(given := self._given(key), Mapping):
            self.faults += [
                Fault((*key, str(name)), "is not known", suggestion(str(name), known, "names with a state"))
                for name in given
                if name not in known
            ]

    def _within(self, key: Key, value: float, lowest: float, highest: float) -> float:
        taken = float(min(max(value, lowest), highest))
        if abs(taken - value) > _ROUNDING:
            self._warn(key, f"is {value:g}, outside {lowest:g} to {highest:g}; it is taken as {taken:g}")
        return taken

    def _warn(self, key: Key, what: str) -> None:
        self.notes.append(Note("warning", f"In the state, {dotted(key)} {what}."))
