"""Tables that are not a row for each step under one header, and advice that must not mislead."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from data_files import assert_series, notes, read, refusal, write_xlsx

from cogenopt.inputs.datafiles.header_units import stated_unit

START = "2024-01-14T23:00Z"
DAYS = ("15.01.2024", "16.01.2024")
VALUES = [n * 7 % 11 + 0.5 for n in range(48)]
BY_DAY = dict(zip(DAYS, (VALUES[:24], VALUES[24:]), strict=True))
HOURS = pd.date_range("2024-01-15", periods=48, freq="h")


def lines(*rows):
    return [";".join(map(str, row)) for row in rows]


def timed(times, header="time;kW"):
    return [header, *lines(*zip(times, VALUES, strict=False))]


class TestNoSingleRowDecides:
    @pytest.mark.parametrize("first_late", [1, 24, 47])
    @pytest.mark.parametrize(
        ("short", "form"), [("3ms", "%F %T.%f"), ("1ms", "%F %T.%f"), ("1s", "%F %T"), ("1s", "%F %R")]
    )
    def test_times_that_drift(self, tmp_path, first_late, short, form):
        times = HOURS[:first_late].append(HOURS[first_late:] - pd.Timedelta(short))
        assert_series(read(tmp_path, timed(times.strftime(form))), START, 60, VALUES)

    def test_a_workbook_filled_down_by_a_twenty_fourth(self, tmp_path):
        serials = np.cumsum([45306.0] + [1 / 24 - 1e-9] * 47)
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["time", "kW"])
            sheet.write_column(1, 0, serials, book.add_format({"num_format": "dd.mm.yyyy hh:mm"}))
            sheet.write_column(1, 1, VALUES)
        assert_series(read(tmp_path, tmp_path / "a.xlsx"), START, 60, VALUES)

    def test_one_midnight_written_as_24_00(self, tmp_path):
        times = [time.replace("2024-01-16 00", "2024-01-15 24") for time in HOURS.strftime("%F %R")]
        assert_series(read(tmp_path, timed(times)), START, 60, VALUES)

    def test_one_whole_hour_among_last_seconds(self, tmp_path):
        times = list((HOURS + pd.Timedelta("3599s")).strftime("%F %T"))
        times[5] = "2024-01-15 06:00:00"
        assert_series(read(tmp_path, timed(times)), START, 60, VALUES)

    def test_one_swapped_date_or_decimal_mark_or_period(self, tmp_path):
        times = list(pd.date_range("2024-01-02", periods=48, freq="3h").strftime("%m/%d/%Y %R"))
        times[9] = "13/01/2024 03:00"
        assert "line 11" in refusal(tmp_path, timed(times))
        cells = ["1.234"] * 20 + ["1,5"]
        assert "decimal" in refusal(tmp_path, ["time;kW", *lines(*zip(HOURS, cells, strict=False))])
        periods = [f"{day};{n + 1}" for day in DAYS for n in range(24)]
        periods[4] = f"{DAYS[0]};48"
        assert "line 6" in refusal(tmp_path, timed(periods, "date;period;kW"))


@pytest.mark.parametrize(
    ("name", "cell"), [("Óra", "{}"), ("Час", "{}"), ("時刻", "{}時"), ("x", "Block {}"), ("Saat", "{:02}")]
)
def test_a_column_of_periods_is_known_by_its_content(tmp_path, name, cell):
    times = [f"{day};{cell.format(n + 1)}" for day in DAYS for n in range(24)]
    assert_series(read(tmp_path, timed(times, f"d;{name};kW")), START, 60, VALUES)


def test_a_count_of_rows_is_no_period_and_part_of_a_day_is_no_daily_series(tmp_path):
    counted = [f"{DAYS[n // 24]};{n + 1}" for n in range(48)]
    assert "no time of day" in refusal(tmp_path, timed(counted, "d;n;kW"), column="kW")
    partial = [f"{15 + n // 8}.01.2024;{n % 8 + 1}" for n in range(48)]
    message = refusal(tmp_path, timed(partial, "d;slot;kW"), column="kW")
    assert "parts of each day" in message
    assert "where" not in message


@pytest.mark.parametrize(
    ("label", "column", "unit"),
    [
        ("kWh_{n}", "kWh_", "kWh"),
        ("[{n:02}:00]", None, None),
        ("{m:02}:00-{n:02}:00 (kW)", None, "kW"),
        ("Val{n:02}", "val", None),
        ("HE{n}", "HE", None),
        ("{m:02}00", "value", None),
        ("Hour {n} [MWh]", None, "MWh"),
    ],
)
def test_a_day_to_a_row(tmp_path, label, column, unit):
    header = ["MPAN", "Date", "Total", *(label.format(m=n - 1, n=n) for n in range(1, 25)), "Max"]
    rows = ([1234567890123, day, sum(values), *values, max(values)] for day, values in BY_DAY.items())
    series = read(tmp_path, lines(header, *rows), column=column)
    assert_series(series, START, 60, VALUES)
    assert series.unit == unit


def test_a_day_to_a_row_with_two_series_or_no_header_but_not_with_numbered_meters(tmp_path):
    header = ["Date", *(f"{name}_{n + 1}" for n in range(24) for name in ("Import", "Export"))]
    rows = [[day, *(cell for value in values for cell in (9, value))] for day, values in BY_DAY.items()]
    assert_series(read(tmp_path, lines(header, *rows), column="Export"), START, 60, VALUES)
    assert '"Import"' in refusal(tmp_path, lines(header, *rows))
    plain = [[day, *values] for day, values in BY_DAY.items()]
    assert_series(read(tmp_path, lines(*plain)), START, 60, VALUES)
    meters = lines(["Date", *(f"Meter {n + 1}" for n in range(24))], *plain)
    assert_series(read(tmp_path, meters, column="Meter 2"), START, 1440, [VALUES[1], VALUES[25]])


TURNED = {
    "days across": lines(["Time", *DAYS], *([f"{n:02}:00", VALUES[n], VALUES[24 + n]] for n in range(24))),
    "days across, hours counted": lines(
        ["Prices"],
        ["Hour", *DAYS, "Mean"],
        *([n + 1, VALUES[n], VALUES[24 + n], 1] for n in range(24)),
        ["Sum", 1, 1],
    ),
    "times across": lines(["", *HOURS], ["value", *VALUES]),
    "the date once a day": lines(
        ["date", "time", "value"],
        *([DAYS[n // 24] * (n % 24 == 0), f"{n % 24}:00", VALUES[n]] for n in range(48)),
    ),
    "a summary first": [
        "Month;Energy",
        "01.12.2023;1234",
        "01.01.2024;1300",
        "",
        *timed(HOURS, "Zeit;value"),
    ],
    "a period and its total first": [
        "From;To;Total",
        "2024-01-15;2024-01-17;431.5",
        *timed(HOURS, "Interval;kWh"),
    ],
    "keys above values": ["Id;From;To;Kind", "0001;15.01.2024;17.01.2024;", *timed(HOURS, "Stamp;value")],
}


@pytest.mark.parametrize("content", TURNED.values(), ids=TURNED)
def test_other_layouts_of_two_days(tmp_path, content):
    assert_series(read(tmp_path, content), START, 60, VALUES)


def test_periods_across_or_down_with_the_date_in_the_title(tmp_path):
    title = ["Market report", "Published 14.01.2024", "Delivery on 15.01.2024"]
    across = lines(
        title, ["", *(f"H{n + 1}" for n in range(24))], ["Volume", *[1] * 24], ["Price", *VALUES[:24]]
    )
    down = lines(title, ["Hour", "Price"], *zip(range(1, 25), VALUES, strict=False), ["Base", 5])
    for content in (across, down):
        assert_series(read(tmp_path, content, column="Price"), START, 60, VALUES[:24])
    quarters = lines(title, ["", *(f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(96))], ["Price", *VALUES * 2])
    assert_series(read(tmp_path, quarters), START, 15, VALUES * 2)
    assert "several" in refusal(tmp_path, [across[0].replace("Published", "From"), *across[1:]])


@pytest.mark.parametrize(("date", "count"), [("2024-10-27", 25), ("2024-03-31", 23)])
@pytest.mark.parametrize("label", ["{0:02}-{1:02}", "{0:02}:00 - {1:02}:00", "{1:02}:00"])
def test_hours_may_count_on_through_a_clock_change(tmp_path, date, count, label):
    before = f"{pd.Timestamp(date) - pd.Timedelta(days=1):%F}"
    times = [
        f"{day};{label.format(n, n + 1)}"
        for day, hours in ((before, 24), (date, count))
        for n in range(hours)
    ]
    content = ["date;hour;kW", *(f"{time};{n % 5}" for n, time in enumerate(times))]
    first = pd.Timestamp(before, tz="Europe/Berlin")
    assert_series(read(tmp_path, content), first, 60, np.arange(24 + count) % 5)


def test_an_ordinary_day_has_no_hour_24_25(tmp_path):
    content = timed([f"2024-01-15;{n:02}-{n + 1:02}" for n in range(25)], "date;hour;kW")
    assert "no 25th hour" in refusal(tmp_path, content)


def test_stacked_headers(tmp_path):
    body = lines(*([time, 1, 2, value, 4] for time, value in zip(HOURS, VALUES, strict=True)))
    groups = [";Engine;;Boiler;", "time;Heat;Fuel;Heat;Fuel", ";kW;kW;MW;MW", *body]
    tags = [";Plant;Plant;Plant;Plant", ";P1;P2;Q1;Q2", ";Avg;Avg;Avg;Avg", "time;[kW];[kW];[MW];[MW]", *body]
    for content, column in ((groups, "Boiler Heat"), (tags, "Q1")):
        series = read(tmp_path, content, column=column)
        assert_series(series, START, 60, VALUES)
        assert (series.column, series.unit) == (column, "MW")


def test_merged_cells_repeat_a_text_but_not_a_number(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("B2", ["Area", "time", "kWh"])
        sheet.write_column("C3", [f"2024-01-15 0{n % 3}:00" for n in range(6)])
        sheet.write_column("D3", [1, 2, 3, 4])
        sheet.merge_range("B3:B5", "North")
        sheet.merge_range("B6:B8", "South")
        sheet.merge_range("D7:D8", 9)
    series = read(tmp_path, tmp_path / "a.xlsx", where=(("Area", "South"),))
    assert_series(series, START, 60, [4, 9, np.nan])


@pytest.mark.parametrize("form", ["dd.mm.yyyy hh:mm", "0.000"])
def test_a_workbook_that_counts_days_from_1904(tmp_path, form):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "kW"])
        for row, time in enumerate(HOURS, 1):
            sheet.write_datetime(row, 0, time.to_pydatetime(), book.add_format({"num_format": form}))
        sheet.write_column(1, 1, VALUES)
    assert_series(read(tmp_path, tmp_path / "a.xlsx"), START, 60, VALUES)


def test_a_sheet_for_each_day_may_have_the_date_as_its_name(tmp_path):
    sheets = {
        day: [["Time", "kW"], *([dt.time(n).isoformat(), v] for n, v in enumerate(vs))]
        for day, vs in BY_DAY.items()
    }
    assert_series(read(tmp_path, write_xlsx(tmp_path / "a.xlsx", sheets)), START, 60, VALUES)


def test_shift_jis_is_recognised(tmp_path):
    times = [f"2024年1月15日 {hour}:00" for hour in range(24)]
    series = read(tmp_path, "\n".join(timed(times, "日時;電力使用量（kWh）")).encode("cp932"))
    assert_series(series, START, 60, VALUES[:24])
    assert (series.column, series.unit) == ("電力使用量（kWh）", "kWh")


@pytest.mark.parametrize("form", ["%b-%y", "%b %y", "%m.%Y", "%Y %b"])
def test_months_in_short_forms(tmp_path, form):
    months = pd.date_range("2023-12-01", periods=3, freq="MS").strftime(form)
    assert_series(read(tmp_path, timed(months)), "2023-11-30T23:00Z", [44640, 44640, 41760], VALUES[:3])


def test_days_without_a_year_are_not_taken_for_months(tmp_path):
    assert "without its year" in refusal(tmp_path, timed(["Jan-14", "Jan-15", "Jan-16"]))


@pytest.mark.parametrize(
    ("header", "tail"),
    [("time,kW,", ""), ("time,kW,remark", ""), ("time,kW,status", ","), ("time,kW,x", ",")],
)
def test_decimal_commas_under_a_spare_column_are_asked_about(tmp_path, header, tail):
    content = [
        header,
        *(f"{time},{cell}{tail}" for time, cell in zip(HOURS, ["12,5", "-0,25", "7"], strict=False)),
    ]
    assert 'decimal = ","' in refusal(tmp_path, content, column="kW")
    assert_series(read(tmp_path, content, column="kW", decimal=","), START, 60, [12.5, -0.25, 7])


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("P_Netz/MW", "MW"),
        ("Energy / kWh", "kWh"),
        ("Kosten/kWh", None),
        ("CO2/MWh", None),
        ("Usage (Kilowatt Hours)", "kWh"),
        ("Verbrauch in Kilowattstunden", "kWh"),
        ("LOAD_MEGAWATTS", "MW"),
        ("Price (euro per megawatt hour)", "EUR/MWh"),
        ("Heat in gigajoules", "GJ"),
        ("Gas (cubic metres)", "m3"),
        ("Gas [Nm³]", "Nm3"),
        ("Gas [SM3/H]", "Sm3/h"),
    ],
)
def test_units_in_words_capitals_and_after_a_slash(header, unit):
    assert stated_unit(header) == unit


@pytest.mark.parametrize("text", ["KWH", "kilowatt-hours", "Kilowattstunde"])
def test_a_column_of_units_is_known_by_its_content(tmp_path, text):
    assert read(tmp_path, ["t;Mennyiség;Egység", *lines(*([t, 1, text] for t in HOURS[:3]))]).unit == "kWh"


def test_identifiers_are_neither_chosen_nor_offered(tmp_path):
    rows = [[571234567890123456, n + 1, time, 0, 1.5, 2] for n, time in enumerate(HOURS[:3])]
    content = lines(["Punkt", "Nr", "time", "Status", "Heat", "Power"], *rows)
    assert "2 columns could hold" in refusal(tmp_path, content)
    assert read(tmp_path, [line.rpartition(";")[0] for line in content]).column == "Heat"


def test_registers_that_take_turns_are_offered_and_read_together(tmp_path):
    rows = [
        [time, f"{way} {'day' if 7 <= time.hour < 22 else 'night'}", value if way == "Import" else 0]
        for time, value in zip(HOURS, VALUES, strict=True)
        for way in ("Import", "Export")
    ]
    content = lines(["time", "Register", "kWh"], *rows)
    assert '{ "Register" = ["Import night", "Import day"] }' in refusal(tmp_path, content)
    where = (("Register", "Import day"), ("Register", "Import night"))
    assert_series(read(tmp_path, content, where=where), START, 60, VALUES)


def test_two_auctions_are_not_joined_even_in_turn_or_on_request(tmp_path):
    rows = ([time, f"Sequence {1 + n // 24}", 5] for n, time in enumerate(HOURS))
    content = lines(["time", "Sequence", "price"], *rows)
    for where in ((), (("Sequence", "Sequence 1"), ("Sequence", "Sequence 2"))):
        assert "several auctions" in refusal(tmp_path, content, where=where)


class TestTheSkippedHour:
    QUARTERS = pd.date_range("2024-03-31", periods=20, freq="15min", tz="Europe/Berlin").strftime("%F %R")

    def test_a_row_labelled_on_the_old_clock_fills_its_place(self, tmp_path):
        series = read(tmp_path, timed([time.replace("03:00", "02:00") for time in self.QUARTERS]))
        assert_series(series, "2024-03-30T23:00Z", 15, VALUES[:20])
        assert "line 10" in notes(series)

    def test_a_stray_row_does_not_bring_the_advice_of_a_fixed_offset(self, tmp_path):
        message = refusal(tmp_path, timed(sorted([*self.QUARTERS, "2024-03-31 02:00"])))
        assert "line 10" in message
        assert "timezone" not in message

    def test_nor_does_it_among_hours_if_autumn_shows_summer_time(self, tmp_path):
        hours = pd.date_range("2024-03-30", "2024-10-28", freq="h", tz="Europe/Berlin").strftime("%F %R")
        content = ["time;kW", *(f"{time};1" for time in sorted([*hours, "2024-03-31 02:00"]))]
        assert "timezone" not in refusal(tmp_path, content)

    def test_the_zone_next_to_the_right_one_is_not_taken_for_such_labels(self, tmp_path):
        message = refusal(tmp_path, timed(self.QUARTERS), site_zone=ZoneInfo("Europe/London"))
        assert 'timezone = "Europe/Berlin"' in message
        assert "+00:00" not in message

    def test_only_zones_that_fit_are_offered(self, tmp_path):
        message = refusal(tmp_path, timed(self.QUARTERS), site_zone=None)
        assert "Europe/Berlin" in message
        assert "UTC" not in message
        assert "London" not in message


def test_whole_numbers_in_two_columns_are_not_taken_for_split_decimals(tmp_path):
    rows = [f"{time},1,{n}" for n, time in enumerate(HOURS[:4])]
    assert read(tmp_path, ["time,a,b", *(f"{row}," for row in rows)], column="b").values.tolist() == [
        0,
        1,
        2,
        3,
    ]
    assert "cut off" in refusal(tmp_path, ["time,a,b", *rows[:3], rows[3][:-2]], column="a")


@pytest.mark.parametrize(
    ("header", "form", "minutes"),
    [("Dato;Kl", "%F;%H%M", 60), ("Pvm;Klo", "%F;%H.%M", 30), ("Nap;Óra;Perc", "%F;%H;%M", 15)],
)
def test_times_of_day_that_look_like_numbers_are_known_by_their_content(tmp_path, header, form, minutes):
    times = pd.date_range("2024-01-15", "2024-01-17", freq=f"{minutes}min", inclusive="left")
    content = [f"{header};kW", *(f"{time};{n % 7}" for n, time in enumerate(times.strftime(form)))]
    assert_series(read(tmp_path, content), START, minutes, np.arange(len(times)) % 7)


def test_a_status_of_w_is_not_watts(tmp_path):
    assert (
        read(tmp_path, ["Zeit;Wert;Kennung", *lines(*([time, 1.5, "W"] for time in HOURS[:3]))]).unit is None
    )


def test_a_few_blocks_of_each_day_are_not_offered_as_daily_series(tmp_path):
    header = ["Date", *(f"{hour:02}-{hour + 4:02}" for hour in range(0, 24, 4))]
    content = lines(header, [DAYS[0], *VALUES[:6]], [DAYS[1], *VALUES[6:12]])
    assert_series(read(tmp_path, content), START, 240, VALUES[:12])


def test_a_numbered_unit_is_no_identifier(tmp_path):
    content = lines(["time", "Boiler No 2", "Outside"], *([time, 50, 3.5] for time in HOURS[:4]))
    assert "2 columns could hold" in refusal(tmp_path, content)
