"""A series as the sum of its terms, before any horizon is known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.quantities.kinds import Kind
from cogenopt.model.series import Array
from cogenopt.model.timeline import Timeline

Warn: TypeAlias = Callable[[str], None]


class Term(Protocol):
    def on(self, timeline: Timeline, warn: Warn) -> Array:
        """The mean in every step. Raises `InputError` where there is none."""


@dataclass(frozen=True)
class Constant:
    value: float

    def on(self, timeline: Timeline, warn: Warn) -> Array:
        return np.full(timeline.steps, self.value)


@dataclass(frozen=True, eq=False)
class Series:
    kind: Kind
    terms: tuple[Term, ...]

    def on(self, timeline: Timeline, warn: Warn) -> Array:
        total = np.zeros(timeline.steps)
        problems: list[Problem] = []
        for term in self.terms:
            try:
                total += term.on(timeline, warn)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(problems)
        return total
