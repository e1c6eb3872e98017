"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const TAIL = 20, COLOURS = 24, PERIOD_MS = 60;

function decode(text, Type) {
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Type(bytes.buffer);
}

// Rows are sorted by frame, and each points back to its track's previous row.
const x = decode(data.x, Float32Array), y = decode(data.y, Float32Array);
const track = decode(data.track, Int32Array), observed = decode(data.observed, Uint8Array);
const previous = new Int32Array(x.length), last = new Int32Array(data.ids.length).fill(-1);
track.forEach((id, row) => { previous[row] = last[id]; last[id] = row; });
const spans = new Map(data.frames.map((frame, i) => [frame, data.starts.slice(i, i + 2)]));
const pictured = data.pictures.map((_, at) => data.first + at);
const frames = [...new Set([...pictured, ...data.frames])].sort((a, b) => a - b);
const frameOf = (row) => data.frames[data.starts.findLastIndex((start) => start <= row)];

const canvas = element("view"), context = canvas.getContext("2d"), scrubber = element("scrubber");
let view, picture = null, selected = -1, timer = null, drag = null;
const current = () => frames[scrubber.valueAsNumber] ?? 0;
const place = (row) => [x[row] * view.scale + view.x, y[row] * view.scale + view.y];

function fit() {
  const range = (values) => [values.reduce((a, b) => Math.min(a, b), values[0] ?? 0),
                             values.reduce((a, b) => Math.max(a, b), values[0] ?? 1)];
  const [left, right] = data.size ? [0, data.size[0]] : range(x);
  const [top, bottom] = data.size ? [0, data.size[1]] : range(y);
  // The canvas takes the shape of what it shows.
  const widest = element("controls").clientWidth, tallest = Math.max(0.75 * innerHeight, 300);
  const shape = Math.min(Math.max((right - left || 1) / (bottom - top || 1), 0.1), 10);
  canvas.width = Math.min(widest, tallest * shape);
  canvas.height = canvas.width / shape;
  const scale = (data.size ? 1 : 0.97) * Math.min(canvas.width / (right - left || 1), canvas.height / (bottom - top || 1));
  view = { scale, x: (canvas.width - scale * (left + right)) / 2, y: (canvas.height - scale * (top + bottom)) / 2 };
  draw();
}

function trace(path, row, length) {
  path.moveTo(...place(row));
  for (row = previous[row]; row >= 0 && length-- > 0; row = previous[row]) path.lineTo(...place(row));
}

function draw() {
  context.clearRect(0, 0, canvas.width, canvas.height);
  context.imageSmoothingEnabled = view.scale < 2;
  if (picture) {
    const half = view.scale / 2;  // (0, 0) is the middle of the top-left pixel
    context.drawImage(picture, view.x - half, view.y - half, ...data.size.map((side) => side * view.scale));
  }
  if (!element("overlay").checked) return;
  const [start, stop] = spans.get(current()) ?? [0, 0];
  const paths = Array.from({ length: COLOURS }, () => new Path2D()), tail = stop - start > 5000 ? 4 : TAIL;
  for (let row = start; row < stop; row++) {
    const [px, py] = place(row), path = paths[(track[row] * 7) % COLOURS], radius = observed[row] ? 5 : 2;
    if (px < -99 || py < -99 || px > canvas.width + 99 || py > canvas.height + 99) continue;
    trace(path, row, tail);
    path.moveTo(px + radius, py);
    path.arc(px, py, radius, 0, 2 * Math.PI);
  }
  context.lineWidth = 1.3;
  paths.forEach((path, i) => { context.strokeStyle = `hsl(${(360 * i) / COLOURS} 95% 52%)`; context.stroke(path); });
  if (selected < 0) return;
  const whole = new Path2D();
  trace(whole, last[selected], Infinity);
  for (const [colour, width] of [["black", 5], ["white", 2.5]]) {
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.stroke(whole);
  }
}

