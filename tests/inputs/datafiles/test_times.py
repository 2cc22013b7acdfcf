"""Ways of writing time, and the days on which the clocks change."""

from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from data_files import BERLIN, assert_series, notes, read, refusal

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.time.zones import parse_zone, zone_name

SPRING, AUTUMN = "2024-03-31", "2024-10-27"


def day(date, minutes, zone=BERLIN, days=1):
    """The starts of the steps of whole local days."""
    first = pd.Timestamp(date)
    edges = (first.tz_localize(zone), (first + pd.Timedelta(days=days)).tz_localize(zone))
    return pd.date_range(*edges, freq=f"{minutes}min", inclusive="left")


def numbered(header, times):
    return [f"{header};value", *(f"{time};{n}" for n, time in enumerate(times))]


# 13:00 and 14:00 on 15 July 2024 in Berlin, which is 11:00 and 12:00 UTC.
SPELLINGS = [
    ("time", "2024-07-15T13:00:00+02:00", "2024-07-15T14:00:00+02:00"),
    ("time", "2024-07-15 07:00-04:00", "2024-07-15 08:00-04:00"),
    ("time", "2024-07-15T16:30+0530", "2024-07-15T17:30+0530"),
    ("time", "2024-07-15T11:00:00.000Z", "2024-07-15t12:00z"),
    ("time", "2024-07-15 11:00:00 UTC", "2024-07-15 12:00:00 UTC"),
    ("time", "2024-07-15 13:00 CEST", "2024-07-15 14:00 CEST"),
    ("time", "2024-07-15 13:00 CET", "2024-07-15 14:00 CET"),
    ("time", "2024/07/15 13:00:00", "2024/7/15 14:00:00"),
    ("time", "15.07.2024 13:00", "15.7.2024 14:00"),
    ("time", "15.07.24, 13.00 Uhr", "15.07.24, 14.00 Uhr"),
    ("time", "15/07/2024 13h00", "15/07/2024 14h00"),
    ("time", "7/15/2024 1:00:00 PM", "7/15/2024 2:00 pm"),
    ("time", "Jul 15, 2024 1 PM", "July 15, 2024 2 PM"),
    ("time", "15-Jul-24 13:00:00 CEST", "Mon, 15 Jul 2024 12:00:00 GMT"),
    ("time", "15. Juli 2024 13:00", "15 juil. 2024 14:00"),
    ("time", "202407151300", "202407151400"),
    ("time", "2024071513", "2024071514"),
    ("time", "20240715T110000Z", "20240715T120000Z"),
    ("time", "1721041200", "1721044800"),
    ("time", "1721041200000", "1721044800000"),
    ("time", "1721041200000000000", "1721044800000000000"),
    ("time", "45488,5416666667", "45488,5833333333"),
    ("time", "2024-07-15 12:59:59.997", "2024-07-15 14:00:02"),
    ("time", "15.07.2024 13:00 - 15.07.2024 14:00", "15.07.2024 14:00 - 15.07.2024 15:00"),
    ("time", "2024-07-15 13:00-14:00", "2024-07-15 14:00-15:00"),
    ("time", "2024-07-15T11:00Z/2024-07-15T12:00Z", "2024-07-15T12:00Z/2024-07-15T13:00Z"),
    ("Time (UTC)", "2024-07-15 11:00", "2024-07-15 12:00"),
    ("Time (UTC+1)", "2024-07-15 12:00", "2024-07-15 13:00"),
    ("MTU (EET/EEST)", "2024-07-15 14:00", "2024-07-15 15:00"),
    ("Time [Europe/London]", "2024-07-15 12:00", "2024-07-15 13:00"),
    ("Time zone: UTC\ntime", "2024-07-15 11:00", "2024-07-15 12:00"),
    ("Interval End", "2024-07-15 14:00", "2024-07-15 15:00"),
    ("HourDK;HourUTC", "2024-07-15 23:00;2024-07-15 11:00", "2024-07-15 23:30;2024-07-15 12:00"),
    ("Published;Start", "2024-07-14 09:00;2024-07-15 13:00", "2024-07-14 10:00;2024-07-15 14:00"),
    ("valid_to;valid_from", "2024-07-15T12:00Z;2024-07-15T11:00Z", "2024-07-15T13:00Z;2024-07-15T12:00Z"),
    ("From;To", "15.07.2024 13:00;15.07.2024 13:59:59", "15.07.2024 14:00;15.07.2024 14:59:59"),
    ("Time Stamp;Time Zone", "07/15/2024 07:00:00;EDT", "07/15/2024 08:00:00;EDT"),
    ("Date;Time", "15.07.2024;13:00", "15.07.2024;14:00"),
    ("Date;Time", "2024-07-15 00:00:00;13:00:00", "2024-07-15 00:00:00;14:00:00"),
    ("Date;Time", "20240715;1300", "20240715;1400"),
    ("Date;Time of day", "Jul 15, 2024;1:00 PM", "Jul 15, 2024;2:00 PM"),
    ("Date;Hours", "15-07-2024;13\xa0-\xa014", "15-07-2024;14 - 15"),
    ("Date;Period", "2024-07-15;13:00-14:00", "2024-07-15;14:00 – 15:00"),
    ("Datum;von;bis", "15.07.2024;13:00;14:00", "15.07.2024;14:00;15:00"),
    ("Date;Hour Ending", "07/15/2024;14:00", "07/15/2024;15:00"),
    ("Date;HE", "07/15/2024;14", "07/15/2024;15"),
    ("Year;Month;Day;Hour beginning", "2024;7;15;13", "2024;7;15;14"),
]


