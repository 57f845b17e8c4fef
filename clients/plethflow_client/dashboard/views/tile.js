import { Sweep } from "../charts/sweep.js";
import { fromTemplate, setBadge } from "./dom.js";
import { Readout } from "./readout.js";

/** The seconds across each trace. Breathing sweeps more slowly, as on a bedside monitor. */
export const SWEEPS = { pulse: 5, respiration: 20 };

/** One bed on the ward. */
export class Tile {
  element = fromTemplate("tile").firstElementChild;
  onScreen = false;
  #lanes;
  #live = false;

  constructor(bed) {
    this.bed = bed;
    this.element.href = `#/bed/${encodeURIComponent(bed.name)}`;
    const heading = this.element.querySelector("h2 bdo");
    heading.textContent = heading.title = bed.name;
    this.#lanes = Object.entries(SWEEPS).map(([name, seconds]) => {
      const lane = this.element.querySelector(`.lane.${name}`);
      return { name, sweep: new Sweep(lane.querySelector("canvas"), name, seconds), readout: new Readout(lane, name) };
    });
  }

  show(status) {
    this.#live = status.live;
    if (this.element.dataset.tone !== status.tone) this.element.dataset.tone = status.tone;
    setBadge(this.element.querySelector(".badge"), status);
    for (const { name, readout } of this.#lanes) readout.show({ ...status[name], note: "" });
  }

  draw(now) {
    const { episode, playhead } = this.bed;
    const head = playhead?.advance(episode, now);
    for (const { sweep } of this.#lanes) sweep.draw(episode, head, this.#live);
  }
}
