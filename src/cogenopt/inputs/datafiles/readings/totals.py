"""From a meter's running total to the amount in each interval.

Readings that cannot be right are dropped, the rises between the others are mended where the register went
back to zero or was replaced, and the total is then read off at regular edges. So the energy between two
sound readings is always kept.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.limits import MAX_STEPS, check_limit
from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS, MINUTE_NS, Floats, Integers, Mask, RawSeries
from cogenopt.inputs.datafiles.readings.resets import regular_resets
from cogenopt.inputs.datafiles.readings.samples import step_for
from cogenopt.inputs.datafiles.time.clock import offsets_at, wall_text
from cogenopt.inputs.datafiles.time.lengths import SHORTEST_DAY_NS, usual
from cogenopt.model.notes import Note

_GLITCH_ROWS = 500
"""How far to look for the return of a register that has jumped."""
_JUMP = 20
"""A rise so many times the busy rate, and that of both its neighbours, may be no consumption."""
_MOST_JUMPS = 2
_SURE_JUMP = 5000
"""More than any plant's full load over its standby use."""
_PLAUSIBLE = 3
"""Up to so many times the busy rate, a rise is believed as a rollover."""
_BINARY_CAPACITIES = (2.0**16, 2.0**24, 2.0**31, 2.0**32)
_TICK_SPREAD = 0.02
"""How far a calorific value moves a converted tick."""
_SHOWN_TIMES = 3


def amounts_from_total(series: RawSeries, *, is_read_at_start: bool = False) -> RawSeries:
    """`series` has a reading at the end of each row, or at its start."""
    moments = series.starts_ns if is_read_at_start else series.ends_ns
    meter = _Meter(series, moments, series.values)
    meter.keep(~np.isnan(meter.readings))
    meter.join_at_equal_times()
    meter.undo_regular_resets()
    meter.drop_zeros()
    meter.drop_glitches()
    rises = meter.rises()
    totals = np.append(0.0, np.cumsum(rises))
    totals = meter.spread_out(rises, totals)
    spanned = np.unique(moments[(moments >= meter.times[0]) & (moments <= meter.times[-1])])
    edges, step_ns = _edges(spanned, series.place)
    if step_ns is None:
        is_absent = ~np.isin(edges, moments[~np.isnan(series.values)])
        opens_gap = is_absent & ~np.append(False, is_absent[:-1])
        meter.report("gap(s) in the readings; the amount across each is spread evenly", edges[opens_gap])
    first = edges[0]
    amounts = np.diff(np.interp(edges - first, meter.times - first, totals))
    # The difference of two large readings has rounding errors in its last digits.
    digits = 13 - int(np.log10(max(np.abs(meter.readings).max(), totals[-1], 1)))
    return replace(
        series,
        starts_ns=edges[:-1],
        ends_ns=edges[1:],
        values=np.round(amounts, digits) if digits > 0 else amounts,
        step_ns=step_ns,
        readings_ns=np.setdiff1d(meter.times, meter.amended_times),
        notes=(*series.notes, *meter.notes),
    )


