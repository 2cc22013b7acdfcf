"""The rules of a source."""

from cogenopt.accounting.audit.checks import Checks
from cogenopt.model.series import Schedule
from cogenopt.model.source import Source


def audit(source: Source, schedule: Schedule, checks: Checks) -> None:
    used_kw, curtailed_kw = schedule[source.output_column], schedule[source.column("curtailed_kw")]
    checks.no_excess("capacity", source.name, "gives more than is available", used_kw - source.available_kw)
    error_kw = abs(curtailed_kw - (source.available_kw - used_kw).clip(min=0.0))
    checks.no_excess("curtailment", source.name, "curtails other than what it leaves unused", error_kw)
    if not source.curtail:
        checks.no_excess("must_take", source.name, "is not taken in full", source.available_kw - used_kw)
