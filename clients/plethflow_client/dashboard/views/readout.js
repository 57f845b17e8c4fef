import { fromTemplate, setAttribute, setShown, setText } from "./dom.js";

const LABELS = { pulse: ["Pulse", "/min"], respiration: ["Breathing", "/min"], spo2: ["SpO₂", "%"] };

/** A rate in large figures with its quality and limits, or dashes and the reason. */
export class Readout {
  #element = fromTemplate("readout").firstElementChild;
  #parts = ["value", "reason", "note", "low", "high", "rhythm"].map((part) => this.#element.querySelector(`.${part}`));
  #meter = this.#element.querySelector("meter");
  #sure;

  /** A `brief` one is for a tile. */
  constructor(parent, name, brief = false) {
    this.#element.classList.add(name);
    [this.#element.querySelector(".label span").textContent, this.#element.querySelector(".unit").textContent] =
      LABELS[name];
    if (name !== "spo2") this.#element.querySelector(".source").remove();
    this.#sure = brief ? "sure" : "likely to be right";
    parent.append(this.#element);
  }

  /** With no reading at all, the readout is hidden. */
  show(reading) {
    setShown(this.#element, reading);
    if (!reading) return;
    const { rate = null, quality, reason = "", note = "", limits = [], beyond = null, irregular = false } = reading;
    const percent = Math.min(99, Math.round(100 * quality)); // no estimate is certain
    const rated = !Number.isNaN(percent);
    this.#element.classList.toggle("blank", rate === null);
    this.#element.classList.toggle("irregular", irregular);
    setAttribute(this.#element, "data-beyond", rate === null ? null : beyond);
    setShown(this.#meter, rated);
    if (rated) setAttribute(this.#meter, "value", Math.round(percent / 5) / 20);
    const remark = rated ? `${percent}% ${this.#sure}` : note;
    const texts = [rate?.toFixed(0) ?? "---", reason, remark, limits[0], limits[1], irregular ? "irregular" : ""];
    texts.forEach((text, i) => setText(this.#parts[i], String(text ?? "")));
  }
}

/** The three readouts of a panel, as a function that shows a status in them. */
export function readouts(parent) {
  const all = Object.keys(LABELS).map((name) => [name, new Readout(parent, name)]);
  return (status) => all.forEach(([name, readout]) => readout.show(status[name]));
}
