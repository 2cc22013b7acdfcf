"""Tables with a row for each day and a column for each time of day, as many meter portals export them."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from cogenopt.inputs.datafiles import vocabulary as words
from cogenopt.inputs.datafiles.header_units import is_unit_text, stated_unit
from cogenopt.inputs.datafiles.layout.header import cell_at
from cogenopt.inputs.datafiles.layout.step_labels import FEWEST_TIMES, StepLabel, step_families
from cogenopt.inputs.datafiles.layout.widths import check_widths
from cogenopt.inputs.datafiles.numbers import is_number
from cogenopt.inputs.datafiles.table import DataTable, Part
from cogenopt.inputs.datafiles.time.columns import has_time
from cogenopt.model.notes import Note

_MOST_OTHER_COLUMNS = 20
_MOST_SERIES = 20
_STEP_WORDS = words.CLOCK | words.PERIOD | words.START | words.END | {"h", "hh", "q", "p", "t", "uhr"}


def one_row_a_step(table: DataTable) -> DataTable:
    """The same table, unless it is of that kind."""
    if len(table.names) <= FEWEST_TIMES or table.anchor is None or has_time(table, table.anchor):
        return table
    families = [family for family in step_families(_labels(table)) if not _numbers_things(family)]
    if not families or len(families) > _MOST_SERIES:
        return table
    families = [family for family in families if _first(family).is_counted == _first(families[0]).is_counted]
    stepped = {column for family in families for column in family}
    kept = _other_columns(table, stepped)
    # With the steps at the end of its rows, a day that is an hour short simply ends early.
    ((grid, rows, _, allowed),) = table.parts
    check_widths(replace(table, parts=[Part(grid, rows, min(stepped), allowed)]))
    steps = _columns_by_step(families)
    lines, sources = [], []
    for row in rows:
        cells = grid.row(row)
        others = [cell_at(cells, column) for column in kept]
        for (step, _), columns in steps.items():
            if min(columns.values()) >= len(cells):
                break
            values = [cell_at(cells, columns[n]) if n in columns else "" for n in range(len(families))]
            # Empty cells are left out: the spare columns for the longest day are no periods of other days.
            if any(values):
                lines.append([*others, step, *values])
                sources.append(row)
    if not lines:
        return table
    first, last = (table.names[pick(families[0])] for pick in (min, max))
    note = Note("info", f'{table.place}: the columns "{first}" to "{last}" are read as the steps of each day')
    series = range(len(kept) + 1, len(kept) + 1 + len(families))
    names = (*(table.names[n] for n in kept), _step_name(families[0]), *map(_series_name, families))
    units = (stated_unit(table.subtitles[min(family)]) or "" for family in families)
    return replace(
        table,
        names=tuple(name if names.count(name) == 1 else f"{name} #{n}" for n, name in enumerate(names, 1)),
        subtitles=(*(table.subtitles[n] for n in kept), "", *units),
        anchor=kept.index(table.anchor),
        parts=[Part(grid.rewritten(lines, sources), np.arange(len(lines)), len(names), len(names))],
        notes=[*table.notes, note],
        aliases={n: (_first(family).family[0], "value") for n, family in zip(series, families, strict=True)},
        value_columns=tuple(series),
    )


def with_numbered_series(table: DataTable) -> DataTable:
    """The table as written, with a warning, if headings such as "B1" to "B24" may number daily series."""
    turned = one_row_a_step(table)
    if turned is table or not all(map(_may_number_things, step_families(table.names))):
        return turned
    what = "the column is read as one value a day, though the numbered columns may be the steps of each day"
    note = Note("warning", f"{table.place}: {what}; if they are, leave column out")
    return replace(table, notes=[*table.notes, note])


def _may_number_things(family: dict[int, StepLabel]) -> bool:
    """Whether the headings have a name before their number that is neither a unit nor a word for a step."""
    label = _first(family)
    name = label.family[0].strip("_-.: ")
    is_step = len(name) > 1 and set(words.words_of(name)) <= _STEP_WORDS
    return label.is_counted and bool(name) and not is_step and not is_unit_text(name)


def _labels(table: DataTable) -> list[str]:
    """The names of the columns. Without a header, the numbers after the date are counted."""
    assert table.anchor is not None
    if not table.is_unnamed(len(table.names) - 1):
        return ["" if n == table.anchor else name for n, name in enumerate(table.names)]
    count = len(table.names) - table.anchor - 1
    is_whole_day = count in (24, 48, 96) and table.is_unnamed(table.anchor)
    return [""] * (table.anchor + 1) + [str(n + 1) for n in range(count * is_whole_day)]


def _first(family: dict[int, StepLabel]) -> StepLabel:
    return next(iter(family.values()))


def _numbers_things(family: dict[int, StepLabel]) -> bool:
    """Whether the headings are like "Meter 1" to "Meter 24"."""
    label = _first(family)
    return ":" not in label.step and words.says(label.family[0], words.SOURCE | {"column"})


def _other_columns(table: DataTable, stepped: set[int]) -> list[int]:
    """Those that describe the day. Its total would be a wrong number in each of its steps."""
    assert table.anchor is not None
    near = [n for n in range(len(table.names)) if n not in stepped and not min(stepped) < n < max(stepped)]
    kept = [
        n
        for n in near[:_MOST_OTHER_COLUMNS]
        if not any(map(is_number, table.sample(n)))
        or (n < min(stepped) and not words.says(table.names[n], words.SUMMARY))
    ]
    return sorted({*kept, table.anchor})


def _columns_by_step(families: list[dict[int, StepLabel]]) -> dict[tuple[str, int], dict[int, int]]:
    """For each step and each time that it occurs, the column of each series, from left to right."""
    steps: dict[tuple[str, int], dict[int, int]] = {}
    for number, family in enumerate(families):
        seen = Counter[str]()
        for column, label in family.items():
            seen[label.step] += 1
            steps.setdefault((label.step, seen[label.step]), {})[number] = column
    return dict(sorted(steps.items(), key=lambda item: min(item[1].values())))


def _step_name(family: dict[int, StepLabel]) -> str:
    label = _first(family)
    if label.is_counted:
        return "period"
    return "time ending" if words.says_end(" ".join(label.family)) else "time"


def _series_name(family: dict[int, StepLabel]) -> str:
    before, after = _first(family).family
    text = re.sub(r"[(\[]\s*[)\]]", "", before + " " + after)
    if set(words.words_of(text)) <= _STEP_WORDS:
        return "value"
    return " ".join(text.split()).strip("_-.: ")
