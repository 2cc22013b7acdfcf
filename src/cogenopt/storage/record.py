"""A folder's record of the files that cogenopt wrote there.

    {"format": 1, "files": {"plan.csv": {"kind": "plan", "sha256": ["…"], "finished": true}}}

A write first records each file's old and new checksum as unfinished, then replaces the files, and then
records the new checksums alone. So after a kill at any moment every file is still known, and the set is
known not to be whole.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

RECORD = ".cogenopt.json"
_FORMAT = 1


class Entry(NamedTuple):
    kind: str
    sha256: list[str]
    finished: bool


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_record(folder: Path) -> dict[str, Entry]:
    """The entries by file name. A damaged record counts as empty, which can only make a write more wary."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        files = record["files"] if record["format"] == _FORMAT else {}
        return {
            name: Entry(entry["kind"], list(entry["sha256"]), entry["finished"])
            for name, entry in files.items()
            if is_plain_name(name)
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


def record_bytes(entries: Mapping[str, Entry]) -> bytes:
    files = {name: entry._asdict() for name, entry in sorted(entries.items())}
    return json.dumps({"format": _FORMAT, "files": files}, indent=2).encode() + b"\n"


def is_plain_name(name: str) -> bool:
    """Whether this names a file directly in a folder, other than the record."""
    return name not in ("", "..", RECORD) and "\0" not in name and Path(name).name == name
