const PAN_STEP = 80;

const rowKeys = {
  arrowdown: () => move(1),
  arrowup: () => move(-1),
  j: () => move(1),
  k: () => move(-1),
  home: () => move(-Infinity),
  end: () => move(Infinity),
  arrowleft: () => wipe(rowInSight(".wipe"), (percent) => percent - 10),
  arrowright: () => wipe(rowInSight(".wipe"), (percent) => percent + 10),
  b: () => wipe(rowInSight(".wipe"), (percent) => (percent < 100 ? 100 : 0)),
  z: nextZoom,
  f: nextFilter,
  enter: () => openViewer(rowInSight(".frame")),
};

const viewerKeys = {
  arrowleft: () => pan(-PAN_STEP, 0),
  arrowright: () => pan(PAN_STEP, 0),
  arrowup: () => pan(0, -PAN_STEP),
  arrowdown: () => pan(0, PAN_STEP),
  ",": () => moveSplit(view.split - 0.1),
  ".": () => moveSplit(view.split + 0.1),
  "+": viewerActions.in,
  "=": viewerActions.in,
  "-": viewerActions.out,
  0: viewerActions.fit,
  1: viewerActions.actual,
  b: viewerActions.flip,
  w: viewerActions.wipe,
  c: viewerActions.change,
  j: viewerActions.next,
  k: viewerActions.previous,
};

const commandKeys = {}; // In the viewer, with Ctrl or ⌘.

// Some keys belong to the control that has the focus.
function isForControl({ key, target }) {
  if (key === "Enter" || key === " ") return target.closest("a, button, summary");
  return key.startsWith("Arrow") && target.closest("input");
}

addEventListener("keydown", (event) => {
  const hasCommand = event.ctrlKey || event.metaKey;
  const keys = viewer.open ? (hasCommand ? commandKeys : viewerKeys) : hasCommand ? {} : rowKeys;
  const action = keys[event.key.toLowerCase()];
  if (!action || isForControl(event) || event.altKey) return;
  event.preventDefault();
  action(event);
  draw();
});
