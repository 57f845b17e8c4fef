import { Bed } from "./bed.js";

const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Every bed that the token may see. */
export class Ward {
  #beds = new Map();
  /** The beds in the order of their names, with bed-2 before bed-10. Replaced whenever one comes or goes. */
  sorted = [];

  get(name) {
    return this.#beds.get(name);
  }

  receive(message, now) {
    if (message.type === "streams") this.list(message.streams);
    else this.get(message.stream)?.receive(message, now);
  }

  /** Keep these beds and no others. */
  list(names) {
    this.sorted = names.toSorted(byName).map((name) => this.get(name) ?? new Bed(name));
    this.#beds = new Map(this.sorted.map((bed) => [bed.name, bed]));
  }
}
