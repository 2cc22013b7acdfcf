"""Check the data of a description that has faults, so that the user learns of all problems in one round."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from cogenopt.inputs.findings import Fault, FaultsError, Key, dotted
from cogenopt.inputs.series.horizon import AllowedSteps, Edge
from cogenopt.inputs.series.measured import Measured
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.presets.registry import PRESETS
from cogenopt.inputs.sitefile.presets.source import SourceTable
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.inputs.sitefile.schema.site import HorizonTable
from cogenopt.inputs.sitefile.schema.table import validated

Ends = tuple[Edge | None, Edge | None]


def faults_in_data(
    description: dict[str, Any], context: Context, ends: Ends, step: pd.Timedelta | None
) -> list[Fault]:
    """Gaps and values out of range in the series that could be read, over the horizon that they give.

    Raises `InputError` if they give none.
    """
    try:
        written = validated(HorizonTable, description.get("horizon", {}), context)
    except FaultsError:
        return []
    found = list(_sound_series(description, (), context))
    terms = [(dotted(key), term) for key, one in found for term in one.terms if isinstance(term, Measured)]
    if context.zone is None or all(term.is_profile for _, term in terms):
        return []
    start, end = (
        edge or (None if moment is None else Edge(moment.value, f"horizon.{key}"))
        for edge, moment, key in zip(ends, (written.start, written.end), ("from", "to"), strict=True)
    )
    grid = AllowedSteps.of(terms, context.zone, written.step if step is None else step)
    horizon = Horizon(timeline=grid.timeline(start, end))
    for key, one in found:
        # Free energy may be slightly negative, which only its own table can judge.
        is_free = issubclass(PRESETS.get(str(key[0]), object), SourceTable)
        horizon.within(*key[:-1]).values(
            str(key[-1]), Series(one.kind.unbounded(), one.terms) if is_free else one
        )
    return horizon.faults


def _sound_series(given: object, key: Key, context: Context) -> Iterator[tuple[Key, Series]]:
    if id(given) in context.sound:
        yield key, context.sound[id(given)]
    elif isinstance(given, dict):
        for name, inner in given.items():
            yield from _sound_series(inner, (*key, name), context)
