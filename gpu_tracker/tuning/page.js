"use strict";
// Places are in pixels of the frame, whose centres are whole numbers.

const $ = (id) => document.getElementById(id);
const canvas = $("view"), picture = document.createElement("canvas");
const DRAG = 4, MARK = 8; // screen pixels: a drag that is no click, and the reach of a mark
let state, pixels, range, overlay = { outlines: [], steps: [] }, shown = 0;
let examples = [], boxes = [], drag = null;
const camera = { x: 0, y: 0, zoom: 1 }; // the place at the canvas's top left corner

// Talking to the server

async function ask(path, body) {
  const answer = await fetch(path, body && { method: "POST", body: JSON.stringify(body) })
    .catch(() => { throw new Error("gpu-tracker tune has ended. Start it again."); });
  if (answer.status === 400) throw new Error((await answer.json()).error);
  if (!answer.ok) throw new Error(`the server answered ${answer.status}.`);
  return answer;
}

// One request at a time. What is asked for meanwhile is merged, so that only the newest counts.
let due = { change: {}, frame: true }, working = false;

function want(more) {
  due = { ...due, ...more, change: more.change ? { ...due.change, ...more.change } : due.change };
  if (more.change) $("saved").hidden = true;
  if (!working) work();
}

async function work() {
  working = true;
  $("busy").hidden = false;
  while (due.change || due.frame || due.save) {
    const now = due, number = Number($("scrubber").value);
    due = {};
    $("error").hidden = true;
    try {
      if (now.change) takeState(await (await ask("state", now.change)).json());
      if (now.frame) takeFrame(number, await (await ask(`frames/${number}`)).arrayBuffer());
      if (!due.frame) takeOverlay(await (await ask(`overlays/${shown}`)).json());
      if (now.save) $("command").textContent = (await (await ask("save", {})).json()).command;
      if (now.save) $("saved").hidden = false;
    } catch (error) {
      $("error").textContent = sentence(error.message);
      $("error").hidden = false;
      if (state && !due.change) ({ examples, boxes } = state);
      draw();
    }
  }
  working = false;
  $("busy").hidden = true;
}

const sentence = (text) => text[0].toUpperCase() + text.slice(1);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

function takeState(answer) {
  const isFirst = !state;
  state = answer;
  if (!due.change) ({ examples, boxes } = state);
  document.title = `${state.name}: gpu-tracker tune`;
  $("name").textContent = state.name;
  $("words").textContent = state.words;
  $("scrubber").max = state.count - 1;
  // The advice that follows names this page.
  const doubts = state.doubts.map((text) => sentence(text.split(" Show what you want")[0]));
  $("doubts").replaceChildren(...doubts.map((textContent) => element("p", { textContent })));
  $("choices").replaceChildren(...state.choices.map(choiceButton));
  showSliders();
  if (isFirst) fit();
}

function choiceButton({ words, count, taken }, choice) {
  const textContent = `${sentence(words)}: ${count.toLocaleString("en")} in a frame`;
  const onclick = () => want({ change: { choice } });
  return element("button", { textContent, onclick, ariaPressed: String(taken) });
}

// They are kept while their names stay, or one would lose the focus as it moves.
function showSliders() {
  const names = state.sliders.map((slider) => slider.name).join();
  if ($("sliders").dataset.names !== names) $("sliders").replaceChildren(...state.sliders.map(sliderFor));
  $("sliders").dataset.names = names;
  if (due.change?.slider) return;
  for (const { name, value, logarithmic } of state.sliders) {
    $(name).value = logarithmic ? Math.log(value) : value;
    $(name).previousSibling.value = Number(value.toPrecision(2));
  }
}

function sliderFor({ name, label, least, most, logarithmic }) {
  const [min, max] = logarithmic ? [Math.log(least), Math.log(most)] : [least, most];
  const input = element("input", { id: name, type: "range", min, max, step: "any" });
  const output = element("output"), row = element("label", { textContent: label, title: name, htmlFor: name });
  input.oninput = () => {
    const value = logarithmic ? Math.exp(input.value).toPrecision(2) : Number(input.value).toFixed(2);
    output.value = Number(value);
    want({ change: { slider: [name, Number(value)] } });
  };
  row.append(output, input);
  return row;
}

function takeFrame(number, bytes) {
  [shown, pixels, overlay] = [number, new Float32Array(bytes), { outlines: [], steps: [] }];
  $("frame").textContent = `frame ${number} of ${state.count}`;
  if (!range || range[0] === range[1]) stretchToFit();
  paint();
}

function takeOverlay(answer) {
  overlay = answer;
  $("count").textContent = overlay.outlines.length.toLocaleString("en");
  draw();
}

// The picture

function stretchToFit() {
  const stride = Math.ceil(pixels.length / 200000);
  const sorted = pixels.filter((_, at) => at % stride === 0).sort();
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))];
  range = [at(0), at(1)];
  const [black, white] = at(0.0005) < at(0.9995) ? [at(0.0005), at(0.9995)] : range;
  $("black").value = (black - range[0]) / (range[1] - range[0] || 1);
  $("white").value = (white - range[0]) / (range[1] - range[0] || 1);
}

function paint() {
  [picture.width, picture.height] = state.view.slice(2);
  const [black, white] = ["black", "white"].map((id) => range[0] + $(id).value * (range[1] - range[0]));
  const image = new ImageData(picture.width, picture.height), gain = 255 / (white - black || 1);
  const { data } = image;
  for (let at = 0; at < pixels.length; at++) {
    data[4 * at] = data[4 * at + 1] = data[4 * at + 2] = (pixels[at] - black) * gain;
    data[4 * at + 3] = 255;
  }
  picture.getContext("2d").putImageData(image, 0, 0);
  draw();
}

