const style = getComputedStyle(document.documentElement);
const names = [
  "pulse",
  "respiration",
  "spo2",
  "input",
  "text",
  "muted",
  "faded",
  "grid",
  "line",
  "raised",
  "doubt",
  "irregular",
  "panel",
];

/** The style sheet's colours, for canvases. */
export const palette = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));

export const font = (pixels) => `${pixels}px Inter, system-ui, sans-serif`;
