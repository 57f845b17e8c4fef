import { Sweep } from "../charts/sweep.js";
import { fromTemplate, make, setAttribute, setBadge, setShown, setText } from "./dom.js";
import { Readout } from "./readout.js";

/** The seconds across each trace. Breathing sweeps more slowly, as on a bedside monitor. */
export const SWEEPS = { pulse: 5, respiration: 20 };

const HOLD = 10_000; // milliseconds for which a tile keeps its rank, so that a flickering probe does not shuffle the ward

/** One bed on the ward. */
export class Tile {
  element = fromTemplate("tile").firstElementChild;
  onScreen = false;
  /** The most attention that the bed has needed lately. */
  rank = 0;
  #ranked = 0;
  #parts = {};
  #lanes;
  #spo2;
  #live = false;

  constructor(bed, openNotices) {
    this.bed = bed;
    for (const name of ["h2 bdi", ".badge", ".notices", ".about"]) this.#parts[name] = this.element.querySelector(name);
    this.element.dataset.stream = bed.name;
    this.element.querySelector("a").href = `#/bed/${bed.name}`;
    this.#parts[".notices"].addEventListener("click", () => openNotices(bed));
    this.#lanes = Object.entries(SWEEPS).map(([name, seconds]) => {
      const lane = this.element.querySelector(`.lane.${name}`);
      return {
        name,
        sweep: new Sweep(lane.querySelector("canvas"), name, seconds),
        readout: new Readout(lane, name, true),
      };
    });
    this.#spo2 = new Readout(this.element.querySelector(".tile-foot"), "spo2", true);
  }

  /** There is `room` for this many notices. */
  show(status, room) {
    const { bed, element } = this;
    const { "h2 bdi": heading, ".badge": badge, ".about": about } = this.#parts;
    this.#live = status.live;
    setText(heading, bed.title);
    setAttribute(heading, "title", bed.title);
    element.classList.toggle("labelled", bed.label !== null);
    setAttribute(element, "data-tone", status.tone);
    setAttribute(element, "data-urgency", status.notices[0]?.urgency ?? null);
    setBadge(badge, status);
    for (const { name, readout } of this.#lanes) readout.show(status[name]);
    this.#spo2.show(status.spo2);
    setText(about, [bed.label && bed.name, bed.settings?.replay && "replay"].filter(Boolean).join(" · "));
    setShown(about, !status.notices.length);
    this.#showNotices(status.notices, room);
  }

  rerank(attention, now) {
    if (attention >= this.rank || now - this.#ranked > HOLD) [this.rank, this.#ranked] = [attention, now];
  }

  draw(now) {
    const { episode, playhead } = this.bed;
    const head = playhead?.advance(episode, now);
    for (const { sweep } of this.#lanes) sweep.draw(episode, head, this.#live);
  }

  #showNotices(notices, room) {
    const [button, shown] = [this.#parts[".notices"], notices.slice(0, room)];
    setShown(button, shown.length);
    while (button.children.length > shown.length) button.lastElementChild.remove();
    shown.forEach((notice, i) => {
      const chip = button.children[i] ?? button.appendChild(make("span", "", { className: "chip" }));
      const more = i === room - 1 && notices.length > room ? ` +${notices.length - room}` : "";
      setBadge(chip, { ...notice, label: notice.title });
      setText(chip.querySelector("b") ?? chip.appendChild(make("b", "")), ` ${notice.lasted}${more}`);
    });
  }
}
