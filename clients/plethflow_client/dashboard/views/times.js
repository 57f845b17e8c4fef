/** The time of day, on the 24-hour clock. */
export const timeOfDay = (milliseconds) => new Date(milliseconds).toTimeString().slice(0, 8);

/** Seconds as 1:05 or 2:01:05. */
export function elapsed(seconds) {
  const whole = Math.round(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (count) => String(count).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}
