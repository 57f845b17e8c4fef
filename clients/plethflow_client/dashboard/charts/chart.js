import { TIME_STEPS } from "../model/clock.js";
import { fromTemplate } from "../views/dom.js";
import { font, palette } from "./palette.js";

export const AXIS = {
  stroke: palette.muted,
  font: font(13),
  grid: { stroke: palette.grid, width: 1 },
  ticks: { show: false },
};

export const line = (stroke, width) => ({ stroke, width, points: { show: false } });

/** A captioned uPlot against time, which fills its share of `parent`. */
export class Chart {
  #plot;
  #ranges = { x: [0, 1], y: [0, 1] };
  #ruler = null;
  figure = fromTemplate("chart").firstElementChild;

  /** The times are worded if it is `labelled`. `y` is the other axis, and the rest are uPlot's options. */
  constructor(parent, name, title, legend, { labelled, y = { show: false }, ...options }) {
    const { figure } = this;
    figure.classList.add(name);
    figure.querySelector("span").textContent = title;
    figure.querySelector("small").textContent = legend;
    parent.append(figure);
    const holder = figure.querySelector(".plot");
    const scales = { x: { time: false, range: () => this.#ranges.x }, y: { range: () => this.#ranges.y } };
    const fixed = { width: 300, height: 100, legend: { show: false }, cursor: { show: false }, pxAlign: 0, scales };
    const splits = (_, __, from, to, step) => this.#ruler?.ticks(from, to, step) ?? [];
    const values = (_, times, __, ___, step) =>
      times.map((time) => (labelled ? this.#ruler.tickLabel(time, step) : ""));
    fixed.axes = [{ ...AXIS, size: labelled ? 28 : 0, space: 84, incrs: TIME_STEPS, splits, values }, y];
    this.#plot = new uPlot(
      { ...fixed, ...options },
      options.series.map(() => []),
      holder,
    );
    new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width) this.#plot.setSize({ width: contentRect.width, height: contentRect.height });
    }).observe(holder);
  }

  /** Show columns of data, the first being time, within the given ranges. `ruler` places and words the times. */
  show(columns, x, y, ruler) {
    const reworded = ruler !== this.#ruler;
    [this.#ranges, this.#ruler] = [{ x, y }, ruler];
    this.#plot.setData(columns);
    if (reworded) this.#plot.redraw(false, true);
  }

  /** The element that covers the plot, less its axes. */
  get area() {
    return this.#plot.over;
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
  const { min, max } = plot.scales.x;
  if (end < min || start > max) return [0, 0];
  const [left, right] = [Math.max(min, start), Math.min(max, end)].map((time) => plot.valToPos(time, "x", true));
  const width = Math.max(right - left, 1.5 * devicePixelRatio);
  plot.ctx.save();
  plot.ctx.fillStyle = colour;
  plot.ctx.fillRect(left, plot.bbox.top, width, plot.bbox.height);
  plot.ctx.restore();
  return [left, width];
}

/** Write on a plot, between the canvas pixels `left` and `right`. What does not fit is cut short. */
export function write({ ctx }, text, [left, right], middle, colour) {
  ctx.save();
  Object.assign(ctx, {
    fillStyle: colour,
    font: font(12 * devicePixelRatio),
    textAlign: "left",
    textBaseline: "middle",
  });
  // An outline keeps the words clear of a trace behind them.
  Object.assign(ctx, { strokeStyle: palette.panel, lineWidth: 5 * devicePixelRatio, lineJoin: "round" });
  const letters = [...text];
  const fitting = Math.floor((letters.length * (right - left)) / ctx.measureText(text).width);
  const shown = fitting >= letters.length ? text : fitting > 5 ? `${letters.slice(0, fitting - 2).join("")}…` : "";
  if (colour !== palette.panel) ctx.strokeText(shown, left, middle, right - left);
  ctx.fillText(shown, left, middle, right - left);
  ctx.restore();
}

/** Those of the events, in order, that touch a plot's times, each with the canvas pixels up to the next one. */
export function placed(plot, events) {
  const { min, max } = plot.scales.x;
  const seen = events.filter(({ second, until }) => second <= max && until >= min);
  const place = (time) => plot.valToPos(Math.min(max, Math.max(min, time)), "x", true);
  return seen.map((event, i) => ({
    ...event,
    left: place(event.second),
    right: place(event.until),
    next: place(seen[i + 1]?.second ?? max),
  }));
}