@pytest.mark.parametrize(("header", "first", "second"), SPELLINGS)
def test_spellings_of_the_same_two_hours(tmp_path, header, first, second):
    assert_series(read(tmp_path, numbered(header, [first, second])), "2024-07-15T11:00Z", 60, [0, 1])


def test_twelve_am_is_midnight_and_twelve_pm_is_noon(tmp_path):
    starts = day("2024-01-15", 60)
    assert_series(
        read(tmp_path, numbered("time", starts.strftime("%m/%d/%Y %I:%M %p"))), starts[0], 60, range(24)
    )


def _wall_ends(starts, minutes):
    return starts.tz_localize(None) + pd.Timedelta(minutes=minutes)


def _ranges(starts, ends, pattern="%d.%m.%Y %H:%M"):
    return [f"{start:{pattern}} - {end:{pattern}}" for start, end in zip(starts, ends, strict=True)]


def _hours_ending(starts, minutes):
    ends = starts.hour * 60 + starts.minute + minutes
    return [f"{start:%Y-%m-%d};{end // 60:02}:{end % 60:02}" for start, end in zip(starts, ends, strict=True)]


WRITERS = {
    "offsets": lambda s, m: ("time", [start.isoformat() for start in s], {}),
    "wall clock": lambda s, m: ("time", s.strftime("%d.%m.%Y %H:%M"), {}),
    "abbreviations": lambda s, m: ("time", s.strftime("%Y-%m-%d %H:%M (%Z)"), {}),
    "ranges on the new clock": lambda s, m: ("time", _ranges(s, s.shift(1)), {}),
    "ranges on the old clock": lambda s, m: ("time", _ranges(s, _wall_ends(s, m)), {}),
    "ends on the new clock": lambda s, m: ("time", s.shift(1).strftime("%F %R"), {"stamp": "end"}),
    "ends on the old clock": lambda s, m: ("time", _wall_ends(s, m).strftime("%F %R"), {"stamp": "end"}),
    "ending at 24:00": lambda s, m: ("date;time", _hours_ending(s, m), {}),
    "ending at 00:00": lambda s, m: (
        "date;time",
        [t.replace("24:00", "00:00") for t in _hours_ending(s, m)],
        {},
    ),
    "periods": lambda s, m: ("date;period", [f"{start:%F};{n}" for n, start in enumerate(s, 1)], {}),
    "periods from zero": lambda s, m: ("date;period", [f"{start:%F};{n}" for n, start in enumerate(s)], {}),
    "hour and minute": lambda s, m: ("date;hour;minute", s.strftime("%F;%H;%M"), {}),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    ("date", "minutes", "steps"), [(SPRING, 15, 92), (AUTUMN, 15, 100), (SPRING, 60, 23), (AUTUMN, 60, 25)]
)
def test_every_step_of_a_short_or_long_day_comes_once(tmp_path, date, minutes, steps, writer, newest_first):
    """A shifted or merged hour would move the value written for 16:00."""
    starts = day(date, minutes)
    header, times, settings = WRITERS[writer](starts, minutes)
    header, *rows = numbered(header, times)
    series = read(tmp_path, [header, *(rows[::-1] if newest_first else rows)], **settings)
    assert_series(series, starts[0], minutes, range(steps))
    spike = series.starts_ns[steps - 8 * 60 // minutes]
    assert pd.Timestamp(spike, tz=BERLIN) == pd.Timestamp(f"{date} 16:00", tz=BERLIN)


def test_the_blank_spring_row_is_no_gap(tmp_path):
    rows = [f"{SPRING};01 - 02;1", f"{SPRING};02 - 03;", f"{SPRING};03 - 04;2"]
    assert_series(read(tmp_path, ["date;hours;value", *rows]), f"{SPRING}T00:00Z", 60, [1, 2])


def test_a_wrong_end_before_the_spring_change_does_no_harm(tmp_path):
    rows = [
        f"{SPRING} 00:00;{SPRING} 01:00",
        f"{SPRING} 01:00;2024-03-30 02:00",
        f"{SPRING} 03:00;{SPRING} 04:00",
    ]
    assert_series(read(tmp_path, numbered("from;to", rows)), "2024-03-30T23:00Z", 60, [0, 1, 2])


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("date;time", ["01:00", "2B:00", "2A:00", "03:00"]),
        ("date;Hour Ending;Repeated Hour Flag", ["02:00;N", "03:00;Y", "03:00;N", "04:00;N"]),
        ("date;hour ending", ["2", "3B", "3A", "4"]),
        ("date;time", ["01:00", "02:00 (CET)", "02:00 (CEST)", "03:00"]),
    ],
)
def test_a_marker_on_the_repeated_hour_counts_more_than_the_order(tmp_path, header, times):
    series = read(tmp_path, numbered(header, [f"{AUTUMN};{time}" for time in times]))
    assert_series(series, "2024-10-26T23:00Z", 60, [0, 2, 1, 3])


