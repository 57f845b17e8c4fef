import { AXIS, Chart, placed, write } from "./chart.js";
import { EVENT_COLOURS, font, palette } from "./palette.js";
import { GUTTERS, markWindow } from "./trends.js";

const ROW = 15; // pixels
const status = (name) => (step) => step.statuses[name] ?? 0;

/** Why a rate was blank, and the share of a step that each cause took. Rows tell them apart, so that no colour must. */
const BLANKS = {
  "Warming up": status("warming_up"),
  "No signal": status("no_signal"),
  "Poor signal": status("poor_signal"),
  Movement: status("motion"),
  "Pulse only": (step) => status("ok")(step) - step.respiration_rate.shown,
};
const SHARES = { "Irregular pulse": (step) => step.irregular ?? 0, ...BLANKS };
const FINDINGS = { Pauses: "pause", "SpO₂ falls": "fall" };
const WORDED = { Notices: "notice", Marks: "mark" };
const EVENTS = { ...FINDINGS, ...WORDED };
const KINDS = { ...EVENTS, "Irregular pulse": "irregular" };
const REACH = 8; // pixels from an event within which a tap means it
const LEAST_SHARE = 1e-3; // shares come rounded

/** A row for pauses, falls, an irregular pulse, each status, notices and marks, with the trends' time axis. */
export class Timeline {
  #chart;
  #rows = [];
  #view = null;

  constructor(parent) {
    const splits = () => this.#rows.map((_, i) => this.#rows.length - i - 0.5);
    this.#chart = new Chart(parent, "timeline", "", "", {
      padding: [2, GUTTERS[1], 0, 0],
      series: [{}, {}],
      labelled: true,
      y: { ...AXIS, font: font(12), size: GUTTERS[0], space: 1, splits, values: () => this.#rows },
      hooks: { draw: [(plot) => this.#view && this.#paint(plot)] },
    });
  }

  /** Forget the last source's rows. A row is added when it first has something, and stays, so that a zoom moves none. */
  reset() {
    this.#rows = [];
  }

  /** `steps` are a trend's entries, each with the `second` at which it starts, and `step` long. */
  draw(view) {
    this.#view = view;
    const shares = Object.keys(SHARES).filter((row) => view.steps.some((step) => SHARES[row](step) > LEAST_SHARE));
    const events = Object.keys(EVENTS).filter((row) => view.events.some(({ kind }) => kind === EVENTS[row]));
    const wanted = [...this.#rows, ...shares, ...events];
    this.#rows = Object.keys({ ...FINDINGS, ...SHARES, ...WORDED }).filter((row) => wanted.includes(row));
    const count = Math.max(1, this.#rows.length);
    this.#chart.figure.style.flex = `0 0 ${count * ROW + 30}px`;
    this.#chart.show([view.range, [null, null]], view.range, [0, count], view.ruler);
  }

  /** The event nearest to this second in the row at this height of the screen, if there is one within reach. */
  eventAt(second, clientY) {
    const { top, width, height } = this.#chart.area.getBoundingClientRect();
    const row = this.#rows[Math.floor((this.#rows.length * (clientY - top)) / height)];
    const { events, range } = this.#view;
    const reach = (REACH * (range[1] - range[0])) / width;
    const away = (event) => Math.max(0, event.second - second, second - event.until);
    const near = events.filter((event) => event.kind === KINDS[row] && away(event) < reach);
    return near.sort((a, b) => away(a) - away(b))[0];
  }

  #paint(plot) {
    const { ctx, bbox } = plot;
    const [height, pixel] = [bbox.height / this.#rows.length, devicePixelRatio];
    ctx.save();
    this.#rows.forEach((row, i) => {
      const [top, middle] = [bbox.top + i * height + 2 * pixel, bbox.top + (i + 0.5) * height];
      if (row in SHARES) return this.#paintShares(plot, row, top, height - 4 * pixel);
      const colour = EVENT_COLOURS[EVENTS[row]];
      for (const { left, right, next, text } of placed(
        plot,
        this.#view.events.filter(({ kind }) => kind === EVENTS[row]),
      )) {
        const end = Math.max(right, left + 3 * pixel);
        ctx.fillStyle = colour;
        ctx.fillRect(left, top, end - left, height - 4 * pixel);
        if (row in FINDINGS) continue;
        if (end - left > next - end) write(plot, text, [left + 4 * pixel, Math.min(end, next)], middle, palette.panel);
        else write(plot, text, [end + 4 * pixel, next - 4 * pixel], middle, colour);
      }
    });
    ctx.restore();
    markWindow(plot, this.#view.marked);
  }

  /** A bar's height is the share of its step. */
  #paintShares(plot, row, top, height) {
    const { steps, step, range } = this.#view;
    const place = (time) => Math.round(plot.valToPos(Math.min(range[1], Math.max(range[0], time)), "x", true));
    plot.ctx.fillStyle = row in BLANKS ? palette.muted : palette.irregular;
    for (const entry of steps) {
      const share = SHARES[row](entry);
      if (share <= LEAST_SHARE) continue;
      const [left, right, tall] = [place(entry.second), place(entry.second + step), height * Math.max(0.25, share)];
      plot.ctx.fillRect(left, top + height - tall, Math.max(1, right - left), tall);
    }
  }
}
