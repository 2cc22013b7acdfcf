"""The three ways to say where a CHP can run: data-sheet points, the paper's bands, or a region."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from types import GenericAlias
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from cogenopt.inputs.findings import Fault
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.sitefile.presets.base import BurnerTable
from cogenopt.inputs.sitefile.presets.limits import LimitsTable
from cogenopt.inputs.sitefile.presets.machine import MachineTable
from cogenopt.inputs.sitefile.presets.region import has_area, undercut_points
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.fields import (
    Efficiency,
    Fuel,
    Heat,
    Power,
    Ratio,
    Reader,
    Shape,
    Share,
    quantity,
    read_by,
)
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import TomlTable, validated_list
from cogenopt.model.characteristics.curve import Curve, Point, Segment
from cogenopt.model.characteristics.region import Region
from cogenopt.model.series import Array

_PAPER_KEYS = ("capacity", "efficiency", "heat_to_power")
_FORMS = "give points, or capacity with efficiency and heat_to_power, or region"


class PointTable(TomlTable):
    power: Power
    """Its electric power."""
    heat: Heat
    """Its heat output."""
    fuel: Fuel
    """Its fuel on the lower heating value, or as an amount per hour."""

    def remark(self, scope: Scope) -> None:
        if self.fuel > 20 * (self.power + self.heat) > 0 or (self.power and not self.fuel):
            scope.note("warning", "the fuel is out of all proportion to the output; check the units")

    def point(self) -> Point:
        return Point(self.power, self.heat, self.fuel)


class EfficiencyTable(TomlTable):
    load: Share
    """Power plus heat, as a share of the capacity."""
    value: Efficiency
    """Power plus heat over fuel at this load."""


class BandTable(TomlTable):
    first: Share = Field(alias="from")
    """The band's lowest load, as a share of the capacity."""
    last: Share = Field(alias="to")
    """The band's highest load."""
    value: Ratio
    """Heat over power in this band."""

    def faults(self) -> Iterator[Fault]:
        if self.first > self.last:
            yield Fault(("to",), f"{self.last:g} is below from = {self.first:g}", "swap them")


def _list_or(entry: type[TomlTable], kind: kinds.Kind) -> Reader:
    """A list of values by load, or one value for all loads."""

    def read(given: object, context: Context) -> object:
        if given and isinstance(given, list):
            return validated_list(entry, given, context)
        return context.quantity(given, kind)

    return read_by(
        read, Shape("either", options=(Annotated[float, quantity(kind)], GenericAlias(list, entry)))
    )


