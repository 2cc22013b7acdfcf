"""The part of each CHP's power that belongs to heat which is not dumped."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Region
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule


def paid_for_useful_heat(chp: Converter) -> bool:
    return chp.bonus is not None and chp.bonus.useful_heat_only


def dumping_order(chps: Iterable[Converter], carrier: Carrier) -> list[Converter]:
    """The CHPs that give heat to a carrier, in the order in which its dump counts against them.

    An operator opens the cooler of a unit that loses nothing by it first. The rest follow as listed.
    """
    return sorted(
        (chp for chp in chps if chp.carrier_of("heat_kw") == carrier.name), key=paid_for_useful_heat
    )


def eligible_power_kw(
    chps: tuple[Converter, ...], carriers: Iterable[Carrier], schedule: Schedule
) -> dict[str, Array]:
    """For each CHP with a bonus, the power that may be paid, before suspension and the cap.

    That is all its power, except under `useful_heat_only`. Then a unit on a curve is paid for the share of
    its power that is the share of its heat not dumped. A unit with a region can make power without heat,
    so it is paid for no more than its useful heat × its power-to-heat ratio.
    """
    eligible_kw = {
        chp.name: np.maximum(schedule[chp.column("power_kw")], 0.0) for chp in chps if chp.bonus is not None
    }
    if not any(map(paid_for_useful_heat, chps)):
        return eligible_kw
    for carrier in carriers:
        left_kw = np.maximum(carrier.flow_kw(schedule, "dump"), 0.0)
        for chp in dumping_order(chps, carrier):
            heat_kw = np.maximum(schedule[chp.column("heat_kw")], 0.0)
            dumped_kw = np.minimum(left_kw, heat_kw)
            left_kw = left_kw - dumped_kw
            if not paid_for_useful_heat(chp):
                continue
            if isinstance(chp.curve, Region):
                most_kw = (heat_kw - dumped_kw) * chp.curve.power_to_heat
                eligible_kw[chp.name] = np.minimum(eligible_kw[chp.name], most_kw)
            else:
                eligible_kw[chp.name] *= 1 - dumped_kw / np.where(heat_kw > 0, heat_kw, 1.0)
    return eligible_kw
