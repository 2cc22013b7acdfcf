"""When the mixed-integer solver stops: by choice, at a time limit, and when it is cancelled."""

import _thread
import math
import signal
import subprocess
import threading
import time
from dataclasses import replace

import builders as b
import highspy
import numpy as np
import pytest

from cogenopt import replan
from cogenopt.accounting.audit.schedule import audit
from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import CancelledError, TimeLimitError
from cogenopt.solvers import decomposition, milp
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra import isolation
from cogenopt.solvers.milp.algebra.highs import Effort, Session, _Run
from cogenopt.solvers.milp.formulation.site import formulate
from cogenopt.solvers.milp.search import strategy


def hard_site(steps):
    """Synthetic. Two engines that both exceed the demand, and two stores: far from proven in seconds."""
    rng = np.random.default_rng(0)
    spot = 0.07 + 0.04 * np.sin(np.arange(steps) / 15) + rng.uniform(0, 0.02, steps)
    return b.site(
        steps,
        b.chp([(305, 408, 860), (609, 731, 1559)], start_cost=25, min_up_hours=2),
        b.chp([(167, 269, 491), (334, 485, 913)], name="small", start_cost=15, min_up_hours=1),
        b.boiler(1500, 0.9),
        b.heat_store(2000.0),
        b.battery(300.0, charge_limit_kw=250, discharge_limit_kw=250, charge_efficiency=0.9),
        electricity={"demand": rng.uniform(100, 160, steps), "buy": spot + 0.09, "sell": spot},
        heat={"demand": rng.uniform(150, 250, steps)},
        gas=0.05,
        minutes=15,
    )


@pytest.mark.parametrize("limit", ["USUAL_SECONDS", "_PATIENCE_SECONDS"])
def test_without_a_time_limit_the_search_ends_by_itself_and_says_how_to_ask_for_more(monkeypatch, limit):
    monkeypatch.setattr(strategy, limit, 0.0)
    site = hard_site(48)
    solution = milp.solve(site, Request(price=cost_of, gap=0))
    assert audit(site, solution.schedule) == []
    assert solution.bound < cost_of(site, solution.schedule) - 0.01
    assert "time limit" in solution.notes[0].text


@pytest.fixture
def searches(monkeypatch):
    """The efforts of all runs of branch and bound on the whole horizon, which are not carried out."""
    efforts = []
    monkeypatch.setattr(strategy, "solve_whole", lambda site, request, best, limits: efforts.append(limits))
    return efforts


def ramped_site(steps):
    """Each kWh earns 0.10. The dynamic programme's bound ignores 10 kWh that the ramp costs at the start."""
    engine = b.chp([(100, 0, 100), (300, 0, 300)], ramp_kw_per_hour=190)
    return b.site(steps, engine, electricity={"sell": 0.15}, gas=0.05)


def test_after_a_narrow_gap_the_search_is_brief_unless_more_is_asked_for(searches, monkeypatch):
    monkeypatch.setattr(strategy._Search, "_dive", lambda _: None)
    site, usual = ramped_site(48), Request(price=cost_of)
    capped = replace(usual.within(60), limit_is_cap=True)
    for request in (usual, capped, replace(usual, gap=1e-5), usual.within(60)):
        assert decomposition.solve(site, request).bound == pytest.approx(-48 * 30)
    assert [each.patience_seconds for each in searches] == [2, 2, 15, math.inf]
    assert searches[0].known_bound == pytest.approx(-48 * 30)


def test_a_search_stalls_also_where_its_cost_is_below_the_bound_handed_in():
    """That happens on the chords of a bent curve. The gap then cannot narrow any further."""
    effort = Effort(deadline=math.inf, patience_seconds=-1.0, known_bound=101.0)
    run = _Run(None, effort, mixed=True, interruptible=True)
    run.cost, run.bound = 100.0, 90.0
    run._has_searched_enough()
    narrowed_at = run._narrowed_at
    assert (run._has_searched_enough(), run._narrowed_at) == (True, narrowed_at)


@pytest.mark.parametrize("steps", [48, 240])
def test_a_brief_search_still_closes_a_gap_that_is_cheap_to_close(steps):
    solution = decomposition.solve(ramped_site(steps), Request(price=cost_of))
    assert solution.bound == pytest.approx(-steps * 30 + 1)