def test_a_repeated_hour_sorted_by_a_spreadsheet_is_sorted_back(tmp_path):
    header, *rows = numbered("time", day(AUTUMN, 15).strftime("%F %R"))
    series = read(tmp_path, [header, *sorted(rows, key=lambda row: row[:16])])
    assert_series(series, "2024-10-26T22:00Z", 15, range(100))


def test_shuffled_rows_are_sorted_unless_they_hide_the_repeated_hour(tmp_path):
    def shuffled(date):
        header, *rows = numbered("time", day(date, 15).strftime("%F %R"))
        return [header, *np.random.default_rng(1).permutation(rows)]

    assert_series(read(tmp_path, shuffled(SPRING)), "2024-03-30T23:00Z", 15, range(92))
    assert "out of order" in refusal(tmp_path, shuffled(AUTUMN))


@pytest.mark.parametrize("date", [SPRING, AUTUMN])
@pytest.mark.parametrize("counted", [False, True])
def test_a_logger_that_ignores_summer_time_is_told_its_setting(tmp_path, date, counted):
    starts = day(date, 60, parse_zone("+01:00", ""), days=2)
    lines = numbered("date;hour" if counted else "time", starts.strftime("%F;%H" if counted else "%F %R"))
    assert 'timezone = "+01:00"' in refusal(tmp_path, lines)
    assert_series(read(tmp_path, lines, timezone="+01:00"), starts[0], 60, range(48))


