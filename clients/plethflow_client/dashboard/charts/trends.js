import { AXIS, Chart, column, shade, TIME_STEPS } from "./chart.js";
import { palette } from "./palette.js";

/** After the title: the least height of the axis, so that a steady rate looks steady, and its range with no rates. */
const LANES = [
  ["pulse", "Pulse trend", 20, [40, 160]],
  ["respiration", "Breathing trend", 10, [0, 40]],
];

/** Both rates over time. A second without a rate is a gap. */
export class Trends {
  #charts = {};
  #view = { live: true };

  /** `label` words a time on the axis, whose steps are `least` seconds or more. `picked` is told the time of a click. */
  constructor(parent, label, { least = 1, picked }) {
    const steps = TIME_STEPS.filter((step) => step >= least);
    for (const [name, title] of LANES) {
      const stroke = () => (this.#view.live ? palette[name] : palette.faded);
      const mark = (plot) => this.#view.marked && shade(plot, ...this.#view.marked, `${palette.text}1c`);
      this.#charts[name] = new Chart(parent, name, title, "/min", {
        padding: [10, 28, 0, 0],
        series: [{}, { stroke, width: 2, points: { show: false } }],
        axes: [
          { ...AXIS, size: 28, space: 70, incrs: steps, values: (_, times) => times.map(label) },
          { ...AXIS, size: 46, space: 22, incrs: [5, 10, 20, 50, 100] },
        ],
        hooks: { draw: [mark] },
      });
      if (picked) this.#charts[name].onPick(picked);
    }
  }

  /** Show the seconds [from, to] of an episode, or null, counted from the second `origin`, with `marked` tinted. */
  draw(episode, view) {
    this.#view = view;
    const { from, to, origin } = view;
    const seconds = column(from, to + 1, (second) => second - origin);
    for (const [name, , least, usual] of LANES) {
      const rates = episode?.rates[name];
      const [low, high] = rates?.extent(from, to + 1) ?? [];
      const margin = Math.max(1, (least - (high - low)) / 2);
      const range = low ? [Math.max(0, 5 * Math.floor((low - margin) / 5)), 5 * Math.ceil((high + margin) / 5)] : usual;
      const values = column(from, to + 1, (second) => rates?.at(second) ?? NaN);
      this.#charts[name].show([seconds, values], [from - origin, to - origin], range);
    }
  }
}
