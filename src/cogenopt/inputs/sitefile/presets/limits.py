"""A CHP's `limits` on power, heat and fuel, which cut its curve."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from cogenopt.inputs.findings import Fault
from cogenopt.inputs.sitefile.schema.fields import Fuel, Heat, Power
from cogenopt.inputs.sitefile.schema.table import TomlTable
from cogenopt.model.characteristics.curve import Curve, Segment

# A limit typed as the value of a point keeps that point, whatever the rounding.
_SLACK = 1e-12


class RangeTable(TomlTable):
    min: float = 0.0
    """The least while the unit runs."""
    max: float = math.inf
    """The most."""

    def faults(self) -> Iterator[Fault]:
        if self.min > self.max:
            yield Fault(("min",), f"{self.min:g} kW is above the max of {self.max:g} kW", "swap them")


class PowerRange(RangeTable):
    min: Power = 0.0
    max: Power = math.inf


class HeatRange(RangeTable):
    min: Heat = 0.0
    max: Heat = math.inf


class FuelRange(RangeTable):
    min: Fuel = 0.0
    max: Fuel = math.inf


class LimitsTable(TomlTable):
    power: PowerRange | None = None
    """Limits on its electric power."""
    heat: HeatRange | None = None
    """Limits on its heat."""
    fuel: FuelRange | None = None
    """Limits on its fuel."""

    def cut(self, curve: Curve) -> Curve:
        """What is left of the curve; it may have no segment."""
        parts = [segment.between(*loads) for segment in curve.segments if (loads := self._kept(segment))]
        return replace(curve, segments=tuple(part for part in parts if not _is_repeat(part, parts)))

    def removed(self, curve: Curve) -> list[tuple[float, float]]:
        """The stretches of load that are cut away."""
        stretches: list[tuple[float, float]] = []
        for segment in curve.segments:
            low_kw, high_kw = segment.load_kw
            kept = self._kept(segment)
            ends = [(low_kw, kept[0]), (kept[1], high_kw)] if kept else [(low_kw, high_kw)]
            for first_kw, last_kw in ends:
                if kept and first_kw == last_kw:
                    continue
                joins = stretches and stretches[-1][1] == first_kw
                stretches.append((stretches.pop()[0] if joins else first_kw, last_kw))
        return stretches

    def _kept(self, segment: Segment) -> tuple[float, float] | None:
        first_kw, last_kw = low_kw, high_kw = segment.load_kw
        for at_low, at_high in self._margins(segment):
            if at_low < 0 and at_high < 0:
                return None
            if at_low < 0:
                first_kw = max(first_kw, high_kw - (high_kw - low_kw) * at_high / (at_high - at_low))
            elif at_high < 0:
                last_kw = min(last_kw, low_kw + (high_kw - low_kw) * at_low / (at_low - at_high))
        return (min(first_kw, last_kw), last_kw) if first_kw <= last_kw * (1 + _SLACK) else None

    def _margins(self, segment: Segment) -> Iterator[list[float]]:
        """For each limit, a function that is straight in the load and negative where the limit is broken."""
        # Fuel is load ÷ efficiency in the paper's form, so (fuel − limit) × efficiency is straight.
        for allowed, flows_kw, weights in (
            (self.power, segment.power_kw, (1.0, 1.0)),
            (self.heat, segment.heat_kw, (1.0, 1.0)),
            (self.fuel, segment.fuel_kw, segment.efficiency or (1.0, 1.0)),
        ):
            for limit_kw, sign in ((allowed.min, 1), (allowed.max, -1)) if allowed else ():
                if math.isfinite(limit_kw):
                    yield [
                        0.0
                        if math.isclose(flow_kw, limit_kw, rel_tol=_SLACK)
                        else sign * (flow_kw - limit_kw) * weight
                        for flow_kw, weight in zip(flows_kw, weights, strict=True)
                    ]


def _is_repeat(part: Segment, parts: list[Segment]) -> bool:
    """Whether `part` is a single point that a longer part, or an earlier point, holds too."""
    if part.load_kw[0] < part.load_kw[1]:
        return False
    holders = [
        other
        for other in parts
        if part.load_kw[0] in other.load_kw and math.isclose(other.heat_at(part.load_kw[0]), part.heat_kw[0])
    ]
    return max(holders, key=lambda other: other.load_kw[1] - other.load_kw[0]) is not part