def test_cet_in_a_header_follows_the_rows_on_summer_time(tmp_path):
    for zone in (BERLIN, parse_zone("+01:00", "")):
        starts = day(SPRING, 60, zone)
        series = read(tmp_path, numbered("Start (CET)", starts.strftime("%F %R")), site_zone=UTC)
        assert_series(series, "2024-03-30T23:00Z", 60, range(len(starts)))


def test_the_header_zone_beats_the_setting_which_beats_the_site(tmp_path):
    times = ["2024-01-15 12:00", "2024-01-15 13:00"]
    series = read(tmp_path, numbered("time UTC", times), timezone="Europe/Helsinki")
    assert_series(series, "2024-01-15T12:00Z", 60, [0, 1])
    assert "is not used" in notes(series)
    series = read(tmp_path, numbered("time", times), timezone="Europe/Helsinki")
    assert_series(series, "2024-01-15T10:00Z", 60, [0, 1])
    assert "timezone =" in refusal(tmp_path, numbered("time", times), site_zone=None)


def test_offsets_that_the_zone_never_had_yield_to_the_wall_clock(tmp_path):
    times = [f"2024-07-15T0{hour}:00+0{3 if hour == 2 else 2}:00" for hour in range(5)]
    series = read(tmp_path, numbered("time", times))
    assert_series(series, "2024-07-14T22:00Z", 60, range(5))
    assert "line 4" in notes(series)


@pytest.mark.parametrize(("date", "periods"), [("2024-03-31", 46), ("2024-10-27", 50), ("2024-07-01", 48)])
def test_settlement_periods_count_from_local_midnight(tmp_path, date, periods):
    lines = numbered("Settlement Date;Settlement Period", [f"{date};{n + 1}" for n in range(periods)])
    first = pd.Timestamp(date, tz=ZoneInfo("Europe/London"))
    assert_series(read(tmp_path, lines, timezone="Europe/London"), first, 30, range(periods))


def test_numbered_periods_without_a_header_may_turn_quarter_hourly(tmp_path):
    rows = [f"2025;09;30;{n + 1};1.5;{n};" for n in range(24)] + [
        f"2025;10;01;{n + 1};1.5;{n};" for n in range(96)
    ]
    series = read(tmp_path, ["PRICES;", *rows, "*"], column="column 6")
    assert_series(series, "2025-09-29T22:00Z", [60] * 24 + [15] * 96, [*range(24), *range(96)])


def test_hours_with_numbered_quarters(tmp_path):
    rows = [f"2024-01-15;{hour};{quarter}" for hour in range(1, 25) for quarter in range(1, 5)]
    assert_series(read(tmp_path, numbered("Date;Hour;Interval", rows)), "2024-01-14T23:00Z", 15, range(96))


@pytest.mark.parametrize(
    "labels",
    [[f"{n // 2:02}:{n % 2 * 30:02}" for n in range(first, first + 48)] for first in (0, 1)]
    + [[f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)], [f"HH{n}" for n in range(1, 51)]],
)
def test_a_row_for_each_day(tmp_path, labels):
    rows = [f"M1,{15 + n}/01/2024," + ",".join(map(str, range(48 * n, 48 * n + 48))) for n in range(2)]
    assert_series(
        read(tmp_path, ["Meter,Date," + ",".join(labels), *rows]), "2024-01-14T23:00Z", 30, range(96)
    )


def test_days_last_23_and_25_hours_when_the_clocks_change(tmp_path):
    series = read(tmp_path, numbered("day", ["30.03.2024", "31.03.2024"]))
    assert_series(series, "2024-03-29T23:00Z", [24 * 60, 23 * 60], [0, 1])
    gas_days = read(tmp_path, numbered("day", ["2024-10-25 06:00", "2024-10-26 06:00", "2024-10-27 06:00"]))
    assert_series(gas_days, "2024-10-25T04:00Z", [24 * 60, 25 * 60, 24 * 60], [0, 1, 2])
    in_utc = read(tmp_path, numbered("day", ["2024-10-25T22:00Z", "2024-10-26T22:00Z", "2024-10-27T23:00Z"]))
    assert_series(in_utc, "2024-10-25T22:00Z", [24 * 60, 25 * 60, 24 * 60], [0, 1, 2])


