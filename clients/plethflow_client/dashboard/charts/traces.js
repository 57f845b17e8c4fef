import { Chart, column, line, placed, shade, write } from "./chart.js";
import { EVENT_COLOURS, font, palette } from "./palette.js";
import { Scale } from "./scale.js";

const LANES = [
  ["input", "Input", "as the sensor sent it"],
  ["pulse", "Pulse", "dots mark beats"],
  ["respiration", "Respiration", "dots mark breaths"],
];
const BAND = 2;
const DETAIL = { input: 125, pulse: 125, respiration: 25 }; // points a second, past which a screen shows no more

const MOST_DOTTED = { pulse: 60, respiration: 300 }; // seconds in view, past which dots would hide the trace

/** The kinds of event that each lane tints and words, so that those which come together do not collide. */
const WORDED_IN = { input: ["mark", "fall"], pulse: ["notice", "irregular"], respiration: ["pause"] };

const edge = () => line("transparent", 1);

/** Input, pulse and respiration on one time axis. A stretch that gave no rate is grey. */
export class Traces {
  #charts = {};
  #scales;
  #episode;
  #view = { live: true, times: [0, 1] };

  /** `banded` is whether the respiration will come with its standard deviation. */
  constructor(parent, banded) {
    const tint =
      (name, alpha = "") =>
      () =>
        (this.#view.live ? palette[name] : palette.faded) + alpha;
    const dots = (name) => {
      const show = () => Math.round(this.#view.times[1] - this.#view.times[0]) <= MOST_DOTTED[name];
      return { paths: () => null, points: { show, size: 7, width: 0, fill: tint("text") } };
    };
    const extras = {
      input: { series: [{}, line(tint("input"), 1.4)] },
      pulse: { series: [{}, line(palette.faded, 1.8), line(tint("pulse"), 1.8), dots("pulse")] },
      respiration: {
        series: [
          {},
          line(palette.faded, 1.8),
          line(tint("respiration"), 2.2),
          edge(),
          edge(),
          edge(),
          edge(),
          dots("respiration"),
        ],
        bands: [
          { series: [3, 4], fill: `${palette.faded}30` },
          { series: [5, 6], fill: tint("respiration", "30") },
        ],
      },
    };
    for (const [name, title, legend] of LANES) {
      const last = name === "respiration";
      const band = last && banded ? "; band of ±2 standard deviations" : "";
      this.#charts[name] = new Chart(parent, name, title, legend + band, {
        ...extras[name],
        padding: [4, 32, 0, 32],
        labelled: last,
        hooks: { draw: [(plot) => this.#markLag(plot, name === "pulse"), (plot) => this.#markEvents(plot, name)] },
      });
    }
  }

  get area() {
    return this.#charts.pulse.area;
  }

  /**
   * Show the samples [from, to) of an episode, or null for nothing. The axis spans `times`, and has its zero at the
   * index `origin`. Its last `lag` seconds are marked as still to come. `ruler` words it, and on it lie any `events`
   * and a `cursor`.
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
      this.#charts[name].show(columns, view.times, this.#scales[name].range ?? [-1, 1], view.ruler);
    }
  }

  #markEvents(plot, name) {
    const { events = [], cursor } = this.#view;
    for (const [lane, kinds] of Object.entries(WORDED_IN)) {
      for (const { kind, second, until, text, left, next } of placed(
        plot,
        events.filter((event) => kinds.includes(event.kind)),
      )) {
        const colour = EVENT_COLOURS[kind];
        shade(plot, second, second, colour);
        if (lane !== name) continue;
        shade(plot, second, until, `${colour}1c`);
        write(plot, text, [left + 6 * devicePixelRatio, next], plot.bbox.top + 4 * devicePixelRatio, colour);
      }
    }
    if (cursor !== undefined) shade(plot, cursor, cursor, `${palette.text}70`);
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
  const wanted = [name, name === "pulse" ? "beat" : "breath", "respiration_sd"];
  const [signal, crest, sd] = wanted.map((each) => episode?.signal(each));
  if (name === "input") return [(i) => signal.at(i)];
  const doubtful = (i) => (episode.trusted(name, i) && episode.trusted(name, i - step) ? NaN : signal.at(i));
  const trusted = (i) => (episode.trusted(name, i) || episode.trusted(name, i - step) ? signal.at(i) : NaN);
  const dot = (i) => (crest.extent(i, i + step)?.[1] ? signal.at(i) : NaN);
  if (name === "pulse") return [doubtful, trusted, dot];
  const edges = (middle) => [BAND, -BAND].map((side) => (i) => middle(i) + side * sd.at(i));
  return [doubtful, trusted, ...edges(doubtful), ...edges(trusted), dot];
}
