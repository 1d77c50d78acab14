// The mouse and fingers on the viewer. One pointer pans, moves the wipe or uses the editor's tool.
// Two also zoom, about the point between them, wherever they began.
const pointers = new Map();
let gesture = null; // What a single pointer does instead of panning: `move`, and maybe `end` and `cancel`.

function grip() {
  const [first, second = first] = pointers.values();
  const spread = Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY);
  return { clientX: (first.clientX + second.clientX) / 2, clientY: (first.clientY + second.clientY) / 2, spread };
}

function movingTheWipe() {
  const box = canvas.getBoundingClientRect();
  return { move: (event) => moveSplit((event.clientX - box.left) / box.width) };
}

stage.addEventListener("pointerdown", (event) => {
  if (event.button > 1) return;
  stage.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
  gesture?.cancel?.();
  gesture = null;
  if (pointers.size === 1 && event.button === 0) {
    gesture = event.target === handle ? movingTheWipe() : hooks.tool(event);
  }
  draw();
});
stage.addEventListener("pointermove", (event) => {
  if (!pointers.has(event.pointerId)) return;
  const old = grip();
  pointers.set(event.pointerId, event);
  const now = grip();
  if (gesture) gesture.move(event);
  else pan(old.clientX - now.clientX, old.clientY - now.clientY);
  if (old.spread && now.spread) zoomTo((view.zoom * now.spread) / old.spread, now);
  draw();
});
for (const [name, ending] of Object.entries({ pointerup: "end", pointercancel: "cancel" })) {
  stage.addEventListener(name, (event) => {
    if (!pointers.delete(event.pointerId)) return;
    gesture?.[ending]?.();
    gesture = null;
    draw();
  });
}
stage.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoomTo(view.zoom * 2 ** (-event.deltaY / (event.deltaMode ? 9 : 300)), event);
  draw();
});
stage.addEventListener("dblclick", (event) => {
  if (stage.dataset.tool) return;
  zoomTo(view.zoom > fittingZoom() ? fittingZoom() : Math.max(2, 2 * view.zoom), event);
  draw();
});

// The first click of a double one opens the viewer, and the second must not act on what has appeared there.
let beganInList = false;
for (const name of ["mousedown", "click", "dblclick"]) {
  const ignoreSecondClick = (event) => {
    if (name === "mousedown" && event.detail < 2) beganInList = !viewer.open;
    if (!(viewer.open && beganInList && event.detail > 1)) return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener(name, ignoreSecondClick, true);
}
