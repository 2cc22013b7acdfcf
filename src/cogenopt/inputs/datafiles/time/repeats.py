"""Two rows for one time: a second series, a wrong zone, or a fault."""

import re
from itertools import islice

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles import vocabulary as words
from cogenopt.inputs.datafiles.numbers import is_number
from cogenopt.inputs.datafiles.problems import Answer, RowProblem, question
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, Integers
from cogenopt.inputs.datafiles.table import NARROW, DataTable
from cogenopt.inputs.datafiles.time.clock import wall_text
from cogenopt.inputs.datafiles.time.columns import COUNTED, DATED, Layout
from cogenopt.inputs.datafiles.time.stamps import UNSTATED, is_time_of_day
from cogenopt.inputs.datafiles.time.written import WrittenTimes
from cogenopt.inputs.datafiles.time.zone_choice import zone_answers

_FEW_VALUES = 12
_MOST_ANSWERS = 200
_SUNDAY = 3  # 1 January 1970 was a Thursday.


def check_repeats(
    table: DataTable, layout: Layout, times: WrittenTimes, utc: Integers, *, is_daily: bool
) -> None:
    """Refuses two rows for one time, and says what tells them apart. `utc` is sorted."""
    repeats = np.flatnonzero(np.diff(utc) == 0)
    if not len(repeats):
        return
    firsts, seconds = times.rows[repeats], times.rows[repeats + 1]
    first, second = sorted((int(firsts[0]), int(seconds[0])))
    place = table.place_of(second)
    what = f"{wall_text(times.wall[repeats[0]])} is also on {table.label(first)}"
    what += f", and {len(repeats) - 1:,} more row(s) repeat a time" if len(repeats) > 1 else ""
    sheets = [table.source(row)[0].sheet for row in (first, second)]
    is_throughout = 2 * len(repeats) >= len(utc)
    if sheets[0] != sheets[1]:
        answers = (Answer(sheet, "that sheet alone is the series") for sheet in sheets)
        raise InputError(question(place, what, "sheet", answers, otherwise="remove one of the rows"))
    keys = _keys(table, layout, firsts, seconds)
    if is_daily and (steps := [column for column in keys if _may_name_steps(table, column)]):
        # Choosing one of its values would pass one step of each day for the whole day.
        what += f': "{table.names[steps[0]]}" seems to name parts of each day, but not when they are'
        raise InputError(Problem(place, what, "export whole days, or add a column with the time of day"))
    if keys:
        offered = [answer for column in keys[:2] for answer in where_answers(table, column, times.rows, utc)]
        raise InputError(question(place, what + ": the file holds several series", "where", offered))
    other_times = [n for n, kind in layout.kinds.items() if kind in DATED and n not in layout.used]
    other_times = [n for n in other_times[:_FEW_VALUES] if table.cells(n)[first] != table.cells(n)[second]]
    if is_daily and is_throughout:
        what += ": the rows have dates but no time of day, which a spreadsheet may have dropped"
        raise InputError(
            Problem(place, what, "download the file again, and use it without saving it from a spreadsheet")
        )
    fix = "remove one of the rows"
    if other_times and is_throughout:
        answers = (Answer(table.names[n], "that column holds the time") for n in other_times)
        raise InputError(question(place, what, "time_column", answers, otherwise=fix))
    if (times.offset == UNSTATED).any() and not is_daily and are_at_clock_changes(times.wall[repeats]):
        raise InputError(question(place, what, "timezone", zone_answers(), is_open=True, otherwise=fix))
    if is_throughout:
        raise InputError(
            Problem(place, what, "remove the second set of rows, or add a column that tells them apart")
        )
    raise InputError(RowProblem(place, what, fix, rows=seconds, moments_ns=utc[repeats]))


def are_at_clock_changes(wall: Integers) -> bool:
    """Whether all times are when clocks go back: in the small hours of a Sunday in spring or autumn."""
    days, time_ns = np.divmod(wall, DAY_NS)
    months = days.astype("M8[D]").astype("M8[M]").astype(np.int64) % 12 + 1
    return bool(((days % 7 == _SUNDAY) & (time_ns <= 4 * HOUR_NS) & np.isin(months, (3, 4, 9, 10, 11))).all())


def _keys(table: DataTable, layout: Layout, firsts: Integers, seconds: Integers) -> list[int]:
    """Columns of few values that differ wherever the time is the same; those with words first."""
    found = []
    rows_per_time = len(table) / (len(table) - len(firsts))
    for column in islice((n for n in range(len(table.names)) if n not in layout.kinds), NARROW):
        texts, codes = table.cells(column).distinct
        is_text = not all(is_number(text) or not text for text in texts[:_FEW_VALUES])
        is_code = 3 * len(texts) <= len(table) and all(map(str.isdigit, texts[:_FEW_VALUES]))
        is_few = (is_text or is_code) and len(texts) <= 2 * rows_per_time + _FEW_VALUES * is_text
        differs = (codes[firsts] != codes[seconds]).mean()
        if (
            is_few
            and differs > 0.3
            and not words.says(table.names[column], words.FLAG | words.UNIT - words.SOURCE)
        ):
            found.append((-round(differs, 1), not is_text and table.names[column] != "sequence", column))
    return [column for *_, column in sorted(found)]


def _may_name_steps(table: DataTable, column: int) -> bool:
    texts = table.cells(column).distinct[0]
    if words.says(
        f"{table.names[column]} {texts[0]}", words.SOURCE | words.IDENTIFIER - {"code", "nr", "no", "number"}
    ):
        return False
    if words.says(table.names[column], words.CLOCK | words.PERIOD):
        return True
    if all(
        re.search(r"\d[:h-]\d", text) and is_time_of_day(re.sub(r"^\D+|\D+$", "", text)) for text in texts
    ):
        return True
    numbers = {int(match[1]) for text in texts if (match := COUNTED.fullmatch(text))}
    return len(numbers) == len(texts) >= 4 and max(numbers) - min(numbers) < 2 * len(numbers)


def where_answers(
    table: DataTable, column: int, rows: Integers | None = None, utc: Integers | None = None
) -> list[Answer]:
    """A condition for each value of the column. Given the times, first those for values that take turns."""
    name, (texts, codes) = table.names[column], table.cells(column).distinct
    answers = [
        Answer({name: text}, f'the rows with "{text}" are the series') for text in texts[:_MOST_ANSWERS]
    ]
    if rows is None or utc is None or len(texts) > _FEW_VALUES:
        return answers
    groups: dict[str, list[int]] = {}
    for code, text in enumerate(texts):
        for word in set(words.words_of(text)):
            groups.setdefault(word, []).append(code)
    joint = []
    for group in sorted({tuple(group) for group in groups.values() if len(group) > 1}):
        if np.diff(utc[np.isin(codes[rows], group)]).all():
            together = [texts[code] for code in group]
            joint.append(Answer({name: together}, f"{' and '.join(together)} take turns in one series"))
    return joint + answers
