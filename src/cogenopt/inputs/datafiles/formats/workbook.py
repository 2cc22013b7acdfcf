"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.grid import CellGrid, Conventions, cell_text
from cogenopt.inputs.datafiles.limits import MAX_SHEET_CELLS, MAX_SHEETS, MAX_UNPACKED_BYTES, check_limit

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_Cell = tuple[int, int]
_MAX_RATIO = 200
_ALWAYS_ALLOWED_BYTES = 20 * 10**6


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(raw: bytes, place: str) -> tuple[list[CellGrid], set[str]]:
    """A grid for each sheet, and the names of the hidden ones."""
    import python_calamine as calamine

    try:
        conventions = _checked_archive(raw, place) if raw.startswith(_ZIP) else Conventions()
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [one for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet]
        check_limit(len(sheets), MAX_SHEETS, "sheets", place)
        grids = []
        for name in (one.name for one in sheets):
            sheet = book.get_sheet_by_name(name)
            check_limit(sheet.height * sheet.width, MAX_SHEET_CELLS, f"cells in sheet {name}", place)
            first = sheet.start[0] + 1 if sheet.start else 1
            values = sheet.to_python(skip_empty_area=True)
            _fill_merged(values, sheet.merged_cell_ranges or [], sheet.start or (0, 0))
            rows = (map(cell_text, row) for row in values)
            numbers = range(first, first + sheet.height + 1)
            grids.append(
                CellGrid.of_rows(
                    rows, place, row_word="row", numbers=numbers, sheet=name, conventions=conventions
                )
            )
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # A damaged archive fails in many ways, and a panic in Rust is no Exception.
        what = f"the workbook is damaged or protected by a password ({error})"
        raise InputError(Problem(place, what, "download it again, or save it without a password")) from None
    return grids, {one.name for one in sheets if one.visible != calamine.SheetVisibleEnum.Visible}


def _fill_merged(rows: list[list[Any]], ranges: list[tuple[_Cell, _Cell]], origin: _Cell) -> None:
    """Repeats a merged date or text in each of its rows. A number may be their sum, so it is not."""
    budget = len(rows) * len(rows[0]) if rows else 0  # Only ranges that overlap can exhaust it.
    for (top, left), (bottom, _) in ranges:
        first, column = top - origin[0], left - origin[1]
        if budget > 0 and 0 <= first < len(rows) and 0 <= column < len(rows[first]):
            value = rows[first][column]
            below = rows[first + 1 : bottom - origin[0] + 1]
            budget -= len(below)
            for row in () if isinstance(value, int | float) else below:
                row[column] = value


def _checked_archive(raw: bytes, place: str) -> Conventions:
    """Returns how the archive counts days. Refuses it first if it would exhaust the memory."""
    counts_from_1904 = False
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
        if not any(m.filename.lower().startswith(("xl/", "content.xml")) for m in members):
            if any(member.filename.startswith(("word/", "ppt/", "Index/")) for member in members):
                what = "this is a Word, PowerPoint or Numbers document, which is not read"
                raise InputError(Problem(place, what, "save its table as .xlsx or CSV"))
            raise InputError(Problem(place, "this is a ZIP archive, not a workbook", "unpack it first"))
        limit = min(MAX_UNPACKED_BYTES, max(_MAX_RATIO * len(raw), _ALWAYS_ALLOWED_BYTES))
        check_limit(sum(member.file_size for member in members), limit, "bytes when unpacked", place)
        for member in members:
            # Reading each member also proves its stated size: zipfile stops there and checks the sum.
            with archive.open(member) as stream:
                content = stream.read(member.file_size + 1)
            if b"<!ENTITY" in content:
                raise InputError(Problem(place, "the workbook declares XML entities, which are refused"))
            if member.filename == "content.xml":
                check_limit(_open_document_area(content), MAX_SHEET_CELLS, "cells", place)
            elif "worksheets/" in member.filename.lower():
                _check_excel_area(content, place)
            elif member.filename.lower() == "xl/workbook.xml":
                counts_from_1904 = bool(re.search(rb"""date1904=["'](1|true)""", content))
    return Conventions(counts_from_1904=counts_from_1904)


def _check_excel_area(sheet: bytes, place: str) -> None:
    """The parser fills the rectangle around all values, so one stray cell far away can take gigabytes."""
    address = rb"""<(?:\w{1,20}:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*+(?<!/)>"""
    if not re.search(rb"""r=(?<=\sr=)["'](?:[A-Za-z]{2}|[A-Za-z]\d{8})""", sheet):
        return
    width = height = 0
    for match in re.finditer(address, sheet):
        letters = sum((letter - 64) * 26**n for n, letter in enumerate(match[1].upper()[::-1][:8]))
        width, height = max(width, letters), max(height, int(match[2][:12]))
    check_limit(width * height, MAX_SHEET_CELLS, "cells up to the farthest value of a sheet", place)


def _open_document_area(content: bytes) -> int:
    """The same for OpenDocument, where one element can stand for a million equal rows."""
    total = 0
    for sheet in re.split(rb"<table:table[\s>]", content)[1:]:
        width = height = rows = 0
        for repeats, row in _repeated(sheet, b"table:table-row", b"rows"):
            rows += repeats
            columns = 0
            for count, cell in _repeated(row, b"table:(?:covered-)?table-cell", b"columns"):
                columns += count
                if b"value-type" in cell:
                    width, height = max(width, columns), rows
        total += width * height
    return total


def _repeated(content: bytes, tag: bytes, what: bytes) -> Iterator[tuple[int, bytes]]:
    for element in re.split(rb"<" + tag + rb"(?=[\s>/])", content)[1:]:
        count = re.match(rb"[^>]*number-" + what + rb"""-repeated=["'](\d{1,18})""", element)
        yield int(count[1]) if count else 1, element
