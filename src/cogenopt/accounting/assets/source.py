"""The rules of solar power and of solar or waste heat."""

from cogenopt.accounting.audit.checks import Checks
from cogenopt.model.assets import Source
from cogenopt.model.series import Schedule


def audit(source: Source, schedule: Schedule, checks: Checks) -> None:
    used_kw, curtailed_kw = schedule[source.output_column], schedule[source.column("curtailed_kw")]
    checks.no_excess("capacity", source.name, "gives more than is available", used_kw - source.available_kw)
    error_kw = abs(curtailed_kw - (source.available_kw - used_kw).clip(min=0.0))
    checks.no_excess("curtailment", source.name, "curtails other than what it leaves unused", error_kw)
