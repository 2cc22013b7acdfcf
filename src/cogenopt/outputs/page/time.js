// The shared time axis. Only the steps in view are drawn, as means where they are many, so that a long
// horizon stays quick and readable. Positions are the site's clock in milliseconds, read as if it were UTC.
"use strict";

const MINUTE = 60e3, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const NO_VALUE = 0xffff;

const isoTime = (ms) => new Date(ms).toISOString().slice(0, 16).replace("T", " ");
const duration = (ms) => (ms < HOUR ? `${ms / MINUTE} min` : `${ms / HOUR} h`);

class Clock {
  constructor({ steps, stepMs, startMs, offsets, squeezes, stepsAValue }) {
    Object.assign(this, { steps, stepMs, startMs, stepsAValue });
    const spread = (runs) => {
      const values = new Float64Array(steps + 1);
      runs.forEach(([first, value], run) => values.fill(value, first, runs[run + 1]?.[0]));
      return values;
    };
    this.offsets = spread(offsets);
    this.edges = spread(squeezes).map((squeeze, index) => this.wall(index) + squeeze);
    this.whole = [this.edges[0], this.edges[steps]];
  }

  wall(index) {
    return this.startMs + index * this.stepMs + this.offsets[index];
  }

  stamp(index) {
    const offset = this.offsets[index];
    return `${isoTime(this.wall(index))} (UTC${offset < 0 ? "−" : "+"}${isoTime(Math.abs(offset)).slice(11)})`;
  }

  /** Groups of steps that cover a range: at most about `most`, each from one of `bounds` to the next. */
  view([from, to], most) {
    const finest = this.stepMs * this.stepsAValue;
    const coarser = [HOUR, DAY, 7 * DAY].filter((size) => size > finest);
    const size = [finest, ...coarser].find((each) => (to - from) / each <= most) ?? coarser.at(-1) ?? finest;
    // Weeks start on Monday; 1970 began on a Thursday.
    const group = (index) =>
      size === finest ? Math.floor(index / this.stepsAValue) : Math.floor((this.edges[index] + 3 * DAY) / size);
    let bounds = [0];
    for (let index = 1; index <= this.steps; index++) {
      if (index < this.steps && group(index) === group(index - 1)) continue;
      if (this.edges[index] <= from && index < this.steps) bounds = [];
      bounds.push(index);
      if (this.edges[index] >= to && bounds.length > 1) break;
    }
    const exact = size === this.stepMs;
    const words = { [DAY]: "Daily means", [7 * DAY]: "Weekly means" }[size] ?? `Means over ${duration(size)}`;
    const label = (index) => (size >= DAY && !exact ? isoTime(this.wall(index)).slice(0, 10) : this.stamp(index));
    return {
      bounds,
      exact,
      edges: bounds.map((index) => this.edges[index]),
      labels: bounds.slice(0, -1).map(label),
      resolution: exact ? `Every step of ${duration(size)}` : words,
    };
  }
}

class Series {
  constructor({ codes, lowest, unit, stepsAValue, initial }) {
    const bytes = atob(codes);
    this.values = new Float64Array(bytes.length / 2).map((_, index) => {
      const code = bytes.charCodeAt(2 * index) + 256 * bytes.charCodeAt(2 * index + 1);
      return code === NO_VALUE ? NaN : (lowest + code) * unit;
    });
    Object.assign(this, { stepsAValue, initial });
  }

  means({ bounds }) {
    return bounds.slice(1).map((stop, group) => {
      let sum = 0, count = 0;
      for (let index = bounds[group]; index < stop; index++) {
        const value = this.values[Math.floor(index / this.stepsAValue)];
        if (!Number.isNaN(value)) {
          sum += value;
          count++;
        }
      }
      return count ? sum / count : null;
    });
  }

  line(view) {
    const x = bothEnds(view), means = this.means(view);
    if (this.initial === null || !view.exact) return { x, y: means.flatMap((mean) => [mean, mean]) };
    const before = this.values[view.bounds[0] - 1] ?? this.initial;
    return { x, y: means.flatMap((level, step) => [step ? means[step - 1] : before, level]) };
  }
}

/** A point just inside each end of a group, so that the point nearest the pointer is of the group under it. */
function bothEnds({ edges }) {
  return edges.slice(1).flatMap((stop, group) => [edges[group], stop - 1]);
}
