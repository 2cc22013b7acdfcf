"""Load or compile the kernels before the clock of a solve starts."""

from contextlib import AbstractContextManager
from functools import partial

import numpy as np
from numba.core import event

from cogenopt.model.notes import Progress
from cogenopt.solvers.dynamic.archive import ROW, compress, expand
from cogenopt.solvers.dynamic.forward import step_forward
from cogenopt.solvers.dynamic.piecewise import PIECE
from cogenopt.solvers.dynamic.plant import ENGINE, ENGINE_STEP, LEVER, SEGMENT, STEP, Plant, Tank
from cogenopt.solvers.dynamic.states import reachable
from cogenopt.solvers.dynamic.value_function import ValueFunction


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba reports a compilation only when its cache cannot serve."""

    def __init__(self, progress: Progress) -> None:
        self._announce = partial(progress, "Compiling the solver, which is needed only once", None)

    def on_start(self, happened: object) -> None:
        self._announce()

    def on_end(self, happened: object) -> None:
        self._announce()


def announcing(progress: Progress) -> AbstractContextManager[object]:
    listening: AbstractContextManager[object] = event.install_listener("numba:compile", _Announcer(progress))
    return listening


def load_kernels(progress: Progress) -> None:
    """Solve one step of an empty plant, whose arrays have the same types as any other's."""
    if step_forward.signatures:  # type: ignore[attr-defined]
        return
    plant = Plant(
        np.zeros(1, STEP),
        np.zeros((1, 0), LEVER),
        np.zeros(0, ENGINE),
        np.zeros((1, 0), ENGINE_STEP),
        np.zeros(0, SEGMENT),
        Tank(0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0),
    )
    watch = np.zeros((1, 0), np.uint8)
    with announcing(progress):
        pieces, rows = np.empty(0, PIECE), np.empty(0, ROW)
        expand(rows[: compress(pieces, rows)], pieces)
        ValueFunction(plant, reachable(plant, watch, 0), 0.0, lambda _: None).follow(watch, 1, lambda _: None)
