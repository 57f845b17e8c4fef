import { get, getFile, request } from "../rest.js";
import { Clock, Stopwatch } from "./clock.js";
import { Episode, TREND_SECONDS } from "./episode.js";
import { noticeTitle, secondsLasted } from "./notices.js";
import { duration } from "./times.js";

const PIECE = 32_000; // samples asked for at a time; the server queues a longer answer with the exports
const NO_RATE = { low: null, median: null, high: null, shown: 0 };

/** An episode in the server's record, as a source for review. Places in it are seconds from its first sample. */
export class Recorded {
  #wrong;

  static async load(id) {
    return new Recorded(await get(`episodes/${id}`));
  }

  constructor(details) {
    this.details = details;
    this.path = `episodes/${details.episode}`;
    this.sampleRate = details.settings.sample_rate;
    [this.first, this.last] = [details.first / this.sampleRate, details.count / this.sampleRate];
    this.ruler = details.clock.length ? new Clock(details.clock, this.sampleRate) : new Stopwatch();
    this.#wrong = details.notices.filter(({ kind }) => kind === "rate_mismatch");
    /** Marks, notices and jumps of the clock, in order. */
    this.events = this.#events()
      .filter(({ until }) => until >= this.first)
      .sort((a, b) => a.second - b.second);
  }

  get warning() {
    const words =
      "Samples came at another rate than declared. Rates are withheld during that notice, and may be wrong before it.";
    return this.#wrong.length ? words : "";
  }

  /** The indices of these seconds, as the routes take them. */
  indices(from, to) {
    return { from: Math.round(Math.max(this.first, from) * this.sampleRate), to: Math.round(to * this.sampleRate) };
  }

  /** The entries of the trend over these seconds. */
  async trend(from, to, step) {
    // Steps part halfway between vitals, so that each has its share at any sample rate.
    const start = Math.max(Math.ceil(this.first), Math.floor(from / step) * step) + 0.5;
    if (start >= to) return [];
    const { trend } = await get(`${this.path}/trend`, { step, ...this.indices(start, to + step) });
    const withheld = { pulse_rate: NO_RATE, respiration_rate: NO_RATE, statuses: {}, irregular: null };
    return trend.map((entry) => (this.#isWrong(entry.index, step) ? { ...entry, ...withheld } : entry));
  }

  /** As much of the trend as a live bed shows, second by second. */
  latestTrend() {
    return this.trend(this.last - TREND_SECONDS, this.last, 1);
  }

  /** The waveforms of these seconds as an `episode`, and their `vitals`. */
  async stretch(start, end) {
    const { from, to } = this.indices(start, end);
    const episode = new Episode(this.sampleRate, 0, end - start + 2, end - start + 4);
    const withheld = { pulse_rate: null, respiration_rate: null, irregular: null, status: "rate_mismatch" };
    const vitals = [];
    for (let index = from; index < Math.min(to, this.details.count); index += PIECE) {
      const fields = { from: index, to: Math.min(to, index + PIECE), signals: "input,pulse,respiration" };
      const output = await get(`${this.path}/output`, fields);
      output.vitals = output.vitals.map((entry) => (this.#isWrong(entry.index, 0) ? { ...entry, ...withheld } : entry));
      episode.add(output);
      vitals.push(...output.vitals);
    }
    return { episode, vitals };
  }

  summary(from, to) {
    return get(`${this.path}/summary`, this.indices(from, to));
  }

  /** The page to print, as a Blob and its name. Its times are in the browser's zone. */
  report(from, to, signal) {
    const fields = { ...this.indices(from, to), utc_offset: this.ruler.utcOffset(from) };
    return getFile(`${this.path}/report`, fields, signal);
  }

  mark(text, index) {
    return request("POST", `${this.path}/marks`, { json: { text, index } });
  }

  #isWrong(index, seconds) {
    const end = index + seconds * this.sampleRate;
    return this.#wrong.some((notice) => end >= notice.index && index <= (notice.until_index ?? Infinity));
  }

  #events() {
    const at = (index, end = index) => ({ second: index / this.sampleRate, until: end / this.sampleRate });
    const { marks, notices, count } = this.details;
    return [
      ...marks.map(({ index, text, who }) => ({
        kind: "mark",
        ...at(index),
        text,
        detail: who === "anonymous" ? "" : `by ${who}`,
      })),
      ...notices.map((notice) => {
        const lasted = notice.until ? duration(secondsLasted(notice, this)) : "lasts still";
        const place = at(Math.min(notice.index, count), notice.until_index ?? count);
        const detail = `${lasted}, ${notice.acknowledged ? "" : "not "}acknowledged`;
        return { kind: "notice", ...place, text: noticeTitle(notice), detail };
      }),
      ...this.ruler.jumps.map(({ second, by }) => {
        return {
          kind: "mark",
          second,
          until: second,
          text: `No samples for ${duration(by)}`,
          detail: "the clock jumps here",
        };
      }),
    ];
  }
}
