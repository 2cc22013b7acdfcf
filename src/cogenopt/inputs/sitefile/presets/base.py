"""What the tables of all kinds of asset have in common."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field

from cogenopt.inputs.findings import Fault, Key, refusal, suggestion
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.series.tables import FileTable, PriceSeries, read_series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.fields import CarrierName, Reader, Shape, read_by
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import TomlTable, each_of
from cogenopt.model.asset import Asset, Port, VariableCost
from cogenopt.model.carrier import Carrier

# Flue gas condensation takes wet wood well past what natural gas can give.
_MOST_OF_ANY_FUEL = 1.25


def costs(kind: kinds.Kind) -> Reader:
    """Reads one cost or a table of them by flow. Each is of this kind, but for that of a flow `fuel`."""

    def read(given: object, context: Context) -> Series | dict[str, Series]:
        series_keys = {*FileTable.known_keys(), "values", "default", "periods"}
        if not isinstance(given, dict) or given.keys() & series_keys:
            return read_series(given, kind, context)
        if not given:
            raise refusal("is empty", 'write it like { power = "4 EUR/MWh" }, or remove it')
        return each_of(
            given, lambda flow, cost: read_series(cost, kinds.FUEL_COST if flow == "fuel" else kind, context)
        )

    return read_by(read, Shape("either", options=(PriceSeries, dict[str, PriceSeries])))


def flow_of(port: Port) -> str:
    """What a site file calls the flow of a port."""
    return port.quantity.removesuffix("_kw")


class AssetTable(TomlTable):
    """A preset: the table `[KIND.NAME]`, and how it becomes a converter, a store or a source.

    The first line of a preset's docstring is its help in `site_schema`.
    """

    kind: ClassVar[str]
    main_flow: ClassVar[str]
    """The flow, without `_kw`, that bears a plain `variable_cost`."""
    may_stand_idle: ClassVar[bool] = False
    """Whether its electricity or heat may lead nowhere, with a warning. Format 1 allows it for some."""

    variable_cost: Annotated[Series | dict[str, Series] | None, costs(kinds.PRICE)] = None
    """A cost per energy of the main flow, or a table of costs by flow. It may be negative."""
    connect: dict[str, CarrierName] = Field(default_factory=dict)
    """Moves a port to another carrier."""

    examples: ClassVar = {"connect": '{ heat = "steam" }'}

    def own_ports(self) -> tuple[Port, ...]:
        """Its ports before `connect` moves any."""
        raise NotImplementedError

    def summary(self) -> str:
        """The main figures as they were understood, for `cogenopt check`."""
        raise NotImplementedError

    def build(self, name: str, horizon: Horizon, carriers: Mapping[str, Carrier]) -> Asset:
        raise NotImplementedError

    def own_key(self, port: Port) -> Key:
        """The key that names the carrier of one of `own_ports`; empty if none does."""
        return ()

    def port_names(self, port: Port) -> tuple[str, ...]:
        """What `connect` may call one of `own_ports`."""
        return flow_of(port), port.carrier

    def flows(self) -> list[str]:
        """Those that may bear a variable cost."""
        return list(dict.fromkeys([self.main_flow, *map(flow_of, self.own_ports())]))

    def ports(self) -> dict[Port, Key]:
        """Its ports where they end up, each with the key that says so."""
        ports: dict[Port, Key] = {}
        for port in self.own_ports():
            if moves := [name for name in self.port_names(port) if name in self.connect]:
                ports[port._replace(carrier=self.connect[moves[0]])] = ("connect", moves[0])
            else:
                ports[port] = self.own_key(port)
        return ports

    def carrier_of(self, flow: str) -> str:
        return next(port.carrier for port in self.ports() if flow_of(port) == flow)

    def faults(self) -> Iterator[Fault]:
        names = list(dict.fromkeys(name for port in self.own_ports() for name in self.port_names(port)))
        used = set(self.ports().values())
        for name in self.connect:
            if name not in names:
                yield Fault(("connect", name), "there is no such port", suggestion(name, names, "ports"))
            elif ("connect", name) not in used:
                yield Fault(("connect", name), "this port is moved twice", "keep one of the two entries")
        for flow in self.variable_cost if isinstance(self.variable_cost, dict) else ():
            if flow not in self.flows():
                fix = suggestion(flow, self.flows(), "flows")
                yield Fault(("variable_cost", flow), "there is no such flow", fix)

    def variable_costs(self, horizon: Horizon) -> tuple[VariableCost, ...]:
        if (given := self.variable_cost) is None:
            return ()
        if isinstance(given, dict):
            by_flow = {flow: horizon.within("variable_cost").values(flow, given[flow]) for flow in given}
        else:
            by_flow = {self.main_flow: horizon.values("variable_cost", given)}
        return tuple(VariableCost(quantity=f"{flow}_kw", per_kwh=cost) for flow, cost in by_flow.items())


def written_carrier(given: dict[str, Any], own: object, *port_names: str) -> str:
    """The carrier of a port, taken from a table that has not been checked yet."""
    moves = given["connect"] if isinstance(given.get("connect"), dict) else {}
    return str(next((moves[name] for name in (*port_names, str(own)) if name in moves), own))


class BurnerTable(AssetTable):
    """An asset with a flow `fuel`, which its figures may give by volume or mass."""

    fuel: CarrierName = "gas"
    """The name of its fuel."""

    @classmethod
    def context_for(cls, name: str, given: dict[str, Any], context: Context) -> Context:
        return context.on(written_carrier(given, given.get("fuel", "gas"), "fuel"))

    @property
    def fuel_port(self) -> Port:
        return Port("fuel_kw", self.fuel, -1)

    def own_key(self, port: Port) -> Key:
        return ("fuel",) if port == self.fuel_port and self.has("fuel") else super().own_key(port)

    def port_names(self, port: Port) -> tuple[str, ...]:
        # A turbine whose fuel is heat has two ports that `heat` could mean.
        return ("fuel",) if port == self.fuel_port and self.has("fuel") else super().port_names(port)

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.has("fuel") and "fuel" in self.connect:
            yield Fault(("connect", "fuel"), "does not go with fuel", "keep one of the two")

    def doubt_efficiency(self, efficiency: float, scope: Scope, *key: str | int) -> None:
        is_gas = self.carrier_of("fuel") == "gas"
        if efficiency > (kinds.HIGHER_OVER_LOWER if is_gas else _MOST_OF_ANY_FUEL):
            fuel = "natural gas" if is_gas else "even wet wood"
            text = (
                f"an efficiency of {efficiency * 100:.4g} % is more than {fuel} can give; check the figures"
            )
            scope.note("warning", text, *key)
