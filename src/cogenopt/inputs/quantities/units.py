"""Units as people type them.

A table of factors does the work, since importing a units library takes longer than loading a year of data.
"""

from __future__ import annotations

import difflib
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, TypeAlias

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.quantities.currencies import money
from cogenopt.inputs.quantities.numerals import split_quantity

Form: TypeAlias = Literal["electric", "thermal"]

_BTU_KWH = 1055.05585262 / 3.6e6
_CUBIC_FOOT_M3 = 0.028316846592
_US_GALLON_M3 = 0.003785411784
# For each base unit, the spellings of its multiples. Case is ignored: no plant is rated in milliwatts.
_MULTIPLES: dict[tuple[str, ...], dict[str, float]] = {
    ("kW",): {"W watt": 1e-3, "kW kilowatt": 1, "MW megawatt": 1e3, "GW": 1e6},
    ("kW", "h"): {
        **{"Wh": 1e-3, "kWh": 1, "MWh": 1e3, "GWh": 1e6},
        **{"kJ": 1 / 3600, "MJ": 1 / 3.6, "GJ": 1000 / 3.6, "Gcal": 1163},
        **{"Btu": _BTU_KWH, "kBtu": 1e3 * _BTU_KWH, "MMBtu Dth": 1e6 * _BTU_KWH},
        "therm therms thm th": 1e5 * _BTU_KWH,
    },
    ("h",): {
        **{"s sec second seconds": 1 / 3600, "min mins minute minutes": 1 / 60},
        **{"h hr hrs hour hours Std Bh Vbh": 1, "d day days": 24, "week weeks": 168},
        **{"month months": 730, "year years yr y a": 8760},
    },
    ("m3",): {
        "m3 m^3 Nm3 Sm3 scm cbm": 1,
        **{"l ltr litre litres liter liters": 1e-3, "gal gallon gallons": _US_GALLON_M3},
        **{"ft3 scf": _CUBIC_FOOT_M3, "ccf": 100 * _CUBIC_FOOT_M3, "Mcf": 1000 * _CUBIC_FOOT_M3},
    },
    ("kg",): {"g": 1e-3, "kg": 1, "t tonne tonnes": 1e3, "lb": 0.45359237},
    (): {"% percent": 0.01, "start": 1},
}
# The temperature at which a volume of gas is counted: 0 °C, 15 °C and 60 °F. A plain m³ does not say.
_REFERENCE_KELVIN = {"Nm3": 273.15, "Sm3": 288.15, "scm": 288.15, "scf": 288.71, "ccf": 288.71, "Mcf": 288.71}
_FORM = re.compile(r"(wh?|j)[ _,(-]*(el|e|p|th|t)\b\.?\)?", re.IGNORECASE)
_CARBON = re.compile(r"[ _]?co2(-?eq?)?", re.IGNORECASE)


@dataclass(frozen=True)
class UnitOfMeasure:
    """A multiple of a product of the base units: kW, h, m3, kg and the code of each currency."""

    size: float = 1.0
    powers: frozenset[tuple[str, int]] = frozenset()
    form: Form | None = None
    """What a suffix such as that of kWel says is measured."""
    coin: float = 1.0
    """The part of `size` that comes from counting in cents or thousands."""
    amount: str | None = None
    """The unit in which to report the last mass or volume that it names, even if that cancels as in t/t."""
    reference_kelvin: float | None = None

    def __mul__(self, other: UnitOfMeasure) -> UnitOfMeasure:
        powers = Counter(dict(self.powers))
        powers.update(dict(other.powers))
        return UnitOfMeasure(
            size=self.size * other._size_like(self),
            powers=frozenset((base, power) for base, power in powers.items() if power),
            form=self.form or other.form,
            coin=self.coin * other.coin,
            amount=other.amount or self.amount,
            reference_kelvin=self.reference_kelvin or other.reference_kelvin,
        )

    def inverse(self) -> UnitOfMeasure:
        powers = frozenset((base, -power) for base, power in self.powers)
        return UnitOfMeasure(
            1 / self.size, powers, amount=self.amount, reference_kelvin=self.reference_kelvin
        )

    def _size_like(self, other: UnitOfMeasure) -> float:
        """Its size with gas counted at the reference temperature of `other`, if both have one."""
        if self.reference_kelvin is None or other.reference_kelvin is None:
            return self.size
        return self.size * (other.reference_kelvin / self.reference_kelvin) ** dict(self.powers).get("m3", 0)

    @property
    def currencies(self) -> set[str]:
        return {base for base, _ in self.powers if (base,) not in _MULTIPLES}

    @property
    def is_money(self) -> bool:
        return bool(self.currencies) and len(self.powers) == 1

    def factor_to(self, target: UnitOfMeasure) -> float | None:
        """What converts a number in this unit to `target`; None if they measure different things."""
        return self._size_like(target) / target.size if self.powers == target.powers else None

    def same_as(self, other: UnitOfMeasure) -> bool:
        return math.isclose(self.factor_to(other) or 0.0, 1.0)


