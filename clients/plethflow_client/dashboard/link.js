const STALE = 3000; // milliseconds without a fresh tick, after which nothing is shown as live
const OPENING = 8000; // milliseconds that a new socket has for its first tick
const LONGEST_PAUSE = 4000;
const DRIFT = 0.5; // milliseconds by which the two clocks may creep apart from one tick to the next

/** The ward socket. It reconnects by itself, and drops a link that is silent or has fallen behind. */
export class Link {
  #onMessage;
  #onRefusal;
  #socket = null;
  #timer;
  #failures = 0;
  #token = null;
  #follow = null;
  #offset;
  #state = "connecting";
  /** When the newest tick left the server, by this machine's clock. */
  heard = null;
  /** The server's last `error` message, until a tick comes. */
  error = null;
  /** The server's clock at the newest tick. Durations go by it, since this machine's may be wrong. */
  serverTime = NaN;
  /** Why the server is not ready, or null. */
  trouble = null;
  /** The server's words while its record cannot be written, or null. */
  recordFault = null;

  /**
   * `onMessage` gets every message about the streams, after one of the type "opened" for each new socket. `onRefusal`
   * gets the reason that a token will not do.
   */
  constructor(onMessage, onRefusal) {
    this.#onRefusal = onRefusal;
    this.#onMessage = onMessage;
  }

  /** "connecting", "up", "lost", or "refused" when a token is needed. */
  get state() {
    // Timers sleep in a hidden tab, so freshness is judged when asked.
    return this.#state === "up" && Date.now() - this.heard > STALE ? "lost" : this.#state;
  }

  connect(token) {
    this.#token = token;
    this.#state = "connecting";
    this.#open();
  }

  /** Ask for these streams' waveforms, in place of those asked for before. */
  follow(streams) {
    const message = JSON.stringify({ type: "follow", streams });
    if (message === this.#follow) return;
    this.#follow = message;
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(message);
  }

  #open() {
    this.#close();
    const address = new URL("v1/ward", document.baseURI);
    address.protocol = address.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(address));
    this.#offset = Infinity;
    socket.onopen = () => {
      this.recordFault = null; // one that still holds is sent again
      this.#onMessage({ type: "opened", heard: this.heard });
      socket.send(JSON.stringify({ type: "auth", token: this.#token }));
      if (this.#follow) socket.send(this.#follow);
    };
    socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    socket.onclose = () => this.#retry();
    this.#timer = setTimeout(() => this.#retry(), OPENING);
  }

  #receive(message) {
    if (message.type === "error") {
      this.error = message;
      if (!["unauthorized", "forbidden"].includes(message.code)) return;
      this.#close();
      this.#state = "refused";
      this.#onRefusal(message.message);
    } else if (message.type === "tick") {
      // The quickest tick so far sets the clocks against each other. A later one is as old as it is slower.
      const now = Date.now();
      this.#offset = Math.min(this.#offset + DRIFT, now - 1000 * message.time);
      this.heard = this.#offset + 1000 * message.time;
      [this.#state, this.#failures, this.error] = ["up", 0, null];
      [this.serverTime, this.trouble] = [Date.parse(message.now), message.trouble ?? null];
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#retry(), this.heard + STALE - now);
    } else if (message.code === "record_failing") this.recordFault = message.message;
    else if (message.code === "record_restored") this.recordFault = null;
    else this.#onMessage(message);
  }

  #retry() {
    this.#close();
    this.#state = "lost";
    // Scattered, so that a ward's screens do not all come back in the same instant.
    const pause = Math.min(LONGEST_PAUSE, 250 * 2 ** this.#failures++) * (0.5 + Math.random() / 2);
    this.#timer = setTimeout(() => this.#open(), pause);
  }

  #close() {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
  }
}
