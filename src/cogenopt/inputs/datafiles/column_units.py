"""The unit of a column, from wherever the table states it."""

import re

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.header_units import (
    currency_code,
    is_unit_text,
    named_currency,
    stated_unit,
    unit_in_title,
)
from cogenopt.inputs.datafiles.numbers import NO_VALUE
from cogenopt.inputs.datafiles.raw import Mask
from cogenopt.inputs.datafiles.table import NARROW, DataTable

_LONGEST_UNIT = 8
_SIGNS = ("€", "$", "£")


def unit_in_cells(table: DataTable, column: int) -> str | None:
    """The text beside each number, as in "12.5 kW" or "$12.50", if it is a unit or a currency's sign."""
    matches = (
        re.fullmatch(r"[+-]?([€$£]?)[+-]?[\d.,' ]*\d *(.*)", cell[:60]) for cell in table.sample(column)
    )
    texts = [match[2] or match[1] for match in matches if match]
    text = max(texts, key=texts.count, default="")
    return text if text in _SIGNS or (len(text) <= _LONGEST_UNIT and stated_unit(f"[{text}]")) else None


def unit_of(table: DataTable, column: int, has_value: Mask) -> str | None:
    """From the unit row, header, cells, unit column or title. Of a price, perhaps only the currency."""
    name = table.names[column]
    if table.conventions.keys:  # A standard format's unit counts even if it is of no use here.
        written = _constant(table, vocabulary.UNIT, column, has_value)
        return (stated_unit(f"[{written}]") or written) if written else None
    currency = currency_code(_constant(table, vocabulary.CURRENCY, column, has_value) or "")
    in_cells = unit_in_cells(table, column) or ""
    texts = (table.subtitles[column], name, f"[{in_cells}]")
    units = list(dict.fromkeys(filter(None, map(stated_unit, texts))))
    if len(units) > 1:
        what = f'"{name}" is said to be in {units[0]} and in {units[1]}'
        raise InputError(Problem(table.place, what, "remove the wrong unit from the file"))
    if units:
        return units[0]
    if in_cells:
        return named_currency(name) or currency_code(in_cells)
    in_header = next(filter(is_unit_text, table.aliases.get(column, ())), None)
    written = in_header or _constant(table, vocabulary.UNIT, column, has_value)
    unit = stated_unit(f"[{written}]") if written else None
    # A column whose name has brackets may be in a unit that is not known here.
    if unit is None and not re.search(r"[(\[]", table.heading(column)):
        unit = unit_in_title(table.title)
    if not re.search("price|preis", name, re.IGNORECASE) and not vocabulary.says(name, vocabulary.PRICE):
        return unit
    currency = named_currency(name) or currency
    if unit is None or "/" in unit:
        return unit or currency
    return f"{currency}/{unit}" if currency else None


def _holds_units(table: DataTable, column: int) -> bool:
    first = next((text for text in table.sample(column) if text.lower() not in NO_VALUE), "")
    # German meters mark a true value with W, so a lone letter is a unit only under a name that says so.
    return (
        len(first) > 1 and is_unit_text(first) and not vocabulary.says(table.names[column], vocabulary.FLAG)
    )


def _constant(table: DataTable, meaning: frozenset[str], column: int, has_value: Mask) -> str | None:
    """The one text of the column that has this meaning."""
    others = [n for n in range(len(table.names)) if n != column and abs(n - column) < NARROW]
    found = [n for n in others if vocabulary.says(table.names[n], meaning)]
    if not found and meaning is vocabulary.UNIT:  # In any language, a column that holds nothing but a unit.
        found = [n for n in others if _holds_units(table, n)]
    if not table.conventions.keys:
        found = [n for n in found if any(stated_unit(f"[{t}]") or currency_code(t) for t in table.sample(n))]
    if len(found) > 1:  # Each column of values is followed by its own.
        found = [n for n in found if n == column + 1]
    if not found:
        return None
    texts, codes = table.cells(found[0]).distinct
    spelled = {
        code: texts[code] for code in np.unique(codes[has_value]) if texts[code].lower() not in NO_VALUE
    }
    used = {
        stated_unit(f"[{text}]") or re.sub(r"\s", "", text).casefold(): code for code, text in spelled.items()
    }
    if len(used) > 1:
        first, second = list(used.values())[:2]
        what = f'"{table.names[found[0]]}" changes from "{texts[first]}" to "{texts[second]}"'
        fix = "choose one of them with where, or export the series in one unit"
        raise InputError(Problem(table.place_of(int((codes == second).argmax())), what, fix))
    return texts[next(iter(used.values()))] if used else None
