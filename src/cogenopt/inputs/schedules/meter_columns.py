"""Find the CHPs' power and heat, and any further flows, among the columns of a meter file."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cogenopt.errors import InputError, Problem

_HEAT = re.compile(r"heat|therm|wärme|waerme|\b(?:q|p|[km]?wh?)?th\b")
_POWER = re.compile(r"power|elec|elek|strom|\b(?:p|[km]?wh?)?el\b")
_NOT_OUTPUT = re.compile(
    r"demand|bedarf|\bbuy|bought|\bsell|sold|import|export|price|preis|dump|boiler|kessel|pump|solar|fuel|gas\b"
    r"|chiller|cooling|kälte|kaelte"
)
_ANY_CHP = re.compile(r"\b(?:chp|bhkw|kwk)\b")


class MeterNames(NamedTuple):
    """What a site calls the things that a meter file may hold."""

    chps: Sequence[str]
    """The units whose power and heat it must hold."""
    loads: Sequence[str]
    """The columns of the other converters' loads, and of their `on`."""
    meterable: Sequence[str]
    """The columns of all converters."""
    all: Sequence[str]
    """The columns of a whole schedule."""


def meter_columns(
    headers: Sequence[str], names: MeterNames, named: Mapping[str, str], place: str
) -> tuple[dict[str, str], list[str]]:
    """The header for each name that schedule.csv would use, and the names for which it was inferred."""
    # Our own CSV files put an apostrophe before what a spreadsheet would take for a formula.
    found = {header.removeprefix("'"): header for header in headers} | {header: header for header in headers}
    listing = ", ".join(f'"{header}"' for header in headers[:20])
    known, chp_names = names.meterable, names.chps
    unclaimed = [each for each in headers if each not in named.values() and each not in names.all]
    problems, guessed = [], []
    for name, header in named.items():
        if name not in known:
            problems.append(Problem("columns", f"{name!r} is not known", f"use one of {', '.join(known)}"))
        elif header not in headers:
            problems.append(Problem(place, f'has no column "{header}"', f"its columns are {listing}"))
        found[name] = header
    for chp_name in chp_names:
        for flow in ("power", "heat"):
            if (name := f"{chp_name}_{flow}_kw") in found:
                continue
            fitting = _fitting(unclaimed, chp_name, flow, chp_names)
            if len(fitting) == 1:
                found[name] = fitting[0]
                guessed.append(name)
            else:
                count = "several columns" if fitting else "no column"
                what = f"has {count} that could be the {flow} of {chp_name}"
                fix = f'name one of {listing}: `columns={{"{name}": "COLUMN"}}`'
                problems.append(Problem(place, what, fix))
    if problems:
        raise InputError(problems)
    return found, guessed


def _fitting(headers: Sequence[str], chp_name: str, flow: str, chp_names: Sequence[str]) -> list[str]:
    """Headers with the unit's name; for a site's only unit, failing that, those with "CHP", or any."""
    own_name = re.compile(rf"(?<!\w){re.escape(_words(chp_name))}(?!\w)")
    by_name, by_kind, others = list[str](), list[str](), list[str]()
    for header in headers:
        # The name itself may hold one of the words, as in "gas engine".
        words, has_name = own_name.subn("", _words(header), count=1)
        # "Thermal power" is heat.
        measures = "heat" if _HEAT.search(words) else "power" if _POWER.search(words) else None
        if measures == flow and not _NOT_OUTPUT.search(words):
            (by_name if has_name else by_kind if _ANY_CHP.search(words) else others).append(header)
    return by_name if len(chp_names) > 1 else by_name or by_kind or others


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))
