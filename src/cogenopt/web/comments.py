"""Keeps the comments above a table's heading where they are while tomlkit edits the text.

tomlkit counts them to the table before. It would delete them with that table, and add its keys below them.
"""

from __future__ import annotations

import re
from collections.abc import Callable

# A comment of our own follows each heading through the edit. Its sign is from Unicode's private area.
_TAG = "#\ue000"
_TAGGED = re.compile(rf"(.*){_TAG}(\d+)")
_HEADING = re.compile(r"\s*\[.*\]\s*(#.*)?")


def keeping_comments(text: str, edit: Callable[[str], str]) -> str:
    """`edit(text)`, with the comments and blank lines above each heading, and at the end, as they were.

    Those above a heading that is gone stay too, since they may speak of more than its table.
    """
    lines: list[str] = []
    blocks: list[list[str]] = []
    for line in text.split("\n"):
        if _HEADING.fullmatch(line):
            blocks.append(_pop_block(lines))
            lines.append(f"{line}{_TAG}{len(blocks) - 1}")
        else:
            lines.append(line)
    blocks.append(_pop_block(lines))
    edited = edit("\n".join(lines) + "\n").split("\n")
    left = {int(tagged[2]) for line in edited if (tagged := _TAGGED.fullmatch(line))}
    for number, block in enumerate(blocks[:-1]):
        if number not in left and any(map(str.strip, block)):
            blocks[number + 1][:0] = block
    lines = []
    for line in edited:
        if tagged := _TAGGED.fullmatch(line):
            _drop_blanks(lines)
            lines += [*blocks[int(tagged[2])], tagged[1]]
        else:
            lines.append(line)
    _drop_blanks(lines)
    return "\n".join([*lines, *blocks[-1]])


def _pop_block(lines: list[str]) -> list[str]:
    """Remove and return the comments and blank lines at the end."""
    block: list[str] = []
    while lines and lines[-1].lstrip()[:1] in ("", "#"):
        block.insert(0, lines.pop())
    return block


def _drop_blanks(lines: list[str]) -> None:
    """tomlkit adds blank lines of its own."""
    while lines and not lines[-1].strip():
        lines.pop()
