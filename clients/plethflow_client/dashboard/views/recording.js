import { SIGNALS } from "../model/episode.js";
import { Separated } from "../model/separated.js";
import { elapsed, hertz } from "../model/times.js";
import { Refusal, save, separate } from "../rest.js";
import { offerReport } from "./dialogs.js";
import { make, setBadge, setRefusal, setText } from "./dom.js";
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
    this.#review = new Review(this.#step("result"), true);
    section.querySelector(".events").append(section.querySelector(".notes"));
    setBadge(this.#step("result").querySelector(".badge"), { tone: "idle", label: "Recording, not live" });
    const purpose = "Separating a recording needs a token with the analyst role.";
    this.#prompt = new TokenPrompt(this.#step("token"), "analyst", purpose, () => this.#separate());

    const picker = section.querySelector("#file");
    picker.addEventListener("change", () => {
      if (picker.files.length) this.take(picker.files[0]);
      picker.value = "";
    });
    for (const button of section.querySelectorAll(".choose")) button.addEventListener("click", () => picker.click());
    section.querySelector(".options").addEventListener("click", () => this.#offerOptions(""));
    section.querySelector(".download").addEventListener("click", ({ target }) => this.#download(target));
    section.querySelector(".report").addEventListener("click", () =>
      offerReport(this.#file.name, async (signal) => [
        await separate(this.#file, this.#options, "html", signal),
        `${this.#stem}-report.html`,
      ]),
    );
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#separate();
    });
  }

  press(key) {
    return !this.#step("result").hidden && this.#review.press(key);
  }

  take(file) {
    this.#file = file;
    this.#form.reset(); // one file's sample rate must never be applied to the next
    for (const heading of this.#section.querySelectorAll(".name")) heading.textContent = file.name;
    this.#separate();
  }

  get #options() {
    return Object.fromEntries(new FormData(this.#form));
  }

  get #stem() {
    return this.#file.name.replace(/\.[^.]*$/, "");
  }

  async #separate() {
    this.#show("busy");
    const answer = await this.#post("json", { signals: SIGNALS.join(",") });
    if (!answer) return;
    const source = new Separated(answer);
    const counts = ["beats", "breaths"].map((name) => `${answer[name].length.toLocaleString("en")} ${name}`);
    const facts = [`${elapsed(source.last)} long`, hertz(source.sampleRate), ...counts, this.#form.elements.age.value];
    setText(this.#section.querySelector(".facts"), facts.filter(Boolean).join(" · "));
    this.#section.querySelector(".notes ul").replaceChildren(...answer.notes.map((note) => make("li", note)));
    this.#show("result");
    // The first seconds are the warm-up, so begin where there is most to see.
    const settled = answer.vitals.find((entry) => entry.respiration_rate !== null)?.index ?? 0;
    this.#review.open(source, { at: settled / source.sampleRate + 15 });
  }

  async #download(button) {
    button.disabled = true;
    const table = await this.#post("csv");
    button.disabled = false;
    if (table) save(table, `${this.#stem}-separated.csv`);
  }

  /** The server's answer, or null if it refused or a newer request took this one's place. */
  async #post(format, fields = {}) {
    this.#request?.abort();
    const { signal } = (this.#request = new AbortController());
    try {
      return await separate(this.#file, { ...this.#options, ...fields }, format, signal);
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

/** Call back with each file that is dropped on the page, and show `overlay` while one hovers. */
export function onDrop(overlay, dropped) {
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    overlay.hidden = false;
  });
  addEventListener("dragleave", (event) => (overlay.hidden ||= !event.relatedTarget));
  addEventListener("drop", (event) => {
    overlay.hidden = true;
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    dropped(event.dataTransfer.files[0]);
  });
}
