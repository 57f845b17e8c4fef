/** Respiration is of order one and fades when no breathing is seen. Magnifying it would draw breaths from nothing. */
const RESPIRATION_RANGE = [-2, 2];

/** The vertical range of one trace. It holds still until the trace outgrows it or shrinks well inside it. */
export class Scale {
  #name;
  range;

  constructor(name) {
    this.#name = name;
    this.range = name === "respiration" ? RESPIRATION_RANGE : null;
  }

  /** Fit the samples [from, to) of an episode, and say whether the range moved. */
  fit(episode, from, to) {
    if (this.#name === "respiration") return false;
    const extent = episode.signal(this.#name).extent(from, to);
    if (!extent) return false;
    const [low, high] = extent;
    if (this.range && low >= this.range[0] && high <= this.range[1]) {
      // Without a pulse the trace is not magnified either: a probe that is off must not fill the lane with noise.
      const shrunk = high - low < 0.5 * (this.range[1] - this.range[0]);
      if (!shrunk || !episode.trusted("pulse", to)) return false;
    }
    const margin = 0.12 * (high - low) || 1e-6 * (Math.abs(high) || 1);
    this.range = [low - margin, high + margin];
    return true;
  }
}
