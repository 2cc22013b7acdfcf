"""A file's tables. The format is told by the content, since names such as ".xls" often lie."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats.delimited import read_delimited
from cogenopt.inputs.datafiles.formats.entsoe import read_entsoe
from cogenopt.inputs.datafiles.formats.records import read_json
from cogenopt.inputs.datafiles.formats.text import decode
from cogenopt.inputs.datafiles.formats.workbook import is_workbook, read_workbook
from cogenopt.inputs.datafiles.grid import Grid
from cogenopt.inputs.datafiles.limits import MAX_FILE_BYTES, check_limit
from cogenopt.inputs.datafiles.table import Table, find_table
from cogenopt.inputs.datafiles.time.day_rows import one_row_a_step


@dataclass(frozen=True)
class Source:
    place: str
    grids: list[Grid]
    hidden_sheets: set[str]

    def tables(self, sheet: str | None) -> list[Table]:
        """Sheets with the same header form one table."""
        tables: dict[tuple[str, ...], Table] = {}
        for grid in self._chosen(sheet):
            if found := find_table(grid):
                table = one_row_a_step(found)
                key = table.headings
                if known := tables.get(key):
                    table = replace(known, parts=known.parts + table.parts, notes=known.notes + table.notes)
                tables[key] = table
        if not tables:
            fix = "the file needs a header, then rows with a time such as 2024-01-31 16:00 and a number"
            raise InputError(Problem(self.place, "no rows with a date and a value were found", fix))
        return list(tables.values())

    def _chosen(self, sheet: str | None) -> list[Grid]:
        if sheet is None:
            return [grid for grid in self.grids if grid.sheet not in self.hidden_sheets]
        if chosen := [
            grid for grid in self.grids if grid.sheet.strip().casefold() == sheet.strip().casefold()
        ]:
            return chosen
        names = ", ".join(f'"{grid.sheet}"' for grid in self.grids if grid.sheet)
        fix = f"choose among {names}" if names else "leave sheet out: this file has none"
        raise InputError(Problem(self.place, f'there is no sheet "{sheet}"', fix))


def open_source(path: Path, encoding: str | None) -> Source:
    place = path.name or str(path)
    raw = _content(path, place)
    if is_workbook(raw):
        return Source(place, *read_workbook(raw, place))
    text = decode(raw, place, encoding)
    opening = text[:2000].lstrip()
    if re.match(r"(?i)<(!doctype html|html|table)", opening):
        fix = "download the data again; if a spreadsheet opens this file, save it from there as .xlsx or CSV"
        raise InputError(Problem(place, "this is a web page, not a data file", fix))
    if re.match(r"<[?!]|<\w[^>]*>\s*<", opening):
        return Source(place, [read_entsoe(text, place)], set())
    if re.match(r'\{\s*["}]|\[\s*[\[{\]]', opening):
        return Source(place, read_json(text, place), set())
    return Source(place, [read_delimited(text, place)], set())


def _content(path: Path, place: str) -> bytes:
    try:
        check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes", place)
        with path.open("rb") as stream:
            raw = stream.read(MAX_FILE_BYTES + 1)  # A pipe has no size to check beforehand.
    except FileNotFoundError:
        raise InputError(Problem(str(path), "there is no such file", _similar_file(path))) from None
    except OSError as error:
        what = (
            "this is a folder, not a file" if path.is_dir() else f"the file cannot be read: {error.strerror}"
        )
        raise InputError(Problem(str(path), what)) from None
    check_limit(len(raw), MAX_FILE_BYTES, "bytes", place)
    if not raw.strip():
        raise InputError(Problem(place, "the file is empty", "download or export it again"))
    return raw


def _similar_file(path: Path) -> str:
    from difflib import get_close_matches

    near = get_close_matches(path.name, [other.name for other in path.parent.glob("*")], n=1, cutoff=0.7)
    return (
        f'did you mean "{near[0]}"?' if near else "check the name; in a site file it is relative to that file"
    )
