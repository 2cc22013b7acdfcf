"""Series of any step end up on one timeline with their energy kept, or are refused."""

import numpy as np
import pandas as pd
import pytest
from descriptions import ZONE, built, column, day, notes, refused

from cogenopt.inputs.datafiles.raw import MINUTE_NS, RawSeries
from cogenopt.inputs.series.alignment import align
from cogenopt.model.timeline import Timeline

NAN = float("nan")


def demand(series, **horizon):
    return built(heat={"demand": series}, **horizon).heat.demand_kw


def minutes(site):
    return site.timeline.step / pd.Timedelta(minutes=1)


@pytest.mark.parametrize("seed", range(20))
def test_alignment_equals_a_mean_taken_minute_by_minute(seed):
    generator = np.random.default_rng(seed)
    lengths = generator.integers(1, 90, 40)
    values = np.where(generator.random(40) < 0.1, NAN, generator.normal(size=40))
    start = pd.Timestamp("2024-10-26 20:00", tz=ZONE)
    edges_ns = start.value + np.append(0, np.cumsum(lengths)) * MINUTE_NS
    step, offset = generator.integers(1, 120), generator.integers(0, 30)
    steps = (lengths.sum() - offset) // step
    timeline = Timeline(start + pd.Timedelta(minutes=offset), pd.Timedelta(minutes=step), steps)
    expected = np.repeat(values, lengths)[offset:][: steps * step].reshape(steps, step).mean(axis=1)
    found = align(RawSeries(edges_ns[:-1], edges_ns[1:], values, None, "x", "x"), timeline)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_finest_series_sets_the_step_and_the_shortest_the_horizon():
    site = built(
        electricity={"demand": column(range(8), every="15min"), "buy": column([10, 20, 30], "EUR/MWh")}
    )
    assert site.electricity.buy_per_kwh.tolist() == [0.01] * 4 + [0.02] * 4
    assert "horizon.step: not given, so it is 15 min" in notes(site, "default")


def test_energy_per_interval_becomes_power_on_any_step():
    energy = column([1, 2, 3, 4], "kWh", every="15min")
    assert demand(energy).tolist() == [4, 8, 12, 16]
    assert demand(energy, step="1 h").tolist() == [10]
    assert demand(energy, step="20 min") == pytest.approx([5, 10, 15])
    assert demand(energy, step="5 min").sum() / 12 == pytest.approx(10)


@pytest.mark.parametrize(("start", "hours"), [("2024-03-30", 23), ("2024-10-26", 25)])
def test_daily_values_over_a_clock_change_give_hourly_steps(start, hours):
    found = demand(column([24, 2 * hours, 72], "kWh", start, "1D"))
    assert found.tolist() == [1] * 24 + [2] * hours + [3] * 24


def test_monthly_values_hold_for_their_months():
    site = built(gas={"buy": column([30, 40], "EUR/MWh", "2024-01-01", "MS")})
    assert site.carrier("gas").buy_per_kwh.tolist() == [0.03] * 31 + [0.04] * 29


def test_series_shifted_against_each_other_get_a_step_that_meets_both():
    site = built(
        heat={"demand": column([1, 2])}, electricity={"demand": column([5, 7], start="2024-03-04 00:30")}
    )
    assert minutes(site) == 30
    assert site.heat.demand_kw.tolist() == [1, 2, 2]
    assert site.electricity.demand_kw.tolist() == [5, 5, 7]


def test_a_resolution_that_changes_counts_only_where_all_series_have_data():
    hourly, fine = column([10] * 24), column([20] * 96, start="2024-03-05", every="15min")
    changing = {"values": pd.concat([hourly["values"], fine["values"]]), "unit": "kW"}
    assert demand(changing).tolist() == [10] * 96 + [20] * 96
    assert minutes(built(heat={"demand": changing}, electricity={"demand": hourly})) == 60


def test_coarser_steps_start_on_the_full_hour_and_the_ends_are_reported():
    site = built(heat={"demand": column(range(9), start="2024-03-04 00:15", every="15min")}, step="1 h")
    assert site.heat.demand_kw.tolist() == [(3 + 4 + 5 + 6) / 4]
    assert "horizon.from: not given, so it is 2024-03-04T01:00+01:00" in notes(site, "default")


