"""The entries of a state. Each is validated with the part of the site that it describes as context."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_core import ErrorDetails

from cogenopt.inputs.findings import Fault, FaultsError, refusal, suggestion
from cogenopt.model.converter import Converter
from cogenopt.model.store import Store
from cogenopt.model.tariffs import PeakCharge

# A sensor may read this share of its range beyond either end.
_SENSOR_SHARE = 0.05
# A load further above the highest is a wrong unit rather than a noisy reading.
_MOST_OVERLOAD = 1.25
# Beyond this a float no longer holds every whole number.
_LARGEST = 1e15

_WHY_NEEDED = {
    "on": "true or false",
    "hours": "for how long it has been on or off; null means longer than matters",
    "level_kwh": "in kWh",
    "peak_kw": "the highest purchase so far in the charge's month or year",
}


def _number(value: Any) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float | np.integer | np.floating)
        or not -_LARGEST < value < _LARGEST
    ):
        raise refusal(f"{reprlib.repr(value)} is not a number", "write it like 12.5, without quotes")
    return float(value)


def _not_negative(value: float) -> float:
    if value < 0:
        raise refusal(f"{value:g} is negative", "check the reading")
    return value


def _switch(value: Any) -> bool:
    if not isinstance(value, numbers.Real | np.bool_) or value not in (0, 1):
        raise refusal("must be true or false", 'write "on": true or "on": false')
    return bool(value)


def _missing(why_needed: str) -> FaultsError:
    return refusal("is missing", f"add it: {why_needed}")


Number = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[Number, AfterValidator(_not_negative)]


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True, defer_build=True)


class UnitEntry(Entry):
    """Of a converter that is switched on and off."""

    on: Annotated[bool, BeforeValidator(_switch)]
    hours: Amount | None
    load_kw: Number | None = None
    starts_today: Amount | None = None
    bonus_hours: Amount | None = None

    @field_validator("load_kw")
    @classmethod
    def _fits_the_unit(cls, load_kw: float | None, info: ValidationInfo) -> float | None:
        unit: Converter = _subject(info)
        on, highest_kw = info.data.get("on"), unit.characteristic.highest_load_kw
        if load_kw is None:
            if on and math.isfinite(unit.rules.ramp_kw_per_hour):
                raise _missing("the unit has a ramp")
            return None
        if load_kw > highest_kw * _MOST_OVERLOAD:
            raise refusal(
                f"{load_kw:g} kW is far above the highest load of {highest_kw:g} kW", "give it in kW"
            )
        if on is False and load_kw > highest_kw * _SENSOR_SHARE:
            raise refusal(f"is {load_kw:g} kW, but the unit is off", "correct one of them")
        # A standing unit's meter shows its own use as a small negative output.
        return _not_negative(load_kw) if on else None

    @field_validator("starts_today")
    @classmethod
    def _counts_the_starts(cls, starts: float | None, info: ValidationInfo) -> float | None:
        unit: Converter = _subject(info)
        if starts is None and unit.rules.max_starts_per_day is not None:
            raise _missing("the unit has a limit on starts per day")
        if starts is not None and starts % 1:
            raise refusal(f"{starts:g} is not a whole number", "count the starts")
        return starts

    @field_validator("bonus_hours")
    @classmethod
    def _given_under_a_cap(cls, hours: float | None, info: ValidationInfo) -> float | None:
        unit: Converter = _subject(info)
        if hours is None and unit.bonus is not None and unit.bonus.cap_hours is not None:
            raise _missing("the full-load hours counted against the cap so far this year")
        return hours


class StoreEntry(Entry):
    level_kwh: Number

    @field_validator("level_kwh")
    @classmethod
    def _fits_the_store(cls, level_kwh: float, info: ValidationInfo) -> float:
        store: Store = _subject(info)
        slack_kwh = store.capacity_kwh * _SENSOR_SHARE
        if level_kwh > store.capacity_kwh + slack_kwh:
            what = f"{level_kwh:g} kWh is above the capacity of {store.capacity_kwh:g} kWh"
            raise refusal(what, "give it in kWh, or correct the site's capacity")
        return level_kwh if level_kwh >= -slack_kwh else _not_negative(level_kwh)


class ChargeEntry(Entry):
    """Of one peak charge."""

    peak_kw: Amount
    earlier_peaks_kw: tuple[Amount, ...] | None = None
    open_kwh: Amount | None = None
    open_hours: Amount | None = None

    @field_validator("earlier_peaks_kw")
    @classmethod
    def _given_under_a_ratchet(cls, peaks_kw: object, info: ValidationInfo) -> object:
        charge: PeakCharge = _subject(info)
        if peaks_kw is None and charge.ratchet is not None:
            raise _missing("the ratchet needs the peaks of the months before, the latest last, or []")
        return peaks_kw

    @field_validator("open_hours")
    @classmethod
    def _within_an_interval(cls, hours: float | None, info: ValidationInfo) -> float | None:
        charge: PeakCharge = _subject(info)
        if hours is not None and 0 < charge.average_over_hours < hours:
            what = f"{hours:g} h is longer than the metering interval of {charge.average_over_hours:g} h"
            raise refusal(what, "give it in hours, or leave it out")
        return hours


def _subject(info: ValidationInfo) -> Any:
    return info.context


Shape = TypeVar("Shape", bound=Entry)


def validated(shape: type[Shape], given: object, subject: object) -> Shape:
    """`given` as the entry for a unit, a store or a charge. Raises `FaultsError` with every fault."""
    if not isinstance(given, Mapping):
        what = "is missing" if given is None else "is not a JSON object"
        needed = [key for key, field in shape.model_fields.items() if field.is_required()]
        raise refusal(what, f"give it as an object with {' and '.join(needed)}")
    try:
        return shape.model_validate({str(key): value for key, value in given.items()}, context=subject)
    except ValidationError as error:
        raise FaultsError(*(_reworded(details, shape) for details in error.errors())) from None


def _reworded(details: ErrorDetails, shape: type[Entry]) -> Fault:
    key = details["loc"]
    if details["type"] == "extra_forbidden":
        return Fault(key, "is not known", suggestion(str(key[0]), shape.model_fields, "keys"))
    if details["type"] == "missing" or (details["input"] is None and key[0] in _WHY_NEEDED):
        return Fault(key, "is missing", f"add it: {_WHY_NEEDED[str(key[0])]}")
    if isinstance(cause := details.get("ctx", {}).get("error"), FaultsError):
        return cause.faults[0].under(key)
    return Fault(key, f"{reprlib.repr(details['input'])} is not a list", "write it like [410, 385.5]")
