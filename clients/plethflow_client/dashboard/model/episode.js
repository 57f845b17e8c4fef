import { Ring } from "./ring.js";

const EMPTY = new Ring(1);
export const SIGNALS = ["input", "pulse", "respiration", "respiration_sd"];
export const TREND_SECONDS = 3600;
/** The page's name for each thing that has a trend and may have limits, and the server's. */
export const MEASURES = { pulse: "pulse_rate", respiration: "respiration_rate", spo2: "spo2" };

const READINGS_HOLD = 10; // seconds of signal, after which a device's reading is stale
const READINGS_LEAD = 80; // seconds by which readings may be ahead of the output

/** What the page holds of one patient's results: the signals by sample, and the rates by second. */
export class Episode {
  #capacity;
  #signals = new Map();
  /** The index after the newest sample. */
  end = 0;
  /** The newest vitals. */
  vitals = null;
  /** The device's newest readings, stale or not. */
  readings = null;
  /** While a sound pulse gives no breathing rate: the `index` since which no breath came, and whether the page `saw` it. */
  breathless = null;
  /** The second at which the trends begin. */
  firstSecond = Infinity;
  /** Counts the times that older samples were filled in, which calls for a redraw. */
  revision = 0;
  /** Counts the times that vitals were skipped, as while the link was down. */
  gaps = 0;

  constructor(sampleRate, lagSamples, signalSeconds, trendSeconds = TREND_SECONDS) {
    this.sampleRate = sampleRate;
    this.lagSamples = lagSamples;
    this.#capacity = signalSeconds * sampleRate;
    const spo2 = new Ring(trendSeconds + READINGS_LEAD);
    this.rates = { pulse: new Ring(trendSeconds), respiration: new Ring(trendSeconds), spo2 };
  }

  /** Take in an `output` message, a stretch of the record, or the answer for a whole recording. */
  add({ index = 0, beats, breaths = [], readings = [], vitals, portrait, ...fields }) {
    const signals = Object.fromEntries(SIGNALS.filter((name) => name in fields).map((name) => [name, fields[name]]));
    if (portrait) [signals.u1, signals.u2] = portrait;
    const length = Object.values(signals)[0]?.length ?? 0;
    if (length) {
      signals.beat = signals.breath = new Uint8Array(length);
      if (index < this.end || breaths[0] < index) this.revision++;
      for (const [name, values] of Object.entries(signals)) {
        if (!this.#signals.has(name)) this.#signals.set(name, new Ring(this.#capacity));
        this.#signals.get(name).write(index, values);
      }
      for (const beat of beats) this.signal("beat").write(beat, [1]);
      for (const breath of breaths) this.signal("breath").write(breath, [1]);
      this.end = Math.max(this.end, index + length);
    }
    for (const entry of vitals) {
      const second = this.#second(entry.index);
      this.firstSecond = Math.min(this.firstSecond, second);
      this.rates.pulse.write(second, [entry.pulse_rate]);
      this.rates.respiration.write(second, [entry.respiration_rate]);
      if (entry.index > (this.vitals?.index ?? -1)) this.#advance(entry);
    }
    if (breaths.at(-1) > this.breathless?.index) this.breathless = { index: breaths.at(-1), saw: true };
    for (const entry of readings) this.addReadings(entry);
  }

  addReadings(entry) {
    this.rates.spo2.write(this.#second(entry.index), new Array(READINGS_HOLD).fill(entry.spo2));
    if (entry.index >= (this.readings?.index ?? 0)) this.readings = entry;
  }

  /** The index of the newest vitals, which come even when no waveforms do. */
  get newest() {
    return this.vitals?.index ?? 0;
  }

  /** Whether the output has left the device's newest readings behind. */
  get readingsAreStale() {
    return this.newest - this.readings.index >= this.samples(READINGS_HOLD);
  }

  /** Fill the trends in from the record's, whose steps are single seconds. */
  addPast(steps) {
    for (const step of steps) {
      const second = this.#second(step.index + this.sampleRate / 2);
      this.firstSecond = Math.min(this.firstSecond, second);
      for (const [name, measure] of Object.entries(MEASURES)) {
        if (step[measure].median !== null) this.rates[name].write(second, [step[measure].median]);
      }
    }
    this.revision++;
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

  #advance(entry) {
    const unbroken = this.#second(entry.index) - this.#second(this.vitals?.index) === 1;
    if (this.vitals && !unbroken) this.gaps++;
    if (entry.status !== "ok" || entry.respiration_rate !== null) this.breathless = null;
    else if (!this.breathless || !unbroken) this.breathless = { index: entry.index, saw: unbroken };
    this.vitals = entry;
  }

  #second(index) {
    return Math.round(index / this.sampleRate);
  }
}