@pytest.mark.parametrize(
    "months",
    [
        ["2024-02", "2024-03", "2024-04"],
        ["Feb 2024", "März 2024", "April 2024"],
        ["01.02.2024", "01.03.2024", "01.04.2024"],
        ["2024-02-29", "2024-03-31", "2024-04-30"],
        ["01.02.2024 - 29.02.2024", "01.03.2024 - 31.03.2024", "01.04.2024 - 30.04.2024"],
        ["2024-01-31T23:00Z", "2024-02-29T23:00Z", "2024-03-31T22:00Z"],
    ],
)
def test_months_last_as_long_as_the_calendar_says(tmp_path, months):
    minutes = [29 * 1440, 31 * 1440 - 60, 30 * 1440]
    assert_series(read(tmp_path, numbered("month", months)), "2024-01-31T23:00Z", minutes, [0, 1, 2])


def test_blocks_of_four_hours_keep_to_the_wall_clock(tmp_path):
    times = ["2024-03-30 16:00", "2024-03-30 20:00", *(f"{SPRING} {hour:02}:00" for hour in (0, 4, 8))]
    assert_series(
        read(tmp_path, numbered("time", times)), "2024-03-30T15:00Z", [240, 240, 180, 240, 240], range(5)
    )


def test_a_change_of_step_is_not_a_gap_and_a_gap_is_not_a_change_of_step(tmp_path):
    starts = day("2025-09-30", 60).append(day("2025-10-01", 15))
    series = read(tmp_path, numbered("time", starts.strftime("%F %R")))
    assert_series(series, starts[0], [60] * 24 + [15] * 96, range(120))
    holed = read(tmp_path, numbered("time", day("2025-10-01", 15).delete([9, 11, 13, 15]).strftime("%F %R")))
    assert set(holed.ends_ns - holed.starts_ns) == {15 * 60 * 10**9}


def test_hourly_values_in_quarter_hour_rows_hold_for_the_hour(tmp_path):
    starts = day("2025-09-30", 15, days=2)
    cells = [n if n % 4 == 0 or n >= 96 else "-" for n in range(192)]
    cells[101:104] = "---"  # Among true quarter-hours, three dashes are a gap.
    series = read(tmp_path, ["time;price", *(f"{t:%F %R};{c}" for t, c in zip(starts, cells, strict=True))])
    values = [*range(0, 96, 4), *(np.nan if cell == "-" else cell for cell in cells[96:])]
    assert_series(series, starts[0], [60] * 24 + [15] * 96, values)


def test_day_and_month_that_read_both_ways_need_the_setting(tmp_path):
    lines = numbered("time", ["01/02/2024 10:00", "01/02/2024 11:00"])
    assert 'date_order = "dmy" or date_order = "mdy"' in refusal(tmp_path, lines)
    assert_series(read(tmp_path, lines, date_order="dmy"), "2024-02-01T09:00Z", 60, [0, 1])
    assert_series(read(tmp_path, lines, date_order="mdy"), "2024-01-02T09:00Z", 60, [0, 1])
    assert "date_order" in refusal(tmp_path, numbered("time", ["15/02/24 10:00", "15/02/24 11:00"]))


@pytest.mark.parametrize(
    ("pattern", "date"),
    [("%d/%m/%Y %R", "2024-02-12"), ("%m/%d/%Y %R", "2024-02-12"), ("%d/%m/%y %R", "2024-02-15")],
)
def test_one_later_row_decides_day_and_month_for_all(tmp_path, pattern, date):
    starts = day(date, 60, days=2)
    assert_series(read(tmp_path, numbered("time", starts.strftime(pattern))), starts[0], 60, range(48))


