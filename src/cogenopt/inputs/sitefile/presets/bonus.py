"""A CHP's `bonus`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np

from cogenopt.inputs.findings import Fault, refusal, suggestion
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.series.tables import read_series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.schema.context import Context
from cogenopt.inputs.sitefile.schema.fields import Duration, quantity, read_by
from cogenopt.inputs.sitefile.schema.scope import Horizon
from cogenopt.inputs.sitefile.schema.table import Table
from cogenopt.model.bonus import Bonus
from cogenopt.model.carrier import Carrier

_PRICES = ("electricity.sell", "electricity.buy", "heat.sell", "heat.buy")

Rate = Annotated[float, quantity(kinds.PAYMENT)]


def _price_or_its_name(given: object, context: Context) -> Series | str:
    if not isinstance(given, str) or any(sign.isdigit() for sign in given):
        return read_series(given, kinds.PRICE, context)
    if given not in _PRICES:
        raise refusal(f"{given!r} is not a price of the site", suggestion(given, _PRICES, "prices"))
    return given


class BonusTable(Table):
    exported: Rate = 0.0
    self_used: Rate = 0.0
    suspend_on: Annotated[Series | str | None, read_by(_price_or_its_name)] = None
    cap: Duration | None = None
    used: Duration = 0.0

    needs: ClassVar = {"used": "cap"}
    defaults: ClassVar = {
        "exported": "exported power earns no bonus",
        "self_used": "self-used power earns no bonus",
        "suspend_on": "the bonus is paid at any price",
        "cap": "any number of hours is paid",
        "used": "no hours have been paid yet this year",
    }

    @classmethod
    def key_faults(cls, given: dict[str, Any]) -> Iterator[Fault]:
        yield from super().key_faults(given)
        if not given.keys() & {"exported", "self_used"}:
            yield Fault((), "has no rate", "add exported, self_used or both")

    def faults(self) -> Iterator[Fault]:
        if self.cap is not None and self.used > self.cap:
            yield Fault(
                ("used",), f"{self.used:g} h is above the cap of {self.cap:g} h", "count paid hours only"
            )

    def build(self, horizon: Horizon, networks: dict[str, Carrier]) -> Bonus:
        if isinstance(self.suspend_on, str):
            carrier, trade = self.suspend_on.split(".")
            network = networks[carrier]
            price = network.buy_per_kwh if trade == "buy" else network.sell_per_kwh
        else:
            price = horizon.values("suspend_on", self.suspend_on, 1.0)
        return Bonus(
            exported_per_kwh=self.exported,
            self_used_per_kwh=self.self_used,
            # A price that is zero as the sum of two terms may be left with a rounding error.
            payable=np.asarray(price > 1e-12),
            cap_hours=self.cap,
            used_hours=self.used,
        )
