import { AXIS, Chart, line, shade } from "./chart.js";
import { palette } from "./palette.js";

/** Pixels to the left and right of stacked charts, which line up with each other. */
export const GUTTERS = [128, 28];

/** After the words: the least height of the axis, so that a steady rate looks steady, and its range with no rates. */
const LANES = [
  ["pulse", "Pulse", "/min", 20, [40, 160]],
  ["respiration", "Breathing", "/min", 10, [0, 40]],
  ["spo2", "SpO₂", "%, device’s", 10, [90, 100]],
];

/** An axis always has its ends, however low the chart, and its middle if there is room. */
function splits(plot, _, low, high) {
  const middle = (low + high) / 2;
  return plot.bbox.height > 56 * devicePixelRatio && Number.isInteger(middle) ? [low, middle, high] : [low, high];
}

/** The rates over time. A step without a rate is a gap. */
export class Trends {
  #charts = {};
  #view = { live: true };

  /** Charts that are `stacked` have their captions beside them, and leave the times to a chart below. */
  constructor(parent, stacked) {
    for (const [name, title, unit] of LANES) {
      const colour = () => (this.#view.live ? palette[name] : palette.faded);
      this.#charts[name] = new Chart(parent, name, title, unit, {
        padding: [8, GUTTERS[1], stacked ? 8 : 0, 0],
        series: [{}, line(colour, 1.5), line("transparent", 1), line("transparent", 1)],
        bands: [{ series: [3, 2], fill: () => `${colour()}48` }],
        labelled: !stacked,
        y: { ...AXIS, size: stacked ? GUTTERS[0] : 46, space: 1, splits },
        hooks: { draw: [(plot) => this.#decorate(plot, name)] },
      });
    }
  }

  area(name = "pulse") {
    return this.#charts[name].area;
  }

  /**
   * `lanes` has for each measure to be shown its medians at `times`, and perhaps its lows and highs. The view has the
   * `range` of times and its `ruler`, and may have a `marked` stretch to tint, and `limits` by lane.
   */
  draw(times, lanes, view) {
    this.#view = view;
    for (const [name, , , least, usual] of LANES) {
      this.#charts[name].figure.hidden = !lanes[name];
      if (!lanes[name]) continue;
      const none = times.map(() => null);
      const [medians, lows = none, highs = none] = lanes[name];
      const found = lanes[name].flat().filter((value) => value !== null);
      const [low, high] = [Math.min(...found), Math.max(...found)];
      const margin = Math.max(1, (least - (high - low)) / 2);
      const top = name === "spo2" ? 100 : 5 * Math.ceil((high + margin) / 5);
      const range = found.length ? [Math.max(0, 5 * Math.floor((low - margin) / 5)), top] : usual;
      this.#charts[name].show([times, medians, lows, highs], view.range, range, view.ruler);
    }
  }

  #decorate(plot, name) {
    const { marked, limits } = this.#view;
    if (marked) markWindow(plot, marked);
    const { ctx, bbox, scales } = plot;
    for (const limit of limits?.[name] ?? []) {
      if (limit === null || limit < scales.y.min || limit > scales.y.max) continue;
      ctx.save();
      Object.assign(ctx, { strokeStyle: palette.doubt, lineWidth: devicePixelRatio }).setLineDash([5, 5]);
      ctx.beginPath();
      for (const x of [bbox.left, bbox.left + bbox.width]) ctx.lineTo(x, plot.valToPos(limit, "y", true));
      ctx.stroke();
      ctx.restore();
    }
  }
}

/** Show where on a trend a stretch lies, however short it is. */
export function markWindow(plot, [from, to]) {
  shade(plot, from, to, `${palette.text}1c`);
  for (const edge of [from, to]) shade(plot, edge, edge, `${palette.text}90`);
}
