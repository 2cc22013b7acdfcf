"""Load or compile the kernels before the clock of a solve starts."""

import threading
from contextlib import AbstractContextManager
from functools import partial

import numpy as np
from numba.core import event

from cogenopt.model.notes import Progress
from cogenopt.solvers.dynamic.forward import new_beam
from cogenopt.solvers.dynamic.modes import list_modes
from cogenopt.solvers.dynamic.plant import CELL, FLOW, GROUP, STEP, UNIT, UNIT_STEP, Plant, Tank
from cogenopt.solvers.dynamic.states import ActiveCounters, reachable
from cogenopt.solvers.dynamic.value_function import Accuracy, ValueFunction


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


def _empty_plant() -> Plant:
    """One step of nothing. Its arrays have the same types as any other plant's."""
    return Plant(
        steps=np.zeros(1, STEP),
        demands=np.zeros((1, 1)),
        effects=np.zeros((1, 0, 2)),
        spans=np.zeros((1, 0)),
        flows=np.zeros(0, FLOW),
        groups=np.zeros(0, GROUP),
        initial=np.zeros(0, UNIT),
        unit_steps=np.zeros((1, 0), UNIT_STEP),
        cells=np.zeros(0, CELL),
        shapes=np.zeros((0, 1, 1)),
        modes=list_modes([], []),
        tank=Tank(0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0),
    )


_loaded = threading.Event()


def load_kernels(progress: Progress) -> None:
    """Those that every site needs. The archive's two are small, and wait for a horizon that needs them."""
    if _loaded.is_set():
        return
    plant, unwatched = _empty_plant(), np.zeros((1, 0), np.int64)
    layers = reachable(plant, ActiveCounters(unwatched, unwatched, unwatched > 0), lambda _: None)
    with announcing(progress):
        values = ValueFunction(plant, layers, Accuracy(0.0), lambda _: None)
        values.follow([new_beam(plant, 1, obeys_counters=True)], 0.0, lambda _: None)
    _loaded.set()
