"""What happens when the site cannot balance what a controller asks of its units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import NamedTuple

from cogenopt.simulation.points import HEAT, ONLY, POWER, SLACK_KW, LinearLimit, Output, Weights, weighted_kw
from cogenopt.simulation.room import TotalLimit
from cogenopt.simulation.units import Unit

# Every way to switch up to eight units.
_MOST_PATTERNS = 256


class Failure(NamedTuple):
    reason: str
    running_may_help: bool = True
    """Whether a unit that is held off may be the cause."""
    resting_may_help: bool = True
    """Whether a unit that is held on may be the cause."""


class Repair:
    """Changes the units' outputs until the site can balance them."""

    def __init__(self, units: Sequence[Unit]) -> None:
        self.units = units
        self._are_steady = all(len(set(term.factors)) == 1 for unit in units for term in unit.terms)
        self._of_carriers: list[dict[int, float]] | None = None
        self._weights: list[list[Weights]] = []
        """For each unit and limit. They are kept for as long as the limits weigh the carriers alike."""
        self._reaches_kw: list[list[tuple[float, float]]] = []

    def fitting(
        self, step: int, wanted: Sequence[Output | None], limits: Sequence[TotalLimit]
    ) -> list[Output | None] | None:
        """Outputs whose total is within `limits`, with the fewest switches and the last units moved first."""
        units, of_carriers = self.units, [weights for weights, _, _ in limits]
        if of_carriers != self._of_carriers or not self._are_steady:
            self._of_carriers = of_carriers
            self._weights = [[_weights(unit, step, each) for each in of_carriers] for unit in units]
            self._reaches_kw = list(map(_reach_kw, units, self._weights))
        # With few units, trying them is quicker than ruling them out.
        reaches = self._reaches_kw if len(units) > 2 else None
        if reaches is None and _move_into(units, outputs := list(wanted), limits, self._weights):
            return outputs
        if reaches and not _may_fit([*map(_whether_or_not, units, wanted, reaches)], limits):
            return None
        for switched in islice(_patterns(units, wanted), 0 if reaches else 1, _MOST_PATTERNS):
            if reaches:
                running = [
                    each for at, each in enumerate(reaches) if (wanted[at] is None) == (at in switched)
                ]
                if not _may_fit(running, limits):
                    continue
            outputs = list(wanted)
            for index in switched:
                outputs[index] = units[index].least_heat() if wanted[index] is None else None
            if _move_into(units, outputs, limits, self._weights):
                return outputs
        return None


def _reach_kw(unit: Unit, weights: Sequence[Weights]) -> list[tuple[float, float]]:
    """For each limit, bounds on what the unit adds to its sum while it runs."""
    reach_kw = []
    for own in weights:
        least_kw = most_kw = 0.0
        for weight, low_kw, high_kw in zip(own, unit.shape.least_kw, unit.shape.most_kw, strict=True):
            if weight:
                least_kw += weight * (low_kw if weight > 0 else high_kw)
                most_kw += weight * (high_kw if weight > 0 else low_kw)
        reach_kw.append((least_kw, most_kw))
    return reach_kw


