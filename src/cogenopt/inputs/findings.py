"""Faults and notes that know their key in the site description."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from cogenopt.errors import InputError

Key: TypeAlias = tuple[str | int, ...]


class Fault(NamedTuple):
    key: Key
    what: str
    fix: str = ""

    def under(self, key: Key) -> Fault:
        return self._replace(key=(*key, *self.key))


class FileFault(Fault):
    """A fault that lies in a data file, and so is the same for every key that uses the file."""

    __slots__ = ()


class FaultsError(ValueError):
    """Faults on their way up to where the whole key, and so the line, is known."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults


def refusal(what: str, fix: str, *key: str | int) -> FaultsError:
    return FaultsError(Fault(key, what, fix))


def faults_of(error: FaultsError | InputError) -> list[Fault]:
    if isinstance(error, FaultsError):
        return list(error.faults)
    return [
        FileFault((), f"{problem.place}: {problem.what}", problem.fix)
        if problem.place
        else Fault((), problem.what, problem.fix)
        for problem in error.problems
    ]


def dotted(key: Key) -> str:
    """A key as TOML writes it, with the entries of a list counted from 1."""
    text = ""
    for part in key:
        if isinstance(part, int):
            text += f"[{part + 1}]"
        else:
            text += "." + (part if re.fullmatch(r"[\w-]+", part) else json.dumps(part, ensure_ascii=False))
    return text.removeprefix(".")


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for."""
    by_plain = {name.lower(): name for name in known}
    plain = re.sub(r"[\s-]", "_", word.strip().lower())
    swapped = [name for name in by_plain if sorted(name) == sorted(plain)]
    close = [plain] if plain in by_plain else swapped or difflib.get_close_matches(plain, by_plain, n=1)
    return by_plain[close[0]] if close else None


def suggestion(word: str, known: Iterable[str], plural: str) -> str:
    names = list(known)
    guess = nearest(word, names)
    return f"did you mean {guess}?" if guess else f"the {plural} here are {', '.join(names)}"
