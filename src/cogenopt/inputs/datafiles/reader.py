"""Reads series from files. Whatever several series share is parsed once."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import choosing
from cogenopt.inputs.datafiles.formats.detection import open_source
from cogenopt.inputs.datafiles.limits import MAX_STEPS, check_limit
from cogenopt.inputs.datafiles.numbers import parse_numbers, proven_marks
from cogenopt.inputs.datafiles.raw import Floats, Mask, RawSeries
from cogenopt.inputs.datafiles.selection import Selection, setting
from cogenopt.inputs.datafiles.table import Table
from cogenopt.inputs.datafiles.time.columns import Layout, find_layout, kinds_beside, time_kinds
from cogenopt.inputs.datafiles.time.intervals import Timing, find_timing
from cogenopt.inputs.datafiles.time.lengths import hourly_values_in_finer_rows
from cogenopt.inputs.datafiles.time.written import written_times
from cogenopt.model.notes import Note

__all__ = ["Selection", "SeriesReader"]

_T = TypeVar("_T")
_COUNTER_ROWS = 47


class SeriesReader:
    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}

    def columns(self, path: Path, selection: Selection | None = None) -> tuple[str, ...]:
        tables = self._tables(path, selection or Selection())
        return tuple(dict.fromkeys(name for table in tables for name in table.names))

    def read(self, path: Path, selection: Selection, site_zone: tzinfo | None) -> RawSeries:
        selection.check(path.name)
        tables = self._tables(path, selection)
        fitting = [
            t for t in tables if selection.column is None or choosing.matching_columns(t, selection.column)
        ]
        whole = self._once(
            ("sheets", id(tables), *map(id, fitting)), lambda: _joined(fitting or tables[:1], tables)
        )
        table = self._once(
            ("rows", id(whole), selection.where), lambda: choosing.rows_where(whole, selection.where)
        )
        kinds = self._once(("kinds", id(whole)), lambda: time_kinds(whole))
        keys = [choosing.named_column(table, name) for name, _ in selection.where]
        column = choosing.value_column(table, selection.column, kinds, keys)
        layout = self._layout(table, kinds, column, selection)

        problems: list[Problem] = []
        notes = list(table.notes)
        try:
            values = _values(table, column, kinds, selection, notes)
        except InputError as error:
            problems += error.problems
            values = np.full(len(table), np.nan)
        try:
            timing = self._timing(table, layout, np.isnan(values), selection, site_zone)
        except InputError as error:
            raise InputError([*error.problems, *problems]) from None
        if problems:
            raise InputError(problems)
        return _series(table, column, values, timing, notes)

    def _once(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """Remembers errors too. Since it keeps every table alive, a table's id can serve in a key."""
        if key not in self._known:
            try:
                self._known[key] = make()
            except InputError as error:
                self._known[key] = error
        if isinstance(self._known[key], InputError):
            raise self._known[key]
        return self._known[key]  # type: ignore[no-any-return]

    def _tables(self, path: Path, selection: Selection) -> list[Table]:
        key = (path.resolve(), selection.encoding)
        source = self._once(key, lambda: open_source(path, selection.encoding))
        return self._once((key, selection.sheet), lambda: source.tables(selection.sheet))

    def _layout(self, table: Table, kinds: dict[int, str], column: int, selection: Selection) -> Layout:
        if column == table.anchor or kinds.get(column) == "date":
            what = f'"{table.names[column]}" holds times, not values'
            raise InputError(Problem(table.place, what, f"the columns are {choosing.listing(table.names)}"))
        chosen = choosing.named_column(table, selection.time_column) if selection.time_column else None
        kinds = kinds_beside(table, kinds, column) if chosen is None else kinds
        return self._once(("layout", id(table), chosen, *kinds), lambda: find_layout(table, kinds, chosen))

    def _timing(
        self, table: Table, layout: Layout, blank: Mask, selection: Selection, site_zone: tzinfo | None
    ) -> Timing:
        key = (id(layout), selection.date_order, selection.stamp)
        times = self._once(key, lambda: written_times(table, layout, selection))
        key_of_timing = (key, selection.timezone, site_zone, np.packbits(blank).tobytes())
        return self._once(
            key_of_timing, lambda: find_timing(table, layout, times, blank, selection, site_zone)
        )


