import { Episode } from "./episode.js";
import { Playhead } from "./playhead.js";

const SIGNAL_SECONDS = 65;

/** One stream, as its messages describe it. */
export class Bed {
  state = "waiting";
  /** The newest `episode` message, with the device's settings. */
  settings = null;
  episode = null;
  playhead = null;
  /** The server's words, while samples arrive at another rate than declared. */
  warning = null;
  /** When newer vitals last came. */
  vitalsTime = 0;
  /** When a message last found it in use. */
  usedTime = -Infinity;
  label = null;
  limits = {};
  notices = [];
  /** Whether the server has it on the ward. */
  listed = false;
  /** Whether it was in use when the link was lost, and the server has not known it since. */
  missing = false;

  constructor(name) {
    this.name = name;
  }

  get title() {
    return this.label ?? this.name;
  }

  get inUse() {
    return this.state !== "waiting" && this.state !== "ended";
  }

  /** The server no longer has an episode here. */
  vacate() {
    this.state = "waiting";
    this.settings = this.episode = this.playhead = this.warning = null;
  }

  receive(message, now) {
    if (this.inUse) this.usedTime = now;
    if (message.type === "state") this.state = message.state;
    else if (message.type === "episode") this.#begin(message);
    else if (message.code === "rate_mismatch") this.warning = message.message;
    else if (message.code === "rate_restored") this.warning = null;
    else if (message.type === "readings") this.episode?.addReadings(message);
    else if (message.type === "output" && this.episode) {
      const before = this.episode.vitals?.index;
      this.episode.add(message);
      if (this.episode.vitals?.index !== before) this.vitalsTime = now;
    }
  }

  #begin(message) {
    this.warning = null; // one that still holds is sent again
    if (message.episode === this.settings?.episode) return;
    // Another episode is another patient: nothing of the last one stays.
    this.settings = message;
    this.episode = new Episode(message.sample_rate, message.lag_samples, SIGNAL_SECONDS);
    this.playhead = new Playhead();
  }
}
