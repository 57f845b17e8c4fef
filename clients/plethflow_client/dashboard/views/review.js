import { onGestures } from "../charts/gestures.js";
import { Timeline } from "../charts/timeline.js";
import { Traces } from "../charts/traces.js";
import { Trends } from "../charts/trends.js";
import { TIME_STEPS } from "../model/clock.js";
import { MEASURES } from "../model/episode.js";
import { describeVitals } from "../model/status.js";
import { Summaries } from "../model/summaries.js";
import { duration } from "../model/times.js";
import { SPANS, Viewport } from "../model/viewport.js";
import { Refusal } from "../rest.js";
import { fromTemplate, setAttribute, setRefusal, setText, spanButtons } from "./dom.js";
import { EventList } from "./events.js";
import { readouts } from "./readout.js";
import { showSummary } from "./summary.js";

const MOST_STEPS = 800; // across the trend
const MARGIN = 30; // seconds of waveform fetched on each side, so that a drag has something to show
const NAMES = { pulse: "pulse", respiration: "breathing", spo2: "SpO₂" };

const covers = (held, [from, to]) => held && held.from <= from && to <= held.to;
const along = ([from, to], share) => from + share * (to - from);

/** A recorded episode or a separated file: a trend that zooms, its summary, and the traces of a stretch of that. */
export class Review {
  #element;
  #source = null;
  /** What has come from the source: a `trend` and a `stretch` of waveforms, each with its seconds. */
  #held;
  #summaries;
  #list;
  #selection = null;
  #painting = false;
  #showSpan;
  #showRates;
  #traces;
  #trends;
  #timeline;
  view = null;

  /** `banded` is whether its sources have the respiration's standard deviation. */
  constructor(element, banded) {
    this.#element = element;
    element.append(fromTemplate("review"));
    this.#showRates = readouts(this.#part(".rates"));
    this.#traces = new Traces(this.#part(".traces"), banded);
    this.#trends = new Trends(this.#part(".trends"), true);
    this.#timeline = new Timeline(this.#part(".trends"));
    this.#list = new EventList(this.#part(".events"), (event) => this.change((view) => view.frame(event)));
    this.#showSpan = spanButtons(this.#part(".spans"), SPANS, (span) => this.change((view) => view.setSpan(span)));
    for (const button of element.querySelectorAll("[data-key]")) button.onclick = () => this.press(button.dataset.key);
    this.#part(".position").addEventListener("input", ({ target }) =>
      this.change((view) => view.moveTo(target.valueAsNumber)),
    );

