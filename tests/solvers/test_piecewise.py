"""The piecewise-linear algebra against its definitions, evaluated point by point in plain Python.

Corners lie on a grid of eighths and slopes are small whole numbers, so ties, touching ends and collinear
pieces, where such code usually fails, are the common case.
"""

import numba
import numpy as np
import pytest

from cogenopt.solvers.dynamic import piecewise as pw

# Kernels have no way in from Python.
lower_envelope, convolve, best_split, simplify, restrict, convex_run_end = (
    numba.njit(kernel.py_func)
    for kernel in (pw.lower_envelope, pw.convolve, pw.best_split, pw.simplify, pw.restrict, pw.convex_run_end)
)

SEEDS = range(150)
PROBES = np.arange(-8, 16, 1 / 16) + 1 / 37  # never on a corner


def function(rows):
    return np.array([tuple(row) for row in rows], pw.PIECE)


def random_function(rng, holes=True):
    rows, x, y = [], rng.integers(-8, 8) / 8, 0.0
    for _ in range(rng.integers(1, 12)):
        if holes and rng.random() < 0.15:
            x += rng.integers(1, 6) / 8
        if rng.random() < 0.3:
            y += rng.integers(-8, 9) / 8
        width, slope = rng.integers(1, 6) / 8, float(rng.integers(-3, 4))
        rows.append((x, x + width, y, slope))
        x, y = x + width, y + slope * width
    return function(rows)


def random_convex(rng):
    rows, x, y = [], rng.integers(-8, 8) / 8, rng.integers(-8, 8) / 8
    for slope in sorted(rng.integers(-4, 5, rng.integers(1, 5))):
        width = rng.integers(1, 9) / 8
        rows.append((x, x + width, y, slope))
        x, y = x + width, y + slope * width
    return function(rows)


def at(pieces, x):
    inside = (p for p in pieces.tolist() if p[0] - 1e-12 <= x <= p[1] + 1e-12)
    return min((value + slope * (x - left) for left, _, value, slope in inside), default=np.inf)


def lowest_split(first, second, x):
    """Between corners the sum is linear, so the least is where one of the two is at a corner."""
    splits = [*first["left"], *first["right"], *(x - second["left"]), *(x - second["right"])]
    return min(at(first, a) + at(second, x - a) for a in splits)


def apply(operation, *arguments):
    out = np.empty(500, pw.PIECE)
    result = out[: operation(*arguments, out)]
    assert (result["right"] > result["left"]).all()
    assert (result["left"][1:] >= result["right"][:-1]).all()
    return result


def test_lower_envelope_is_the_pointwise_minimum():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        first, second = random_function(rng), random_function(rng)
        result = apply(lower_envelope, first, second, 0.25)
        expected = [min(at(first, x), at(second, x) + 0.25) for x in PROBES]
        assert [at(result, x) for x in PROBES] == pytest.approx(expected), seed


def test_convolution_and_best_split_find_the_cheapest_split():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        first, convex = random_function(rng), random_convex(rng)
        result = apply(convolve, first, convex)
        for x in PROBES[(PROBES > -2.5) & (PROBES < 9)][seed % 3 :: 3]:
            expected = lowest_split(first, convex, x)
            total, a, b, _ = best_split(first, convex, x, 1e-10)
            assert (at(result, x), total) == pytest.approx((expected, expected)), (seed, x)
            if np.isfinite(total):
                assert (a + b, at(first, a) + at(convex, b)) == pytest.approx((x, total))


@pytest.mark.parametrize("tolerance", [0.0, 0.1, 1.0])
def test_simplification_stays_in_the_band_below_and_keeps_the_holes(tolerance):
    """Were it ever above, the solver's bound would not be one."""
    for seed in SEEDS:
        original = random_function(np.random.default_rng(seed))
        result = apply(simplify, original, tolerance, 0.0)
        for x in (*PROBES[::3], *original["left"], *original["right"]):
            assert at(original, x) - tolerance - 1e-9 <= at(result, x) <= at(original, x) + 1e-9, (seed, x)


def test_simplification_needs_no_more_lines_than_a_parabola_allows():
    """A tangent to x²/2 stays within 0.001 for √0.002 = 0.0447 each way. The first can use only one way,
    so the unit interval takes 1 + ⌈(1 − 0.0447) ÷ 0.0894⌉ = 12 lines.
    """
    x = np.linspace(0, 1, 4001)
    parabola = function(zip(x[:-1], x[1:], x[:-1] ** 2 / 2, (x[:-1] + x[1:]) / 2, strict=True))
    assert len(apply(simplify, parabola, 0.001, 0.0)) == 12


def test_restriction_stretches_and_cuts():
    for seed in SEEDS:
        original = random_function(np.random.default_rng(seed))
        result = original.copy()
        result = result[: restrict(result, 0.8, 0.0, 2.0)]
        expected = [at(original, 0.8 * x) if 0 <= x <= 2 else np.inf for x in PROBES[100:200]]
        assert [pw.evaluate(result, x) for x in PROBES[100:200]] == pytest.approx(expected), seed


def test_a_convex_run_ends_at_a_concave_corner_a_jump_or_a_hole():
    pieces = function([(0, 1, 0, -1), (1, 2, -1, 2), (2, 3, 1, 1), (3, 4, 5, 1), (5, 6, 6, 1)])
    assert [convex_run_end(pieces, start) for start in (0, 2, 3, 4)] == [2, 3, 4, 5]


def test_the_lower_value_holds_at_a_jump():
    assert pw.evaluate(function([(0, 1, 5, 0), (1, 2, 3, 0), (2, 3, 4, 0)]), 1.0) == 3
    assert pw.evaluate(function([(0, 1, 5, 0), (1, 2, 3, 0), (2, 3, 4, 0)]), 2.0) == 3


def test_a_full_buffer_raises_instead_of_being_overrun():
    pieces = function([(0, 1, 0, 0), (2, 3, 0, 0)])
    with pytest.raises(OverflowError):
        lower_envelope(pieces, pieces, 0.0, np.empty(1, pw.PIECE))
