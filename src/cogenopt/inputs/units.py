"""Units as people type them. Pint does the arithmetic, on a registry that holds only this field's units."""

from __future__ import annotations

import difflib
import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, Literal, TypeAlias

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.currencies import money
from cogenopt.inputs.numerals import split_quantity

Form: TypeAlias = Literal["electric", "thermal"]

# Each unit's definition and its other spellings. Letter case is ignored: no plant is rated in milliwatts.
_UNITS = {
    "kW": ("[power]", "kilowatt"),
    "h": ("[time]", "hr hrs hour hours Std Bh Vbh"),
    "m3": ("[volume]", "m^3 Nm3 Sm3 scm cbm"),
    "kg": ("[mass]", ""),
    "W": ("kW / 1000", "watt"),
    "MW": ("1000 * kW", "megawatt"),
    "GW": ("1000 * MW", ""),
    "s": ("h / 3600", "sec second seconds"),
    "min": ("h / 60", "mins minute minutes"),
    "d": ("24 * h", "day days"),
    "week": ("168 * h", "weeks"),
    "year": ("8760 * h", "a y yr years"),
    "month": ("730 * h", "months"),
    "Wh": ("W * h", ""),
    "kWh": ("kW * h", ""),
    "MWh": ("MW * h", ""),
    "GWh": ("GW * h", ""),
    "kJ": ("kWh / 3600", ""),
    "MJ": ("kWh / 3.6", ""),
    "GJ": ("MWh / 3.6", ""),
    "Gcal": ("1163 * kWh", ""),
    "Btu": ("1.05505585262 * kJ", ""),
    "kBtu": ("1000 * Btu", ""),
    "therm": ("100000 * Btu", "therms thm th"),
    "MMBtu": ("1000000 * Btu", "Dth"),
    "ft3": ("0.028316846592 * m3", "scf"),
    "ccf": ("100 * ft3", ""),
    "Mcf": ("1000 * ft3", ""),
    "g": ("kg / 1000", ""),
    "t": ("1000 * kg", "tonne tonnes"),
    "lb": ("0.45359237 * kg", ""),
    "percent": ("0.01", "%"),
    "start": ("1", ""),
}
_NAMES = {word.lower(): name for name, (_, others) in _UNITS.items() for word in (name, *others.split())}
_FORM = re.compile(r"(wh?|j)[ _,(-]*(el|e|p|th|t)\b\.?\)?", re.IGNORECASE)
_CARBON = re.compile(r"[ _]?co2(-?eq?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """A multiple of the base units kW, h, m³, kg and one of each currency."""

    size: float
    dimensions: Any
    currencies: frozenset[str] = frozenset()
    form: Form | None = None
    """What a suffix such as that of kWel says is measured."""

    def __mul__(self, other: Unit) -> Unit:
        dimensions = self.dimensions * other.dimensions
        left = frozenset(code for code in self.currencies | other.currencies if f"[{code}]" in dimensions)
        return Unit(self.size * other.size, dimensions, left, self.form or other.form)

    @property
    def is_money(self) -> bool:
        return bool(self.currencies) and len(self.dimensions) == 1

    def factor_to(self, target: Unit) -> float | None:
        """What converts a number in this unit to `target`; None if they measure different things."""
        return self.size / target.size if self.dimensions == target.dimensions else None

    def same_as(self, other: Unit) -> bool:
        return math.isclose(self.factor_to(other) or 0.0, 1.0)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    for name, (definition, _) in _UNITS.items():
        registry.define(f"{name} = {definition}")
    return registry


@cache
def _named(name: str) -> Unit:
    base = _registry().Quantity(1.0, name).to_root_units()
    return Unit(float(base.magnitude), base.dimensionality)


@cache
def _currency(code: str) -> Unit:
    _registry().define(f"money_{code} = [{code}]")
    return replace(_named(f"money_{code}"), currencies=frozenset([code]))


def _word(word: str, currency: str | None) -> Unit:
    if name := _NAMES.get(word.lower().rstrip(".")):
        return _named(name)
    if found := money(word.rstrip("."), currency):
        return replace(_currency(found[0]), size=found[1])
    nearest = difflib.get_close_matches(word.lower(), _NAMES, n=1)
    fix = f"did you mean {_NAMES[nearest[0]]}?" if nearest else "use a unit such as kW, MWh, EUR/MWh or h"
    raise InputError(Problem("", f"the unit {word!r} is not known", fix))


@lru_cache(maxsize=1024)
def parse_unit(text: str, currency: str | None = None) -> Unit:
    """A unit such as `€/MWh`, `kWel` or `kWh/15min`. `currency` decides what `$`, `kr` and `ct` stand for."""
    plain = _CARBON.sub("", unicodedata.normalize("NFKC", text))
    suffix = _FORM.search(plain)
    unit = _named("start")
    for position, part in enumerate(re.split(r"/|\b(?:per|pro)\b", _FORM.sub(r"\1", plain))):
        if position and (count := re.match(r"\s*([1-9]\d{0,5})(?=\s*[^\d\s.,])", part)):
            unit, part = replace(unit, size=unit.size / int(count[1])), part[count.end() :]
        words = re.findall(r"[^\s*·()]+", part)
        if position and not words:
            raise InputError(Problem("", f"the unit {text!r} is not complete", "write it like EUR/MWh"))
        for word in words if position or words != ["1"] else ():
            one = _word(word, currency)
            unit *= replace(one, size=1 / one.size, dimensions=one.dimensions**-1) if position else one
    if suffix:
        return replace(unit, form="thermal" if suffix[2].lower().startswith("t") else "electric")
    return unit


def is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except InputError:
        return False
    return any(not sign.isdigit() and sign not in " *·()" for sign in text)


def agrees(stated_text: str, declared: Unit) -> bool:
    """Whether the unit that a file states is the declared one."""
    if not is_unit(stated_text):
        return False
    stated = parse_unit(stated_text, min(declared.currencies, default=None))
    # A header such as SpotPriceEUR names only the currency.
    return stated.currencies == declared.currencies if stated.is_money else stated.same_as(declared)


def parse_quantity(text: str, target_unit: str, place: str, currency: str | None = None) -> float:
    """`text`, such as "48 h", as a number of `target_unit`."""
    try:
        value, unit = split_quantity(text)
        factor = parse_unit(unit, currency).factor_to(parse_unit(target_unit, currency))
    except InputError as error:
        raise InputError(replace(problem, place=place) for problem in error.problems) from None
    if factor is None:
        what = f"{text!r} cannot be converted to {target_unit}" if unit else f"{text!r} has no unit"
        raise InputError(Problem(place, what, f'write it like "{value:g} {target_unit}"'))
    return value * factor
