import { duration } from "../model/times.js";
import { setAttribute, setRefusal, setShown, setText } from "./dom.js";

const NONE = "–";

const lasting = (seconds) => duration(Math.round(seconds));
const longest = (found) => found.length > 0 && `up to ${lasting(Math.max(...found.map((each) => each.seconds)))}`;
const lowest = (falls) => falls.length > 0 && `to ${Math.round(Math.min(...falls.map((each) => each.lowest)))}%`;

/** For each finding that could be judged, its figure and perhaps a detail. */
const FINDINGS = {
  no_breathing: (pauses) => [pauses.length, longest(pauses)],
  desaturations: (falls) => [falls.length, lowest(falls)],
  seconds_below_90: (seconds) => [duration(seconds)],
  irregular: (share, summary) => [percent(share), longest(summary.irregular_stretches)],
  variability: ({ rmssd, sdnn }) => [`${Math.round(rmssd)} ms`, `SDNN ${Math.round(sdnn)}`],
};

/** Fill the summary's panel from `Summaries.shown`. */
export function showSummary(panel, { summary, refusal, isWhole, busy }) {
  setAttribute(panel, "aria-busy", busy);
  setRefusal(panel.querySelector(".refusal"), refusal ?? "");
  setShown(panel.querySelector(".figures"), summary);
  const length = summary && !busy && lasting(summary.seconds);
  setText(panel.querySelector(".scope"), !length ? "" : isWhole ? `of all ${length}` : `of the ${length} in view`);
  for (const row of summary ? panel.querySelectorAll("[data-field]") : []) {
    const { field } = row.dataset;
    const words = field in FINDINGS ? describeFinding(field, summary) : describeRate(summary[field]);
    row.querySelectorAll("td").forEach((cell, i) => setText(cell, String(words[i])));
  }
}

function describeFinding(field, summary) {
  if (summary[field] === null) return [NONE, "not judged", NONE];
  const [figure, detail] = FINDINGS[field](summary[field], summary);
  return [figure, detail || "", duration(summary.seconds_judged[field])];
}

function describeRate({ low, median, high, shown }) {
  if (median === null) return [NONE, "none", percent(0)];
  return [Math.round(median), `${Math.round(low)} to ${Math.round(high)}`, percent(shown)];
}

/** Never 0 for some, nor 100 for not quite all. */
function percent(share) {
  return share > 0 && share < 0.01 ? "<1%" : share > 0.99 && share < 1 ? ">99%" : `${Math.round(100 * share)}%`;
}
