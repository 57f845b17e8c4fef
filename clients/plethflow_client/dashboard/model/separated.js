import { Clock, Stopwatch } from "./clock.js";
import { Episode } from "./episode.js";

/** The answer of `POST /v1/separate`, as a source for review like an episode in the record. */
export class Separated {
  #whole;
  #summary;
  /** The server keeps nothing of a file, so there is no summary of a part. */
  isSummedWhole = true;
  first = 0;
  events = [];
  warning = "";

  constructor(answer) {
    const { sample_rate: sampleRate, start_time: start, readings } = answer;
    const vitals = answer.vitals.map((entry, i) => ({ ...entry, spo2: readings[i]?.spo2 ?? null }));
    this.#summary = answer.summary;
    this.sampleRate = sampleRate;
    this.last = answer.input.length / sampleRate;
    this.#whole = { episode: new Episode(sampleRate, 0, this.last + 1, this.last + 2), vitals };
    this.#whole.episode.add(answer);
    const dated = start?.includes("T");
    const anchor = { index: 0, time: dated ? start : `2001-01-15T${start}` };
    this.ruler = start ? new Clock([anchor], sampleRate, dated) : new Stopwatch(answer.first_index / sampleRate);
  }

  /** Entries like those of the record's trend. */
  trend(from, to, step) {
    const { vitals } = this.#whole;
    const entries = [];
    for (
      let second = Math.max(0, Math.floor(from / step) * step);
      second < Math.min(to + step, vitals.length);
      second += step
    ) {
      const run = vitals.slice(second, second + step);
      const statuses = {};
      for (const { status } of run) statuses[status] = (statuses[status] ?? 0) + 1 / run.length;
      const index = run[0].index - this.sampleRate / 2;
      const told = run.filter(({ irregular }) => irregular !== null);
      entries.push({
        index,
        pulse_rate: spread(run, "pulse_rate"),
        respiration_rate: spread(run, "respiration_rate"),
        spo2: spread(run, "spo2"),
        statuses,
        irregular: told.length ? told.filter(({ irregular }) => irregular).length / told.length : null,
      });
    }
    return entries;
  }

  summary() {
    return this.#summary;
  }

  stretch() {
    return this.#whole;
  }
}

function spread(vitals, measure) {
  const found = vitals
    .map((entry) => entry[measure])
    .filter((rate) => rate !== null)
    .sort((a, b) => a - b);
  if (!found.length) return { low: null, median: null, high: null, shown: 0 };
  const middle = (found.length - 1) / 2;
  const median = (found[Math.floor(middle)] + found[Math.ceil(middle)]) / 2;
  return { low: found[0], median, high: found.at(-1), shown: found.length / vitals.length };
}
