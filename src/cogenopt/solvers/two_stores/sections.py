"""A way to name a part of a kernel that costs no time to compile."""

from typing import cast

import numba

from cogenopt.solvers.dynamic.compiling import Function


def section(function: Function) -> Function:
    """A long function with one caller, into which its code is pasted. Otherwise both would be optimised."""
    return cast(Function, numba.njit(inline="always")(function))