class CurveTable(BurnerTable, MachineTable):
    """The keys of a CHP's table that give its curve."""

    points: list[PointTable] = Field(default_factory=list, min_length=1)
    """The points of the data sheet, joined by straight lines. One point is an on/off unit."""
    capacity: Annotated[float, quantity(kinds.LOAD.positive())] = 0.0
    """The paper's form: the highest power plus heat."""
    efficiency: Annotated[list[EfficiencyTable] | float, _list_or(EfficiencyTable, kinds.EFFICIENCY)] = 1.0
    """The paper's form: the overall efficiency, at all loads or by load."""
    heat_to_power: Annotated[list[BandTable] | float, _list_or(BandTable, kinds.RATIO)] = 0.0
    """The paper's form: heat over power, at all loads or in bands of load."""
    region: list[list[PointTable]] = Field(default_factory=list, min_length=1)
    """For an extraction turbine: convex pieces, each a list of points."""
    limits: LimitsTable | None = None
    """Limits on power, heat and fuel, which cut the curve."""
    scale: Annotated[float, quantity(kinds.RATIO.positive())] = 1.0
    """A factor on the whole curve."""
    size: Annotated[float, quantity(kinds.POWER.positive())] | None = None
    """The highest electric power to which the curve is scaled."""

    examples: ClassVar = {
        "points": '[{ power = "300 kW", heat = "400 kW", fuel = "830 kW" }]',
        "region": "[[{ power = ..., heat = ..., fuel = ... }, ...], ...], a list of pieces",
    }

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        yield from super().key_faults(given)
        paper = [key for key in _PAPER_KEYS if key in given]
        forms = [key for key in ("points", "region") if key in given] + paper[:1]
        if not forms:
            yield Fault((), "has no curve", _FORMS)
        for key in forms[1:]:
            yield Fault((key,), f"does not go with {forms[0]}", _FORMS)
        for key in _PAPER_KEYS if paper and len(forms) == 1 else ():
            if key not in given:
                yield Fault((key,), "is missing", _FORMS)
        if "limits" in given and "region" in given:
            yield Fault(("limits",), "cannot cut a region", "draw the region within the limits")
        if "scale" in given and "size" in given:
            yield Fault(("size",), "does not go with scale", "keep one of the two")

    def is_committed(self) -> bool:
        return True

    def loads_kw(self) -> tuple[float, float]:
        return self.curve.lowest_load_kw, self.curve.highest_load_kw

    def load_in_words(self) -> str:
        return "power plus heat" if self.capacity else "electric power"

    def characteristic(self, horizon: Horizon) -> Curve | Region:
        return self.curve

    def shape_faults(self) -> Iterator[Fault]:
        faults = [*self._point_faults(), *self._band_faults(), *self._region_faults()]
        yield from faults
        if faults:
            return
        if isinstance(self._limited, Curve) and not self._limited.segments:
            yield Fault(("limits",), "no point of the curve is within them", "widen them")
        elif self._limited.rated_power_kw <= 0:
            yield Fault((), "gives no power at any point", "a unit that gives only heat is a boiler")

    def _point_faults(self) -> Iterator[Fault]:
        powers_kw = [point.power for point in self.points]
        for index, power_kw in enumerate(powers_kw):
            if power_kw in powers_kw[:index]:
                fix = "keep one; where heat varies at the same power, give a region"
                yield Fault(("points", index), f"another point has {power_kw:g} kW of power too", fix)

    def _band_faults(self) -> Iterator[Fault]:
        if not isinstance(self.efficiency, list) and not isinstance(self.heat_to_power, list):
            if self.capacity:
                fix = "give a band: heat_to_power = [{ from = 0.5, to = 1.0, value = 1.2 }]"
                yield Fault(("heat_to_power",), "nothing says at which loads the unit can run", fix)
            return
        loads = [load for load, _ in self._efficiencies()]
        for index, load in enumerate(loads):
            if load in loads[:index]:
                yield Fault(("efficiency", index), f"another entry has the load {load:g} too", "keep one")
        bands = sorted((band, index) for index, band in enumerate(self._bands()))
        for (first, last, _), index in bands:
            if first < min(loads) or last > max(loads):
                what = f"reaches beyond the loads {min(loads):g} to {max(loads):g} that have an efficiency"
                yield Fault(("heat_to_power", index), what, "add an efficiency at the band's end")
        for (lower, _), (upper, index) in pairwise(bands):
            if upper[0] < lower[1]:
                what = f"overlaps the band from {lower[0]:g} to {lower[1]:g}"
                yield Fault(("heat_to_power", index), what, "bands may share only an end")

    def _efficiencies(self) -> list[tuple[float, float]]:
        if isinstance(self.efficiency, list):
            return [(point.load, point.value) for point in self.efficiency]
        return [(load, self.efficiency) for load in {end for band in self._bands() for end in band[:2]}]

    def _bands(self) -> list[tuple[float, float, float]]:
        if isinstance(self.heat_to_power, list):
            return [(band.first, band.last, band.value) for band in self.heat_to_power]
        loads = [load for load, _ in self._efficiencies()]
        return [(min(loads), max(loads), self.heat_to_power)]

    def _region_faults(self) -> Iterator[Fault]:
        for index, piece in enumerate(self.region):
            if not has_area([point.point() for point in piece]):
                fix = "give three or more points that are not on one line; for a line, use points"
                yield Fault(("region", index), "this piece has no area in the plane of power and heat", fix)

    @cached_property
    def _written(self) -> Curve | Region:
        if self.region:
            return Region(tuple(tuple(point.point() for point in piece) for piece in self.region))
        if self.points:
            return Curve.from_points(sorted(point.point() for point in self.points))
        return Curve.from_bands(self.capacity, sorted(self._efficiencies()), sorted(self._bands()))

    @cached_property
    def _limited(self) -> Curve | Region:
        written = self._written
        return self.limits.cut(written) if self.limits and isinstance(written, Curve) else written

    @cached_property
    def curve(self) -> Curve | Region:
        factor = self.scale if self.size is None else self.size / self._limited.rated_power_kw
        return self._limited if factor == 1 else _scaled(self._limited, factor)

    def summary(self) -> str:
        power_kw, heat_kw, fuel_kw = corners(self.curve).T
        flows = {"power": power_kw, "heat": heat_kw, "fuel": fuel_kw}
        return ", ".join(f"{name} {kw.min():,.6g} to {kw.max():,.6g} kW" for name, kw in flows.items())

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        for key, part in self.walk():
            if isinstance(part, PointTable) and part.fuel:
                self.doubt_efficiency((part.power + part.heat) / part.fuel, scope, *key)
            elif isinstance(part, EfficiencyTable):
                self.doubt_efficiency(part.value, scope, *key)
        if not isinstance(self.efficiency, list):
            self.doubt_efficiency(self.efficiency, scope, "efficiency")
        written = self._written
        if isinstance(written, Region):
            for piece, index, fuel_kw in undercut_points(written):
                text = (
                    f"a mix of the other points of this piece needs only {fuel_kw:.6g} kW of fuel here, "
                    "and that is what will be counted; split the piece to keep this point's fuel"
                )
                scope.note("warning", text, "region", piece, index)
        elif self.limits:
            removed = [
                f"{low_kw:.6g} kW" if low_kw == high_kw else f"{low_kw:.6g} to {high_kw:.6g} kW"
                for low_kw, high_kw in self.limits.removed(written)
            ]
            load = "power" if self.points else "power plus heat"
            part = f"the curve at {' and '.join(removed)} of {load}" if removed else "no part of the curve"
            scope.note("info", f"they remove {part}", "limits")


def corners(curve: Curve | Region) -> Array:
    """Power, heat and fuel in kW, a row for each point of a region or end of a segment."""
    if isinstance(curve, Region):
        return np.array([point for piece in curve.pieces for point in piece])
    return np.hstack([[part.power_kw, part.heat_kw, part.fuel_kw] for part in curve.segments]).T


def _scaled(curve: Curve | Region, factor: float) -> Curve | Region:
    if isinstance(curve, Region):
        return Region(
            tuple(
                tuple(Point(*(flow * factor for flow in point)) for point in piece) for piece in curve.pieces
            )
        )

    def times(ends: tuple[float, float]) -> tuple[float, float]:
        return ends[0] * factor, ends[1] * factor

    segments = tuple(
        Segment(
            times(old.load_kw), times(old.power_kw), times(old.heat_kw), times(old.fuel_kw), old.efficiency
        )
        for old in curve.segments
    )
    return replace(curve, segments=segments, capacity_kw=curve.capacity_kw and curve.capacity_kw * factor)
