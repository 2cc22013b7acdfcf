import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from cogenopt.outputs.files.tables import csv_bytes, json_bytes


def rows(frame):
    return list(csv.reader(io.StringIO(csv_bytes(frame).decode(), newline="")))


def test_numbers_of_every_size_equal_pythons_own_formatting():
    rng = np.random.default_rng(1)
    # More rows than one chunk holds.
    values = (rng.normal(size=25_000) * 10.0 ** rng.integers(-8, 9, 25_000)).round(6)
    values[:7] = [0, 1, 10, 999.9999999, 1000, -0.5, -1_000_000]
    assert [row[0] for row in rows(pd.DataFrame({"x": values}))[1:]] == [f"{v:z.6f}" for v in values]


@pytest.mark.parametrize("neighbour", [1.0, np.nan, 1e15])
def test_no_negative_zero_is_written(neighbour):
    assert rows(pd.DataFrame({"x": [-0.0, -1e-9, neighbour]}))[1:3] == [["0.000000"], ["0.000000"]]


def test_missing_values_are_empty_and_huge_ones_whole():
    frame = pd.DataFrame({"x": [np.nan, 1e15], "n": pd.array([None, -3], "Int64"), "text": [None, "a"]})
    assert rows(frame)[1:] == [["", "", ""], ["1000000000000000.000000", "-3", "a"]]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe", "UTC"])
def test_times_equal_isoformat_through_a_year_of_clock_changes(zone):
    times = pd.date_range("2024-01-01", "2025-01-01", freq="50min", tz="UTC").tz_convert(zone)
    written = rows(pd.DataFrame({"x": 0}, index=times.rename("start")))
    assert [row[0] for row in written] == ["start", *(time.isoformat() for time in times)]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "\t1", "'quoted"])
def test_text_that_a_spreadsheet_would_run_gets_one_apostrophe(text):
    assert rows(pd.DataFrame({text: [text]})) == [[f"'{text}"], [f"'{text}"]]


@pytest.mark.parametrize("text", ["engine_on", "BHKW Süd-2", 'a,b;"c"\nd'])
def test_other_text_comes_back_as_it_is(text):
    assert rows(pd.DataFrame({text: [text]})) == [[text], [text]]


def test_json_is_strict():
    content = {"a": np.nan, "b": [np.inf, -0.0, np.int64(2)], "c": pd.Timestamp("2024-01-01", tz="UTC")}
    assert json.loads(json_bytes(content)) == {"a": None, "b": [None, 0, 2], "c": "2024-01-01T00:00:00+00:00"}
    assert b"-0.0" not in json_bytes(content)
