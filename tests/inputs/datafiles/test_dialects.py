"""Encodings, separators, headers, numbers and units. The same three hours are written in many ways."""

import codecs

import numpy as np
import pytest
from data_files import assert_series, notes, read, refusal

from cogenopt.inputs.datafiles.formats.text import decode
from cogenopt.inputs.datafiles.header_units import stated_unit

START = "2024-01-14T23:00Z"
T0, T1, T2 = (f"2024-01-15 0{hour}:00" for hour in range(3))
ROWS = [f"{T0};1,5", f"{T1};-2", f"{T2};1.234,5"]
VALUES = [1.5, -2, 1234.5]


def column(*cells, separator=";"):
    return [f"time{separator}load", *(f"2024-01-15 0{n}:00{separator}{c}" for n, c in enumerate(cells))]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_keep_names_and_values(tmp_path, encoding, newline):
    series = read(tmp_path, newline.join(["Zeit;Wärme [€/MWh]", *ROWS]).encode(encoding), column="wärme")
    assert_series(series, START, 60, VALUES)
    assert (series.column, series.unit) == ("Wärme [€/MWh]", "EUR/MWh")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Data;Zużycie ciepła w sieci;Moc źródła", "cp1250"),
        ("Дата;Тепловая нагрузка;Мощность", "cp1251"),
        ("Année;Coût de la chaleur à l'été;Größe m³", "cp1252"),
    ],
)
def test_code_pages_are_told_apart(text, encoding):
    assert decode(text.encode(encoding), "file") == text


def test_a_named_encoding_decides_and_a_wrong_one_is_refused(tmp_path):
    content = "\n".join(["čas;Příkon", *ROWS]).encode("cp1250")
    assert read(tmp_path, content, encoding="cp1250").column == "Příkon"
    assert "not valid UTF-8" in refusal(tmp_path, content, encoding="utf-8")
    assert "not an encoding" in refusal(tmp_path, content, encoding="klingon")
    assert "not valid UTF-16" in refusal(tmp_path, codecs.BOM_UTF16_LE + b"a\0b")


LAYOUTS = {
    "tabs": [line.replace(";", "\t") for line in ["time;load", *ROWS]],
    "bars": [line.replace(";", "|") for line in ["time;load", *ROWS]],
    "spaces": ["time load", f"{T0} 1.5", f"{T1} -2", f"{T2} 1234.5"],
    "aligned": ["time                load", f"{T0}     1,5", f"{T1}      -2", f"{T2}  1234,5"],
    "quoted commas": ["time,load", f'{T0},"1,5"', f"{T1},-2", f'"{T2}", "1.234,5"'],
    "whole lines quoted": ['"time,load"', f'"{T0},1.5"', f'"{T1},-2"', f'"{T2},1234.5"'],
    "excel's separator line": ["sep=;", "time;load", *ROWS],
    "titles": ["Plant report; all rights reserved", "Meter;4711", "From;15.01.2024", "", "time;load", *ROWS],
    "a period as title": ["15.01.2024 - 16.01.2024;", "time;load", *ROWS],
    "a title of two lines": ['"Licence;\nsee website"', "time;load", *ROWS],
    "unit row": ["Report;", "time;load", ";kW", *ROWS],
    "logger's two rows below the header": ["TIMESTAMP;load", "TS;kW", ";Avg", *ROWS],
    "a rule below the header": ["time;load", "----;----", *ROWS],
    "comments": ["# exported", "# time;load", ROWS[0], "# restart", *ROWS[1:]],
    "empty rows": ["", "time;load", ";", ROWS[0], "", "  ; ", *ROWS[1:], ";", ""],
    "newest first": ["time;load", *ROWS[::-1]],
    "case and spaces": [" TIME ;  Load\xa0", *(" " + row.replace(";", " ;\xa0") + " " for row in ROWS)],
    "trailing separators": ["time;load;", *(row + ";;" for row in ROWS)],
    "two downloads joined": ["time;load", *ROWS[:2], "time;load", ROWS[2]],
    "totals": ["time;load", *ROWS, "Total;1.234", "Maximum;1.234,5"],
    "row numbers first": [";time;load", *(f"{n};{row}" for n, row in enumerate(ROWS))],
    "time last": ["load;time", *(";".join(row.split(";")[::-1]) for row in ROWS)],
    "an unnamed time": [";load", *ROWS],
    "an optional remark": ["time;load;remark", ROWS[0], ROWS[1] + ';5" pipe', ROWS[2]],
}