    const stretch = (from, to) =>
      [Math.min(from, to), Math.max(from, to)].map((share) => along(this.view.range, share));
    onGestures(this.#part(".trends"), this.#trends.area(), {
      tap: (at, clientY) =>
        this.change((view) => {
          const event = this.#timeline.eventAt(along(view.range, at), clientY);
          if (event) view.frame(event);
          else view.moveTo(along(view.range, at));
        }),
      hover: (at) =>
        this.view && setText(this.#part(".under"), at === null ? "" : this.#describeStep(along(this.view.range, at))),
      drag: (from, to) => this.change(() => (this.#selection = stretch(from, to))),
      drop: (from, to) => this.change((view) => view.select(...stretch(from, to))),
      cancel: () => this.change(() => (this.#selection = null)),
      zoom: (factor, at) => this.change((view) => view.zoom(factor, along(view.range, at))),
      scroll: (step) => this.change((view) => view.select(along(view.range, step), along(view.range, 1 + step))),
    });
    onGestures(this.#part(".traces"), this.#traces.area, {
      tap: (at) => this.change((view) => view.point(along(view.window, at))),
      drag: (_, __, step) => this.change((view) => view.shift(-step * view.span)),
      scroll: (step) => this.change((view) => view.shift(step * view.span)),
    });
  }

  /** Show a source, at a `place` as a Viewport takes it. */
  open(source, place) {
    [this.#source, this.#held, this.view] = [source, {}, new Viewport(source, place)];
    this.#summaries = new Summaries(source, () => this.#redraw());
    this.#timeline.reset();
    this.#list.reset();
    this.#paint();
    this.change(() => {});
  }

  /** Go on with a newer account of the same source. */
  update(source) {
    for (const held of [this.#held.trend, this.#held.stretch]) if (held) held.to = Math.min(held.to, this.#source.last);
    this.#source = source;
    this.#summaries.update(source);
    this.change((view) => view.extend(source));
  }

  change(move) {
    if (!this.view) return;
    move(this.view);
    this.#load(this.#held);
    this.#summaries.want(this.view.isWhole ? null : this.view.range);
    this.#redraw();
  }

  /** Act on a key, and say whether it is one of the review's. */
  press(key) {
    const move = {
      ArrowLeft: (view) => view.shift(-view.span / 2),
      ArrowRight: (view) => view.shift(view.span / 2),
      PageUp: (view) => view.shift(-view.span),
      PageDown: (view) => view.shift(view.span),
      Home: (view) => view.moveTo(-Infinity),
      End: (view) => view.moveTo(Infinity),
      "+": (view) => view.zoom(1 / 3),
      "-": (view) => view.zoom(3),
      0: (view) => view.select(this.#source.first, Infinity),
      j: (view) => this.#list.step(view.at, key),
      k: (view) => this.#list.step(view.at, key),
    }[key === "=" ? "+" : key];
    if (move) this.change(move);
    return Boolean(move);
  }

  /** A stretch in words, with its dates if the source has them. */
  describe([from, to]) {
    const { ruler } = this.#source;
    const [begins, ends] = [ruler.date(from), ruler.date(to)];
    return `${begins} ${ruler.label(from)} to ${ends === begins ? "" : `${ends} `}${ruler.label(to)}`.trim();
  }

  get #step() {
    const [from, to] = this.view.range;
    return TIME_STEPS.find((step) => step * MOST_STEPS >= to - from && step <= 86400) ?? 86400;
  }

  get #hasTrend() {
    return covers(this.#held.trend, this.view.range) && this.#held.trend.step === this.#step;
  }

  /** Fetch what the view lacks. One request at a time, so that a drag or a zoom never floods the server. */
  async #load(held) {
    if (held.loading) return;
    held.loading = true;
    try {
      while (held === this.#held && !(this.#hasTrend && covers(held.stretch, this.view.window))) {
        const [source, step, { range, window }] = [this.#source, this.#step, this.view];
        if (!this.#hasTrend) {
          const [from, to] = [along(range, -0.25), along(range, 1.25)];
          const entries = await source.trend(from, to, step);
          const steps = entries.map((entry) => ({ ...entry, second: entry.index / source.sampleRate }));
          held.trend = { from, to, step, steps };
          held.spo2 ||= steps.some(({ spo2 }) => spo2?.shown);
        } else {
          const [from, to] = [window[0] - MARGIN, window[1] + MARGIN];
          held.stretch = { from, to, ...(await source.stretch(from, to)) };
        }
        held.refusal = null;
        this.#redraw();
      }
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      held.refusal = error.message;
      this.#redraw();
    } finally {
      held.loading = false;
    }
  }

  #redraw() {
    if (this.#painting) return;
    this.#painting = true;
    requestAnimationFrame(() => {
      this.#painting = false;
      this.#paint();
    });
  }

  #paint() {
    const { range, window, at, span } = this.view;
    const { ruler, sampleRate, warning } = this.#source;
    const { events } = this.#summaries;
    const { trend, stretch, spo2, refusal } = this.#held;
    setRefusal(this.#part(".warning"), refusal ?? warning);
    setText(this.#part(".range"), `${this.describe(range)} · ${duration(Math.round(range[1] - range[0]))}`);
    setText(this.#part(".moment"), `${ruler.date(at)} ${ruler.label(at)}`.trim());
    setAttribute(this.#part(".overview"), "aria-busy", !this.#hasTrend);
    setAttribute(this.#part(".closeup"), "aria-busy", !covers(stretch, window));
    const [min, max] = [Math.floor(range[0]), Math.ceil(range[1])];
    Object.assign(this.#part(".position"), { min, max, value: at, ariaValueText: ruler.label(at) });
    this.#showSpan(span);
    showSummary(this.#part(".summary"), this.#summaries.shown);
    this.#list.show(events, ruler, at);

    const { step = 1, steps: all = [] } = trend ?? {};
    const steps = all.filter(({ second }) => second > range[0] - 2 * step && second < range[1] + step);
    const spread = (measure) => ["median", "low", "high"].map((field) => steps.map((entry) => entry[measure][field]));
    const lanes = {
      pulse: spread("pulse_rate"),
      respiration: spread("respiration_rate"),
      spo2: spo2 && spread("spo2"),
    };
    const overview = { range, ruler, marked: this.#selection ?? window, live: true };
    this.#trends.draw(
      steps.map(({ second }) => second + step / 2),
      lanes,
      overview,
    );
    this.#timeline.draw({ ...overview, steps, step, events });

    const [from, to] = window.map((second) => Math.round(second * sampleRate));
    this.#traces.draw(stretch?.episode ?? null, {
      from,
      to,
      origin: 0,
      times: window,
      ruler,
      events,
      cursor: at,
      live: true,
    });
    this.#showRates(this.#describeCursor());
  }

  /** What was shown at the cursor. */
  #describeCursor() {
    const { at } = this.view;
    const { stretch, spo2 } = this.#held;
    const { sampleRate } = this.#source;
    const vitals = stretch?.vitals.findLast(({ index }) => index / sampleRate <= at && index / sampleRate > at - 2);
    const reason = covers(stretch, [at, at]) ? "Nothing recorded" : "";
    const rates = vitals ? describeVitals(vitals) : { pulse: { reason }, respiration: { reason } };
    const rate = stretch?.episode.rates.spo2.at(Math.floor(at));
    return { ...rates, spo2: spo2 && (rate >= 0 ? { rate } : { reason: reason && "No reading" }) };
  }

  #describeStep(second) {
    const entry = this.#held.trend?.steps.findLast((each) => each.second <= second);
    const shown = Object.entries(MEASURES).filter(([, measure]) => entry?.[measure]?.shown);
    const rates = shown.map(([name, measure]) => `${NAMES[name]} ${entry[measure].median.toFixed(0)}`);
    const rhythm = entry?.irregular ? ["irregular pulse (no diagnosis)"] : [];
    return [this.#source.ruler.label(second), ...rates, ...rhythm].join(" · ");
  }

  #part(selector) {
    return this.#element.querySelector(selector);
  }
}
