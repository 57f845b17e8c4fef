import { date, duration, timeOfDay } from "../model/times.js";
import { get, query, Refusal } from "../rest.js";
import { fromTemplate, part, setBadge, setRefusal, setText } from "./dom.js";

const PAGE = 50;
const TYPING = 250; // milliseconds without a key, after which the search is made
const ENDS = {
  device: ["idle", "Ended"],
  replaced: ["idle", "Replaced"],
  shutdown: ["idle", "Server stopped"],
  source_lost: ["doubt", "Source lost"],
  abandoned: ["doubt", "Device lost"],
};

/** The record's episodes, searched by bed, patient and day. The search lives in the address. */
export class EpisodesView {
  #section;
  #ward;
  #form;
  #search = null;
  #timer;
  #rows = [];

  constructor(section, ward) {
    [this.#section, this.#ward, this.#form] = [section, ward, section.querySelector("form")];
    this.#form.addEventListener("input", () => {
      history.replaceState(null, "", this.#address());
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#begin(), TYPING);
    });
    this.#form.addEventListener("submit", (event) => event.preventDefault());
    this.#part(".more").addEventListener("click", () => this.#fetch(this.#search));
  }

  open(_, fields) {
    for (const field of this.#form.querySelectorAll("input")) field.value = fields[field.name] ?? "";
    this.#begin();
  }

  /** Labels come over the link, and may do so after the list. */
  refresh() {
    for (const [stream, row] of this.#rows) {
      const label = this.#ward.get(stream)?.label;
      setText(row.querySelector("a"), label ?? stream);
      setText(row.querySelector("small"), label ? stream : "");
    }
  }

  press(key) {
    if (key === "/") this.#form.elements.search.focus();
    return key === "/";
  }

  #address() {
    return `#/episodes${query(Object.fromEntries(new FormData(this.#form)))}`;
  }

  #begin() {
    const { bed, search, day } = Object.fromEntries(new FormData(this.#form));
    const fields = { stream: bed.trim(), search: search.trim(), limit: PAGE };
    const midnight = new Date(`${day}T00:00`);
    if (midnight.getFullYear() >= 1000) {
      fields.since = midnight.toISOString();
      midnight.setDate(midnight.getDate() + 1);
      fields.until = midnight.toISOString();
    }
    part("episode").querySelector(".to-episodes").href = this.#address();
    this.#fetch((this.#search = fields));
  }

  async #fetch(search) {
    this.#part(".more").hidden = true;
    let [page, refusal] = [{ episodes: [], next: search.after }, null];
    try {
      page = await get("episodes", search);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      refusal = error;
    }
    if (search !== this.#search) return;
    this.#rows = [
      ...(search.after ? this.#rows : []),
      ...page.episodes.map((episode) => [episode.stream, row(episode)]),
    ];
    search.after = page.next;
    this.refresh();
    this.#part("tbody").replaceChildren(...this.#rows.map(([, element]) => element));
    const unkept = refusal?.code === "no_record";
    [this.#part(".listing").hidden, this.#part(".unkept").hidden] = [unkept, !unkept];
    setRefusal(this.#part(".warning"), refusal?.message ?? "");
    this.#part(".none").hidden = Boolean(this.#rows.length || refusal);
    this.#part(".more").hidden = !page.next;
  }

  #part(selector) {
    return this.#section.querySelector(selector);
  }
}

function row({ episode, patient, replay, settings, start_time: start, end_time: end, state, reason, first, count }) {
  const element = fromTemplate("episode").firstElementChild;
  const [began, ended] = [Date.parse(start), Date.parse(end)];
  const minute = (time) => timeOfDay(time).slice(0, 5);
  const until = !end ? "" : `${date(ended) === date(began) ? "" : date(ended)} ${minute(ended)}`.trim();
  const length = duration((count - first) / settings.sample_rate) + (replay ? ", replay" : "");
  [patient ?? "", `${date(began)} ${minute(began)}`, until, length].forEach((text, i) =>
    setText(element.cells[i + 1], text),
  );
  element.querySelector("a").href = `#/episode/${episode}`;
  const running = state === "live" ? ["good", "Running"] : ["doubt", "No data"];
  const [tone, label] = state === "ended" ? (ENDS[reason] ?? ["doubt", "Broken off"]) : running;
  setBadge(element.querySelector(".badge"), { tone, label });
  return element;
}
