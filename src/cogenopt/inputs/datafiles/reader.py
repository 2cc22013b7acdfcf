"""Reads series from files. Whatever several series share is parsed once."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from datetime import timezone, tzinfo
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import choosing
from cogenopt.inputs.datafiles.advice import with_tried_answers
from cogenopt.inputs.datafiles.column_units import unit_of
from cogenopt.inputs.datafiles.deferred import read_around_faults
from cogenopt.inputs.datafiles.formats.detection import open_sheets
from cogenopt.inputs.datafiles.layout.sheets import joined
from cogenopt.inputs.datafiles.layout.widths import check_widths, with_split_numbers_joined
from cogenopt.inputs.datafiles.limits import MAX_STEPS, check_limit
from cogenopt.inputs.datafiles.problems import listing
from cogenopt.inputs.datafiles.raw import Floats, Integers, Mask, RawSeries
from cogenopt.inputs.datafiles.readings import profiles, row_order
from cogenopt.inputs.datafiles.readings.meaning import as_intervals
from cogenopt.inputs.datafiles.selection import Selection
from cogenopt.inputs.datafiles.table import DataTable
from cogenopt.inputs.datafiles.time.columns import (
    Layout,
    find_layout,
    kinds_beside,
    quarter_column,
    time_kinds,
)
from cogenopt.inputs.datafiles.time.intervals import Timing, find_timing
from cogenopt.inputs.datafiles.time.written import written_times
from cogenopt.inputs.datafiles.time.zones import parse_zone
from cogenopt.inputs.datafiles.values import column_values
from cogenopt.model.notes import Note

__all__ = ["Selection", "SeriesReader"]

_T = TypeVar("_T")


class _Column(NamedTuple):
    """The rows and the column that a selection means."""

    table: DataTable
    number: int
    kinds: dict[int, str]
    """Of the columns that are about time."""


class SeriesReader:
    """`contents` holds files that are in memory, and are not looked for on the disk."""

    def __init__(self, contents: Mapping[Path, bytes] | None = None) -> None:
        self._contents = contents or {}
        self._known: dict[Hashable, Any] = {}

    def columns(self, path: Path, selection: Selection | None = None) -> tuple[str, ...]:
        tables = self._tables(path, selection or Selection())
        return tuple(dict.fromkeys(name for table in tables for name in table.names))

    def read(
        self, path: Path, selection: Selection, site_zone: tzinfo | None, *, defer_faults: bool = False
    ) -> RawSeries:
        """With `defer_faults`, faults of single rows are not raised but listed in the series."""
        selection.check(path.name)

        def attempt(settings: Selection) -> RawSeries:
            return self._read(path, settings, site_zone, defer_faults=defer_faults)

        try:
            return attempt(selection)
        except InputError as error:
            raise with_tried_answers(error, selection, attempt) from None

    def _read(
        self, path: Path, selection: Selection, site_zone: tzinfo | None, *, defer_faults: bool
    ) -> RawSeries:
        whole = self._joined_sheets(path, selection)
        if channel := choosing.named_channel(whole, selection.column):
            by_rows = replace(selection, column=None, where=(*selection.where, ("channel", channel)))
            series = self._read(path, by_rows, site_zone, defer_faults=defer_faults)
            return replace(series, column=channel, place=f'{whole.place}, "{channel}"')
        table = self._once(
            ("rows", id(whole), selection.where), lambda: choosing.rows_where(whole, selection.where)
        )
        keys = {choosing.named_column(table, name) for name, _ in selection.where}
        if table.anchor is None:
            return _undated(table, keys, selection, site_zone)
        if selection.start or selection.step:
            what = "start and step have no effect, since the rows have dates"
            raise InputError(
                Problem(table.place, what, "remove them; profile = true lays data on another year")
            )
        kinds = self._once(("kinds", id(whole)), lambda: time_kinds(whole))
        table, kinds = self._once(("quarters", id(table), *keys), lambda: _with_quarters(table, kinds, keys))
        table = self._once(
            ("commas", id(table), selection.decimal),
            lambda: with_split_numbers_joined(table, selection.decimal, set(kinds) | keys),
        )
        choosing.check_one_series(table, keys, has_moments=selection.has_moments)
        column = _Column(table, choosing.value_column(table, selection.column, set(kinds) | keys), kinds)
        if not defer_faults:
            return self._dated(column, selection, site_zone, None)[0]

        def read_rows(rows: Integers, ignored: Mask) -> tuple[RawSeries, Timing]:
            kept = table
            if len(rows) < len(table):
                kept = self._once(("kept", id(table), rows.tobytes()), lambda: table.take(rows))
            return self._dated(
                column._replace(table=kept), selection, site_zone, ignored if ignored.any() else None
            )

        return read_around_faults(table, read_rows)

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

    def _tables(self, path: Path, selection: Selection) -> list[DataTable]:
        key = (self._once(("path", path), path.resolve), selection.encoding)
        sheets = self._once(key, lambda: open_sheets(path, selection.encoding, self._contents.get(path)))
        is_dated = not (selection.start or selection.repeat)

        def found(*, keeps_numbered: bool) -> list[DataTable]:
            return self._once(
                (key, selection.sheet, is_dated, keeps_numbered),
                lambda: sheets.tables(selection.sheet, is_dated=is_dated, keeps_numbered=keeps_numbered),
            )

        def has_column(tables: list[DataTable]) -> bool:
            return any(choosing.matching_columns(table, selection.column or "") for table in tables)

        tables = found(keeps_numbered=False)
        if selection.column and any(table.value_columns for table in tables) and not has_column(tables):
            numbered = found(keeps_numbered=True)
            return numbered if has_column(numbered) else tables
        return tables

    def _joined_sheets(self, path: Path, selection: Selection) -> DataTable:
        tables, wanted = self._tables(path, selection), selection.column
        if len(tables) == 1:
            return tables[0]
        fitting = [table for table in tables if wanted is None or choosing.matching_columns(table, wanted)]
        return self._once(
            ("sheets", id(tables), *map(id, fitting)), lambda: joined(fitting or tables[:1], tables)
        )

    def _dated(
        self, column: _Column, selection: Selection, site_zone: tzinfo | None, ignored: Mask | None
    ) -> tuple[RawSeries, Timing]:
        table, name = column.table, column.table.names[column.number]
        self._once(("widths", id(table)), lambda: check_widths(table))
        layout = self._layout(column, selection)
        selection, notes = _on_standard_clock(table, selection)
        problems: list[Problem] = []
        try:
            values, value_notes = column_values(table, column.number, column.kinds.keys(), selection, ignored)
            blank = np.isnan(values)
        except InputError as error:
            problems += error.problems
            blank = np.ones(len(table), bool)
        try:
            timing = self._timing(table, layout, blank, selection, site_zone)
        except InputError as error:
            raise InputError([*error.problems, *problems]) from None
        if problems:
            raise InputError(problems)
        place = f'{table.place}, "{name}"'
        check_limit(len(timing.rows), MAX_STEPS, "steps", place)
        values = values[timing.rows]
        _check_filled(table, values, place)
        unit = unit_of(table, column.number, ~blank)
        all_notes = (*table.notes, *notes, *value_notes, *timing.notes)
        series = RawSeries(
            timing.starts,
            timing.ends,
            values,
            unit,
            name,
            place,
            all_notes,
            timing.clock,
            timing.zone,
            stamp=timing.stamp,
        )
        return as_intervals(series, selection), timing

    def _layout(self, column: _Column, selection: Selection) -> Layout:
        table, number, kinds = column
        if number == table.anchor or kinds.get(number) == "date":
            what = f'"{table.names[number]}" holds times, not values'
            raise InputError(Problem(table.place, what, f"the columns are {listing(table.names)}"))
        chosen = choosing.named_column(table, selection.time_column) if selection.time_column else None
        kinds = kinds_beside(table, kinds, number) if chosen is None else kinds
        return self._once(("layout", id(table), chosen, *kinds), lambda: find_layout(table, kinds, chosen))

    def _timing(
        self, table: DataTable, layout: Layout, blank: Mask, selection: Selection, site_zone: tzinfo | None
    ) -> Timing:
        key = (id(layout), selection.date_order, selection.stamp)
        times = self._once(key, lambda: written_times(table, layout, selection))
        key_of_timing = (key, selection.timezone, selection.reading, site_zone, np.packbits(blank).tobytes())
        return self._once(
            key_of_timing, lambda: find_timing(table, layout, times, blank, selection, site_zone)
        )


def _with_quarters(
    table: DataTable, kinds: dict[int, str], keys: set[int]
) -> tuple[DataTable, dict[int, str]]:
    """Four boilers that take turns look like quarter-hours too, so the table gets a warning."""
    if (column := quarter_column(table, kinds, keys)) is None:
        return table, kinds
    what = f'"{table.names[column]}" is taken to number the quarters of each hour'
    note = Note("warning", f"{table.place}: {what}; if it numbers four series, choose one with where")
    return replace(table, notes=[*table.notes, note]), kinds | {column: "count"}


def _on_standard_clock(table: DataTable, selection: Selection) -> tuple[Selection, list[Note]]:
    """The zone that the format prescribes, unless the user gives another fixed offset."""
    standard, chosen = table.conventions.standard_zone, selection.timezone
    if not standard or (chosen and isinstance(parse_zone(chosen, table.place), timezone)):
        return selection, []
    text = f"{table.place}: the format's times are at {standard} all year"
    note = (
        Note("warning", f'{text}, so timezone = "{chosen}" is not used') if chosen else Note("default", text)
    )
    return replace(selection, timezone=standard), [note]


def _check_filled(table: DataTable, values: Floats, place: str) -> None:
    if np.isnan(values).all():
        raise InputError(
            Problem(place, "the column has no values", f"choose another of {listing(table.names)}")
        )


def _undated(table: DataTable, keys: set[int], selection: Selection, site_zone: tzinfo | None) -> RawSeries:
    check_widths(table)
    positions, steps = profiles.position_columns(table), profiles.step_columns(table)
    days = profiles.weekday_columns(table) if selection.column is None and not selection.start else []
    if days and selection.repeat is None:
        raise InputError(profiles.week_question(table.place))
    if not (selection.start or selection.repeat):
        raise InputError(profiles.how_to_lay(len(table) * max(len(steps), 1), table.place))
    columns = steps or (days if selection.repeat == "week" else [])
    columns = columns or [choosing.value_column(table, selection.column, positions | keys)]
    read = [column_values(table, column, positions, selection) for column in columns]
    values = np.column_stack([values for values, _ in read]).ravel("C" if steps else "F")
    name = table.names[columns[0]] if len(columns) == 1 else ""
    series = profiles.undated_series(values, selection, site_zone, table.place, name)
    _check_filled(table, values, series.place)
    row_order.check_counts(table, positions, is_year=profiles.step_of_a_year(len(values)) is not None)
    order_notes: list[Note] = []
    if selection.repeat:
        values, order_notes = profiles.from_midnight(table, values, selection.repeat)
    elif not steps:
        series = row_order.with_times_checked(table, positions, series)
    unit = unit_of(table, columns[0], np.ones(len(table), bool))
    notes = (*table.notes, *(note for _, notes in read for note in notes), *series.notes, *order_notes)
    return as_intervals(replace(series, values=values, unit=unit, notes=notes), selection)
