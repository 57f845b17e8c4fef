const LEAST_CUSHION = 0.3; // seconds
const MOST_CUSHION = 1.2;

/** Samples arrive in bursts. This moves through them at an even pace, and never past the newest. */
export class Playhead {
  #position = 0;
  #end = 0;
  #time = 0;
  /** Seconds kept in hand to bridge the wait for the next burst. */
  cushion = LEAST_CUSHION;

  /** The index to draw up to at `now`, in milliseconds. */
  advance({ end, sampleRate }, now) {
    if (end > this.#end && this.#end > 0) {
      const burst = Math.min((end - this.#end) / sampleRate, MOST_CUSHION);
      this.cushion = Math.max(LEAST_CUSHION, this.cushion + (burst - this.cushion) * 0.2);
    }
    const elapsed = Math.max(0, now - this.#time) / 1000;
    const waiting = (end - this.#position) / sampleRate;
    const pace = Math.max(0.5, 1 + (waiting - this.cushion) / 2);
    this.#position += elapsed * pace * sampleRate;
    if (waiting > 2 * MOST_CUSHION || this.#position > end) this.#position = end;
    [this.#end, this.#time] = [end, now];
    return Math.floor(this.#position);
  }
}
