// One photograph over the whole window. It draws patches: each an image, and the box of the photograph
// that it covers, as left, top, width and height.
const LARGEST_ZOOM = 8; // Zooms are in the screen's own pixels for one of the photograph's.
const viewer = document.getElementById("viewer");
const stage = viewer.querySelector(".stage");
const canvas = viewer.querySelector("canvas");
const handle = document.getElementById("handle");
const view = { row: null, mode: "wipe", split: 0.5, zoom: 0, x: 0, y: 0, width: 0, height: 0 };
// The patches `before` and `after`, the last `change` between them, and what to say instead of a caption.
let shown = {};
// The editor replaces these.
const hooks = { open: showFiles, drawn() {}, tool: () => null };

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const fittingZoom = () => Math.min(canvas.width / view.width, canvas.height / view.height, LARGEST_ZOOM);
const covers = (outer, inner) =>
  [0, 1].every((i) => outer[i] <= inner[i] && inner[i] + inner[i + 2] <= outer[i] + outer[i + 2]);

// Without a place, it shows the whole photograph.
function openViewer(row, place) {
  if (!row?.dataset.after) return;
  if (!viewer.open) {
    if (!history.state?.viewer) history.pushState(history.state, "");
    viewer.showModal();
  }
  const [width, height] = row.dataset.size.split(" ").map(Number);
  Object.assign(view, { row, width, height, split: 0.5, zoom: 0, x: width / 2, y: height / 2 }, place);
  viewer.querySelector("h2").replaceChildren(...row.querySelector("h2").cloneNode(true).children);
  canvas.focus();
  remember({ viewer: row.id });
  hooks.open(row);
  draw();
}

function showFiles(row) {
  const own = (shown = { remark: "loading…", isUnchanged: "unchanged" in row.dataset });
  const load = async (address) => {
    const image = Object.assign(new Image(), { src: address });
    await new Promise((resolve, reject) => Object.assign(image, { onload: resolve, onerror: reject }));
    return { image, box: [0, 0, view.width, view.height] };
  };
  Promise.all([load(row.dataset.after), row.dataset.before && load(row.dataset.before)])
    .then(([after, before]) => Object.assign(own, { after, before: own.isUnchanged ? after : before, remark: "" }))
    .catch(() => (own.remark = "cannot be shown: has the file been moved?"))
    .then(draw);
}

// Where the photograph's corner lies on the canvas.
function origin() {
  return [canvas.width / 2 - view.x * view.zoom, canvas.height / 2 - view.y * view.zoom].map(Math.round);
}

// The part of the photograph in view, with its corner at a multiple of `step`.
function boxInView(step) {
  const [[left, right], [top, bottom]] = origin().map((start, i) => {
    const [side, length] = i ? [view.height, canvas.height] : [view.width, canvas.width];
    const ends = [Math.floor(-start / view.zoom / step), Math.ceil((length - start) / view.zoom / step)];
    return ends.map((end) => clamp(end * step, 0, side));
  });
  return [left, top, right - left, bottom - top];
}

function paint(context, patch) {
  if (!patch) return;
  const [left, top] = origin();
  const [x, y, width, height] = patch.box.map((value) => value * view.zoom);
  context.imageSmoothingEnabled = view.zoom < 1 || patch.image.width < patch.box[2];
  context.imageSmoothingQuality = "high";
  context.drawImage(patch.image, left + x, top + y, width, height);
}

function paintVersion(context, patch) {
  context.fillStyle = BACKDROP;
  context.fillRect(...origin(), view.width * view.zoom, view.height * view.zoom);
  if (!patch || !covers(patch.box, boxInView(1))) paint(context, shown.standIn);
  paint(context, patch);
}

function paintChange(context) {
  const { before, after, change } = shown;
  context.fillRect(...origin(), view.width * view.zoom, view.height * view.zoom);
  const step = 2 ** Math.max(0, Math.ceil(-Math.log2(view.zoom) - 0.5));
  const box = boxInView(step);
  const isCurrent = change?.before === before && change?.after === after && change?.step === step;
  if (!(isCurrent && covers(change.box, box))) {
    const isSharp = (patch) => patch && (patch.step ?? 1) === 1 && covers(patch.box, boxInView(1));
    if (isSharp(before) && isSharp(after)) shown.change = changeBetween(before, after, box, step);
  }
  paint(context, shown.change);
  context.globalCompositeOperation = "lighter";
  context.globalAlpha = 0.12; // A trace of the photograph shows where one is.
  paint(context, after);
}

function caption(mode) {
  if (shown.remark) return shown.remark;
  if (shown.isUnchanged) return "unchanged";
  if (!shown.before) return "after; the original is gone";
  if (mode !== "wipe") return mode === "change" ? "bright where the color changed" : mode;
  return { 0: "after", 1: "before" }[view.split] ?? "before | after";
}

