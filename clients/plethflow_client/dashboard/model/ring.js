/** The newest values of a series, addressed by index. What was never written, or is too old, reads as NaN. */
export class Ring {
  #values;
  end = 0;

  /** Doubles, because a pulse may ride on an offset many million times its size. */
  constructor(capacity) {
    this.#values = new Float64Array(Math.ceil(capacity)).fill(NaN);
  }

  at(index) {
    const held = index >= 0 && index < this.end && index >= this.end - this.#values.length;
    return held ? this.#values[index % this.#values.length] : NaN;
  }

  /** Store a run of values, null for missing. Skipped indices become a gap, and writing a run twice is harmless. */
  write(index, values) {
    const capacity = this.#values.length;
    for (let skipped = Math.max(this.end, index - capacity); skipped < index; skipped++) {
      this.#values[skipped % capacity] = NaN;
    }
    this.end = Math.max(this.end, index + values.length);
    for (let i = Math.max(index, this.end - capacity); i < index + values.length; i++) {
      this.#values[i % capacity] = values[i - index] ?? NaN;
    }
  }

  /** The least and greatest value in [from, to), or null if there is none. */
  extent(from, to) {
    let [low, high] = [Infinity, -Infinity];
    for (let i = from; i < to; i++) {
      const value = this.at(i);
      if (value < low) low = value;
      if (value > high) high = value;
    }
    return low <= high ? [low, high] : null;
  }
}