@dataclass
class _Meter:
    series: RawSeries
    times: Integers
    readings: Floats
    notes: list[Note] = field(default_factory=list)
    amended_times: list[int] = field(default_factory=list)
    """Of the readings whose total was worked out from later ones."""

    def keep(self, is_kept: Mask) -> None:
        self.times, self.readings = self.times[is_kept], np.clip(self.readings[is_kept], -1e100, 1e100)
        if len(self.times) < 2:
            what = "a running total needs two readings or more"
            raise InputError(Problem(self.series.place, what, "export a longer period"))

    def report(self, what: str, times: Integers) -> None:
        if len(times):
            first = times[:_SHOWN_TIMES]
            shown = ", ".join(map(wall_text, first + offsets_at(first, self.series.zone)))
            more = ", ..." * (len(times) > _SHOWN_TIMES)
            self.notes.append(Note("warning", f"{self.series.place}: {len(times):,} {what} ({shown}{more})"))

    def busy_rate(self) -> float:
        """A high but ordinary rise per nanosecond."""
        rates = np.diff(self.readings) / np.diff(self.times)
        rates = rates[(rates > 0) & (self.readings[:-1] != 0)]
        return (
            float(np.quantile(rates, 0.9 if len(rates) > 20 else 0.5, method="lower")) if len(rates) else 0.0
        )

    def join_at_equal_times(self) -> None:
        """Two readings at one time are the old meter's last and the new one's first, so nothing is lost."""
        is_second = np.diff(self.times, prepend=-1) == 0
        if not is_second.any():
            return
        moves = np.diff(self.readings, prepend=0) * is_second
        self.report("change(s) of the meter, with a reading of each, were joined", self.times[moves != 0])
        self.readings = self.readings - np.cumsum(moves)
        self.keep(~is_second)

    def undo_regular_resets(self) -> None:
        """A counter that starts again at a fixed time of day shows next what was used since."""
        at = regular_resets(self.times, self.readings, self.series.zone, _PLAUSIBLE * self.busy_rate())
        if not len(at):
            return
        rises, lengths = np.diff(self.readings), np.diff(self.times)
        rates, shown = np.maximum(rises, 0) / lengths, self.readings[at + 1]
        neighbours = rates[np.clip([at - 1, at + 1], 0, len(rates) - 1)] * lengths[at]
        expected = neighbours.mean(axis=0)
        # A counter that is read just after its reset never shows the last interval before it.
        is_shown = 2 * shown.sum() >= neighbours.min(axis=0).sum()
        how = (
            "the next reading is the amount" if is_shown else "that interval takes the rate of its neighbours"
        )
        self.report(f"regular reset(s) of the counter; {how}", self.times[at + 1])
        self.amended_times += [] if is_shown else self.times[at + 1].tolist()
        added = np.zeros(len(self.readings))
        added[at + 1] = (shown if is_shown else np.maximum(shown, expected)) - rises[at]
        self.readings = self.readings + np.cumsum(added)

    def drop_zeros(self) -> None:
        """Zeros are dropouts, unless the register counts up from them."""
        is_zero = self.readings == 0
        if not is_zero.any() or is_zero.all():
            return
        bounds = np.flatnonzero(np.diff(is_zero, prepend=False, append=False))
        firsts, stops = bounds[::2], bounds[1::2]
        after = np.minimum(stops, len(is_zero) - 1)
        limit = _JUMP * self.busy_rate() * (self.times[after] - self.times[stops - 1])
        before = np.where(firsts > 0, self.readings[firsts - 1], np.inf)
        counts_up = (self.readings[after] < before) & ((self.readings[after] <= limit) | (limit == 0))
        is_dropout = (stops == len(is_zero)) | ~counts_up
        self.report("dropout(s) to zero were left out", self.times[firsts[is_dropout]])
        is_kept = ~is_zero
        is_kept[is_zero] = np.repeat(~is_dropout, stops - firsts)
        self.keep(is_kept)

    def drop_glitches(self) -> None:
        """Readings from which the register jumps back to where it was."""
        readings, is_kept = self.readings, np.ones(len(self.readings), bool)
        moves = np.diff(readings)
        falls = np.flatnonzero(moves < 0)
        if len(falls) > max(2, np.count_nonzero(moves > 0) / 3):
            what = f"the values fall {len(falls):,} times, so they are no running total"
            raise InputError(
                Problem(self.series.place, what, "choose the register's column, or leave reading out")
            )
        found = []
        for at in falls.tolist():
            high, low = readings[at], readings[at + 1]
            options = []
            if is_kept[at] and is_kept[at + 1]:
                ahead = np.flatnonzero(readings[at + 1 : at + _GLITCH_ROWS] >= high)
                if len(ahead) and moves[at + ahead[0]] >= (high - low) / 2:
                    options.append((at + 1, at + 1 + int(ahead[0])))
                behind = np.flatnonzero(readings[max(at - _GLITCH_ROWS, 0) : at + 1][::-1] <= low)
                if len(behind) and moves[at - behind[0]] >= (high - low) / 2:
                    options.append((at + 1 - int(behind[0]), at + 1))
            if options:
                first, stop = min(options, key=lambda rows: rows[1] - rows[0])
                is_kept[first:stop] = False
                found.append(first)
        self.report("stray reading(s), from which the register came back, were left out", self.times[found])
        self.keep(is_kept)

    def rises(self) -> Floats:
        """From each reading to the next, mended where the register rolled over or was replaced."""
        rises, lengths, busy = np.diff(self.readings), np.diff(self.times), self.busy_rate()
        before, after = self.readings[:-1], self.readings[1:]
        is_rollover = np.zeros(len(rises), bool)
        for capacity in (10 ** np.floor(np.log10(np.maximum(before, 1)) + 1), *_BINARY_CAPACITIES):
            wrapped = capacity - before + after
            fits = (rises < 0) & (before < capacity) & (after >= 0) & (wrapped <= _PLAUSIBLE * busy * lengths)
            fits &= wrapped < capacity / 10
            rises, is_rollover = np.where(fits, wrapped, rises), is_rollover | fits
        self.report("rollover(s) of the register were added back", self.times[1:][is_rollover])
        rates = rises / lengths
        around = np.maximum(np.append(0, rates[:-1]), np.append(rates[1:], 0))
        is_jump = (rates > _JUMP * np.maximum(busy, around)) & (busy > 0)
        # A register that was stuck catches up with what was used meanwhile.
        stood_ns = self.times[1:] - self.times[_last_changes(rises)]
        is_late = is_jump & (rises <= _PLAUSIBLE * busy * stood_ns)
        for at in np.flatnonzero(is_late):
            first = int(np.searchsorted(self.times, self.times[at + 1] - stood_ns[at]))
            rises[first : at + 1] = rises[at] * lengths[first : at + 1] / stood_ns[at]
            self.amended_times += self.times[first + 1 : at + 1].tolist()
        self.report(
            "time(s) the register stood still and caught up; the amount is spread evenly",
            self.times[1:][is_late],
        )
        is_jump &= ~is_late
        # A unit that mostly idles has lone peaks too, but many of them, and none that dwarfs all else.
        is_jump &= (is_jump.sum() <= _MOST_JUMPS) & (rises > np.maximum(rises, 0)[~is_jump].sum() / 10) | (
            rates > _SURE_JUMP * busy
        )
        is_changed = (rises < 0) | is_jump
        if is_changed.any():
            middles = self.times[:-1] - self.times[0] + lengths / 2
            sound = ~is_changed
            near = np.interp(middles, middles[sound], (rises / lengths)[sound]) if sound.any() else 0.0
            rises = np.where(is_changed, near * lengths, rises)
            self.amended_times += self.times[1:][is_changed].tolist()
        what = "change(s) or reset(s) of the meter; that interval takes the rate of its neighbours"
        self.report(what, self.times[1:][is_changed])
        return np.asarray(rises)

    def spread_out(self, rises: Floats, totals: Floats) -> Floats:
        """The total at each reading. A coarse tick of the register was used since the tick before."""
        moved = np.flatnonzero(rises > 0)
        waits = moved - _last_changes(rises)[moved]
        if len(moved) < 3 or (waits > 0).mean() < 0.2:
            return totals
        tick = float(np.quantile(rises[moved], 0.1, method="lower"))
        is_round = abs(np.log10(tick) - round(np.log10(tick))) < 1e-4
        is_ticking = (rises[moved] < 2.5 * tick).mean() > 0.5 and (is_round or (waits > 0).mean() > 0.5)
        since_ns = self.times[moved + 1] - self.times[moved - waits]
        is_slow = usual(waits) > 0 and (waits == usual(waits)).mean() > 0.7 and usual(since_ns) <= HOUR_NS
        is_coarse = is_ticking or (is_round and (waits > 0).mean() > 0.5)
        if not is_slow and not (is_coarse and _are_ticks(rises[moved], waits, tick)):
            return totals
        spread = np.minimum(rises[moved], tick)
        if is_slow:
            spread = np.where(since_ns <= usual(since_ns), rises[moved], spread)
        # Where the register stands, the total has already gone part of the way to its next move.
        rows = np.arange(moved[-1] + 1)
        move = np.searchsorted(moved, rows)
        share = (self.times[rows] - self.times[(moved - waits)[move]]) / since_ns[move]
        if is_slow:  # Otherwise no more than one tick is brought forward.
            self.amended_times += self.times[rows][(share > 0) & (since_ns <= usual(since_ns))[move]].tolist()
        totals = totals + np.append(share * spread[move], np.zeros(len(totals) - len(rows)))
        how = (
            "is updated less often than it is logged"
            if is_slow and not is_round
            else f"has a resolution of {tick:g}"
        )
        text = f"the register {how}; each rise is spread over the time since the one before"
        self.notes.append(Note("info", f"{self.series.place}: {text}"))
        return totals


