// Joins the link, the model and the views, and picks the view from the address.

import { Link } from "./link.js";
import { describeBed } from "./model/status.js";
import { Ward } from "./model/ward.js";
import { onDrop } from "./upload.js";
import { BedView } from "./views/bed.js";
import { refreshHeader } from "./views/header.js";
import { RecordingView } from "./views/recording.js";
import { TokenPrompt } from "./views/token.js";
import { WardView } from "./views/ward.js";

const REFRESH = 200; // milliseconds between updates of words and numbers
const FRAME = 30; // least milliseconds between frames of the traces

const part = (id) => document.getElementById(id);

const ward = new Ward();
const link = new Link((message) => ward.receive(message, Date.now()), refused);
const liveViews = { ward: new WardView(part("ward"), ward), bed: new BedView(part("bed"), ward) };
const recording = new RecordingView(part("recording"));
const purpose = "This server shows its beds only to a token with the viewer role.";
const prompt = new TokenPrompt(part("sign-in"), "viewer", purpose, () => link.connect(prompt.token));

let addressed;
let shown;
let lastFrame = 0;

function navigate() {
  const stream = location.hash.match(/^#\/bed\/([\w-]{1,64})$/)?.[1];
  addressed = stream ? "bed" : location.hash === "#/recording" ? "recording" : "ward";
  if (stream) liveViews.bed.open(stream);
  part("to-ward").ariaCurrent = addressed === "recording" ? null : "page";
  part("to-recording").ariaCurrent = addressed === "recording" ? "page" : null;
  refresh();
}

function refused(reason) {
  ward.list([]);
  refresh();
  prompt.ask(reason);
}

function refresh() {
  const [state, now] = [link.state, Date.now()];
  const describe = (bed) => describeBed(bed, state === "up", now);
  shown = state === "refused" && addressed !== "recording" ? "sign-in" : addressed;
  for (const section of document.querySelectorAll("main > section")) section.hidden = section.id !== shown;

  refreshHeader(link, ward.sorted.map(describe));
  liveViews[shown]?.refresh(describe, state === "up");
  const wanted = liveViews[shown]?.wanted() ?? {};
  link.follow(wanted);
  if (state !== "up") return;
  for (const bed of ward.sorted) if (!Object.hasOwn(wanted, bed.name)) bed.episode?.dropSignals();
}

function frame(now) {
  requestAnimationFrame(frame);
  if (now - lastFrame < FRAME) return;
  lastFrame = now;
  liveViews[shown]?.draw(now);
}

onDrop(part("drop"), (file) => {
  location.hash = "#/recording";
  recording.open(file);
});
part("forget").addEventListener("click", () => {
  sessionStorage.clear();
  location.reload();
});
addEventListener("hashchange", navigate);
document.addEventListener("visibilitychange", refresh);

link.connect(prompt.token);
navigate();
setInterval(refresh, REFRESH);
requestAnimationFrame(frame);
