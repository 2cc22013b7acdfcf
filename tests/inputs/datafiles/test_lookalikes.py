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
def test_one_row_does_not_tell_starts_from_ends(tmp_path, times, stamp, first):
    lines = ["time,kW", *(f"2024-01-{time},{n % 2}" for n, time in enumerate(times))]
    assert f'"{stamp}"' in refusal(tmp_path, lines)
    series = read(tmp_path, lines, stamp=stamp)
    assert_series(series, first, 60, [0, 1, 0, 1])
    assert "stamp" not in notes(series)


def test_a_24_00_that_closes_the_file_is_an_end(tmp_path):
    lines = ["time,kW", *(f"2024-01-15 {hour}:00,{hour % 2}" for hour in (22, 23, 24))]
    assert_series(read(tmp_path, lines), "2024-01-15T20:00Z", 60, [0, 1, 0])


@pytest.mark.parametrize(("first_hour", "is_doubted"), [(0, False), (4, True)])
def test_last_seconds_that_open_no_day_may_have_drifted(tmp_path, first_hour, is_doubted):
    lines = ["time,kW", *(f"2024-01-15 {first_hour + n:02}:59:59,{n % 2}" for n in range(4))]
    assert ('stamp = "start"' in notes(read(tmp_path, lines))) == is_doubted


def numbered_days(name):
    days = (f"2024-01-{15 + day}," + ",".join(str(n + day % 2) for n in range(1, 25)) for day in range(3))
    return ["date," + ",".join(f"{name}{n}" for n in range(1, 25)), *days]


@pytest.mark.parametrize("name", ["B", "H", "Haus "])
def test_a_numbered_column_that_is_named_is_a_daily_series(tmp_path, name):
    series = read(tmp_path, numbered_days(name), column=f"{name}3")
    assert_series(series, START, 1440, [3, 4, 3])
    assert "one value a day" in notes(series)


@pytest.mark.parametrize("name", ["kWh_", "Hour "])
def test_a_period_is_no_daily_series(tmp_path, name):
    assert "no column" in refusal(tmp_path, numbered_days(name), column=f"{name}3")


@pytest.mark.parametrize(("days", "reset_hour"), [(2, 0), (4, 0), (4, 6)])
def test_a_counter_of_each_day_is_no_changed_meter(tmp_path, days, reset_hour):
    amounts = 30 + np.arange(24 * days) * 7 % 23
    counts = np.append(0, amounts.reshape(days, 24).cumsum(axis=1))
    lines = hourly("time,kWh", [""] * reset_hour + counts.tolist())
    series = read(tmp_path, lines, reading="total")
    assert_series(series, f"2024-01-15T{reset_hour:02}:00+01:00", 60, amounts)


def test_a_dropout_each_midnight_is_no_reset(tmp_path):
    counts = [0 if n % 24 == 1 else 5000 + 10 * n for n in range(72)]
    assert_series(read(tmp_path, hourly("time,kWh", counts), reading="total"), START, 60, [10] * 71)


def test_a_rollover_at_midnight_is_no_reset(tmp_path):
    counts = [(99_755 + 10 * n) % 100_000 for n in range(48)]
    assert_series(read(tmp_path, hourly("time,kWh", counts), reading="total"), START, 60, [10] * 47)


def typical_week(names):
    days = enumerate(names.split())
    return ["day;time;kW", *(f"{name};{hour:02}:00;{n}" for n, name in days for hour in range(24))]


@pytest.mark.parametrize("names", ["zo ma di wo do vr za", "Su Mo Tu We Th Fr Sa"])
def test_a_typical_week_may_begin_on_sunday(tmp_path, names):
    assert read(tmp_path, typical_week(names), repeat="week").values[::24].tolist() == [1, 2, 3, 4, 5, 6, 0]


def test_unknown_or_sorted_weekdays_do_not_pass_quietly(tmp_path):
    assert "taken for Monday" in notes(read(tmp_path, typical_week("Do Lu Ma Mi Ju Vi Sa"), repeat="week"))
    assert "out of order" in refusal(tmp_path, typical_week("Fri Mon Sat Sun Thu Tue Wed"), repeat="week")


def test_a_first_row_on_its_step_does_not_quietly_turn_ends_into_starts(tmp_path):
    lines = [
        "time,kW",
        "2024-01-15 06:00,1",
        *(f"2024-01-15 {hour:02}:59,{hour % 2}" for hour in range(6, 14)),
    ]
    assert 'stamp = "end"' in notes(read(tmp_path, lines))
    assert_series(read(tmp_path, lines, stamp="end"), "2024-01-15T04:00Z", 60, [1, 0] * 4 + [1])
