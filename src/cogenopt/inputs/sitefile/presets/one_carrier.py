"""What stores and sources share: all their ports are on one carrier."""

from __future__ import annotations

from typing import Annotated, Any

from cogenopt.inputs.findings import Key
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.presets.base import AssetTable, costs, written_carrier
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.fields import CarrierName
from cogenopt.model.asset import Port


class OneCarrierTable(AssetTable):
    variable_cost: Annotated[Series | dict[str, Series] | None, costs(kinds.FUEL_COST)] = None

    def own_carrier(self) -> str:
        """Its carrier unless `connect` moves it."""
        raise NotImplementedError

    @classmethod
    def context_for(cls, name: str, given: dict[str, Any], context: Context) -> Context:
        """Only on a fuel may its figures be volumes or masses."""
        return context.on(written_carrier(given, given["carrier"]) if "carrier" in given else "heat")


class ChosenCarrierTable(OneCarrierTable):
    carrier: CarrierName
    """The name of its carrier."""

    def own_carrier(self) -> str:
        return self.carrier

    def own_key(self, port: Port) -> Key:
        return ("carrier",)
