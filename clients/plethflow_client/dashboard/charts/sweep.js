import { palette } from "./palette.js";
import { Scale } from "./scale.js";
import { surface } from "./surface.js";

const ERASED = 0.04; // the share of the width that is blank ahead of the pen

/** A trace that sweeps from left to right, as on a bedside monitor. A frame paints only the few new pixels. */
export class Sweep {
  #context;
  #name;
  #seconds;
  #scale;
  #drawn = null;
  #fitted = 0;

  constructor(canvas, name, seconds) {
    this.#context = surface(canvas, () => this.#drawn && (this.#drawn.revision = null));
    this.#name = name;
    this.#seconds = seconds;
  }

  /** Show an episode, or null for nothing, up to the index `head`. All of it is grey unless it is `live`. */
  draw(episode, head, live) {
    const { width, height } = this.#context.canvas;
    const before = this.#drawn;
    this.#drawn = { episode, head, live, revision: episode?.revision };
    if (episode !== before?.episode) {
      this.#scale = new Scale(this.#name);
      this.#context.clearRect(0, 0, width, height);
    }
    if (!episode) return;

    const period = episode.samples(this.#seconds);
    const oldest = Math.max(0, head - Math.floor(period * (1 - ERASED)));
    let whole = episode !== before?.episode || episode.revision !== before.revision || live !== before.live;
    whole ||= before.head < oldest;
    if (whole || episode.end !== this.#fitted) {
      this.#fitted = episode.end;
      whole = this.#scale.fit(episode, oldest, episode.end) || whole;
    }
    if (whole) this.#context.clearRect(0, 0, width, height);
    else if (head === before.head) return;
    else this.#erase(before.head, head + period * ERASED, period);
    if (!this.#scale.range) return;
    const from = whole ? oldest : before.head - 1;
    this.#stroke(episode, from, head, period, live);
    if (this.#name === "respiration") this.#dotBreaths(episode, from, head, period, live);
  }

  #dotBreaths(episode, from, to, period, live) {
    const context = this.#context;
    const { width, height } = context.canvas;
    const [low, high] = this.#scale.range;
    const [signal, breath] = [episode.signal(this.#name), episode.signal("breath")];
    const radius = 1.5 * context.lineWidth;
    // The eraser clips a dot that is still under the pen, so that one is drawn again.
    for (let i = from - Math.ceil((radius / (width || 1)) * period); i < to; i++) {
      if (breath.at(i) !== 1) continue;
      context.fillStyle = live ? palette.text : palette.faded;
      context.beginPath();
      context.arc(((i % period) / period) * width, ((high - signal.at(i)) / (high - low)) * height, radius, 0, 2 * Math.PI);
      context.fill();
    }
  }

  #erase(from, to, period) {
    const { width, height } = this.#context.canvas;
    const left = ((from % period) / period) * width + 2 * devicePixelRatio;
    const length = ((to - from) / period) * width;
    this.#context.clearRect(left, 0, length, height);
    this.#context.clearRect(left - width, 0, length, height);
  }

  #stroke(episode, from, to, period, live) {
    const context = this.#context;
    const { width, height } = context.canvas;
    const [low, high] = this.#scale.range;
    const signal = episode.signal(this.#name);
    context.lineWidth = Math.min(2.5, Math.max(1.4, height / devicePixelRatio / 50)) * devicePixelRatio;
    context.lineJoin = context.lineCap = "round";
    let colour = null;
    let penDown = false;
    context.beginPath();
    for (let i = from; i < to; i++) {
      const x = ((i % period) / period) * width;
      const y = ((high - signal.at(i)) / (high - low)) * height;
      if (penDown && i % period && !Number.isNaN(y)) context.lineTo(x, y);
      else context.moveTo(x, y);
      penDown = !Number.isNaN(y);
      const next = live && episode.trusted(this.#name, i) ? palette[this.#name] : palette.faded;
      if (next !== colour) {
        context.stroke();
        context.strokeStyle = colour = next;
        context.beginPath();
        context.moveTo(x, y);
      }
    }
    context.stroke();
  }
}