def _joined(fitting: list[Table], tables: list[Table]) -> Table:
    """The sheets that have the column as one table. Some may have further columns."""
    widest = max(fitting, key=lambda table: len(table.names))
    if len(tables) == 1:
        return widest
    if any(table.headings != widest.headings[: len(table.names)] for table in fitting):
        sheets = [table.parts[0][0].sheet for table in fitting]
        what = f"the sheets {choosing.listing(sheets)} have different headers, so they are not read as one"
        raise InputError(Problem(widest.place, what, f"set {setting('sheet', *sheets[:3])}"))
    notes = [note for table in fitting for note in table.notes]
    if left := [grid.sheet for t in tables if all(t is not f for f in fitting) for grid, _ in t.parts]:
        notes.append(
            Note(
                "info", f"{widest.place}: left out the sheet(s) {choosing.listing(left)}, without that column"
            )
        )
    return replace(widest, parts=[part for table in fitting for part in table.parts], notes=notes)


def _values(
    table: Table, column: int, kinds: dict[int, str], selection: Selection, notes: list[Note]
) -> Floats:
    name = table.names[column]

    def usual_mark(has_whole_numbers: bool) -> str | None:
        others = (n for n in range(len(table.names)) if n != column and n not in kinds)
        marks = set().union(*(proven_marks(table.cells(n)) for n in others))
        reason = "as in the other columns"
        if not marks and not has_whole_numbers and table.parts[0][0].is_comma_separated:
            marks, reason = {"."}, "since commas separate the cells"
        if len(marks) != 1:
            return None
        (mark,) = marks
        notes.append(Note("default", f'{table.place}: the decimal mark of "{name}" is "{mark}", {reason}'))
        return mark

    cells = table.cells(column)
    if unit := choosing.unit_in_cells(table, column):
        cells = cells.without(unit)
    return parse_numbers(cells, selection, lambda row: f'{table.place_of(row)}, "{name}"', usual_mark)


def _looks_like_a_counter(values: Floats) -> bool:
    rises = np.diff(values[~np.isnan(values)])
    return len(rises) >= _COUNTER_ROWS and bool(rises.min() >= 0 and (rises > 0).mean() > 0.25)


def _series(table: Table, column: int, values: Floats, timing: Timing, notes: list[Note]) -> RawSeries:
    name = table.names[column]
    place = f'{table.place}, "{name}"'
    check_limit(len(timing.rows), MAX_STEPS, "steps", place)
    if np.isnan(values).all():
        fix = f"choose another of {choosing.listing(table.names)}"
        raise InputError(Problem(place, "the column has no values", fix))
    unit = choosing.unit_of(table, column, ~np.isnan(values))
    starts, ends, values = timing.starts, timing.ends, values[timing.rows]
    if _looks_like_a_counter(values):
        what = "the values never fall, like readings of a meter; cogenopt needs the amount in each interval"
        notes = [*notes, Note("warning", f"{place}: {what}")]
    series = RawSeries(
        starts, ends, values, unit, name, place, (*notes, *timing.notes), timing.clock, timing.zone
    )
    is_filler = hourly_values_in_finer_rows(starts, ends, values)
    if not is_filler.any():
        return series
    kept = np.flatnonzero(~is_filler)
    note = Note("info", f"{place}: values that stand alone in the first row of their hour hold for that hour")
    ends = ends[np.append(kept[1:], len(ends)) - 1]
    return replace(
        series, starts_ns=starts[kept], ends_ns=ends, values=values[kept], notes=(*series.notes, note)
    )
