"""The forward pass: a beam search from the true levels, which obeys every rule.

Each path tries every mode, takes the flows that minimise the step's cost plus the cost to go, and is ranked
by its cost so far plus that.
"""

from typing import NamedTuple

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.dynamic.compiling import ZERO, entry
from cogenopt.solvers.two_stores.backward import Archive
from cogenopt.solvers.two_stores.beam import Beam, Rules, commit, select
from cogenopt.solvers.two_stores.dispatch import Outlook, dispatch
from cogenopt.solvers.two_stores.plant import (
    Plant,
)
from cogenopt.solvers.two_stores.simplex import Simplex


class History(NamedTuple):
    parent: Indices
    """steps × paths, as is `mode`"""
    mode: Indices
    flows: Array
    """steps × paths × columns"""


@entry
def steps_forward(
    plant: Plant,
    rules: Rules,
    first: int,
    stop: int,
    archive: Archive,
    count: int,
    beam: Beam,
    children: Beam,
    lp: Simplex,
    history: History,
) -> int:
    """Take the first `count` paths of `beam` from step `first` to `stop`. Returns how many there are then.

    The best is first. `archive` is that of the same steps, and `history` is filled from its beginning.
    """
    prices = plant.prices.shape[1]
    per_step = (len(archive.starts) - 1) // (stop - first)
    for step in range(first, stop):
        born = ZERO
        for parent in range(count):
            for mode in range(len(plant.state)):
                if not plant.usable[step, mode]:
                    continue
                child = children.paths[born]
                child["parent"], child["mode"] = parent, mode
                if commit(plant, rules, step, beam, child, children.units[born], lp):
                    begin = (stop - 1 - step) * per_step + plant.state[mode] * prices
                    outlook = Outlook(archive.points, archive.starts[begin:], plant.prices[step + 1])
                    path, flows = beam.paths[parent], children.flows[born]
                    born += dispatch(plant, rules, step, outlook, path, child, flows, lp)
        count = select(plant, rules, step, children, born, beam)
        for index in range(count):
            history.parent[step - first, index] = beam.paths[index]["parent"]
            history.mode[step - first, index] = beam.paths[index]["mode"]
            for column in range(len(lp.value)):
                history.flows[step - first, index, column] = beam.flows[index, column]
    return count
