import { Refusal } from "../rest.js";
import { duration } from "./times.js";

const GROWTH = 0.001; // by which a running episode must grow to be summed up again, since days cost the server more
const FALL_LEAD = 50; // seconds shown before a fall, since a finger's SpO₂ follows its cause by up to a minute

/** A source's summaries: that of the whole, which gives the events, and that of the stretch in view. */
export class Summaries {
  #source;
  #changed;
  /** Each has the `source` and `range` that it is of, and a `summary` or a `refusal`. */
  #whole = {};
  #part = {};
  #range = null;
  #loading = false;
  /** The source's marks and notices with the summary's findings, in order. */
  events;

  constructor(source, changed) {
    this.#changed = changed;
    this.update(source);
  }

  /** Go on with a newer account of the same source. */
  update(source) {
    this.#source = source;
    this.#gatherEvents();
  }

  /** `range` is the stretch in view, or null for the whole. */
  want(range) {
    this.#range = this.#source.isSummedWhole ? null : range;
    for (const held of [this.#whole, this.#part]) held.outdated = held.mayPass;
    this.#load();
  }

  /** A `summary` or a `refusal`, whether it `isWhole`, and whether it is still of another stretch and so `busy`. */
  get shown() {
    const held = this.#range ? this.#part : this.#whole;
    const busy = !held.source || !this.#isOfRange(held, this.#range);
    return { ...(held.source ? held : this.#whole), isWhole: !this.#range, busy };
  }

  #isOfRange(held, range) {
    return !range || range.every((second, end) => Math.abs(second - held.range[end]) < 1e-3);
  }

  #isCurrent({ source, outdated, ...held }, range) {
    const { first, last } = this.#source;
    return source && !outdated && last - source.last <= GROWTH * (last - first) && this.#isOfRange(held, range);
  }

  /** One request at a time, so that a zoom never floods the server. */
  async #load() {
    if (this.#loading) return;
    this.#loading = true;
    try {
      for (;;) {
        const { first, last } = this.#source;
        if (!this.#isCurrent(this.#whole, null)) this.#whole = await this.#fetch([first, last]);
        else if (this.#range && !this.#isCurrent(this.#part, this.#range)) this.#part = await this.#fetch(this.#range);
        else return;
        this.#gatherEvents();
        this.#changed();
      }
    } finally {
      this.#loading = false;
    }
  }

  async #fetch(range) {
    const source = this.#source;
    try {
      return { source, range, summary: await source.summary(...range) };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const mayPass = error.code !== "invalid_input"; // such as a lost link, so the next move asks again
      return { source, range, mayPass, refusal: mayPass ? error.message : "Zoom in to a week or less." };
    }
  }

  #gatherEvents() {
    const { events, sampleRate } = this.#source;
    const summary = this.#whole.summary ?? this.#part.summary ?? {};
    const found = (kind, stretches, describe) =>
      (stretches ?? []).map((each) => {
        const [second, detail] = [each.index / sampleRate, duration(Math.round(each.seconds))];
        return { kind, second, until: second + each.seconds, detail, ...describe(each) };
      });
    const describeFall = ({ lowest }) => ({ text: `SpO₂ fell to ${Math.round(lowest)}%`, lead: FALL_LEAD });
    this.events = [
      ...events,
      ...found("pause", summary.no_breathing, () => ({ text: "Pause, no breath seen" })),
      ...found("fall", summary.desaturations, describeFall),
      ...found("irregular", summary.irregular_stretches, () => ({ text: "Irregular pulse" })),
    ].sort((a, b) => a.second - b.second);
  }
}
