"""Workbooks, JSON and ENTSO-E XML, and the limits on what is read."""

import datetime as dt
import json
import zipfile

import numpy as np
import pytest
import xlsxwriter
from data_files import BERLIN, assert_series, read, refusal, write_ods, write_xlsx

from cogenopt.inputs.datafiles import limits, reader
from cogenopt.inputs.datafiles.formats import detection as sources
from cogenopt.inputs.datafiles.reader import Selection, SeriesReader

START = "2024-01-31T22:00Z"
TIMES = [dt.datetime(2024, 1, 31, 23), dt.datetime(2024, 2, 1, 0), dt.datetime(2024, 2, 1, 1)]
# As text, 1.234 would need the setting `decimal`; as a typed number it must not.
VALUES = [1.234, 987, -2.125]
ROWS = [["time", "Heat [kW]"], *map(list, zip(TIMES, VALUES, strict=True))]


def test_excel_and_opendocument_with_typed_cells(tmp_path):
    titled = [["Heat meter"], [""], *ROWS]
    for path in (write_xlsx(tmp_path / "a.xlsx", {"Data": titled}), write_ods(tmp_path / "a.ods", titled)):
        series = read(tmp_path, path)
        assert_series(series, START, 60, VALUES)
        assert series.unit == "kW"


def test_typed_dates_and_times_in_two_columns_with_a_typed_24_00(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Date", "Time", "Heat"])
        for row, (day, hour) in enumerate([(31, 24), (32, 1), (32, 2)], 1):
            sheet.write(row, 0, 45291 + day, book.add_format({"num_format": "dd.mm.yyyy"}))
            sheet.write(row, 1, hour / 24, book.add_format({"num_format": "hh:mm"}))
            sheet.write(row, 2, VALUES[row - 1])
    assert_series(read(tmp_path, tmp_path / "a.xlsx"), START, 60, VALUES)


def test_a_sheet_for_each_month_is_one_series(tmp_path):
    sheets = {"About": [["Source: invented"]], "Feb": [ROWS[0], *ROWS[2:]], "Jan": ROWS[:2], "Old": ROWS}
    path = write_xlsx(tmp_path / "a.xlsx", sheets, hidden=["Old"])
    assert_series(read(tmp_path, path), START, 60, VALUES)
    assert_series(read(tmp_path, path, sheet="feb"), "2024-01-31T23:00Z", 60, VALUES[1:])
    assert '"Feb", "Jan"' in refusal(tmp_path, path, sheet="Mar")


def test_sheets_that_are_not_one_series_need_the_setting(tmp_path):
    assert 'sheet = "A" or sheet = "B"' in refusal(
        tmp_path, write_xlsx(tmp_path / "a.xlsx", {"A": ROWS, "B": ROWS})
    )
    other_unit = {"A": ROWS, "B": [["time", "Heat [MW]"], *ROWS[1:]]}
    assert "different headers" in refusal(
        tmp_path, write_xlsx(tmp_path / "b.xlsx", other_unit), column="Heat"
    )


def test_a_fault_in_a_workbook_names_sheet_and_row(tmp_path):
    path = write_xlsx(
        tmp_path / "a.xlsx", {"Jan": ROWS[:2], "Feb": [[], ROWS[0], ROWS[2], [TIMES[2], "off"]]}
    )
    assert "a.xlsx, sheet Feb, row 4" in refusal(tmp_path, path)
    assert "damaged" in refusal(tmp_path, path.read_bytes()[:-200])


def test_a_workbook_that_unpacks_to_a_thousand_times_its_size_is_refused(tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", {"Data": ROWS})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 25_000_000)
    assert "bytes when unpacked" in refusal(tmp_path, path)


def test_a_value_in_the_far_corner_is_refused_before_the_rectangle_is_allocated(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("BA1000000", 1)
    assert "53,000,000 cells" in refusal(tmp_path, tmp_path / "a.xlsx")
    row = '<table:table-row table:number-rows-repeated="999996"><table:table-cell {} /></table:table-row>'
    repeated = 'table:number-columns-repeated="40"'
    filled = row.format(f'{repeated} office:value-type="float" office:value="1"')
    assert "40,000,000 cells" in refusal(tmp_path, write_ods(tmp_path / "a.ods", ROWS, filled))
    # Spreadsheets pad every sheet with such a block of empty cells.
    assert_series(
        read(tmp_path, write_ods(tmp_path / "b.ods", ROWS, row.format(repeated))), START, 60, VALUES
    )


ISO = ["2024-01-31T22:00:00Z", "2024-01-31T23:00:00Z", "2024-02-01T00:00:00Z"]
EPOCH = [1706738400, 1706742000, 1706745600]
RECORDS = [{"time": time, "price": value} for time, value in zip(ISO, VALUES, strict=True)]
DOCUMENTS = {
    "records": json.dumps(RECORDS),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"count": 3, "links": [{"rel": "next"}], "data": {"results": RECORDS[::-1]}}),
    "nested": json.dumps([{"period": {"start": r["time"]}, "price": {"net": r["price"]}} for r in RECORDS]),
    "grouped": json.dumps(
        [{"meter": "M1", "readings": RECORDS[:1]}, {"meter": "M1", "readings": RECORDS[1:]}]
    ),
    "parallel lists": json.dumps({"unix_seconds": EPOCH, "price": VALUES, "licence": "none"}),
    "pairs": json.dumps(
        {"series": [[1000 * time, value] for time, value in zip(EPOCH, VALUES, strict=True)]}
    ),
    "keyed by time": json.dumps({"price": dict(zip(ISO, VALUES, strict=True))}),
    "today and tomorrow": json.dumps({"today": RECORDS[:2], "tomorrow": RECORDS[2:]}),
}


@pytest.mark.parametrize("text", DOCUMENTS.values(), ids=DOCUMENTS)
def test_json_in_its_usual_shapes(tmp_path, text):
    assert_series(read(tmp_path, text, site_zone=None), START, 60, VALUES)


def test_json_units_nulls_and_faults(tmp_path):
    series = read(tmp_path, json.dumps({"unit": "EUR / MWh", "time": ISO, "price": [1, None, 3]}))
    assert_series(series, START, 60, [1, np.nan, 3])
    assert series.unit == "EUR/MWh"
    assert "record 2" in refusal(tmp_path, json.dumps({"time": ISO, "price": [1, float("inf"), 3]}))
    assert "not valid JSON" in refusal(tmp_path, json.dumps(RECORDS)[:-9])
    assert "nested too deeply" in refusal(tmp_path, "[" * 100_000)


def time_series(start, end, minutes, points, curve="A03", sequence=1):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><{tag}>{sequence}</{tag}>"
        f"<curveType>{curve}</curveType><Period><timeInterval><start>2025-09-30T{start}:00Z</start>"
        f"<end>2025-09-30T{end}:00Z</end></timeInterval><resolution>PT{minutes}M</resolution>"
        + "".join(
            f"<Point><position>{n}</position><price.amount>{v}</price.amount></Point>" for n, v in points
        )
        + "</Period></TimeSeries>"
    )


