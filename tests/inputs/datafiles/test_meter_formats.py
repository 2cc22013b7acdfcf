"""MSCONS, NEM12, Green Button, plain XML, Parquet and the JSON of pandas."""

import gzip
import json
import sys

import numpy as np
import pandas as pd
import pytest
from data_files import assert_series, notes, read, refusal
from meter_files import green_button, mscons, mscons_channel, nem12, nem12_channel, nem12_day

START = "2024-01-15T00:00Z"
NEM_START = "2024-01-14T14:00Z"


class TestMscons:
    def test_statuses_are_reported_and_an_unusable_value_is_a_gap(self, tmp_path):
        text = mscons(mscons_channel("1-1:1.29.0", ["220:1.250", "67:2", "20:0", "220:4"]))
        series = read(tmp_path, text, site_zone=None)
        assert_series(series, START, 15, [1.25, 2, np.nan, 4])
        assert series.unit == "kWh"
        assert "1 value(s) are substituted" in notes(series)
        assert "1 value(s) are unusable" in notes(series)

    @pytest.mark.parametrize(
        ("obis", "stated", "unit"),
        [
            ("1-1:1.5.0", "", "kW"),
            ("1-1:5.29.0", "", "kvarh"),
            ("1-1:1.29.0", ":KWT", "kW"),
            ("9-9:9.9.9", "", None),
        ],
    )
    def test_the_unit_is_that_of_the_quantity_or_else_of_the_obis_code(self, tmp_path, obis, stated, unit):
        assert read(tmp_path, mscons(mscons_channel(obis, [f"220:1{stated}"]))).unit == unit

    def test_channels_and_meters_are_chosen_even_if_their_times_differ(self, tmp_path):
        later = mscons_channel("1-1:2.29.0", ["220:7"], start="2024-01-15 00:15")
        text = mscons(mscons_channel("1-1:1.29.0", ["220:1"]) + later[1:])
        assert '"1-1:1.29.0", "1-1:2.29.0"' in refusal(tmp_path, text)
        assert read(tmp_path, text, where=(("channel", "1-1:2.29.0"),)).values.tolist() == [7]
        two = mscons(*(mscons_channel("1-1:1.29.0", [f"220:{n}"], meter=f"DE{n}") for n in (1, 2)))
        assert read(tmp_path, two, where=(("meter", "DE2"),)).values.tolist() == [2]

    def test_other_separators_line_breaks_and_a_step_given_once(self, tmp_path):
        segments = ["LOC+172+::87:CH1", "DTM+163:202401150100?+01:303", "DTM+672:15:806", "LIN+1"]
        text = mscons([*segments, "QTY+220:1,5:KWH", "QTY+220:1,234:KWH"], opening="UNA:+,? '")
        odd = text.replace("?+", "\0").replace("+", "*").replace("\0", "+").replace("'", "~\r\n")
        for content in (text, odd, text[9:].replace(",", ".")):
            assert_series(read(tmp_path, content), START, 15, [1.5, 1.234])

    def test_a_later_message_corrects_an_earlier_one(self, tmp_path):
        first, second = (mscons_channel("1-1:1.29.0", values) for values in (["67:1", "220:2"], ["220:5"]))
        assert_series(read(tmp_path, mscons(first, second)), START, 15, [5, 2])

    def test_meter_readings_are_a_running_total(self, tmp_path):
        readings = [f"QTY+220:{1000 + 24 * n}'DTM+7:2024011{5 + n}0000?+00:303" for n in range(3)]
        text = mscons(["LOC+172+DE1", "LIN+1", "PIA+5+1-1?:1.8.0:SRW", *readings])
        assert read(tmp_path, text).register == "clear"
        assert_series(read(tmp_path, text, reading="total"), START, 1440, [24, 24])

    def test_a_cut_message_and_another_type_are_refused(self, tmp_path):
        text = mscons(mscons_channel("1-1:1.29.0", ["220:1", "220:25"]))
        assert "cut off" in refusal(tmp_path, text[: text.index("220:25") + 5])
        assert "type INVOIC" in refusal(tmp_path, text.replace("MSCONS", "INVOIC"))


class TestNem12:
    @pytest.mark.parametrize("zone", [None, "Australia/Sydney", "+10:00"])
    def test_days_are_in_market_time_also_in_summer(self, tmp_path, zone):
        series = read(tmp_path, nem12(nem12_channel(), nem12_day(range(48))), timezone=zone)
        assert_series(series, NEM_START, 30, range(48))
        assert series.unit == "kWh"

    def test_events_give_the_quality_of_parts_of_a_day(self, tmp_path):
        events = ["400,1,2,N,,", "400,3,40,A,,", "400,41,48,S14,1,", "500,N,,20240116010000,"]
        series = read(
            tmp_path, nem12(nem12_channel(unit="Wh"), nem12_day([1.125] * 48, quality="V"), *events)
        )
        assert_series(series, NEM_START, 30, [np.nan] * 2 + [1.125] * 46)
        assert series.unit == "Wh"
        assert "8 value(s) are substituted" in notes(series)

    def test_a_channel_is_chosen_and_may_change_its_step(self, tmp_path):
        text = nem12(
            *(nem12_channel(), nem12_day([1] * 48), nem12_channel("Q1", "kVArh"), nem12_day([9] * 48)),
            *(nem12_channel(minutes=5), nem12_day([2] * 288, date="20240116")),
        )
        assert '"E1", "Q1"' in refusal(tmp_path, text)
        series = read(tmp_path, text, where=(("channel", "E1"),))
        assert_series(series, NEM_START, [30] * 48 + [5] * 288, [1] * 48 + [2] * 288)
        assert read(tmp_path, text, column="q1").unit == "kVArh"

    def test_the_later_update_of_a_day_counts(self, tmp_path):
        days = nem12_day([2] * 48, updated="20240120000000"), nem12_day([1] * 48, quality="E52")
        assert_series(read(tmp_path, nem12(nem12_channel(), *days)), NEM_START, 30, [2] * 48)

    def test_a_portal_may_leave_out_the_first_record(self, tmp_path):
        assert_series(read(tmp_path, [nem12_channel(), nem12_day([1] * 48), "900"]), NEM_START, 30, [1] * 48)

    @pytest.mark.parametrize("count", [47, 49, 96])
    def test_a_day_with_another_number_of_values_is_refused(self, tmp_path, count):
        assert "line 3" in refusal(tmp_path, nem12(nem12_channel(), nem12_day([1] * count)))


