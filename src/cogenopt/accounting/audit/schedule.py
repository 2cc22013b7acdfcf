"""Check a schedule against every rule of its site."""

from __future__ import annotations

import numpy as np

from cogenopt.accounting.assets import AUDITS
from cogenopt.accounting.audit.checks import Checks
from cogenopt.accounting.flows import flow_kw
from cogenopt.accounting.records import Violation
from cogenopt.model.carrier import Network
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site


def audit(site: Site, schedule: Schedule, tolerance_kw: float | None = None) -> list[Violation]:
    """Every rule that the schedule breaks. Where values are missing, only that is reported.

    `tolerance_kw` widens the usual tolerance, for metered values.
    """
    checks = Checks(site, tolerance_kw or 0.0)
    _check_complete(site, schedule, checks)
    if checks.violations:
        return checks.violations
    for column in site.columns:
        # Levels have a floor of their own.
        if column.endswith("_kw"):
            checks.no_excess("negative", column, "is negative", -schedule[column])
    for network in site.networks:
        _check_balance(site, network, schedule, checks)
        _check_trade(network, schedule, checks)
    if not site.heat_dump:
        checks.no_excess("dump", "heat", "is dumped although the site has no dump", schedule["heat_dump_kw"])
    for asset in site.assets:
        AUDITS[asset.kind](asset, schedule, checks)
    return checks.violations


def _check_complete(site: Site, schedule: Schedule, checks: Checks) -> None:
    steps = site.timeline.steps
    for column in site.columns:
        if column not in schedule or schedule[column].shape != (steps,):
            text = f"{column} does not have one value for each of the {steps:,} steps."
            checks.violations.append(Violation("missing", column, np.arange(steps), text))
        else:
            checks.never("missing", column, "is not a finite number", ~np.isfinite(schedule[column]))


def _check_balance(site: Site, network: Network, schedule: Schedule, checks: Checks) -> None:
    carrier = network.carrier
    supplied_kw = flow_kw(site.assets, schedule, carrier, +1) + schedule[network.buy_column]
    used_kw = flow_kw(site.assets, schedule, carrier, -1) + schedule[network.sell_column] + network.demand_kw
    if carrier == "heat":
        used_kw += schedule["heat_dump_kw"]
    checks.no_excess("balance", carrier, "is short", used_kw - supplied_kw)
    checks.no_excess("balance", carrier, "is left over", supplied_kw - used_kw)


def _check_trade(network: Network, schedule: Schedule, checks: Checks) -> None:
    carrier, bought_kw, sold_kw = network.carrier, schedule[network.buy_column], schedule[network.sell_column]
    checks.no_excess(
        "buy_limit", carrier, "is bought beyond what is offered", bought_kw - network.buy_limit_kw
    )
    checks.no_excess("sell_limit", carrier, "is sold beyond what is taken", sold_kw - network.sell_limit_kw)
    checks.no_excess("buy_and_sell", carrier, "is bought and sold at once", np.minimum(bought_kw, sold_kw))
