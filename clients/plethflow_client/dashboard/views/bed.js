import { column } from "../charts/chart.js";
import { onGestures } from "../charts/gestures.js";
import { Portrait } from "../charts/portrait.js";
import { Traces } from "../charts/traces.js";
import { Trends } from "../charts/trends.js";
import { Bed } from "../model/bed.js";
import { ago } from "../model/clock.js";
import { MEASURES, SIGNALS, TREND_SECONDS } from "../model/episode.js";
import { Recorded } from "../model/recorded.js";
import { describeAge } from "../model/status.js";
import { hertz } from "../model/times.js";
import { query, Refusal } from "../rest.js";
import { addMark, editBed } from "./dialogs.js";
import { setAttribute, setBadge, setShown, setText, spanButtons } from "./dom.js";
import { NoticeList } from "./notices.js";
import { readouts } from "./readout.js";

const SPANS = [10, 20, 60];
const TREND_SPANS = [120, 300, 900, 1800, TREND_SECONDS];
const WANTED = { signals: [...SIGNALS, "portrait"], history: Math.max(...SPANS) };
const RULERS = { traces: ago("s", 1), trends: ago("min", 60) };
const RETRY = 10_000; // milliseconds before the record is asked again after a failure

/** One bed in full. */
export class BedView {
  #section;
  #ward;
  #bed;
  #span = SPANS[1];
  #live = false;
  #showSpan;
  #showRates;
  #notices;
  #traces;
  #trends;
  #portrait;
  /** What the trends were last drawn from, and their seconds. */
  #trend = {};
  /** What the record has of an `episode`, and how many `gaps` that had when it was asked for. */
  #past = {};