class TestGreenButton:
    def test_links_give_each_channel_its_unit_and_power_of_ten(self, tmp_path):
        bought = {"flowDirection": 1, "powerOfTenMultiplier": -3, "uom": 72}
        sold = {"flowDirection": 19, "powerOfTenMultiplier": 3, "uom": 38}
        text = green_button((bought, [1500, 2000]), (sold, [3, (4, 8)]))
        assert '"forward", "reverse"' in refusal(tmp_path, text)
        forward, reverse = (read(tmp_path, text, where=(("channel", way),)) for way in ("forward", "reverse"))
        assert_series(forward, START, 60, [1.5, 2])
        assert_series(reverse, START, 60, [3000, 4000])
        assert (forward.unit, reverse.unit, notes(forward)) == ("Wh", "W", "")
        assert "1 value(s) are estimated" in notes(reverse)

    def test_gas_in_therms_and_a_register(self, tmp_path):
        text = green_button(({"accumulationBehaviour": 1, "uom": 169}, [500, 503, 507]))
        assert (read(tmp_path, text).unit, read(tmp_path, text).register) == ("therm", "clear")
        assert_series(read(tmp_path, text, reading="total"), "2024-01-15T01:00Z", 60, [3, 4])


T0, T1 = "2024-01-15T00:00Z", "2024-01-15T01:00Z"


@pytest.mark.parametrize(
    "text",
    [
        f"<r><row><t>{T0}</t><v>1.234</v></row><row><t>{T1}</t><v>2</v></row></r>",
        f'<r xmlns="urn:x"><p time="{T0}" kw="1.234"/><p time="{T1}" kw="2"/></r>',
        f'<r><head><by>x</by></head><list><v at="{T0}">1.234</v><v at="{T1}">2</v></list></r>',
        '<day date="2024-01-15"><h start="00:00Z" v="1.234"/><h start="01:00Z" v="2"/></day>',
    ],
)
def test_plain_xml_records(tmp_path, text):
    assert_series(read(tmp_path, text, site_zone=None), START, 60, [1.234, 2])


FRAME = pd.DataFrame(
    {"heat_kw": [1.234, np.nan, 3.0]}, pd.date_range(START, periods=3, freq="h", name="time")
)


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
@pytest.mark.parametrize(
    "shape", [FRAME, FRAME["heat_kw"], FRAME.reset_index()], ids=["frame", "series", "flat"]
)
def test_json_as_pandas_writes_it(tmp_path, shape, orient):
    text = shape.to_json(orient="index" if orient == "columns" and shape.ndim == 1 else orient)
    assert_series(read(tmp_path, text, site_zone=None), START, 60, FRAME["heat_kw"])


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.reset_index().astype({"heat_kw": "float32"}), FRAME.tz_convert("Asia/Tokyo")]
)
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "a.parquet")
    series = read(tmp_path, tmp_path / "a.parquet", site_zone=None)
    assert_series(series, START, 60, FRAME["heat_kw"])
    assert series.unit == "kW"


def test_parquet_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    FRAME.to_parquet(tmp_path / "a.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "cogenopt[parquet]" in refusal(tmp_path, tmp_path / "a.parquet")


def test_a_stated_offset_beats_the_name_of_a_zone(tmp_path):
    times = ["2024-07-15T12:00", "2024-07-15T13:00"]
    about = {"utc_offset_seconds": 3600, "timezone": "Europe/Berlin"}
    lists = about | {"hourly": {"time": times, "t": [1, 2]}}
    title = ["timezone: Europe/Berlin", "UTC offset: +01:00", "time,t", f"{times[0]},1", f"{times[1]},2"]
    column = ["time,zone,utc_offset,t", *(f"{time},Europe/Berlin,60,{n}" for n, time in enumerate(times, 1))]
    for content in (json.dumps(lists), title, column):
        assert_series(
            read(tmp_path, content, column="t" if content is title else None), "2024-07-15T11:00Z", 60, [1, 2]
        )


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("LOCATION,Town,-,DEU,X,1,50,10,1,100\nDESIGN CONDITIONS,0\n1999,1,1,1,60,A,2.5\n", "EPW"),
        ("100,NEM13,202401170900,A,B\n900\n", "NEM13"),
        (gzip.compress(b"time,kW", mtime=0), "gzip"),
        (b"%PDF-1.7\n\0", "PDF"),
        (b"\x89HDF\r\n\x1a\n\0", "HDF5"),
    ],
)
def test_a_sound_file_of_another_format_is_named_and_not_called_damaged(tmp_path, content, name):
    message = refusal(tmp_path, content)
    assert name in message
    assert "damaged" not in message


@pytest.mark.parametrize("depth", [70, 900, 100_000])
@pytest.mark.parametrize(
    ("opening", "closing"), [("[", "]"), ('{"a":', "}"), ("<a>", "</a>"), ('[{"a":', "}]")]
)
def test_deep_nesting_is_refused(tmp_path, opening, closing, depth):
    assert "nested too deeply" in refusal(tmp_path, opening * depth + "1" + closing * depth)
