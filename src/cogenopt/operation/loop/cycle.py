"""The loop itself: when to plan, and what to do when something is missing."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pandas as pd

from cogenopt.errors import CancelledError, CogenoptError, InputError
from cogenopt.forecasting.outlook import LONGEST_HISTORY_NS, steps_from
from cogenopt.inputs.sitefile.unloaded import UnloadedSite
from cogenopt.model.notes import Note
from cogenopt.model.timeline import Timeline
from cogenopt.operation.clock import Clock
from cogenopt.operation.downloads.client import Client, Patience
from cogenopt.operation.loop.data import SiteData
from cogenopt.operation.loop.demand_history import DemandHistory
from cogenopt.operation.loop.folder import DEMAND, STATE, RunFolder
from cogenopt.operation.loop.health import Health
from cogenopt.operation.loop.measurements import Measurements
from cogenopt.operation.loop.memory import release_memory
from cogenopt.operation.loop.planning import Input, Planned, Planner
from cogenopt.operation.loop.publishing import LAST_WILL, Publisher
from cogenopt.operation.loop.set_points import SetPoints
from cogenopt.operation.mqtt import Link

# A plan is waiting, and the next one will ask again.
_PATIENCE = Patience(attempts=2, silence_seconds=10.0, reply_seconds=30.0, longest_pause_seconds=5.0)
_BROKER_SECONDS = 5.0
# Without any set point, a plan is tried this often. Energy-Charts allows two calls a minute.
_RETRY = pd.Timedelta(minutes=2)
_HOUR = pd.Timedelta(hours=1)


class Loop:
    """Operates one site. `transport` replaces the network for downloads. Raises `InputError`."""

    def __init__(
        self, site_file: Path, folder: Path | None, clock: Clock, transport: httpx.BaseTransport | None = None
    ) -> None:
        site = UnloadedSite.of(site_file)
        self.clock, self.settings, self.zone = clock, site.settings.run, site.settings.timezone
        self.folder = RunFolder(folder or site.path(self.settings.folder), [site_file])
        self.health = Health(clock, self.zone)
        self.client = Client(clock, _PATIENCE, transport)
        self.data = SiteData(site_file, site, self.folder.path / DEMAND, self.client, self.health)
        self.link = None if site.settings.mqtt is None else Link(site.settings.mqtt, site.folder, LAST_WILL)
        state_file = site.path(self.settings.state) if self.settings.state else self.folder.path / STATE
        self.history = DemandHistory(self.folder.path / DEMAND, self.zone)
        self.measurements = Measurements(state_file, self.link, self.history, self.health)
        self.publisher = Publisher(site.settings.name or site_file.stem, self.folder, self.link, self.health)
        self.set_points: SetPoints | None = None
        self.inputs: list[Input] = []
        self._last_try: tuple[pd.Timestamp, pd.Timestamp] | None = None
        """When a plan was last tried, and for which start."""

    def run(self, until: pd.Timestamp | None = None) -> None:
        """Operate until then, or until the clock is cancelled. Raises `InputError` if it cannot begin."""
        with self.folder.held(), ExitStack() as cleanup:
            cleanup.callback(self.client.close)
            self.set_points = self.folder.read_set_points()
            self._check_site()
            self.health.log(f"started in {self.folder.path}")
            for download in self.data.downloads:
                self.health.log(
                    f"download.{download.name}: {download.service.credit}. {download.service.terms}"
                )
            if self.link:
                self.link.open(_BROKER_SECONDS)
                cleanup.callback(self.link.close, _BROKER_SECONDS)
            cleanup.callback(self._stop)
            with suppress(CancelledError):
                while True:
                    self._turn()
                    wake = self._next_event() if until is None else min(self._next_event(), until)
                    self.clock.wait(max((wake - self._now()).total_seconds(), 0.0))
                    if until is not None and self._now() >= until:
                        break

    def _check_site(self) -> None:
        """A faulty site stops a first start. A plant that has set points keeps them while it is mended."""
        try:
            self._reload()
        except InputError as error:
            is_in_operation = self.set_points is not None and self.set_points.at(self._now()) is not None
            if not is_in_operation and not self.data.is_for_want_of_downloads(error):
                raise
            if is_in_operation:
                self.health.report("site", str(error))

    def _reload(self) -> None:
        carriers = self.data.reload().table.carriers()
        self.measurements.carriers = {str(key[-1]) for key, table in carriers.items() if table.has("demand")}

    def _turn(self) -> None:
        self.measurements.collect(self._now())
        if (start := self._due_start()) is not None:
            self._last_try = self._now(), start
            with self._guarded("planning"):
                self._plan(start)
            release_memory()
        elif self.history.has_waited(self._now()):
            self._save_demand()
        self._publish()

    def _stop(self) -> None:
        self._save_demand()
        self._publish(is_stopping=True)
        self.health.log("stopped")

    def _now(self) -> pd.Timestamp:
        return self.clock.now().tz_convert(self.zone)

    def _step(self) -> Timeline:
        """The step that holds this moment. Before any data are there, it is the hour."""
        now, source = self._now(), self.data.source
        if source is not None:
            return steps_from(source, now, source.step / _HOUR)
        return Timeline(now.tz_convert("UTC").floor("h").tz_convert(self.zone), _HOUR, 1)

    def _lead(self, step: Timeline) -> pd.Timedelta:
        return min(pd.Timedelta(seconds=round(self.settings.lead * 3600)), step.step / 2)

    def _next_event(self) -> pd.Timestamp:
        now, step = self._now(), self._step()
        moments = [step.end, step.end - self._lead(step), now + self.clock.poll]
        if self._last_try and not (self.set_points and self.set_points.at(now)):
            moments.append(self._last_try[0] + _RETRY)
        return min(moment for moment in moments if moment > now)

    def _due_start(self) -> pd.Timestamp | None:
        """Where a plan should start, if one is to be made now.

        A plan is made shortly before its first step, so that no set point changes within its step.
        """
        now, step, set_points = self._now(), self._step(), self.set_points
        tried_at, tried_start = self._last_try or (None, None)
        if set_points is None or set_points.at(now) is None:
            return None if tried_at is not None and tried_at <= now < tried_at + _RETRY else step.start
        if now < step.end - self._lead(step) or step.end in (tried_start, set_points.plan_start):
            return None
        is_due = step.end >= self._next_start(set_points.plan_start) or set_points.at(step.end) is None
        return step.end if is_due else None

    def _next_start(self, start: pd.Timestamp) -> pd.Timestamp:
        """Plans keep to the site's clock. A degraded loop plans at least hourly, to recover soon."""
        every = pd.Timedelta(seconds=round(self.settings.every * 3600))
        every = min(every, _HOUR) if self.health.problems else every
        start = start.tz_convert(self.zone)
        return start + every - pd.Timedelta(start.tz_localize(None).value % every.value)

    def _plan(self, start: pd.Timestamp) -> None:
        with self._guarded("downloads"):
            self.data.fetch(self._meanwhile)
        with self._guarded("site"):
            self._reload()
        if (source := self.data.source) is None:
            return
        if start <= self._now():
            start = self._step().start  # The data may have brought another step.
        self.measurements.collect(self._now())
        self._save_demand()
        measured = {}
        with self._guarded(DEMAND):
            measured = self.history.series(start.value - LONGEST_HISTORY_NS)

        planner = Planner(source, self.settings, start, measured)
        self.inputs = planner.inputs(self._now())
        stale = [each.in_words() for each in self.inputs if not each.is_fresh]
        self.health.report("data", f"{', '.join(stale)}; forecasts stand in" if stale else "")
        # A year's bonus hours and peaks must not depend on one file.
        expected, losses = planner.expected(self.set_points or self.folder.last_kept_plan())
        self.health.report("changed site", "; ".join(losses))
        state, problems = planner.state(expected, self.measurements.latest)
        self.health.report("state", "; ".join(problems))
        planned = planner.solve(
            state, self._now(), (self._next_start(start) - start) / _HOUR, self._meanwhile
        )
        self.health.report("plan", planned.problem)
        self.health.warn(note["text"] for note in planned.plan.summary["notes"] if note["kind"] == "warning")
        self._adopt(planner, planned, start)

    def _adopt(self, planner: Planner, planned: Planned, start: pd.Timestamp) -> None:
        earlier, now = self.set_points, self._now()
        set_points = SetPoints.of(planned.plan, planned.site, planned.state, planner.metering, now, earlier)
        if earlier is not None and set_points.reverses(earlier, now):
            self.health.report(
                "plan", "came after its start and would undo a switch, so it is dropped; lengthen run.lead"
            )
            return
        self.set_points = set_points
        record = planner.record(planned, set_points) | {"problems": dict(self.health.problems)}
        # The records come first: after a kill, a set point that the plant has seen is always in them.
        if earlier is not None:
            self._write("advice", lambda: self.folder.record_advice(earlier, start, self.zone))
        self._write("plans", lambda: self.folder.archive(start, record))
        self._write("set points", lambda: self.folder.write_set_points(set_points))
        with self._guarded("old plans"):
            self.folder.forget_plans((now - pd.Timedelta(hours=self.settings.keep)).date())
        self._publish()
        self.health.log(f"planned {set_points.described()}")

    def _meanwhile(self, task: str, share_done: float | None) -> None:
        """Called by long work, so that it can be stopped and holds up neither set points nor health."""
        self.clock.check_cancel()
        if self.publisher.is_due(self._now()):
            self._publish()

    def _publish(self, *, is_stopping: bool = False) -> None:
        now, latest = self._now(), self.measurements.latest
        state = Input("state", latest and latest.time, now - pd.Timedelta(hours=self.settings.max_age))
        with self._guarded("health"):
            self.publisher.publish(now, self.set_points, [state, *self.inputs], is_stopping=is_stopping)

    def _save_demand(self) -> None:
        if self.data.source is not None:
            self._write("measured demand", lambda: self.history.save(self._step()))

    def _write(self, subject: str, write: Callable[[], list[Note]]) -> None:
        with self._guarded(subject):
            self.health.warn(note.text for note in write())

    @contextmanager
    def _guarded(self, subject: str) -> Iterator[None]:
        """A failure becomes the subject's problem, and the loop goes on with what it has."""
        try:
            yield
        except CancelledError:
            raise
        except CogenoptError as error:
            self.health.report(subject, str(error))
        except Exception as error:
            # Even a defect must not take the set points away from a plant that nobody is watching.
            self.health.report(subject, f"a defect in cogenopt: {error!r}")
            self.health.log(traceback.format_exc(), logging.ERROR)
        else:
            self.health.report(subject, "")
