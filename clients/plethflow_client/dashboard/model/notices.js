// The words for a notice. The server alone decides that there is one.

import { duration } from "./times.js";

const KINDS = {
  device_lost: "Device lost",
  no_signal: "No signal",
  no_breathing: "No breathing seen",
  rate_mismatch: "Wrong sample rate",
  samples_lost: "Missing from the record",
};
const MEASURES = { pulse_rate: "Pulse", respiration_rate: "Breathing", spo2: "SpO₂" };
const BY_THE_SIGNAL = ["no_signal", "no_breathing", "limit"];
const MISSING = { title: "Not on the server", lasted: "", tone: "fault", icon: "fault", urgency: 3, acknowledged: false };

export function noticeTitle({ kind, measure, side, count }) {
  const title = kind === "limit" ? `${MEASURES[measure] ?? measure} ${side}` : (KINDS[kind] ?? kind.replaceAll("_", " "));
  return count > 1 ? `${title} ×${count}` : title;
}

/**
 * For how many seconds a notice has lasted, at the server's time `now`. If its episode is known, `signal` has that
 * one's `sampleRate` and `newest` index.
 */
export function secondsLasted(notice, signal, now) {
  // A device may give any start time, and a replay may come at any speed, so the signal's own count is the surer.
  const end = notice.until ? notice.until_index : signal?.newest;
  if (signal && BY_THE_SIGNAL.includes(notice.kind) && end > notice.index) return (end - notice.index) / signal.sampleRate;
  return ((notice.until ? Date.parse(notice.until) : now) - Date.parse(notice.since)) / 1000;
}

/** A bed's notices, the most urgent first: those that last unseen, those that last, and those that are over. */
export function describeNotices(bed, now) {
  if (bed.missing) return [{ ...MISSING, id: `missing ${bed.name}`, bed }];
  const described = bed.notices.map((notice) => {
    const { until, acknowledged, kind } = notice;
    const grave = kind === "device_lost" ? "fault" : "doubt";
    const [tone, icon, urgency] = until ? ["past", "past", 1] : acknowledged ? ["seen", "seen", 2] : [grave, grave, 3];
    const signal = notice.episode === bed.settings?.episode ? bed.episode : null;
    const lasted = duration(secondsLasted(notice, signal, now)) + (until ? ", over" : "");
    return { ...notice, bed, title: noticeTitle(notice), lasted, tone, icon, urgency };
  });
  return described.reverse().sort((a, b) => b.urgency - a.urgency);
}
