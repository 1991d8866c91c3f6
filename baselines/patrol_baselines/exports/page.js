
"use strict";
// Draws the data that page.py wrote. Names are only ever set as textContent.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const map = byId("map"), slider = byId("slider");

const DISC = { least: 2.5, most: 15 }; // radii in pixels
const MARK = { start: 5, walker: 11 }; // radii in pixels
const FLAG = { width: 50, height: 17, rx: 3 };
const LINE = { least: 3, spread: 6, trail: 7 };
const LETTER = { width: 6.3, height: 13 }; // pixels, for keeping names apart
const ZOOM = { step: 1.6, wheel: 0.002, least: 0.004, most: 12 }; // the limits are units a pixel
const BORDER = 46, REACH = 24, KEY_STEP = 60, SCALE_BAR = 110; // pixels
const PLAY = { whole: 60000, fastest: 40, slowest: 600 }; // milliseconds

function draw(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(map.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}
// What is drawn in a pin keeps its size in pixels at any zoom.
const pin = (parent, at) => draw(parent, "g", { class: "pin", transform: `translate(${at})` });
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const pathOf = (lines) => lines.map((line) => `M${line.join("L")}`).join("");

// The map

byId("streets").setAttribute("d", pathOf(data.streets));
const risky = data.places.filter((place) => place.risk.length);
for (const place of risky) place.disc = draw(pin(byId("discs"), place.at), "circle");

const starters = {};
data.routes.forEach((route, k) => {
  const stroke = route.colour, mark = data.routes.length > 1 ? k + 1 : "";
  // Each line is thinner than the one beneath it, so that a shared street shows both.
  const width = LINE.least + LINE.spread * (1 - (k + 1) / data.routes.length);
  const d = pathOf(route.spells.map((spell) => spell.line));
  const line = draw(byId("lines"), "path", { d, stroke, "stroke-width": width });
  const own = draw(byId("starts"), "g", { fill: stroke });
  for (const spell of route.spells) {
    const start = pin(own, spell.line[0]), before = (starters[spell.line[0]] ??= []);
    if (!before.includes(k)) before.push(k);
    const y = -FLAG.height * (1.1 + before.indexOf(k)); // those from one base are stacked
    draw(start, "rect", { ...FLAG, x: -FLAG.width / 2, y: y - FLAG.height / 2 });
    draw(start, "text", { y }, `start ${mark}`);
    draw(start, "circle", { r: MARK.start });
  }
  const wake = draw(byId("trails"), "g");
  route.trail = draw(wake, "path", { stroke, "stroke-width": LINE.trail });
  const figure = draw(byId("walkers"), "g", { fill: stroke, class: "walker" });
  route.walker = pin(figure, [0, 0]);
  draw(route.walker, "circle", { r: MARK.walker });
  draw(route.walker, "text", {}, mark);

  route.sheet = byId("sheets").children[k];
  route.sheet.style.setProperty("--colour", stroke);
  route.tableRows = [...route.sheet.querySelectorAll("tbody tr")];
  route.tableRows.forEach((row, i) => (row.onclick = () => goTo(route, route.rows[i])));
  const label = byId("patrollers").appendChild(document.createElement("label"));
  const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true });
  const swatch = Object.assign(document.createElement("b"), { textContent: "━━" });
  swatch.style.color = stroke;
  label.append(box, swatch, route.name);
  box.onchange = () => {
    for (const part of [line, wake, own, figure, route.sheet]) part.toggleAttribute("hidden", !box.checked);
  };
});

// The view: its centre, and the map's units in a pixel

let view;

function look(x, y, pixel) {
  view = { x, y, pixel: clamp(pixel, ZOOM.least, ZOOM.most), size: [map.clientWidth, map.clientHeight] };
  const [width, height] = view.size.map((side) => side * view.pixel);
  map.setAttribute("viewBox", [x - width / 2, y - height / 2, width, height].join(" "));
  map.style.setProperty("--pixel", view.pixel);
  byId("frame").style.setProperty("--shape", width / height);
  writeNames();
}

