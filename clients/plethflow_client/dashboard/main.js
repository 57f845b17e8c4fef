// Joins the link, the model and the views, and picks the view from the address.
// A view may have any of `open(name, fields)`, `refresh(moment)`, `wanted()`, `draw(now)` and `press(key)`.

import { Link } from "./link.js";
import { describeBed } from "./model/status.js";
import { Ward } from "./model/ward.js";
import { tokenFor } from "./rest.js";
import { BedView } from "./views/bed.js";
import { isShortcut, part, setShown } from "./views/dom.js";
import { EpisodeView } from "./views/episode.js";
import { EpisodesView } from "./views/episodes.js";
import { refreshHeader } from "./views/header.js";
import { NoticesDialog } from "./views/notices.js";
import { onDrop, RecordingView } from "./views/recording.js";
import { TokenPrompt } from "./views/token.js";
import { WardView } from "./views/ward.js";

const REFRESH = 200; // milliseconds between updates of words and numbers
const FRAME = 30; // least milliseconds between frames of the traces
const ADDRESS = /^#\/(?:(bed|episode)\/([\w-]{1,64})|(episodes|recording))(?:\?|$)/;
const TABS = {
  ward: "to-ward",
  bed: "to-ward",
  episodes: "to-episodes",
  episode: "to-episodes",
  recording: "to-recording",
};

const ward = new Ward();
const link = new Link((message) => ward.receive(message, Date.now()), refused);
const notices = new NoticesDialog(part("notices-dialog"), ward);
const views = {
  ward: new WardView(part("ward"), ward, (bed) => notices.open(bed)),
  bed: new BedView(part("bed"), ward),
  episodes: new EpisodesView(part("episodes"), ward),
  episode: new EpisodeView(part("episode"), ward),
  recording: new RecordingView(part("recording")),
};
const purpose = "This server shows its beds only to a token with the viewer role.";
const prompt = new TokenPrompt(part("sign-in"), "viewer", purpose, connect);

let addressed;
let shown;
let lastFrame = 0;

function connect() {
  link.connect(tokenFor("viewer"));
  navigate();
}

function navigate() {
  const [, named, name, plain] = location.hash.match(ADDRESS) ?? [];
  addressed = named ?? plain ?? "ward";
  closeDialogs();
  views[addressed].open?.(name, Object.fromEntries(new URLSearchParams(location.hash.replace(/^[^?]*/, ""))));
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.id === TABS[addressed] ? "page" : null;
  refresh();
  // The link that led here is hidden now, so the keyboard goes on from the new view.
  if (!document.activeElement.closest("header")) part(shown).focus({ preventScroll: true });
}

function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog[open]")) dialog.close();
}

function refused(reason) {
  ward.clear();
  closeDialogs();
  refresh();
  prompt.ask(reason);
}

function refresh() {
  const [state, now] = [link.state, Date.now()];
  const linked = state === "up";
  const describe = (bed) => describeBed(bed, linked, now, link.serverTime || now);
  shown = state === "refused" && addressed !== "recording" ? "sign-in" : addressed;
  for (const section of document.querySelectorAll("main > section")) setShown(section, section.id === shown);
  setShown(part("ward-tools"), shown === "ward");

  const beds = ward.sorted;
  const moment = { describe, linked, ready: linked && !link.trouble, statuses: [], others: [] };
  for (const bed of beds) moment[views.ward.admits(bed) ? "statuses" : "others"].push(describe(bed));
  refreshHeader(link, moment);
  notices.refresh(moment.statuses);
  views[shown]?.refresh?.(moment);
  const wanted = views[shown]?.wanted?.() ?? {};
  link.follow(wanted);
  if (linked) for (const bed of beds) if (!Object.hasOwn(wanted, bed.name)) bed.episode?.dropSignals();
}

function frame(now) {
  requestAnimationFrame(frame);
  if (now - lastFrame < FRAME) return;
  lastFrame = now;
  views[shown]?.draw?.(now);
}

function press(event) {
  if (!isShortcut(event)) return;
  if (event.key === "n") notices.open();
  else if (event.key === "Escape") part("to-ward").click();
  else if (!views[shown]?.press?.(event.key)) return;
  event.preventDefault();
}

onDrop(part("drop"), (file) => {
  location.hash = "#/recording";
  views.recording.take(file);
});
part("notices").addEventListener("click", () => notices.open());
part("forget").addEventListener("click", () => {
  sessionStorage.clear();
  location.reload();
});
addEventListener("hashchange", navigate);
addEventListener("keydown", press);
document.addEventListener("visibilitychange", refresh);

connect();
setInterval(refresh, REFRESH);
requestAnimationFrame(frame);
