"""Rows of cells under one header."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cogenopt.inputs.datafiles.cells import Cells, spread
from cogenopt.inputs.datafiles.grid import CellGrid, Conventions
from cogenopt.inputs.datafiles.problems import RowProblem
from cogenopt.inputs.datafiles.raw import Integers
from cogenopt.model.notes import Note

NARROW = 100
"""Up to so many columns, each can be looked at in full without the time growing faster than the file."""


class Part(NamedTuple):
    """The data rows of one grid, and how many cells each needs and may fill."""

    grid: CellGrid
    rows: Integers
    needed_width: int
    allowed_width: int


@dataclass
class DataTable:
    """Its rows may come from several grids, such as a sheet for each month."""

    place: str
    names: tuple[str, ...]
    subtitles: tuple[str, ...]
    """For each column, what stands between its name and the data."""
    title: str
    anchor: int | None
    """The column whose times told the data from the rest; None in a table without dates."""
    parts: list[Part]
    notes: list[Note]
    aliases: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """Other names of a column, such as those in further rows of the header."""
    value_columns: tuple[int, ...] = ()
    """The columns that hold series, if the layout says so."""
    _columns: dict[int, Cells] = field(default_factory=dict, init=False)
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return sum(len(part.rows) for part in self.parts)

    @property
    def conventions(self) -> Conventions:
        return self.parts[0].grid.conventions

    def cells(self, column: int) -> Cells:
        if column not in self._columns:
            self._columns[column] = Cells.joined([part.grid.column(column, part.rows) for part in self.parts])
        return self._columns[column]

    @cached_property
    def _sample_rows(self) -> list[list[str]]:
        # Evenly spaced rows alone could all fall on midnight.
        rows = [
            part.grid.row(row)
            for part in self.parts
            for row in sorted({*spread(part.rows, 12).tolist(), *part.rows[:4].tolist()})
        ]
        return [rows[n] for n in spread(np.arange(len(rows)), 40).tolist()]

    def sample(self, column: int) -> list[str]:
        """Some filled cells of the column, without cutting all of it out of the file if possible."""
        if column not in self._samples:
            some = [cells[column] for cells in self._sample_rows if column < len(cells) and cells[column]]
            self._samples[column] = some or (self.cells(column).sample() if column < NARROW else [])
        return self._samples[column]

    def heading(self, column: int) -> str:
        return f"{self.names[column]} {self.subtitles[column]}".strip()

    @cached_property
    def headings(self) -> tuple[str, ...]:
        """For comparing headers."""
        return tuple(self.heading(column).casefold() for column in range(len(self.names)))

    def is_unnamed(self, column: int) -> bool:
        return self.names[column] == f"column {column + 1}"

    def source(self, row: int) -> tuple[CellGrid, int]:
        for part in self.parts:
            if row < len(part.rows):
                return part.grid, int(part.rows[row])
            row -= len(part.rows)
        raise IndexError(row)

    def label(self, row: int) -> str:
        grid, source_row = self.source(row)
        return grid.label(source_row)

    def place_of(self, row: int) -> str:
        return f"{self.place}, {self.label(row)}"

    def fault(self, rows: Integers, what: str, fix: str) -> RowProblem:
        """A problem of these rows, placed at the first."""
        return RowProblem(self.place_of(int(rows[0])), what, fix, rows=rows)

    def take(self, wanted: Integers) -> DataTable:
        """The table of these rows, which must be in rising order."""
        parts, first = [], 0
        for part in self.parts:
            low, high = np.searchsorted(wanted, [first, first + len(part.rows)])
            parts.append(part._replace(rows=part.rows[wanted[low:high] - first]))
            first += len(part.rows)
        return replace(self, parts=parts)
