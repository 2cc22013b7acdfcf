"""Tries the answers to a question before they are offered, so that none is advice to misread the file."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.problems import Answer, Question, question
from cogenopt.inputs.datafiles.raw import RawSeries
from cogenopt.inputs.datafiles.selection import Selection

_TRIED = ("timezone", "stamp", "date_order", "decimal", "reading", "time_column", "repeat")
"""Any column, sheet or group of rows may be the one that is wanted, however faulty it is."""


def with_tried_answers(
    error: InputError, selection: Selection, read: Callable[[Selection], RawSeries]
) -> InputError:
    """The error, with only those answers to its question under which the file makes sense."""
    asked = error.problems[0]
    if len(error.problems) > 1 or not isinstance(asked, Question) or asked.setting not in _TRIED:
        return error
    fitting: list[tuple[Answer, RawSeries | None]] = []
    failures = []
    for answer in {str(answer.value): answer for answer in asked.answers}.values():
        try:
            fitting.append((answer, read(replace(selection, **{asked.setting: answer.value}))))  # type: ignore[arg-type]
        except InputError as failure:
            if all(isinstance(one, Question) and one.setting != asked.setting for one in failure.problems):
                fitting.append((answer, None))
            failures.append(failure)
    answers = _sensible(asked.setting, fitting)
    if answers:
        return InputError(
            question(
                asked.place,
                asked.what,
                asked.setting,
                answers,
                is_open=asked.is_open,
                otherwise=asked.otherwise,
            )
        )
    if asked.otherwise:
        return InputError(Problem(asked.place, asked.what, asked.otherwise))
    # Where only examples were tried, a zone that was not among them may still fit.
    return error if not failures or isinstance(failures[0].problems[0], Question) else failures[0]


def _sensible(key: str, fitting: list[tuple[Answer, RawSeries | None]]) -> list[Answer]:
    """Without a zone or reading that leaves flaws which another avoids, or takes a register for a load."""
    read = [series for _, series in fitting if series is not None]
    if key == "reading" and any(series.register for series in read):
        return [answer for answer, _ in fitting if answer.value == "total"] or [one for one, _ in fitting]
    if key == "reading":
        fitting = [(answer, series) for answer, series in fitting if answer.value != "total"]
    if key != "timezone" or not read:
        return [answer for answer, _ in fitting]
    fewest = min(map(_flaws, read))
    return [answer for answer, series in fitting if series is None or _flaws(series) == fewest]


def _flaws(series: RawSeries) -> int:
    holes = int(np.count_nonzero(series.starts_ns[1:] > series.ends_ns[:-1]))
    return holes + sum(note.kind == "warning" for note in series.notes)
