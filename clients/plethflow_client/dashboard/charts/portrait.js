import { palette } from "./palette.js";
import { surface } from "./surface.js";

const SECONDS = 5;
const SHADES = 10;
const LEAST_REACH = 2.4; // the coordinates are of order one, and a faint orbit is not magnified

/** The pulse's orbit in its singular basis, fading with age. A steady pulse retraces one loop. */
export class Portrait {
  #context;

  constructor(canvas) {
    this.#context = surface(canvas);
  }

  draw(episode, head, live) {
    const context = this.#context;
    const { width, height } = context.canvas;
    context.clearRect(0, 0, width, height);
    context.globalAlpha = 1;
    context.fillStyle = palette.line;
    context.fillRect(0.06 * width, Math.round(height / 2), 0.88 * width, 1);
    context.fillRect(Math.round(width / 2), 0.06 * height, 1, 0.88 * height);
    if (!episode) return;

    const [u1, u2] = [episode.signal("u1"), episode.signal("u2")];
    const extremes = [u1, u2].flatMap((u) => u.extent(head - episode.samples(SECONDS), head) ?? []);
    const reach = Math.max(LEAST_REACH, ...extremes.map(Math.abs));
    const gain = (0.46 * Math.min(width, height)) / reach;
    const point = (i) => [width / 2 + gain * u1.at(i), height / 2 - gain * u2.at(i)];
    const step = episode.samples(SECONDS / SHADES);
    const trusted = live && episode.trusted("pulse", head);
    context.strokeStyle = context.fillStyle = trusted ? palette.pulse : palette.faded;
    context.lineWidth = 1.6 * devicePixelRatio;
    for (let age = SHADES; age > 0; age--) {
      context.globalAlpha = 1 - (age - 1) / SHADES;
      context.beginPath();
      for (let i = head - age * step; i < head - (age - 1) * step; i++) {
        if (Number.isNaN(u1.at(i - 1))) context.moveTo(...point(i));
        else if (i === head - age * step) context.moveTo(...point(i - 1));
        context.lineTo(...point(i));
      }
      context.stroke();
    }
    if (!trusted) return;
    context.beginPath();
    context.arc(...point(head - 1), 4 * devicePixelRatio, 0, 2 * Math.PI);
    context.fill();
  }
}