def _are_ticks(rises: Floats, waits: Integers, tick: float) -> bool:
    """Whether the rises, each after so many rows without one, are no runs of a unit that is often off."""
    # A tick that was converted, as from m³ to kWh, varies in its last digit.
    digit = next((10.0**-n for n in range(4) if np.allclose(rises, rises.round(n), rtol=0, atol=1e-6)), 0)
    counts = np.maximum(np.round(rises / tick), 1)
    are_multiples = np.abs(rises - counts * tick) <= counts * max(1.01 * digit, _TICK_SPREAD * tick)
    # A slow flow goes on slowly, whereas a unit that has started runs on.
    runs_on = waits[1:][waits[:-1] >= 2] == 0
    return bool(are_multiples.mean() > 0.8 and 2 * runs_on.sum() <= len(runs_on))


def _last_changes(rises: Floats) -> Integers:
    """For each rise, the reading at which the register last took a new value before it."""
    rows = np.arange(len(rises))
    return np.maximum.accumulate(np.where(np.append(True, rises[:-1] != 0), rows, 0))


def _edges(moments: Integers, place: str) -> tuple[Integers, int | None]:
    """The edges of the intervals, and a step for them if the readings keep to none."""
    distances = np.diff(moments)
    step_ns = usual(distances)
    if step_ns >= SHORTEST_DAY_NS and not (moments % (HOUR_NS // 4)).any():
        days = (distances + 2 * HOUR_NS) // DAY_NS
        parts = np.maximum(days, 1) if step_ns <= DAY_NS + HOUR_NS else np.ones_like(days)
    elif not (distances % step_ns).any() and not step_ns % MINUTE_NS and not moments[0] % MINUTE_NS:
        parts = distances // step_ns
    else:
        step_ns = step_for(moments) if np.median(distances) < HOUR_NS else HOUR_NS
        check_limit(int(np.ptp(moments)) // step_ns, MAX_STEPS, "steps", place)
        inner = np.arange(moments[0] // step_ns + 1, -(-moments[-1] // step_ns)) * step_ns
        return np.concatenate([moments[:1], inner, moments[-1:]]), step_ns
    check_limit(int(parts.sum()), MAX_STEPS, "steps", place)
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    starts = np.repeat(moments[:-1], parts) + within * min(step_ns, DAY_NS)
    return np.append(starts, moments[-1]), None
