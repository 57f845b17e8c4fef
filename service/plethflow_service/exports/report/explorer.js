const data = JSON.parse(document.getElementById("data").textContent);
const colour = (name) => () => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const TICKS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const [MOST_POINTS, MOST_MARKS, SHORTEST] = [4000, 400, 1];
const MARGIN = 15; // seconds shown on each side of a finding
const { first, last } = data;
let { view } = data;

async function unpack(packed) {
  const stream = new Blob([Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0))]).stream();
  const planes = new Uint8Array(await new Response(stream.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
  const [bytes, count] = [new Uint8Array(planes.length), planes.length / 4];
  for (let plane = 0; plane < 4; plane++) for (let i = 0; i < count; i++) bytes[4 * i + plane] = planes[plane * count + i];
  return new Float32Array(bytes.buffer);
}

function spell(seconds, tenths = false) {
  const whole = Math.floor(Math.round(seconds * 10) / 10);
  const hours = Math.floor(whole / 3600);
  const two = (number) => String(number).padStart(2, "0");
  const text = `${data.clock ? two(hours % 24) : hours}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
  return tenths ? `${text}.${Math.round(seconds * 10) % 10}` : text;
}

/** The samples in view or, if they are too many to draw, the least and the most of each short run. */
function outline({ values, rate }) {
  const from = Math.max(0, Math.floor((view[0] - first) * rate));
  const to = Math.min(values.length, Math.ceil((view[1] - first) * rate) + 1);
  const run = to - from > MOST_POINTS ? Math.ceil((2 * (to - from)) / MOST_POINTS) : 1;
  const [times, points] = [[], []];
  for (let at = from; at < to; at += run) {
    let [least, most] = [Infinity, -Infinity];
    for (let i = at; i < Math.min(to, at + run); i++) {
      if (values[i] < least) least = values[i];
      if (values[i] > most) most = values[i];
    }
    (run > 1 ? [least, most] : [least]).forEach((value, half) => {
      times.push(first + (at + (half * run) / 2) / rate);
      points.push(Number.isFinite(value) ? value : null);
    });
  }
  return [times, points];
}

function chart(parent, name, title) {
  const height = 160;
  const axis = { stroke: colour("muted"), grid: { stroke: colour("line"), width: 1 }, ticks: { show: false } };
  const heading = parent.appendChild(document.createElement("h3"));
  const readout = document.createElement("span");
  heading.append(`${title} `, readout);
  const select = (plot) => {
    const { left, width } = plot.select;
    if (width) show(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
    plot.setSelect({ width: 0, height: 0 }, false);
  };
  const point = (plot) => {
    const [time, value] = plot.data.map((row) => row[plot.cursor.idx]);
    readout.textContent = value == null ? "" : `${Number(value.toPrecision(6))} at ${spell(time, true)}`;
  };
  const labels = (_, times, __, ___, step) => times.map((time) => spell(time, step < 1));
  const options = {
    width: parent.clientWidth,
    height,
    padding: [8, 36, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { setScale: false, dist: 4 }, bind: { dblclick: () => null } },
    scales: { x: { time: false, range: () => view } },
    axes: [{ ...axis, incrs: TICKS, space: 90, size: 30, values: labels }, { ...axis, size: 70 }],
    series: [{}, { stroke: colour(name), width: 1.3, points: { show: false } }],
    hooks: { setSelect: [select], setCursor: [point], draw: [(plot) => drawMarks(plot, data.marks[name])] },
  };
  const plot = new uPlot(options, [[], []], parent);
  addEventListener("resize", () => plot.setSize({ width: parent.clientWidth, height }));
  return plot;
}

function drawMarks(plot, { times, values } = { times: [] }) {
  const inside = [...times.keys()].filter((i) => times[i] >= view[0] && times[i] <= view[1]);
  plot.ctx.fillStyle = colour("text")();
  for (const i of inside.length <= MOST_MARKS ? inside : []) {
    plot.ctx.beginPath();
    plot.ctx.arc(plot.valToPos(times[i], "x", true), plot.valToPos(values[i], "y", true), 3 * devicePixelRatio, 0, 7);
    plot.ctx.fill();
  }
}

const waves = [];
for (const [name, title] of Object.entries({
  input: "Input",
  pulse: "Pulse, with a dot at each beat",
  respiration: "Respiration, with a dot at each breath",
})) {
  const values = await unpack(data.waves[name].packed);
  waves.push({ plot: chart(document.getElementById("waves"), name, title), values, rate: data.waves[name].rate });
}

const trends = document.getElementById("trends");
const lanes = [...trends.querySelectorAll(".lane:not(.axis) > svg")];
const inView = trends.appendChild(Object.assign(document.createElement("div"), { id: "in-view" }));

/** Show on the trends where these seconds lie. */
function outlineOnTrends(from, to) {
  const [whole, top, bottom] = [trends, lanes[0], lanes.at(-1)].map((element) => element.getBoundingClientRect());
  const across = (seconds) => (top.width * seconds) / (last - first);
  const [left, width] = [top.left - whole.left + across(from - first), across(to - from)];
  const box = { left, width, top: top.top - whole.top, height: bottom.bottom - top.top };
  for (const [side, pixels] of Object.entries(box)) inView.style[side] = `${pixels}px`;
}

for (const lane of lanes) {
  const secondAt = ({ clientX }) => {
    const { left, width } = lane.getBoundingClientRect();
    return first + (last - first) * Math.min(1, Math.max(0, (clientX - left) / width));
  };
  lane.onpointerdown = (down) => {
    const dragged = (event) => [secondAt(down), secondAt(event)].sort((a, b) => a - b);
    lane.setPointerCapture(down.pointerId);
    lane.onpointermove = (event) => outlineOnTrends(...dragged(event));
    lane.onpointerup = (up) => {
      if (Math.abs(up.clientX - down.clientX) > 4) show(...dragged(up));
      else around(secondAt(up), view[1] - view[0]);
      document.getElementById("explorer").scrollIntoView();
    };
  };
  lane.onlostpointercapture = () => {
    lane.onpointermove = lane.onpointerup = null;
    outlineOnTrends(...view);
  };
}

const events = document.getElementById("events");
events.hidden = !data.events.length;
for (const [i, [at, seconds, name]] of data.events.entries())
  events.add(new Option(`${spell(at)} ${name}, ${Math.round(seconds)} s`, i));
events.onchange = () => {
  const [at, seconds] = data.events[events.value] ?? [];
  if (seconds) show(at - MARGIN, at + Math.min(seconds, 120) + MARGIN);
};

function show(from, to) {
  const length = Math.min(last - first, Math.max(SHORTEST, to - from));
  const start = Math.min(last - length, Math.max(first, (from + to - length) / 2));
  view = [start, start + length];
  for (const wave of waves) wave.plot.setData(outline(wave));
  outlineOnTrends(...view);
  document.getElementById("span").textContent = `${spell(view[0])} to ${spell(view[1])}`;
}

function around(middle, length) {
  show(middle - length / 2, middle + length / 2);
}

const moves = { earlier: [-0.8, 1], later: [0.8, 1], closer: [0, 0.5], further: [0, 2], all: [0, 1e9] };
for (const [id, [step, scale]] of Object.entries(moves)) {
  document.getElementById(id).addEventListener("click", () => {
    const length = view[1] - view[0];
    around(view[0] + (0.5 + step) * length, scale * length);
  });
}
addEventListener("resize", () => outlineOnTrends(...view));
matchMedia("(prefers-color-scheme: dark)").onchange = () => show(...view);
show(...view);
