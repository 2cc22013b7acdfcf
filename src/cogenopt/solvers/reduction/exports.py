"""A bonus that pays exported power otherwise than self-used power, as further balances.

All paid power earns its self-used rate, and the part that counts as exported a *premium* on top, which may
be negative. The sale is attributed to the generation with the highest premium first; unpaid generation has
none. With the premiums p₀ > p₁ > … and Gₖ the generation whose premium is above pₖ, the sale earns

    p₀ × sale − Σₖ (pₖ₋₁ − pₖ) × max(sale − Gₖ, 0)

Each maximum is a flow with a cost, in a balance of its own: sale − Gₖ − excess + slack = 0.
"""

from __future__ import annotations

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Mask
from cogenopt.model.site import Site


def export_premiums(site: Site) -> set[float]:
    """The differences, other than zero, between a bonus for exported and for self-used power."""
    return {export_premium(chp) for chp in site.chps} - {0.0}


def premium_by_step(unit: Converter) -> Array | float:
    """On the unit's power; zero in the steps in which it is not paid."""
    return 0.0 if unit.bonus is None else np.where(unit.bonus.payable, export_premium(unit), 0.0)


def export_premium(unit: Converter) -> float:
    """How much more of a bonus a kWh earns if it is exported."""
    bonus = unit.bonus
    return 0.0 if bonus is None else round(bonus.exported_per_kwh - bonus.self_used_per_kwh, 14)


def passing_through_pays(site: Site, carrier: Carrier) -> Mask:
    """The steps in which only the rule against it keeps a site from buying and selling at once."""
    margin_per_kwh = carrier.sell_per_kwh - carrier.buy_per_kwh
    pays = margin_per_kwh > 0
    for chp in site.chps if carrier.name == "electricity" else ():
        pays |= margin_per_kwh + premium_by_step(chp) > 0
    either_way: Mask = pays & (carrier.buy_limit_kw > 0) & (carrier.sell_limit_kw > 0)
    return either_way


def nonlinear_export_reason(site: Site) -> str | None:
    """Why the formula does not hold. With a negative premium it needs all unpaid generation as flows."""
    if min(export_premiums(site), default=0.0) >= 0:
        return None
    assets = [asset.name for asset, _ in site.ports_on("electricity")]
    if len(assets) > len(set(assets)):
        return "self-used power earns the higher bonus, and a battery or a unit both takes and gives power"
    if (site.electricity.demand_kw < 0).any():
        return "self-used power earns the higher bonus, and the demand for electricity is negative at times"
    return None
