"""Where in a description we are while a site is built from it, and what has been found so far."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from cogenopt.errors import InputError
from cogenopt.inputs.findings import Fault, Key, dotted, faults_of
from cogenopt.inputs.quantities.moments import shown
from cogenopt.inputs.series.terms import Series
from cogenopt.model.notes import Note
from cogenopt.model.series import Array
from cogenopt.model.timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Scope:
    key: Key = ()
    notes: list[Note] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    def within(self, *key: str | int) -> Self:
        return replace(self, key=(*self.key, *key))

    def note(self, kind: Literal["default", "info", "warning"], text: str, *key: str | int) -> None:
        self.notes.append(Note(kind, f"{dotted((*self.key, *key))}: {text}."))

    def refuse(self, what: str, fix: str, *key: str | int) -> None:
        self.faults.append(Fault((*self.key, *key), what, fix))


@dataclass(frozen=True, kw_only=True)
class Horizon(Scope):
    """A scope with the timeline on which series are laid."""

    timeline: Timeline

    def values(self, key: str, series: Series | None, default: float = 0.0) -> Array:
        """The series in every step. After a fault the default stands in, so that further faults are found."""
        if series is not None:
            try:
                values = series.on(self.timeline, lambda text: self.note("warning", text, key))
            except InputError as error:
                self.faults.extend(fault.under((*self.key, key)) for fault in faults_of(error))
            else:
                self._check_range(key, series, values)
                return values
        return np.full(self.timeline.steps, default)

    def optional(self, key: str, series: Series | None) -> Array | None:
        return None if series is None else self.values(key, series)

    def _check_range(self, key: str, series: Series, values: Array) -> None:
        if (bad := np.flatnonzero(series.kind.outside(values))).size:
            value, when = values[bad[0]], shown(self.timeline.at(bad[0]))
            amount = f"{value:g} {series.kind.unit}" if "¤" not in series.kind.unit else f"{value:g}"
            others = f", and {bad.size - 1} more steps are out of range" if bad.size > 1 else ""
            what = f"{amount.strip()} at {when} {series.kind.range_broken_by(value)}{others}"
            self.refuse(what, "correct the data, or the unit, scale or add of the series", key)