def document(*series, doctype=""):
    root = "Publication_MarketDocument"
    return (
        f'<?xml version="1.0" encoding="utf-8"?>{doctype}<{root} xmlns="urn:test">{"".join(series)}</{root}>'
    )


def test_a03_carries_the_previous_price_to_a_middle_and_the_last_position(tmp_path):
    points = [(1, 1.234), (3, 30)]
    series = read(tmp_path, document(time_series(10, 14, 60, points)))
    assert_series(series, "2025-09-30T10:00Z", 60, [1.234, 1.234, 30, 30])
    assert series.unit == "EUR/MWh"
    with_holes = read(tmp_path, document(time_series(10, 14, 60, points, curve="A01")))
    assert_series(with_holes, "2025-09-30T10:00Z", 60, [1.234, np.nan, 30, np.nan])


def test_xml_changes_its_resolution_and_may_repeat_a_period(tmp_path):
    hours, quarters = time_series(20, 22, 60, [(1, 5), (2, 6)]), time_series(22, 23, 15, [(1, 7), (3, 8)])
    series = read(tmp_path, document(quarters, hours, hours).encode("utf-16"))
    assert_series(series, "2025-09-30T20:00Z", [60, 60, 15, 15, 15, 15], [5, 6, 7, 7, 8, 8])


