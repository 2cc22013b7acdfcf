"""Seeded fuzzing of the readers: no traceback, no hang, and no answer that a harmless rewriting changes.

COGENOPT_FUZZ_INPUTS sets the number of inputs, and COGENOPT_FUZZ_FIRST the first seed.
"""

import json
import os
import random
import re
import time

import numpy as np
import pytest
from data_files import BERLIN
from meter_files import green_button, mscons, mscons_channel, nem12, nem12_channel, nem12_day

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.reader import Selection, SeriesReader

INPUTS = int(os.environ.get("COGENOPT_FUZZ_INPUTS", "800"))
FIRST_SEED = int(os.environ.get("COGENOPT_FUZZ_FIRST", "0"))
LARGEST_CHARACTERS = 200_000
"""Repeats of repeats can reach megabytes, which take seconds without any hang."""
HANG_SECONDS = 2
"""Of CPU time. It tells a hang from an answer, which takes a few milliseconds."""

TIMES = [f"2024-03-31 {hour:02}:00" for hour in (0, 1, 3, 4, 5, 6)]
VALUES = ["1.5", "20", "3.25", "0", "7.5", "6"]
DAY = [f"{n % 7}.5" for n in range(24)]
PAIRS = list(zip(TIMES, VALUES, strict=True))
POINTS = "".join(f"<Point><position>{n}</position><price.amount>{n}.5</price.amount></Point>" for n in (1, 3))


def table(*rows):
    return "".join(";".join(map(str, row)) + "\n" for row in rows)


TABLES = [
    (table(["time", "load [kW]"], *PAIRS), {}),
    (
        table(
            ["Meter", "7"], ["", "A", "B"], ["Time", "P", "P"], ["", "kW", "kW"], *([*p, 1] for p in PAIRS)
        ),
        {"column": "A"},
    ),
    (
        table(
            ["day", "from", "to", "kWh"],
            *(["27.10.2024", f"0{n}:00", f"0{n + 1}:00", n] for n in (1, 2, 2, 3)),
        ),
        {},
    ),
    (
        table(["time", "area", "price"], *([t, a, v] for t, v in PAIRS[:3] for a in "NS")),
        {"where": (("area", "N"),)},
    ),
    (table(["time", "kWh"], *zip(TIMES, [9970, 9980, 0, 9995, 4, 12], strict=True)), {"reading": "total"}),
    (
        table(["t", "kW"], *([f"2024-01-15T00:{n * n:02}:0{n}.5Z", n % 3] for n in range(7))),
        {"reading": "sample"},
    ),
    (table(["t", "kW"], *([1705276800 + 900 * n, n % 3] for n in range(4))), {}),
    (table(["month", "EUR/MWh"], ["Jan-24", 30], ["Feb-24", 31.5], ["Mar-24", 29]), {}),
    (table(["d", "x", "kW"], *(["2024-01-15", n + 1, v] for n, v in enumerate(DAY))), {}),
    (table(["date", *(f"kWh_{n + 1}" for n in range(24))], ["15/01/2024", *DAY]), {}),
    (table(["Prices", "15.01.2024"], ["", *range(1, 25)], ["price", *DAY]), {}),
    (table(["hour", "15.01.2024", "16.01.2024"], *([n + 1, v, v] for n, v in enumerate(DAY))), {}),
    (table(["time", "kW"], *([f"{4 * n:02}:00", v] for n, v in enumerate(VALUES))), {"repeat": "day"}),
    (table(["n", "kW"], *enumerate(VALUES)), {"start": "2025-01-01", "step": "1 h"}),
]
DOCUMENTS = [
    json.dumps({"unit": "kW", "data": [{"time": t, "value": float(v)} for t, v in PAIRS[:3]]}),
    json.dumps({"utc_offset_seconds": 3600, "hourly": {"time": TIMES[:2], "kW": [1, 2]}}),
    json.dumps({"kW": {"1705276800000": 1.5, "1705280400000": 2}}),
    json.dumps({"columns": ["kW"], "index": TIMES[:2], "data": [[1], [2]]}),
    "<r>" + "".join(f'<p t="{t}"><v>{v}</v></p>' for t, v in PAIRS[:3]) + "</r>",
    "<A_MarketDocument><TimeSeries><curveType>A03</curveType><Period><start>2024-01-15T00:00Z</start>"
    f"<end>2024-01-15T04:00Z</end><resolution>PT60M</resolution>{POINTS}</Period></TimeSeries></A_MarketDocument>",
    mscons(mscons_channel("1-1:1.29.0", ["220:1.5", "67:2"])),
    nem12(nem12_channel(minutes=60), nem12_day(DAY, quality="V"), "400,1,24,A,,"),
    green_button(({"powerOfTenMultiplier": -1, "uom": 72}, [15, (20, 8)])),
]
SAMPLES = [*TABLES, *((text, {}) for text in DOCUMENTS)]
PIECES = [
    *"09;,.:-+/ \t\n\"'?<>[]{}#xé²٣\0\x1f",
    *(
        "",
        "24",
        "25:00",
        "99999999999999999999",
        "1e999",
        "-0",
        "nan",
        "null",
        "Z",
        "+14:00",
        "CET",
        "2024",
        "0000",
    ),
    *("1970-01-01", "2100-12-31", "31.02.", "Total", "kW", "[]", "{}", "&#0;"),
]
SETTINGS = [
    *({"reading": reading} for reading in ("total", "sample", "interval")),
    *({"stamp": "end"}, {"timezone": "America/Sao_Paulo"}, {"decimal": ","}, {"date_order": "mdy"}),
    *(
        {"repeat": "week"},
        {"start": "2100-12-31"},
        {"column": "k"},
        {"time_column": "t"},
        {"missing": ("0",)},
    ),
]