def _spelt(word: str, size: float, bases: tuple[str, ...]) -> UnitOfMeasure:
    volume = "l" if size <= _US_GALLON_M3 else "m³"
    amount = "t" if bases == ("kg",) else volume if bases == ("m3",) else None
    amount = {"Nm3": "Nm³", "Sm3": "Sm³", "scm": "Sm³"}.get(word, amount)
    powers = frozenset((base, 1) for base in bases)
    return UnitOfMeasure(size, powers, amount=amount, reference_kelvin=_REFERENCE_KELVIN.get(word))


_UNITS = {
    word.lower(): (word, _spelt(word, size, bases))
    for bases, multiples in _MULTIPLES.items()
    for spellings, size in multiples.items()
    for word in spellings.split()
}


def _word(word: str, currency: str | None) -> UnitOfMeasure:
    if known := _UNITS.get(word.lower().rstrip(".")):
        return known[1]
    if found := money(word.rstrip("."), currency):
        return UnitOfMeasure(found[1], frozenset([(found[0], 1)]), coin=found[1])
    if re.fullmatch(r"[\d:.,-]+", word):
        raise InputError(
            Problem("", f"{word!r} stands where a unit is expected", "write one number and one unit")
        )
    if re.search(r"(?i)(^|_)([hl]hv|[gn]cv|h[isou]|pc[is])$", word):
        fix = 'leave it out; the fuel says with price_basis = "lower" or "higher" how the price is counted'
        raise InputError(Problem("", f"a unit cannot name the heating value, as {word!r} does", fix))
    nearest = difflib.get_close_matches(word.lower(), _UNITS, n=1)
    fix = f"you may mean {_UNITS[nearest[0]][0]}" if nearest else "use a unit such as kW, MWh, EUR/MWh or h"
    if not word.isascii():
        fix += "; if it looks garbled, save the file as UTF-8"
    raise InputError(Problem("", f"the unit {word!r} is not known", fix))


@lru_cache(maxsize=1024)
def parse_unit(text: str, currency: str | None = None) -> UnitOfMeasure:
    """A unit such as `€/MWh`, `kWel` or `kWh/15min`. `currency` decides what `$`, `kr` and `ct` stand for."""
    plain = _CARBON.sub("", unicodedata.normalize("NFKC", text))
    suffix = _FORM.search(plain)
    unit = UnitOfMeasure()
    for position, part in enumerate(re.split(r"/|\b(?:per|pro)\b", _FORM.sub(r"\1", plain))):
        if position and (count := re.match(r"\s*([1-9]\d{0,5})(?=\s*[^\d\s.,])", part)):
            unit, part = replace(unit, size=unit.size / int(count[1])), part[count.end() :]
        words = re.findall(r"[^\s*·()]+", part)
        if position and not words:
            raise InputError(Problem("", f"the unit {text!r} is not complete", "write it like EUR/MWh"))
        for word in words if position or words != ["1"] else ():
            one = _word(word, currency)
            unit *= one.inverse() if position else one
    if suffix:
        return replace(unit, form="thermal" if suffix[2].lower().startswith("t") else "electric")
    return unit


def is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except InputError:
        return False
    return any(not sign.isdigit() and sign not in " *·()" for sign in text)


def agrees(stated_text: str, declared: UnitOfMeasure) -> bool:
    """Whether the unit that a file states is the declared one."""
    if not is_unit(stated_text):
        return False
    stated = parse_unit(stated_text, min(declared.currencies, default=None))
    # A header such as SpotPriceEUR names only the currency.
    if stated.is_money:
        return (stated.currencies, stated.coin) == (declared.currencies, declared.coin)
    return stated.same_as(declared)


def overruling_scale(stated: str, declared: str, currency: str | None = None) -> str:
    """The setting that reads a column in the declared unit although its header states another."""
    if not is_unit(stated):
        return f'scale = "1 {declared}"'
    factor = parse_unit(declared, currency).factor_to(parse_unit(stated, currency))
    if factor is not None:
        return f"scale = {factor:.12g}"
    above, _, below = stated.partition("/")
    top, slash, bottom = declared.partition("/")
    top = f"{top} {below}".strip()
    return f'scale = "1 {top}{slash}{bottom}/{above}"'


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


def temperature_scale(unit: str) -> str | None:
    """One of "°C", "°F" and "K", however it is spelt; None if the unit is no temperature."""
    scales = {"c": "°C", "celsius": "°C", "f": "°F", "fahrenheit": "°F", "k": "K", "kelvin": "K"}
    return scales.get(unit.lower().replace("deg", "").strip("°º _"))
