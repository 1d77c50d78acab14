// The list of photographs: filters, zoom, keys and the wipe of the crops.
const rows = [...document.querySelectorAll("article")];
const bar = document.querySelector("nav");
const rowOf = (id) => rows.find((row) => row.id === id);
let current = null;

// The view lives in the history entry, so that reloading and going back restore it.
function remember(changes) {
  history.replaceState({ ...history.state, ...changes }, "");
}

function press(buttons, value) {
  for (const button of buttons) button.setAttribute("aria-pressed", button.value === value);
}

// Makes a group of buttons exclusive, and returns a function that presses the next one.
function choice(id, apply) {
  const buttons = [...document.getElementById(id).children];
  let chosen = buttons.find((button) => button.value === history.state?.[id]);
  chosen ??= buttons.find((button) => button.getAttribute("aria-pressed") === "true");
  press(buttons, chosen.value);
  apply(chosen.value, false);
  for (const button of buttons) {
    button.addEventListener("click", () => {
      chosen = button;
      press(buttons, button.value);
      remember({ [id]: button.value });
      apply(button.value, true);
    });
  }
  return () => buttons[(buttons.indexOf(chosen) + 1) % buttons.length].click();
}

// A row is in sight if half of it shows, or half of the window shows it.
function isInSight(row) {
  const top = Math.max(0, bar.getBoundingClientRect().bottom);
  const box = row.getBoundingClientRect();
  const shown = Math.min(box.bottom, innerHeight) - Math.max(box.top, top);
  return !row.hidden && shown >= Math.min(box.height, innerHeight - top) / 2;
}

// The keys act on the outlined row or on none. After scrolling away from it, they go on from what is in sight.
function rowInSight(selector = "*") {
  if (current && isInSight(current)) return current.querySelector(selector) ? current : undefined;
  const suits = (row) => row.querySelector(selector) && isInSight(row);
  const peeks = (row) => {
    const box = row.getBoundingClientRect();
    return row.querySelector(selector) && box.bottom > bar.offsetHeight && box.top < innerHeight;
  };
  return rows.find(suits) ?? rows.find(peeks);
}

function goTo(row) {
  if (!row) return;
  current = row;
  row.classList.add("visited");
  row.focus({ preventScroll: true });
  document.documentElement.style.scrollPaddingTop = `${bar.offsetHeight}px`;
  const fits = row.offsetHeight < innerHeight - bar.offsetHeight;
  row.scrollIntoView({ block: fits ? "nearest" : "start" });
  remember({ row: row.id });
}

function move(steps) {
  const shown = rows.filter((row) => !row.hidden);
  const from = rowInSight() ?? shown[0];
  const index = shown.indexOf(from) + (from === current || !Number.isFinite(steps) ? steps : 0);
  goTo(shown[Math.max(0, Math.min(shown.length - 1, index))]);
}

const nextFilter = choice("filters", (status, isClicked) => {
  for (const row of rows) row.hidden = !row.classList.contains(status);
  if (!isClicked) return;
  current = null;
  remember({ row: null });
  scrollTo(0, 0);
});

// A pixel of the photograph takes a whole number of the screen's, and at 1:1 exactly one.
const nextZoom = choice("zooms", (factor, isClicked) => {
  const anchor = isClicked && rowInSight();
  const top = anchor && anchor.getBoundingClientRect().top;
  const dots = Number(factor) === 1 ? 1 : Math.max(2, Math.round(factor * devicePixelRatio));
  document.documentElement.style.setProperty("--pixel", `${dots / devicePixelRatio}px`);
  document.body.classList.toggle("actual", dots === 1);
  if (anchor) scrollBy(0, anchor.getBoundingClientRect().top - top);
});

// `change` takes and gives the percentage of the crops that shows the original.
function wipe(row, change) {
  if (!row) return;
  const percent = Math.max(0, Math.min(100, change(parseFloat(row.style.getPropertyValue("--wipe") || 50))));
  row.style.setProperty("--wipe", `${percent}%`);
  const words = { 0: "after", 100: "before" }[percent] ?? "before | after";
  for (const label of row.querySelectorAll(".version")) label.textContent = words;
}

function follow(event) {
  const crop = event.target.closest?.(".wipe");
  if (!crop || !(event.buttons & 1)) return;
  crop.setPointerCapture(event.pointerId);
  const box = crop.getBoundingClientRect();
  wipe(crop.closest("article"), () => (100 * (event.clientX - box.left)) / box.width);
}
addEventListener("pointerdown", follow);
addEventListener("pointermove", follow);

addEventListener("focusin", (event) => {
  current = event.target.closest?.("article") ?? current;
});

let scrollTimer;
addEventListener("scroll", () => {
  clearTimeout(scrollTimer);
  scrollTimer = setTimeout(() => remember({ row: scrollY ? rowInSight()?.id : current?.id }), 150);
});

function warnOfMissingPictures() {
  document.getElementById("missing").hidden = false;
}
document.querySelector("main").addEventListener("error", warnOfMissingPictures, true);
addEventListener("load", () => {
  const first = document.images[0];
  if (first?.complete && !first.naturalWidth) warnOfMissingPictures();
});

history.scrollRestoration = "manual";
goTo(rowOf(history.state?.row));
