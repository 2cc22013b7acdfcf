"""What a site makes of registers, logs, bare profiles and faulty rows."""

import numpy as np
import pandas as pd
import pytest
from descriptions import built, column, notes, refused

HOURS = pd.date_range("2024-03-04", periods=72, freq="h").strftime("%F %R")
ROWS = [f"{time},{n % 5}.5,{n % 3}.5" for n, time in enumerate(HOURS)]


def written(folder, *lines, **keys):
    (folder / "data.csv").write_text("\n".join(lines), encoding="utf-8")
    return {"file": folder / "data.csv", **keys}


def demand(series, **horizon):
    return built(heat={"demand": series}, **horizon).heat.demand_kw


@pytest.mark.parametrize(
    ("name", "unit"), [("heat [kWh]", {}), ("heat", {"unit": "kWh"}), ("heat", {"unit": "kW"})]
)
def test_a_clear_register_is_no_demand_until_the_site_says_how_to_read_it(tmp_path, name, unit):
    series = written(
        tmp_path, f"time,{name}", *(f"{t},{500_000 + 40 * n}" for n, t in enumerate(HOURS)), **unit
    )
    assert 'reading = "total"' in refused(demand, series)
    assert demand(series | {"reading": "interval"})[0] == 500_000
    if unit.get("unit") == "kW":
        assert "counts energy" in refused(demand, series | {"reading": "total"})
    else:
        assert demand(series | {"reading": "total"}).tolist() == [40] * 71


def test_a_register_from_pandas():
    register = column(np.arange(9000, 9300, 10), unit="kWh", every="30min")
    assert 'reading = "total"' in refused(demand, register)
    assert demand(register | {"reading": "total"}).tolist() == [20] * 29


def test_a_log_on_change_is_averaged_over_quarter_hours(tmp_path):
    changes = [("09:58:11", 100), ("10:05:00", 400), ("10:20:00", 100), ("10:31:07", 0)]
    series = written(tmp_path, "time,kW", *(f"2024-03-04 {t},{v}" for t, v in changes), reading="sample")
    # Five minutes of 100 and ten of 400; then five of 400 and ten of 100.
    assert demand(series) == pytest.approx([300, 200])


def test_a_series_split_over_two_registers(tmp_path):
    rows = [f"{time},{'day' if n % 2 else 'night'},{n}" for n, time in enumerate(HOURS[:4])]
    series = written(tmp_path, "time,Register,kW", *rows, f"{HOURS[0]},export,9")
    assert demand(series | {"where": {"Register": ["day", "night"]}}).tolist() == [0, 1, 2, 3]


def test_a_year_without_dates_runs_from_its_start(tmp_path):
    series = written(tmp_path, "kW", *(str(n % 10) for n in range(8760)))
    assert "start" in refused(demand, series)
    site = built(heat={"demand": series | {"start": "2025-01-01"}})
    assert (site.timeline.start.year, site.timeline.steps) == (2025, 8760)
    assert site.heat.demand_kw.sum() == 876 * 45


def test_a_typical_day_follows_the_clock_through_its_change(tmp_path):
    values = [hour % 12 for hour in range(24)]
    dated = written(
        tmp_path, "time,kW", *(f"{time},{value}" for time, value in zip(HOURS, values, strict=False))
    )
    for series in ({"values": values, "unit": "kW"}, dated, column(values)):
        found = demand(series | {"repeat": "day"}, start="2024-03-31", end="2024-04-02")
        assert found.tolist() == [0, 1, *values[3:], *values]


def test_a_typical_week_meets_its_weekdays(tmp_path):
    series = written(tmp_path, "kWh", *(str(24 * day) for day in (1, 2, 1, 4, 5, 0, 7)), repeat="week")
    # 8 March 2024 is a Friday.
    assert demand(series, start="2024-03-08", end="2024-03-12").tolist() == [5, 0, 7, 1]


FAULTS = {
    "text": lambda row: [row.replace(",", ",off", 1)],
    "another decimal mark": lambda row: [row[:17] + '"1,5",1.5'],
    "an unreadable time": lambda row: [row.replace(":00", ":xx")],
    "an impossible date": lambda row: [row.replace("-03-", "-13-")],
    "a mistyped year": lambda row: [row.replace("2024", "2042")],
    "a time off the step": lambda row: [row.replace(":00", ":07")],
    "a short row": lambda row: [row[:20]],
    "a repeated row": lambda row: [row, row],
}


@pytest.mark.parametrize("at", [36, 71])
@pytest.mark.parametrize("damage", FAULTS.values(), ids=FAULTS)
def test_a_faulty_row_stops_only_a_horizon_that_meets_it_and_is_told_once(tmp_path, damage, at):
    rows = [*ROWS[:at], *damage(ROWS[at]), *ROWS[at + 1 :]]
    price = written(tmp_path, "time,a,b", *rows, column="a", unit="EUR/MWh", fill="previous")
    tables = {"electricity": {"buy": price, "sell": dict(price), "demand": price | {"unit": "kW"}}}
    site = built(end="2024-03-05", **tables)
    assert site.electricity.demand_kw.tolist() == [n % 5 + 0.5 for n in range(24)]
    assert notes(site, "warning").count("data.csv, line") == 1
    assert refused(built, **tables).count("data.csv, line") == 1
    assert f"line {at + len(rows) - len(ROWS) + 2}" in refused(built, start=HOURS[at], **tables)


def test_the_fault_that_is_named_is_the_one_within_the_horizon(tmp_path):
    rows = [row.replace(",", ",off", 1) if n % 10 == 0 else row for n, row in enumerate(ROWS)]
    series = written(tmp_path, "time,a,b", *rows, column="a", unit="kW")
    assert "data.csv, line 62" in refused(demand, series, start=HOURS[55], end=HOURS[65])
    assert len(demand(series, start=HOURS[61], end=HOURS[70])) == 9


def test_absent_rows_are_one_fault_for_all_columns(tmp_path):
    file = written(tmp_path, "time,a,b", *ROWS[:9], *ROWS[11:], unit="kW")
    tables = {"heat": {"demand": file | {"column": "a"}}, "electricity": {"demand": file | {"column": "b"}}}
    assert refused(built, **tables).count("a gap of 2 h") == 1


def test_a_sign_of_the_wrong_zone_stops_any_horizon(tmp_path):
    times = pd.date_range("2024-03-29", "2024-04-02", freq="h").strftime("%F %R")
    series = written(tmp_path, "time,kW", *(f"{time},1" for time in times))
    assert 'timezone = "+01:00"' in refused(demand, series, start="2024-04-01", end="2024-04-02")


def test_no_unit_is_suggested_against_the_header(tmp_path):
    message = refused(demand, written(tmp_path, "time,Last (1000 MW)", *(row[:20] for row in ROWS)))
    assert "MW" in message.partition("Fix")[2]
    assert "kW" not in message


def test_a_header_in_normal_cubic_metres_contradicts_standard_ones(tmp_path):
    price = written(tmp_path, "time,gas [EUR/Nm³]", *(row[:20] for row in ROWS))
    assert "contradicts" in refused(
        built, gas={"buy": price | {"unit": "EUR/Sm³"}, "heating_value": "10 kWh/Sm³"}
    )
