// The one place that decides whether a rate is shown, and what is said when it is not.

import { MEASURES } from "./episode.js";
import { describeNotices } from "./notices.js";
import { duration } from "./times.js";

const OLD_VITALS = 5000; // milliseconds; vitals come every second
const LEAST_TOLD = 10; // seconds without a breath. Before that, the rate may merely be unsure

/** Each entry is a tone, the badge's label and the reason beside the dashes. */
const NO_LINK = ["fault", "No link", "No link to server"];
const NO_DATA = ["fault", "No data", "No data arriving"];
const LOST = ["fault", "Device lost", "Not monitored"];
const MISSING = ["fault", "Missing", "Not monitored"];
const WARNED = ["doubt", "Check device", "Wrong sample rate"];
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
  rate_mismatch: WARNED, // the page's own, for the record's vitals under that notice
};
// Not a tick, which would reassure, and not a warning: breathing is often too faint to see in a pulse.
const PULSE_ONLY = ["half", "Pulse only", "No rate found"];
const UNKNOWN = ["doubt", "Unclear", "Signal unclear"];

/**
 * What to show for a bed: the badge's `tone` and `label`, whether its traces are `live`, its `notices`, and how much
 * `attention` it needs, from 0 to 3, where 1 or more is a bed to check. For `pulse`, `respiration` and any `spo2` there
 * is a `rate`, or the `reason` that there is none, with the `limits` and the side that a notice says it is `beyond`.
 * A pulse that has a rate may be `irregular`.
 */
export function describeBed(bed, linked, now, serverTime) {
  const lasting = bed.notices.filter((notice) => !notice.until);
  const fault = whyNotLive(bed, linked, now, lasting);
  const status = fault ? blank(fault, false) : describeSignal(bed, lasting);
  if (bed.episode?.readings || bed.limits.spo2)
    status.spo2 = fault ? { reason: fault[2] } : describeReadings(bed.episode);
  for (const [name, measure] of Object.entries(MEASURES)) {
    const beyond = lasting.find((notice) => notice.measure === measure)?.side;
    if (status[name]) Object.assign(status[name], { limits: bed.limits[measure], beyond });
  }
  const notices = describeNotices(bed, serverTime);
  const byTone = { fault: 2, doubt: 1, half: 0.5 }[status.tone] ?? 0;
  return { ...status, bed, notices, attention: Math.max(byTone, notices[0]?.urgency ?? 0) };
}

function whyNotLive(bed, linked, now, lasting) {
  if (!linked) return NO_LINK;
  if (bed.missing) return MISSING;
  if (bed.state !== "live")
    return lasting.some(({ kind }) => kind === "device_lost") ? LOST : (STATES[bed.state] ?? NO_DATA);
  return bed.episode?.vitals && now - bed.vitalsTime > OLD_VITALS ? NO_DATA : null;
}

function describeSignal(bed, lasting) {
  const { episode, warning, settings } = bed;
  if (!episode?.vitals) return blank(STATUSES.warming_up, true);
  if (warning) return blank(WARNED, false);
  const status = describeVitals(episode.vitals);
  if (status.tone === "good" && settings.replay) Object.assign(status, { tone: "idle", label: "Replay" });
  if (episode.breathless) {
    const notice = lasting.find(({ kind, count }) => kind === "no_breathing" && count === 1);
    const seconds = (episode.newest - (notice ?? episode.breathless).index) / episode.sampleRate;
    const more = notice || episode.breathless.saw ? "" : "+";
    if (seconds >= LEAST_TOLD) status.respiration.reason = `No breathing seen for ${duration(seconds)}${more}`;
  }
  return status;
}

/** The badge and the two rates of one second. */
export function describeVitals(vitals) {
  const pulseOnly = vitals.status === "ok" && vitals.respiration_rate === null;
  const [tone, label, reason] = pulseOnly ? PULSE_ONLY : (STATUSES[vitals.status] ?? UNKNOWN);
  const reading = (rate, quality, irregular) => (rate === null ? { reason } : { rate, quality, irregular });
  return {
    tone,
    label,
    live: true,
    pulse: reading(vitals.pulse_rate, vitals.pulse_quality, vitals.irregular === true),
    respiration: reading(vitals.respiration_rate, vitals.respiration_quality),
  };
}

function describeReadings(episode) {
  if (!episode?.readings) return { reason: "No reading" };
  if (episode.readingsAreStale) return { reason: "Reading too old" };
  const { spo2: rate = null, pulse_rate: pulse = null } = episode.readings;
  return {
    rate,
    reason: rate === null ? "No reading" : "",
    note: pulse === null ? "" : `Device’s pulse ${pulse.toFixed(0)}`,
  };
}

function blank([tone, label, reason], live) {
  return { tone, label, live, pulse: { reason }, respiration: { reason } };
}

/** The setting `age` in words, or nothing for the default. */
export const describeAge = (age) => (age && age !== "any" ? age : "");
