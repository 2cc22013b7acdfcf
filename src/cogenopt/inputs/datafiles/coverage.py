"""What a series covers: its span, its gaps and its mean."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from cogenopt.inputs.datafiles.raw import HOUR_NS, SECOND_NS, Floats, RawSeries


@dataclass(frozen=True)
class Coverage:
    series: RawSeries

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