def test_a_series_is_its_column_times_scale_plus_any_series():
    solar = column([0, 0.5], None, scale="400 kW", add=column([1, 2], "MW", scale=0.001))
    assert built(solar={"roof": {"power": solar}}).assets[0].available_kw.tolist() == [1, 202]


def test_an_inverters_standby_is_zero_but_more_is_refused():
    site = built(solar={"roof": {"power": column([-0.2, 300])}})
    assert site.assets[0].available_kw.tolist() == [0, 300]
    assert "down to -0.2 kW" in notes(site, "warning")
    assert "is negative" in refused(built, solar={"roof": {"power": column([-50, 300])}})


@pytest.mark.parametrize(("value", "cause"), [(-3, "-3 kW at"), (np.inf, "not a usable number")])
def test_values_out_of_range_are_refused_with_their_time(value, cause):
    message = refused(demand, column([1, value, 1]))
    assert cause in message
    assert "2024-03-04T01:00+01:00" in message


class TestGaps:
    def test_are_refused_with_place_and_length_only_inside_the_horizon(self):
        series = column([NAN, 1, NAN, NAN, 4, 5, NAN])
        assert "a gap of 2 h from 2024-03-04T02:00+01:00" in refused(demand, series)
        assert demand(series, start="2024-03-04T04:00").tolist() == [4, 5]

    def test_absent_rows_are_gaps_too(self):
        series = column(range(12))
        series["values"] = series["values"].drop(series["values"].index[[4, 8, 9]])
        assert "2 gaps of 3 h in all" in refused(demand, series)

    @pytest.mark.parametrize(("fill", "expected"), [("previous", [1, 1, 1, 4]), ("linear", [1, 2, 3, 4])])
    def test_are_filled_on_request_and_reported(self, fill, expected):
        series = column([1, NAN, NAN, 4], fill=fill)
        site = built(heat={"demand": series})
        assert site.heat.demand_kw == pytest.approx(expected)
        assert "heat.demand: filled a gap of 2 h from 2024-03-04T01:00+01:00" in notes(site, "warning")
        assert demand(series, step="4 h") == pytest.approx([np.mean(expected)])

    def test_week_repeats_the_last_good_week_by_the_clock_across_a_clock_change(self):
        series = column([0] * 24 * 35, start="2024-03-18", fill="week")
        index = series["values"].index
        pattern = (100 * index.day_of_week + index.hour).to_numpy(float)
        series["values"][:] = pattern
        series["values"]["2024-03-29":"2024-04-15"] = NAN
        np.testing.assert_array_equal(demand(series), pattern)

    def test_week_needs_an_earlier_week(self):
        assert "no earlier week" in refused(demand, column([1, NAN, 1], fill="week"))


class TestProfiles:
    @staticmethod
    def laid(value_of, **horizon):
        profile = column([0] * 8760, start="2019-01-01", profile=True)
        profile["values"][:] = value_of(profile["values"].index).to_numpy(float)
        site = built(heat={"demand": profile}, **(horizon or {"start": "2024", "end": "2025"}))
        return site.heat.demand_kw, site.timeline.starts

    def test_keep_weekday_and_hour(self):
        found, starts = self.laid(lambda index: 100 * index.day_of_week + index.hour)
        # 31 March was the day of the clock change in both years, so no hour lacks its match.
        np.testing.assert_array_equal(found, 100 * starts.day_of_week + starts.hour)

    def test_keep_the_time_of_year(self):
        found, starts = self.laid(lambda index: index.day_of_year)
        days_off = abs(found - starts.day_of_year.to_numpy())
        assert np.minimum(days_off, 365 - days_off).max() <= 7

    def test_coarser_steps_keep_the_energy(self):
        horizon = {"start": "2025-06-02", "end": "2025-06-03"}
        found, _ = self.laid(lambda index: index.hour, step="12 h", **horizon)
        assert found == pytest.approx([5.5, 17.5])

    def test_are_suggested_where_series_share_no_time(self):
        tables = {
            "heat": {"demand": column([1, 2], start="2019-03-04")},
            "gas": {"buy": column([1, 2], "ct/kWh")},
        }
        assert "profile = true" in refused(built, **tables)

    def test_do_not_stand_for_another_season(self):
        summer = column([1] * 24 * 14, start="2019-07-01", profile=True)
        assert "time of year as 2024-03-04" in refused(day, heat={"demand": summer})


