// Charts run along an episode's own seconds. A ruler places `ticks` on them, and words each with `tickLabel`.

import { date, day, elapsed, timeOfDay } from "./times.js";

/** Steps of a time axis or of a trend, in seconds. */
export const TIME_STEPS = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400, 172800, 604800,
];

const LEAST_JUMP = 5; // seconds; a smaller step of the clock is only its drift

/** The seconds in [from, to] that are multiples of `step` once `offset` is added. */
function multiples(from, to, step, offset = 0) {
  const first = Math.ceil((from + offset) / step);
  return Array.from({ length: Math.floor((to + offset) / step) - first + 1 }, (_, i) => (first + i) * step - offset);
}

/** The ruler of a live chart, whose zero is now. It counts in a `unit` of this many `seconds`. */
export function ago(unit, seconds) {
  return {
    ticks: (from, to, step) => multiples(from, to, Math.max(step, seconds)),
    tickLabel: (time) => (time ? `−${-time / seconds} ${unit}` : "now"),
  };
}

/** The ruler of a signal with no clock, whose first sample is `offset` seconds into its recording. */
export class Stopwatch {
  jumps = [];

  constructor(offset = 0) {
    this.offset = offset;
  }

  ticks = (from, to, step) => multiples(from, to, step, this.offset);
  label = (second) => elapsed(second + this.offset);
  tickLabel = this.label;
  date = () => "";
  utcOffset = () => 0;
}

/** The ruler of clock times, in the browser's zone. They jump wherever the source paused. */
export class Clock {
  #anchors;
  #dated;

  /** `anchors` are the server's. Unless they are `dated`, only their time of day means anything. */
  constructor(anchors, sampleRate, dated = true) {
    this.#anchors = anchors.map(({ index, time }) => ({ second: index / sampleRate, time: Date.parse(time) }));
    this.#dated = dated;
  }

  /** Where the clock steps forward, and by how many seconds. */
  get jumps() {
    const lead = ({ second, time }) => time / 1000 - second;
    const steps = this.#anchors
      .slice(1)
      .map((next, i) => ({ second: next.second, by: lead(next) - lead(this.#anchors[i]) }));
    return steps.filter(({ by }) => by >= LEAST_JUMP);
  }

  label(second) {
    return timeOfDay(this.#time(second));
  }

  date(second) {
    return this.#dated ? date(this.#time(second)) : "";
  }

  /** In minutes east. */
  utcOffset(second) {
    return -new Date(this.#time(second)).getTimezoneOffset();
  }

  ticks(from, to, step) {
    const ticks = [];
    this.#anchors.forEach(({ second, time }, i) => {
      const [start, end] = [Math.max(from, second), Math.min(to, this.#anchors[i + 1]?.second ?? to)];
      if (start > end) return;
      const zone = 60 * this.utcOffset(start);
      for (const tick of multiples(start, end, step, time / 1000 - second + zone)) {
        if (tick - (ticks.at(-1) ?? -Infinity) > 0.8 * step) ticks.push(tick);
      }
    });
    return ticks;
  }

  tickLabel(second, step) {
    const label = this.label(second);
    if (this.#dated && label === "00:00:00") return day(this.#time(second));
    return step < 60 ? label : label.slice(0, 5);
  }

  #time(second) {
    const anchor = this.#anchors.findLast((each) => each.second <= second) ?? this.#anchors[0];
    return Math.round(anchor.time + 1000 * (second - anchor.second));
  }
}
