"""Tables with a row for each day and a column for each time of day, as many meter portals export them."""

import re
from dataclasses import replace

from cogenopt.inputs.datafiles.grid import Grid
from cogenopt.inputs.datafiles.header_units import stated_unit
from cogenopt.inputs.datafiles.table import Table, find_table
from cogenopt.inputs.datafiles.time.columns import has_time
from cogenopt.inputs.datafiles.time.stamps import is_time_of_day

_FEWEST_COLUMNS = 23
_COUNTED = re.compile(r"(?:(?:hour|hr|he|h|stunde|period|sp|hh|q)[ _]?)?(\d{1,3}[abx]?)", re.IGNORECASE)


def one_row_a_step(table: Table) -> Table:
    """The same table, unless it is of that kind."""
    if len(table.names) <= _FEWEST_COLUMNS or has_time(table, table.anchor):
        return table
    labels = [re.sub(r" #\d+$", "", name) for name in table.names]
    counted = {n: match[1] for n, label in enumerate(labels) if (match := _COUNTED.fullmatch(label))}
    timed = {n: label for n, label in enumerate(labels) if n not in counted and is_time_of_day(label)}
    steps, name = (counted, "period") if len(counted) > len(timed) else (timed, "time")
    if len(steps) < _FEWEST_COLUMNS:
        return table
    kept = range(min(steps))
    unit = stated_unit(table.subtitles[min(steps)])
    header = [*map(table.heading, kept), name, f"value [{unit}]" if unit else "value"]
    ((grid, rows),) = table.parts
    lines, numbers = [header], [0]
    for row in rows:
        cells = grid.row(row)
        for column, label in steps.items():
            # Empty cells are left out: the spare columns for the longest day are no periods of other days.
            if column < len(cells) and cells[column]:
                lines.append([*cells[: len(kept)], label, cells[column]])
                numbers.append(grid.number(row))
    long = Grid.of_rows(lines, grid.place, row_word=grid.row_word, numbers=numbers, sheet=grid.sheet)
    long.is_comma_separated = grid.is_comma_separated
    found = find_table(long)
    return replace(found, title=table.title, notes=table.notes) if found else table
