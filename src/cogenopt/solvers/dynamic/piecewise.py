"""Algebra of piecewise-linear functions that may have jumps and holes.

A function is an array of `PIECE` records in order, which do not overlap. It is infinite where no piece
lies, and takes the lower value where two touch. Each operation writes into a buffer and returns the number
of pieces; a full buffer raises `OverflowError`. The tolerances suit arguments and values of order one.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cogenopt.solvers.dynamic.compiling import ZERO, inlined, kernel, pasted

PIECE = np.dtype([("left", "f8"), ("right", "f8"), ("value", "f8"), ("slope", "f8")])
"""`value` is taken at `left`."""
Pieces: TypeAlias = NDArray[Any]

SLIVER = 1e-14
"""Pieces and holes this narrow come from rounding. A single point must be given some width."""
NOISE = 1e-13
"""Values this close are equal."""
REACH = 1e-12
"""A look-up this near a piece finds it."""


@inlined
def value_on(piece: Any, x: float) -> float:
    value: float = piece.value + piece.slope * (x - piece.left)
    return value


@inlined
def append(out: Pieces, count: int, left: float, right: float, value: float, slope: float) -> int:
    """Add a piece at the right end, or lengthen the last one if the new one continues it."""
    if count > 0 and left - out[count - 1].right <= SLIVER:
        last = out[count - 1]
        if right - left <= SLIVER or (slope == last.slope and abs(value - value_on(last, left)) <= NOISE):
            last.right = max(right, last.right)
            return count
        left = last.right
    elif right - left <= SLIVER:
        return count
    if count == len(out):
        raise OverflowError
    piece = out[count]
    piece.left, piece.right, piece.value, piece.slope = left, right, value, slope
    return count + 1


@kernel
def copy_raised(function: Pieces, rise: float, out: Pieces) -> int:
    """function + rise."""
    if len(function) > len(out):
        raise OverflowError
    for index in range(len(function)):
        old, new = function[index], out[index]
        new.left, new.right, new.value, new.slope = old.left, old.right, old.value + rise, old.slope
    return len(function)


@kernel
def restrict(function: Pieces, factor: float, low: float, high: float) -> int:
    """In place: x → function(factor × x) for x from `low` to `high`, with a positive factor."""
    count, inverse = ZERO, 1.0 / factor
    for index in range(len(function)):
        old = function[index]
        left, right = max(old.left * inverse, low), min(old.right * inverse, high)
        if right > left:
            value, new = value_on(old, low * factor) if left == low else old.value, function[count]
            new.left, new.right, new.value, new.slope = left, right, value, old.slope * factor
            count += 1
    return count


@kernel
def lower_envelope(first: Pieces, second: Pieces, rise: float, out: Pieces) -> int:
    """min(first, second + rise)."""
    count = in_first = in_second = ZERO
    done = -np.inf
    while in_first < len(first) and in_second < len(second):
        one, two = first[in_first], second[in_second]
        one_left, two_left = max(one.left, done), max(two.left, done)
        if one_left < two_left:
            done = min(one.right, two_left)
            count = append(out, count, one_left, done, value_on(one, one_left), one.slope)
        elif two_left < one_left:
            done = min(two.right, one_left)
            count = append(out, count, two_left, done, value_on(two, two_left) + rise, two.slope)
        else:
            left, done = one_left, min(one.right, two.right)
            value, slope = value_on(one, left), one.slope
            other_value, other_slope = value_on(two, left) + rise, two.slope
            if other_value < value:
                value, slope, other_value, other_slope = other_value, other_slope, value, slope
            if (slope - other_slope) * (done - left) > other_value - value + NOISE:
                run = (other_value - value) / (slope - other_slope)
                count = append(out, count, left, left + run, value, slope)
                left, value, slope = left + run, other_value + other_slope * run, other_slope
            count = append(out, count, left, done, value, slope)
        in_first += one.right <= done
        in_second += two.right <= done
    rest = first[in_first:] if in_first < len(first) else second[in_second:]
    rest_rise = 0.0 if in_first < len(first) else rise
    for index in range(len(rest)):
        piece = rest[index]
        left = max(piece.left, done)
        count = append(out, count, left, piece.right, value_on(piece, left) + rest_rise, piece.slope)
    return count


@kernel
def convex_run_end(function: Pieces, start: int) -> int:
    """Where the longest unbroken convex stretch that begins with piece `start` ends."""
    for index in range(start + 1, len(function)):
        last, piece = function[index - 1], function[index]
        broken = piece.left != last.right or abs(piece.value - value_on(last, last.right)) > NOISE
        if broken or piece.slope < last.slope - NOISE:
            return index
    return len(function)


@inlined
def _overtake(out: Pieces, count: int, left: float, right: float, value: float, slope: float) -> int:
    """Add a piece that may start before `out` ends. From where it is first the lower, it replaces all."""
    index, takeover = count, left
    while index > 0 and out[index - 1].right > left:
        index -= 1
    while index < count:
        old = out[index]
        if old.left > takeover:
            break
        until = min(old.right, right)
        excess = value + slope * (takeover - left) - value_on(old, takeover)
        excess_at_end = excess + (slope - old.slope) * (until - takeover)
        if min(excess, excess_at_end) < -NOISE:
            if excess > 0:
                takeover += (until - takeover) * excess / (excess - excess_at_end)
            old.right = takeover
            index += takeover - old.left > SLIVER
            break
        if until == right:
            return count
        index, takeover = index + 1, until
    return append(out, index, takeover, right, value + slope * (takeover - left), slope)


@kernel
def convolve(function: Pieces, convex: Pieces, out: Pieces) -> int:
    """The min-plus convolution x → min over a + b = x of function(a) + convex(b), in one sweep.

    In a best split either a or b is at a corner, and the slope on one side fits the corner on the other.
    So each piece of `function` appears once, moved by the corner of `convex` that its slope fits, and
    pieces of `convex` fill in where `function` bends up or ends. Because `convex` is convex, the best a
    never falls as x rises: once a later candidate is the lower, the earlier ones are done with.
    """
    count = corner = ZERO
    corners = len(convex)
    far_b = convex[corners - 1].right
    far_value = value_on(convex[corners - 1], far_b)
    a = value = 0.0
    for index in range(len(function)):
        piece = function[index]
        if index == 0 or piece.left > a or piece.value < value - NOISE:
            corner = 0
        while corner > 0 and convex[corner - 1].slope > piece.slope:
            corner -= 1
        a, value = piece.left, piece.value
        while corner < corners and convex[corner].slope < piece.slope:
            part = convex[corner]
            count = _overtake(out, count, a + part.left, a + part.right, value + part.value, part.slope)
            corner += 1
        b, added = (convex[corner].left, convex[corner].value) if corner < corners else (far_b, far_value)
        count = _overtake(out, count, a + b, piece.right + b, value + added, piece.slope)

        a, value = piece.right, value_on(piece, piece.right)
        following = index + 1
        if (
            following == len(function)
            or function[following].left > a
            or function[following].value > value + NOISE
        ):
            while corner < corners:
                part = convex[corner]
                count = _overtake(out, count, a + part.left, a + part.right, value + part.value, part.slope)
                corner += 1
    return count


@kernel
def simplify(function: Pieces, tolerance: float, rise: float, out: Pieces) -> int:
    """A function of fewer pieces on the same domain, never above `function` nor `tolerance` below it.

    Each line runs on for as long as some slope keeps it in that band, and takes the highest such slope.
    `rise` is added to the result.
    """
    count = index = ZERO
    right = end_value = -np.inf
    while index < len(function):
        piece = function[index]
        left, value = piece.left, piece.value
        if left == right and value - tolerance <= end_value < value:
            value = end_value  # A new jump would breed more pieces in the next convolution.
        right = piece.right
        inverse = 1.0 / (right - left)
        highest = piece.slope + (piece.value - value) * inverse
        lowest = highest - tolerance * inverse
        index += 1
        while index < len(function) and function[index].left == right:
            piece = function[index]
            inverse_at_end = 1.0 / (piece.right - left)
            at_start = (piece.value - value) * inverse
            at_end = (value_on(piece, piece.right) - value) * inverse_at_end
            new_highest = min(highest, at_start, at_end)
            new_lowest = max(lowest, at_start - tolerance * inverse, at_end - tolerance * inverse_at_end)
            if new_lowest > new_highest:
                break
            highest, lowest, right, inverse = new_highest, new_lowest, piece.right, inverse_at_end
            index += 1
        count = append(out, count, left, right, value + rise, highest)
        end_value = value + highest * (right - left)
    return count


@pasted
def _first_reaching(function: Pieces, x: float) -> int:
    low, high = 0, len(function)
    while low < high:
        middle = (low + high) // 2
        if function[middle].right < x:
            low = middle + 1
        else:
            high = middle
    return low


def evaluate(function: Pieces, x: float) -> float:
    near = function[(function["left"] <= x + REACH) & (function["right"] >= x - REACH)]
    values = near["value"] + near["slope"] * (np.clip(x, near["left"], near["right"]) - near["left"])
    return float(values.min(initial=np.inf))


@kernel
def best_split(first: Pieces, second: Pieces, x: float, tie: float) -> tuple[float, float, float, float]:
    """The a + b = x with the lowest first(a) + second(b), as (that sum, a, b, second(b)).

    It adds `tie` × |b| to what it compares, so that among equals b is nearest to zero.
    The sum is infinite if there is no such split.
    """
    best, best_rank = (np.inf, 0.0, 0.0, 0.0), np.inf
    for in_second in range(len(second)):
        two = second[in_second]
        for in_first in range(_first_reaching(first, x - two.right - REACH), len(first)):
            one = first[in_first]
            if one.left > x - two.left + REACH:
                break
            tilt = two.slope - one.slope
            wanted_b = -np.inf if tilt > tie else np.inf if tilt < -tie else 0.0
            a = min(max(x - min(max(wanted_b, two.left), two.right), one.left), one.right)
            b = min(max(x - a, two.left), two.right)
            total = value_on(one, a) + value_on(two, b)
            if total + tie * abs(b) < best_rank:
                best, best_rank = (total, a, b, value_on(two, b)), total + tie * abs(b)
    return best
