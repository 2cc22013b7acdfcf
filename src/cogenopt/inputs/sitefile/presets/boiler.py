"""The tables `[boiler.NAME]`."""

from cogenopt.inputs.sitefile.presets.base import BurnerTable
from cogenopt.inputs.sitefile.presets.ratio import RatioTable
from cogenopt.inputs.sitefile.schema.fields import Efficiency, Heat
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.model.asset import Port
from cogenopt.model.characteristics import Conversion

_LOWEST_USUAL_EFFICIENCY = 0.3


class BoilerTable(BurnerTable, RatioTable):
    """Boilers, which burn a fuel for heat."""

    kind = "boiler"
    main_flow = "heat"
    may_stand_idle = True

    capacity: Heat
    """Its highest heat output."""
    efficiency: Efficiency
    """Heat over fuel, on the lower heating value."""

    def own_ports(self) -> tuple[Port, ...]:
        return Port("heat_kw", "heat", 1), self.fuel_port

    def conversions(self, horizon: Horizon) -> tuple[Conversion, ...]:
        return (Conversion(quantity="fuel_kw", factor=self.efficiency, divides=True),)

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        self.doubt_efficiency(self.efficiency, scope, "efficiency")
        if self.efficiency < _LOWEST_USUAL_EFFICIENCY:
            scope.note(
                "warning", f"{self.efficiency * 100:.4g} % is unusually low; check the figure", "efficiency"
            )

    def summary(self) -> str:
        return f"{super().summary()} at an efficiency of {self.efficiency * 100:.4g} %"
