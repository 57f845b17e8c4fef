import { bedFilter } from "../model/ward.js";
import { query } from "../rest.js";
import { part, setAttribute, setChildren, setShown } from "./dom.js";
import { SWEEPS, Tile } from "./tile.js";

const GAP = 10; // pixels, as in the style sheet
const SMALLEST = { width: 220, height: 110 };
const TALLEST = 460;
const SHAPE = 1.75; // the width of a tile that reads best, over its height

const WANTED = { signals: Object.keys(SWEEPS), history: Math.max(...Object.values(SWEEPS)) };

/** A tile for each bed, as large as fits the screen. Past the smallest size that can be read, the ward scrolls. */
export class WardView {
  #section;
  #grid;
  #ward;
  #openNotices;
  #tiles = new Map();
  #watcher;
  #columns = 1;
  #room = 1;
  #filter = part("filter");
  #urgentFirst = false;
  /** Whether a bed passes the filter. */
  admits = bedFilter("");

  constructor(section, ward, openNotices) {
    [this.#section, this.#ward, this.#openNotices] = [section, ward, openNotices];
    this.#grid = section.querySelector(".tiles");
    const seen = ({ target, isIntersecting }) => {
      const tile = this.#tiles.get(target.dataset.stream);
      if (tile?.element === target) tile.onScreen = isIntersecting;
    };
    this.#watcher = new IntersectionObserver((entries) => entries.forEach(seen), { root: section, rootMargin: "200px" });
    new ResizeObserver(() => this.#arrange()).observe(section);
    this.#filter.addEventListener("input", () => this.#choose(this.#urgentFirst));
    part("sort").addEventListener("click", () => this.#choose(!this.#urgentFirst));
  }

  open(_, fields) {
    this.#filter.value = fields.beds ?? "";
    this.#choose(fields.sort === "attention");
  }

  /** The waveforms that the view needs: those of the tiles on the screen. */
  wanted() {
    const shown = [...this.#tiles].filter(([name, tile]) => tile.onScreen && this.#ward.hasStream(name));
    return Object.fromEntries(shown.map(([name]) => [name, WANTED]).sort(([a], [b]) => (a < b ? -1 : 1)));
  }

  /** Bring words and numbers up to date, from the `statuses` of the beds that pass the filter. */
  refresh({ statuses, others, linked, ready }) {
    const before = this.#tiles;
    this.#tiles = new Map(statuses.map(({ bed }) => [bed.name, this.#tileFor(bed, before.get(bed.name))]));
    for (const [name, tile] of before) if (this.#tiles.get(name) !== tile) this.#watcher.unobserve(tile.element);
    if (before.size !== this.#tiles.size) this.#arrange();

    const tiles = [...this.#tiles.values()];
    tiles.forEach((tile, i) => {
      tile.show(statuses[i], this.#room);
      if (linked) tile.rerank(statuses[i].attention, performance.now());
    });
    if (this.#urgentFirst) tiles.sort((a, b) => b.rank - a.rank);
    setChildren(this.#grid, tiles.map((tile) => tile.element));
    setShown(this.#section.querySelector(".empty"), ready && !tiles.length && !others.length);
    setShown(this.#section.querySelector(".unmatched"), !tiles.length && others.length);
  }

  draw(now) {
    for (const tile of this.#tiles.values()) if (tile.onScreen) tile.draw(now);
  }

  press(key) {
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -this.#columns, ArrowDown: this.#columns }[key];
    const tiles = [...this.#grid.children];
    const place = tiles.indexOf(document.activeElement.closest(".tile"));
    if (step) tiles[place < 0 ? 0 : place + step]?.querySelector("a").focus();
    else if (key === "/") this.#filter.focus();
    return Boolean(step) || key === "/";
  }

  /** The filter and the order live in the address, and in the links that lead back here. */
  #choose(urgentFirst) {
    [this.#urgentFirst, this.admits] = [urgentFirst, bedFilter(this.#filter.value)];
    setAttribute(part("sort"), "aria-pressed", urgentFirst);
    const address = `#/${query({ beds: this.#filter.value, sort: urgentFirst ? "attention" : null })}`;
    if (address !== (location.hash || "#/")) history.replaceState(null, "", address);
    for (const link of document.querySelectorAll(".to-ward")) link.href = address;
  }

  #tileFor(bed, old) {
    if (old?.bed === bed) return old;
    const tile = new Tile(bed, this.#openNotices);
    this.#watcher.observe(tile.element);
    return tile;
  }

  #arrange() {
    const [width, height] = [this.#section.clientWidth - GAP, this.#section.clientHeight + GAP];
    const most = Math.max(1, Math.min(this.#tiles.size, Math.floor(width / (SMALLEST.width + GAP))));
    let best = { size: -Infinity };
    for (let columns = 1; columns <= most; columns++) {
      const across = width / columns - GAP;
      const down = Math.min(TALLEST, across / 1.1, height / Math.ceil(this.#tiles.size / columns) - GAP);
      const size = Math.min(across / SHAPE, down);
      if (size >= best.size) best = { size, columns, across, down };
    }
    const down = Math.floor(Math.max(SMALLEST.height, best.down));
    const unit = Math.min(down, best.across / 1.7) / 100;
    [this.#columns, this.#room] = [best.columns, unit > 2.2 ? 2 : 1];
    this.#grid.classList.toggle("small", unit < 2);
    this.#grid.style.setProperty("--columns", best.columns);
    this.#grid.style.setProperty("--tile-height", `${down}px`);
    this.#grid.style.setProperty("--unit", `${unit}px`);
  }
}
