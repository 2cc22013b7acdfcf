"""The tables of a file's sheets, and how several become one."""

from dataclasses import dataclass, field, replace

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.cells import spread
from cogenopt.inputs.datafiles.grid import CellGrid
from cogenopt.inputs.datafiles.layout.day_rows import one_row_a_step, with_numbered_series
from cogenopt.inputs.datafiles.layout.search import LONGEST_FOOTER, LONGEST_TITLE, find_table
from cogenopt.inputs.datafiles.layout.turning import with_dates_down
from cogenopt.inputs.datafiles.layout.undated import find_undated_table
from cogenopt.inputs.datafiles.problems import Answer, listing, question
from cogenopt.inputs.datafiles.table import DataTable
from cogenopt.inputs.datafiles.time.stamps import is_date
from cogenopt.model.notes import Note


@dataclass(frozen=True)
class Sheets:
    place: str
    grids: list[CellGrid]
    hidden: set[str] = field(default_factory=set)

    def tables(self, sheet: str | None, *, is_dated: bool, keeps_numbered: bool = False) -> list[DataTable]:
        """Those with dates, or else those without. Dated sheets with the same header form one table.

        With `keeps_numbered`, columns such as "B1" to "B24" stay series, and are no steps of a day.
        """
        grids = self._chosen(sheet)
        found = [table for grid in grids if (table := _dated_table(grid, keeps_numbered=keeps_numbered))]
        if not is_dated:  # Among mere values, those that look like times are not.
            found = [table for table in found if _has_written_dates(table)]
        tables: dict[tuple[str, ...], DataTable] = {}
        for table in found:
            if known := tables.get(table.headings):
                table = replace(known, parts=known.parts + table.parts, notes=known.notes + table.notes)
            tables[table.headings] = table
        if undated := not tables and [table for grid in grids if (table := find_undated_table(grid))]:
            return undated
        if not tables:
            fix = "the file needs a header, then rows with a time such as 2024-01-31 16:00 and a number"
            raise InputError(Problem(self.place, "no rows with a date and a value were found", fix))
        return list(tables.values())

    def _chosen(self, sheet: str | None) -> list[CellGrid]:
        if sheet is None:
            return [grid for grid in self.grids if grid.sheet not in self.hidden]
        wanted = sheet.strip().casefold()
        if chosen := [grid for grid in self.grids if grid.sheet.strip().casefold() == wanted]:
            return chosen
        names = listing(grid.sheet for grid in self.grids if grid.sheet)
        fix = f"choose among {names}" if names else "leave sheet out: this file has none"
        raise InputError(Problem(self.place, f'there is no sheet "{sheet}"', fix))


def _dated_table(grid: CellGrid, *, keeps_numbered: bool) -> DataTable | None:
    table = find_table(grid)
    if table is None or not _has_written_dates(table):
        if turned := with_dates_down(grid):
            return find_table(turned)
        if table and (len(table.names) == 1 or _is_under_a_dated_title(table)):
            return None
    return table and (with_numbered_series(table) if keeps_numbered else one_row_a_step(table))


def _anchor_cells(table: DataTable) -> list[str]:
    grid, rows, *_ = table.parts[0]
    cells = grid.column(table.anchor or 0, spread(rows, 12))
    return [cells[row] for row in range(len(cells))]


def _has_written_dates(table: DataTable) -> bool:
    """Whether its rows have dates that cannot be numbers, if only in the first row of each day."""
    cells = _anchor_cells(table)
    dates = sum(map(is_date, cells))
    is_whole = 2 * len(table) >= table.parts[0].grid.filled().sum()
    return 2 * dates > len(cells) >= 2 or (is_whole and 2 * dates > sum(map(bool, cells)))


def _is_under_a_dated_title(table: DataTable) -> bool:
    """Whether the one date that was found stands above many rows that have none."""
    cells = table.cells(table.anchor or 0)
    is_merged = len(table) == cells.is_empty.sum() + 1
    is_long = table.parts[0].grid.filled().sum() > LONGEST_FOOTER
    return bool(is_long and not is_merged and sum(map(is_date, cells.distinct[0][:LONGEST_TITLE])) == 1)


def joined(fitting: list[DataTable], tables: list[DataTable]) -> DataTable:
    """The sheets that have the column as one table. Some may have further columns."""
    widest = max(fitting, key=lambda table: len(table.names))
    if len(tables) == 1:
        return widest
    is_undated = widest.anchor is None and len(fitting) > 1
    if is_undated or any(table.headings != widest.headings[: len(table.names)] for table in fitting):
        sheets = [table.parts[0].grid.sheet for table in fitting]
        reason = "no dates" if is_undated else "different headers"
        what = f"the sheets {listing(sheets)} have {reason}, so they are not read as one"
        answers = (Answer(sheet, "that sheet holds the series") for sheet in sheets)
        raise InputError(question(widest.place, what, "sheet", answers))
    notes = [note for table in fitting for note in table.notes]
    used = set(map(id, fitting))
    if left := [part.grid.sheet for table in tables if id(table) not in used for part in table.parts]:
        notes.append(
            Note("info", f"{widest.place}: left out the sheet(s) {listing(left)}, without that column")
        )
    return replace(widest, parts=[part for table in fitting for part in table.parts], notes=notes)