  constructor(section, ward) {
    [this.#section, this.#ward] = [section, ward];
    this.#showRates = readouts(this.#part(".rates"));
    this.#notices = new NoticeList(this.#part(".notices"), ward);
    this.#traces = new Traces(this.#part(".traces"), true);
    this.#trends = new Trends(this.#part(".trends"), false);
    this.#portrait = new Portrait(this.#part(".portrait canvas"));
    this.#showSpan = spanButtons(this.#part(".spans"), SPANS, (span) => (this.#span = span));
    this.#part(".edit").addEventListener("click", () => editBed(this.#bed));
    this.#part(".back").addEventListener("click", () => this.#lookBack(0));
    this.#part(".mark").addEventListener("click", () => {
      const index = Math.max(0, this.#bed.episode.end - 1);
      addMark(this.#past.recorded, index, `${this.#bed.title}, now`, () => (this.#past.gaps = null));
    });
    onGestures(this.#part(".traces"), this.#traces.area, {
      drop: (from, to) => to > from && this.#lookBack((to - from) * this.#span),
      scroll: (step) => step < 0 && this.#lookBack(0),
    });
    for (const name of Object.keys(MEASURES)) {
      const area = this.#trends.area(name);
      onGestures(area, area, { tap: (at) => this.#lookBack((1 - at) * this.#trend.span - this.#span / 2) });
    }
  }

  /** Turn to a stream. It need not exist yet. */
  open(name) {
    [this.#bed, this.#past] = [new Bed(name), {}];
    this.#notices.clearRefusal();
  }

  wanted() {
    return this.#ward.hasStream(this.#bed.name) ? { [this.#bed.name]: WANTED } : {};
  }

  refresh({ describe, linked }) {
    const bed = (this.#bed = this.#ward.get(this.#bed.name) ?? new Bed(this.#bed.name));
    const status = describe(bed);
    this.#live = status.live;
    setAttribute(this.#section, "data-tone", status.tone);
    setText(this.#part("h1"), bed.title);
    setBadge(this.#part(".heading .badge"), status);
    setText(this.#part(".facts"), facts(bed));
    setText(this.#part(".warning"), bed.warning ?? "");
    setAttribute(this.#part(".history"), "href", `#/episodes${query({ bed: bed.name })}`);
    this.#notices.show(status.notices);
    this.#showRates(status);
    this.#showSpan(this.#span);

    if (bed.episode !== this.#past.episode) this.#past = { episode: bed.episode };
    if (linked && bed.episode && !this.#past.busy && this.#past.gaps !== bed.episode.gaps)
      this.#recall(this.#past, bed.settings.episode);
    for (const name of [".back", ".mark"]) setShown(this.#part(name), this.#past.recorded);
    setShown(this.#part(".history"), !bed.episode);
    this.#drawTrends(status);
  }

  draw(now) {
    const { episode, playhead } = this.#bed;
    const head = playhead?.advance(episode, now);
    const origin = head + episode?.lagSamples;
    const lag = episode ? episode.lagSamples / episode.sampleRate : 0;
    const from = origin - episode?.samples(this.#span);
    const zero = origin / episode?.sampleRate;
    const marks = this.#past.recorded?.events.filter(
      ({ kind, second }) => kind === "mark" && second > zero - this.#span,
    );
    const events = marks?.map((mark) => ({ ...mark, second: mark.second - zero, until: mark.second - zero }));
    const view = {
      from,
      to: head,
      origin,
      times: [-this.#span, 0],
      lag,
      events,
      ruler: RULERS.traces,
      live: this.#live,
    };
    this.#traces.draw(episode, view);
    this.#portrait.draw(episode, head, this.#live);
  }

  press(key) {
    if (key === "ArrowLeft") this.#lookBack(0);
    return key === "ArrowLeft";
  }

  /** Fill the trends in with what passed before the page opened, or while its link was down. */
  async #recall(past, id) {
    [past.gaps, past.busy] = [past.episode.gaps, true];
    try {
      past.recorded = await Recorded.load(id);
      past.episode.addPast(await past.recorded.latestTrend());
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.code !== "no_record") setTimeout(() => (past.gaps = null), RETRY);
    } finally {
      past.busy = false;
    }
  }

  /** Go on in the record, with the traces this many seconds earlier. */
  #lookBack(seconds) {
    if (!this.#past.recorded) return;
    const { episode, settings } = this.#bed;
    const at = Math.max(0, episode.newest / episode.sampleRate - this.#span / 2 - seconds);
    location.hash = `#/episode/${settings.episode}${query({ at: at.toFixed(1), span: this.#span })}`;
  }

  #drawTrends(status) {
    const { episode, limits } = this.#bed;
    const newest = (episode?.rates.pulse.end ?? 1) - 1;
    const from = [episode, episode?.revision, newest, status.live, Boolean(status.spo2), limits];
    if (this.#trend.from?.every((each, i) => each === from[i])) return;
    const span = TREND_SPANS.find((seconds) => seconds >= newest - (episode?.firstSecond ?? newest)) ?? TREND_SECONDS;
    this.#trend = { from, span };
    const each = (value) =>
      Object.fromEntries(Object.keys(MEASURES).map((name) => [name, status[name] && value(name)]));
    const seconds = (value) => column(newest - span, newest + 1, value);
    const lanes = each((name) => [seconds((second) => episode?.rates[name].at(second) ?? NaN)]);
    const view = {
      range: [-span, 0],
      ruler: RULERS.trends,
      limits: each((name) => status[name].limits),
      live: status.live,
    };
    this.#trends.draw(
      seconds((second) => second - newest),
      lanes,
      view,
    );
  }

  #part(selector) {
    return this.#section.querySelector(selector);
  }
}

function facts({ name, label, episode, settings }) {
  if (!episode) return label ? name : "";
  const options = [settings.motion && "movement removed", settings.denoise && "denoised", settings.replay && "replay"];
  const lag = `Lag ${(episode.lagSamples / episode.sampleRate).toFixed(1)} s`;
  const who = [label && name, settings.patient, describeAge(settings.age)];
  return [...who, lag, hertz(episode.sampleRate), ...options].filter(Boolean).join(" · ");
}
