import { fromTemplate, setText } from "./dom.js";

const LABELS = { pulse: "Pulse", respiration: "Breathing" };

/** A rate in large figures, or dashes and the reason. */
export class Readout {
  #element = fromTemplate("readout").firstElementChild;
  #parts = ["value", "reason", "note"].map((part) => this.#element.querySelector(`.${part}`));

  constructor(parent, name) {
    this.#element.classList.add(name);
    this.#element.querySelector(".label span").textContent = LABELS[name];
    parent.append(this.#element);
  }

  show({ rate = null, reason = "", note = "" }) {
    this.#element.classList.toggle("blank", rate === null);
    [rate === null ? "---" : rate.toFixed(0), reason, note].forEach((text, i) => setText(this.#parts[i], text));
  }
}
