"""Finds the column and the rows that the user names, and asks where the file holds several series."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary as words
from cogenopt.inputs.datafiles.column_units import unit_in_cells
from cogenopt.inputs.datafiles.grid import plain
from cogenopt.inputs.datafiles.header_units import stated_unit
from cogenopt.inputs.datafiles.numbers import NO_VALUE, is_number
from cogenopt.inputs.datafiles.problems import Answer, listing, question
from cogenopt.inputs.datafiles.table import NARROW, DataTable
from cogenopt.inputs.datafiles.time.repeats import where_answers

_COMPARED_NAMES = 500
_MOST_AUCTIONS = 4


def _key(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", plain(text)).casefold().split())


def matching_columns(table: DataTable, wanted: str) -> list[int]:
    """Those with this full name, or else with this beginning, ignoring case. Other names come second."""
    key = _key(wanted)
    names = [(n, _key(name)) for n, name in enumerate(table.names)]
    aliases = [(n, _key(name)) for n, others in table.aliases.items() for name in others]
    for known in (names, aliases):
        exact = [n for n, name in known if name == key]
        if found := exact or [n for n, name in known if name.startswith(key)]:
            return list(dict.fromkeys(found)) if key else []
    return []


def named_column(table: DataTable, wanted: str) -> int:
    found = matching_columns(table, wanted)
    if len(found) > 1:
        fix = f"choose among {listing(table.names[n] for n in found)}"
        raise InputError(Problem(table.place, f'"{wanted}" fits {len(found)} columns', fix))
    if not found:
        fix = _guess(wanted, table.names) + f"the columns are {listing(table.names)}"
        raise InputError(Problem(table.place, f'there is no column "{wanted}"', fix))
    return found[0]


def named_channel(table: DataTable, wanted: str | None) -> str | None:
    """The channel of a meter format that is named in place of a column."""
    if wanted is None or "channel" not in table.conventions.keys or matching_columns(table, wanted):
        return None
    channels = table.cells(table.names.index("channel")).distinct[0]
    if channel := next((channel for channel in channels if _key(channel) == _key(wanted)), None):
        return channel
    raise InputError(
        Problem(table.place, f'there is no channel "{wanted}"', f"choose among {listing(channels)}")
    )


def _guess(wanted: str, names: Iterable[str]) -> str:
    near = get_close_matches(wanted, list(names)[:_COMPARED_NAMES], n=1)
    return f'did you mean "{near[0]}"? ' if near else ""


def value_column(table: DataTable, wanted: str | None, used: set[int]) -> int:
    """The named column, or the only one that measures something. Those `used` hold times or conditions."""
    if wanted is not None:
        return named_column(table, wanted)
    others = list(table.value_columns) or [n for n in range(len(table.names)) if n not in used]
    others = [n for n in others if table.names[n] not in table.conventions.keys]
    numeric = [n for n in others if _holds_numbers(table, n)]
    measured = [n for n in numeric if not _is_identifier(table, n)]
    # With nothing else to offer, a column of text or of no values gets the message that says so.
    candidates = measured or [n for n in others if n not in numeric and not table.sample(n)][:1]
    candidates = candidates or [n for n in others if not words.says(table.names[n], words.IDENTIFIER)]
    if len(candidates) == 1:
        return candidates[0]
    if not measured:
        what = f"there is no column of values among {listing(table.names)}"
        raise InputError(Problem(table.place, what, "export the series with its values"))
    answers = (Answer(table.names[n], _described(table, n)) for n in measured)
    raise InputError(
        question(table.place, f"{len(measured)} columns could hold the series", "column", answers)
    )


def _described(table: DataTable, column: int) -> str:
    examples = [text.removesuffix("e0") for text in table.sample(column)[:3]]
    return f"the series begins with {listing(examples)}"


def _holds_numbers(table: DataTable, column: int) -> bool:
    def filled(cells: list[str]) -> list[str]:
        return [cell for cell in cells if cell.lower() not in NO_VALUE]

    cells = filled(table.sample(column)) or (
        filled(table.cells(column).distinct[0]) if column < NARROW else []
    )
    return any(map(is_number, cells)) or bool(unit_in_cells(table, column))


def _is_identifier(table: DataTable, column: int) -> bool:
    """Whether its numbers name or count things, like a meter's number, a status or that of the row."""
    name, cells = table.names[column], table.sample(column)
    if column >= NARROW or stated_unit(table.heading(column)):
        return False
    # "Boiler No 2" is no identifier, but has one.
    is_named = words.says(name, words.IDENTIFIER) and not re.sub(r" #\d+$", "", name)[-1:].isdigit()
    if not all(map(str.isdecimal, cells)):
        return is_named and len(set(cells)) == 1
    is_counting = len(cells) > 1 and int(cells[1]) - int(cells[0]) == 1
    if is_named and (is_counting or 2 * len(set(cells)) <= len(cells) or min(map(len, cells)) >= 8):
        return True
    if words.says(name, words.FLAG) or name.lower() in ("sequence", "area"):
        return True
    if len(set(cells)) == 1:
        is_long = len(cells[0]) >= 8 or (len(cells[0]) > 1 and cells[0][0] == "0")
        # A constant "Building load" is a series, and so is a "Plant" that stands still.
        is_source = set(words.words_of(name) or "?") <= words.SOURCE - words.REGISTER and cells[0] != "0"
        return len(cells) > 1 and (is_long or is_source)
    if table.is_unnamed(column) and column == 0 and not table.is_unnamed(len(table.names) - 1):
        return True  # pandas writes its row numbers first, under no name.
    return name.lower() in ("index", "row", "#") and cells[:2] in (["0", "1"], ["1", "2"])


