"""Finds the column and the rows that the user names."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.grid import plain
from cogenopt.inputs.datafiles.header_units import currency_code, named_currency, stated_unit, unit_in_title
from cogenopt.inputs.datafiles.numbers import NO_VALUE, is_number
from cogenopt.inputs.datafiles.raw import Mask
from cogenopt.inputs.datafiles.selection import setting
from cogenopt.inputs.datafiles.table import Table

_SHOWN_NAMES = 25
_LONGEST_UNIT = 8
_SIGNS = ("€", "$", "£")


def _key(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", plain(text)).casefold().split())


def listing(names: Iterable[str]) -> str:
    quoted = [f'"{name}"' for name in names]
    more = f" and {len(quoted) - _SHOWN_NAMES:,} more" if len(quoted) > _SHOWN_NAMES else ""
    return ", ".join(quoted[:_SHOWN_NAMES]) + more


def matching_columns(table: Table, wanted: str) -> list[int]:
    """Those with this full name, or else with this beginning, ignoring case."""
    keys = [_key(name) for name in table.names]
    exact = [n for n, key in enumerate(keys) if key == _key(wanted)]
    return exact or [n for n, key in enumerate(keys) if key.startswith(_key(wanted)) and wanted.strip()]


def named_column(table: Table, wanted: str) -> int:
    found = matching_columns(table, wanted)
    if len(found) > 1:
        fix = f"choose among {listing(table.names[n] for n in found)}"
        raise InputError(Problem(table.place, f'"{wanted}" is the beginning of {len(found)} columns', fix))
    if not found:
        near = get_close_matches(wanted, table.names, n=1)
        fix = (f'did you mean "{near[0]}"? ' if near else "") + f"the columns are {listing(table.names)}"
        raise InputError(Problem(table.place, f'there is no column "{wanted}"', fix))
    return found[0]


def value_column(table: Table, wanted: str | None, time_columns: Iterable[int], keys: Iterable[int]) -> int:
    """The named column, or the only one with numbers."""
    if wanted is not None:
        return named_column(table, wanted)
    others = [n for n in range(len(table.names)) if n not in {*time_columns, *keys}]
    # pandas writes its row numbers first, under no name.
    idle = ("sequence", "area", "column 1" if "column 2" not in table.names else "")
    others = [n for n in others if table.names[n] not in idle] or others
    numeric = [n for n in others if _holds_numbers(table, n)] or others
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise InputError(Problem(table.place, f"there is no column of values beside {listing(table.names)}"))
    names = [table.names[n] for n in numeric]
    fix = f"set {setting('column', names[0])}, or another of {listing(names[1:])}"
    raise InputError(Problem(table.place, f"{len(numeric)} columns could hold the series", fix))


def _holds_numbers(table: Table, column: int) -> bool:
    def filled(cells: list[str]) -> list[str]:
        return [cell for cell in cells if cell.lower() not in NO_VALUE]

    cells = filled(table.sample(column)) or filled(table.cells(column).distinct[0])
    return any(map(is_number, cells)) or bool(unit_in_cells(table, column))


def rows_where(table: Table, where: tuple[tuple[str, str], ...]) -> Table:
    for name, wanted in where:
        column = named_column(table, name)
        texts, codes = table.cells(column).distinct
        is_wanted = np.array([_key(text) in (_key(wanted), f"{_key(wanted)}e0") for text in texts])
        if not is_wanted.any():
            near = get_close_matches(wanted, texts[:5000], n=1)
            fix = (f'did you mean "{near[0]}"? ' if near else "") + f"It holds {listing(texts)}"
            raise InputError(
                Problem(table.place, f'no row has "{wanted}" under "{table.names[column]}"', fix)
            )
        table = table.take(np.flatnonzero(is_wanted[codes]))
    return table


def unit_in_cells(table: Table, column: int) -> str | None:
    """The text beside each number, as in "12.5 kW" or "$12.50", if it is a unit or a currency's sign."""
    matches = (re.fullmatch(r"[+-]?([€$£]?)[+-]?[\d.,' ]*\d *(.*)", cell) for cell in table.sample(column))
    texts = [match[2] or match[1] for match in matches if match]
    text = max(texts, key=texts.count, default="")
    return text if text in _SIGNS or (len(text) <= _LONGEST_UNIT and stated_unit(f"[{text}]")) else None


def unit_of(table: Table, column: int, has_value: Mask) -> str | None:
    """From the unit row, header, cells, unit column or title. Of a price, perhaps only the currency."""
    name = table.names[column]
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
    unit = stated_unit(_constant(table, vocabulary.UNIT, column, has_value) or "")
    # A column whose name has brackets may be in a unit that is not known here.
    if unit is None and not re.search(r"[(\[]", table.heading(column)):
        unit = unit_in_title(table.title)
    if not re.search("price|preis", name, re.IGNORECASE) and not vocabulary.says(name, vocabulary.PRICE):
        return unit
    currency = named_currency(name) or currency
    if unit is None or "/" in unit:
        return unit or currency
    return f"{currency}/{unit}" if currency else None


def _constant(table: Table, meaning: frozenset[str], column: int, has_value: Mask) -> str | None:
    """The one text of the column that has this meaning."""
    found = [n for n, name in enumerate(table.names) if n != column and vocabulary.says(name, meaning)]
    if not found and meaning is vocabulary.UNIT:  # In any language, a column that holds nothing but a unit.
        found = [n for n in range(len(table.names)) if all(stated_unit(t) == t for t in table.sample(n)[:3])]
    found = [n for n in found if any(stated_unit(text) or currency_code(text) for text in table.sample(n))]
    if len(found) != 1:
        return None
    texts, codes = table.cells(found[0]).distinct
    used = {
        re.sub(r"\s", "", texts[code]).casefold(): code for code in np.unique(codes[has_value]) if texts[code]
    }
    if len(used) > 1:
        first, second = list(used.values())[:2]
        what = f'"{table.names[found[0]]}" changes from "{texts[first]}" to "{texts[second]}"'
        fix = "choose one of them with where, or export the series in one unit"
        raise InputError(Problem(table.place_of(int((codes == second).argmax())), what, fix))
    return texts[next(iter(used.values()))] if used else None
