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
  m: () => toggleMark(rowInSight(".frame"), "more"),
  l: () => toggleMark(rowInSight(".frame"), "less"),
  n: () => toggleMark(rowInSight(".frame"), "none"),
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
  m: viewerActions.more,
  l: viewerActions.less,
  n: viewerActions.none,
};

addEventListener("keydown", (event) => {
  const action = (viewer.open ? viewerKeys : rowKeys)[event.key.toLowerCase()];
  const pressesControl = event.key === "Enter" && event.target.closest("a, button, summary");
  if (!action || pressesControl || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
  draw();
});
