"use strict";
const rows = [...document.querySelectorAll("article")];
let current = null;

// Makes a group of buttons exclusive, and returns a function that presses the next one.
function choice(id, apply) {
  const buttons = [...document.getElementById(id).children];
  const pressed = () => buttons.findIndex((button) => button.getAttribute("aria-pressed") === "true");
  for (const button of buttons) {
    button.addEventListener("click", () => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      apply(button.value);
    });
  }
  return () => buttons[(pressed() + 1) % buttons.length].click();
}

const nextFilter = choice("filters", (status) => {
  for (const row of rows) row.hidden = !row.classList.contains(status);
  current = null;
  scrollTo(0, 0);
});

// A pixel of the photograph takes a whole number of the screen's, and at 1:1 exactly one.
function zoom(factor) {
  const dots = Number(factor) === 1 ? 1 : Math.max(2, Math.round(factor * devicePixelRatio));
  document.documentElement.style.setProperty("--pixel", `${dots / devicePixelRatio}px`);
  document.body.classList.toggle("actual", dots === 1);
  current?.scrollIntoView({ block: "nearest" });
}
const nextZoom = choice("zooms", zoom);
zoom(document.querySelector("#zooms [aria-pressed=true]").value);

// After scrolling by other means, the keys go on from what is in sight.
function rowInSight() {
  const top = Math.max(0, document.querySelector("nav").getBoundingClientRect().bottom);
  const isInSight = (row) => {
    const box = row.getBoundingClientRect();
    const middle = (box.top + box.bottom) / 2;
    return middle > top && box.top < innerHeight;
  };
  return current && isInSight(current) ? current : rows.find((row) => !row.hidden && isInSight(row));
}

function move(steps) {
  const shown = rows.filter((row) => !row.hidden);
  const from = rowInSight() ?? shown[0];
  const index = shown.indexOf(from) + (from === current || !Number.isFinite(steps) ? steps : 0);
  const row = shown[Math.max(0, Math.min(shown.length - 1, index))];
  row?.focus({ preventScroll: true });
  row?.scrollIntoView({ block: "nearest" });
}

function wipe(row, change) {
  if (!row) return;
  const percent = change(parseFloat(row.style.getPropertyValue("--wipe") || 50));
  row.style.setProperty("--wipe", `${Math.max(0, Math.min(100, percent))}%`);
}

const keys = {
  arrowdown: () => move(1),
  arrowup: () => move(-1),
  j: () => move(1),
  k: () => move(-1),
  home: () => move(-Infinity),
  end: () => move(Infinity),
  arrowleft: () => wipe(rowInSight(), (percent) => percent - 10),
  arrowright: () => wipe(rowInSight(), (percent) => percent + 10),
  b: () => wipe(rowInSight(), (percent) => (percent < 100 ? 100 : 0)),
  z: nextZoom,
  f: nextFilter,
};

addEventListener("keydown", (event) => {
  const action = keys[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});

addEventListener("focusin", (event) => {
  current = event.target.closest?.("article") ?? current;
});

function follow(event) {
  const crop = event.target.closest?.(".wipe");
  if (!crop || !(event.buttons & 1)) return;
  crop.setPointerCapture(event.pointerId);
  const box = crop.getBoundingClientRect();
  wipe(crop.closest("article"), () => (100 * (event.clientX - box.left)) / box.width);
}
addEventListener("pointerdown", follow);
addEventListener("pointermove", follow);
