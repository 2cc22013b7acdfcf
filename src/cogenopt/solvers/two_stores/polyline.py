"""Continuous piecewise-linear functions, each an array of points in order of rising x.

Every kernel writes its result to `out`, which must be long enough and apart from the arguments, and returns
the number of points written.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cogenopt.solvers.dynamic.compiling import ZERO, inlined, kernel, pasted

POINT = np.dtype([("x", np.float64), ("y", np.float64)])
Polyline: TypeAlias = NDArray[Any]

LOWER, UPPER = 1.0, -1.0
"""Which envelope to take."""

SAME = 1e-9
"""Levels (kWh) or costs that differ by less are one, so that rounding does not breed points."""


@inlined
def put(out: Polyline, count: int, x: float, y: float) -> int:
    """Append a point to the first `count`."""
    out[count]["x"], out[count]["y"] = x, y
    return count + 1


@inlined
def slope_before(f: Polyline, index: int) -> float:
    slope: float = (f[index]["y"] - f[index - 1]["y"]) / (f[index]["x"] - f[index - 1]["x"])
    return slope


@inlined
def height(f: Polyline, index: int, x: float) -> float:
    """The value at `x`, which lies on the piece that ends at the point `index`."""
    y: float = f[index]["y"]
    return y if x >= f[index]["x"] else y + slope_before(f, index) * (x - f[index]["x"])


@kernel
def envelope(f: Polyline, g: Polyline, lift: float, side: float, out: Polyline) -> int:
    """The `LOWER` or `UPPER` envelope of f and g + `lift`, which have the same domain."""
    last_x, last_y = f[0]["x"], f[0]["y"]
    last_lead = side * (g[0]["y"] + lift - last_y)
    count = put(out, ZERO, last_x, last_y + side * min(last_lead, 0.0))
    i = j = ZERO + 1
    while i < len(f) and j < len(g):
        x = min(f[i]["x"], g[j]["x"])
        on_f, on_g = f[i]["x"] == x, g[j]["x"] == x
        y = height(f, i, x)
        lead = side * (height(g, j, x) + lift - y)
        if min(lead, last_lead) < -SAME and max(lead, last_lead) > SAME:
            share = last_lead / (last_lead - lead)
            count = put(out, count, min(last_x + share * (x - last_x), x), last_y + share * (y - last_y))
        if (on_f and lead >= -SAME) or (on_g and lead <= SAME):
            count = put(out, count, x, y + side * min(lead, 0.0))
        last_x, last_y, last_lead = x, y, lead
        i += on_f
        j += on_g
    return count


@kernel
def blend(f: Polyline, g: Polyline, share: float, out: Polyline) -> int:
    """f + `share` × (g − f), of two functions with the same domain."""
    count = put(out, ZERO, f[0]["x"], f[0]["y"] + share * (g[0]["y"] - f[0]["y"]))
    i = j = ZERO + 1
    while i < len(f) and j < len(g):
        x = min(f[i]["x"], g[j]["x"])
        y = height(f, i, x)
        count = put(out, count, x, y + share * (height(g, j, x) - y))
        i += f[i]["x"] == x
        j += g[j]["x"] == x
    return count


@kernel
def convolve(f: Polyline, convex: Polyline, part: Polyline, out: Polyline) -> int:
    """The infimal convolution: at z, the least f(x) + convex(z − x). `part` is scratch space.

    Each convex stretch of f is convolved by merging slopes. The best x never falls as z rises, so each such
    part crosses the envelope of those before it once.
    """
    count = i = ZERO
    while i < len(f) - 1:
        j, slope, in_stretch = ZERO, slope_before(f, i + 1), True
        size = put(part, ZERO, f[i]["x"] + convex[0]["x"], f[i]["y"] + convex[0]["y"])
        while in_stretch or j < len(convex) - 1:
            if in_stretch and (j == len(convex) - 1 or slope <= slope_before(convex, j + 1)):
                i += 1
                onward = slope_before(f, i + 1) if i < len(f) - 1 else -np.inf
                slope, in_stretch = onward, onward >= slope
            else:
                j += 1
            size = put(part, size, f[i]["x"] + convex[j]["x"], f[i]["y"] + convex[j]["y"])
        count = _splice(out, count, part[:size])
    return count


@pasted
def _splice(out: Polyline, count: int, part: Polyline) -> int:
    """Replace the first `count` points of `out` by `part`, from where that is no higher."""
    x, y = part[0]["x"], part[0]["y"]
    i, j = count, ZERO + 1
    while i > 1 and out[i - 1]["x"] > x:
        i -= 1
    excess = y - height(out, i, x) if i < count else 0.0
    while excess > 0 and i < count and j < len(part):
        next_x = min(out[i]["x"], part[j]["x"])
        next_y = height(part, j, next_x)
        next_excess = next_y - height(out, i, next_x)
        if next_excess <= 0:
            share = excess / (excess - next_excess)
            x, y = min(x + share * (next_x - x), next_x), y + share * (next_y - y)
            break
        x, y, excess = next_x, next_y, next_excess
        i += out[i]["x"] == x
        j += part[j]["x"] == x
    count = put(out, i, x, y)
    for rest in range(j, len(part)):
        count = put(out, count, part[rest]["x"], part[rest]["y"])
    return count


@kernel
def restrict(f: Polyline, scale: float, low: float, high: float, steep: float, out: Polyline) -> int:
    """f(`scale` × x) for x from `low` to `high`. Beyond its own domain f rises at the slope `steep`."""
    count = i = ZERO
    for end in (low, high):
        z = scale * end
        while i < len(f) and f[i]["x"] <= z:
            if count:
                count = put(out, count, min(max(f[i]["x"] / scale, low), high), f[i]["y"])
            i += 1
        if i == 0 or i == len(f):
            nearest = f[max(i - 1, 0)]
            count = put(out, count, end, nearest["y"] + steep * abs(z - nearest["x"]))
        else:
            count = put(out, count, end, height(f, i, z))
    return count


@kernel
def simplify(f: Polyline, tolerance: float, out: Polyline) -> int:
    """A function of fewer pieces that is nowhere above f and at most `tolerance` below it.

    Each piece runs on for as long as some slope keeps it within that band, and then takes the highest.
    """
    x, y = f[0]["x"], f[0]["y"]
    count = put(out, ZERO, x, y)
    least, most, reached = -np.inf, np.inf, x
    for point in f[1:]:
        if point["x"] - x > SAME:
            per_x = 1 / (point["x"] - x)
            if (point["y"] - y) * per_x < least or (point["y"] - tolerance - y) * per_x > most:
                x, y = reached, y + most * (reached - x)
                count = put(out, count, x, y)
                least, most = -np.inf, np.inf
        if point["x"] - x > SAME:
            per_x = 1 / (point["x"] - x)
            least = max(least, (point["y"] - tolerance - y) * per_x)
            most, reached = min(most, (point["y"] - y) * per_x), point["x"]
        else:
            y = out[count - 1]["y"] = min(y, point["y"])
    if most < np.inf:
        count = put(out, count, reached, y + most * (reached - x))
    out[count - 1]["x"] = f[len(f) - 1]["x"]
    return count
