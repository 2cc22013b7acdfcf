"""Values without dates are placed by their position. These checks compare that with what the rows say."""

from dataclasses import replace

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.raw import DAY_NS, RawSeries
from cogenopt.inputs.datafiles.selection import setting
from cogenopt.inputs.datafiles.table import DataTable
from cogenopt.inputs.datafiles.time.clock import duration_text, offsets_at, wall_text
from cogenopt.inputs.datafiles.time.lengths import usual
from cogenopt.inputs.datafiles.time.stamps import parse_stamps
from cogenopt.model.notes import Note

_CLOCK_CHANGES = 2
"""A whole year may count its hours on the wall clock, and is complete all the same."""


def check_counts(table: DataTable, positions: set[int], *, is_year: bool) -> None:
    """Refuses a count that skips a number or runs backwards. It may stand still, or begin again."""
    for column in sorted(positions):
        texts, codes = table.cells(column).distinct
        if len(texts) < 2 or not all(text.isdecimal() and len(text) < 10 for text in texts):
            continue
        numbers = np.array([int(text) for text in texts])
        order = np.argsort(numbers)
        step = usual(np.diff(numbers[order]))
        if step > 1 and numbers.max() > 60:  # Times of day such as 1345, which jump at each hour.
            continue
        counts = numbers[codes]
        moves = np.diff(counts)
        faulty = np.flatnonzero((moves != 0) & (moves != step) & (counts[1:] != numbers.min())) + 1
        if len(faulty) > _CLOCK_CHANGES * is_year:
            row = int(faulty[0])
            what = f'"{table.names[column]}" goes from {counts[row - 1]} to {counts[row]}'
            raise InputError(Problem(table.place_of(row), what, "give each step once, in order"))


def with_times_checked(table: DataTable, positions: set[int], series: RawSeries) -> RawSeries:
    """Refuses times of day of another step than the series', and warns if they begin at another time."""
    column = next((n for n in sorted(positions) if ":" in table.cells(n)[0]), None)
    if column is None:
        return series
    times_ns = parse_stamps(table.cells(column), table.place_of)[0].time_ns % DAY_NS
    step_ns = int(series.ends_ns[0] - series.starts_ns[0])
    written_ns = usual(np.diff(times_ns) % DAY_NS)
    if written_ns and written_ns != step_ns:
        what = f'the times under "{table.names[column]}" are {duration_text(written_ns)} apart'
        what += f", not {duration_text(step_ns)}"
        raise InputError(Problem(table.place, what, f"set {setting('step', duration_text(written_ns))}"))
    start_ns = int(series.starts_ns[0] + offsets_at(series.starts_ns[:1], series.zone)[0])
    if times_ns[0] in (start_ns % DAY_NS, (start_ns + step_ns) % DAY_NS):
        return series
    text = f"{table.place}: the first row says {table.cells(column)[0]}, but start is {wall_text(start_ns)}"
    return replace(series, notes=(*series.notes, Note("warning", text)))
