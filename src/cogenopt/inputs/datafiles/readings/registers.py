"""Tells a meter's running total from a series of amounts."""

from typing import Literal

import numpy as np

from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.raw import Floats
from cogenopt.inputs.quantities.units import is_unit, parse_unit

_RISES_PER_FALL = 8
"""A load falls about as often as it rises; a register only when it is reset or fails."""
_MANY_RISES = 24
_HIGH_LEVEL = 100
"""A register that has run for a while stands far above its rises."""
_OPENING_ROWS = 500


def is_rate(unit: str | None) -> bool:
    """Whether values in this unit cannot be added up: a power, a price, a temperature."""
    if unit is None or not is_unit(unit):
        return unit is not None and not unit.lower().endswith("h")
    parsed = parse_unit(unit)
    powers = dict(parsed.powers)
    return bool(parsed.currencies) or not powers or powers.get("h", 0) != powers.get("kW", 0)


def register_likelihood(values: Floats, name: str, unit: str | None) -> Literal["likely", "clear"] | None:
    """How sure it is that the values are a running total; None if nothing suggests it."""
    opening = values[:_OPENING_ROWS]
    if np.count_nonzero(np.diff(opening[opening > 0]) < 0) > _OPENING_ROWS // 4:
        return None
    readings = values[values > 0]  # Without gaps and dropouts.
    moves = np.diff(readings)
    rises, falls = moves[moves > 0], int(np.count_nonzero(moves < 0))
    if not len(rises) or (values < 0).mean() > 0.1:
        return None
    level = np.median(readings[:5]) / np.median(rises)
    is_high = level >= (_HIGH_LEVEL if len(rises) >= 3 else _HIGH_LEVEL * 100)
    is_named = vocabulary.says(name, vocabulary.REGISTER)
    if is_rate(unit):  # A header can be wrong, but then only the plainest case is worth a warning.
        is_price = is_unit(unit or "") and bool(parse_unit(unit or "").currencies)
        return "likely" if len(rises) >= 2 * _MANY_RISES and not falls and not is_price else None
    if falls * (_RISES_PER_FALL // 2 if is_high or is_named else _RISES_PER_FALL) > len(rises):
        return None
    if vocabulary.says(name, vocabulary.PRICE):
        return None
    # A reset or a fault takes a register far down. Falls as small as the rises are those of a load.
    small_falls = np.count_nonzero((moves < 0) & (moves >= -rises.max()))
    is_steady = falls <= 2 + len(rises) // 20 and (is_named or small_falls <= len(rises) // 20)
    is_long = len(rises) >= _MANY_RISES and unit is not None and falls <= 2 + len(rises) // 100
    if is_long or (is_steady and ((is_named and len(rises) >= 2) or (is_high and len(readings) >= 12))):
        return "clear"
    return "likely" if len(rises) >= _MANY_RISES // 2 or (is_high and len(rises) >= 4) else None
