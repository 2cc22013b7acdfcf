"""The base of the presets whose flows are in proportion to their load."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

from cogenopt.inputs.findings import Fault
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.sitefile.presets.machine import MachineTable
from cogenopt.inputs.sitefile.schema.fields import Amount, Load, quantity_or_share
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.model.characteristics import Conversion, Ratio

_RULES_ON_STARTS = ("start_cost", "min_up", "min_down", "max_starts_per_day", "must_run")


class RatioTable(MachineTable):
    """A subclass sets `kind` and `main_flow`, which is the load, and has `own_ports` and `conversions`."""

    capacity: Load
    """Its highest load."""
    min_load: Annotated[Amount, quantity_or_share(kinds.LOAD, bare_is_share=True)] = Amount(0.0)
    """Its lowest load while it runs, as a power or a share of the capacity."""

    def conversions(self, horizon: Horizon) -> tuple[Conversion, ...]:
        """How each other flow follows the load."""
        raise NotImplementedError

    def is_committed(self) -> bool:
        return self.has("min_load") or super().is_committed()

    def loads_kw(self) -> tuple[float, float]:
        return min(self.min_load.of(self.capacity), self.capacity), self.capacity

    def shape_faults(self) -> Iterator[Fault]:
        # The same load in two units may differ by rounding.
        if (lowest_kw := self.min_load.of(self.capacity)) > self.capacity * (1 + 1e-9):
            what = f"{lowest_kw:g} kW is above the capacity of {self.capacity:g} kW"
            yield Fault(("min_load",), what, 'lower it, or give it as a share such as "30 %"')

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if not self.has("min_load") and not self.running_cost:
            for key in [key for key in _RULES_ON_STARTS if getattr(self, key)][:1]:
                text = "has little effect without min_load, since the unit can stay on at no load"
                scope.note("warning", text, key)

    def summary(self) -> str:
        lowest_kw, highest_kw = self.loads_kw()
        low = f"off or {lowest_kw:,.6g}" if lowest_kw else "up"
        return f"{low} to {highest_kw:,.6g} kW of {self.main_flow}"

    def characteristic(self, horizon: Horizon) -> Ratio:
        lowest_kw, highest_kw = self.loads_kw()
        return Ratio(
            load=f"{self.main_flow}_kw",
            conversions=self.conversions(horizon),
            highest_load_kw=highest_kw,
            lowest_load_kw=lowest_kw,
        )
