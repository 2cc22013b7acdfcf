"""The tables `[heat_pump.NAME]` and `[chiller.NAME]`."""

from typing import Annotated, ClassVar

from cogenopt.inputs.findings import Key
from cogenopt.inputs.quantities.kinds import Kind
from cogenopt.inputs.series.tables import series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.presets.base import flow_of
from cogenopt.inputs.sitefile.presets.ratio import RatioTable
from cogenopt.inputs.sitefile.schema.fields import Heat, one_of
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.model.asset import Port
from cogenopt.model.characteristics import Conversion

_COP = Kind("a coefficient of performance", "", "3.2", open_low=True)
# From an electric boiler to a very small lift; from adsorption to a triple-effect absorber.
_USUAL_COP = {"power": (0.8, 15.0), "heat": (0.3, 2.0)}
_POWER_DRIVE = Port("power_kw", "electricity", -1)


class _CopTable(RatioTable):
    capacity: Heat
    """Its highest output."""
    cop: Annotated[Series, series(_COP)]
    """Its output over what drives it."""

    def drive(self) -> Port:
        return _POWER_DRIVE

    def own_ports(self) -> tuple[Port, ...]:
        return Port(f"{self.main_flow}_kw", self.main_flow, 1), self.drive()

    def conversions(self, horizon: Horizon) -> tuple[Conversion, ...]:
        cop, drive = horizon.values("cop", self.cop, 1.0), self.drive()
        low, high = _USUAL_COP[flow_of(drive)]
        if (odd := cop[(cop < low) | (cop > high)]).size:
            text = f"{odd[0]:g} is unusual for {self.main_flow} ÷ {flow_of(drive)}; check the figure"
            horizon.note("warning", text, "cop")
        return (Conversion(quantity=drive.quantity, factor=cop, divides=True, series_name="cop"),)


class HeatPumpTable(_CopTable):
    """Heat pumps and, with a COP of 1, electric boilers."""

    kind = "heat_pump"
    main_flow = "heat"
    may_stand_idle = True


class ChillerTable(_CopTable):
    """Compression and absorption chillers."""

    kind = "chiller"
    main_flow = "cooling"

    driven_by: Annotated[str, one_of("electricity", "heat")] = "electricity"
    """What it takes: electricity for a compressor, heat for an absorber."""

    defaults: ClassVar = {"driven_by": "it is driven by electricity"}

    def drive(self) -> Port:
        return Port("heat_kw", "heat", -1) if self.driven_by == "heat" else _POWER_DRIVE

    def own_key(self, port: Port) -> Key:
        return ("driven_by",) if port == self.drive() and self.has("driven_by") else ()
