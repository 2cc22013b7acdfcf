"""Replan and its state on sites with further carriers, units and tariffs."""

import json
import threading

import builders as b
import pytest
from random_plants import EVERYTHING, random_plant

from cogenopt import CancelledError, InfeasibleError, InputError, replan
from cogenopt.inputs.state import read_state, state_of, with_state
from cogenopt.model.series import cut
from cogenopt.model.tariffs import PeakCharge, Ratchet
from cogenopt.studies.core.rolling import with_paced_bonus

MONTHLY = PeakCharge(price_per_kw=1.0, period="month")
RATCHET = PeakCharge(price_per_kw=1.0, period="month", ratchet=Ratchet(share=0.5, months=2))
HOURLY = PeakCharge(price_per_kw=1.0, period="month", average_over_hours=1.0)


def works(*charges, start="2024-03-04", minutes=60):
    chips = b.fuel("chips", 0.02, peak_charges=charges)
    plant = b.boiler(200, name="wood", fuel="chips", min_load_kw=50, min_up_hours=2.0), b.store("chips", 10.0)
    return b.site(2, *plant, heat={"demand": 100}, carriers=[chips], start=start, minutes=minutes)


def state(peaks, time="2024-03-04"):
    plant = {"boiler": {"wood": {"on": True, "hours": 1}}, "store": {"holder": {"level_kwh": 0}}}
    return {"format": 1, "time": time, **plant, "fuel": {"chips": peaks}}


def plan(site, given, **settings):
    every = f"{site.timeline.step_hours} h"
    return replan(
        site, given, at=site.timeline.start, horizon=f"{site.timeline.hours} h", every=every, **settings
    )


def test_each_of_several_charges_on_a_fuel_has_its_own_peak():
    found = plan(
        works(MONTHLY, RATCHET), state([{"peak_kw": 70}, {"peak_kw": 10, "earlier_peaks_kw": [900, 180, 0]}])
    )
    # 200 kWh of chips; the first peak rises from 70 kW, and the second from half of 180 kW.
    assert found.summary["cost"] == pytest.approx(4 + 30 + 10)
    assert found.next_state["fuel"]["chips"] == [
        {"peak_kw": 100},
        {"peak_kw": 100, "earlier_peaks_kw": [180, 0]},
    ]
    assert found.next_state["boiler"]["wood"]["hours"] == 2


def test_the_peak_of_a_month_that_ends_after_the_measurement_joins_the_earlier_ones():
    given = state({"peak_kw": 400, "earlier_peaks_kw": [10, 20]}, "2024-03-31 23:50")
    found = plan(works(RATCHET, start="2024-04-01"), given)
    assert found.next_state["fuel"]["chips"] == {"peak_kw": 100, "earlier_peaks_kw": [20, 400]}


@pytest.mark.parametrize(("open_kwh", "peak_kw"), [(190, 190), (20, 60)])
def test_an_interval_that_ends_after_the_measurement_counts_towards_the_peak(open_kwh, peak_kw):
    site = works(HOURLY, start="2024-03-04 01:00", minutes=15)
    found = plan(site, state({"peak_kw": 60, "open_kwh": open_kwh}, "2024-03-04 00:58"))
    # 50 kWh of chips at 100 kW, and the rise above the peak so far.
    assert found.summary["cost"] == pytest.approx(1 + max(100 - peak_kw, 0))
    assert found.next_state["fuel"]["chips"]["peak_kw"] == pytest.approx(peak_kw)


def test_an_open_metering_interval_counts_what_was_bought_in_it():
    site = works(HOURLY, start="2024-03-04 00:30", minutes=15)
    found = plan(site, state({"peak_kw": 0, "open_kwh": 150}, "2024-03-04 00:30"))
    # 50 kWh of chips, which bring the hour to 200 kWh.
    assert found.summary["cost"] == pytest.approx(1 + 200)
    assert found.next_state["fuel"]["chips"] == pytest.approx(
        {"peak_kw": 0, "open_kwh": 175, "open_hours": 0.75}
    )
    with pytest.raises(InputError, match="open_kwh: is missing"):
        plan(site, state({"peak_kw": 0}, "2024-03-04 00:30"))


