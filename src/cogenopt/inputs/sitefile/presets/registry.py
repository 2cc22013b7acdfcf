"""The kinds of asset that a site file may have. A new kind is one subclass of `AssetTable`, listed here."""

from cogenopt.inputs.sitefile.presets.base import AssetTable
from cogenopt.inputs.sitefile.presets.boiler import BoilerTable
from cogenopt.inputs.sitefile.presets.chp import ChpTable
from cogenopt.inputs.sitefile.presets.converter import ConverterTable
from cogenopt.inputs.sitefile.presets.heat_pump import ChillerTable, HeatPumpTable
from cogenopt.inputs.sitefile.presets.source import AnySourceTable, HeatSourceTable, SolarTable
from cogenopt.inputs.sitefile.presets.store import AnyStoreTable, BatteryTable, HeatStoreTable

PRESETS: dict[str, type[AssetTable]] = {
    preset.kind: preset
    for preset in (
        *(ChpTable, BoilerTable, HeatPumpTable, ChillerTable, ConverterTable),
        *(SolarTable, HeatSourceTable, AnySourceTable),
        *(HeatStoreTable, BatteryTable, AnyStoreTable),
    )
}
"""By the key of their tables, in the order in which a site lists its assets."""
