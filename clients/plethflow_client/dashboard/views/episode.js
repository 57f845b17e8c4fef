import { Recorded } from "../model/recorded.js";
import { describeAge } from "../model/status.js";
import { duration, hertz } from "../model/times.js";
import { query, Refusal } from "../rest.js";
import { addMark, exportPart, offerReport } from "./dialogs.js";
import { setAttribute, setBadge, setRefusal, setShown, setText } from "./dom.js";
import { Review } from "./review.js";

const RELOAD = 30_000; // milliseconds between looks at an episode that runs still; each is audited
const READDRESS = 400; // least milliseconds between changes of the address, which browsers ration

/** One episode of the record, with its marks and notices. */
export class EpisodeView {
  #section;
  #ward;
  #review;
  #visit = null;

  constructor(section, ward) {
    [this.#section, this.#ward] = [section, ward];
    this.#review = new Review(this.#part(".detail"), false);
    setBadge(this.#part(".heading .badge"), { tone: "past", label: "Record, not live" });
    this.#part(".mark").addEventListener("click", () => {
      const { recorded } = this.#visit;
      const { at } = this.#review.view;
      const index = Math.max(0, Math.min(Math.round(at * recorded.sampleRate), recorded.details.count - 1));
      addMark(recorded, index, `${this.#title}, at ${recorded.ruler.label(at)}`, () => this.#load(this.#visit));
    });
    this.#part(".report").addEventListener("click", () => {
      const { recorded } = this.#visit;
      const { range } = this.#review.view;
      offerReport(`${this.#title}, ${this.#review.describe(range)}`, (signal) => recorded.report(...range, signal));
    });
    this.#part(".export").addEventListener("click", () => {
      const { recorded } = this.#visit;
      const { range, window } = this.#review.view;
      const offer = (seconds) => ({ seconds, words: this.#review.describe(seconds) });
      exportPart(recorded, this.#title, { trend: offer(range), traces: offer(window) });
    });
  }

  open(id, fields) {
    const numbers = Object.entries(fields).map(([name, text]) => [name, Number.parseFloat(text)]);
    const place = Object.fromEntries(numbers.filter(([, number]) => Number.isFinite(number)));
    this.#visit = { id, place, recorded: null, addressed: 0 };
    this.#part(".detail").hidden = this.#part(".absent").hidden = true;
    this.#load(this.#visit);
  }

  refresh({ describe }) {
    const [visit, now] = [this.#visit, performance.now()];
    if (!visit.recorded) return;
    const { stream, state, episode } = visit.recorded.details;
    if (state !== "ended" && now - visit.loaded > RELOAD && !document.hidden) this.#load(visit);
    this.#showHeading();

    // Looking at a patient's past must not hide their present.
    const bed = this.#ward.get(stream);
    const running = bed?.settings?.episode === episode && bed.inUse;
    setShown(this.#part(".now"), running);
    if (running) this.#showPresent(describe(bed));

    const [path, address] = [`#/episode/${visit.id}`, query(this.#review.view.place)];
    if (location.hash.startsWith(path) && location.hash !== path + address && now - visit.addressed > READDRESS) {
      history.replaceState(null, "", path + address);
      visit.addressed = now;
    }
  }

  press(key) {
    return Boolean(this.#visit.recorded) && this.#review.press(key);
  }

  get #title() {
    const { stream } = this.#visit.recorded.details;
    return this.#ward.get(stream)?.title ?? stream;
  }

  async #load(visit) {
    visit.loaded = performance.now();
    let recorded;
    try {
      recorded = await Recorded.load(visit.id);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (visit !== this.#visit || (visit.recorded && error.code !== "unknown_episode")) return;
      visit.recorded = null;
      [this.#part(".detail").hidden, this.#part(".absent").hidden] = [true, false];
      return setRefusal(this.#part(".absent .refusal"), error.message);
    }
    if (visit !== this.#visit) return;
    this.#part(".detail").hidden = false;
    if (visit.recorded) this.#review.update(recorded);
    else this.#review.open(recorded, visit.place);
    visit.recorded = recorded;
    this.#showHeading();
  }

  #showHeading() {
    setText(this.#part(".heading h1"), this.#title);
    setText(this.#part(".facts"), facts(this.#visit.recorded, this.#title));
  }

  #showPresent({ bed, label, notices, pulse, respiration, attention }) {
    const rates = `pulse ${pulse.rate?.toFixed(0)}, breathing ${respiration.rate?.toFixed(0) ?? "---"}`;
    const words = notices[0]?.urgency > 1 ? notices[0].title : pulse.rate ? rates : label;
    setText(this.#part(".now"), `Back to live: ${words}`);
    setAttribute(this.#part(".now"), "href", `#/bed/${bed.name}`);
    setAttribute(this.#part(".now"), "data-urgent", attention >= 2);
  }

  #part(selector) {
    return this.#section.querySelector(selector);
  }
}

function facts({ details: { stream, patient, replay, clock, settings }, first, last, sampleRate }, title) {
  const origin = replay && (clock.length ? "replay" : "replay with no clock");
  const expired = first > 0 && "its start has expired";
  const who = [stream !== title && stream, patient, describeAge(settings.age)];
  return [...who, duration(last - first), hertz(sampleRate), origin, expired].filter(Boolean).join(" · ");
}
