import { SWEEPS, Tile } from "./tile.js";

const GAP = 10; // pixels, as in the style sheet
const SMALLEST = { width: 210, height: 116 };
const TALLEST = 460;
const SHAPE = 1.75; // the width of a tile that reads best, over its height

const WANTED = { signals: Object.keys(SWEEPS), history: Math.max(...Object.values(SWEEPS)) };

/** A tile for each bed, as large as fits the screen. Past the smallest size that can be read, the ward scrolls. */
export class WardView {
  #section;
  #grid;
  #ward;
  #beds = null;
  #tiles = new Map();
  #watcher;

  constructor(section, ward) {
    this.#section = section;
    this.#grid = section.querySelector(".tiles");
    this.#ward = ward;
    const seen = ({ target, isIntersecting }) => {
      const tile = this.#tiles.get(target.dataset.stream);
      if (tile) tile.onScreen = isIntersecting;
    };
    this.#watcher = new IntersectionObserver((entries) => entries.forEach(seen), { root: section, rootMargin: "200px" });
    new ResizeObserver(() => this.#arrange()).observe(section);
  }

  /** The waveforms that the view needs: those of the tiles on the screen. */
  wanted() {
    const shown = [...this.#tiles].filter(([, tile]) => tile.onScreen);
    return Object.fromEntries(shown.map(([name]) => [name, WANTED]));
  }

  /** Bring words and numbers up to date. `describe` gives a bed's status. */
  refresh(describe, linked) {
    if (this.#beds !== this.#ward.sorted) this.#rebuild();
    this.#section.querySelector(".empty").hidden = this.#tiles.size > 0 || !linked;
    for (const tile of this.#tiles.values()) tile.show(describe(tile.bed));
  }

  draw(now) {
    for (const tile of this.#tiles.values()) if (tile.onScreen) tile.draw(now);
  }

  #rebuild() {
    this.#beds = this.#ward.sorted;
    for (const [name, tile] of this.#tiles) {
      if (this.#ward.get(name) === tile.bed) continue;
      this.#watcher.unobserve(tile.element);
      tile.element.remove();
      this.#tiles.delete(name);
    }
    let next = this.#grid.firstElementChild;
    for (const bed of this.#beds) {
      if (this.#tiles.has(bed.name)) {
        next = next.nextElementSibling;
        continue;
      }
      const tile = new Tile(bed);
      tile.element.dataset.stream = bed.name;
      this.#tiles.set(bed.name, tile);
      this.#grid.insertBefore(tile.element, next);
      this.#watcher.observe(tile.element);
    }
    this.#arrange();
  }

  #arrange() {
    const [width, height] = [this.#section.clientWidth - GAP, this.#section.clientHeight + GAP];
    const most = Math.max(1, Math.floor(width / (SMALLEST.width + GAP)));
    let best = { size: -Infinity };
    for (let columns = 1; columns <= most; columns++) {
      const across = width / columns - GAP;
      const down = Math.min(TALLEST, across / 1.1, height / Math.ceil(this.#tiles.size / columns) - GAP);
      const size = Math.min(across / SHAPE, down);
      if (size >= best.size) best = { size, columns, down };
    }
    this.#grid.style.setProperty("--columns", Math.min(best.columns, Math.max(1, this.#tiles.size)));
    this.#grid.style.setProperty("--tile-height", `${Math.floor(Math.max(SMALLEST.height, best.down))}px`);
  }
}
