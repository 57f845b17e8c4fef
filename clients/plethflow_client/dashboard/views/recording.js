import { SIGNALS } from "../model/episode.js";
import { Separated } from "../model/separated.js";
import { elapsed, hertz } from "../model/times.js";
import { Refusal, save, separate } from "../rest.js";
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

  async #separate() {
    this.#show("busy");
    const answer = await this.#post("json", { signals: SIGNALS.join(",") });
    if (!answer) return;
    const source = new Separated(answer);
    const counts = ["beats", "breaths"].map((name) => `${answer[name].length.toLocaleString("en")} ${name}`);
    const facts = [`${elapsed(source.last)} long`, hertz(source.sampleRate), ...counts, this.#form.elements.age.value];
    setText(this.#section.querySelector(".facts"), facts.filter(Boolean).join(" · "));
    const notes = [...answer.notes, ...summary(source)];
    this.#section.querySelector(".notes ul").replaceChildren(...notes.map((note) => make("li", note)));
    this.#show("result");
    // The first seconds are the warm-up, so begin where there is most to see.
    const settled = answer.vitals.find((entry) => entry.respiration_rate !== null)?.index ?? 0;
    this.#review.open(source, { at: settled / source.sampleRate + 15 });
  }

  async #download(button) {
    button.disabled = true;
    const table = await this.#post("csv");
    button.disabled = false;
    if (table) save(table, `${this.#file.name.replace(/\.[^.]*$/, "")}-separated.csv`);
  }

  /** The server's answer, or null if it refused or a newer request took this one's place. */
  async #post(format, fields = {}) {
    this.#request?.abort();
    const { signal } = (this.#request = new AbortController());
    const given = Object.fromEntries(new FormData(this.#form));
    try {
      return await separate(this.#file, { ...given, ...fields }, format, signal);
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

function summary(source) {
  const [whole] = source.trend(0, source.last, source.last + 1);
  const rates = Object.entries({ pulse: whole?.pulse_rate, breathing: whole?.respiration_rate }).map(([name, rate]) =>
    rate?.shown
      ? `Median ${name} ${rate.median.toFixed(0)}/min, found ${Math.round(100 * rate.shown)}% of the time.`
      : `No ${name} rate was found.`,
  );
  if (!whole?.irregular) return rates;
  const percent = Math.max(1, Math.round(100 * whole.irregular));
  return [...rates, `The pulse was irregular ${percent}% of the time that this could be told. That is no diagnosis.`];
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