def damaged(rng, text):
    parts = rng.choice([list, re.compile(r"\w+|\W").findall, lambda text: text.splitlines(True)])(text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randrange(len(parts)), rng.randrange(len(parts))
        match rng.randrange(6):
            case 0:
                parts[at], parts[other] = parts[other], parts[at]
            case 1:
                parts[at] *= rng.choice([2, 3, 40])
            case 2:
                parts = parts[: at + 1] if rng.random() < 0.3 else parts[:at] + parts[other:]
            case 3:
                parts[at] += rng.choice(PIECES)
            case 4:
                parts = [
                    rng.choice(PIECES[:2] + PIECES[-22:]) if part == parts[at] else part for part in parts
                ]
            case _:
                parts[at] = rng.choice(PIECES)
    text = "".join(parts)[:LARGEST_CHARACTERS]
    return text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), errors="replace")


def rewritten(rng, text, is_table):
    """The same content as another program or person would have saved it."""
    if is_table:
        rows = [line.split(";") for line in text.splitlines()]
        separator, quote, pad = rng.choice(";,\t|"), rng.choice(["", '"']), rng.choice(["", " "])
        if separator != "," and rng.random() < 0.5:
            rows = [[re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]
        tail, case = separator * rng.choice([0, 0, 2]), rng.choice([str, str.upper])
        lines = [separator.join(f"{quote}{pad}{case(cell)}{quote}" for cell in row) + tail for row in rows]
        text = "\n".join(rng.choice([[], ["Report"], ["# invented", ""]]) + lines)
    elif text.startswith("{"):
        text = json.dumps(json.loads(text), indent=rng.choice([None, 2]), sort_keys=rng.random() < 0.5)
    elif rng.random() < 0.5:
        text = text.replace("><", ">\n  <").replace("'", "'\n")
    text = (text + "\n" * rng.randrange(3)).replace("\n", rng.choice(["\n", "\r\n"]))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def outcome(path, content, settings, *, defer_faults=False):
    """The series, or None if the file is refused. Checks what must hold for any input."""
    path.unlink(missing_ok=True)  # Much quicker than truncating, on some file systems.
    path.write_bytes(content)
    began = time.process_time()
    try:
        series = SeriesReader().read(path, Selection(**settings), BERLIN, defer_faults=defer_faults)
    except InputError as error:
        series, problems = None, error.problems
    assert time.process_time() - began < HANG_SECONDS
    if series is None:
        assert all(problem.place.startswith(path.name) and problem.what for problem in problems)
        return None
    assert (series.ends_ns > series.starts_ns).all()
    assert (series.starts_ns[1:] >= series.ends_ns[:-1]).all()
    assert len(series.values) == len(series.starts_ns)
    assert np.isfinite(series.values).any()
    assert not np.isinf(series.values).any()
    return series


def facts(series):
    return series and (
        series.starts_ns.tolist(),
        series.ends_ns.tolist(),
        series.values.tobytes(),
        series.unit,
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_fuzzed_inputs(tmp_path):
    path, failures = tmp_path / "data", {}
    expected = [facts(outcome(path, text.encode(), settings)) for text, settings in SAMPLES]
    assert all(expected)
    for seed in range(FIRST_SEED, FIRST_SEED + INPUTS):
        rng = random.Random(seed)
        number = rng.randrange(len(SAMPLES))
        text, settings = SAMPLES[number]
        is_harmless = rng.random() < 0.15
        content = rewritten(rng, text, number < len(TABLES)) if is_harmless else damaged(rng, text)
        if not is_harmless and rng.random() < 0.25:
            settings = settings | rng.choice(SETTINGS)
        try:
            series = outcome(path, content, settings, defer_faults=seed % 3 == 0)
            assert not is_harmless or facts(series) == expected[number], f"sample {number} changed"
        except Exception as error:
            failures.setdefault(
                repr(error)[:70], f"seed {seed}: {error!r:.200} for {settings} on {content!r:.600}"
            )
    assert not failures, "\n".join(failures.values())


WIDE = 10_000
SHAPES = {
    "one word": "x" * 200_000,
    "one line of digits": "1" * 200_000,
    "one line of spaces": "a" + " " * 200_000 + "1",
    "one line of dates": "2024-01-15 00:00,1," * 10_000,
    "one line of brackets": "time;" + "([" * 100_000 + "\n" + table(*PAIRS),
    "one line of quotes": '"a' * 100_000,
    "one cell of dashes": table(["time", "kW"], ["1-" * 100_000, 1], *PAIRS),
    "columns": table(["time", *(f"c{n}" for n in range(WIDE))], *([t, *[1] * WIDE] for t in TIMES[:3])),
    "equal columns": table(
        ["time", *["kW"] * WIDE], ["", *["x"] * WIDE], *([TIMES[0], *[1] * WIDE] for _ in "ab")
    ),
    "empty columns": table(["time", "kW", *[""] * WIDE], *([*pair, *[""] * WIDE] for pair in PAIRS)),
    "columns of dates": table(*([f"2024-01-{day}"] * WIDE for day in (15, 16))),
    "a wide header over narrow rows": table(["time", *(f"c{n}" for n in range(WIDE))], *PAIRS * 1500),
    "a long title": "a;b\n" * 50_000 + table(*PAIRS),
    "many lists": json.dumps({f"k{n}": [{"a": 1}] for n in range(WIDE)}),
    "many keys": json.dumps([{f"k{n}": 1} for n in range(WIDE)]),
    "a wide record over many": json.dumps(
        [{f"k{n}": {"a": 1} for n in range(5000)} | {"r": [{"a": 1}] * 5000}]
    ),
    "many elements": "<r>" + "".join(f"<e{n}>1</e{n}>" for n in range(WIDE)) + "</r>",
    "many segments": mscons(["LIN+1"] * 30_000),
}


@pytest.mark.parametrize("text", SHAPES.values(), ids=SHAPES)
def test_no_shape_of_file_hangs_the_reader(tmp_path, text):
    outcome(tmp_path / "data", text.encode(), {})


def test_a_column_among_ten_thousand_is_read(tmp_path):
    assert (
        outcome(tmp_path / "data", SHAPES["columns"].encode(), {"column": "c9999"}).values.tolist() == [1] * 3
    )
