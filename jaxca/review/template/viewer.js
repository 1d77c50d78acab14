// One photograph over the whole window. A local file's pixels cannot be read, only drawn, so the
// view of the change is made by compositing.
const LARGEST_ZOOM = 8; // Zooms are in the screen's own pixels for one of the photograph's.
const viewer = document.getElementById("viewer");
const canvas = viewer.querySelector("canvas");
const handle = document.getElementById("handle");
const view = { row: null, mode: "wipe", split: 0.5, zoom: 0, x: 0, y: 0, width: 0, height: 0, images: {} };

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const fittingZoom = () => Math.min(canvas.width / view.width, canvas.height / view.height, LARGEST_ZOOM);

// Without a place, it shows the whole photograph.
function openViewer(row, place) {
  if (!row?.dataset.after) return;
  if (!viewer.open) {
    if (!history.state?.viewer) history.pushState(history.state, "");
    viewer.showModal();
  }
  const [width, height] = row.dataset.size.split(" ").map(Number);
  Object.assign(view, { row, width, height, images: {} }, place ?? { zoom: 0, x: width / 2, y: height / 2 });
  for (const version of ["before", "after"]) {
    if (!row.dataset[version]) continue;
    view.images[version] = Object.assign(new Image(), { onload: draw, onerror: draw, src: row.dataset[version] });
  }
  viewer.querySelector("h2").textContent = row.querySelector("h2").textContent;
  canvas.focus();
  remember({ viewer: row.id });
  draw();
}

function paint(context, image) {
  const { zoom, x, y } = view;
  const [left, top] = [canvas.width / 2 - x * zoom, canvas.height / 2 - y * zoom].map(Math.round);
  context.imageSmoothingEnabled = zoom < 1;
  context.imageSmoothingQuality = "high";
  if (image?.naturalWidth) context.drawImage(image, left, top, view.width * zoom, view.height * zoom);
}

function paintChange(context, before, after) {
  paint(context, before);
  context.globalCompositeOperation = "difference";
  paint(context, after);
  // Each "lighter" doubles it. Squaring in between keeps the noise of compression dark.
  for (const operation of ["lighter", "lighter", "lighter", "multiply", "lighter", "lighter"]) {
    context.globalCompositeOperation = operation;
    context.drawImage(canvas, 0, 0);
  }
  context.globalCompositeOperation = "lighter";
  context.globalAlpha = 0.12; // A trace of the photograph shows where one is.
  paint(context, after);
}

function caption(mode) {
  const images = Object.values(view.images);
  if (!images.every((image) => image.complete)) return "loading…";
  if (!images.every((image) => image.naturalWidth)) return "cannot be shown: has the file been moved?";
  if (!view.images.before) return view.row.classList.contains("unchanged") ? "unchanged" : "after; the original is gone";
  return { wipe: "before | after", change: "bright where the color changed" }[mode] ?? mode;
}

function draw() {
  if (!viewer.open) return;
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio); // This also clears it.
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  view.zoom = clamp(view.zoom, Math.min(fittingZoom(), 1), LARGEST_ZOOM);
  const isWhole = view.zoom <= fittingZoom();
  view.x = isWhole ? view.width / 2 : clamp(view.x, 0, view.width);
  view.y = isWhole ? view.height / 2 : clamp(view.y, 0, view.height);

  const context = canvas.getContext("2d");
  const { before, after } = view.images;
  const mode = before ? view.mode : "after";
  if (mode === "change") paintChange(context, before, after);
  else paint(context, mode === "before" ? before : after);
  if (mode === "wipe") {
    context.rect(0, 0, Math.round(view.split * canvas.width), canvas.height);
    context.clip();
    context.clearRect(0, 0, canvas.width, canvas.height);
    paint(context, before);
  }

  handle.hidden = mode !== "wipe";
  handle.style.left = `${100 * view.split}%`;
  press(viewer.querySelectorAll("#modes button"), mode);
  for (const button of viewer.querySelectorAll("#modes button")) button.disabled = !before;
  press(viewer.querySelectorAll(".marks button"), marks.get(view.row.id));
  for (const button of viewer.querySelectorAll(".marks button")) button.hidden = !(button.value in view.row.dataset);
  document.getElementById("showing").textContent = `${caption(mode)} · ${Math.round(100 * view.zoom)}%`;
}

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
  Object.assign(view, { mode: "wipe", split: clamp(split, 0, 1) });
}

function showNeighbor(steps) {
  const shown = rows.filter((row) => !row.hidden && row.dataset.after);
  openViewer(shown[shown.indexOf(view.row) + steps]);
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
  more: () => toggleMark(view.row, "more"),
  less: () => toggleMark(view.row, "less"),
  none: () => toggleMark(view.row, "none"),
  close: () => viewer.close(),
};

viewer.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button) return;
  viewerActions[button.value]();
  draw();
});

// One pointer pans. Two also zoom, about the point between them.
const pointers = new Map();
function grip() {
  const [first, second = first] = pointers.values();
  const spread = Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY);
  return { clientX: (first.clientX + second.clientX) / 2, clientY: (first.clientY + second.clientY) / 2, spread };
}
canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
});
canvas.addEventListener("pointermove", (event) => {
  if (!pointers.has(event.pointerId)) return;
  const old = grip();
  pointers.set(event.pointerId, event);
  const now = grip();
  pan(old.clientX - now.clientX, old.clientY - now.clientY);
  if (old.spread && now.spread) zoomTo((view.zoom * now.spread) / old.spread, now);
  draw();
});
for (const name of ["pointerup", "pointercancel"]) {
  canvas.addEventListener(name, (event) => pointers.delete(event.pointerId));
}
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoomTo(view.zoom * 2 ** (-event.deltaY / (event.deltaMode ? 9 : 300)), event);
  draw();
});
canvas.addEventListener("dblclick", (event) => {
  zoomTo(view.zoom > fittingZoom() ? fittingZoom() : Math.max(2, 2 * view.zoom), event);
  draw();
});
handle.addEventListener("pointerdown", (event) => handle.setPointerCapture(event.pointerId));
handle.addEventListener("pointermove", (event) => {
  if (!handle.hasPointerCapture(event.pointerId)) return;
  moveSplit(event.clientX / canvas.clientWidth);
  draw();
});
new ResizeObserver(draw).observe(canvas);

// The viewer has a history entry of its own, so that Back closes it.
function followHistory() {
  const row = rowOf(history.state?.viewer);
  if (row) return openViewer(row);
  viewer.close();
  remember({ marks: Object.fromEntries(marks) });
  goTo(view.row);
}
addEventListener("popstate", followHistory);
viewer.addEventListener("close", () => {
  view.images = {};
  if (history.state?.viewer) history.back();
});
if (history.state?.viewer) followHistory();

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
