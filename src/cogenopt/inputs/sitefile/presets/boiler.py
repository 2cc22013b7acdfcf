"""The tables `[boiler.NAME]`."""

from cogenopt.inputs.sitefile.presets.base import MachineTable, doubt_efficiency
from cogenopt.inputs.sitefile.schema.fields import Efficiency, Heat
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.model.asset import Port
from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Conversion, Ratio
from cogenopt.model.converter import Converter

_LOWEST_USUAL_EFFICIENCY = 0.3


class BoilerTable(MachineTable):
    capacity: Heat
    efficiency: Efficiency

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        doubt_efficiency(self.efficiency, scope, "efficiency")
        if self.efficiency < _LOWEST_USUAL_EFFICIENCY:
            scope.note(
                "warning", f"{self.efficiency * 100:.4g} % is unusually low; check the figure", "efficiency"
            )

    def summary(self) -> str:
        return f"up to {self.capacity:,.6g} kW of heat at an efficiency of {self.efficiency * 100:.4g} %"

    def build(self, name: str, horizon: Horizon, networks: dict[str, Carrier]) -> Converter:
        return Converter(
            name=name,
            kind="boiler",
            connections=(Port("heat_kw", "heat", 1), Port("fuel_kw", "gas", -1)),
            characteristic=Ratio(
                load="heat_kw",
                conversions=(Conversion(quantity="fuel_kw", factor=self.efficiency, divides=True),),
                highest_load_kw=self.capacity,
            ),
            availability=self.available_share(horizon),
        )