let placeTimer;
function draw() {
  if (!viewer.open) return;
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio); // This also clears it.
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  view.zoom = clamp(view.zoom, Math.min(fittingZoom(), 1), LARGEST_ZOOM);
  const isWhole = view.zoom <= fittingZoom();
  view.x = isWhole ? view.width / 2 : clamp(view.x, 0, view.width);
  view.y = isWhole ? view.height / 2 : clamp(view.y, 0, view.height);

  const context = canvas.getContext("2d");
  const canCompare = Boolean(shown.before || shown.remark);
  const mode = canCompare ? view.mode : "after";
  context.save();
  if (mode === "change") paintChange(context);
  else paintVersion(context, mode === "before" ? shown.before : shown.after);
  if (mode === "wipe") {
    context.rect(0, 0, Math.round(view.split * canvas.width), canvas.height);
    context.clip();
    paintVersion(context, shown.before);
  }
  context.restore();

  handle.hidden = mode !== "wipe" || Boolean(shown.isUnchanged);
  handle.style.left = `${100 * view.split}%`;
  press(viewer.querySelectorAll("#modes button"), mode);
  for (const button of viewer.querySelectorAll("#modes button")) button.disabled = !canCompare;
  document.getElementById("showing").textContent = `${caption(mode)} · ${Math.round(100 * view.zoom)}%`;
  hooks.drawn(context);
  // Browsers limit how often the history may be written.
  clearTimeout(placeTimer);
  placeTimer = setTimeout(rememberPlace, 100);
}

function rememberPlace() {
  const { x, y, zoom, mode, split } = view;
  if (viewer.open && history.state?.viewer) remember({ place: { id: view.row.id, x, y, zoom, mode, split } });
}
addEventListener("beforeunload", rememberPlace);

// The point under (clientX, clientY) stays where it is. By default that is the middle.
function zoomTo(zoom, point) {
  const box = canvas.getBoundingClientRect();
  const right = point ? (point.clientX - box.left - box.width / 2) * devicePixelRatio : 0;
  const down = point ? (point.clientY - box.top - box.height / 2) * devicePixelRatio : 0;
  zoom = clamp(zoom, Math.min(fittingZoom(), 1), LARGEST_ZOOM);
  view.x += right / view.zoom - right / zoom;
  view.y += down / view.zoom - down / zoom;
  view.zoom = zoom;
}

function pan(right, down) {
  view.x += (right * devicePixelRatio) / view.zoom;
  view.y += (down * devicePixelRatio) / view.zoom;
}

function stepZoom(direction) {
  const power = Math.log2(view.zoom);
  zoomTo(2 ** (direction > 0 ? Math.floor(power + 1e-6) + 1 : Math.ceil(power - 1e-6) - 1));
}

function moveSplit(split) {
  Object.assign(view, { mode: "wipe", split: clamp(Math.round(1000 * split) / 1000, 0, 1) });
}

function showNeighbor(steps) {
  const listed = rows.filter((row) => !row.hidden && row.dataset.after);
  openViewer(listed[listed.indexOf(view.row) + steps]);
}

const viewerActions = {
  wipe: () => (view.mode = "wipe"),
  before: () => (view.mode = "before"),
  after: () => (view.mode = "after"),
  change: () => (view.mode = "change"),
  flip: () => (view.mode = view.mode === "before" ? "after" : "before"),
  fit: () => zoomTo(fittingZoom()),
  actual: () => zoomTo(1),
  in: () => stepZoom(1),
  out: () => stepZoom(-1),
  previous: () => showNeighbor(-1),
  next: () => showNeighbor(1),
  close: () => viewer.close(),
};

viewer.addEventListener("click", (event) => {
  viewerActions[event.target.closest("button")?.value]?.();
  draw();
});
new ResizeObserver(draw).observe(canvas);

// The viewer has a history entry of its own, so that Back closes it.
function followHistory() {
  const { viewer: id, place } = history.state ?? {};
  if (rowOf(id)) return openViewer(rowOf(id), place?.id === id ? place : undefined);
  viewer.close();
  goTo(view.row);
}
addEventListener("popstate", followHistory);
viewer.addEventListener("close", () => {
  if (viewer.open) return; // The event comes late, and it has been opened again.
  shown = {};
  if (history.state?.viewer) history.back();
});

function openAtCrop(figure) {
  const [x, y] = figure.dataset.place.split(" ").map(Number);
  const pixel = parseFloat(document.documentElement.style.getPropertyValue("--pixel"));
  openViewer(figure.closest("article"), { x, y, zoom: Math.round(pixel * devicePixelRatio) });
}

document.querySelector("main").addEventListener("click", (event) => {
  const frame = event.target.closest(".frame");
  if (event.target.closest("figcaption button")) openAtCrop(event.target.closest("figure"));
  if (!frame) return;
  const row = frame.closest("article");
  const box = frame.getBoundingClientRect();
  const [width, height] = row.dataset.size.split(" ");
  const x = (width * (event.clientX - box.left)) / box.width;
  const y = (height * (event.clientY - box.top)) / box.height;
  openViewer(row, { x, y, zoom: Math.max(2, Math.round(devicePixelRatio)) });
});
document.querySelector("main").addEventListener("dblclick", (event) => {
  if (event.target.closest(".crop")) openAtCrop(event.target.closest("figure"));
});
