"""Read a state file, and make the content of one."""

from __future__ import annotations

import json
import math
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats.text import decode
from cogenopt.model.carrier import Carrier
from cogenopt.model.converter import Converter
from cogenopt.model.site import Site
from cogenopt.model.tariffs import PeakCharge
from cogenopt.model.timeline import Timeline

STATE_FORMAT = 1
START_AFRESH = "start from a first state file"
TOO_DEEP = "is nested too deeply"


def read_state(path: Path) -> Any:
    """The content of a state file, not yet checked."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise InputError(Problem(str(path), f"the key {key!r} is given twice", "keep one"))
        return dict(pairs)

    try:
        text = decode(path.read_bytes(), str(path))
        # Python refuses whole numbers of thousands of digits, but reads them as infinite decimals.
        return json.loads(
            text,
            object_pairs_hook=without_repeats,
            parse_int=lambda digits: int(digits) if len(digits) < 20 else float(digits),
        )
    except OSError as error:
        fix = f"check the path, or {START_AFRESH}"
        raise InputError(Problem(str(path), f"cannot be read: {error.strerror}", fix)) from None
    except json.JSONDecodeError as error:
        fix = "mend it; a script should write the file under another name and then rename it"
        raise InputError(Problem(f"{path}, line {error.lineno}", f"not JSON: {error.msg}", fix)) from None
    except RecursionError:
        raise InputError(Problem(str(path), TOO_DEEP, START_AFRESH)) from None


def carrier_key(carrier: Carrier) -> tuple[str, ...]:
    """Where a carrier stands in a state, which is where it stands in the site file."""
    has_own_table = carrier.name in ("electricity", "heat", "cooling", "gas")
    return (carrier.name,) if has_own_table else (carrier.kind, carrier.name)


def state_of(site: Site, time: pd.Timestamp) -> dict[str, Any]:
    """The site's initial state as the content of a state file."""
    state: dict[str, Any] = {"format": STATE_FORMAT, "time": time.isoformat()}
    for unit in site.committed:
        state.setdefault(unit.kind, {})[unit.name] = _unit_entry(unit)
    for store in site.stores:
        state.setdefault(store.kind, {})[store.name] = {"level_kwh": round(store.initial_kwh, 6)}
    for carrier in site.carriers:
        if entries := [_charge_entry(charge, site.timeline) for charge in carrier.peak_charges]:
            *table, name = carrier_key(carrier)
            holder = state.setdefault(table[0], {}) if table else state
            holder[name] = entries if len(entries) > 1 else entries[0]
    return state


def _unit_entry(unit: Converter) -> dict[str, Any]:
    now = unit.rules.initial
    entry = {
        "on": now.on,
        "hours": round(now.hours, 9) if math.isfinite(now.hours) else None,
        "load_kw": round(now.load_kw, 6) if now.on and now.load_kw is not None else None,
        "starts_today": now.starts_today,
    }
    if unit.bonus is not None:
        entry["bonus_hours"] = round(unit.bonus.used_hours, 6)
    return entry


def _charge_entry(charge: PeakCharge, timeline: Timeline) -> dict[str, Any]:
    entry: dict[str, Any] = {"peak_kw": round(charge.reached_kw, 6)}
    if charge.ratchet is not None:
        entry["earlier_peaks_kw"] = [round(peak_kw, 6) for peak_kw in charge.ratchet.earlier_peaks_kw]
    if charge.averages(timeline):
        entry |= {"open_kwh": round(charge.open_kwh, 6), "open_hours": round(charge.open_hours, 9)}
    return entry
