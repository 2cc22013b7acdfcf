"""Read a site file's TOML, however it was saved, and find the line of a key in it."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.formats.text import decode
from cogenopt.inputs.findings import Fault, FileFault, Key, dotted

MAX_BYTES = 5_000_000
# A real site is about eight levels deep, and reading takes a dozen stack frames for each.
MAX_DEPTH = 32
TOO_DEEP = "is nested too deeply", f"keep within {MAX_DEPTH} levels of tables and lists"
_WINDOWS_PATH = re.compile(r'(\bfile\s*=\s*")([^"\n]*\\[^"\n]*)"')
_TOKEN = re.compile(
    r'''#.*|"""(?s:\\.|[^\\])*?"{3,5}|\'\'\'(?s:.)*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|[][{},=\n]|[^][{},=\s#"']+'''
)
_SYNTAX_FIXES = (
    ("^```", "remove the lines with ``` that came with the pasted text"),
    ("[“”„‘’]", 'use straight quotes ("), as a plain text editor writes them'),
    (r"=\s*-?\d+,\d", 'write a bare number with a decimal point (0.92), and a quantity in quotes ("1,5 MW")'),
    (r"(?i)=\s*(?!(?-i:true|false))(true|false|yes|no)\b", "write true or false, in small letters"),
    (r"=\s*\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?!:)", 'put the time in quotes: "2024-05-06T14:30"'),
    (
        r"=\s*(?!true|false)([^\s\"'\[{\d+-]|[\d.]+\s*[^\d\s.,}\]#-])",
        'put text and quantities in quotes: "1.5 MW"',
    ),
    (r"^[^{}]*\{[^}]*$", "a table in { } must stay on one line"),
    (
        r"^\s*\[[^\"']*[^A-Za-z\d_.\[\]\s-]|^\s*\[[\w.]+ \w",
        'put a name with spaces or accents in quotes: [chp."unit 1"]',
    ),
)


@dataclass(frozen=True)
class Document:
    """Where a description came from. One given in Python has neither file name nor text."""

    file_name: str = ""
    text: str = ""

    @cached_property
    def _lines(self) -> dict[Key, int]:
        last_first = reversed(list(_key_lines(self.text)))
        return {key[: size + 1]: line for key, line in last_first for size in range(len(key))}

    def _line(self, key: Key) -> int:
        """Of the key, or of the nearest table around it; 0 if there is none."""
        return next(filter(None, (self._lines.get(key[:size]) for size in range(len(key), 0, -1))), 0)

    def place(self, key: Key) -> str:
        line = self._line(key)
        return ", ".join(filter(None, (self.file_name, f"line {line}" if line else "", dotted(key))))

    def problems(self, faults: list[Fault]) -> list[Problem]:
        """In the order of the file. A fault of a data file is told once, under the first key that uses it."""
        ordered = sorted(dict.fromkeys(faults), key=lambda fault: self._line(fault.key))
        once: dict[object, Fault] = {}
        for fault in ordered:
            once.setdefault((fault.what, fault.fix) if isinstance(fault, FileFault) else fault, fault)
        return [Problem(self.place(key), what, fix, key) for key, what, fix in once.values()]


def read_document(path: Path) -> tuple[dict[str, Any], Document]:
    place = str(path)
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        what = f"cannot be read: {getattr(error, 'strerror', None) or error}"
        raise InputError(Problem(place, what, "name a site file; `cogenopt init` writes one")) from None
    if len(raw) > MAX_BYTES:
        what = f"is larger than a site file may be ({MAX_BYTES // 10**6} MB)"
        raise InputError(Problem(place, what, "name the site file (TOML), not a data file"))
    return parse_document(decode(raw, place), place)


def parse_document(text: str, place: str) -> tuple[dict[str, Any], Document]:
    text = re.sub("\r\n?", "\n", text.removeprefix("\ufeff")).replace("\xa0", " ").rstrip("\x1a")
    text = _WINDOWS_PATH.sub(_with_slashes, text)
    try:
        description = tomllib.loads(text)
    except RecursionError:
        raise InputError(Problem(place, *TOO_DEEP)) from None
    except ValueError as error:
        raise InputError(_syntax_problem(place, text, str(error))) from None
    document = Document(place, text)
    return plain_copy(description, document), document


def plain_copy(value: object, document: Document, key: Key = ()) -> Any:
    """`value` in the types that TOML gives, safe from later changes by its owner. None is a key left out."""
    if len(key) > MAX_DEPTH:
        # The first few parts are enough to find it by.
        raise InputError(document.problems([Fault(key[:3], *TOO_DEEP)]))
    if isinstance(value, Mapping):
        given = {str(name): inner for name, inner in value.items() if inner is not None}
        return {name: plain_copy(inner, document, (*key, name)) for name, inner in given.items()}
    if isinstance(value, list | tuple):
        return [plain_copy(inner, document, (*key, index)) for index, inner in enumerate(value)]
    if isinstance(value, pd.Series):
        return value.copy()
    if isinstance(value, np.bool_ | np.integer | np.floating):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _with_slashes(match: re.Match[str]) -> str:
    """TOML takes the \\n of "data\\new.csv" for a line end. A path that is properly escaped is left alone."""
    if "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", match[2]):
        return match[0]
    return match[1] + match[2].replace("\\", "/") + '"'


def _syntax_problem(place: str, text: str, message: str) -> Problem:
    if not (found := re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message)):
        return Problem(place, f"this is not valid TOML: {message}", "close every quote and bracket")
    line = text.split("\n")[int(found[2]) - 1].strip()
    outside_quotes = re.sub(r'"[^"]*"', '""', line).partition("#")[0]
    fixes = (fix for pattern, fix in _SYNTAX_FIXES if re.search(pattern, outside_quotes))
    fix = next(fixes, "write key = value, with text in quotes and a comma after each entry of a list")
    if "twice" in found[1] or "overwrite" in found[1]:
        fix = "give each key and each table only once"
    return Problem(f"{place}, line {found[2]}", f"this is not valid TOML ({found[1]}): {line[:80]}", fix)


def _key_lines(text: str) -> Iterator[tuple[Key, int]]:
    """Each key of valid TOML with its line, since tomllib keeps no positions."""
    table: Key = ()
    key: Key = ()
    nest: list[tuple[Key, int | None]] = []  # Open tables, and open lists with the index reached.
    counts: dict[Key, int] = {}
    words, line, expects_key = "", 1, True
    for token in _TOKEN.findall(text + "\n"):
        if token == "\n" and not nest:
            if words.startswith("["):
                table = _parts(words.strip("[]"))
                if words.startswith("[["):
                    counts[table] = counts.get(table, -1) + 1
                    table = (*table, counts[table])
                yield table, line
            words, expects_key = "", True
        elif token[0] in "#\n":
            pass
        elif expects_key and token == "=":
            key, words, expects_key = (*(nest[-1][0] if nest else table), *_parts(words)), "", False
            yield key, line
        elif expects_key and token != "}":
            words += token
        elif token in ("[", "{"):
            yield key, line
            nest.append((key, 0 if token == "[" else None))
            key, expects_key = (*key, 0), token == "{"
        elif token in ("]", "}"):
            nest.pop()
            expects_key = False
        elif token == ",":
            base, index = nest.pop()
            nest.append((base, None if index is None else index + 1))
            key, expects_key = (*base, (index or 0) + 1), index is None
        line += token.count("\n")


def _parts(dotted_key: str) -> Key:
    parts, inner = [], tomllib.loads(f"{dotted_key} = 0")
    while inner:
        ((name, inner),) = inner.items()
        parts.append(name)
    return tuple(parts)