class TestTimeOfUse:
    @staticmethod
    def cents(periods, start="2024-03-04", end="2024-03-05", step=None):
        tariff = {"default": "10 ct/kWh", "periods": periods}
        return np.round(built(start, end, step, electricity={"buy": tariff}).electricity.buy_per_kwh * 100, 9)

    def test_periods_follow_month_weekday_and_the_local_hour_all_year(self):
        periods = [
            {
                "months": "Nov-Feb",
                "weekdays": "Mon-Fri",
                "hours": ["7-9", "16:00-19:00"],
                "value": "40 ct/kWh",
            },
            {"hours": "22:00-06:00", "value": "5 ct/kWh"},
            {"months": [6, 7], "weekdays": ["Sat", "sunday"], "value": "8 ct/kWh"},
        ]
        expected = []
        for time in pd.date_range("2024", "2025", freq="h", tz=ZONE, inclusive="left"):
            if time.month in (11, 12, 1, 2) and time.weekday() < 5 and time.hour in (7, 8, 16, 17, 18):
                expected.append(40)
            elif time.hour >= 22 or time.hour < 6:
                expected.append(5)
            else:
                expected.append(8 if time.month in (6, 7) and time.weekday() >= 5 else 10)
        assert self.cents(periods, "2024", "2025").tolist() == expected

    def test_a_step_that_straddles_a_change_is_weighted_by_time(self):
        found = self.cents([{"hours": "00:20-24:00", "value": "40 ct/kWh"}])
        assert found[:2].tolist() == [10 / 3 + 80 / 3, 40]

    def test_serves_as_the_add_of_a_column(self):
        levy = {"default": "1 ct/kWh", "periods": [{"hours": "1-2", "value": "3 ct/kWh"}]}
        site = built(electricity={"buy": column([50, 60], "EUR/MWh", add=levy)})
        assert site.electricity.buy_per_kwh == pytest.approx([0.06, 0.09])

    @pytest.mark.parametrize(
        ("period", "cause"),
        [
            ({"weekdays": [1, 2]}, "'1' cannot be read"),
            ({"months": 13}, "'13' cannot be read"),
            ({"months": []}, "cannot be read"),
            ({"hours": "08:00-25:00"}, "cannot be read"),
            ({"hours": "8-8"}, "cannot be read"),
            ({"hours": [8, 20]}, "cannot be read"),
            ({}, "does not say when"),
            ({"hours": "9-10"}, "periods[2]: never applies"),
        ],
    )
    def test_unclear_or_idle_periods_are_refused(self, period, cause):
        periods = [{"hours": "8-20", "value": "2 ct/kWh"}, {"value": "3 ct/kWh", **period}]
        assert cause in refused(self.cents, periods)


