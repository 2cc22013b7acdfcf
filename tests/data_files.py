"""Small data files with invented values, and what the reader makes of them."""

import zipfile
from xml.sax.saxutils import escape
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.reader import Selection, SeriesReader

BERLIN = ZoneInfo("Europe/Berlin")


def read(folder, content, *, site_zone=BERLIN, **settings):
    """`content` is bytes, text, a list of lines, or the path of a file."""
    path = content
    if isinstance(content, list):
        content = "\n".join(content) + "\n"
    if isinstance(content, str | bytes):
        path = folder / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return SeriesReader().read(path, Selection(**settings), site_zone)


def refusal(folder, content, **settings):
    with pytest.raises(InputError) as caught:
        read(folder, content, **settings)
    return str(caught.value)


def assert_series(series, first_utc, minutes, values):
    """The rows follow each other without holes from `first_utc`; `minutes` is one length, or one a row."""
    lengths = np.broadcast_to(minutes, len(values)) * 60 * 10**9
    ends = pd.Timestamp(first_utc).value + np.cumsum(lengths)
    np.testing.assert_array_equal(series.values, values)
    np.testing.assert_array_equal(series.starts_ns, ends - lengths)
    np.testing.assert_array_equal(series.ends_ns, ends)


def notes(series):
    return "\n".join(note.text for note in series.notes)


def write_xlsx(path, sheets, hidden=()):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            if name in hidden:
                sheet.hide()
    return path


def write_ods(path, rows, more=""):
    """One sheet of texts, numbers and datetimes; `more` is further XML after its rows."""

    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        if isinstance(value, float | int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}{more}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path