function fit() {
  const [left, top, width, height] = state.view;
  camera.zoom = Math.min(canvas.clientWidth / width, canvas.clientHeight / height);
  camera.x = left - 0.5 + (width - canvas.clientWidth / camera.zoom) / 2;
  camera.y = top - 0.5 + (height - canvas.clientHeight / camera.zoom) / 2;
  draw();
}

function draw() {
  if (!pixels) return;
  [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((side) => side * devicePixelRatio);
  const pen = canvas.getContext("2d"), dot = 1 / camera.zoom;
  pen.scale(camera.zoom * devicePixelRatio, camera.zoom * devicePixelRatio);
  pen.translate(-camera.x, -camera.y);
  pen.imageSmoothingEnabled = camera.zoom < 1;
  pen.drawImage(picture, state.view[0] - 0.5, state.view[1] - 0.5);
  const stroke = (colour, width, rows, trace) => {
    [pen.strokeStyle, pen.lineWidth] = [colour, width * dot];
    for (const row of rows) {
      pen.beginPath();
      trace(row);
      pen.stroke();
    }
  };
  const line = ([x, y, toX, toY]) => { pen.moveTo(x, y); pen.lineTo(toX, toY); };
  pen.fillStyle = "#ff8c0055";
  for (const [x, y, across, down] of [...state.leftOut, ...boxes, ...(drag?.box ? [drag.box] : [])]) {
    pen.fillRect(x - 0.5, y - 0.5, across, down);
  }
  if ($("marks").checked) {
    stroke("#ffd400", 1.2, overlay.steps, line);
    stroke("#00e650", 1.2, overlay.outlines, ([x, y, major, minor, angle]) =>
      pen.ellipse(x, y, Math.max(major, 2 * dot), Math.max(minor, 2 * dot), angle, 0, 2 * Math.PI));
  }
  const arm = MARK * dot, own = examples.filter((each) => each.frame === shown);
  stroke("#19b5ff", 2.5, own.filter((each) => each.wanted), ({ x, y }) => {
    line([x - arm, y, x + arm, y]);
    line([x, y - arm, x, y + arm]);
  });
  stroke("#ff3b30", 2.5, own.filter((each) => !each.wanted), ({ x, y }) => {
    line([x - arm, y - arm, x + arm, y + arm]);
    line([x - arm, y + arm, x + arm, y - arm]);
  });
}

// The pointer

const tool = () => document.querySelector("[name=tool]:checked").value;

function placeOf(event) {
  const { left, top } = canvas.getBoundingClientRect();
  return [camera.x + (event.clientX - left) / camera.zoom, camera.y + (event.clientY - top) / camera.zoom];
}

const holds = ([left, top, across, down], [x, y]) =>
  x >= left - 0.5 && x < left + across - 0.5 && y >= top - 0.5 && y < top + down - 0.5;

function boxBetween(one, other) {
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    [one[axis], other[axis]].map((at) => Math.max(Math.round(at + 0.5), 0)).sort((a, b) => a - b));
  return [left, top, right - left, bottom - top];
}

function change(more) {
  ({ examples = examples, boxes = boxes } = more);
  want({ change: more });
  draw();
}

function click([x, y], wanted) {
  const hit = examples.find((each) => each.frame === shown && Math.hypot(each.x - x, each.y - y) < MARK / camera.zoom);
  if (hit) change({ examples: examples.filter((each) => each !== hit) });
  else if (holds(state.view, [x, y])) change({ examples: [...examples, { frame: shown, x, y, wanted }] });
}

canvas.oncontextmenu = (event) => event.preventDefault();
canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  drag = pixels && { from: placeOf(event), screen: [event.clientX, event.clientY], button: event.button };
};
canvas.onpointermove = (event) => {
  if (!drag) return;
  drag.moved ||= Math.hypot(event.clientX - drag.screen[0], event.clientY - drag.screen[1]) > DRAG;
  if (!drag.moved) return;
  const [x, y] = placeOf(event);
  if (tool() === "mask" && drag.button === 0) drag.box = boxBetween(drag.from, [x, y]);
  else [camera.x, camera.y] = [camera.x + drag.from[0] - x, camera.y + drag.from[1] - y];
  draw();
};
canvas.onpointerup = () => {
  const done = drag;
  drag = null;
  if (done?.box?.[2] && done.box[3]) change({ boxes: [...boxes, done.box] });
  if (!done || done.moved) return;
  if (tool() !== "mask") click(done.from, tool() === "want" && done.button === 0);
  else if (boxes.some((box) => holds(box, done.from))) change({ boxes: boxes.filter((box) => !holds(box, done.from)) });
};
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const before = placeOf(event);
  camera.zoom = Math.min(Math.max(camera.zoom * 1.25 ** -Math.sign(event.deltaY), 0.02), 64);
  const after = placeOf(event);
  [camera.x, camera.y] = [camera.x + before[0] - after[0], camera.y + before[1] - after[1]];
  draw();
}, { passive: false });

$("scrubber").oninput = () => want({ frame: true });
$("black").oninput = $("white").oninput = () => pixels && paint();
$("marks").oninput = window.onresize = draw;
$("fit").onclick = fit;
$("clear").onclick = () => change({ examples: [] });
$("save").onclick = () => want({ save: true });
work();
