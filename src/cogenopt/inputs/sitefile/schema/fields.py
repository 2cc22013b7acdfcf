"""The types of single values in a site description."""

from __future__ import annotations

import datetime as dt
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

import pandas as pd
from pydantic_core import core_schema

from cogenopt.inputs.datafiles.time.zones import parse_zone
from cogenopt.inputs.findings import refusal, suggestion
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.quantities.kinds import Kind
from cogenopt.inputs.quantities.moments import parse_moment
from cogenopt.inputs.sitefile.schema.context import Context, described


class Shape(NamedTuple):
    """What a value looks like, for `site_schema`."""

    type: Literal["text", "number", "choice", "quantity", "series", "moment", "either"]
    kind: Kind | None = None
    options: tuple[object, ...] = ()
    """The texts of a choice, or the annotations of which the value has one. One stands for itself."""
    example: str = ""
    names_a_carrier: bool = False


_TEXT = Shape("text")


@dataclass(frozen=True, eq=False)
class Reader:
    """Leaves a field wholly to `read`. pydantic's own marker for that would also inspect the field's type."""

    read: Callable[[Any, Context], object]
    shape: Shape

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda given, info: self.read(given, info.context)
        )


def read_by(read: Callable[[Any, Context], object], shape: Shape = _TEXT) -> Reader:
    return Reader(read, shape)


def read_alone(read: Callable[[Any], object], shape: Shape = _TEXT) -> Reader:
    return read_by(lambda given, context: read(given), shape)


def quantity(kind: Kind) -> Reader:
    shape = Shape("quantity" if kind.unit else "number", kind)
    return read_by(lambda given, context: context.quantity(given, kind), shape)


class Amount(NamedTuple):
    """A quantity, or a share of one that is known elsewhere."""

    value: float
    is_share: bool = False

    def of(self, whole: float) -> float:
        return self.value * whole if self.is_share else self.value


def quantity_or_share(kind: Kind, share: Kind = kinds.SHARE, *, bare_is_share: bool = False) -> Reader:
    def read(given: object, context: Context) -> Amount:
        if "%" in given if isinstance(given, str) else bare_is_share:
            return Amount(context.quantity(given, share), is_share=True)
        return Amount(context.quantity(given, kind))

    return read_by(read, Shape("quantity", kind))


def one_of(*choices: str) -> Reader:
    def read(given: object) -> str:
        if isinstance(given, str) and given.strip().lower() in choices:
            return given.strip().lower()
        raise refusal(f"{described(given)} is not known", suggestion(str(given), choices, "choices"))

    return read_alone(read, Shape("choice", options=choices))


def text(given: object) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise refusal(f"{described(given)} is not text", "put it in quotes")
    if not str(given).strip():
        raise refusal("is empty", "fill it in, or remove the key")
    return str(given)


def zone(given: object) -> dt.tzinfo:
    return given if isinstance(given, dt.tzinfo) else parse_zone(text(given), "")


def _count(given: object) -> int:
    if isinstance(given, numbers.Real) and not isinstance(given, bool) and given in range(100_000):
        return int(float(given))
    raise refusal(f"{described(given)} is not a count", "write a whole number such as 3, without quotes")


def _carrier_name(given: object, context: Context) -> str:
    return context.as_declared(text(given))


def _moment(given: object, context: Context) -> pd.Timestamp:
    return parse_moment(given, context.zone or dt.UTC, "")


Text = Annotated[str, read_alone(text)]
CarrierName = Annotated[str, read_by(_carrier_name, Shape("text", names_a_carrier=True))]
Zone = Annotated[dt.tzinfo, read_alone(zone, Shape("text", example="Europe/Berlin"))]
Count = Annotated[int, read_alone(_count, Shape("number", example="3"))]
Moment = Annotated[pd.Timestamp, read_by(_moment, Shape("moment", example="2025-05-06T14:30"))]
Power = Annotated[float, quantity(kinds.POWER)]
Heat = Annotated[float, quantity(kinds.HEAT)]
Fuel = Annotated[float, quantity(kinds.FUEL)]
Load = Annotated[float, quantity(kinds.LOAD)]
Duration = Annotated[float, quantity(kinds.DURATION)]
Share = Annotated[float, quantity(kinds.SHARE)]
Ratio = Annotated[float, quantity(kinds.RATIO)]
Efficiency = Annotated[float, quantity(kinds.EFFICIENCY)]
EfficiencyUpToOne = Annotated[float, quantity(replace(kinds.EFFICIENCY, highest=1.0))]
