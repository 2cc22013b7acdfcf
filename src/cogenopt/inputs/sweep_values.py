"""The lists of values in a sweep's options, and what each value costs to build."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.quantities.numerals import split_quantity
from cogenopt.inputs.quantities.units import parse_quantity

FIXED, SITE = "fixed", "site"
_BARE_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")


def parse_variations(options: Iterable[str], place: str = "vary") -> dict[str, list[Any]]:
    """Options such as `heat_store.tank.capacity=2 MWh,4 MWh` as lists of values by key."""
    variations: dict[str, list[Any]] = {}
    problems: list[Problem] = []
    for option in options:
        key, _, values = (part.strip() for part in option.partition("="))
        try:
            if not key or not values:
                fix = 'write it like "heat_store.tank.capacity=2 MWh,4 MWh"'
                raise InputError(Problem(place, f"{option!r} is not KEY=V1,V2,...", fix))
            if key in variations:
                raise InputError(Problem(place, f"{key} is given twice", "give each key once"))
            variations[key] = _values(values, f"{place} {key}")
        except InputError as error:
            problems.extend(error.problems)
    if problems:
        raise InputError(problems)
    return variations


def parse_investments(options: Iterable[str]) -> dict[str, list[Any]]:
    """As `parse_variations`; an amount without a key is the fixed investment."""
    return parse_variations((text if "=" in text else f"{FIXED}={text}" for text in options), "investment")


def _values(text: str, place: str) -> list[Any]:
    if text.startswith(("[", "{", '"', "'")):
        try:
            return list(tomllib.loads(f"values = [{text}]")["values"])
        except RecursionError:
            raise InputError(Problem(place, "is nested too deeply", "write it as in the site file")) from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(Problem(place, f"not TOML: {error}", "write it as in the site file")) from None
    # Where some commas have a blank after them, one between two digits is part of a number.
    separator = ";" if ";" in text else r"(?<!\d),|,(?!\d)" if re.search(r",\s", text) else ","
    pieces = [piece.strip() for piece in re.split(separator, text) if piece.strip()]
    bare = [piece for piece in pieces if _BARE_NUMBER.fullmatch(piece)]
    # "1,5 MW" may be one value or two, and "0,9,0,8" splits into a zero twice.
    if separator == "," and (0 < len(bare) < len(pieces) or len(set(bare)) < len(bare)):
        fix = (
            "give each value its unit and no thousands marks; "
            'with decimal commas, put ";" between the values: "1,5 MW; 2 MW"'
        )
        raise InputError(Problem(place, f"in {text!r} a comma may be part of a number", fix))
    return [_typed(piece, place) for piece in pieces]


def _typed(text: str, place: str) -> object:
    if text in ("true", "false"):
        return text == "true"
    if not _BARE_NUMBER.fullmatch(text):
        return text
    if "," in text:
        return parse_quantity(text, "1", place)
    return float(text) if "." in text else int(text)


def parse_years(text: str, place: str) -> float:
    return parse_quantity(f"{text} years" if _BARE_NUMBER.fullmatch(text.strip()) else text, "year", place)


def investment_amounts(
    prices: Mapping[str, object], axes: Mapping[str, Sequence[object]], currency: str
) -> dict[str, list[float]]:
    """For each key of `prices`, the investment that goes with each of its values in `axes`."""
    axes = {**axes, FIXED: [None]}
    amounts: dict[str, list[float]] = {}
    problems: list[Problem] = []
    for key, price in prices.items():
        place, listed = f"investment {key}", list(price) if isinstance(price, list | tuple) else [price]
        if key not in axes:
            problems.append(Problem(place, "is not varied", f"use one of {', '.join(axes)}"))
        elif len(listed) not in (1, len(axes[key])):
            what = f"has {len(listed)} amounts for {len(axes[key])} values"
            problems.append(Problem(place, what, "give one price, or one amount for each value"))
        else:
            try:
                amounts[key] = _amounts([str(one) for one in listed], axes[key], currency, place)
            except InputError as error:
                problems.extend(error.problems)
    if problems:
        raise InputError(problems)
    return amounts


def _amounts(prices: list[str], values: Sequence[object], currency: str, place: str) -> list[float]:
    if len(prices) < len(values):
        if "/" not in prices[0]:
            fix = f"give a price per unit, such as 40 {currency}/kWh, or one amount for each value"
            raise InputError(Problem(place, f"{prices[0]!r} would be the same for every value", fix))
        prices = prices * len(values)
    amounts = [_amount(price, value, currency, place) for price, value in zip(prices, values, strict=True)]
    if min(amounts) < 0:
        raise InputError(Problem(place, "is negative", "take a grant off the amount it goes with"))
    return amounts


def _amount(price: str, value: object, currency: str, place: str) -> float:
    size, unit = 1.0, ""
    if "/" in price:
        with suppress(InputError):
            size, unit = split_quantity(str(value), warn=lambda text: None)
    return size * parse_quantity(price, f"{currency}/{unit}" if unit else currency, place, currency)
