"""What was understood of a data file, and how a site file asks for the same."""

import json
import re
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.raw import HOUR_NS, SECOND_NS, Floats, RawSeries
from cogenopt.inputs.datafiles.reader import Selection, SeriesReader
from cogenopt.inputs.datafiles.time.zones import parse_zone
from cogenopt.inputs.quantities.units import agrees, is_unit, overruling_scale, parse_unit


@dataclass(frozen=True)
class Inspection:
    path: Path
    columns: tuple[str, ...]
    series: RawSeries
    unit: str | None
    """None unless it is known in full."""
    site_line: str

    def moment(self, utc_ns: int) -> datetime:
        return datetime.fromtimestamp(utc_ns // SECOND_NS, self.series.zone)

    @property
    def span_ns(self) -> tuple[int, int]:
        """Of all rows, empty ones too."""
        return int(self.series.starts_ns[0]), int(self.series.ends_ns[-1])

    @property
    def gaps_ns(self) -> list[tuple[int, int]]:
        known = ~np.isnan(self.series.values)
        starts = np.append(self.span_ns[0], self.series.ends_ns[known])
        ends = np.append(self.series.starts_ns[known], self.span_ns[1])
        return list(zip(starts[ends > starts].tolist(), ends[ends > starts].tolist(), strict=True))

    @property
    def missing_hours(self) -> float:
        return sum(end - start for start, end in self.gaps_ns) / HOUR_NS

    @property
    def mean(self) -> float:
        return float(self.means(1)[0])

    def means(self, count: int) -> Floats:
        """Time-weighted, over equal parts of the span; NaN for a part without values."""
        known, (first, last) = ~np.isnan(self.series.values), self.span_ns
        starts, ends = self.series.starts_ns[known] - first, self.series.ends_ns[known] - first
        edges, cuts = np.column_stack([starts, ends]).ravel(), np.linspace(0, last - first, count + 1)

        def part_sums(amounts: Floats) -> Floats:
            running = np.repeat(np.append(0.0, np.cumsum(amounts)), 2)[1:-1]
            return np.asarray(np.diff(np.interp(cuts, edges, running)))

        shares = (ends - starts) / (last - first)
        weights = part_sums(shares)
        totals = part_sums(shares * self.series.values[known])
        return np.asarray(totals / np.where(weights > 1e-12, weights, np.nan))


def inspect_file(path: Path, selection: Selection) -> Inspection:
    reader = SeriesReader()
    series = reader.read(path, selection, None)
    unit = _unit(series, selection.unit)
    needed = replace(selection, column=series.column, unit=unit)
    if selection.timezone:
        if not _needs_timezone(reader, path, selection, series):
            needed = replace(needed, timezone=None)
        series = replace(series, zone=parse_zone(selection.timezone, path.name))
    key = "buy" if _is_price(unit or series.unit) else "demand" if _is_demand(unit) else None
    line = _inline_table(path, needed)
    return Inspection(path, reader.columns(path, selection), series, unit, f"{key} = {line}" if key else line)


def _is_price(unit: str | None) -> bool:
    return unit is not None and is_unit(unit) and bool(parse_unit(unit).currencies)


def _is_demand(unit: str | None) -> bool:
    if unit is None or not is_unit(unit):
        return False
    return any(parse_unit(unit).factor_to(parse_unit(target)) for target in ("kW", "kWh"))


def _unit(series: RawSeries, declared: str | None) -> str | None:
    if declared is None:
        return None if _is_price(series.unit) and "/" not in (series.unit or "") else series.unit
    try:
        unit = parse_unit(declared)
    except InputError as error:
        raise InputError(replace(problem, place="--unit") for problem in error.problems) from None
    if series.unit and not agrees(series.unit, unit):
        what = f"{declared} contradicts {series.place}, which is in {series.unit}"
        scale = overruling_scale(series.unit, declared)
        fix = f"leave it out; if the file is wrong about it, add {scale} in the site file"
        raise InputError(Problem("--unit", what, fix))
    return declared


def _needs_timezone(reader: SeriesReader, path: Path, selection: Selection, series: RawSeries) -> bool:
    """False if the file alone gives the same times, whatever the zone of the site."""
    try:
        others = [reader.read(path, replace(selection, timezone=None), zone) for zone in (None, UTC)]
    except InputError:
        return True
    return not all(
        np.array_equal(series.starts_ns, other.starts_ns) and np.array_equal(series.ends_ns, other.ends_ns)
        for other in others
    )


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too, but for the one control character that JSON leaves alone."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _inline_table(path: Path, selection: Selection) -> str:
    def pairs(items: dict[str, str]) -> str:
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _quoted(key) for key in items)
        return (
            "{ "
            + ", ".join(f"{key} = {value}" for key, value in zip(keys, items.values(), strict=True))
            + " }"
        )

    settings = {field.name: getattr(selection, field.name) for field in fields(selection)}
    texts = {key: _quoted(value) for key, value in settings.items() if isinstance(value, str)}
    if selection.where:
        texts["where"] = pairs({column: _quoted(value) for column, value in selection.where})
    if selection.missing:
        texts["missing"] = "[" + ", ".join(map(_quoted, selection.missing)) + "]"
    return pairs({"file": _quoted(path.as_posix()), **texts})
