export const SPANS = [5, 10, 30, 60, 120, 300];

const FRAMING = [30, 60, 120]; // spans in which an event's breaths and beats can still be made out
const LEAD = 10; // seconds shown on each side of an event, at the least

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/**
 * What a review has in view, in seconds of its source: the trend's `range`, the traces' `window` within that, and the
 * cursor, which is `at` a moment within the window.
 */
export class Viewport {
  #first;
  #last;

  /** Any of the fields of `place` may be left out. */
  constructor({ first, last }, { at, span, from, to }) {
    [this.#first, this.#last] = [first, Math.max(last, first + SPANS[0])];
    this.span = SPANS.includes(span) ? span : SPANS[2];
    this.#setRange(from ?? first, to ?? this.#last);
    this.moveTo(at ?? this.range[0] + this.span / 2);
  }

  /** What the constructor needs to come back here. A whole trend is left open, so that it grows with its episode. */
  get place() {
    const round = (second) => +second.toFixed(1);
    return {
      at: round(this.at),
      span: this.span,
      ...(!this.isWhole && { from: round(this.range[0]), to: round(this.range[1]) }),
    };
  }

  get isWhole() {
    return this.range[1] - this.range[0] > this.#last - this.#first - 1e-6;
  }

  /** Follow a source that has grown. */
  extend({ first, last }) {
    const whole = this.isWhole;
    [this.#first, this.#last] = [first, Math.max(last, first + SPANS[0])];
    this.#setRange(...(whole ? [first, this.#last] : this.range));
    this.shift(0);
  }

  moveTo(second) {
    this.#setWindow(second - this.span / 2, second);
  }

  shift(seconds) {
    this.#setWindow(this.window[0] + seconds, this.at + seconds);
  }

  point(second) {
    this.#setWindow(this.window[0], second);
  }

  /** Bring an event into the traces, whole if it is short, with the cursor at its start and `lead` seconds before. */
  frame({ second, until, lead = LEAD }) {
    const length = until - second + lead + LEAD;
    if (until > second) this.span = FRAMING.find((span) => span >= length) ?? FRAMING.at(-1);
    this.#setWindow(second - Math.min(lead, this.span / 2) - Math.max(0, this.span - length) / 2, second);
  }

  setSpan(span) {
    this.span = span;
    this.moveTo(this.at);
  }

  /** Give the trend this range. The traces come along, and narrow with it down to single beats. */
  select(from, to) {
    this.#setRange(from, to);
    const [start, end] = this.range;
    if (!this.isWhole)
      this.span = Math.min(
        this.span,
        SPANS.findLast((span) => span <= end - start + 1e-6),
      );
    const at = this.at >= start && this.at <= end ? this.at : (start + end) / 2;
    this.#setWindow(clamp(at - this.span / 2, start, end - this.span), at);
  }

  /** Scale the trend's range. A second that is given stays where it is; otherwise the cursor comes to the middle. */
  zoom(factor, about) {
    const [from, to] = this.range;
    const length = Math.max(SPANS[0], factor * (to - from));
    const start = about === undefined ? this.at - length / 2 : about - (length * (about - from)) / (to - from);
    this.select(start, start + length);
  }

  #setRange(from, to) {
    const length = clamp(to - from, SPANS[0], this.#last - this.#first);
    const start = clamp(from, this.#first, this.#last - length);
    this.range = [start, start + length];
  }

  #setWindow(from, at) {
    const length = Math.min(this.span, this.#last - this.#first);
    const start = clamp(from, this.#first, this.#last - length);
    this.window = [start, start + length];
    this.at = clamp(at, ...this.window);
    const across = Math.max(length, this.range[1] - this.range[0]);
    const left = clamp(this.range[0], start + length - across, start);
    this.#setRange(left, left + across);
  }
}
