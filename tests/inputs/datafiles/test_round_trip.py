"""A series written in a random dialect comes back exactly, or the message names the setting that it needs."""

import csv
import io
import random
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from data_files import assert_series, read, write_xlsx

from cogenopt.errors import InputError

# Each with days just before its clock changes, and others on which day and month can be swapped.
ZONES = {
    "Europe/Berlin": ["2024-03-30", "2023-10-28"],
    "Europe/London": ["2025-03-29", "2024-10-26"],
    "America/Chicago": ["2024-03-09", "2024-11-02"],
    "Australia/Sydney": ["2024-04-06", "2024-10-05"],
    "Asia/Kolkata": ["2024-02-28"],
}
DATES = {
    "%Y-%m-%d": None,
    "%Y/%m/%d": None,
    "%d.%m.%Y": None,
    "%d.%m.%y": None,
    "%d %b %Y": None,
    "%b %d, %Y": None,
    "%d/%m/%Y": "dmy",
    "%d-%m-%y": "dmy",
    "%m/%d/%Y": "mdy",
}


def time_cells(rng, starts, settings):
    """The names of the time columns, and their cells."""
    date, clock = rng.choice(list(DATES)), rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"])
    settings["date_order"] = DATES[date]
    both, ends = f"{date} {clock}", starts.shift(1)
    kind = rng.choice(
        ["one", "two", "range", "from to", "end", "old end", "offset", "utc", "epoch", "period"]
    )
    if kind in ("end", "old end"):
        settings["stamp"] = "end"
        return {"Time": (ends if kind == "end" else starts.tz_localize(None) + starts.freq).strftime(both)}
    periods = pd.Series(1, starts).groupby(starts.date).cumsum()
    return {
        "one": lambda: {"Time": starts.strftime(both)},
        "two": lambda: {"Date": starts.strftime(date), "Time": starts.strftime(clock)},
        "range": lambda: {
            "Date": starts.strftime(date),
            "Time": starts.strftime("%R - ") + ends.strftime("%R"),
        },
        "from to": lambda: {"From": starts.strftime(both), "To": ends.strftime(both)},
        "offset": lambda: {"Time": [start.isoformat() for start in starts]},
        "utc": lambda: {"Local": starts.strftime(both), "Time UTC": starts.tz_convert("UTC").strftime(both)},
        "epoch": lambda: {"Time": starts.as_unit(rng.choice(["s", "ms"])).asi8},
        "period": lambda: {"Date": starts.strftime(date), "Period": periods.tolist()},
    }[kind]()


def value_cells(rng, count, settings):
    places, size = rng.choice([0, 1, 2, 3]), rng.choice([5, 900, 3e6])
    values = [round(rng.uniform(rng.choice([-size, 1]), size), places) + 0.0 for _ in range(count)]
    decimal, thousands = rng.choice([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")])
    settings["decimal"] = decimal
    cells = [f"{value:,.{places}f}".translate({ord("."): decimal, ord(","): thousands}) for value in values]
    for row in rng.sample(range(count), rng.choice([0, 3])):
        values[row], cells[row] = np.nan, rng.choice(["", "-", "n/e"])
    return values, cells


def table(rng, times, cells, settings):
    rows = [[*map(str, row)] for row in zip(*times.values(), cells, strict=True)]
    has_unit_row = rng.random() < 0.3
    header = [*times, "Wärme" if has_unit_row else "Wärme [kW]"]
    header = [rng.choice([str, str.upper, " {} ".format])(name) for name in header]
    above = [header, *([[""] * len(times) + ["kW"]] * has_unit_row)]
    if rng.random() < 0.3:
        settings["where"] = (("Area", "north"),)
        above = [[*row, "" if n else "Area"] for n, row in enumerate(above)]
        rows = [line for row in rows for line in ([*row[:-1], "7", "South"], [*row, "North"])]
    rows = rows[:: rng.choice([1, -1])]
    for _ in range(rng.choice([0, 2])):
        rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(header)]))
    titles = rng.choice(
        [[], [["Invented data, no licence; 2024"]], [["Meter", "4711"], ["Made", "01.02.2020"], []]]
    )
    return titles + above + rows


def saved(rng, rows, folder):
    if rng.random() < 0.1:
        return write_xlsx(folder / "data.xlsx", {"Data": rows})
    text = io.StringIO()
    quoting, newline = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=newline).writerows(rows)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def random_file(rng, folder):
    zone = rng.choice(list(ZONES))
    first, minutes = (
        pd.Timestamp(rng.choice([*ZONES[zone], "2024-01-02", "2023-12-31"])),
        rng.choice([15, 30, 60]),
    )
    edges = [moment.tz_localize(zone) for moment in (first, first + pd.Timedelta(days=rng.choice([2, 3])))]
    starts = pd.date_range(*edges, freq=f"{minutes}min", inclusive="left")
    settings = {"column": "wärme", "site_zone": ZoneInfo(zone)}
    values, cells = value_cells(rng, len(starts), settings)
    content = saved(rng, table(rng, time_cells(rng, starts, settings), cells, settings), folder)
    return content, settings, (starts[0], minutes, values)


@pytest.mark.parametrize("seed", range(120))
def test_a_random_dialect_comes_back_or_asks_for_its_setting(tmp_path, seed):
    content, settings, expected = random_file(random.Random(seed), tmp_path)
    withheld = {key: settings.pop(key, None) for key in ("decimal", "date_order", "stamp", "where")}
    while True:
        try:
            series = read(tmp_path, content, **settings)
            break
        except InputError as error:
            asked = [key for key, value in withheld.items() if value and f"{key} = " in str(error)]
            if not asked:
                raise
            settings |= {key: withheld.pop(key) for key in asked}
    assert_series(series, *expected)
    assert series.unit == "kW"


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_file_never_ends_in_a_traceback_or_disorder(tmp_path, seed):
    rng = random.Random(seed)
    content, settings, _ = random_file(rng, tmp_path)
    damaged = bytearray(content if isinstance(content, bytes) else content.read_bytes())
    for _ in range(rng.choice([1, 3, 20])):
        at = rng.randrange(rng.choice([120, len(damaged)]))
        damaged[at : at + rng.choice([0, 1, 9])] = rng.choice(
            [b"", b"9", b'"', b";", b"\n", b"-", b"x", b"\xff"]
        )
    try:
        series = read(tmp_path, bytes(damaged), **settings)
    except InputError as error:
        problems = error.problems
    else:
        assert (np.diff(np.column_stack([series.starts_ns, series.ends_ns]).ravel()) >= 0).all()
        assert not np.isinf(series.values).any()
        return
    assert all(problem.place.startswith("data.csv") for problem in problems)
