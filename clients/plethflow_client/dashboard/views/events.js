import { fromTemplate, make, setAttribute, setText } from "./dom.js";

const FILTERS = {
  "All events": ["pause", "fall", "irregular", "notice", "mark"],
  Pauses: ["pause"],
  "SpO₂ falls": ["fall"],
  "Irregular pulse": ["irregular"],
  "Marks and notices": ["notice", "mark"],
};
const STEPS = { j: 1, k: -1 };
const SAME = 0.06; // seconds; the address holds the cursor to a tenth

/** A review's findings, marks and notices, each of which calls `go` when it is chosen. */
export class EventList {
  #filter;
  #list;
  #go;
  #all = [];
  #ruler = null;
  #at = 0;
  /** What the rows were made from. They stay while that does, and so keep the focus and the scroll. */
  #made = null;
  #current = null;

  constructor(panel, go) {
    [this.#filter, this.#list, this.#go] = [panel.querySelector("select"), panel.querySelector("ul"), go];
    this.#filter.append(...Object.keys(FILTERS).map((value) => make("option", value, { value })));
    this.#filter.addEventListener("change", () => this.#refresh());
    // The page leaves a field's keys to the field, but these are what one presses next.
    this.#filter.addEventListener("keydown", ({ key }) => key in STEPS && this.step(this.#at, key));
  }

  reset() {
    this.#filter.selectedIndex = 0;
  }

  /** The event that begins `at` the cursor is shown as the current one. */
  show(events, ruler, at) {
    const changed = events !== this.#all;
    [this.#all, this.#ruler, this.#at] = [events, ruler, at];
    if (changed) this.#refresh();
    else this.#markCurrent();
  }

  /** Go to the next listed event after this second for the key `j`, or to the one before for `k`. */
  step(second, key) {
    const direction = STEPS[key];
    const beyond = this.#listed.filter((event) => direction * (event.second - second) > SAME);
    if (beyond.length) this.#go(beyond.at(direction > 0 ? 0 : -1));
  }

  get #listed() {
    return this.#of(this.#filter.value);
  }

  #of(filter) {
    return this.#all.filter(({ kind }) => FILTERS[filter].includes(kind));
  }

  #refresh() {
    for (const option of this.#filter.options) setText(option, `${option.value} (${this.#of(option.value).length})`);
    const listed = this.#listed;
    const made = JSON.stringify(listed.map((event) => ({ ...event, until: this.#ruler.label(event.second) })));
    if (made !== this.#made) this.#list.replaceChildren(...listed.map((event, place) => this.#row(event, place)));
    this.#made = made;
    this.#markCurrent();
  }

  #row({ kind, second, text, detail }, place) {
    const row = fromTemplate("event").firstElementChild;
    row.dataset.kind = kind;
    row.querySelector("use").setAttribute("href", `#icon-${kind === "notice" ? "doubt" : kind}`);
    row.querySelector("time").title = this.#ruler.date(second);
    for (const [tag, words] of Object.entries({ time: this.#ruler.label(second), b: text, small: detail })) {
      setText(row.querySelector(tag), words);
    }
    row.querySelector("button").addEventListener("click", () => this.#go(this.#listed[place]));
    return row;
  }

  #markCurrent() {
    const row = this.#list.children[this.#listed.findIndex(({ second }) => Math.abs(second - this.#at) <= SAME)];
    if (row === this.#current) return;
    if (this.#current) setAttribute(this.#current, "aria-current", null);
    this.#current = row;
    if (!row) return;
    setAttribute(row, "aria-current", true);
    // Not `scrollIntoView`, which on a small screen would scroll the traces away too.
    const list = this.#list;
    const least = row.offsetTop + row.offsetHeight - list.clientHeight;
    list.scrollTop = Math.min(row.offsetTop, Math.max(least, list.scrollTop));
  }
}
