"""The backward pass over a long horizon as two halves, side by side on two threads.

The earlier half cannot wait for the later one's value functions, so it starts from a guess: those of a few
days beyond the seam. Shifted until it lies nowhere above the real ones, the guess is a lower bound too, and a
constant passes through the recursion unchanged. So the same shift makes the earlier half's result a bound.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.two_stores.passes import Backward, Block, Checkpoint, Pulse

_MOST_LOSS_SHARE = 5e-4
"""Of the bound. If the seam costs more, as beside a seasonal store, the earlier half is done again."""
_POLL_SECONDS = 0.1


def in_halves(
    new_pass: Callable[[int], Backward], steps: int, overlap: int, pulse: Pulse
) -> tuple[float, list[Block | Checkpoint]]:
    """The bound and the archives, from passes that `new_pass` begins at a given step."""
    seam = (steps - overlap) // 2
    earlier, later = new_pass(seam + overlap), new_pass(steps)
    guess: list[tuple[Array, Array]] = []

    def earlier_half(own_pulse: Pulse) -> None:
        earlier.back_to(seam, own_pulse)
        guess.extend(earlier.functions())
        earlier.blocks.clear()
        earlier.back_to(0, own_pulse)

    _side_by_side([earlier_half, lambda own_pulse: later.back_to(seam, own_pulse)], pulse)
    excess = np.concatenate([_difference(*pair) for pair in zip(later.functions(), guess, strict=True)])
    bound = earlier.bound() + float(excess.min())
    if np.median(excess) - excess.min() <= _MOST_LOSS_SHARE * abs(bound):
        return bound, later.blocks + earlier.blocks
    earlier.blocks.clear()
    later.back_to(0, pulse)
    return later.bound(), later.blocks


def _difference(one: tuple[Array, Array], other: tuple[Array, Array]) -> Array:
    """Of two piecewise-linear functions, at the points of both."""
    levels_kwh = np.concatenate([one[0], other[0]])
    difference: Array = np.interp(levels_kwh, *one) - np.interp(levels_kwh, *other)
    return difference


def _side_by_side(jobs: list[Callable[[Pulse], None]], pulse: Pulse) -> None:
    """Run each job on a thread. Only the calling thread calls `pulse`, and whatever is raised ends all."""
    ending, unreported = threading.Event(), list[int]()

    def own_pulse(steps: int) -> None:
        if ending.is_set():
            raise CancelledError
        unreported.append(steps)

    with ThreadPoolExecutor(len(jobs)) as pool:
        try:
            running = {pool.submit(job, own_pulse) for job in jobs}
            while running:
                done, running = wait(running, _POLL_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                pulse(sum(unreported.pop() for _ in range(len(unreported))))
        finally:
            ending.set()
