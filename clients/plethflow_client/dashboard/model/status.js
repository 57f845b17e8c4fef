// The one place that decides whether a rate is shown, and what is said when it is not.

const OLD_VITALS = 5000; // milliseconds; vitals come every second

/** Each entry is a tone, the badge's label and the reason beside the dashes. */
const NO_LINK = ["fault", "No link", "No link to server"];
const NO_DATA = ["fault", "No data", "No data arriving"];
const STATES = {
  waiting: ["idle", "Waiting", "No device"],
  stalled: NO_DATA,
  disconnected: ["fault", "Disconnected", "Device disconnected"],
  ended: ["idle", "Ended", "Monitoring ended"],
};
const STATUSES = {
  ok: ["good", "Live", "No rate found"],
  warming_up: ["wait", "Warming up", "Warming up"],
  no_signal: ["doubt", "No signal", "No signal: check probe"],
  poor_signal: ["doubt", "Poor signal", "Signal too poor"],
  motion: ["doubt", "Movement", "Too much movement"],
};
// Not a tick, which would reassure, and not a warning: breathing is often too faint to see in a pulse.
const PULSE_ONLY = ["half", "Pulse only", "No breathing seen"];
const UNKNOWN = ["doubt", "Unclear", "Signal unclear"];
const WARNED = ["doubt", "Check device", "Wrong sample rate"];

/**
 * What to show for a bed: the badge's `tone` and `label`, whether its traces are `live`, and for each of `pulse` and
 * `respiration` a `rate`, or the `reason` that there is none.
 */
export function describeBed(bed, linked, now) {
  if (!linked) return blank(NO_LINK, false);
  if (bed.state !== "live") return blank(STATES[bed.state] ?? NO_DATA, false);
  if (!bed.episode?.vitals) return blank(STATUSES.warming_up, true);
  if (now - bed.vitalsTime > OLD_VITALS) return blank(NO_DATA, false);
  if (bed.warning) return blank(WARNED, false);
  return describeVitals(bed.episode.vitals);
}

function describeVitals(vitals) {
  const pulseOnly = vitals.status === "ok" && vitals.respiration_rate === null;
  const [tone, label, reason] = pulseOnly ? PULSE_ONLY : (STATUSES[vitals.status] ?? UNKNOWN);
  const reading = (rate, quality) =>
    rate === null ? { reason } : { rate, note: `Quality ${Math.round(100 * quality)}%` };
  return {
    tone,
    label,
    live: true,
    pulse: reading(vitals.pulse_rate, vitals.pulse_quality),
    respiration: reading(vitals.respiration_rate, vitals.respiration_quality),
  };
}

function blank([tone, label, reason], live) {
  return { tone, label, live, pulse: { reason }, respiration: { reason } };
}
