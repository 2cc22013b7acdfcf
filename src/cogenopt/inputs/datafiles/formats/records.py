"""JSON, and XML that is like it: lists of records, lists of rows, or parallel lists, at any depth."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.grid import CellGrid, Conventions, cell_text
from cogenopt.inputs.datafiles.limits import MAX_DEPTH, MAX_SHEETS, check_cells, check_limit
from cogenopt.inputs.datafiles.time.stamps import is_date
from cogenopt.inputs.datafiles.time.zones import OFFSET_NAME, is_zone
from cogenopt.model.notes import Note

_Record = dict[str, Any]
_MOST_INHERITED = 10
_LONGEST_TEXT = 200
_EPOCH_KEY = re.compile(r"\d{10}(\d{3}){0,3}")
_PANDAS_TIMES = "times written as numbers are read as UTC; pandas writes times without a zone in the same way"


class _List(NamedTuple):
    key: str
    records: list[_Record]
    inherited: _Record
    """What is stated beside or above the list: a unit, a zone, a date."""
    is_from_pandas: bool = False


def read_json(text: str, place: str) -> list[CellGrid]:
    try:
        tree = _parsed(text, place)
    except RecursionError:
        raise _too_deep(place) from None
    return read_records(tree, place, len(text))


def read_records(tree: Any, place: str, size: int) -> list[CellGrid]:
    """A grid for each list. Where there are several, their keys serve as sheet names."""
    _check_depth(tree, place)
    found = list(_Walk(place, size).lists(tree, "", {}))
    check_limit(len(found), MAX_SHEETS, "lists", place)
    grids, cells = [], 0
    for key, records, inherited, is_from_pandas in found:
        offsets = [
            f"{name}: {cell_text(value)}" for name, value in inherited.items() if OFFSET_NAME.fullmatch(name)
        ]
        has_dates = any(isinstance(value, str) and is_date(value) for value in records[0].values())
        inherited = {
            name: value
            for name, value in inherited.items()
            if not (OFFSET_NAME.fullmatch(name) or (offsets and is_zone(str(value))))
            and not (is_date(str(value)) and (has_dates or _has_epoch(records[0])))
        }
        names = list(dict.fromkeys(name for record in (*records, inherited) for name in record))
        cells += len(names) * len(records)
        check_cells(cells, size, place)
        body = (
            [cell_text(record.get(name, inherited.get(name)))[:_LONGEST_TEXT] for name in names]
            for record in records
        )
        notes = (Note("warning", f"{place}: {_PANDAS_TIMES}"),) * is_from_pandas
        grids.append(
            CellGrid.of_rows(
                [names, *body],
                place,
                row_word="record",
                numbers=range(len(records) + 1),
                sheet=key if len(found) > 1 else "",
                conventions=Conventions(title="\n".join(offsets), notes=notes),
            )
        )
    return grids


def _has_epoch(record: _Record) -> bool:
    return any(_EPOCH_KEY.fullmatch(cell_text(value)) for value in record.values())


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
        raise InputError(
            Problem(place + line, what, "correct it; if it is cut off, download it again")
        ) from None


def _too_deep(place: str) -> InputError:
    return InputError(Problem(place, "the records are nested too deeply", "export the series as CSV"))


def _check_depth(tree: Any, place: str) -> None:
    level = [] if _is_plain(tree) else [tree]
    for _ in range(MAX_DEPTH):
        level = [
            inner
            for node in level
            for inner in (node.values() if isinstance(node, dict) else node)
            if not _is_plain(inner)
        ]
    if level:
        raise _too_deep(place)


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _is_keyed_by_time(node: _Record) -> bool:
    return bool(node) and all(_EPOCH_KEY.fullmatch(key) or is_date(key) for key in node)


def _is_column(node: Any) -> bool:
    """Whether it is a column as pandas writes one, keyed by time or by the row's number."""
    if not isinstance(node, dict) or not node or not all(map(_is_plain, node.values())):
        return False
    return _is_keyed_by_time(node) or all(map(str.isdecimal, node))


def _handed_down(node: _Record, inherited: _Record) -> _Record:
    def is_about_all(name: str, value: Any) -> bool:
        if OFFSET_NAME.fullmatch(name):
            return _is_plain(value) and value is not None
        if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
            return False
        if re.fullmatch(r"time_?zone|tz", name.lower()):
            return is_zone(value)
        if is_date(value):
            return vocabulary.says(name, vocabulary.TIME) and not vocabulary.says(
                name, vocabulary.BOOKKEEPING
            )
        return vocabulary.says(name, vocabulary.UNIT | vocabulary.CURRENCY)

    own = (
        (name, value)
        for name, value in node.items()
        if len(name) < _LONGEST_TEXT and is_about_all(name, value)
    )
    return dict(list((inherited | dict(islice(own, _MOST_INHERITED))).items())[-_MOST_INHERITED:])