def test_two_xml_sequences_are_never_mixed(tmp_path):
    text = document(time_series(10, 12, 60, [(1, 5)]), time_series(10, 12, 15, [(1, 9)], sequence=2))
    assert 'where = { "sequence" = "1" }' in refusal(tmp_path, text)
    assert_series(read(tmp_path, text, where=(("sequence", "2"),)), "2025-09-30T10:00Z", 15, [9] * 8)


def test_bad_xml_is_refused(tmp_path):
    sound = time_series(10, 12, 60, [(1, 5)])
    entity = document(time_series(10, 12, 60, [(1, "&p;")]), doctype='<!DOCTYPE d [<!ENTITY p "5">]>')
    assert "entities" in refusal(tmp_path, entity)
    assert "not valid XML" in refusal(tmp_path, document(sound)[:-30])
    assert 'position "3"' in refusal(tmp_path, document(time_series(10, 12, 60, [(3, 5)])))
    assert "limit" in refusal(tmp_path, document(sound.replace("<end>2025", "<end>2925")))
    assert "year" in refusal(tmp_path, document(sound.replace("<end>2025", "<end>2052")))
    assert "No matching data" in refusal(tmp_path, document("<Reason><text>No matching data</text></Reason>"))


def test_the_limits_leave_room_for_fifty_years_of_quarter_hours():
    assert limits.MAX_STEPS > 50 * 366 * 96


def test_files_beyond_the_limits_are_refused(tmp_path, monkeypatch):
    lines = ["time,load", *(f"{time},1" for time in ISO)]
    monkeypatch.setattr(reader, "MAX_STEPS", 2)
    assert "3 steps are more than the limit of 2" in refusal(tmp_path, lines)
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 50)
    assert "bytes are more than the limit of 50" in refusal(tmp_path, lines)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "prices.csv").touch()
    assert 'did you mean "prices.csv"' in refusal(tmp_path, tmp_path / "price.csv")
    assert "folder" in refusal(tmp_path, tmp_path)


def test_a_file_and_its_times_are_parsed_once_for_all_its_series(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("time,a,b\n" + "".join(f"{time},1,2\n" for time in ISO))
    one_reader = SeriesReader()
    first = one_reader.read(path, Selection(column="a"), BERLIN)
    path.unlink()
    second = one_reader.read(path, Selection(column="b"), BERLIN)
    assert second.values.tolist() == [2, 2, 2]
    assert second.starts_ns is first.starts_ns


def test_nested_json_keys_are_joined_by_a_point(tmp_path):
    records = [{"time": f"2024-07-15T{h}:00Z", "price": {"net": h, "gross": 0}} for h in (12, 13)]
    assert read(tmp_path, json.dumps(records), column="price.net").values.tolist() == [12, 13]


def test_the_row_numbers_of_pandas_are_not_offered_as_a_series(tmp_path):
    assert read(tmp_path, [",time,load", "0,2024-07-15 12:00,5", "1,2024-07-15 13:00,6"]).column == "load"


def test_a_sheet_may_have_a_further_column_and_one_left_out_is_named(tmp_path):
    sheets = {
        "Jan": [["time", "load"], ["2024-01-31 22:00Z", 1], ["2024-01-31 23:00Z", 2]],
        "Feb": [["time", "load", "remark"], ["2024-02-01 00:00Z", 3, "new meter"]],
        "Mar": [["time", "power"], ["2024-03-01 00:00Z", 4]],
    }
    series = read(tmp_path, write_xlsx(tmp_path / "year.xlsx", sheets), column="load")
    assert_series(series, "2024-01-31 22:00Z", 60, [1, 2, 3])
    assert 'left out the sheet(s) "Mar"' in series.notes[0].text


def test_a_summary_sheet_that_repeats_a_time_of_the_details_is_told_apart_by_sheet(tmp_path):
    details = [["time", "load", "status"], *([f"2024-01-31 {h}:00Z", 1, "ok"] for h in range(24))]
    sheets = {"Hours": details, "Days": [["time", "load"], ["2024-01-31 00:00Z", 24]]}
    assert 'sheet = "Hours"' in refusal(tmp_path, write_xlsx(tmp_path / "day.xlsx", sheets))
