"""Broken rules as a table."""

from collections.abc import Sequence

import pandas as pd

from cogenopt.accounting.records import Violation
from cogenopt.model.timeline import Timeline


def violations_table(violations: Sequence[Violation], timeline: Timeline) -> pd.DataFrame:
    """A row for each rule and subject, earliest first."""
    rows = [
        (each.rule, each.subject, each.steps.size, *map(timeline.at, each.steps[[0, -1]]), each.text)
        for each in sorted(violations, key=lambda each: each.steps[0])
    ]
    return pd.DataFrame(rows, columns=["rule", "subject", "steps", "first", "last", "note"])
