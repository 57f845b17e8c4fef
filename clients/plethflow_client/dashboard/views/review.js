import { Traces } from "../charts/traces.js";
import { Trends } from "../charts/trends.js";
import { Episode } from "../model/episode.js";
import { setBadge, setText, spanButtons } from "./dom.js";
import { Readout } from "./readout.js";
import { elapsed } from "./times.js";

const SPANS = [10, 30, 60, 300];

/** A separated recording. The trends cover all of it, and the traces a stretch that the user moves. */
export class Review {
  #element;
  #episode;
  #span = SPANS[1];
  #position;
  #readouts;
  #traces;
  #trends;

  constructor(element) {
    this.#element = element;
    this.#position = element.querySelector(".position input");
    const rates = element.querySelector(".rates");
    this.#readouts = ["pulse", "respiration"].map((name) => [name, new Readout(rates, name)]);
    this.#traces = new Traces(element.querySelector(".traces"), elapsed);
    const picked = (second) => this.#moveTo(second - this.#span / 2);
    this.#trends = new Trends(element.querySelector(".trends"), elapsed, { picked });
    this.#position.addEventListener("input", () => this.#moveTo(this.#position.valueAsNumber));
    spanButtons(element.querySelector(".spans"), SPANS, this.#span, (span) => {
      this.#span = span;
      this.#moveTo(this.#position.valueAsNumber);
    });
    setBadge(element.querySelector(".badge"), { tone: "idle", label: "Recording, not live" });
  }

  /** Show the answer of `POST /v1/separate`. */
  open(answer) {
    const { sample_rate: sampleRate, lag_samples: lagSamples, beats, vitals, notes } = answer;
    const seconds = answer.input.length / sampleRate;
    this.#episode = new Episode(sampleRate, lagSamples, seconds + 1, seconds + 2);
    this.#episode.add(answer);

    const count = beats.length.toLocaleString("en");
    const facts = `${elapsed(seconds)} long · ${+sampleRate.toFixed(2)}\u00a0Hz · ${count} beats`;
    setText(this.#element.querySelector(".facts"), facts);
    const items = notes.map((note) => Object.assign(document.createElement("li"), { textContent: note }));
    this.#element.querySelector(".notes ul").replaceChildren(...items);
    for (const [name, readout] of this.#readouts) readout.show(summary(vitals.map((entry) => entry[`${name}_rate`])));
    // The first seconds are the warm-up, so begin where there is most to see.
    this.#moveTo((vitals.find((entry) => entry.respiration_rate !== null)?.index ?? 0) / sampleRate);
  }

  #moveTo(second) {
    const episode = this.#episode;
    const seconds = Math.ceil(episode.end / episode.sampleRate);
    const span = Math.min(this.#span, seconds);
    this.#position.max = seconds - span;
    this.#position.value = second;
    const times = [this.#position.valueAsNumber, this.#position.valueAsNumber + span];
    const [from, to] = times.map((time) => episode.samples(time));
    this.#traces.draw(episode, { from, to, origin: 0, times, live: true });
    this.#trends.draw(episode, { from: 0, to: seconds, origin: 0, marked: times, live: true });
  }
}

function summary(rates) {
  const found = rates.filter((rate) => rate !== null).sort((a, b) => a - b);
  if (!found.length) return { reason: "No rate found" };
  const middle = (found.length - 1) / 2;
  const rate = (found[Math.floor(middle)] + found[Math.ceil(middle)]) / 2;
  return { rate, note: `Median; found ${Math.round((100 * found.length) / rates.length)}% of the time` };
}
