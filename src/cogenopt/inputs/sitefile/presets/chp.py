"""The tables `[chp.NAME]`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from cogenopt.inputs.findings import Fault
from cogenopt.inputs.sitefile.presets.bonus import BonusTable
from cogenopt.inputs.sitefile.presets.curve import CurveTable, corners
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.model.asset import Port
from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Curve
from cogenopt.model.converter import Converter


class ChpTable(CurveTable):
    """Engines and turbines that give power and heat. Give `points`, the paper's three keys, or `region`."""

    kind = "chp"
    main_flow = "power"
    may_stand_idle = True

    bonus: BonusTable | None = None
    """A payment for its power."""

    def own_ports(self) -> tuple[Port, ...]:
        return Port("power_kw", "electricity", 1), Port("heat_kw", "heat", 1), self.fuel_port

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.bonus and (carrier := self.carrier_of("power")) != "electricity":
            what = f"is paid for electricity, but this unit's power goes to {carrier}"
            yield Fault(("bonus",), what, "remove it, and give the payment as a negative variable_cost")

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if self.bonus and self.bonus.useful_heat_only and isinstance(self.curve, Curve):
            power_kw, heat_kw, _ = corners(self.curve).T
            if power_kw[heat_kw == 0].any():
                text = "looks only at dumped heat, so all power is paid where the curve gives no heat"
                scope.note("warning", text, "bonus", "useful_heat_only")

    def build(self, name: str, horizon: Horizon, carriers: Mapping[str, Carrier]) -> Converter:
        bonus = self.bonus.build(horizon.within("bonus"), carriers) if self.bonus else None
        return replace(super().build(name, horizon, carriers), bonus=bonus)
