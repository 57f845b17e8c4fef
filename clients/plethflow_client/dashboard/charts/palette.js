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

/** By an event's kind. */
export const EVENT_COLOURS = {
  pause: palette.respiration,
  fall: palette.spo2,
  irregular: palette.pulse,
  notice: palette.doubt,
  mark: palette.text,
};

export const font = (pixels) => `${pixels}px Inter, system-ui, sans-serif`;
