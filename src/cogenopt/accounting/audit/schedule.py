"""Check a schedule against every rule of its site."""

from __future__ import annotations

import numpy as np

from cogenopt.accounting.audit import converter, source, store
from cogenopt.accounting.audit.checks import Checks
from cogenopt.accounting.flows import flow_kw
from cogenopt.accounting.records import Violation
from cogenopt.model.carrier import Carrier
from cogenopt.model.converter import Converter
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.store import Store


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
    for carrier in site.balances:
        _check_balance(site, carrier, schedule, checks)
        _check_trade(carrier, schedule, checks)
        _check_dump(site, carrier, schedule, checks)
    for asset in site.assets:
        if isinstance(asset, Converter):
            converter.audit(asset, schedule, checks)
        elif isinstance(asset, Store):
            store.audit(asset, schedule, checks)
        elif isinstance(asset, Source):
            source.audit(asset, schedule, checks)
        else:
            raise TypeError(f"the audit knows no rules for {asset.name}")
    return checks.violations


def _check_complete(site: Site, schedule: Schedule, checks: Checks) -> None:
    steps = site.timeline.steps
    for column in site.columns:
        if column not in schedule or schedule[column].shape != (steps,):
            text = f"{column} does not have one value for each of the {steps:,} steps."
            checks.violations.append(Violation("missing", column, np.arange(steps), text))
        else:
            checks.never("missing", column, "is not a finite number", ~np.isfinite(schedule[column]))


def _check_balance(site: Site, carrier: Carrier, schedule: Schedule, checks: Checks) -> None:
    left_kw = flow_kw(site.assets, schedule, carrier, +1) - flow_kw(site.assets, schedule, carrier, -1)
    left_kw += carrier.flow_kw(schedule, "buy") + carrier.flow_kw(schedule, "unmet") - carrier.demand_kw
    left_kw -= carrier.flow_kw(schedule, "sell") + carrier.flow_kw(schedule, "dump")
    checks.no_excess("balance", carrier.name, "is short", -left_kw)
    checks.no_excess("balance", carrier.name, "is left over", left_kw)


def _check_trade(carrier: Carrier, schedule: Schedule, checks: Checks) -> None:
    name, bought_kw, sold_kw = (
        carrier.name,
        carrier.flow_kw(schedule, "buy"),
        carrier.flow_kw(schedule, "sell"),
    )
    checks.no_excess("buy_limit", name, "is bought beyond what is offered", bought_kw - carrier.buy_limit_kw)
    checks.no_excess("sell_limit", name, "is sold beyond what is taken", sold_kw - carrier.sell_limit_kw)
    checks.no_excess("buy_and_sell", name, "is bought and sold at once", np.minimum(bought_kw, sold_kw))
    if carrier.shortfall_per_kwh is not None:
        excess_kw = carrier.flow_kw(schedule, "unmet") - np.maximum(carrier.demand_kw, 0.0)
        checks.no_excess("unmet", name, "goes unmet beyond its demand", excess_kw)


def _check_dump(site: Site, carrier: Carrier, schedule: Schedule, checks: Checks) -> None:
    dumped_kw = carrier.flow_kw(schedule, "dump")
    if not carrier.dump:
        checks.no_excess("dump", carrier.name, "is dumped although the site has no dump", dumped_kw)
    elif not site.may_dump_stored(carrier):
        fresh_kw = flow_kw((*site.converters, *site.sources), schedule, carrier, +1)
        fresh_kw += carrier.flow_kw(schedule, "buy") + np.maximum(-carrier.demand_kw, 0.0)
        what = "is dumped out of a store, although the bonus is for useful heat only,"
        checks.no_excess("dump_from_store", carrier.name, what, dumped_kw - fresh_kw)
