"""Passes under a time limit: their forecasts, their end, and the hurried forward pass."""

import time

import builders as b
import numpy as np
import pytest

from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import TimeLimitError
from cogenopt.solvers.dynamic.forward import new_beam
from cogenopt.solvers.dynamic.rounds import Rounds
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request
from cogenopt.solvers.pace import paced

SITE = b.site(1, b.boiler(100), heat={"demand": 0}, gas=0.05)


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


def test_the_forecast_goes_by_the_recent_pace_once_the_pass_has_settled(clock):
    forecasts = []
    request = Request(price=cost_of, deadline=10, forecast=forecasts.append)
    pulse = paced("Passing", request, Incumbent(SITE, request), onward=0.5)
    for clock[0], share_done in ((1, 0.01), (2, 0.11), (3, 0.21)):
        pulse(share_done)
    # A tenth takes a second. 0.79 of this pass are left, and half as much as a whole one follows it.
    assert forecasts == pytest.approx([1, 2, 3 + 10 * (0.79 + 0.5)])


def test_only_the_first_schedule_may_be_late(clock):
    request = Request(price=cost_of, deadline=10, first_schedule_by=11)
    first = paced("Passing", request, best := Incumbent(SITE, request), onward=0.0)
    best.offer(SITE.schedule_of({}))
    later = paced("Passing", request, best, onward=0.0)
    clock[0] = 10.5
    first(0.9)
    with pytest.raises(TimeLimitError):
        later(0.9)
    clock[0] = 11.5
    with pytest.raises(TimeLimitError):
        first(0.95)


def test_a_narrow_beam_backs_out_of_its_dead_ends():
    """Each dear hour invites a start, but the tank may have no room for the four hours that must follow."""
    random = np.random.default_rng(0)
    site = b.site(
        600,
        b.chp([(100, 100, 250)], min_up_hours=4),
        b.boiler(100),
        b.heat_store(400, 0),
        electricity={"sell": random.uniform(0.05, 0.2, 600)},
        heat={"demand": 30},
        gas=0.05,
    )
    rounds = Rounds(site, Request(price=cost_of))
    values, beam = rounds.backward(), lambda: new_beam(rounds.packed.plant, 1, obeys_counters=True)
    assert values.follow([beam()], 1e-7, lambda _: None) == [None]
    schedule = rounds.packed.schedule(values.follow_past_dead_ends(beam(), 1e-7, lambda _: None))
    assert audit(site, schedule) == []
    assert cost_of(site, schedule) < 600 * 30 * 0.05
