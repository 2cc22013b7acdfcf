"""A hash of everything that goes into a result, to tell whether a stored one still holds."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Set
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd

import cogenopt

# These say where the numbers came from; they do not change the result. Nor does a field without `compare`.
_PROVENANCE = ("notes", "input_files")


def version() -> str:
    return cogenopt.__version__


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
    elif isinstance(part, Mapping):
        # Not by `repr`, which leaves out the middle of a long array.
        yield from _pieces(tuple(part.items()))
    elif isinstance(part, pd.Series | pd.DataFrame | pd.Index):
        yield pd.util.hash_pandas_object(part).to_numpy().tobytes()
    elif isinstance(part, Set):
        # A set's order differs from one process to the next.
        yield from _pieces(sorted(map(fingerprint, part)))
    elif isinstance(part, tuple | list):
        yield f"{len(part)} items".encode()
        for item in part:
            yield from _pieces(item)
    elif is_dataclass(part):
        yield type(part).__name__.encode()
        for field in fields(part):
            if field.compare and field.name not in _PROVENANCE:
                yield from _pieces(getattr(part, field.name))
    else:
        yield repr(part).encode()
