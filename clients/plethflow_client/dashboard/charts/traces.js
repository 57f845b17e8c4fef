import { AXIS, Chart, column, shade, TIME_STEPS } from "./chart.js";
import { font, palette } from "./palette.js";
import { Scale } from "./scale.js";

const LANES = [
  ["input", "Input", "as the sensor sent it"],
  ["pulse", "Pulse", "dots mark beats"],
  ["respiration", "Respiration", "band of ±2 standard deviations"],
];
const BAND = 2;
const DETAIL = { input: 125, pulse: 125, respiration: 25 }; // points a second, past which a screen shows no more

const line = (stroke, width = 1.8) => ({ stroke, width, points: { show: false } });
const edge = () => line("transparent");

/** Input, pulse and respiration on one time axis. A stretch that gave no rate is grey. */
export class Traces {
  #charts = {};
  #scales;
  #episode;
  #view = { live: true, lag: 0 };

  /** `label` words a time on the axis. */
  constructor(parent, label) {
    const tint = (name, alpha = "") => () => (this.#view.live ? palette[name] : palette.faded) + alpha;
    const beats = { paths: () => null, points: { show: true, size: 7, width: 0, fill: tint("text") } };
    const extras = {
      input: { series: [{}, line(tint("input"), 1.4)] },
      pulse: { series: [{}, line(palette.faded), line(tint("pulse")), beats] },
      respiration: {
        series: [{}, line(palette.faded), line(tint("respiration"), 2.2), edge(), edge(), edge(), edge()],
        bands: [
          { series: [3, 4], fill: `${palette.faded}30` },
          { series: [5, 6], fill: tint("respiration", "30") },
        ],
      },
    };
    for (const [name, title, legend] of LANES) {
      const last = name === "respiration";
      const values = (_, times) => times.map((time) => (last ? label(time) : ""));
      this.#charts[name] = new Chart(parent, name, title, legend, {
        ...extras[name],
        padding: [4, 28, 0, 28],
        axes: [{ ...AXIS, size: last ? 28 : 0, space: 90, incrs: TIME_STEPS, values }, { show: false }],
        hooks: { draw: [(plot) => this.#markLag(plot, name === "pulse")] },
      });
    }
  }

  /**
   * Show the samples [from, to) of an episode, or null for nothing. The axis spans `times`, and has its zero at the
   * index `origin`. Its last `lag` seconds are marked as still to come.
   */
  draw(episode, view) {
    this.#view = view;
    if (episode !== this.#episode) {
      this.#episode = episode;
      this.#scales = Object.fromEntries(LANES.map(([name]) => [name, new Scale(name)]));
    }
    const [from, to] = episode ? [Math.max(0, view.from), view.to] : [0, 0];
    for (const [name] of LANES) {
      if (episode) this.#scales[name].fit(episode, from, to);
      // Always the same samples, or the trace would shimmer as it scrolls.
      const step = Math.max(1, Math.floor((episode?.sampleRate ?? 0) / DETAIL[name]));
      const thinned = (value) => column(Math.ceil(from / step), Math.ceil(to / step), (point) => value(point * step));
      const columns = [(i) => (i - view.origin) / episode.sampleRate, ...values(episode, name, step)].map(thinned);
      this.#charts[name].show(columns, view.times, this.#scales[name].range ?? [-1, 1]);
    }
  }

  #markLag(plot, labelled) {
    const { lag, times } = this.#view;
    if (!lag) return;
    const [left, width] = shade(plot, times[1] - lag, times[1], `${palette.raised}b0`);
    if (!labelled) return;
    const { ctx, bbox } = plot;
    ctx.save();
    Object.assign(ctx, { fillStyle: palette.muted, font: font(13 * devicePixelRatio), textAlign: "center" });
    if (ctx.measureText("lag").width < width) ctx.fillText("lag", left + width / 2, bbox.top + bbox.height / 2);
    ctx.restore();
  }
}

/** For each series of a lane, its value at an index, where points are `step` samples apart. */
function values(episode, name, step) {
  const [signal, beat, sd] = [name, "beat", "respiration_sd"].map((wanted) => episode?.signal(wanted));
  if (name === "input") return [(i) => signal.at(i)];
  const doubtful = (i) => (episode.trusted(name, i) && episode.trusted(name, i - step) ? NaN : signal.at(i));
  const trusted = (i) => (episode.trusted(name, i) || episode.trusted(name, i - step) ? signal.at(i) : NaN);
  if (name === "pulse") return [doubtful, trusted, (i) => (beat.extent(i, i + step)?.[1] ? signal.at(i) : NaN)];
  const edges = (middle) => [BAND, -BAND].map((side) => (i) => middle(i) + side * sd.at(i));
  return [doubtful, trusted, ...edges(doubtful), ...edges(trusted)];
}
