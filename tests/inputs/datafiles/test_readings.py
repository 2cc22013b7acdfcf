"""Running totals, logs on change, and values without dates."""

import numpy as np
import pandas as pd
import pytest
from data_files import assert_series, notes, read, refusal

START = "2024-01-15T00:00Z"
USE = [10.0 + n % 3 for n in range(30)]
TOTAL = np.cumsum([99_800, *USE]).tolist()


def log(values, every="1h", name="heat [kWh]"):
    """A row is left out where its value is None."""
    times = pd.date_range(START, periods=len(values), freq=every)
    return [f"time,{name}", *(f"{t:%FT%RZ},{v}" for t, v in zip(times, values, strict=True) if v is not None)]


def changed(values, at, *new):
    return [*values[:at], *new, *values[at + len(new) :]]


class TestRunningTotal:
    def test_a_sound_register_gives_its_differences_and_no_note(self, tmp_path):
        series = read(tmp_path, log([total / 1000 for total in TOTAL]), reading="total", decimal=".")
        assert_series(series, START, 60, [use / 1000 for use in USE])
        assert notes(series) == ""

    @pytest.mark.parametrize(
        ("lost", "told"),
        [
            ((None, None), "gap"),
            (("", "-"), "gap"),
            ((0, 0), "dropout"),
            ((5, 7), "stray"),
            ((9e8, 9e8), "stray"),
        ],
    )
    def test_the_amount_across_lost_readings_is_spread_evenly(self, tmp_path, lost, told):
        series = read(tmp_path, log(changed(TOTAL, 4, *lost)), reading="total")
        assert_series(series, START, 60, changed(USE, 3, 11, 11, 11))  # 10 + 11 + 12 over three hours
        assert told in notes(series)
        assert "2024-01-15 05:00" in notes(series)

    def test_dropouts_at_the_ends_shorten_the_series(self, tmp_path):
        series = read(tmp_path, log([0, *TOTAL[1:-2], 0, 0]), reading="total")
        assert_series(series, "2024-01-15T01:00Z", 60, USE[1:-2])

    def test_a_new_meter_may_count_up_from_zero(self, tmp_path):
        assert_series(read(tmp_path, log([t - TOTAL[0] for t in TOTAL]), reading="total"), START, 60, USE)

    @pytest.mark.parametrize(("capacity", "shift"), [(100_000, 0), (100_000, 2), (65_536, 65_536 - 100_000)])
    def test_a_rollover_loses_nothing(self, tmp_path, capacity, shift):
        series = read(tmp_path, log([(t + shift) % capacity for t in TOTAL]), reading="total")
        assert_series(series, START, 60, USE)
        assert "1 rollover" in notes(series)

    @pytest.mark.parametrize("shift", [-TOTAL[4], -99_000, -500, 700_000])
    def test_a_changed_meter_takes_the_rate_of_its_neighbours(self, tmp_path, shift):
        series = read(tmp_path, log([*TOTAL[:4], *(t + shift for t in TOTAL[4:])]), reading="total")
        assert_series(series, START, 60, changed(USE, 3, (USE[2] + USE[4]) / 2))
        assert "1 change" in notes(series)

    def test_a_change_with_a_reading_of_each_meter_loses_nothing(self, tmp_path):
        new = log([None] * 4 + [total - TOTAL[4] for total in TOTAL[4:]])
        assert_series(read(tmp_path, log(TOTAL[:5]) + new[1:], reading="total"), START, 60, USE)

    def test_a_counter_of_the_day_starts_anew_each_night(self, tmp_path):
        day = [0] * 8 + [2, 5, 9, 14, 18, 21, 23, 24] + [24] * 8
        series = read(tmp_path, log(day * 3), reading="total")
        np.testing.assert_array_equal(series.values, np.maximum(np.diff(day * 3), 0))

    def test_the_peaks_of_a_unit_that_mostly_idles_are_kept(self, tmp_path):
        use = ([1] * 40 + [300]) * 4 + [1]
        assert_series(read(tmp_path, log(np.cumsum([7000, *use])), reading="total"), START, 60, use)

    @pytest.mark.parametrize("seed", range(40))
    def test_a_worn_meter_keeps_its_energy(self, tmp_path, seed):
        rng = np.random.default_rng(seed)
        use = rng.uniform(5, 40, 400) * (np.sin(np.arange(400) / 15) > rng.choice([-2, 0]))
        tick = rng.choice([0.1, 1, 10, 100])
        totals = np.cumsum([rng.choice([96_000, 31_000]), *use]) // tick * tick
        readings = (totals % 100_000).round(1).astype(object)
        for first in rng.integers(5, 390, 6):
            readings[first : first + rng.integers(1, 5)] = rng.choice([0, None, ""])
        series = read(tmp_path, log(readings), reading="total")
        assert series.values.sum() == pytest.approx(totals[-1] - totals[0])
        assert 0 <= series.values.min() <= series.values.max() <= 40 + tick
        assert read(tmp_path, log(readings)).register == "clear"

    def test_a_stuck_register_catches_up(self, tmp_path):
        totals = np.arange(5000, 5600, 10).tolist()
        series = read(tmp_path, log(changed(totals, 10, *[totals[9]] * 30)), reading="total")
        assert_series(series, START, 60, [10] * 59)

    def test_coarse_ticks_are_spread_but_a_unit_that_stops_is_not(self, tmp_path):
        coarse = read(tmp_path, log([500 + 10 * (n // 4) for n in range(17)], "15min"), reading="total")
        assert_series(coarse, START, 15, [2.5] * 16)
        assert "resolution of 10" in notes(coarse)
        use = ([100] * 8 + [0] * 16) * 3
        assert_series(read(tmp_path, log(np.cumsum([7000, *use])), reading="total"), START, 60, use)

    def test_irregular_readings_keep_their_energy(self, tmp_path):
        minutes = [7, 31, 50, 88, 101, 157, 170]
        rows = [f"2024-01-15T{m // 60:02}:{m % 60:02}:00Z,{9000 + 2 * m}" for m in minutes]
        series = read(tmp_path, ["time,kWh", *rows], reading="total")
        assert_series(series, "2024-01-15T00:07Z", [8, *[15] * 10, 5], [16, *[30] * 10, 10])
        assert 'reading = "total"' in refusal(tmp_path, ["time,Zählerstand", *rows])

    def test_daily_and_monthly_readings_follow_the_calendar(self, tmp_path):
        days = ["day;m3", "30.03.2024;100", "31.03.2024;124", "01.04.2024;147"]
        assert_series(read(tmp_path, days, reading="total"), "2024-03-29T23:00Z", [1440, 1380], [24, 23])
        months = ["day;m3", "01.01.2024;100", "01.02.2024;131", "01.03.2024;160"]
        assert_series(
            read(tmp_path, months, reading="total"), "2023-12-31T23:00Z", [31 * 1440, 29 * 1440], [31, 29]
        )

    def test_a_load_is_not_taken_for_a_total(self, tmp_path):
        assert "no running total" in refusal(tmp_path, log([5, 9, 4] * 9), reading="total")

    @pytest.mark.parametrize(
        "values",
        [
            TOTAL,
            changed(TOTAL, 9, 0),
            [t % 100_000 for t in TOTAL],
            [5e5 + 10 * (n // 20) for n in range(70)],
        ],
        ids=["plain", "dropout", "rollover", "slow"],
    )
    def test_a_register_is_recognised(self, tmp_path, values):
        assert read(tmp_path, log(values)).register == "clear"
        assert notes(read(tmp_path, log(values), reading="interval")) == ""

    @pytest.mark.parametrize(
        ("values", "name"),
        [(USE, "kWh"), ([500] * 50, "kWh"), ([300, 310, 320, 330], "kWh"), (TOTAL, "EUR/MWh"), (TOTAL, "kW")],
    )
    def test_other_series_are_not(self, tmp_path, values, name):
        assert read(tmp_path, log(values, name=name)).register is None


class TestSamples:
    ROWS = (("00:00:00", 4), ("00:00:30.5", 8), ("00:07:00", "unavailable"), ("00:09:10", 2), ("02:00:01", 6))

    def lines(self, entities=("a",)):
        rows = [*self.ROWS, ("02:03:07", 1), ("02:03:09", 3)]
        body = (
            f"sensor.{e},{v},2024-01-15T0{n}{t[2:]}Z" if n else f"sensor.{e},{v},2024-01-15T{t}Z"
            for n, e in enumerate(entities)
            for t, v in rows[: 4 if n else None]
        )
        return ["entity_id,state,last_changed", *body]

    def test_each_value_holds_until_the_next(self, tmp_path):
        series = read(tmp_path, self.lines(), reading="sample")
        seconds = (series.ends_ns - series.starts_ns) / 1e9
        np.testing.assert_array_equal(seconds, [30.5, 389.5, 130, 6651, 186, 2])
        np.testing.assert_array_equal(series.values, [4, 8, np.nan, 2, 6, 1])

    def test_the_setting_is_offered_for_an_irregular_log_only(self, tmp_path):
        message = refusal(tmp_path, self.lines())
        assert 'reading = "sample"' in message
        assert "total" not in message
        one_odd_row = log([1, 2] * 9)
        one_odd_row[5] = one_odd_row[5].replace(":00Z", ":07Z")
        assert "sample" not in refusal(tmp_path, one_odd_row)

    def test_two_sensors_are_not_mixed_though_no_time_repeats(self, tmp_path):
        lines = self.lines(("a", "b"))
        assert '"sensor.a", "sensor.b"' in refusal(tmp_path, lines, reading="sample")
        assert len(read(tmp_path, lines, reading="sample", where=(("entity_id", "sensor.b"),)).values) == 3


class TestWithoutDates:
    @pytest.mark.parametrize(
        "line",
        ["{value}", "{n},{value}", "{n};{comma}", "{comma}", "{hour}\t{value}", "{month};{hour};{comma}"],
    )
    @pytest.mark.parametrize("has_header", [True, False])
    def test_a_year_of_hours_is_laid_from_its_start(self, tmp_path, line, has_header):
        values = [40_000.5 + n % 7 for n in range(8760)]
        rows = [
            line.format(n=n + 1, value=v, comma=str(v).replace(".", ","), hour=n % 24, month=n // 730 + 1)
            for n, v in enumerate(values)
        ]
        header = line.format(n="", value="Heat load", comma="Heat load", hour="Hour", month="Month")
        lines = [header] * has_header + rows
        column = "column 3" if "month" in line and not has_header else None
        assert 'start = "2025-01-01"' in refusal(tmp_path, lines)
        assert_series(
            read(tmp_path, lines, start="2025-01-01", column=column), "2024-12-31T23:00Z", 60, values
        )

    def test_quarter_hours_of_a_year_and_a_blank_line_that_keeps_its_place(self, tmp_path):
        series = read(tmp_path, ["kW", 5 * "1\n" + "\n" + 35_033 * "1\n" + "1"], start="2025-01-01")
        assert_series(series, "2024-12-31T23:00Z", 15, changed([1] * 35_040, 5, np.nan))

    def test_another_number_of_values_needs_its_step(self, tmp_path):
        assert 'step = "1 h"' in refusal(tmp_path, ["kW", "1", "2", "3"], start="2024-01-15")
        series = read(tmp_path, ["kW", "1", "2", "3", "Sum"], start="2024-01-15 01:00", step="30 min")
        assert_series(series, START, 30, [1, 2, 3])
        assert "no effect" in refusal(tmp_path, log([1, 2]), start="2024-01-15")

    @pytest.mark.parametrize(("first", "shift"), [(0, 0), (1, 0), (6, 6)])
    def test_a_typical_day_is_turned_to_begin_at_midnight(self, tmp_path, first, shift):
        lines = ["time;kW", *(f"{(first + n) % 24:02}:00;{n % 5}" for n in range(24))]
        assert 'repeat = "day"' in refusal(tmp_path, lines)
        expected = np.roll([n % 5 for n in range(24)], shift)
        assert_series(read(tmp_path, lines, repeat="day"), "2024-01-01T00:00Z", 60, expected)

    def test_a_day_to_a_row(self, tmp_path):
        header, hours = ",".join(["Day", *map(str, range(1, 25))]), [n % 5 + 2 for n in range(24)]
        days = [",".join(map(str, [day + 1, *hours])) for day in range(365)]
        assert_series(
            read(tmp_path, [header, *days], start="2025-01-01"), "2024-12-31T23:00Z", 60, hours * 365
        )
        assert_series(read(tmp_path, [header, days[0]], repeat="day"), "2024-01-01T00:00Z", 60, hours)

    def test_a_typical_week_begins_on_monday(self, tmp_path):
        days = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"]
        across = [",".join(["Hour", *days]), *(f"{hour},7,1,2,3,4,5,6" for hour in range(24))]
        down = [
            "Day,Hour,kW",
            *(f"{day},{hour},{n or 7}" for n, day in enumerate(days) for hour in range(24)),
        ]
        for lines in (across, down):
            assert 'repeat = "week"' in refusal(tmp_path, lines)
            assert_series(
                read(tmp_path, lines, repeat="week"), "2024-01-01T00:00Z", 60, np.repeat(range(1, 8), 24)
            )
