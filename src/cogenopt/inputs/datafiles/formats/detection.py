"""Opens a file. The format is told by the content, since names such as ".xls" often lie."""

import re
from pathlib import Path

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats import (
    entsoe,
    green_button,
    markup,
    mscons,
    nem12,
    parquet,
    records,
    workbook,
)
from cogenopt.inputs.datafiles.formats.delimited import read_delimited
from cogenopt.inputs.datafiles.formats.text import decode
from cogenopt.inputs.datafiles.formats.unread import refuse_unread_format
from cogenopt.inputs.datafiles.grid import CellGrid
from cogenopt.inputs.datafiles.layout.sheets import Sheets
from cogenopt.inputs.datafiles.limits import MAX_FILE_BYTES, check_limit


def open_sheets(path: Path, encoding: str | None, content: bytes | None = None) -> Sheets:
    """With `content`, the path only names it in messages."""
    place = path.name or str(path)
    raw = _content(path, place) if content is None else content
    check_limit(len(raw), MAX_FILE_BYTES, "bytes", place)
    if not raw or raw.isspace():
        raise InputError(Problem(place, "the file is empty", "download or export it again"))
    if workbook.is_workbook(raw):
        return Sheets(place, *workbook.read_workbook(raw, place))
    if parquet.is_parquet(raw):
        return Sheets(place, [parquet.read_parquet(raw, place)])
    refuse_unread_format(raw, place)
    return Sheets(place, _text_grids(decode(raw, place, encoding), place))


def _text_grids(text: str, place: str) -> list[CellGrid]:
    opening = text[:2000].lstrip()
    if re.match(r"(?i)<(!doctype html|html|table[^>]*>\s*<(tr|thead|tbody|col|caption))", opening):
        fix = "download the data again; if a spreadsheet opens this file, save it from there as .xlsx or CSV"
        raise InputError(Problem(place, "this is a web page, not a data file", fix))
    if re.match(r"<[?!]|<\w[^>]*>\s*<", opening):
        root = markup.parse_xml(text, place)
        if entsoe.is_entsoe(root):
            return [entsoe.read_entsoe(root, place, len(text))]
        if green_button.is_green_button(root):
            return [green_button.read_green_button(root, place)]
        return records.read_records(markup.as_records(root), place, len(text))
    if re.match(r'\{\s*["}]|\[\s*([\[{\]]|-?\d[\d.]*\s*,)', opening):
        return records.read_json(text, place)
    if re.match(r"(```|//|/\*).*\s*[\[{]", opening):
        raise InputError(
            Problem(f"{place}, line 1", "JSON cannot begin with a comment or ```", "remove such lines")
        )
    if mscons.is_edifact(text):
        return [mscons.read_mscons(text, place)]
    if nem12.is_nem12(text):
        return [nem12.read_nem12(text, place)]
    return [read_delimited(text, place)]


def _content(path: Path, place: str) -> bytes:
    try:
        check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes", place)
        with path.open("rb") as stream:
            raw = stream.read(-1 if path.is_file() else MAX_FILE_BYTES + 1)  # A pipe has no size.
    except FileNotFoundError:
        raise InputError(Problem(str(path), "there is no such file", _similar_file(path))) from None
    except OSError as error:
        what = (
            "this is a folder, not a file" if path.is_dir() else f"the file cannot be read: {error.strerror}"
        )
        raise InputError(Problem(str(path), what)) from None
    return raw


def _similar_file(path: Path) -> str:
    from difflib import get_close_matches

    near = get_close_matches(path.name, [other.name for other in path.parent.glob("*")], n=1, cutoff=0.7)
    return (
        f'did you mean "{near[0]}"?' if near else "check the name; in a site file it is relative to that file"
    )