def _whether_or_not(
    unit: Unit, wanted: Output | None, reach_kw: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """A unit's reach if it may also be switched, as far as it is free to."""
    if unit.may_run and unit.may_rest:
        return [(min(least_kw, 0.0), max(most_kw, 0.0)) for least_kw, most_kw in reach_kw]
    return [(0.0, 0.0)] * len(reach_kw) if wanted is None else reach_kw


def _may_fit(reaches_kw: Sequence[Sequence[tuple[float, float]]], limits: Sequence[TotalLimit]) -> bool:
    """False if units with these reaches cannot meet one of the limits, whatever their loads."""
    for place, (_, low_kw, high_kw) in enumerate(limits):
        for reach_kw in reaches_kw:
            least_kw, most_kw = reach_kw[place]
            low_kw, high_kw = low_kw - most_kw, high_kw - least_kw
        if low_kw > SLACK_KW or high_kw < -SLACK_KW:
            return False
    return True


def _weights(unit: Unit, step: int, of_carriers: dict[int, float]) -> Weights:
    """How the unit's output counts towards a limit."""
    by_axis = [0.0, 0.0, 0.0]
    for carrier, axis, factors in unit.terms:
        if carrier in of_carriers:
            by_axis[axis] += of_carriers[carrier] * factors[step]
    of_power, of_heat, of_fuel = by_axis
    return of_power, of_heat, of_fuel


def _patterns(units: Sequence[Unit], wanted: Sequence[Output | None]) -> Iterator[tuple[int, ...]]:
    """The sets of units that may be switched, the smallest first."""
    yield ()
    free = [index for index, unit in enumerate(units) if unit.may_run and unit.may_rest]
    # Start the first idle unit before the others, and stop the last running one.
    free.sort(key=lambda index: index if wanted[index] is None else -index)
    for count in range(1, len(free) + 1):
        yield from combinations(free, count)


def _move_into(
    units: Sequence[Unit],
    outputs: list[Output | None],
    limits: Sequence[TotalLimit],
    weights: Sequence[Sequence[Weights]],
) -> bool:
    """Move the running units in `outputs`, the last first. True once their total is within the limits."""
    running = [index for index in reversed(range(len(outputs))) if outputs[index]]
    if not running:
        return all(low_kw <= SLACK_KW and high_kw >= -SLACK_KW for _, low_kw, high_kw in limits)
    # A second round lets the last units make up for a jump of the first.
    for index in running * 2 if len(running) > 1 else running:
        unit, output = units[index], outputs[index] or (0.0, 0.0, 0.0)
        own = list(unit.load_limits)
        for place, (_, low_kw, high_kw) in enumerate(limits):
            others_kw = 0.0
            for other in running:
                if other != index and (its_output := outputs[other]):
                    others_kw += weighted_kw(weights[other][place], its_output)
            own.append((weights[index][place], low_kw - others_kw, high_kw - others_kw))
        if fitting := unit.shape.nearest_load(own, output):
            outputs[index] = fitting
            return True
        if len(running) > 1:
            outputs[index] = _towards(unit, output, own[len(unit.load_limits) :])
    return False


def _towards(unit: Unit, output: Output, limits: Sequence[LinearLimit]) -> Output:
    """The point nearest to the first broken limit on which the unit has a bearing."""
    for weights, low_kw, high_kw in limits:
        if any(weights) and not low_kw <= (value_kw := weighted_kw(weights, output)) <= high_kw:
            bound_kw, other_kw = (
                low_kw if value_kw < low_kw else high_kw,
                output[POWER if weights[HEAT] else HEAT],
            )
            return unit.shape.closest(unit.load_limits, weights, bound_kw, other_kw) or output
    return output


def failure(step: int, units: Sequence[Unit], limits: Sequence[TotalLimit], names: Sequence[str]) -> Failure:
    """Why a `Repair` found nothing. `names` are those of the carriers."""
    ranges = []
    for (carrier, *others), low_kw, high_kw in limits:
        if others:
            continue
        factors = [
            (unit, axis, by_step[step]) for unit in units for at, axis, by_step in unit.terms if at == carrier
        ]
        givers = [unit for unit, _, factor in factors if factor > 0]
        takers = [unit for unit, _, factor in factors if factor < 0]
        least_kw = most_kw = 0.0
        for unit, axis, factor in (each for each in factors if each[0].may_run):
            ends = unit.shape.closest(unit.load_limits, ONLY[axis], 0.0, 0.0), unit.most(axis)
            options_kw = [factor * end[axis] for end in ends if end] + [0.0] * unit.may_rest or [0.0]
            least_kw, most_kw = least_kw + min(options_kw), most_kw + max(options_kw)
        if most_kw < low_kw - SLACK_KW:
            reason = f"{_kw(low_kw - most_kw)} of {names[carrier]} are lacking{_while(givers, takers)}"
            return Failure(reason, resting_may_help=bool(takers))
        if least_kw > high_kw + SLACK_KW:
            reason = (
                f"{_kw(least_kw - high_kw)} of {names[carrier]} have nowhere to go{_while(takers, givers)}"
            )
            return Failure(reason, running_may_help=bool(takers))
        if factors:
            from_kw, to_kw = max(low_kw, least_kw if takers else 0.0), min(high_kw, most_kw)
            ranges.append(f"{_kw(from_kw)} to {_kw(to_kw)} of {names[carrier]}")
    linked = " and ".join(
        dict.fromkeys(names[at] for weights, _, _ in limits if len(weights) > 1 for at in weights)
    )
    if not ranges:
        return Failure(f"the converters cannot balance {linked} together")
    suiting = f" and suits the converters between {linked}" if linked else ""
    return Failure(f"no operating point was found that gives {' with '.join(ranges)}{suiting}")


def _kw(value_kw: float) -> str:
    return f"{value_kw:z,.{3 if 0 < value_kw < 1 else 1}f} kW"


def _while(should_run: Sequence[Unit], should_rest: Sequence[Unit]) -> str:
    """A clause that names those of the units that cannot do as they should."""
    hindered = {
        "cannot run": [unit.name for unit in should_run if not unit.may_run],
        "cannot stop": [unit.name for unit in should_rest if not unit.may_rest],
    }
    clauses = [f"{' and '.join(names)} {what}" for what, names in hindered.items() if names]
    return f" while {' and '.join(clauses)}" if clauses else ""
