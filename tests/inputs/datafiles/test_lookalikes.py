"""Files that look like another kind, and must not be read as it."""

import numpy as np
import pytest
from data_files import assert_series, notes, read, refusal
from meter_files import mscons, mscons_channel

START = "2024-01-14T23:00Z"
RUN = {"start": "2024-01-15", "step": "1 h"}


def hourly(header, cells):
    return [header, *(f"2024-01-{15 + n // 24} {n % 24:02}:00,{cell}" for n, cell in enumerate(cells))]


def quarters(header):
    return [header, *(f"2024-01-15,{n // 4 + 1},{n % 4 + 1},{n % 7}" for n in range(96))]


@pytest.mark.parametrize("header", ["Dátum,Óra,Negyed,kW", "Date,Hour,Vartti,kW"])
def test_quarters_are_known_by_their_content(tmp_path, header):
    series = read(tmp_path, quarters(header))
    assert_series(series, START, 15, np.arange(96) % 7)
    assert "quarters of each hour" in notes(series)


def test_four_series_in_turn_are_no_quarters(tmp_path):
    series = read(tmp_path, quarters("Date,Hour,Kessel,kW"), where=(("Kessel", "2"),))
    assert_series(series, START, 60, np.arange(1, 96, 4) % 7)
    assert "several series" in refusal(tmp_path, quarters("Date,Hour,Meter,kW"), column="kW")


@pytest.mark.parametrize(("name", "value"), [("Building load", 500), ("Plant", 0)])
def test_a_constant_series_is_no_identifier(tmp_path, name, value):
    lines = hourly(f"time,{name},outside", [f"{value},{n % 3}" for n in range(5)])
    assert "2 columns could hold" in refusal(tmp_path, lines)


def test_the_batches_of_a_logger_are_no_auctions(tmp_path):
    lines = hourly("time,sequence,kW", ["1,5", "1,3", "2,6", "2,4"])
    assert_series(read(tmp_path, lines), START, 60, [5, 3, 6, 4])


def test_status_codes_are_no_lost_decimals(tmp_path):
    codes = [0, 8, 64, 24, *[192] * 8]
    lines = hourly("time,load,quality", [f"{n % 3},{code}" for n, code in enumerate(codes)])
    assert_series(read(tmp_path, lines), START, 60, np.arange(12) % 3)


def test_an_earlier_export_under_other_names_is_not_dropped_quietly(tmp_path):
    lines = hourly("time,kW", [1, 2] * 6)
    lines.insert(4, "Time,Power")
    assert [note.kind for note in read(tmp_path, lines).notes] == ["warning"]


def test_a_rising_load_with_small_falls_is_no_clear_register(tmp_path):
    loads = [500, 501, 503, 504, 506, 508, 507, 510, 512, 515, 517, 520, 519, 522, 524, 525]
    assert read(tmp_path, hourly("time,heat", loads)).register != "clear"


@pytest.mark.parametrize(
    "amounts",
    [
        [0, 0, 0, 500, 0, 0, 0, 0, 430, 510, 0, 0, 0, 0, 0, 470, 0, 0, 495, 0, 0, 0, 500],
        [0, 0, 0, 0, 0, 100, 100, 100] * 4,
    ],
)
def test_the_runs_of_a_unit_are_no_ticks_of_a_coarse_register(tmp_path, amounts):
    lines = hourly("time,kWh", np.cumsum([5000, *amounts]))
    assert_series(read(tmp_path, lines, reading="total"), START, 60, amounts)


def test_a_unit_that_only_the_obis_code_gives_is_noted(tmp_path):
    assert "kWh for 1-1:1.29.0" in notes(read(tmp_path, mscons(mscons_channel("1-1:1.29.0", ["220:1"]))))
    assert not notes(read(tmp_path, mscons(mscons_channel("1-1:1.29.0", ["220:1:KWT"]))))


class TestWithoutDates:
    @pytest.mark.parametrize(("header", "count"), [([",0"], 5), ([",0"], 60), ([], 60)])
    def test_a_count_before_a_comma_is_no_whole_part(self, tmp_path, header, count):
        lines = [*header, *(f"{n},{40 + n % 3}" for n in range(count))]
        assert_series(read(tmp_path, lines, **RUN), START, 60, 40 + np.arange(count) % 3)

    def test_a_missing_first_value_is_no_header(self, tmp_path):
        assert_series(read(tmp_path, ["kW", "n/a", "5", "3", "4"], **RUN), START, 60, [np.nan, 5, 3, 4])

    @pytest.mark.parametrize(
        ("hours", "settings", "message"),
        [([1, 2, 3, 5, 6], RUN, "from 3 to 5"), (range(24, 0, -1), {"repeat": "day"}, "from 24 to 23")],
    )
    def test_a_count_must_be_in_order(self, tmp_path, hours, settings, message):
        assert message in refusal(tmp_path, ["hour;kW", *(f"{n};{n % 3}" for n in hours)], **settings)

    def test_times_of_day_must_fit_the_settings(self, tmp_path):
        lines = ["time;kW", "06:00;1", "06:15;3", "06:30;2"]
        assert 'step = "15 min"' in refusal(tmp_path, lines, **RUN)
        assert "says 06:00" in notes(read(tmp_path, lines, start="2024-01-15", step="15 min"))
        assert "says" not in notes(read(tmp_path, lines, start="2024-01-15 06:00", step="15 min"))


@pytest.mark.parametrize(
    ("times", "stamp", "first"),
    [
        (["15 22:00", "15 23:00", "15 24:00", "16 01:00"], "start", "2024-01-15T21:00Z"),
        (["14 23:59:59", "15 00:59:59", "15 01:59:59", "15 02:59:59"], "end", "2024-01-14T22:00Z"),
    ],
)
def test_one_row_does_not_quietly_tell_starts_from_ends(tmp_path, times, stamp, first):
    lines = ["time,kW", *(f"2024-01-{time},{n % 2}" for n, time in enumerate(times))]
    assert f'set stamp = "{stamp}"' in notes(read(tmp_path, lines))
    series = read(tmp_path, lines, stamp=stamp)
    assert_series(series, first, 60, [0, 1, 0, 1])
    assert "stamp" not in notes(series)
