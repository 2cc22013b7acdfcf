"""Checks on how the assets of a description are joined to its carriers."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cogenopt.inputs.findings import Fault, Key, dotted, nearest
from cogenopt.inputs.sitefile.presets.base import AssetTable
from cogenopt.inputs.sitefile.presets.store import StoreTable
from cogenopt.inputs.sitefile.schema.carriers import CarrierTable
from cogenopt.inputs.sitefile.schema.scope import Scope
from cogenopt.model.carrier import PRINCIPAL

_MISSING_TABLES = {
    "gas": ("the plant burns gas", "add a table [gas] with its price, buy, or name another fuel"),
    "cooling": ("this unit is on cooling", "add a table [cooling] with its demand"),
}


def unknown_carriers(asset: AssetTable, declared: Collection[str]) -> Iterator[Fault]:
    for port, key in asset.ports().items():
        name = port.carrier
        if name in declared:
            continue
        if name in _MISSING_TABLES:
            cause, fix = _MISSING_TABLES[name]
            yield Fault(key, f"{cause}, but the site has no [{name}]", fix)
            continue
        tables = f"[{dotted(('fuel', name))}]" + (
            "" if key == ("fuel",) else f" or [{dotted(('network', name))}]"
        )
        slip = nearest(name, declared)
        fix = f"did you mean {slip}? If not, add" if slip else f"use one of {', '.join(declared)}, or add"
        yield Fault(key, f"the site has no carrier called {name}", f"{fix} a table {tables}")


class _DeadEnd(NamedTuple):
    fault: Fault
    is_allowed: bool


@dataclass(frozen=True)
class Wiring:
    """Carriers and assets by their keys. The last part of a key is the name."""

    carriers: Mapping[Key, CarrierTable]
    assets: Mapping[Key, AssetTable]

    def faults(self) -> Iterator[Fault]:
        return (end.fault for end in self._dead_ends() if not end.is_allowed)

    def remark(self, scope: Scope) -> None:
        for fault, _ in self._dead_ends():
            scope.note("warning", f"{fault.what}, so it may stand idle; {fault.fix}", *fault.key)
        used = {port.carrier for asset in self.assets.values() for port in asset.ports()}
        for key, carrier in self.carriers.items():
            if key[-1] not in (*used, *PRINCIPAL) and not carrier.demand:
                verb = "burns" if carrier.kind == "fuel" else "uses"
                scope.note("warning", f"has no effect, since nothing {verb} {key[-1]}", *key)

    def dumps_reached_from(self, carrier: str) -> list[str]:
        """The carriers with a dump to which energy can get from this one, itself included."""
        reached = [carrier]
        for name in reached:
            for ports in (asset.ports() for asset in self.assets.values()):
                if any(port.carrier == name and port.sign < 0 for port in ports):
                    reached += [
                        each.carrier for each in ports if each.sign > 0 and each.carrier not in reached
                    ]
        dumping = {key[-1] for key, table in self.carriers.items() if table.dump}
        return [name for name in reached if name in dumping]

    def _dead_ends(self) -> Iterator[_DeadEnd]:
        """The ports that take what nothing supplies, or give what nothing takes."""
        headings = {key[-1]: f"[{dotted(key)}]" for key in self.carriers}
        ends = self._ends()
        for asset_key, asset in self.assets.items():
            for port, key in asset.ports().items():
                name = port.carrier
                # A store that is only drawn down, or only filled, needs nothing at its other port.
                is_spare = isinstance(asset, StoreTable) and asset.net_sign() == -port.sign
                if is_spare or (name, -port.sign) in ends:
                    continue
                if port.sign > 0:
                    what, fix = f"nothing takes {name}", f"give {headings[name]} a demand, sell or dump"
                else:
                    what, fix = f"nothing supplies {name}", f"give {headings[name]} a price, buy"
                fix += f", or add a unit that {'takes' if port.sign > 0 else 'gives'} it"
                is_allowed = asset.may_stand_idle and not key and name in PRINCIPAL
                yield _DeadEnd(Fault((*asset_key, *key), what, fix), is_allowed)

    def _ends(self) -> set[tuple[str | int, int]]:
        """Each carrier with +1 if something supplies it, and with −1 if something takes it."""
        ends = {(key[-1], 1) for key, table in self.carriers.items() if table.buy}
        ends |= {
            (key[-1], -1) for key, each in self.carriers.items() if each.demand or each.sell or each.dump
        }
        for asset in self.assets.values():
            # A store only hands back what it got, unless it may end lower or must end higher than it began.
            signs = (asset.net_sign(),) if isinstance(asset, StoreTable) else (1, -1)
            ends |= {(port.carrier, port.sign) for port in asset.ports() if port.sign in signs}
        return ends
