// The eyedropper and the brush. The keyboard uses them on the middle of the view.
const HINTS = {
  protectHue: "Click a color that should stay.",
  removeHue: "Click a fringe that should go.",
  protectSpot: "Paint where the original should stay.",
  fixSpot: "Paint where fringes should go.",
};
const brushSize = document.querySelector("#panel [name=size]"); // The diameter, on the screen.
let tool = null;
let hovering = null; // The mouse's last event over the photograph.
let stroke = null; // The points of the one that is being painted, in the photograph's pixels.

const isBrush = () => tool?.endsWith("Spot");
const brushRadius = () => (brushSize.value * devicePixelRatio) / 2 / view.zoom;

// Choosing a tool again puts it down.
function chooseTool(name) {
  const isOffered = live && (name !== "removeHue" || live.sensitivity !== null);
  tool = isOffered && name !== tool ? name : null;
  if (tool && ["wipe", "before"].includes(view.mode)) view.mode = "after"; // The wipe would hide its effect.
  showStates();
}

// In the photograph's pixels. Without an event, the middle of the view.
function pointAt(event) {
  if (!event) return [view.x, view.y];
  const box = canvas.getBoundingClientRect();
  const onCanvas = [event.clientX - box.left, event.clientY - box.top];
  return origin().map((start, i) => (onCanvas[i] * devicePixelRatio - start) / view.zoom);
}

// It takes the mean of nine pixels of the original, since the correction may have grayed the color.
async function pickHue([x, y]) {
  if (x < 0 || y < 0 || x > view.width || y > view.height) return;
  const [id, list] = [view.row.id, tool.replace("Hue", "")];
  const [width, height] = [Math.min(3, view.width), Math.min(3, view.height)];
  const box = [clamp(Math.floor(x) - 1, 0, view.width - width), clamp(Math.floor(y) - 1, 0, view.height - height)];
  const context = newContext(1, 1);
  context.drawImage((await fetchPatch([...box, width, height], 3)).image, 0, 0);
  const channels = [...context.getImageData(0, 0, 1, 1).data.slice(0, 3)];
  if (Math.max(...channels) - Math.min(...channels) < 4) {
    return notify("That is gray, which has no hue. Pick a more colorful pixel.", true);
  }
  const color = `#${channels.map((value) => value.toString(16).padStart(2, "0")).join("")}`;
  adjust((old) => ({ ...old, [list]: [...lacking(old[list], [color]), color] }), [id]);
}

function keepStroke(points) {
  const rounded = (value) => Math.round(value * 1e6) / 1e6;
  const toFrame = new DOMMatrix(live.matrix);
  const fractions = points.flatMap(([x, y]) => {
    const point = toFrame.transformPoint({ x, y });
    return [point.x, point.y].map((value, i) => rounded(clamp(value / live.frame[i], -1, 2)));
  });
  const radius = rounded(clamp(brushRadius() / Math.max(...live.frame), 1e-5, 1));
  const kept = { brush: tool.replace("Spot", ""), radius, points: fractions };
  adjust((old) => ({ ...old, strokes: [...(old.strokes ?? []), kept] }));
}

function useTool(event) {
  if (!tool || !live) return null;
  const start = pointAt(event);
  if (!isBrush()) return { move() {}, end: () => pickHue(start).catch(complain) };
  const points = (stroke = [start]);
  const cancel = () => (stroke = null);
  return {
    move(event) {
      const [point, last] = [pointAt(event), points.at(-1)];
      if (Math.hypot(point[0] - last[0], point[1] - last[1]) > brushRadius() / 4) points.push(point);
    },
    end() {
      cancel();
      if (isBrush()) keepStroke(points);
    },
    cancel,
  };
}

// The stroke under way, and the place that the tool would act on.
function paintTool(context) {
  if (!tool) return;
  const [left, top] = origin();
  const onCanvas = ([x, y]) => [left + x * view.zoom, top + y * view.zoom];
  const radius = isBrush() ? brushRadius() * view.zoom : 5 * devicePixelRatio;
  if (stroke) {
    Object.assign(context, { lineWidth: 1.5 * radius, lineCap: "round", lineJoin: "round" });
    context.strokeStyle = "#ffe00055";
    context.beginPath();
    for (const point of [stroke[0], ...stroke]) context.lineTo(...onCanvas(point));
    context.stroke();
  }
  if (hovering && !isBrush()) return;
  context.beginPath();
  context.arc(...onCanvas(pointAt(hovering)), radius, 0, 2 * Math.PI);
  for (const [strokeStyle, lineWidth] of [["#000", 3], ["#fff", 1]]) {
    Object.assign(context, { strokeStyle, lineWidth }).stroke();
  }
}

for (const name of ["pointermove", "pointerleave"]) {
  stage.addEventListener(name, (event) => {
    hovering = name === "pointermove" ? event : null;
    if (tool) draw();
  });
}
viewer.addEventListener("keydown", () => (hovering = null));
viewer.addEventListener("close", () => (tool = null));

hooks.tool = useTool;
hooks.drawn = (context) => {
  paintTool(context);
  refreshPreview();
};
