"""A hash of everything that goes into a result, to tell whether a stored one still holds."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import metadata

import numpy as np
import pandas as pd


@cache
def version() -> str:
    return metadata.version("cogenopt")


def fingerprint(*inputs: object) -> str:
    """Of sites, settings and plain values, and of cogenopt's version. A site counts with all its data."""
    digest = hashlib.sha256()
    for piece in _pieces((version(), *inputs)):
        digest.update(len(piece).to_bytes(8))
        digest.update(piece)
    return digest.hexdigest()


def _pieces(part: object) -> Iterator[bytes]:
    if isinstance(part, np.ndarray):
        yield part.tobytes()
    elif isinstance(part, pd.Timestamp):
        yield f"{part.isoformat()} {part.tz}".encode()
    elif isinstance(part, tuple):
        yield f"{len(part)} items".encode()
        for item in part:
            yield from _pieces(item)
    elif is_dataclass(part):
        yield type(part).__name__.encode()
        for field in fields(part):
            # These say where the numbers came from; they do not change the result.
            if field.name not in ("origin", "notes"):
                yield from _pieces(getattr(part, field.name))
    else:
        yield repr(part).encode()
