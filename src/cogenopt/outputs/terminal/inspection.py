"""What `cogenopt inspect` prints."""

import json
import sys
import textwrap

import numpy as np

from cogenopt.inputs.datafiles.coverage import Coverage
from cogenopt.inputs.datafiles.inspection import Inspection
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS
from cogenopt.inputs.datafiles.time.clock import duration_text
from cogenopt.outputs.wording import counted, printable

_CHART_WIDTH, _CHART_HEIGHT = 60, 6
_BLOCKS, _PLAIN_BLOCKS = " ▁▂▃▄▅▆▇█", " ___====#"
_SHOWN_GAPS, _SHOWN_COLUMNS = 3, 60
_LABEL_WIDTH = 9


def _coverage(inspection: Inspection) -> Coverage:
    assert inspection._raw is not None
    return Coverage(inspection._raw)


def as_json(inspection: Inspection) -> str:
    found = _coverage(inspection)
    series = found.series
    start, end = (found.moment(edge).isoformat() for edge in found.span_ns)
    gaps = [[found.moment(edge).isoformat() for edge in gap] for gap in found.gaps_ns]
    facts = {
        "format": 1,
        "columns": inspection.columns,
        "column": series.column,
        "unit": inspection.unit,
        "clock": series.clock,
        "step_minutes": (np.unique(series.ends_ns - series.starts_ns) / MINUTE_NS).tolist(),
        "start": start,
        "end": end,
        "rows": len(series.values),
        "missing_hours": found.missing_hours,
        "gaps": [{"start": gap[0], "end": gap[1]} for gap in gaps],
        "min": float(np.nanmin(series.values)),
        "mean": found.mean,
        "max": float(np.nanmax(series.values)),
        "notes": [note.text for note in inspection.notes],
        "site_line": inspection.site_line,
    }
    return json.dumps(facts, indent=2)


def as_text(inspection: Inspection, file_name: str) -> str:
    found = _coverage(inspection)
    series = found.series
    low, mean, high = map(_figure, (np.nanmin(series.values), found.mean, np.nanmax(series.values)))
    start, end = (_moment(found, edge) for edge in found.span_ns)
    facts = {
        "File": file_name,
        "Columns": " | ".join(inspection.columns[:_SHOWN_COLUMNS])
        + " | ..." * (len(inspection.columns) > _SHOWN_COLUMNS),
        "Column": series.column or "all that hold the profile",
        "Unit": inspection.unit or "not stated" + (f" in full, only {series.unit}" if series.unit else ""),
        "Zone": series.clock,
        "Step": _steps(found),
        "Span": f"{start} to {end}, {counted(len(series.values), 'row')}",
        "Gaps": _gaps(found),
        "Range": f"{low} to {high}, mean {mean}",
    }
    lines = [
        textwrap.fill(
            text, 100, initial_indent=label.ljust(_LABEL_WIDTH), subsequent_indent=" " * _LABEL_WIDTH
        )
        for label, text in facts.items()
    ]
    return printable("\n".join([*lines, "", *_chart(found), "", *_advice(inspection, found)]))


def _figure(value: float) -> str:
    return f"{value:z,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:z,.5g}"


def _moment(found: Coverage, utc_ns: int) -> str:
    return found.moment(utc_ns).isoformat(" ", "minutes")


def _steps(found: Coverage) -> str:
    lengths = found.series.ends_ns - found.series.starts_ns
    if found.series.step_ns:
        return f"irregular; a site takes its mean over {duration_text(found.series.step_ns)} or its own step"
    # Days of 23 and 25 hours are days all the same.
    lengths = np.where(lengths >= DAY_NS - HOUR_NS, (lengths + HOUR_NS) // DAY_NS * DAY_NS, lengths)
    different, firsts = np.unique(lengths, return_index=True)
    names = (
        "1 month" if 28 <= n // DAY_NS <= 31 else duration_text(n) for n in different[np.argsort(firsts)]
    )
    return ", ".join(dict.fromkeys(names))


def _gaps(found: Coverage) -> str:
    gaps = found.gaps_ns
    listed = [
        f"{duration_text(end - start)} from {_moment(found, start)}" for start, end in gaps[:_SHOWN_GAPS]
    ]
    if len(gaps) <= 1:
        return listed[0] if gaps else "none"
    more = ", ..." if len(gaps) > _SHOWN_GAPS else ""
    return f"{len(gaps):,} of {found.missing_hours:,g} h in all: {', '.join(listed)}{more}"


def _chart(found: Coverage) -> list[str]:
    """A bar for the mean of each equal part of the span; none where there is no value."""
    rows = len(found.series.values)
    means = found.means(_CHART_WIDTH // rows * rows or _CHART_WIDTH)
    low, high = float(np.nanmin(means)), float(np.nanmax(means))
    shares = (means - low) / (high - low) if not np.isclose(low, high, rtol=1e-9, atol=0) else means * 0
    eighths = np.nan_to_num(1 + np.round(shares * (8 * _CHART_HEIGHT - 1))).astype(int)
    blocks = _BLOCKS if (sys.stdout.encoding or "").lower().startswith("utf") else _PLAIN_BLOCKS
    labels = {0: _figure(low), _CHART_HEIGHT - 1: _figure(high)}
    margin = max(_LABEL_WIDTH - 1, *map(len, labels.values()))
    lines = []
    for level in reversed(range(_CHART_HEIGHT)):
        bars = "".join(blocks[height] for height in np.clip(eighths - 8 * level, 0, 8))
        lines.append(f"{labels.get(level, ''):>{margin}} {bars}".rstrip())
    start, end = (f"{found.moment(edge):%Y-%m-%d}" for edge in found.span_ns)
    return [*lines, f"{'':{margin}} {start}{end:>{len(means) - len(start)}}"]


def _advice(inspection: Inspection, found: Coverage) -> list[str]:
    lines = [
        "For the site file (the path counts from the site file's folder):",
        "",
        inspection.site_line or "",
    ]
    for asked in (question for question in inspection.questions if question.setting == "unit"):
        examples = (
            ", such as " + " or ".join(str(answer.value) for answer in asked.answers) if asked.answers else ""
        )
        lines += ["", f"The line is not complete without a unit: run again with --unit{examples}."]
    if any(start > found.span_ns[0] and end < found.span_ns[1] for start, end in found.gaps_ns):
        lines += ["", 'A horizon with gaps in it needs fill = "previous", "linear" or "week" as well.']
        values = found.series.values
        if len(found.gaps_ns) > len(values) / 5 and np.diff(values).all() and not found.series.step_ns:
            lines += ["If instead a row is only written when the value changes, use --reading sample."]
    return lines