def test_a_range_past_midnight_decides_day_and_month(tmp_path):
    starts = day("2024-02-03", 60)
    lines = numbered("time", _ranges(starts, starts.shift(1), "%m/%d/%Y %R"))
    assert_series(read(tmp_path, lines), starts[0], 60, range(24))


def test_times_that_look_like_ends_need_the_setting(tmp_path):
    lines = numbered("time", day("2024-01-15", 15).shift(1).strftime("%F %R"))
    assert 'stamp = "end"' in refusal(tmp_path, lines)
    assert_series(read(tmp_path, lines, stamp="start"), "2024-01-14T23:15Z", 15, range(96))


def test_the_time_column_can_be_named(tmp_path):
    lines = numbered("a;b", ["2024-01-15 10:00;2024-01-16 10:00", "2024-01-15 11:00;2024-01-16 11:00"])
    assert_series(read(tmp_path, lines, time_column="b"), "2024-01-16T09:00Z", 60, [0, 1])


@pytest.mark.parametrize("row", [0, 11, 23])
@pytest.mark.parametrize("year", ["2042", "2025", "2014", "2204", "0224", "9999"])
def test_a_mistyped_year_is_refused_with_its_line(tmp_path, row, year):
    times = list(day("2024-01-15", 60).strftime("%F %R"))
    times[row] = year + times[row][4:]
    assert f"line {row + 2}: " in refusal(tmp_path, numbered("time", times))


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ("2024-02-30 05:00", "not a date"),
        ("2024-02-15 25:00", "cannot be read"),
        ("2024-02-15 05:60", "cannot be read"),
        ("2024-02-15 05:07", "step is 1 h"),
        ("2024-02-15 05:00+19:00", "offset"),
    ],
)
def test_an_impossible_time_is_refused_with_its_line(tmp_path, time, cause):
    times = list(day("2024-02-15", 60).strftime("%F %R"))
    times[5] = time
    message = refusal(tmp_path, numbered("time", times))
    assert "line 7: " in message
    assert cause in message


def test_other_refusals_name_their_cause(tmp_path):
    assert "no time of day" in refusal(tmp_path, numbered("time", ["15.01.2024"] * 24 + ["16.01.2024"] * 24))
    assert "single row" in refusal(tmp_path, numbered("time", ["2024-01-15 10:00"]))
    assert "from 0 or from 1" in refusal(tmp_path, numbered("date;hour", ["2024-01-15;7", "2024-01-15;8"]))
    assert "no such period" in refusal(
        tmp_path, numbered("date;hour", [f"2024-01-15;{n + 1}" for n in range(25)])
    )
    assert "counts up to 7" in refusal(
        tmp_path, numbered("date;period", [f"2024-01-15;{n + 1}" for n in range(7)])
    )
    overlapping = ["2024-01-15;10:00 - 12:00", "2024-01-15;11:00 - 13:00"]
    assert "ends after the start of line 3" in refusal(tmp_path, numbered("date;time", overlapping))


@pytest.mark.parametrize(
    ("text", "name"),
    [("europe/berlin", "Europe/Berlin"), ("utc", "UTC"), ("+1", "+01:00"), ("UTC-03:30", "-03:30")],
)
def test_zones_as_people_name_them(text, name):
    assert zone_name(parse_zone(text, "here")) == name


@pytest.mark.parametrize("text", ["Berlin", "Europe/Berln", "+25:00", "../etc", "Europe", ""])
def test_an_unknown_zone_is_refused_with_an_example(text):
    with pytest.raises(InputError, match="Europe/Berlin"):
        parse_zone(text, "here")


