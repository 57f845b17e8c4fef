const data = JSON.parse(document.getElementById("data").textContent);
const [INK, PULSE, BREATHING, IRREGULAR] = ["#333333", "#c2452d", "#1f6fb2", "#9a8fb8"];
const TICKS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const [MOST_POINTS, MOST_MARKS, SHORTEST] = [4000, 400, 1];
// Charts run on the file's clock if it has one, so that ticks fall on round times.
const shift = data.clock ?? 0;
const [first, last] = [data.first + shift, data.last + shift];
let view = data.view.map((seconds) => seconds + shift);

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
  const text = `${data.clock === null ? hours : two(hours % 24)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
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

function chart(parent, title, colour, height, range, draw, y = {}) {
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
    scales: { x: { time: false, range }, y },
    axes: [{ incrs: TICKS, space: 90, size: 30, values: labels }, { size: 70 }],
    series: [{}, { stroke: colour, width: 1.3, points: { show: false } }],
    hooks: { setSelect: [select], setCursor: [point], draw: [draw] },
  };
  const plot = new uPlot(options, [[], []], parent);
  addEventListener("resize", () => plot.setSize({ width: parent.clientWidth, height }));
  return plot;
}

function shadeView(plot) {
  const [left, right] = view.map((time) => plot.valToPos(time, "x", true));
  plot.ctx.fillStyle = "#e0a03040";
  plot.ctx.fillRect(left, plot.bbox.top, Math.max(2, right - left), plot.bbox.height);
}

/** A bar along the top, over the seconds in which the pulse was irregular. */
function markIrregular(plot) {
  const { time, irregular } = data.vitals;
  const place = (i, offset) => plot.valToPos(Math.min(last, Math.max(first, time[i] + shift + offset)), "x", true);
  plot.ctx.fillStyle = IRREGULAR;
  for (let from = irregular.indexOf(true), to = from; from >= 0; from = irregular.indexOf(true, to + 1)) {
    to = from;
    while (irregular[to + 1]) to++;
    const left = place(from, -0.5);
    plot.ctx.fillRect(left, plot.bbox.top - 6 * devicePixelRatio, Math.max(1, place(to, 0.5) - left), 5 * devicePixelRatio);
  }
}

function drawMarks(plot, { times, values } = { times: [] }) {
  const inside = [...times.keys()].filter((i) => times[i] + shift >= view[0] && times[i] + shift <= view[1]);
  plot.ctx.fillStyle = INK;
  for (const i of inside.length <= MOST_MARKS ? inside : []) {
    plot.ctx.beginPath();
    plot.ctx.arc(plot.valToPos(times[i] + shift, "x", true), plot.valToPos(values[i], "y", true), 3 * devicePixelRatio, 0, 7);
    plot.ctx.fill();
  }
}

const roomy = { range: (_, least, most) => (least == null ? [0, 1] : [Math.max(0, least - 4), most + 4]) };
const legend = data.vitals.irregular.includes(true) ? ", with a bar where it is irregular (no diagnosis)" : "";
const rates = [
  ["pulse_rate", `Pulse, per minute${legend}`, PULSE],
  ["respiration_rate", "Breaths per minute", BREATHING],
].map(([name, title, colour]) => {
  const plot = chart(document.getElementById("rates"), title, colour, 125, () => [first, last], shadeView, roomy);
  if (name === "pulse_rate") plot.hooks.draw.push(markIrregular);
  plot.setData([data.vitals.time.map((time) => time + shift), data.vitals[name]]);
  plot.over.addEventListener("click", (event) => around(plot.posToVal(event.offsetX, "x"), view[1] - view[0]));
  return plot;
});

const waves = [];
for (const [name, title, colour] of [
  ["input", "Input", INK],
  ["pulse", "Pulse, with a dot at each beat", PULSE],
  ["respiration", "Respiration, with a dot at each breath", BREATHING],
]) {
  const values = await unpack(data.waves[name].packed);
  const marks = (plot) => drawMarks(plot, data.marks[name]);
  const plot = chart(document.getElementById("waves"), title, colour, 160, () => view, marks);
  waves.push({ plot, values, rate: data.waves[name].rate });
}

function show(from, to) {
  const length = Math.min(last - first, Math.max(SHORTEST, to - from));
  const start = Math.min(last - length, Math.max(first, (from + to - length) / 2));
  view = [start, start + length];
  for (const wave of waves) wave.plot.setData(outline(wave));
  for (const plot of rates) plot.redraw(false);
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
show(...view);