@pytest.mark.parametrize("lines", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts_give_the_same_series(tmp_path, lines):
    assert_series(read(tmp_path, lines, column="load"), START, 60, VALUES)


def test_a_file_without_a_header_keeps_its_first_row(tmp_path):
    assert_series(read(tmp_path, ROWS), START, 60, VALUES)


def test_a_left_out_footer_is_reported(tmp_path):
    assert 'line 5: "Total 1.234"' in notes(read(tmp_path, LAYOUTS["totals"]))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "12"], [1234.5, 12]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "7,25"], [1234, 7.25]),
        (["1,234", "0,454"], [1.234, 0.454]),
        (["1.234", "1234.567"], [1.234, 1234.567]),
        (["1 234,5", "1\u202f000", "−3"], [1234.5, 1000, -3]),
        (["１２．５", "－３"], [12.5, -3]),
        (["1'234.50", "+.5"], [1234.5, 0.5]),
        (["1.234,5-", "2-", "0,12345678901234567-"], [-1234.5, -2, -0.12345678901234567]),
        (["1,5E+03", "2e-2"], [1500, 0.02]),
        (["0.1234567890123456789", "0.3"], [0.1234567890123456789, 0.3]),
        (["1", "-", "n/e", "N/A", "", "2"], [1, np.nan, np.nan, np.nan, np.nan, 2]),
    ],
)
def test_the_whole_column_decides_the_decimal_mark(tmp_path, cells, values):
    assert_series(read(tmp_path, column(*cells)), START, 60, values)


def test_a_number_that_reads_both_ways_needs_the_setting(tmp_path):
    lines = column("987", "1.234")
    message = refusal(tmp_path, lines)
    assert "line 3" in message
    assert 'decimal = "." or decimal = ","' in message
    assert read(tmp_path, lines, decimal=",").values.tolist() == [987, 1234]
    assert read(tmp_path, lines, decimal=".").values.tolist() == [987, 1.234]
    assert "line 3" in refusal(tmp_path, column("1", "1,5"), decimal=".")


def test_the_rest_of_the_file_may_decide_and_says_so(tmp_path):
    series = read(tmp_path, ["time;load;temperature", f"{T0};1.234;4,5", f"{T1};987;4"], column="load")
    assert series.values.tolist() == [1234, 987]
    assert "as in the other columns" in notes(series)
    assert read(tmp_path, column("1.234", "2.500", separator=",")).values.tolist() == [1.234, 2.5]
    assert "decimal" in refusal(tmp_path, column("1.234", "987", separator=","))


def test_nan_is_a_gap(tmp_path):
    np.testing.assert_array_equal(
        read(tmp_path, column("1", "NaN", "nan", "2")).values, [1, np.nan, np.nan, 2]
    )


def test_marks_for_no_value_can_be_named(tmp_path):
    series = read(tmp_path, column("1", "Off", "-9999.0", "Bad"), missing=("off", "-9999", "Bad"))
    np.testing.assert_array_equal(series.values, [1, np.nan, np.nan, np.nan])


FAULTS = {
    "text": (column("1", "offline", "2"), ['line 3, "load": "offline" is not a number', "missing ="]),
    "text in the first row": (column("offline", "1", "2"), ["line 2", "offline"]),
    "infinity": (column("1", "2", "-inf"), ["line 4", "-inf"]),
    "overflow": (column("1", "1e999"), ["line 3", "1e999"]),
    "two decimal marks": (column("1,5", "2.5"), ["line 3", "decimal mark"]),
    "a number made a date": (column("1.5", "02.01.2024", "2.5"), ["line 3", "spreadsheet"]),
    "a short row": (
        ["time;load;other", f"{T0};1;2", f"{T1};1", f"{T2};1;2"],
        ["line 3", "2 cell(s) where 3"],
    ),
    "a long row": (column("1", "2,5", "3", separator=","), ["line 3", "3 cell(s) where 2"]),
    "unquoted decimal commas": (column("1,5", "2,5", separator=","), ["line 2", "decimal comma"]),
    "cut off": ([*column("1", "2"), "2024-01-1"], ["line 4", "cut off"]),
    "an open quote": (["time;load;note", f'{T0};1;"a', f"{T1};2;b", f"{T2};3;c"], ["line 2", "quotation"]),
    "a missing time": (["time;load", ROWS[0], ";5", ROWS[2]], ["line 3", "time is missing"]),
    "a missing first time": (["time;load", ";5", *ROWS[1:]], ["line 2", "time is missing"]),
    "a damaged first time": (["time;load", "2O24-01-15 00:00;5", *ROWS[1:]], ["line 2", "2O24"]),
    "text for a time": (["time;load", ROWS[0], "restart;5", ROWS[2]], ["line 3", "restart"]),
    "a repeated row": (["time;load", *ROWS, ROWS[1]], ["line 5", "also on line 3"]),
    "no values": (column("", "-"), ["no values"]),
    "only a header": (["time;load"], ["no rows"]),
    "empty": ("", ["empty"]),
    "a web page": ("<!DOCTYPE html><html>Log in</html>", ["web page"]),
    "a picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", ["not a text file"]),
}


