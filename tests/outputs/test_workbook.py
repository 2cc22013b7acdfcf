import io
import zipfile
from dataclasses import replace
from datetime import datetime

import pytest
from python_calamine import CalamineWorkbook
from sample_results import MARKUP, comparison, simple_result, simple_site

from cogenopt import InputError, optimize
from cogenopt.outputs.files import workbook
from cogenopt.outputs.files.workbook import workbook_bytes


def sheets(result):
    book = CalamineWorkbook.from_filelike(io.BytesIO(workbook_bytes(result)))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_figures_are_numbers_on_their_sheets():
    book = sheets(simple_result(tables={"comparison": comparison()}))
    assert list(book) == ["Summary", "Ledger", "Schedule", "Comparison", "Notes"]
    summary = dict(book["Summary"])
    assert (summary["cost"], summary["chp.engine.starts"]) == (pytest.approx(34.4), 2)
    assert [row[3] for row in book["Schedule"]] == ["cost", 9.6, 9.6, 5.6, 9.6]
    assert book["Comparison"][3][1] == ""


def test_the_repeated_hour_is_told_apart_by_its_offset():
    rows = sheets(optimize(simple_site(start="2024-10-27 01:00")))["Schedule"][2:4]
    assert [(row[0], row[-1]) for row in rows] == [(datetime(2024, 10, 27, 2), offset) for offset in (2, 1)]


@pytest.mark.parametrize("text", [MARKUP, "{=1+1}", "https://example.org", "<r><t>a</t></r>"])
def test_names_stay_text(text):
    result = optimize(replace(simple_site(name=text), name=text))
    book = sheets(result)
    assert dict(book["Summary"])["name"] == text
    assert f"{text}_on" in book["Schedule"][0]
    with zipfile.ZipFile(io.BytesIO(workbook_bytes(result))) as parts:
        xml = b"".join(parts.read(name) for name in parts.namelist() if "worksheets" in name)
    assert b"<f" not in xml
    assert b"<hyperlink" not in xml


def test_more_rows_than_excel_takes_are_refused_not_cut(monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 3)
    with pytest.raises(InputError, match="at most 3 rows"):
        workbook_bytes(simple_result())
