"""JSON: lists of records, lists of rows, or parallel lists, at any depth."""

import json
import re
from collections.abc import Iterator
from typing import Any

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.grid import Grid, cell_text
from cogenopt.inputs.datafiles.limits import MAX_SHEET_CELLS, check_limit
from cogenopt.inputs.datafiles.time.stamps import is_date
from cogenopt.inputs.datafiles.time.zones import is_zone

_Record = dict[str, Any]


def read_json(text: str, place: str) -> list[Grid]:
    """A grid for each list. Where there are several, their keys serve as sheet names."""
    try:
        found = list(_lists(_parsed(text, place), "", {}))
    except RecursionError:
        raise InputError(Problem(place, "the JSON is nested too deeply")) from None
    grids = []
    for key, records in found:
        names = list(dict.fromkeys(name for record in records for name in record))
        check_limit(len(names) * len(records), MAX_SHEET_CELLS, "cells", place)
        rows = [names, *([cell_text(record.get(name)) for name in names] for record in records)]
        sheet = key if len(found) > 1 else ""
        grids.append(Grid.of_rows(rows, place, row_word="record", numbers=range(len(rows)), sheet=sheet))
    return grids


def _parsed(text: str, place: str) -> Any:
    try:
        try:
            return json.loads(text, parse_constant=str)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            lines = (f"{line}," if line.strip() else "" for line in text.split("\n"))
            return json.loads("[" + "\n".join(lines).rstrip().rstrip(",") + "]", parse_constant=str)
    except ValueError as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        what = f"this is not valid JSON: {getattr(error, 'msg', error)}"
        raise InputError(Problem(place + line, what, "download it again; it may have been cut off")) from None


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _lists(node: Any, key: str, inherited: _Record) -> Iterator[tuple[str, list[_Record]]]:
    """Each list as flat records. A unit or zone stated beside or above a list is handed down to it."""
    if isinstance(node, list):
        if node and all(isinstance(item, list) for item in node):
            yield key, [inherited | {f"column {n}": cell for n, cell in enumerate(row, 1)} for row in node]
        elif records := [flat for item in node if isinstance(item, dict) for flat in _flattened(item, "")]:
            yield key, [record | inherited | record for record in records]
        return
    if not isinstance(node, dict):
        return
    about = vocabulary.UNIT | vocabulary.CURRENCY
    zones = {k: v for k, v in node.items() if re.fullmatch(r"time_?zone|tz", k.lower()) and is_zone(str(v))}
    inherited = (
        inherited
        | zones
        | {k: v for k, v in node.items() if isinstance(v, str) and vocabulary.says(k, about)}
    )
    if node and all(map(is_date, node)):
        rows = (value if isinstance(value, dict) else {key or "value": value} for value in node.values())
        yield key, [{"time": time} | row | inherited for time, row in zip(node, rows, strict=True)]
        return
    columns = {k: v for k, v in node.items() if isinstance(v, list) and v and all(map(_is_plain, v))}
    longest = max(map(len, columns.values()), default=0)
    columns = {name: values for name, values in columns.items() if len(values) == longest}
    if len(columns) > 1:
        yield (
            key,
            [dict(zip(columns, row, strict=True)) | inherited for row in zip(*columns.values(), strict=True)],
        )
    for name, value in node.items():
        yield from _lists(value, f"{key}.{name}" if key else name, inherited)


def _flattened(record: _Record, prefix: str) -> list[_Record]:
    """Nested objects become dotted names. A record that holds a list of records becomes one for each."""
    flat = [{prefix + name: value for name, value in record.items() if _is_plain(value)}]
    has_list = False
    for name, value in record.items():
        items = [value] if isinstance(value, dict) else value if isinstance(value, list) else []
        inner = [
            one for item in items if isinstance(item, dict) for one in _flattened(item, f"{prefix}{name}.")
        ]
        if inner and not (has_list and len(inner) > 1):
            has_list |= len(inner) > 1
            flat = [outer | one for outer in flat for one in inner]
    return flat
