from dataclasses import replace

import builders
import numpy as np
import pandas as pd
import pytest
from random_sites import random_site
from sample_results import comparison, every_kind_site, simple_result, simple_site, unsolved

from cogenopt import figures, optimize
from cogenopt.model.timeline import Timeline
from cogenopt.outputs.charts import clock, totals
from cogenopt.outputs.report import report_bytes
from cogenopt.studies.core.alternatives import Alternatives, points_at


def test_figures_pass_plotlys_validation_and_have_their_documented_names():
    site = every_kind_site(40, minutes=24 * 60)
    made = figures(replace(unsolved(site), tables={"comparison": comparison()}))
    assert " ".join(made) == (
        "comparison electricity heat prices stores modes load ratio efficiency profit_engine profit_turbine "
        "monthly_electricity monthly_heat day_by_hour efficiency_curve ratio_curve region_turbine"
    )


def test_the_stacked_flows_of_every_kind_of_plant_add_up_to_the_demand():
    made = figures(optimize(every_kind_site(), gap=0.01))
    for carrier in ("electricity", "heat"):
        *flows, demand = made[carrier].data
        assert sum(flow.y for flow in flows) == pytest.approx(demand.y, abs=0.01)


def test_a_step_before_a_stop_keeps_its_whole_width():
    line = figures(simple_result())["efficiency"].data[0]
    assert pd.DatetimeIndex(line.x).hour.tolist() == [0, 1, 1, 2, 2, 3, 3, 4]
    np.testing.assert_array_equal(line.y, [80, 80, 80, 80, np.nan, np.nan, 80, 80])


def test_profit_map_shows_what_running_earns_over_standing_still():
    heatmap, _ = figures(simple_result())["profit_engine"].data
    assert heatmap.z[0] == pytest.approx([23 - 9.6, 23 - 9.6, 5.6 - 9.6, 23 - 9.6])


@pytest.mark.parametrize("objective", ["cash", "equivalent"])
def test_profit_at_the_chosen_load_is_the_ledgers_and_no_load_beats_it(objective):
    rng = np.random.default_rng(2)
    site = builders.site(
        12,
        builders.chp(builders.PAPER_CURVE, running_cost_per_hour=2),
        builders.boiler(200, 0.9),
        electricity={"demand": rng.uniform(50, 600, 12), "buy": rng.uniform(0.1, 0.2, 12), "sell": 0.04},
        heat={"demand": rng.uniform(300, 600, 12), "buy": 0.08, "sell": 0.02, "sell_limit": 50},
        gas=0.05,
    )
    result = optimize(site, objective=objective)
    accounts, schedule = result._accounts, result.schedule
    priced = -accounts.cost_by_step if objective == "cash" else accounts.equivalent_profit_by_step
    alternatives = Alternatives(result, site.chps[0])
    assert schedule["engine_on"].all()
    for step, load_kw in enumerate(schedule["engine_power_kw"] + schedule["engine_heat_kw"]):
        profits = alternatives.running_per_hour(load_kw)
        assert profits[step] == pytest.approx(priced[step])
        assert not (profits > priced + 1e-6).any()


def test_a_cut_through_a_region_runs_from_edge_to_edge():
    # At 70 kW the edges (40, 0)–(120, 0) and (40, 60)–(100, 90) are 3/8 and 1/2 of the way along.
    points = list(points_at(every_kind_site().chps[1], 70.0))
    assert points[0] == pytest.approx((70, 0, 130 + 180 * 3 / 8))
    assert points[-1] == pytest.approx((70, 75, 225))


@pytest.mark.parametrize("minutes", [15, 45, 60, 120])
@pytest.mark.parametrize("start", ["2024-03-30 23:00Z", "2024-10-26 22:00Z", "2024-10-27 00:45Z"])
def test_the_time_axis_rises_and_is_the_sites_clock_outside_the_repeated_hour(start, minutes):
    timeline = Timeline(pd.Timestamp(start).tz_convert("Europe/Berlin"), pd.Timedelta(minutes=minutes), 30)
    positions = pd.to_datetime(clock.positions_ms(timeline), unit="ms")
    wall = timeline.edges.tz_localize(None)
    assert (np.diff(clock.positions_ms(timeline)) > 0).all()
    assert abs(positions - wall).max() <= pd.Timedelta(minutes=30)
    assert (positions == wall)[wall.hour != 2].all()


@pytest.mark.parametrize("start", ["2024-03-27", "2024-10-23"])
def test_a_daily_run_at_16_stays_at_16_in_the_map_across_a_clock_change(start):
    hours = simple_site(9 * 24, start=start).timeline.starts.hour
    result = optimize(simple_site(9 * 24, spot=np.where(hours == 16, 0.3, 0.01), start=start))
    heatmap = figures(result)["day_by_hour"].data[0]
    assert heatmap.y[16] == "16:00"
    assert np.nansum(heatmap.z, axis=1).tolist() == [900 * (hour == 16) for hour in range(24)]


def test_months_follow_the_sites_calendar():
    table = totals.monthly_table(optimize(simple_site(743 + 720, spot=0.3, start="2024-03-01")))
    assert table["month"].tolist() == ["2024-03", "2024-04"]
    assert table["chp_hours"].tolist() == [743, 720]
    assert table["chp_starts"].tolist() == [1, 0]
    assert table["cost"].tolist() == pytest.approx([743 * 9.6, 720 * 9.6])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(20))
def test_any_random_site_gives_a_report(seed):
    site = random_site(seed)
    page = report_bytes(unsolved(site))
    assert page.count(b'data-name="profit_') == len(site.chps)
