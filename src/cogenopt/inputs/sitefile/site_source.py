"""A checked site description with its data in memory, from which sites are built."""

from __future__ import annotations

import contextlib
import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from cogenopt.errors import InputError
from cogenopt.inputs.findings import FaultsError, dotted
from cogenopt.inputs.quantities.kinds import GasBasis
from cogenopt.inputs.quantities.moments import moment_at, shown, shown_duration
from cogenopt.inputs.series.horizon import Edge, Grid
from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.store import Columns, FileStore
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.document import Document
from cogenopt.inputs.sitefile.partial_validation import Ends, faults_in_data
from cogenopt.inputs.sitefile.plausibility import doubt_magnitudes
from cogenopt.inputs.sitefile.schema import fields
from cogenopt.inputs.sitefile.schema.carriers import GasBasisTable
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.site import DEFAULT_CURRENCY, SiteTable, parse_currency
from cogenopt.inputs.sitefile.schema.table import Table, validated
from cogenopt.inputs.sitefile.variation import with_changes
from cogenopt.model.notes import Note
from cogenopt.model.site import Site

Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SiteSource:
    """The model's `Origin`. It can be pickled, and then needs no file unless a variant names other data."""

    description: dict[str, Any]
    document: Document
    folder: Path
    columns: Columns
    table: SiteTable
    grid: Grid
    notes: tuple[Note, ...]
    start: Edge | None = None
    end: Edge | None = None

    @classmethod
    def of(
        cls,
        description: dict[str, Any],
        document: Document,
        files: FileStore,
        step: pd.Timedelta | None,
        ends: Ends | None = None,
    ) -> SiteSource:
        """Checks all that needs no horizon. If that fails, also the data between the `ends`, if given."""
        context = _context(description, files)
        try:
            table = validated(SiteTable, description, context)
        except FaultsError as error:
            faults, problems = list(error.faults), []
            try:
                faults += faults_in_data(description, context, ends, step) if ends else []
            except InputError as more:
                problems = list(more.problems)
            raise InputError([*document.problems(faults), *problems]) from None
        scope = Scope(notes=context.notes)
        for key, part in table.walk():
            if isinstance(part, Table):
                part.remark(scope.within(*key))
        step = table.horizon.step if step is None else step
        grid = Grid.of(measured_series(table), table.timezone, step)
        if step is None:
            reason = ", the finest that the series need" if grid.data_step_ns else ""
            scope.note(
                "default", f"not given, so it is {shown_duration(grid.step_ns)}{reason}", "horizon", "step"
            )
        return cls(
            description=description,
            document=document,
            folder=files.folder,
            columns=files.columns,
            table=table,
            grid=grid,
            notes=tuple(scope.notes),
        )

    @property
    def zone(self) -> dt.tzinfo:
        return self.grid.zone

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(self.grid.step_ns)

    def span(self) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        span_ns = self.grid.span_ns()
        return span_ns and (moment_at(span_ns[0], self.zone), moment_at(span_ns[1], self.zone))

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> Site:
        return self.site(*_edges(start, end))

    def varied(self, changes: Mapping[str, object]) -> Site:
        # Lines are left out, since the fault is then in the change and not in the file.
        document = replace(self.document, text="")
        step = None if any(key.strip() == "horizon.step" for key in changes) else self.step
        other = self.of(
            with_changes(self.description, changes), document, FileStore(self.folder, self.columns), step
        )
        return other.site(self.start, self.end)

    def site(self, start: Edge | None = None, end: Edge | None = None) -> Site:
        """An end that is not given is that of `[horizon]`, or else that of the data."""
        start = start or self._written(self.table.horizon.start, "from")
        end = end or self._written(self.table.horizon.end, "to")
        timeline = self.grid.timeline(start, end)
        horizon = Horizon(timeline=timeline, notes=list(self.notes))
        site = self.table.build(Path(self.document.file_name).stem or "Site", horizon)
        if horizon.faults:
            raise InputError(self.document.problems(horizon.faults))
        for key, given, moment in (("from", start, timeline.start), ("to", end, timeline.end)):
            if given is None:
                text = f"not given, so it is {shown(moment)}, as far as all series cover whole steps"
                horizon.note("default", text, "horizon", key)
        doubt_magnitudes(site, horizon)
        start, end = _edges(timeline.start, timeline.end)
        origin = replace(self, start=start, end=end)
        files = FileStore(self.folder, self.columns).paths(self.document.file_name)
        return replace(site, notes=tuple(dict.fromkeys(horizon.notes)), input_files=files, origin=origin)

    def _written(self, moment: pd.Timestamp | None, key: str) -> Edge | None:
        return None if moment is None else Edge(moment.value, self.document.place(("horizon", key)))


def _edges(start: pd.Timestamp, end: pd.Timestamp) -> tuple[Edge, Edge]:
    return Edge(start.value, "start of the horizon"), Edge(end.value, "end of the horizon")


def measured_series(table: SiteTable) -> list[tuple[str, Measured]]:
    """Every column of data, with the key of its series."""
    return [
        (dotted(key), term)
        for key, part in table.walk()
        if isinstance(part, Series)
        for term in part.terms
        if isinstance(term, Measured)
    ]


def zone_of(description: dict[str, Any]) -> dt.tzinfo | None:
    return _if_sound(lambda: fields.zone(description.get("timezone")), None)


def _context(description: dict[str, Any], files: FileStore) -> Context:
    """Faults in these few values are reported with all others, when the whole description is checked."""
    code = _if_sound(lambda: parse_currency(description.get("currency")), DEFAULT_CURRENCY)
    context = Context(zone_of(description), code, files)
    gas = description["gas"] if isinstance(description.get("gas"), dict) else {}
    basis = {key: gas[key] for key in GasBasisTable.known_keys() if key in gas}
    stand_in = GasBasis(1.0 if "heating_value" in gas else None)
    return replace(context, gas=_if_sound(lambda: validated(GasBasisTable, basis, context).basis(), stand_in))


def _if_sound(read: Callable[[], Value], otherwise: Value) -> Value:
    with contextlib.suppress(FaultsError, InputError):
        return read()
    return otherwise
