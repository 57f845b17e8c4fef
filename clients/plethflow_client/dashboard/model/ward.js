import { Bed } from "./bed.js";

const byName = new Intl.Collator("en", { numeric: true }).compare;
const LAST_MOMENTS = 5000; // milliseconds before a link's last tick; a server that stops ends its episodes then

/** Every bed that the token may see. */
export class Ward {
  #beds = new Map();
  #streams = new Set();
  /** The beds that needed watching when this socket opened, until it has told its own. */
  #expected = null;

  get(name) {
    return this.#beds.get(name);
  }

  /** The beds on the ward in the order of their titles, with bed-2 before bed-10. */
  get sorted() {
    const shown = [...this.#beds.values()].filter((bed) => bed.listed || bed.missing || bed.inUse);
    return shown.sort((a, b) => byName(a.title, b.title) || byName(a.name, b.name));
  }

  /** Whether the server has an episode on this bed, and so waveforms to follow. */
  hasStream(name) {
    return this.#streams.has(name);
  }

  receive(message, now) {
    if (message.type === "opened") this.#open(message.heard);
    else if (message.type === "streams") this.#listStreams(message.streams);
    else if (message.type === "beds") this.#listBeds(message);
    else this.get(message.stream)?.receive(message, now);
  }

  /** Let go of a missing bed. */
  dismiss(bed) {
    [bed.missing, bed.usedTime] = [false, -Infinity];
    this.#prune();
  }

  clear() {
    this.#beds.clear();
    this.#streams.clear();
    this.#expected = null;
  }

  #open(heard) {
    const watched = (bed) => bed.inUse || bed.usedTime > heard - LAST_MOMENTS || bed.missing || bed.notices.length;
    this.#expected ??= new Set(this.sorted.filter(watched));
  }

  #listStreams(names) {
    this.#streams = new Set(names);
    for (const name of names) this.#bed(name).missing = false;
    for (const bed of this.#beds.values()) if (!this.#streams.has(bed.name)) bed.vacate();
    if (!this.#expected) this.#prune();
  }

  #listBeds({ beds, gone }) {
    // A server with no record forgets its beds when it restarts. The screen must not, or the ward would look well.
    for (const name of this.#expected ? this.#beds.keys() : gone) {
      const bed = this.#bed(name);
      const missing = Boolean(this.#expected?.has(bed)) && !this.#streams.has(name);
      Object.assign(bed, { listed: false, missing, label: missing ? bed.label : null, limits: {}, notices: [] });
    }
    for (const { stream, label, limits, notices } of beds) {
      Object.assign(this.#bed(stream), { listed: true, missing: false, label, limits, notices });
    }
    this.#expected = null;
    this.#prune();
  }

  #bed(name) {
    if (!this.#beds.has(name)) this.#beds.set(name, new Bed(name));
    return this.get(name);
  }

  #prune() {
    for (const [name, bed] of this.#beds)
      if (!bed.listed && !bed.missing && !this.#streams.has(name)) this.#beds.delete(name);
  }
}

/**
 * A test of beds by name or label, in any case. Commas part the patterns. One with `*` or `?` must match the whole, and
 * any other a part.
 */
export function bedFilter(text) {
  const patterns = text
    .toLowerCase()
    .split(",")
    .map((pattern) => pattern.trim())
    .filter(Boolean);
  const fits = (name) =>
    patterns.some((pattern) => (/[*?]/.test(pattern) ? matches(pattern, name) : name.includes(pattern)));
  return (bed) => !patterns.length || fits(bed.name.toLowerCase()) || fits(bed.title.toLowerCase());
}

/** Not by a regular expression, which a pattern with many stars would keep busy for hours. */
function matches(pattern, name) {
  let ends = [0]; // the lengths of the name's beginnings that the pattern so far matches
  for (const sign of pattern.split("")) {
    if (sign === "*") ends = Array.from({ length: name.length + 1 - ends[0] }, (_, i) => ends[0] + i);
    else ends = ends.filter((end) => end < name.length && (sign === "?" || sign === name[end])).map((end) => end + 1);
  }
  return ends.includes(name.length);
}
