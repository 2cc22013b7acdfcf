"""What happens when the site cannot balance what a controller asks of its CHPs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import NamedTuple

from cogenopt.simulation.points import HEAT, POWER, SLACK_KW, LinearLimit, Output
from cogenopt.simulation.units import Unit

# Every way to switch up to eight units.
_MOST_PATTERNS = 256


class Failure(NamedTuple):
    reason: str
    shortage: bool = True
    surplus: bool = True


def repaired(
    units: Sequence[Unit], wanted: Sequence[Output | None], strips: Sequence[LinearLimit]
) -> list[Output | None] | None:
    """Outputs whose total lies within `strips`: with the fewest switches, and the last units moved first."""
    for switched in islice(_patterns(units, wanted), _MOST_PATTERNS):
        outputs = list(wanted)
        for index in switched:
            outputs[index] = units[index].least_heat() if wanted[index] is None else None
        if _move_into(units, outputs, strips):
            return outputs
    return None


def _patterns(units: Sequence[Unit], wanted: Sequence[Output | None]) -> Iterator[tuple[int, ...]]:
    yield ()
    free = [index for index, unit in enumerate(units) if unit.may_run and unit.may_rest]
    # Start the first idle unit before the others, and stop the last running one.
    free.sort(key=lambda index: index if wanted[index] is None else -index)
    for count in range(1, len(free) + 1):
        yield from combinations(free, count)


def _move_into(units: Sequence[Unit], outputs: list[Output | None], strips: Sequence[LinearLimit]) -> bool:
    running = [index for index in reversed(range(len(units))) if outputs[index] is not None]
    if not running:
        return all(low <= SLACK_KW and high >= -SLACK_KW for _, _, low, high in strips)
    # A second round lets the last units make up for a jump of the first.
    for index in running * min(len(running), 2):
        unit, (power_kw, heat_kw) = units[index], outputs[index] or (0.0, 0.0)
        own = _left_by(outputs[:index] + outputs[index + 1 :], strips) if len(running) > 1 else strips
        load = unit.shape.load
        load_kw, other_kw = load[0] * power_kw + load[1] * heat_kw, power_kw if load[1] else heat_kw
        if fitting := unit.shape.closest([*unit.load_strips, *own], load, load_kw, other_kw):
            outputs[index] = fitting
            return True
        for of_power, of_heat, low, high in own if len(running) > 1 else ():
            if not low <= (value := of_power * power_kw + of_heat * heat_kw) <= high:
                bound_kw, other_kw = low if value < low else high, power_kw if of_heat else heat_kw
                outputs[index] = unit.shape.closest(unit.load_strips, (of_power, of_heat), bound_kw, other_kw)
                break
    return False


def _left_by(others: Sequence[Output | None], strips: Sequence[LinearLimit]) -> list[LinearLimit]:
    power_kw, heat_kw = (sum(output[axis] for output in others if output) for axis in (0, 1))
    return [
        (of_power, of_heat, low - taken_kw, high - taken_kw)
        for of_power, of_heat, low, high in strips
        for taken_kw in (of_power * power_kw + of_heat * heat_kw,)
    ]


def failure(units: Sequence[Unit], strips: Sequence[LinearLimit]) -> Failure:
    """Why `repaired` found nothing. The first strips are those of power and of heat."""
    ranges = []
    for axis, (carrier, weights) in enumerate((("electricity", POWER), ("heat", HEAT))):
        low_kw, high_kw = strips[axis][2:]
        least_kw = most_kw = 0.0
        for unit in (unit for unit in units if unit.may_run):
            least, most = (
                unit.shape.closest(unit.load_strips, weights, target_kw, 0.0) or (0.0, 0.0)
                for target_kw in (0.0, unit.shape.most_kw[axis])
            )
            least_kw, most_kw = least_kw + least[axis] * (not unit.may_rest), most_kw + most[axis]
        if most_kw < low_kw - SLACK_KW:
            idle = [unit.chp.name for unit in units if not unit.may_run]
            reason = f"{_kw(low_kw - most_kw)} of {carrier} are lacking{_while(idle, 'cannot run')}"
            return Failure(reason, surplus=False)
        if least_kw > high_kw + SLACK_KW:
            held = [unit.chp.name for unit in units if not unit.may_rest]
            reason = f"{_kw(least_kw - high_kw)} of {carrier} have nowhere to go{_while(held, 'cannot stop')}"
            return Failure(reason, shortage=False)
        ranges.append(f"{_kw(max(low_kw, 0.0))} to {_kw(min(high_kw, most_kw))} of {carrier}")
    pumps = " and suits the heat pumps" if len(strips) > 2 else ""
    if not units:
        return Failure("there is not enough electricity for the heat pumps")
    return Failure(f"no operating point was found that gives {' with '.join(ranges)}{pumps}")


def _kw(value_kw: float) -> str:
    return f"{value_kw:,.{3 if 0 < value_kw < 1 else 1}f} kW"


def _while(names: list[str], what: str) -> str:
    return f" while {' and '.join(names)} {what}" if names else ""