// So that all but the darkest and the brightest half percent fill the range.
function stretched(image) {
  const copy = new OffscreenCanvas(image.width, image.height), own = copy.getContext("2d");
  own.drawImage(image, 0, 0);
  const pixels = own.getImageData(0, 0, image.width, image.height), values = pixels.data;
  for (const channel of [0, 1, 2]) { // each by itself, or a faint tint would become a glaring one
    const sample = values.filter((_, at) => at % 28 === channel).sort(), cut = Math.floor(sample.length / 200);
    const low = sample[cut], gain = 255 / Math.max(sample[sample.length - 1 - cut] - low, 1);
    for (let at = channel; at < values.length; at += 4) values[at] = (values[at] - low) * gain;
  }
  own.putImageData(pixels, 0, 0);
  return copy;
}

function show() {
  const frame = current(), jpeg = data.pictures[frame - data.first], image = new Image();
  element("frame").textContent = `frame ${frame}`;
  if (!jpeg) { picture = null; return draw(); }
  image.onload = () => {
    if (frame !== current()) return;
    picture = element("stretch").checked ? stretched(image) : image;
    draw();
  };
  image.src = `data:image/jpeg;base64,${jpeg}`;
}

function inspect(px, py) {
  const [start, stop] = spans.get(current()) ?? [0, 0];
  let nearest = -1, least = 20;
  for (let row = start; row < stop; row++) {
    const [rx, ry] = place(row), distance = Math.hypot(rx - px, ry - py);
    if (distance < least) [nearest, least] = [row, distance];
  }
  selected = nearest < 0 ? -1 : track[nearest];
  draw();
  if (selected < 0) return void (element("inspector").textContent = "No particle there.");
  let first = last[selected], seen = observed[first], way = 0;
  for (let before = previous[first]; before >= 0; first = before, before = previous[first]) {
    way += Math.hypot(x[first] - x[before], y[first] - y[before]);
    seen += observed[before];
  }
  const [from, to] = [frameOf(first), frameOf(last[selected])], brief = (value) => +value.toPrecision(5);
  element("inspector").textContent = `Particle ${data.ids[selected]}: frames ${from} to ${to}, ${seen} detections, ` +
    `mean speed ${brief((data.speed[0] * way) / (to - from || 1))} ${data.speed[1]}. ` +
    `Now at x ${brief(x[nearest])}, y ${brief(y[nearest])}.` +
    Object.entries({ parent: "Its parent is", merged_into: "It merges into" })
      .map(([name, words]) => (selected in (data.lineage[name] ?? {}) ? ` ${words} ${data.lineage[name][selected]}.` : "")).join("");
}

element("play").onclick = () => {
  timer = timer ? clearInterval(timer) : setInterval(() => {
    scrubber.value = (scrubber.valueAsNumber + 1) % frames.length;
    show();
  }, PERIOD_MS);
  element("play").textContent = timer ? "Pause" : "Play";
};
canvas.onwheel = (event) => {
  event.preventDefault();
  const factor = Math.exp(-event.deltaY / 500), { offsetX, offsetY } = event;
  view = { scale: view.scale * factor, x: offsetX + (view.x - offsetX) * factor, y: offsetY + (view.y - offsetY) * factor };
  draw();
};
canvas.onpointerdown = (event) => { drag = { moved: 0 }; canvas.setPointerCapture(event.pointerId); };
canvas.onpointermove = (event) => {
  if (!drag) return;
  drag.moved += Math.hypot(event.movementX, event.movementY);
  view.x += event.movementX;
  view.y += event.movementY;
  draw();
};
canvas.onpointerup = (event) => { if (drag?.moved < 4) inspect(event.offsetX, event.offsetY); drag = null; };
element("fit").onclick = window.onresize = fit;
scrubber.oninput = element("stretch").onchange = show;
element("overlay").onchange = draw;
scrubber.max = Math.max(frames.length - 1, 0);
// It opens where tracks have their tails: on the fullest of the frames that follow the first few.
const fullness = (at) => { const [start, stop] = spans.get(frames[at]) ?? [0, 0]; return stop - start; };
const shown = data.pictures.length || frames.length, opening = Math.max(Math.min(TAIL, shown - 1), 0);
let fullest = opening;
for (let at = opening; at < shown; at++) if (fullness(at) > 1.5 * fullness(fullest)) fullest = at;
scrubber.value = fullest;
fit();
show();
