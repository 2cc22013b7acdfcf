"""Puts the library's messages into the terms of the command that is running.

No message below the command line names a flag, since a program or a page has none. A message names an
argument as Python does, in backticks: `max_age` or `forecast="learned"`. It gives a data file's setting as
the site file does: stamp = "end". A command's parameters bear the names of the arguments they stand for.
"""

import ast
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import NamedTuple

from cogenopt.errors import InputError, Problem

_ARGUMENT = re.compile(r"`(\w+)(?:=([^`]+))?`")
_SETTING = re.compile(r'\b\w+ = (?:"[^"]*"|\[(?:"[^"]*"|[^]"])*\]|\{(?:"[^"]*"|[^}"])*\})')


class Flag(NamedTuple):
    spelling: str
    is_given: bool


_flags: ContextVar[Callable[[], Mapping[str, Flag]]] = ContextVar("flags", default=dict)


@contextmanager
def of_command(flags: Callable[[], Mapping[str, Flag]]) -> Iterator[None]:
    """Within this, messages name these flags in place of the arguments by which they are listed."""
    token = _flags.set(flags)
    try:
        yield
    except InputError as error:
        raise InputError(map(_problem_with_flags, error.problems)) from None
    finally:
        _flags.reset(token)


def with_flags(text: str) -> str:
    """The text with a flag for each argument that the running command has one for."""

    def spelled(match: re.Match[str]) -> str:
        try:
            return flag_for(match[1], ast.literal_eval(match[2] or "True")) or match[0]
        except (ValueError, SyntaxError):
            return match[0]

    return _ARGUMENT.sub(spelled, text)


def flag_for(name: str, value: object) -> str:
    """What to type to give an argument this value; empty if the running command has no flag for it."""
    if (flag := _flags.get()().get(name)) is None:
        return ""
    if value is True:
        return flag.spelling
    return " ".join(f"{flag.spelling} {_quoted(word)}" for word in _words(value))


def with_settings(text: str, spell: Callable[[str, object], str]) -> str:
    """The text with what `spell` makes of each setting's key and value behind that setting."""

    def spelled(match: re.Match[str]) -> str:
        try:
            ((key, value),) = tomllib.loads(match[0]).items()
        except tomllib.TOMLDecodeError:
            return match[0]
        return f"{match[0]} ({typed})" if (typed := spell(key, value)) else match[0]

    return _SETTING.sub(spelled, text)


@contextmanager
def for_settings(spell: Callable[[str, object], str]) -> Iterator[None]:
    """Apply `with_settings` to the fixes of the problems that do not lie in a site file."""
    try:
        yield
    except InputError as error:
        raise InputError(
            each if each.key else replace(each, fix=with_settings(each.fix, spell)) for each in error.problems
        ) from None


def _problem_with_flags(problem: Problem) -> Problem:
    # A place such as `step` may also mean the site file's, so it is a flag only if that was typed.
    flag = _flags.get()().get(problem.place.replace(" ", "_"))
    place = flag.spelling if flag and flag.is_given else problem.place
    return replace(problem, place=place, fix=with_flags(problem.fix))


def _words(value: object) -> list[str]:
    if isinstance(value, dict):
        return [f"{key}={word}" for key, inner in value.items() for word in _words(inner)]
    return list(map(str, value)) if isinstance(value, list) else [str(value)]


def _quoted(word: str) -> str:
    """In double quotes, which every shell knows, where it needs any."""
    return word if re.fullmatch(r"[\w.:/=+-]+", word) else f'"{word}"'