@pytest.mark.parametrize(
    ("given", "keys"),
    [
        (state({"peak_kw": 1}), [("fuel", "chips")]),
        (state([{"peak_kw": 1}, {"peak_kw": 1}]), [("fuel", "chips", 1, "earlier_peaks_kw")]),
        (
            state([{"peak": 1}, {"peak_kw": 1, "earlier_peaks_kw": [1, -2]}]),
            [
                ("fuel", "chips", 0, "peak_kw"),
                ("fuel", "chips", 0, "peak"),
                ("fuel", "chips", 1, "earlier_peaks_kw", 1),
            ],
        ),
        (
            state([{"peak_kw": 1}, {"peak_kw": 1, "earlier_peaks_kw": 5}]) | {"boiler": {"wod": {}}},
            [("boiler", "wod"), ("boiler", "wood"), ("fuel", "chips", 1, "earlier_peaks_kw")],
        ),
    ],
)
def test_each_problem_of_a_state_carries_its_key(given, keys):
    with pytest.raises(InputError) as caught:
        plan(works(MONTHLY, RATCHET), given)
    assert [problem.key for problem in caught.value.problems] == keys


@pytest.mark.parametrize("depth", [50, 100_000])
def test_deep_nesting_is_bad_input(tmp_path, depth):
    (file := tmp_path / "state.json").write_text(f'{{"format": 1, "heat": {"[" * depth}{"]" * depth}}}')
    with pytest.raises(InputError, match="nested too deeply"):
        plan(works(MONTHLY), file)


def test_a_number_of_thousands_of_digits_is_bad_input(tmp_path):
    (file := tmp_path / "state.json").write_text(json.dumps(state({"peak_kw": 77})).replace("77", "7" * 5000))
    with pytest.raises(InputError, match="peak_kw: inf is not a number"):
        plan(works(MONTHLY), read_state(file))


def test_the_state_file_hands_on_all_that_the_model_does():
    handed_on = 0
    for seed in range(25):
        site = random_plant(seed, EVERYTHING - {"paper_curve"}, steps=4)
        try:
            found = plan(site, None, bid_seconds=0)
        except InfeasibleError:
            continue
        schedule = {column: found.set_points[column].to_numpy(float) for column in site.columns}
        rest = site.window(1, 4)
        expected = rest.continuing(site.window(0, 1), cut(schedule, 0, 1))
        read = with_state(rest, json.loads(json.dumps(found.next_state)), "state", 0.1)
        assert state_of(read, rest.timeline.start) == state_of(expected, rest.timeline.start), seed
        handed_on += 1
    assert handed_on >= 10


def test_a_plan_over_new_year_gets_its_share_of_each_years_cap():
    bonus = b.bonus(0.1, 0.1, cap_hours={2024: 100.0, 2025: 876.0}, used_hours=99.0, count_suspended=True)
    site = b.site(12, b.chp([(100, 100, 250)], bonus=bonus), start="2024-12-31 22:00")
    assert list(with_paced_bonus(site).chps[0].bonus.hours_left(site.timeline)) == pytest.approx([1, 1])


def test_a_bonus_for_useful_heat_still_rules_the_dump_when_it_is_used_up():
    bonus = b.bonus(0.1, 0.1, cap_hours=100.0, used_hours=100.0, useful_heat_only=True)
    site = b.site(2, b.chp([(100, 100, 250)], bonus=bonus), heat_dump=True)
    assert not with_paced_bonus(site).may_dump_stored(site.heat)


def test_a_call_is_cancelled_also_while_it_looks_for_bids():
    site, cancel = (
        b.site(4, b.chp([(100, 100, 250)]), electricity={"sell": 0.1}, heat_dump=True),
        threading.Event(),
    )
    with pytest.raises(CancelledError):
        plan(site, None, cancel=cancel, progress=lambda task, _: "bid" in task and cancel.set())
