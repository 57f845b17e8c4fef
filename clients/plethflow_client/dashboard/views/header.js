import { setBadge, setText } from "./dom.js";
import { timeOfDay } from "./times.js";

const LINKS = {
  connecting: { tone: "wait", label: "Connecting" },
  up: { tone: "good", label: "Connected" },
  lost: { tone: "fault", label: "No link" },
  refused: { tone: "idle", label: "Ward locked" },
};

const part = (id) => document.getElementById(id);

/** The bar along the top, and the banner of a lost link. The clock's seconds show that the page itself is running. */
export function refreshHeader(link, statuses) {
  const lost = link.state === "lost";
  setBadge(part("link"), LINKS[link.state]);
  setText(part("clock"), timeOfDay(Date.now()));
  showCensus(link.state === "up", statuses);
  part("forget").hidden = !sessionStorage.length;
  part("lost").hidden = !lost;
  const since = link.heard && `Last update ${timeOfDay(link.heard)}.`;
  const cause = link.error && `(${link.error.message})`;
  setText(part("lost-detail"), ["Nothing here is live.", since, "Reconnecting…", cause].filter(Boolean).join(" "));
  const title = lost ? "NO LINK · plethflow" : "plethflow";
  if (document.title !== title) document.title = title;
}

function showCensus(linked, statuses) {
  const troubled = statuses.filter(({ tone }) => tone === "doubt" || tone === "fault").length;
  const beds = `${statuses.length} ${statuses.length === 1 ? "bed" : "beds"}`;
  setText(part("census"), !linked ? "" : troubled ? `${beds} · ${troubled} to check` : beds);
  part("census").classList.toggle("troubled", troubled > 0);
}
