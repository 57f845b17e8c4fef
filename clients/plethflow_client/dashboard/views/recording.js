import { SIGNALS } from "../model/episode.js";
import { Refusal, separate } from "../upload.js";
import { setRefusal } from "./dom.js";
import { Review } from "./review.js";
import { TokenPrompt } from "./token.js";

/** The steps from a file to its result: choose it, wait, answer what the server asks, look, download. */
export class RecordingView {
  #section;
  #form;
  #prompt;
  #review;
  #file = null;
  #request = null;

  constructor(section) {
    this.#section = section;
    this.#form = this.#step("options").querySelector("form");
    this.#review = new Review(this.#step("result"));
    const purpose = "Separating a recording needs a token with the analyst role.";
    this.#prompt = new TokenPrompt(this.#step("token"), "analyst", purpose, () => this.#separate());

    const picker = section.querySelector("#file");
    picker.addEventListener("change", () => {
      if (picker.files.length) this.open(picker.files[0]);
      picker.value = "";
    });
    for (const button of section.querySelectorAll(".choose")) button.addEventListener("click", () => picker.click());
    section.querySelector(".options").addEventListener("click", () => this.#offerOptions(""));
    section.querySelector(".download").addEventListener("click", ({ target }) => this.#download(target));
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#separate();
    });
  }

  open(file) {
    this.#file = file;
    this.#form.reset(); // one file's sample rate must never be applied to the next
    for (const heading of this.#section.querySelectorAll(".name")) heading.textContent = file.name;
    this.#separate();
  }

  async #separate() {
    this.#show("busy");
    const answer = await this.#post("json", { signals: SIGNALS.join(",") });
    if (!answer) return;
    this.#review.open(answer);
    this.#show("result");
  }

  async #download(button) {
    button.disabled = true;
    const table = await this.#post("csv");
    button.disabled = false;
    if (!table) return;
    const link = document.createElement("a");
    link.href = URL.createObjectURL(table);
    link.download = `${this.#file.name.replace(/\.[^.]*$/, "")}-separated.csv`;
    link.click();
    URL.revokeObjectURL(link.href);
  }

  /** The server's answer, or null if it refused or a newer request took this one's place. */
  async #post(format, fields = {}) {
    this.#request?.abort();
    const { signal } = (this.#request = new AbortController());
    const given = Object.fromEntries([...new FormData(this.#form)].filter(([, value]) => value !== ""));
    try {
      return await separate(this.#file, { ...given, ...fields }, this.#prompt.token, format, signal);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (signal.aborted) return null;
      if (error.needsToken) {
        this.#show("token");
        this.#prompt.ask(error.message);
      } else this.#offerOptions(error.message);
      return null;
    }
  }

  #offerOptions(refusal) {
    this.#show("options");
    setRefusal(this.#form.querySelector(".refusal"), refusal);
  }

  #step(name) {
    return this.#section.querySelector(`[data-step="${name}"]`);
  }

  #show(name) {
    for (const step of this.#section.querySelectorAll("[data-step]")) step.hidden = step.dataset.step !== name;
  }
}
