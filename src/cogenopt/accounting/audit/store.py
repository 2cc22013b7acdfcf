"""The rules of a store."""

import numpy as np

from cogenopt.accounting.audit.checks import Checks
from cogenopt.model.series import Schedule
from cogenopt.model.store import Store


def audit(store: Store, schedule: Schedule, checks: Checks) -> None:
    name, hours = store.name, checks.timeline.step_hours
    in_kw, out_kw = schedule[store.column("charge_kw")], schedule[store.column("discharge_kw")]
    level_kwh = schedule[store.column("level_kwh")]

    checks.no_excess("charge_limit", name, "charges above its limit", in_kw - store.charge_limit_kw)
    checks.no_excess("discharge_limit", name, "discharges above its limit", out_kw - store.discharge_limit_kw)
    checks.no_excess(
        "charge_and_discharge", name, "charges and discharges at once", np.minimum(in_kw, out_kw)
    )

    kept_kwh = np.concatenate(([store.initial_kwh], level_kwh[:-1])) * (1 - store.loss_per_hour) ** hours
    added_kwh = (in_kw * store.charge_efficiency - out_kw / store.discharge_efficiency) * hours
    error_kwh = abs(level_kwh - kept_kwh - added_kwh)
    checks.no_excess_energy("level", name, "has a level that its flows do not explain", error_kwh)
    checks.no_excess_energy("capacity", name, "is above its capacity", level_kwh - store.capacity_kwh)
    below_kwh = store.lowest_kwh(level_kwh.size) - level_kwh
    checks.no_excess_energy("minimum_level", name, "is below its lowest level", below_kwh)
    lacking_kwh = np.zeros(level_kwh.size)
    lacking_kwh[-1] = store.final_kwh - level_kwh[-1]
    checks.no_excess_energy("final_level", name, "ends below its final level", lacking_kwh)