def test_the_default_limit_of_a_plan_only_caps_its_search(searches):
    site = ramped_site(48)
    options = {"at": site.timeline.start, "horizon": "48 h", "bid_seconds": 0}
    notes = replan(site, None, **options).summary["notes"]
    assert searches[0].patience_seconds == 2
    assert any("asks for more" in note["text"] for note in notes)
    # Such a search goes on until the gap is closed, so it has nothing to add.
    assert replan(site, None, time_limit_seconds=61, **options).summary["gap"] < 1e-4


def test_a_linear_program_that_fails_from_its_last_basis_is_solved_afresh(monkeypatch):
    """The first run is left out, so that HiGHS has no verdict, as after a numerical failure."""
    runs = iter([lambda highs: None, highspy.Highs.run])
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: next(runs)(highs))
    program = formulate(b.site(1, b.chp([(100, 0, 100)]), electricity={"sell": 0.3}, gas=0.1)).program
    assert Session(program.relaxed()).run(Effort(deadline=math.inf)).bound == pytest.approx(100 * (0.1 - 0.3))


def test_ctrl_c_ends_a_search_that_shows_its_gap(request):
    """Left alone, this search would run for the ten minutes allowed."""
    # A shell starts its background jobs with Ctrl-C ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    tasks, before = [], set(threading.enumerate())

    def progress(task, share_done):
        tasks.append(task)
        if sum(each.startswith("Searching") for each in tasks) == 3:
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        milp.solve(hard_site(48), Request(price=cost_of, gap=0, progress=progress).within(600))
    assert "gap" in tasks[-1]
    for worker in set(threading.enumerate()) - before:
        worker.join(120)
        assert not worker.is_alive()


def test_a_deadline_that_passes_while_the_program_is_built_ends_the_build():
    tasks = []
    request = Request(price=cost_of, progress=lambda task, share_done: tasks.append(task)).within(0)
    with pytest.raises(TimeLimitError):
        milp.solve(hard_site(96), request)
    assert tasks == ["Building the program"]


def test_a_run_that_overruns_its_limit_is_left_behind_and_its_best_solution_is_kept(monkeypatch):
    """HiGHS is made to hang once it has searched, until the test lets it go."""
    searched, released, run = threading.Event(), threading.Event(), highspy.Highs.run

    def hanging(highs):
        run(highs)
        searched.set()
        released.wait()

    class Impatient(Effort):
        deadline = property(
            lambda self: time.monotonic() + (-1 if searched.is_set() else 60), lambda *_: None
        )

    monkeypatch.setattr(highspy.Highs, "run", hanging)
    program = formulate(b.site(1, b.chp([(100, 0, 100)]), electricity={"sell": 0.3}, gas=0.1)).program
    try:
        outcome = Session(program).run(Impatient(deadline=math.inf))
    finally:
        released.set()
    assert program.objective(outcome.values) == pytest.approx(100 * (0.1 - 0.3))


@pytest.fixture
def processes(monkeypatch):
    """Every search gets a process of its own, and is listed here."""
    started, start = [], subprocess.Popen

    def recorded(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(isolation, "_LARGE_COLUMNS", 0)
    monkeypatch.setattr(isolation.subprocess, "Popen", recorded)
    return started


def test_a_search_in_its_own_process_gives_the_same_answer(processes, monkeypatch):
    program, effort = formulate(hard_site(6)).program, Effort(deadline=math.inf)
    expected = Session(program).run(effort)
    monkeypatch.delattr(isolation, "Session")
    outcome = isolation.run_isolated(program, effort)
    assert len(processes) == 1
    assert (program.objective(outcome.values), outcome.bound) == pytest.approx((expected.bound,) * 2)


def test_cancelling_ends_the_process(processes):
    def watch(cost, bound):
        if math.isfinite(bound):
            raise CancelledError

    with pytest.raises(CancelledError):
        isolation.run_isolated(formulate(hard_site(90)).program, Effort(deadline=math.inf, watch=watch))
    assert processes[0].poll() is not None


def test_where_no_process_can_be_started_the_search_runs_here(processes, monkeypatch):
    monkeypatch.setattr(isolation.sys, "executable", "/no/such/python")
    assert (
        isolation.run_isolated(formulate(hard_site(3)).program, Effort(deadline=math.inf)).values is not None
    )