def rows_where(table: DataTable, where: tuple[tuple[str, str], ...]) -> DataTable:
    """The rows that have, in each named column, one of the values given for it."""
    conditions: dict[int, list[str]] = {}
    for name, wanted in where:
        conditions.setdefault(named_column(table, name), []).append(wanted)
    for column, values in conditions.items():
        texts, codes = table.cells(column).distinct
        keys, is_kept = [_key(text) for text in texts], np.zeros(len(texts), bool)
        for wanted in values:
            spellings = (_key(wanted), f"{_key(wanted)}e0")
            is_wanted = np.array([key in spellings for key in keys])
            if not is_wanted.any():
                what = f'no row has "{wanted}" under "{table.names[column]}"'
                raise InputError(
                    Problem(table.place, what, _guess(wanted, texts) + f"It holds {listing(texts)}")
                )
            is_kept |= is_wanted
        table = table.take(np.flatnonzero(is_kept[codes]))
    return table


def check_one_series(table: DataTable, chosen: set[int], *, has_moments: bool) -> None:
    """Refuses rows of several series that no repeated time would give away. `chosen` have a condition."""
    for column, name in enumerate(table.names[:NARROW]):
        if name.lower() in ("sequence", "auction") and _has_several_auctions(table, column):
            what = f'the file holds the prices of several auctions, by "{name}", which are never joined'
        elif column in chosen or name == "sequence":
            continue
        elif name in table.conventions.keys and len(set(table.cells(column).distinct[0]) - {""}) > 1:
            what = f'the file holds several series, by "{name}"'
        elif has_moments and _names_interleaved_sources(table, column):
            what = f'the rows come from several sources, by "{name}"'
        else:
            continue
        raise InputError(question(table.place, what, "where", where_answers(table, column)))


def _is_price(heading: str) -> bool:
    return words.says(heading, words.PRICE) or "/" in (stated_unit(heading) or "")


def _has_several_auctions(table: DataTable, column: int) -> bool:
    texts = table.cells(column).distinct[0]
    if not table.conventions.keys and (len(texts) > _MOST_AUCTIONS or len(texts) == len(table)):
        return False  # It numbers the rows.
    if not table.conventions.keys and not any(map(_is_price, table.headings[:NARROW])):
        return False  # Such as the batches of a logger.
    # The platform leaves the sequence out where there is only the main auction.
    names = {
        re.sub(r"(?i)sequence|without|\s", "", text) or "1"
        for text in texts
        if text or table.names[column].lower() == "sequence"
    }
    return len(names) > 1


def _names_interleaved_sources(table: DataTable, column: int) -> bool:
    """Whether the column names sensors that report side by side, unlike a meter and its successor."""
    if not words.says(table.names[column], words.SOURCE | words.IDENTIFIER):
        return False
    texts, codes = table.cells(column).distinct
    if len(texts) == 1 or 2 * len(texts) > len(table) or stated_unit(table.heading(column)):
        return False
    if all(map(is_number, texts)) and not words.says(table.names[column], words.IDENTIFIER):
        return False
    take_turns = bool(np.count_nonzero(np.diff(codes)) >= len(texts))
    return take_turns or not words.says(table.names[column], {"meter", "zähler", "zählernummer", "serial"})
