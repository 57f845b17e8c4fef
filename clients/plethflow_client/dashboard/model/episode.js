import { Ring } from "./ring.js";

const EMPTY = new Ring(1);
export const SIGNALS = ["input", "pulse", "respiration", "respiration_sd"];
export const TREND_SECONDS = 3600;

/** What the page holds of one patient's results: the signals by sample, and the rates by second. */
export class Episode {
  #capacity;
  #signals = new Map();
  /** The index after the newest sample. */
  end = 0;
  /** The newest vitals. */
  vitals = null;
  /** The second at which the trends begin. */
  firstSecond = null;
  /** Counts the times that older samples were filled in, which calls for a redraw. */
  revision = 0;

  constructor(sampleRate, lagSamples, signalSeconds, trendSeconds = TREND_SECONDS) {
    this.sampleRate = sampleRate;
    this.lagSamples = lagSamples;
    this.#capacity = signalSeconds * sampleRate;
    this.rates = { pulse: new Ring(trendSeconds), respiration: new Ring(trendSeconds) };
  }

  /** Take in an `output` message, or the answer for a whole recording. */
  add({ index = 0, beats, vitals, portrait, ...fields }) {
    const signals = Object.fromEntries(SIGNALS.filter((name) => name in fields).map((name) => [name, fields[name]]));
    if (portrait) [signals.u1, signals.u2] = portrait;
    const length = Object.values(signals)[0]?.length ?? 0;
    if (length) {
      signals.beat = new Uint8Array(length);
      if (index < this.end) this.revision++;
      for (const [name, values] of Object.entries(signals)) {
        if (!this.#signals.has(name)) this.#signals.set(name, new Ring(this.#capacity));
        this.#signals.get(name).write(index, values);
      }
      for (const beat of beats) this.signal("beat").write(beat, [1]);
      this.end = Math.max(this.end, index + length);
    }
    for (const entry of vitals) {
      const second = this.#second(entry.index);
      this.firstSecond ??= second;
      this.rates.pulse.write(second, [entry.pulse_rate]);
      this.rates.respiration.write(second, [entry.respiration_rate]);
      if (entry.index >= (this.vitals?.index ?? 0)) this.vitals = entry;
    }
  }

  signal(name) {
    return this.#signals.get(name) ?? EMPTY;
  }

  /** How many samples span this many seconds. */
  samples(seconds) {
    return Math.round(seconds * this.sampleRate);
  }

  /** Free the waveforms of a bed that has left the screen. */
  dropSignals() {
    this.#signals.clear();
  }

  /** Whether "pulse" or "respiration" had a rate at this sample. A trace without one is drawn as doubtful. */
  trusted(name, index) {
    const rates = this.rates[name];
    return !Number.isNaN(rates.at(Math.min(this.#second(index), rates.end - 1)));
  }

  #second(index) {
    return Math.round(index / this.sampleRate);
  }
}
