"""The tables `[heat_pump.NAME]`."""

from typing import Annotated

from cogenopt.inputs.quantities.kinds import Kind
from cogenopt.inputs.series.tables import series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.presets.base import MachineTable
from cogenopt.inputs.sitefile.schema.fields import Heat
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.model.asset import Port
from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Conversion, Ratio
from cogenopt.model.converter import Converter

_COP = Kind("a coefficient of performance", "", "3.2", open_low=True)
_USUAL_COP = (0.8, 15.0)


class HeatPumpTable(MachineTable):
    capacity: Heat
    cop: Annotated[Series, series(_COP)]

    def summary(self) -> str:
        return f"up to {self.capacity:,.6g} kW of heat"

    def build(self, name: str, horizon: Horizon, networks: dict[str, Carrier]) -> Converter:
        cop = horizon.values("cop", self.cop, 1.0)
        if (odd := cop[(cop < _USUAL_COP[0]) | (cop > _USUAL_COP[1])]).size:
            horizon.note("warning", f"{odd[0]:g} is unusual for heat ÷ power; check the figure", "cop")
        return Converter(
            name=name,
            kind="heat_pump",
            connections=(Port("heat_kw", "heat", 1), Port("power_kw", "electricity", -1)),
            characteristic=Ratio(
                load="heat_kw",
                conversions=(Conversion(quantity="power_kw", factor=cop, divides=True, series_name="cop"),),
                highest_load_kw=self.capacity,
            ),
            availability=self.available_share(horizon),
        )
