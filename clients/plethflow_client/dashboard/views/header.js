import { timeOfDay } from "../model/times.js";
import { part, setAttribute, setBadge, setShown, setText } from "./dom.js";

const LINKS = {
  connecting: { tone: "wait", label: "Connecting" },
  up: { tone: "good", label: "Connected" },
  lost: { tone: "fault", label: "No link" },
  refused: { tone: "idle", label: "Ward locked" },
};
const NOT_READY = { tone: "doubt", label: "Not ready" };
const NOT_RECORDING = { tone: "doubt", label: "Not recording" };

const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const toCheck = (statuses) => statuses.filter(({ attention }) => attention >= 1).length;

/** The bar along the top, and the banners under it. The clock's seconds show that the page itself is running. */
export function refreshHeader(link, moment) {
  const lost = link.state === "lost";
  const trouble = moment.linked ? (link.recordFault ?? link.trouble) : null;
  setBadge(part("link"), !trouble ? LINKS[link.state] : link.recordFault ? NOT_RECORDING : NOT_READY);
  setText(part("clock"), timeOfDay(Date.now()));
  showCensus(moment);
  setShown(part("forget"), sessionStorage.length);

  setShown(part("lost"), lost);
  const since = link.heard && `Last update ${timeOfDay(link.heard)}.`;
  const cause = link.error && `(${link.error.message})`;
  setText(part("lost-detail"), ["Nothing here is live.", since, "Reconnecting…", cause].filter(Boolean).join(" "));
  setShown(part("trouble"), trouble);
  setText(part("trouble").querySelector("strong"), link.recordFault ? "The record is failing" : "The server is not ready");
  setText(part("trouble").querySelector("span"), trouble ?? "");

  const troubled = moment.linked && toCheck(moment.statuses);
  const title = `${lost ? "NO LINK · " : troubled ? `${troubled} to check · ` : ""}plethflow`;
  if (document.title !== title) document.title = title;
}

function showCensus({ statuses, others, linked, ready }) {
  const [troubled, hidden] = [toCheck(statuses), toCheck(others)];
  const pulseOnly = statuses.filter(({ tone }) => tone === "half").length;
  const beds = count(statuses.length + others.length, "bed");
  const words = [
    others.length ? `${statuses.length} of ${beds}` : beds,
    troubled && `${troubled} to check`,
    pulseOnly && `${pulseOnly} with pulse only`,
    hidden && `${hidden} hidden to check`,
  ];
  // A server that is still starting has yet to say how many beds it has.
  const known = linked && (ready || statuses.length + others.length);
  setText(part("census"), known ? words.filter(Boolean).join(" · ") : "");
  part("census").classList.toggle("troubled", troubled > 0);

  const notices = statuses.flatMap((status) => status.notices);
  setShown(part("notices"), notices.length);
  setText(part("notices"), count(notices.length, "notice"));
  setAttribute(part("notices"), "data-urgent", notices.some(({ urgency }) => urgency === 3));
}