class TestHorizon:
    @pytest.mark.parametrize(("date", "steps"), [("2024-03-31", 92), ("2024-10-27", 100)])
    def test_a_day_with_a_clock_change_has_each_step_once(self, date, steps):
        assert built(date, f"{date} 24:00", "15min").timeline.steps == steps

    def test_a_site_of_constants_takes_it_from_its_table_unless_told_otherwise(self):
        horizon = {"from": "4.3.2024", "to": "2024-03-04T6:00", "step": "30 min"}
        assert built(horizon=horizon).timeline.steps == 12
        assert built(horizon=horizon, start="2024-03-04T02:00Z", step="1 h").timeline.steps == 3
        assert "horizon.from: is missing" in refused(built)

    @pytest.mark.parametrize(
        ("horizon", "cause"),
        [
            ({"start": "2024-03-03"}, "outside the data: heat.demand starts at 2024-03-04T00:00+01:00"),
            ({"end": "2024-03-06"}, "outside the data: heat.demand ends at 2024-03-05T00:00+01:00"),
            ({"start": "2024-03-04T00:10"}, "start at 2024-03-04T00:00+01:00"),
            ({"end": "2024-03-04T05:10"}, "end at 2024-03-04T05:00+01:00"),
            ({"start": "2024-03-04T05:00", "end": "2024-03-04T05:00"}, "is empty"),
            ({"step": "2 d"}, "shorter than a step"),
            ({"step": "15"}, "has no unit"),
            ({"step": "0 min"}, "between one second"),
            ({"start": "03/04/2024"}, "is not a date"),
            ({"start": pd.NaT}, "is not a date"),
            ({"end": "9024-03-04"}, "the year 9024"),
            ({"start": "2024-03-31T02:30"}, "does not exist"),
            ({"start": "2024-10-27T02:30"}, "write 2024-10-27T02:30+02:00 or 2024-10-27T02:30+01:00"),
        ],
    )
    def test_ends_that_do_not_fit_are_refused(self, horizon, cause):
        assert cause in refused(demand, column([1] * 24), **horizon)

    @pytest.mark.parametrize(("end", "step"), [("2094", "1 d"), ("2074", "1 s")])
    def test_an_endless_one_is_refused_before_it_is_allocated(self, end, step):
        assert "the limits are" in refused(built, "2024", end, step)

    def test_a_date_is_its_first_moment_where_the_clocks_skip_midnight(self):
        assert built("2024-09-08", "2024-09-09", timezone="America/Santiago").timeline.steps == 23


class TestPandas:
    def test_an_index_without_a_zone_is_on_the_sites_clock_or_the_one_given(self):
        values = pd.Series([1.0, 2.0], pd.date_range("2024-07-01", periods=2, freq="h", unit="s"))
        for keys, hour in (({}, 0), ({"timezone": "UTC"}, 2), ({"timezone": "UTC", "stamp": "end"}, 1)):
            site = built(heat={"demand": {"values": values, "unit": "kW", **keys}})
            assert site.timeline.start == pd.Timestamp(2024, 7, 1, hour, tz=ZONE)

    def test_order_does_not_matter_and_later_edits_do_not_reach_the_site(self):
        values = column([1, 2, 3])["values"].iloc[::-1].copy()
        site = built(heat={"demand": {"values": values, "unit": "kW"}})
        values[:] = 9
        assert site.origin.varied({}).heat.demand_kw.tolist() == [1, 2, 3]

    @pytest.mark.parametrize(
        ("values", "cause"),
        [
            ([1, 2], "not a pandas Series"),
            (pd.Series([1, 2]), "not a pandas Series with a DatetimeIndex"),
            (pd.Series(["a", "b"], pd.date_range("2024", periods=2)), "not all numbers"),
            (pd.Series(NAN, pd.date_range("2024", periods=2)), "holds no value"),
            (pd.Series(1, pd.to_datetime(["2024-01-01", "2024-01-01"])), "occurs twice"),
            (pd.Series(1, pd.to_datetime(["2024-01-01"])), "does not show the step"),
            (pd.Series(1, pd.date_range("2024-03-31", periods=5, freq="h")), "clock changes"),
        ],
    )
    def test_unusable_series_are_refused(self, values, cause):
        assert cause in refused(demand, {"values": values, "unit": "kW"})

    def test_a_series_needs_its_unit(self):
        assert 'add unit = "kW"' in refused(demand, column([1, 2])["values"])


def test_faults_in_the_data_are_reported_together_with_faults_in_the_description():
    tables = {
        "electricity": {"demand": column([1, -5, 1, 1]), "buy": "80"},
        "heat": {"demand": column([1, 1, NAN, 1])},
        "solar": {"roof": {"power": column([-0.1, 50, 50, 50])}},
    }
    message = refused(built, **tables)
    for part in ("electricity.buy: '80' has no unit", "electricity.demand: -5 kW", "a gap of 1 h"):
        assert part in message
    assert "solar" not in message
    assert "gap" not in refused(built, end="2024-03-04T02:00", **tables)
    assert "outside the data" in refused(built, end="2025-03-04", **tables)
