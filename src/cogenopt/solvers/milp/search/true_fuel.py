"""From a solution on chords to one on the bent curve, where the fuel has a balance that must hold."""

from __future__ import annotations

import numpy as np

from cogenopt.model.series import Array, Schedule
from cogenopt.solvers.milp.algebra.highs import Effort
from cogenopt.solvers.milp.formulation.site import Formulation
from cogenopt.solvers.milp.search.dive import dive
from cogenopt.solvers.tolerances import NOTICEABLE_KW

# Each round divides the error by the ratio of a chord's slope to its error in slope, which is ten or more.
_MOST_ROUNDS = 12


def valid_schedule(formulation: Formulation, values: Array | None, effort: Effort) -> Schedule | None:
    """The schedule of a solution, with the fuel of the true curves in balance; None if that fails.

    The fuel above each chord is set to what is true at the solution's loads. The rest of the plant takes up
    the difference if it can. Otherwise the loads move, and the next round starts from them.
    """
    bent = [(block, block.off_chord_kw) for block in formulation.curves if block.off_chord_kw is not None]
    program = formulation.program
    for _ in range(_MOST_ROUNDS):
        if values is None:
            break
        errors_kw = formulation.fuel_errors_kw(values) if bent else {}
        if all(abs(errors_kw[block.unit.name]).max() < NOTICEABLE_KW for block, _ in bent):
            return formulation.schedule(values)
        corrected = program.fixing(program.integer, values[program.integer].round())
        for block, off_chord_kw in bent:
            true_kw = (off_chord_kw.at(values) + errors_kw[block.unit.name]).clip(0)
            corrected = corrected.fixing(off_chord_kw.columns, true_kw)
        weights = np.concatenate(
            [weight.columns for block, _ in bent for cell in block.cells for weight in cell.weights]
        )
        values = dive(corrected.fixing(weights, values[weights]), effort).values
        if values is None:
            values = dive(corrected, effort).values
    return None
