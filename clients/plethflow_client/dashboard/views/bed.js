import { Portrait } from "../charts/portrait.js";
import { Traces } from "../charts/traces.js";
import { Trends } from "../charts/trends.js";
import { Bed } from "../model/bed.js";
import { SIGNALS, TREND_SECONDS } from "../model/episode.js";
import { setBadge, setText, spanButtons } from "./dom.js";
import { Readout } from "./readout.js";

const SPANS = [10, 20, 60];
const TREND_SPANS = [120, 300, 900, 1800, TREND_SECONDS];
const WANTED = { signals: [...SIGNALS, "portrait"], history: Math.max(...SPANS) };

const ago = (count, unit) => (count ? `−${-count} ${unit}` : "now");

/** One bed in full. */
export class BedView {
  #section;
  #ward;
  #bed;
  #span = SPANS[1];
  #live = false;
  #readouts;
  #traces;
  #trends;
  #portrait;

  constructor(section, ward) {
    this.#section = section;
    this.#ward = ward;
    const rates = section.querySelector(".rates");
    this.#readouts = ["pulse", "respiration"].map((name) => [name, new Readout(rates, name)]);
    this.#traces = new Traces(section.querySelector(".traces"), (seconds) => ago(seconds, "s"));
    this.#trends = new Trends(section.querySelector(".trends"), (seconds) => ago(seconds / 60, "min"), { least: 60 });
    this.#portrait = new Portrait(section.querySelector(".portrait canvas"));
    spanButtons(section.querySelector(".spans"), SPANS, this.#span, (span) => (this.#span = span));
  }

  /** Turn to a stream. It need not exist yet. */
  open(name) {
    this.#bed = new Bed(name);
  }

  wanted() {
    return this.#ward.get(this.#bed.name) ? { [this.#bed.name]: WANTED } : {};
  }

  refresh(describe) {
    const bed = (this.#bed = this.#ward.get(this.#bed.name) ?? new Bed(this.#bed.name));
    const status = describe(bed);
    const part = (selector) => this.#section.querySelector(selector);
    this.#live = status.live;
    this.#section.dataset.tone = status.tone;
    setText(part("h1"), bed.name);
    setBadge(part(".badge"), status);
    setText(part(".facts"), bed.episode ? facts(bed) : "");
    setText(part(".warning"), bed.warning ?? "");
    part(".warning").hidden = !bed.warning;
    for (const [name, readout] of this.#readouts) readout.show(status[name]);

    const newest = (bed.episode?.rates.pulse.end ?? 1) - 1;
    const held = newest - (bed.episode?.firstSecond ?? newest);
    const span = TREND_SPANS.find((seconds) => seconds >= held) ?? TREND_SECONDS;
    this.#trends.draw(bed.episode, { from: newest - span, to: newest, origin: newest, live: this.#live });
  }

  draw(now) {
    const { episode, playhead } = this.#bed;
    const head = playhead?.advance(episode, now);
    const origin = head + episode?.lagSamples;
    const lag = episode ? episode.lagSamples / episode.sampleRate : 0;
    const from = origin - episode?.samples(this.#span);
    this.#traces.draw(episode, { from, to: head, origin, times: [-this.#span, 0], lag, live: this.#live });
    this.#portrait.draw(episode, head, this.#live);
  }
}

function facts({ episode: { lagSamples, sampleRate }, settings }) {
  const options = [settings.motion && "movement removed", settings.denoise && "denoised"];
  const lag = `Lag ${(lagSamples / sampleRate).toFixed(1)} s behind the sensor`;
  return [settings.patient, lag, `${+sampleRate.toFixed(2)}\u00a0Hz`, ...options].filter(Boolean).join(" · ");
}
