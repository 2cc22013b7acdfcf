"""Two kinds of problem in a data file: one that a setting decides, and one that lies in certain rows."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cogenopt.errors import Problem
from cogenopt.inputs.datafiles.raw import Integers
from cogenopt.inputs.datafiles.selection import setting

_SHOWN_NAMES = 25
_EXPLAINED_ANSWERS = 6


class Answer(NamedTuple):
    """A value for a setting, as `inspect_file` and the site file take it, and what it would assume."""

    value: str | dict[str, str | list[str]]
    assumes: str


@dataclass(frozen=True)
class Question(Problem):
    """A problem that the user decides by giving `setting` the value of one of the `answers`."""

    setting: str = ""
    answers: tuple[Answer, ...] = field(default=(), compare=False)
    is_open: bool = False
    """Whether the answers are only examples, so that other values may be right."""
    otherwise: str = ""
    """What to do if no answer is right."""


@dataclass(frozen=True)
class RowProblem(Problem):
    """A fault that says nothing about how the other rows are read. `rows` count within the table."""

    rows: Sequence[int] | Integers = field(default=(), compare=False)
    is_in_values: bool = False
    """Whether the times of these rows are sound."""
    moments_ns: Integers | None = field(default=None, compare=False)
    """When the rows are, in UTC, if their neighbours in the file do not tell."""


def listing(names: Iterable[str]) -> str:
    """The names in quotes, cut short if they are many."""
    quoted = [f'"{name}"' for name in names]
    more = f" and {len(quoted) - _SHOWN_NAMES:,} more" if len(quoted) > _SHOWN_NAMES else ""
    return ", ".join(quoted[:_SHOWN_NAMES]) + more


def question(
    place: str, what: str, key: str, answers: Iterable[Answer], *, is_open: bool = False, otherwise: str = ""
) -> Question:
    """A question whose fix names the answers and what they would assume."""
    offered = tuple(answers)
    values = [str(answer.value) for answer in offered]
    if key == "where":
        fix = _where_fix(offered)
    elif key == "column" or len(offered) > _EXPLAINED_ANSWERS:
        fix = f"set {setting(key, values[0])}" + (
            f", or another of {listing(values[1:])}" * (len(values) > 1)
        )
    else:
        meanings = "; ".join(f'"{answer.value}" assumes that {answer.assumes}' for answer in offered)
        fix = f"set {'it, such as ' * is_open}{setting(key, *values)}: {meanings}"
    fix += f"; otherwise {otherwise}" if otherwise else ""
    return Question(place, what, fix, (), key, offered, is_open, otherwise)


def _where_fix(answers: tuple[Answer, ...]) -> str:
    by_column: dict[str, list[str | list[str]]] = {}
    for answer in answers:
        assert isinstance(answer.value, dict)
        ((column, value),) = answer.value.items()
        by_column.setdefault(column, []).append(value)
    fixes = []
    for column, values in by_column.items():
        written = json.dumps(values[0], ensure_ascii=False)
        among = listing(value for value in values if isinstance(value, str))
        fixes.append(f'where = {{ "{column}" = {written} }}, among {among}')
    return "choose one with " + "; or with ".join(fixes)