function fit(points) {
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((pick) => points.map((p) => p[axis]).reduce((a, b) => pick(a, b))));
  const across = (right - left) / (map.clientWidth - 2 * BORDER);
  const down = (bottom - top) / (map.clientHeight - 2 * BORDER);
  look((left + right) / 2, (top + bottom) / 2, Math.max(across, down) || 1);
}

// Pixels from the middle of the map.
const onScreen = ([x, y]) => [(x - view.x) / view.pixel, (y - view.y) / view.pixel];
function pointer(event) {
  const box = map.getBoundingClientRect();
  return [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2];
}
const inView = (at) => onScreen(at).every((d, axis) => 2 * Math.abs(d) < view.size[axis]);

// Zoom by a factor, and bring what was at one spot of the screen to another.
function move(factor, from = [0, 0], to = from) {
  const pixel = clamp(view.pixel / factor, ZOOM.least, ZOOM.most);
  const [x, y] = [view.x + from[0] * view.pixel, view.y + from[1] * view.pixel];
  look(x - to[0] * pixel, y - to[1] * pixel, pixel);
}

// Counts and names for the places in view, the riskiest first, and never over one another.
function writeNames() {
  const layer = byId("names"), taken = [], [width, height] = view.size;
  const shown = data.places.filter((place) => inView(place.at));
  const write = (place, text, down, attributes) => {
    const [x, y] = onScreen(place.at), half = ((String(text).length + 1) * LETTER.width) / 2;
    const hits = ([u, v, w]) => Math.abs(u - x) < w + half && Math.abs(v - y - down) < LETTER.height;
    if (taken.some(hits) || Math.abs(x) + half > width / 2) return;
    taken.push([x, y + down, half]);
    draw(pin(layer, place.at), "text", { y: down, ...attributes }, text);
  };
  layer.replaceChildren();
  for (const place of shown) if (place.incidents) write(place, place.incidents, 0, { class: "count" });
  for (const place of shown.filter(({ named }) => named || shown.length <= data.allNamed)) {
    if (!place.disc) draw(pin(layer, place.at), "circle", { r: DISC.least });
    write(place, place.name, LETTER.height + (place.disc ? DISC.most / 2 + 2 : 0));
  }
  if (!data.metres) return;
  const most = SCALE_BAR * view.pixel * data.metres, power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step * power <= most);
  const bar = pin(layer, [view.x - (width / 2 - 10) * view.pixel, view.y + (height / 2 - 10) * view.pixel]);
  const length = (SCALE_BAR * metres) / most;
  draw(bar, "rect", { width: length, height: 3 });
  draw(bar, "text", { x: length / 2, y: -8 }, `${metres.toLocaleString("en")} m`);
}

function pick(spot) {
  const away = (place) => Math.hypot(...onScreen(place.at).map((d, axis) => d - spot[axis]));
  const place = data.places.reduce((a, b) => (away(b) < away(a) ? b : a));
  const count = place.incidents === null ? "" : `; incidents: ${place.incidents}`;
  const id = place.id === place.name ? "" : ` (node ${place.id})`;
  byId("picked").textContent = away(place) < REACH ? place.name + id + count : "";
}

