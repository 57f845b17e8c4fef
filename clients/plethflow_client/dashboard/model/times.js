/** The time of day, on the 24-hour clock. */
export const timeOfDay = (milliseconds) => new Date(milliseconds).toTimeString().slice(0, 8);

/** Seconds as 1:05 or 2:01:05. */
export function elapsed(seconds) {
  const whole = Math.round(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (count) => String(count).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });
const DATE = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", year: "numeric" });

export const day = (milliseconds) => DAY.format(milliseconds);
export const date = (milliseconds) => DATE.format(milliseconds).replace(",", "");

/** Seconds with their units, so that they cannot be taken for a time of day. */
export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const [days, hours, minutes] = [Math.floor(whole / 86400), Math.floor(whole / 3600) % 24, Math.floor(whole / 60) % 60];
  if (days) return `${days} d ${hours} h`;
  if (hours) return `${hours} h ${minutes} min`;
  return whole < 120 ? `${whole} s` : `${minutes} min`;
}

export const hertz = (sampleRate) => `${+sampleRate.toFixed(2)}\u00a0Hz`;
