"""A CHP's `bonus`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np

from cogenopt.inputs.findings import Fault, refusal, suggestion
from cogenopt.inputs.quantities import kinds
from cogenopt.inputs.series.tables import PriceSeries, read_series
from cogenopt.inputs.series.terms import Series
from cogenopt.inputs.sitefile.schema.context import Context, described
from cogenopt.inputs.sitefile.schema.fields import Duration, Shape, one_of, quantity, read_by
from cogenopt.inputs.sitefile.schema.scope import Horizon, Scope
from cogenopt.inputs.sitefile.schema.table import TomlTable, each_of
from cogenopt.model.bonus import Bonus
from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Array, Mask

_PRICES = ("electricity.sell", "electricity.buy", "heat.sell", "heat.buy")

Rate = Annotated[float, quantity(kinds.PAYMENT)]


def _price_or_its_name(given: object, context: Context) -> Series | str:
    if not isinstance(given, str) or any(sign.isdigit() for sign in given):
        return read_series(given, kinds.PRICE, context)
    if given not in _PRICES:
        raise refusal(f"{given!r} is not a price of the site", suggestion(given, _PRICES, "prices"))
    return given


def _hours_or_by_year(given: object, context: Context) -> float | dict[str, float]:
    def of_year(year: str, hours: object) -> float:
        if not re.fullmatch("[0-9]{4}", year):
            raise refusal(f"{described(year)} is not a year", 'write cap = { 2026 = "3300 h" }')
        return context.quantity(hours, kinds.DURATION)

    if given and isinstance(given, dict):
        return each_of(given, of_year)
    return context.quantity(given, kinds.DURATION)


def payable(price_per_kwh: Array) -> Mask:
    """The steps with a price above zero. One that is zero as a sum of terms may keep a rounding error."""
    return np.asarray(price_per_kwh > 1e-12)


_SUSPEND_ON = Shape("either", options=(Annotated[str, one_of(*_PRICES)], PriceSeries))
_CAP = Shape("either", options=(Duration, dict[str, Duration]))


class BonusTable(TomlTable):
    exported: Rate = 0.0
    """The payment for exported power."""
    self_used: Rate = 0.0
    """The payment for power that the site uses itself."""
    suspend_on: Annotated[Series | str | None, read_by(_price_or_its_name, _SUSPEND_ON)] = None
    """A price. Nothing is paid in a step in which it is zero or less."""
    cap: Annotated[float | dict[str, float] | None, read_by(_hours_or_by_year, _CAP)] = None
    """The full-load hours that are paid in a calendar year, or a table of them by year."""
    used: Duration = 0.0
    """The hours of the cap already used in the year in which the horizon starts."""
    count_suspended: bool = False
    """Whether running in suspended steps uses up the cap."""
    useful_heat_only: bool = False
    """Whether only the power is paid that belongs to heat which is not dumped."""

    needs: ClassVar = {"used": "cap", "count_suspended": "cap"}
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
        if "count_suspended" in given and "suspend_on" not in given:
            fix = "add suspend_on, or remove count_suspended"
            yield Fault(("count_suspended",), "has no effect without suspend_on", fix)

    def faults(self) -> Iterator[Fault]:
        cap = max(self.cap.values()) if isinstance(self.cap, dict) else self.cap
        if cap is not None and self.used > cap:
            yield Fault(("used",), f"{self.used:g} h is above the cap of {cap:g} h", "count paid hours only")

    def remark(self, scope: Scope) -> None:
        super().remark(scope)
        if self.has("cap") and self.has("suspend_on") and not self.has("count_suspended"):
            scope.note("default", "not given, so suspended steps do not use up the cap", "count_suspended")

    def remark_on_dumps(self, scope: Scope, heat: str, dumps: list[str]) -> None:
        """`heat` is the carrier of the unit's heat, and `dumps` are those on which it can be thrown away."""
        if dumps and not self.has("useful_heat_only"):
            text = (
                "not given, so the bonus is also paid for power whose heat is dumped, which laws such as the "
                "German CHP act exclude; write true or false"
            )
            scope.note("warning", text, "useful_heat_only")
        if self.useful_heat_only and (others := [name for name in dumps if name != heat]):
            text = (
                f"looks only at the dump of {heat}, but the heat can also reach that of "
                f"{' and '.join(others)}, where it still counts as useful"
            )
            scope.note("warning", text, "useful_heat_only")

    def build(self, horizon: Horizon, carriers: Mapping[str, Carrier]) -> Bonus:
        if isinstance(self.suspend_on, str):
            name, trade = self.suspend_on.split(".")
            price = carriers[name].buy_per_kwh if trade == "buy" else carriers[name].sell_per_kwh
        else:
            price = horizon.values("suspend_on", self.suspend_on, 1.0)
        return Bonus(
            exported_per_kwh=self.exported,
            self_used_per_kwh=self.self_used,
            payable=payable(price),
            cap_hours=_by_year(self.cap, horizon) if isinstance(self.cap, dict) else self.cap,
            used_hours=self.used,
            count_suspended=self.count_suspended,
            useful_heat_only=self.useful_heat_only,
        )


def _by_year(cap: dict[str, float], horizon: Horizon) -> dict[int, float]:
    timeline, hours = horizon.timeline, {int(year): each for year, each in cap.items()}
    years = range(timeline.start.year, timeline.at(timeline.steps - 1).year + 1)
    if lacking := [str(year) for year in years if year not in hours]:
        fix = f'add {lacking[0]} = "… h"; "0 h" if nothing is paid then'
        horizon.refuse(f"lacks {', '.join(lacking)}, which the horizon reaches", fix, "cap")
    return hours