@pytest.mark.parametrize(("content", "expected"), FAULTS.values(), ids=FAULTS)
def test_faults_are_refused_with_their_line(tmp_path, content, expected):
    message = refusal(tmp_path, content, column="load")
    assert [part for part in expected if part not in message] == [], message


def test_faults_of_times_and_of_values_come_together(tmp_path):
    message = refusal(tmp_path, ["time;load", f"{T0};1", f"{T0};2", f"{T1};x"])
    assert "line 3" in message
    assert "line 4" in message


def test_columns_are_chosen_by_a_beginning_that_fits_one(tmp_path):
    lines = ["time;Heat;Heat north;Power A;Power B;x;x", f"{T0};1;2;3;4;5;6", f"{T1};1;2;3;4;5;6"]
    assert read(tmp_path, lines, column="heat").values[0] == 1
    assert read(tmp_path, lines, column="HEAT n").values[0] == 2
    assert '"Power A", "Power B"' in refusal(tmp_path, lines, column="power")
    assert '"x #6", "x #7"' in refusal(tmp_path, lines, column="x")
    assert 'did you mean "Heat"' in refusal(tmp_path, lines, column="Haet")
    assert "6 columns could hold" in refusal(tmp_path, lines)
    assert "holds times" in refusal(tmp_path, lines, column="time")


def test_two_series_for_the_same_time_are_never_mixed(tmp_path):
    lines = ["time;Area;price", f"{T0};N ;1", f"{T0};S;10", f"{T1};N ;2", f"{T1};S;20"]
    assert 'where = { "Area" = "N" }' in refusal(tmp_path, lines)
    assert_series(read(tmp_path, lines, where=(("area", "n"),)), START, 60, [1, 2])
    assert_series(read(tmp_path, lines, where=(("Area", "S"),)), START, 60, [10, 20])
    assert '"N", "S"' in refusal(tmp_path, lines, where=(("Area", "W"),))


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Germany [€/MWh] original resolution", "EUR/MWh"),
        ("Price (EUR/MWh, EUR/tCO2)", "EUR/MWh"),
        ("LBMP ($/MWHr)", "$/MWh"),
        ("Unit rate (p/kWh)", "p/kWh"),
        ("Preis in ct/kWh", "ct/kWh"),
        ("spot_eur_mwh", "EUR/MWh"),
        ("price_eur_per_mwh", "EUR/MWh"),
        ("IndexDKK_kWh", "DKK/kWh"),
        ("heat_demand_kw", "kW"),
        ("p_kw", "kW"),
        ("LoadMW", "MW"),
        ("Load [k W]", "kW"),
        ("Consumption (KWH)", "kWh"),
        ("Leistung [kWel]", "kW"),
        ("Energy [kWh/h]", "kWh/h"),
        ("Gas [m³]", "m3"),
        ("Outside [°C]", "°C"),
        ("price_mwh", None),
        ("Price [XYZ/MWh]", None),
        ("Price (MWh)", None),
        ("Boiler 500 kW", None),
        ("Demand [kW/m²]", None),
        ("Demand (1000 kWh)", None),
        ("KW 12", None),
        ("wing_w", None),
        ("Auction (DE-LU)", None),
    ],
)
def test_units_are_taken_from_headers_only_where_certain(header, unit):
    assert stated_unit(header) == unit


def test_units_in_a_row_or_a_column_of_their_own(tmp_path):
    assert read(tmp_path, LAYOUTS["unit row"]).unit == "kW"
    assert read(tmp_path, ["time;SpotPriceDKK", *ROWS]).unit == "DKK"
    lines = ["time;value;unit", f"{T0};1;kWh", f"{T1};2;kWh"]
    assert read(tmp_path, lines).unit == "kWh"
    assert 'line 4: "unit" changes' in refusal(tmp_path, [*lines, f"{T2};3;MWh"])


def test_a_unit_beside_each_number_is_the_unit_of_the_column(tmp_path):
    series = read(tmp_path, column("1,5 kW", "-", "-2kW"))
    assert_series(series, START, 60, [1.5, np.nan, -2])
    assert series.unit == "kW"
    assert 'line 4, "load": "3 MW"' in refusal(tmp_path, column("1 kW", "2 kW", "3 MW"))
    assert "in MW and in kW" in refusal(tmp_path, ["time;load [MW]", f"{T0};1 kW", f"{T1};2 kW"])


def test_meter_readings_that_only_rise_get_a_warning(tmp_path):
    def lines(values):
        return ["time;kWh", *(f"2024-01-{15 + n // 24} {n % 24}:00;{v}" for n, v in enumerate(values))]

    assert "never fall" in notes(read(tmp_path, lines(range(5000, 5048))))
    assert notes(read(tmp_path, lines([5, 6] * 24))) == ""