@dataclass
class _Walk:
    place: str
    size: int
    copied_cells: int = 0

    def lists(self, node: Any, key: str, inherited: _Record) -> Iterator[_List]:
        """Each list as flat records."""
        if isinstance(node, list):
            if node and all(isinstance(item, list) for item in node):
                rows = [
                    {f"column {n}": cell for n, cell in enumerate(row, 1) if _is_plain(cell)} for row in node
                ]
                yield _List(key, rows, inherited)
            elif records := [
                flat for item in node if isinstance(item, dict) for flat in self._flattened(item, "")
            ]:
                yield _List(key, records, inherited)
            elif len(node) > 1 and not key:
                yield _List(key, [{"value": item} for item in node if _is_plain(item)] or [{}], inherited)
        elif isinstance(node, dict):
            inherited = _handed_down(node, inherited)
            if found := self._table_in(node, key, inherited):
                yield found
                return
            yield from self._parallel_lists(node, key, inherited)
            for name, value in node.items():
                if not _is_plain(value):
                    yield from self.lists(value, f"{key}.{name}"[-_LONGEST_TEXT:] if key else name, inherited)

    def _table_in(self, node: _Record, key: str, inherited: _Record) -> _List | None:
        """The table, if the object is one that is keyed by time or laid out as pandas does."""
        if _is_keyed_by_time(node):
            rows = (value if isinstance(value, dict) else {key or "value": value} for value in node.values())
            records = [
                {"time": time} | flat
                for time, row in zip(node, rows, strict=True)
                for flat in self._flattened(row, "")
            ]
            return _List(key, records, inherited, is_from_pandas=not key and not is_date(next(iter(node))))
        if node and all(label.isdecimal() and isinstance(row, dict) for label, row in node.items()):
            return _List(key, [flat for row in node.values() for flat in self._flattened(row, "")], inherited)
        if columns := {name: value for name, value in node.items() if _is_column(value)}:
            by_row: dict[str, _Record] = {}
            for name, column in columns.items():
                is_timed = _is_keyed_by_time(column)
                for label, value in column.items():
                    by_row.setdefault(label, {"time": label} if is_timed else {})[name] = value
            records = list(by_row.values())
            if len(columns) == sum(not _is_plain(value) for value in node.values()):
                return _List(key, records, inherited, is_from_pandas=_has_epoch(records[0]))
        index, data = node.get("index"), node.get("data")
        if isinstance(index, list) and isinstance(data, list) and len(index) == len(data) > 0:
            names = (
                node["columns"] if isinstance(node.get("columns"), list) else [node.get("name") or "value"]
            )
            names = [cell_text(name) if _is_plain(name) else " ".join(map(str, name)) for name in names]
            records = [
                {"index": label} | dict(zip(names, row if isinstance(row, list) else [row], strict=False))
                for label, row in zip(index, data, strict=True)
            ]
            return _List(key, records, inherited, is_from_pandas=_has_epoch(records[0]))
        return None

    def _parallel_lists(self, node: _Record, key: str, inherited: _Record) -> Iterator[_List]:
        columns = {k: v for k, v in node.items() if isinstance(v, list) and v and all(map(_is_plain, v))}
        longest = max(map(len, columns.values()), default=0)
        columns = {name: values for name, values in columns.items() if len(values) == longest}
        if len(columns) > 1:
            rows = zip(*columns.values(), strict=True)
            yield _List(key, [dict(zip(columns, row, strict=True)) for row in rows], inherited)

    def _flattened(self, record: _Record, prefix: str) -> list[_Record]:
        """Nested objects become dotted names. A record that holds a list of records becomes one for each."""
        shared = {prefix + name: value for name, value in record.items() if _is_plain(value)}
        many: list[_Record] = []
        for name, value in record.items():
            if not _is_plain(value):
                items = [
                    item for item in ([value] if isinstance(value, dict) else value) if isinstance(item, dict)
                ]
                inner_prefix = f"{prefix}{name}."[-_LONGEST_TEXT:]
                inner = [one for item in items for one in self._flattened(item, inner_prefix)]
                if len(inner) == 1:
                    shared |= inner[0]
                many = many or (inner if len(inner) > 1 else [])
        self.copied_cells += len(many) * len(shared) + sum(map(len, many))
        check_cells(self.copied_cells, self.size, self.place)
        return [shared | one for one in many] or [shared]