@pytest.mark.parametrize(
    ("date", "hours"),
    [
        (AUTUMN, [1, 2, "2A", *range(3, 25)]),
        (AUTUMN, [1, 2, 3, *range(3, 25)]),
        (SPRING, [1, 2, *range(4, 25)]),
        (SPRING, [1, *range(3, 25)]),
    ],
)
def test_hours_numbered_by_the_wall_clock(tmp_path, date, hours):
    series = read(tmp_path, numbered("Data;Godzina", [f"{date.replace('-', '')};{hour}" for hour in hours]))
    assert_series(series, pd.Timestamp(date, tz=BERLIN), 60, range(len(hours)))


def test_a_row_for_each_day_with_a_spare_column_for_the_repeated_hour(tmp_path):
    header = ["Delivery day", *(f"Hour {hour}" for hour in (1, 2, "3A", "3B", *range(4, 25))), "Maximum"]
    long_day, day_before = [*range(24, 49)], [0, 1, 2, "", *range(3, 24)]
    rows = [header, ["27/10/2024", *long_day, 48], ["26/10/2024", *day_before, 23]]
    series = read(tmp_path, ["# Prices", *(",".join(map(str, row)) for row in rows)])
    assert_series(series, "2024-10-25T22:00Z", 60, range(49))


def test_tables_side_by_side_each_keep_their_own_time(tmp_path):
    lines = ["time;a;time;b", *(f"2024-01-15 0{n}:00;{n};2024-02-15 0{n}:00;{n + 5}" for n in range(2))]
    assert_series(read(tmp_path, lines, column="a"), "2024-01-14T23:00Z", 60, [0, 1])
    assert_series(read(tmp_path, lines, column="b"), "2024-02-14T23:00Z", 60, [5, 6])


def test_the_running_hours_of_each_day_are_not_its_time(tmp_path):
    lines = numbered("day;hours", ["2024-01-15;1", "2024-01-16;24"])
    assert_series(read(tmp_path, lines), "2024-01-14T23:00Z", 1440, [0, 1])


def test_one_row_from_midnight_with_its_end(tmp_path):
    lines = numbered("start;end", ["2024-01-15T00:00+01:00;2024-01-15T01:00+01:00"])
    assert_series(read(tmp_path, lines), "2024-01-14T23:00Z", 60, [0])


def test_a_blank_row_that_ends_at_the_spring_change_is_a_gap(tmp_path):
    lines = ["time;value", f"{SPRING} 01:00;1", f"{SPRING} 02:00;", f"{SPRING} 04:00;3"]
    assert_series(read(tmp_path, lines, stamp="end"), "2024-03-30T23:00Z", 60, [1, np.nan, 3])


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("later_form", ["%d/%m/%Y", "%Y-%m-%d"])
def test_a_year_in_which_a_spreadsheet_swapped_day_and_month_is_refused(tmp_path, later_form, direction):
    """It has every date once, so sorting it would silently put 2 January's value on 1 February."""
    days = pd.date_range("2024-01-01", "2024-12-31")[::direction]
    rows = [day.strftime("%Y-%d-%m" if day.day <= 12 else later_form) + ",1" for day in days]
    assert "day and month swapped" in refusal(tmp_path, ["date,kW", *rows])


def test_periods_of_the_day_may_stand_beside_their_hour(tmp_path):
    rows = [f"15/07/2024;{n // 4 + 1};{n + 1};{n}" for n in range(96)]
    assert_series(read(tmp_path, ["Data;Ora;Periodo;PUN", *rows]), "2024-07-14 22:00Z", 15, range(96))


def test_the_repeated_hour_may_be_marked_dst(tmp_path):
    rows = [f"2024-11-03 {end},{n}" for n, end in enumerate(("01:00", "02:00", "02:00 DST", "03:00"))]
    series = read(tmp_path, ["Hour Ending,load", *rows], timezone="America/Chicago")
    assert_series(series, "2024-11-03 05:00Z", 60, range(4))


def test_a_row_that_repeats_the_wall_clock_with_another_offset_is_refused(tmp_path):
    times = [f"{SPRING} 00:00+03:00", f"{SPRING} 00:00+01:00", f"{SPRING} 03:00+01:00"]
    assert "the file's step is 2 h" in refusal(tmp_path, numbered("time", times))
