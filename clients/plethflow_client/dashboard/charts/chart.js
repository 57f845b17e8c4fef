import { fromTemplate } from "../views/dom.js";
import { font, palette } from "./palette.js";

export const AXIS = {
  stroke: palette.muted,
  font: font(13),
  grid: { stroke: palette.grid, width: 1 },
  ticks: { show: false },
};

/** Steps of a time axis, in seconds. */
export const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400];

/** A captioned uPlot that fills its share of `parent`. */
export class Chart {
  #plot;
  #ranges = { x: [0, 1], y: [0, 1] };

  constructor(parent, name, title, legend, options) {
    const figure = fromTemplate("chart").firstElementChild;
    figure.classList.add(name);
    figure.querySelector("span").textContent = title;
    figure.querySelector("small").textContent = legend;
    parent.append(figure);
    const holder = figure.querySelector(".plot");
    const scales = { x: { time: false, range: () => this.#ranges.x }, y: { range: () => this.#ranges.y } };
    const fixed = { width: 300, height: 100, legend: { show: false }, cursor: { show: false }, pxAlign: 0, scales };
    this.#plot = new uPlot({ ...fixed, ...options }, options.series.map(() => []), holder);
    new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width) this.#plot.setSize({ width: contentRect.width, height: contentRect.height });
    }).observe(holder);
  }

  /** Show columns of data, the first being time, within the given ranges. */
  show(columns, x, y) {
    this.#ranges = { x, y };
    this.#plot.setData(columns);
  }

  /** Call back with the time under each click. */
  onPick(callback) {
    this.#plot.over.addEventListener("click", (event) => callback(this.#plot.posToVal(event.offsetX, "x")));
  }
}

/** The values of `value(i)` for i in [from, to), with uPlot's null in the gaps. */
export function column(from, to, value) {
  const values = new Array(Math.max(0, to - from));
  for (let i = from; i < to; i++) {
    const found = value(i);
    values[i - from] = Number.isNaN(found) ? null : found;
  }
  return values;
}

/** Tint the times from `start` to `end` on a plot, and return that strip's left edge and width in canvas pixels. */
export function shade(plot, start, end, colour) {
  const [left, right] = [start, end].map((time) => plot.valToPos(time, "x", true));
  const width = Math.max(right - left, 2 * devicePixelRatio);
  plot.ctx.save();
  plot.ctx.fillStyle = colour;
  plot.ctx.fillRect(left, plot.bbox.top, width, plot.bbox.height);
  plot.ctx.restore();
  return [left, width];
}
