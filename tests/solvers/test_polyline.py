"""The kernels for continuous piecewise-linear functions, against NumPy at many points."""

import numba
import numpy as np
import pytest

from cogenopt.solvers.two_stores import polyline

SEEDS = range(40)
LEVELS = np.linspace(0, 100, 1001)


@numba.njit
def convolve(f, convex, part, out):
    return polyline.convolve(f, convex, part, out)


@numba.njit
def envelope(f, g, lift, side, out):
    return polyline.envelope(f, g, lift, side, out)


@numba.njit
def simplify(f, tolerance, out):
    return polyline.simplify(f, tolerance, out)


def points(x, y):
    return np.array(list(zip(x, y, strict=True)), polyline.POINT)


def jagged(random):
    """Whole numbers make ties."""
    x = np.unique([0, 100, *random.integers(0, 100, 12)])
    return points(x, random.integers(0, 8, x.size))


def at(f, x):
    return np.interp(x, f["x"], f["y"], left=np.inf, right=np.inf)


def result(kernel, *arguments):
    out = np.zeros(1000, polyline.POINT)
    return out[: kernel(*arguments, out)]


def test_an_envelope_is_the_lower_or_the_higher_of_two():
    for random in map(np.random.default_rng, SEEDS):
        f, g = jagged(random), jagged(random)
        for side, pick in ((polyline.LOWER, np.minimum), (polyline.UPPER, np.maximum)):
            expected = pick(at(f, LEVELS), at(g, LEVELS) + 1)
            assert at(result(envelope, f, g, 1.0, side), LEVELS) == pytest.approx(expected)


def test_a_convolution_is_the_least_over_all_splits():
    """The least is where one of the two functions has a point."""
    for random in map(np.random.default_rng, SEEDS):
        f, widths = jagged(random), random.integers(1, 20, random.integers(0, 4))
        rises = widths * np.sort(random.integers(-2, 3, widths.size)) / 4
        convex = points(np.cumsum([0, *widths]), np.cumsum([1, *rises]))
        splits = [y + at(convex, LEVELS - x) for x, y in f] + [y + at(f, LEVELS - x) for x, y in convex]
        found = result(convolve, f, convex, np.zeros(1000, polyline.POINT))
        assert at(found, LEVELS) == pytest.approx(np.min(splits, axis=0))


def test_a_simplified_function_lies_below_within_the_tolerance():
    dropped = 0
    for random in map(np.random.default_rng, SEEDS):
        f = jagged(random)
        simpler = result(simplify, f, 2.0)
        below = at(f, LEVELS) - at(simpler, LEVELS)
        assert below.min() >= -1e-9
        assert below.max() <= 2 + 1e-9
        dropped += len(f) - len(simpler)
    assert dropped > 2 * len(SEEDS)