const fingers = new Map();
function grip() {
  const [a, b = a] = fingers.values();
  return [[(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], Math.hypot(a[0] - b[0], a[1] - b[1]) || 1];
}
map.onpointerdown = (event) => {
  map.setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, pointer(event));
  pick(pointer(event));
};
map.onpointermove = (event) => {
  if (!fingers.has(event.pointerId)) return pick(pointer(event));
  const [from, before] = grip();
  fingers.set(event.pointerId, pointer(event));
  const [to, after] = grip();
  move(after / before, from, to);
};
map.onpointerup = map.onpointercancel = (event) => fingers.delete(event.pointerId);
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  move(Math.exp(-ZOOM.wheel * event.deltaY), pointer(event));
}, { passive: false });
map.onkeydown = (event) => {
  const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  if (way) move(1, way.map((d) => d * KEY_STEP), [0, 0]);
  return !way;
};
const site = data.places.map((place) => place.at).concat(data.streets.flat());
const walked = data.routes.flatMap((route) => route.spells.flatMap((spell) => spell.line));
byId("in").onclick = () => move(ZOOM.step);
byId("out").onclick = () => move(1 / ZOOM.step);
byId("all").onclick = () => fit(site);
byId("fit").onclick = () => fit(walked);
// A printed page keeps the view that was on the screen.
onresize = () => matchMedia("print").matches || move(1);

// The time

// A time as a route's sheet has it, which lists one pass.
function ownTime(route, time) {
  const first = route.rows[0], lap = route.repeat;
  return lap ? first + ((((time - first) % lap) + lap) % lap) : time;
}

// The largest disc is the greatest risk at any time on the slider.
const slots = [...new Set(data.times.map(([, , slot]) => slot))];
const riskIn = ({ risk }, slot) =>
  slot === null ? risk.reduce((a, b) => a + b) / risk.length : risk[slot % risk.length];
const greatest = risky.reduce((most, place) =>
  Math.max(most, ...(slots.length ? slots : [null]).map((slot) => riskIn(place, slot))), 0);

function showTime() {
  const [time, name, slot] = data.times[slider.value] ?? [0, "", null];
  byId("clock").textContent = name;
  slider.setAttribute("aria-valuetext", name);
  for (const place of risky) {
    const share = riskIn(place, slot) / (greatest || 1);
    place.disc.setAttribute("r", Math.max(DISC.least, DISC.most * Math.sqrt(share)));
  }
  for (const route of data.routes) {
    const now = ownTime(route, time);
    const spell = route.spells.find(({ times }) => times[0] <= now && now <= times.at(-1));
    for (const part of [route.trail, route.walker]) part.toggleAttribute("hidden", !spell);
    route.sheet.querySelector(".now")?.classList.remove("now");
    if (!spell) continue;
    const since = now - Math.min(data.trail, data.times.length / 3);
    const trail = spell.line.filter((_, i) => since <= spell.times[i] && spell.times[i] <= now);
    route.at = trail.at(-1);
    route.trail.setAttribute("d", pathOf([trail]));
    route.walker.setAttribute("transform", `translate(${route.at})`);
    const row = route.tableRows[route.rows.findLastIndex((arrival) => arrival <= now)];
    row.classList.add("now");
    const [inner, outer] = [row, route.sheet].map((part) => part.getBoundingClientRect());
    if (inner.top < outer.top + 2 * BORDER || inner.bottom > outer.bottom)
      route.sheet.scrollTop += inner.top - outer.top - outer.height / 2;
  }
}

function goTo(route, time) {
  const position = data.times.findIndex(([each]) => ownTime(route, each) === ownTime(route, time));
  if (position < 0) return;
  slider.value = position;
  showTime();
  if (!inView(route.at)) look(...route.at, view.pixel);
}

let playing = null;
byId("play").onclick = () => {
  const pause = clamp(PLAY.whole / data.times.length, PLAY.fastest, PLAY.slowest);
  playing = playing ? clearInterval(playing) : setInterval(() => {
    slider.value = (slider.valueAsNumber + 1) % data.times.length;
    showTime();
  }, pause);
  byId("play").textContent = playing ? "Pause" : "Play";
};
slider.max = data.times.length - 1;
slider.oninput = showTime;
byId("time").classList.toggle("varies", risky.some((place) => place.risk.length > 1));
byId("time").hidden = byId("fit").hidden = !walked.length;
fit(walked.length && data.places.length > data.allNamed ? walked : site);
showTime();
