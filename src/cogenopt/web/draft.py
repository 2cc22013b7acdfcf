"""The text of a site file while it is being edited. An edit keeps all else as it is written."""

from __future__ import annotations

import codecs
import copy
import difflib
import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable

from cogenopt.web.comments import keeping_comments
from cogenopt.web.folder import refusal

Key: TypeAlias = tuple[str | int, ...]


def dotted(key: Key) -> str:
    """As a site file spells it. Places in a list count from 1."""
    return ".".join(str(part + 1) if isinstance(part, int) else tomlkit.key(part).as_string() for part in key)


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{dotted((key,))} = {as_toml(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return tomlkit.item(value).as_string()


def leaves(value: object, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every plain value within `value`, with its key."""
    if isinstance(value, dict | list):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, (*key, part))
    else:
        yield key, value


@dataclass(frozen=True)
class Draft:
    content: bytes

    @property
    def text(self) -> str:
        """With plain line ends and no byte order mark."""
        return self._decoded()[0].replace("\r\n", "\n")

    @property
    def values(self) -> dict[str, Any] | None:
        """None if the text is not TOML."""
        return _parsed(self.text)

    def with_text(self, text: str) -> Draft:
        """The new text, with the encoding and the line ends of the old one."""
        if (text := text.replace("\r\n", "\n")) == self.text:
            return self
        old, mark, encoding = self._decoded()
        text = _with_line_ends(text, old)
        try:
            return Draft(mark + text.encode(encoding))
        except UnicodeEncodeError:
            return Draft(text.encode(errors="replace"))

    def with_value(self, key: Key, value: object) -> Draft:
        """Set a key, or with None remove it. The place after a list's last adds to the list."""
        return self._changed(key, value, [lambda: self._edited(key, value)])

    def with_table(self, key: Key) -> Draft:
        """Add an empty table, under a heading of its own where TOML allows that."""
        headed = f"{self.text.rstrip()}\n\n[{dotted(key)}]\n"
        return self._changed(key, {}, [lambda: headed, lambda: self._edited(key, {})])

    def _changed(self, key: Key, value: object, ways: list[Callable[[], str]]) -> Draft:
        """The first way's text that says what is meant, as a second parser reads it."""
        with suppress(LookupError, TypeError, AttributeError):
            meant = copy.deepcopy(self.values)
            _put(meant, key, value, dict)
            for way in ways:
                with suppress(TOMLKitError, ValueError):
                    text = way()
                    if (found := _parsed(text)) is not None and dict(leaves(found)) == dict(leaves(meant)):
                        return self.with_text(text)
        raise refusal(dotted(key), "cannot be changed here as the file is written", "change it in the text")

    def _edited(self, key: Key, value: object) -> str:
        return keeping_comments(self.text, lambda text: _by_tomlkit(text, key, value))

    def _decoded(self) -> tuple[str, bytes, str]:
        marks = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        mark = next((mark for mark in marks if self.content.startswith(mark)), b"")
        encoding = marks.get(mark, "utf-8")
        try:
            return self.content[len(mark) :].decode(encoding), mark, encoding
        except UnicodeDecodeError:
            raise refusal("The site file", "is not UTF-8 text", "save it as UTF-8 in your editor") from None


def _by_tomlkit(text: str, key: Key, value: object) -> str:
    document = tomlkit.parse(text)
    # tomlkit does not give back quite every line as it was: a date in an inline table loses a blank.
    unedited, lines = document.as_string().split("\n"), text.split("\n")
    as_written = dict(zip(unedited, lines, strict=True)) if len(unedited) == len(lines) else {}
    as_written = {line: written for line, written in as_written.items() if line not in lines}
    _put(document, key, None if value is None else tomlkit.value(as_toml(value)), tomlkit.table)
    return "\n".join(as_written.get(line, line) for line in document.as_string().split("\n"))


def _with_line_ends(text: str, old: str) -> str:
    """A line that `old` has too ends as it did there, and any other as most of its lines do."""
    lines, old_lines = text.split("\n"), old.split("\n")
    usual = "\r" if 2 * old.count("\r\n") > old.count("\n") else ""
    ended = [line + usual for line in lines[:-1]]
    if 0 < old.count("\r\n") < old.count("\n"):
        plain = [line.removesuffix("\r") for line in old_lines[:-1]]
        for there, here, count in difflib.SequenceMatcher(None, plain, lines[:-1]).get_matching_blocks():
            ended[here : here + count] = old_lines[there : there + count]
    return "\n".join([*ended, lines[-1]])


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _put(table: Any, key: Key, value: object, new_table: Callable[[], object]) -> None:
    *parents, last = key
    for part in parents:
        if isinstance(part, str) and part not in table:
            table[part] = new_table()
        table = table[part]
    if value is None:
        del table[last]
    elif isinstance(table, AoT) and isinstance(value, InlineTable) and last == len(table):
        table.append(value.unwrap())  # It then gets a [[heading]] like the others.
    elif last == len(table):
        table.append(value)
    else:
        table[last] = value
