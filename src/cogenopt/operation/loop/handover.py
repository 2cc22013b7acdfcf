"""From one plan's state to the next one's, although the site file may have been edited between them."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from cogenopt.inputs.findings import dotted
from cogenopt.inputs.sitefile.schema.peak_charges import PeakChargeTable
from cogenopt.inputs.sitefile.site_source import SiteSource
from cogenopt.inputs.state import state_of
from cogenopt.inputs.state.files import carrier_key
from cogenopt.model.site import Site
from cogenopt.operation.loop.estimation import Path, State, entries_at, overlaid

Metering = dict[str, list[str]]
"""By carrier, a label for each peak charge. Charges with the same label see the same peaks."""


def metering_of(source: SiteSource) -> Metering:
    def label(charge: PeakChargeTable) -> str:
        times = [sorted(set(each)) for each in (charge.months, charge.weekdays, charge.minutes)]
        return f"{charge.per} {hashlib.sha256(repr((charge.average_over, times)).encode()).hexdigest()[:8]}"

    return {
        str(key[-1]): [label(charge) for charge in table.charges().values()]
        for key, table in source.table.carriers().items()
        if table.charges()
    }


def initial_state(site: Site) -> State:
    """The site file's own values, as a state of the site's start."""
    state = state_of(site, site.timeline.start)
    _fit_loads(site, state)
    return state


def _fit_loads(site: Site, state: State) -> None:
    """Keep each load within its unit's size. A ramp needs one, so the lowest stands in if none is known."""
    for unit in site.committed:
        entry, shape = state[unit.kind][unit.name], unit.characteristic
        if entry["load_kw"] is not None:
            entry["load_kw"] = min(entry["load_kw"], shape.highest_load_kw)
        elif entry["on"] and math.isfinite(unit.rules.ramp_kw_per_hour):
            entry["load_kw"] = shape.lowest_load_kw


class Handover:
    """Fits an earlier plan's states to `site`. Assets are matched by name, and charges by their metering."""

    def __init__(self, site: Site, metering: Metering, earlier_metering: Metering) -> None:
        self.site, self.metering, self.earlier_metering = site, metering, earlier_metering
        self.initial = initial_state(site)
        self.problems: list[str] = []
        """What could not be carried on."""
        self._new: list[tuple[Path, int]] = []
        """The entries that no earlier one is matched to, each with its place in a list."""

    def fitted(self, earlier: Mapping[str, Any]) -> State:
        """The earlier state, still of its own time, with just the entries that the site now needs."""
        state = state_of(self.site, pd.Timestamp(earlier["time"]))
        left = {(path, number): entry for path, number, entry in _entries(earlier)}
        given, labels = dict(left), self._labels()
        for path, number, entry in _entries(state):
            match = self._match(path, number, labels[path, number]) if (path, number) in labels else 0
            if (old := given.get((path, match))) is None:
                self._new.append((path, number))
                self.problems.append(f"{_name(path, number, entry)} is new, and starts as the site file says")
                continue
            entry |= {key: old[key] for key in entry if key in old}
            rest = left[path, match]
            left[path, match] = {key: value for key, value in rest.items() if key not in entry}
        for (path, number), rest in left.items():
            if any(rest.values()):
                name = _name(path, number, given[path, number])
                self.problems.append(f"the earlier {name} had {json.dumps(rest)}, which is not carried on")
        self.problems += self._cut_counts(state)
        return state

    def brought_forward(self, state: State, site: Site) -> State:
        """A `fitted` state, of any age, as of the start of `site`, which has the same plant."""
        _fit_loads(site, state)
        self._fit_levels(state)
        start = site.timeline.start
        time = min(pd.Timestamp(str(state["time"])), start)
        later, _, problems = overlaid(site, initial_state(site), state, time, "the last plan")
        self.problems += problems
        for path, number in self._new:
            entries_at(later, path)[number] |= entries_at(self.initial, path)[number]
        return later

    def _labels(self) -> dict[tuple[Path, int], str]:
        return {
            (carrier_key(carrier), number): label
            for carrier in self.site.carriers
            for number, label in enumerate(self.metering.get(carrier.name, ()))
        }

    def _match(self, path: Path, number: int, label: str) -> int:
        """The place of the earlier charge that saw the same peaks, if possible the same; -1 if none did."""
        same = [place for place, each in enumerate(self.earlier_metering.get(path[-1], ())) if each == label]
        return number if number in same else next(iter(same), -1)

    def _cut_counts(self, state: State) -> Iterator[str]:
        """What a lowered cap or a shortened ratchet takes from the state."""
        year = self.site.timeline.start.year
        for unit in self.site.committed if pd.Timestamp(state["time"]).year == year else ():
            hours = state[unit.kind][unit.name].get("bonus_hours")
            if unit.bonus and hours > round(unit.bonus.cap_hours_in(year), 6):
                yield f"{unit.kind}.{unit.name} had {hours:g} bonus hours, which are cut to its cap"
        for carrier in self.site.carriers:
            for number, charge in enumerate(carrier.peak_charges):
                entry = entries_at(state, carrier_key(carrier))[number]
                if charge.ratchet and (cut_kw := entry["earlier_peaks_kw"][: -charge.ratchet.months]):
                    name = _name(carrier_key(carrier), number, entry)
                    yield f"{name} no longer looks back to its oldest peaks, of {cut_kw} kW"

    def _fit_levels(self, state: State) -> None:
        for store in self.site.stores:
            entry = state[store.kind][store.name]
            if entry["level_kwh"] > round(store.capacity_kwh, 6):
                held = f"{store.kind}.{store.name} held {entry['level_kwh']:g} kWh"
                self.problems.append(f"{held}, and is now taken to be full")
                entry["level_kwh"] = store.capacity_kwh


def _entries(state: Mapping[str, Any], path: Path = ()) -> Iterator[tuple[Path, int, dict[str, Any]]]:
    """The entry of each unit, store and peak charge, with its place in a list or else 0."""
    for key, value in state.items():
        if isinstance(value, list):
            yield from (((*path, key), number, entry) for number, entry in enumerate(value))
        elif isinstance(value, dict) and all(isinstance(inner, dict | list) for inner in value.values()):
            yield from _entries(value, (*path, key))
        elif isinstance(value, dict):
            yield (*path, key), 0, value


def _name(path: Path, number: int, entry: Mapping[str, Any]) -> str:
    return dotted((*path, "peak_charge", number) if "peak_kw" in entry else path)
