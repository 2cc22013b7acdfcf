"""A checked site description with its data in memory, from which sites are built."""

from __future__ import annotations

import contextlib
import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from cogenopt.errors import InputError
from cogenopt.inputs.findings import FaultsError, Key, dotted
from cogenopt.inputs.quantities.fuel_basis import FuelBasis
from cogenopt.inputs.quantities.moments import moment_at, shown, shown_duration
from cogenopt.inputs.series.horizon import AllowedSteps, Edge
from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.store import Columns, FileStore
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.confinement import ConfinedFileStore
from cogenopt.inputs.sitefile.document import Document
from cogenopt.inputs.sitefile.partial_validation import Ends, faults_in_data
from cogenopt.inputs.sitefile.plausibility import doubt_magnitudes
from cogenopt.inputs.sitefile.schema import fields
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.fuels import FuelBasisTable
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.site import DEFAULT_CURRENCY, SiteTable, parse_currency, written_carriers
from cogenopt.inputs.sitefile.schema.table import TomlTable, validated
from cogenopt.inputs.sitefile.site_checks import check_built
from cogenopt.inputs.sitefile.variation import with_changes
from cogenopt.model.notes import Note
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline

Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SiteSource:
    """The model's `Origin`. It can be pickled, and then needs no file unless a variant names other data."""

    description: dict[str, Any]
    document: Document
    folder: Path
    within: Path | None
    """The folder outside which no file may be read, also by a variant."""
    columns: Columns
    table: SiteTable
    grid: AllowedSteps
    notes: tuple[Note, ...]
    start: Edge | None = None
    end: Edge | None = None

    @classmethod
    def of(
        cls,
        description: dict[str, Any],
        document: Document,
        files: ConfinedFileStore,
        step: pd.Timedelta | None,
        ends: Ends | None = None,
        *,
        open_ended: bool = False,
    ) -> SiteSource:
        """Checks all that needs no horizon. If that fails, also the data between the `ends`, if given.

        The series of an `open_ended` source are to be continued by forecasts, so they need share no time.
        """
        context = _context(description, files)
        try:
            table = validated(SiteTable, description, context)
        except FaultsError as error:
            faults, problems = list(error.faults), []
            try:
                with _keyed(document, description):
                    faults += faults_in_data(description, context, ends, step) if ends else []
            except InputError as more:
                problems = list(more.problems)
            raise InputError([*document.problems(faults), *problems]) from None
        scope = Scope(notes=context.notes)
        for key, part in table.walk():
            if isinstance(part, TomlTable):
                part.remark(scope.within(*key))
        step = table.horizon.step if step is None else step
        with _keyed(document, description):
            series = measured_series(table)
            if open_ended and series:
                series = [min(series, key=lambda each: (each[1].finest_ns, each[1].is_profile))]
            grid = AllowedSteps.of(series, table.timezone, step)
        if step is None:
            reason = ", the finest that the series need" if grid.data_step_ns else ""
            scope.note(
                "default", f"not given, so it is {shown_duration(grid.step_ns)}{reason}", "horizon", "step"
            )
        return cls(
            description=description,
            document=document,
            folder=files.folder,
            within=files.within,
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

    @property
    def input_files(self) -> tuple[str, ...]:
        return FileStore(self.folder, self.columns).paths(self.document.file_name)

    def span(self) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        span_ns = self.grid.span_ns()
        return span_ns and (moment_at(span_ns[0], self.zone), moment_at(span_ns[1], self.zone))

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> Site:
        return self.site(*_edges(start, end))

    def outline(self) -> Site:
        """The site over one step, good for its names and columns alone: no fault in the data counts."""
        start = (self.span() or (moment_at(0, self.zone),))[0]
        return self.table.build("", Horizon(timeline=Timeline(start, self.step, 1)))

    def varied(self, changes: Mapping[str, object]) -> Site:
        # Lines are left out, since the fault is then in the change and not in the file.
        document = replace(self.document, text="")
        step = None if any(key.strip() == "horizon.step" for key in changes) else self.step
        files = ConfinedFileStore(self.folder, self.columns, within=self.within)
        other = self.of(with_changes(self.description, changes), document, files, step)
        return other.site(self.start, self.end)

    def site(self, start: Edge | None = None, end: Edge | None = None) -> Site:
        """An end that is not given is that of `[horizon]`, or else that of the data."""
        start = start or self._written(self.table.horizon.start, "from")
        end = end or self._written(self.table.horizon.end, "to")
        with _keyed(self.document, self.description):
            timeline = self.grid.timeline(start, end)
        horizon = Horizon(timeline=timeline, notes=list(self.notes))
        site = self.table.build(Path(self.document.file_name).stem or "Site", horizon)
        check_built(site, self.table, horizon)
        if horizon.faults:
            raise InputError(self.document.problems(horizon.faults))
        for key, given, moment in (("from", start, timeline.start), ("to", end, timeline.end)):
            if given is None:
                text = f"not given, so it is {shown(moment)}, as far as all series cover whole steps"
                horizon.note("default", text, "horizon", key)
        doubt_magnitudes(site, self.table, horizon)
        start, end = _edges(timeline.start, timeline.end)
        origin = replace(self, start=start, end=end)
        return replace(
            site, notes=tuple(dict.fromkeys(horizon.notes)), input_files=self.input_files, origin=origin
        )

    def _written(self, moment: pd.Timestamp | None, key: str) -> Edge | None:
        return None if moment is None else Edge(moment.value, self.document.place(("horizon", key)))


@contextlib.contextmanager
def _keyed(document: Document, description: dict[str, Any]) -> Iterator[None]:
    """Gives their keys to the problems of the horizon, which know only their place in words."""
    try:
        yield
    except InputError as error:
        keys = [*_keys_in(description, ()), *(("horizon", name) for name in ("from", "to"))]
        by_place: dict[str, Key] = {
            place: key for key in keys for place in (dotted(key), document.place(key))
        }
        by_place["step"] = ("horizon", "step")
        raise InputError(
            replace(problem, key=problem.key or by_place.get(problem.place, ())) for problem in error.problems
        ) from None


def _keys_in(given: object, key: Key) -> Iterator[Key]:
    yield key
    for name, inner in given.items() if isinstance(given, dict) else ():
        yield from _keys_in(inner, (*key, name))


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
    downloads = description.get("download")
    for table in downloads.values() if isinstance(downloads, dict) else ():
        files.downloads += [str(table.get("file"))] if isinstance(table, dict) else []
    carriers = {
        str(key[-1]): _basis(key, table, context) if key[0] in ("gas", "fuel") else None
        for key, table in written_carriers(description).items()
    }
    return replace(context, carriers=carriers)


def _basis(key: Key, fuel: dict[str, Any], context: Context) -> FuelBasis:
    given = {name: fuel[name] for name in FuelBasisTable.known_keys() if name in fuel}
    basis = _if_sound(lambda: validated(FuelBasisTable, given, context).basis(), FuelBasis(is_faulty=True))
    return replace(basis, table=dotted(key))


def _if_sound(read: Callable[[], Value], otherwise: Value) -> Value:
    with contextlib.suppress(FaultsError, InputError):
        return read()
    return otherwise
